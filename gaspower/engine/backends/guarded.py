"""A back end that scales an instance where it needs that, and claims no proof where scaling fails."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.engine.backends.base import NO_LIMITS, Backend, Limits, Penalty
from gaspower.engine.backends.scaling import Scaling, fit, flaw, holds
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.magnitudes import misfit
from gaspower.engine.compiled.program import Program
from gaspower.engine.settings import Settings


class Guarded(Backend):
    """A subclass writes `_solve` and `_break_ties` for an instance that is well scaled."""

    #: Whether the solver leaves out the nonlinear rows, and whether it keeps integer variables whole.
    linear_only, keeps_integers = False, True

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._twin: tuple[Scaling, Guarded] | None = None
        #: The last point that came from the twin, and the twin's own solution.
        self._scaled: tuple[np.ndarray, Solution] | None = None

    def _solve(self, instance: Instance, start: np.ndarray | None, limits: Limits, **how: Any) -> Solution:
        raise NotImplementedError

    def _break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        return None

    def _like(self, program: Program, settings: Settings) -> "Guarded | None":
        """The same solver for a scaled program, if it can take one."""
        return type(self)(program, settings)

    def solve(
        self, instance: Instance, start: np.ndarray | None = None, limits: Limits = NO_LIMITS, **how: Any
    ) -> Solution:
        try:
            if not (doubt := misfit(instance)):
                return self._solve(instance, start, limits, **how)
            scalings = []
            for vast_bounds_bind in (False, True):
                scalings.append(fit(instance, vast_bounds_bind))
                if (found := self._solve_scaled(scalings[-1], instance, start, limits, how)) is None:
                    break
                if found.ok or found.infeasible or _is_cut_short(found, limits):
                    return found
            return self._checked(_unproved(self._solve(instance, start, limits, **how), doubt), scalings[0])
        except BaseException:  # an interrupt may leave the solver halfway through a change
            self._twin = None
            self.reset()
            raise

    def _solve_scaled(
        self, scaling: Scaling, instance: Instance, start: Any, limits: Limits, how: dict[str, Any]
    ) -> Solution | None:
        weight = float(scaling.factors[-1])
        if self._twin is None or not all(map(np.array_equal, scaling, self._twin[0])):
            settings = replace(self.settings, absolute_gap=self.settings.absolute_gap * min(weight, 1))
            program = self.program.in_units(*scaling)
            if (made := self._like(program, settings)) is None:
                flaw(scaling.instance(instance, program), scaling)  # for its refusals
                return None
            self._twin = scaling, made
        twin = self._twin[1]
        twin.reset()
        scaled = scaling.instance(instance, twin.program)
        doubt = flaw(scaled, scaling)
        if how.get("penalty") is not None:
            how = how | {"penalty": _in_units(how["penalty"], scaling)}
        start, limits = (
            start if start is None else start / scaling.units,
            limits._replace(cutoff=limits.cutoff * weight),
        )
        own = twin._solve(scaled, start, limits, **how)  # noqa: SLF001
        found = self._checked(scaling.restored(own, instance), scaling)
        if own.ok and not found.ok and self.keeps_integers and len(instance.open_integers()):
            # A binary that is 0 within tolerance let something through a big M.
            again = twin._solve(own.with_integers_fixed(), None, limits, **how)  # noqa: SLF001
            own = Solution(scaled, again.x if again.ok else None, bound=own.bound)
            found = self._checked(scaling.restored(own, instance), scaling)
        self._scaled = found.x, own
        return _unproved(found, doubt) if doubt else found

    def _checked(self, found: Solution, scaling: Scaling) -> Solution:
        if not found.ok:
            return found
        x = np.where(self.program.integer & self.keeps_integers, found.x.round(), found.x)
        if holds(found.instance, x, scaling, self.linear_only):
            return found
        message = found.message or "the model is badly scaled"
        return Solution(found.instance, message=f"{message}; the solver's point is not feasible")

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        try:
            if not misfit(solution.instance):
                return self._break_ties(solution, penalty, deadline)
            if self._twin is None or self._scaled is None or self._scaled[0] is not solution.x:
                return None
            scaling, twin = self._twin
            x = twin._break_ties(self._scaled[1], _in_units(penalty, scaling), deadline)  # noqa: SLF001
            x = None if x is None else x * scaling.units
            return x if x is not None and holds(solution.instance, x, scaling, self.linear_only) else None
        except BaseException:
            self._twin = None
            self.reset()
            raise


def _is_cut_short(found: Solution, limits: Limits) -> bool:
    """By time, or by a proof that no point lies below the cutoff."""
    return found.bound >= limits.cutoff or perf_counter() > limits.deadline


def _in_units(penalty: Penalty, scaling: Scaling) -> Penalty:
    by = scaling.units * scaling.factors[-1]
    return Penalty(penalty.linear * by, penalty.quadratic * by * scaling.units)


def _unproved(found: Solution, doubt: str) -> Solution:
    message = f"the solver's verdict is no proof, since {doubt}: use other units"
    bound = min(found.instance.floor(), found.objective)
    return found.but(bound=bound if bound < math.inf else -math.inf, message=message, stuck=False)
