"""One compiled model with its solvers: the step from which every procedure is made."""

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.models.indicators import Values
from gaspower.solvers.backends import choice
from gaspower.solvers.backends.base import NO_LIMITS, Backend, Limits
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import presolve, with_integers
from gaspower.solvers.compiled.program import Program
from gaspower.solvers.compiled.projection import project
from gaspower.solvers.local_search import LocalSearch
from gaspower.solvers.proof import FEASIBLE
from gaspower.solvers.settings import Settings

#: The nodes that SCIP may take to confirm that a model has no point.
_CONFIRMING_NODES = 1000
#: Below so many variables, mapping each state to an exact reduction takes longer than it saves.
LARGE = 3000


class Subproblem:
    """The solver named `wanted` is used if it takes the model's class; a `local` one needs a local solver.

    A `private` subproblem works on a copy wherever it would change the model.
    """

    def __init__(
        self,
        model: pyo.Block,
        settings: Settings,
        wanted: str | None,
        local: bool = False,
        private: bool = False,
    ) -> None:
        program = Program(model, private=private and wanted not in (None, *choice.BUILT_IN))
        self.named = wanted is not None and program.kind in choice.classes(wanted)
        self.named = self.named and (not local or choice.is_local(str(wanted)))
        self.solver = str(wanted) if self.named else "ipopt" if local else choice.default_solver(program)
        if program.sos and not choice.takes_sos(self.solver, program.kind):
            program = Program(model, keep_sos=False)
        self.program, self.settings, self._own_settings = program, settings, replace(settings, options={})
        built = program.parts.copies.get("")
        self.system = built.system if built else None
        self.backend: Backend
        if (
            self.system
            and not (private or self.named or settings.wants_duals)
            and program.kind == "LP"
            and program.n >= LARGE
        ):
            from gaspower.solvers.backends.reduced import ReducedBackend

            self.backend = ReducedBackend(
                program, self._own_settings, self.instance(self.system.indicators.values(()))
            )
        else:
            self.backend = choice.make_backend(
                self.solver, program, settings if self.named else self._own_settings
            )
        self._helpers: dict[str, Backend] = (
            {} if settings.options and self.named else {self.solver: self.backend}
        )
        # The binaries of a MILP solution that lost nothing avoidable often do as well in the next state.
        self._recent: deque[Solution] = deque(maxlen=8)

    def helper(self, name: str) -> Any:
        """A built-in solver on the same model, for the work that the chosen one cannot do."""
        if name not in self._helpers:
            self._helpers[name] = choice.make_backend(name, self.program, self._own_settings)
        return self._helpers[name]

    def describe(self) -> dict[str, Any]:
        program = self.program
        sizes = {"variables": program.n, "integers": int(program.integer.sum()), "constraints": program.m}
        reactive = any(name.endswith("power.q_gen") for name in program.columns)
        return {"solver": self.solver, "model_class": program.kind, **sizes, "reactive": reactive}

    def reset(self) -> None:
        self._recent.clear()
        for backend in (self.backend, *self._helpers.values()):
            backend.reset()

    def instance(self, values: Values) -> Instance:
        return Instance.of(self.program, values)

    def search(self, instance: Instance, deadline: float, target: float, quick: bool = False) -> LocalSearch:
        named = self.backend if self.solver == "ipopt" else None
        local: Any = self.helper("sqp") if quick else named or self.helper("ipopt")
        gas = self.system.gas if self.system else None
        return LocalSearch(local, self.helper("sqp"), gas, instance, deadline, target)

    def solve(
        self, instance: Instance, start: np.ndarray | None = None, limits: Limits = NO_LIMITS
    ) -> Solution:
        if self.solver != "ipopt":
            found = self._solve_other(instance, start, limits)
        elif len(instance.open_integers()):
            search = self.search(instance, limits.deadline, instance.floor())
            root = search.unaided(start)
            found = search.result(root.bound) if root.ok else root
        else:
            found = self.backend.solve(instance, start, limits)
        if self.named and self.settings.options:  # they may loosen tolerances, or hide points by a cutoff
            if found.ok and instance.violation(found.x) > FEASIBLE:
                return Solution(instance, message=f"{self.solver} ended at a point that is not feasible")
            if found.infeasible:
                return self.confirmed(found.but(bound=-math.inf), limits.deadline, by_scip=True)
        if found.ok and self.program.copy.big_ms and self.solver != "ipopt":
            return self._polished(found, limits.deadline)
        return found

    def _solve_other(self, instance: Instance, start: np.ndarray | None, limits: Limits) -> Solution:
        reuses, closed = self.program.kind == "MILP" and not self.named, self.settings.closed
        for earlier in self._recent if reuses else ():
            again = self.continuous(instance, earlier.x, limits.deadline)
            if closed(again.objective, floor := instance.floor()):
                return Solution(instance, again.x, bound=floor)
        found = self.backend.solve(instance, start, limits)
        if reuses and closed(found.objective, instance.floor()):
            self._recent.appendleft(found)
        if not (found.ok or found.infeasible or self.named or self.solver == "scip") and limits == NO_LIMITS:
            return self.helper("scip").solve(instance, start)
        return found

    def continuous(self, instance: Instance, x: np.ndarray, deadline: float = math.inf) -> Solution:
        """The best point with the choices of `x`. Its duals hold for those, and its bound for no others."""
        fixed = instance.with_choices_of(x)
        if self.program.kind in ("LP", "MILP"):
            return self.helper("highs-lp").solve(fixed, None, Limits(deadline))
        return self.helper("ipopt").solve(fixed, x, Limits(deadline))

    def _polished(self, found: Solution, deadline: float) -> Solution:
        """A binary that is 0 within the solver's tolerance lets a little through a large M."""
        x = np.where(self.program.integer, found.x.round(), found.x)
        if found.instance.violation(x) <= FEASIBLE / 10:
            return found
        exact = self.continuous(found.instance, x, deadline)
        if not exact.ok:
            return Solution(found.instance, bound=found.bound, message="the bounds are too wide for a big M")
        return Solution(found.instance, exact.x, bound=found.bound, message=found.message)

    def confirmed(self, failure: Solution, deadline: float, by_scip: bool = False) -> Solution:
        """`failure`, with a proof if the linear rows alone, or a convex model, have no point."""
        instance = failure.instance
        if failure.ok or failure.infeasible:
            return failure
        proof = self.helper("highs-lp").solve(instance, None, Limits(deadline))
        by_scip = by_scip or self.backend.convexity.holds(instance)
        if not proof.infeasible and by_scip and choice.scip_takes(self.program):
            proof = self.helper("scip").solve(instance, None, Limits(deadline, nodes=_CONFIRMING_NODES))
        return failure.but(bound=math.inf, stuck=True) if proof.infeasible else failure

    @cached_property
    def intact(self) -> Solution:
        return self.solve(self.instance(self.system.indicators.values(()) if self.system else {}))

    def solve_near_intact(self, instance: Instance, deadline: float) -> Solution:
        """As `solve`, but first try to prove that no more is lost than what is cut off.

        An interior-point solution of the intact network lies well inside its limits, so most states have
        a feasible point a few Newton steps from it.
        """
        if self.solver != "ipopt" or self.settings.wants_duals or not self.intact.ok:
            return self.solve(instance, None, Limits(deadline))
        if not self.named and (corner := instance.cheapest_corner()):
            best = instance.fixing(corner[0], corner[1])
            reduced = presolve(with_integers(best, self.intact) if self.program.integer.any() else best)
            if reduced is not None and (x := project(reduced, self.intact.x)) is not None:
                return Solution(instance, x, bound=corner[2])
        return self.solve(instance, self.intact.x, Limits(deadline))
