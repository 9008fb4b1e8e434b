"""One compiled model with its solvers: the step from which every procedure is made."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.engine.backends import choice
from gaspower.engine.backends.base import NO_LIMITS, Backend, Limits
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import presolve, with_integers
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.projection import project
from gaspower.engine.point import Handle, Point, Values, within
from gaspower.engine.proof import FEASIBLE
from gaspower.engine.settings import Settings
from gaspower.formulations.handles import NODAL, POWER
from gaspower.solvers.local_search import LocalSearch

#: The nodes that SCIP may take to confirm that a model has no point.
_CONFIRMING_NODES = 1000
#: The nodes of a relaxation of many copies, of which only a bound and a start are wanted.
_BOUNDING_NODES = 200
#: Below so many variables, mapping each state to an exact reduction takes longer than it saves.
LARGE = 3000
_LINEAR = ("LP", "MILP")
#: Among the values of the parameters, a point whose variables are fixed wherever it is not NaN.
HELD = Handle("held")


class Subproblem:
    """The solver named `wanted` is used if it takes the model's class; a `local` one needs a local solver.

    `compile` takes the arguments `private` and `keep_sos` of `Program`. A `private` subproblem works on a
    copy wherever it would change the model. One that `rounds` gives a nonlinear model with integer variables
    to Ipopt, in place of SCIP. A `linked` one holds many copies of the network, so it spares the dearer
    steps.
    """

    def __init__(
        self,
        compile: Callable[..., Program],
        settings: Settings,
        wanted: str | None,
        *,
        local: bool = False,
        private: bool = False,
        rounds: bool = False,
        linked: bool = False,
    ) -> None:
        program = compile(private=private and wanted not in (None, *choice.BUILT_IN))
        self.named = wanted is not None and program.kind in choice.classes(wanted)
        self.named = self.named and (not local or choice.is_local(str(wanted)))
        local = local or (rounds and program.kind not in _LINEAR)
        self.solver = str(wanted) if self.named else "ipopt" if local else choice.default_solver(program)
        if program.sos and not choice.takes_sos(self.solver, program.kind):
            program = compile(keep_sos=False)
        self.program, self.settings, self._own_settings = program, settings, replace(settings, options={})
        self.linked = linked
        #: In a linked model, the last point that was found. The next search starts there.
        self.last: np.ndarray | None = None
        self.backend: Backend
        reducible = "" in program.annotations and not (private or self.named or settings.wants_duals)
        if reducible and program.kind == "LP" and program.n >= LARGE:
            from gaspower.engine.backends.reduced import ReducedBackend, Structure

            structure = Structure(tuple(own.shed for own in NODAL.values()), POWER.angle, POWER.reference_of)
            self.backend = ReducedBackend(program, self._own_settings, self._intact_instance(), structure)
        else:
            self.backend = choice.make_backend(
                self.solver, program, settings if self.named else self._own_settings
            )
        self._helpers: dict[str, Backend] = (
            {} if settings.options and self.named else {self.solver: self.backend}
        )
        # The binaries of a MILP solution that lost nothing avoidable often do as well in the next state.
        self._recent: deque[Solution] = deque(maxlen=8)

    @classmethod
    def of(cls, model: pyo.Block, settings: Settings, wanted: str | None = None, **how: bool) -> "Subproblem":
        return cls(partial(Program, model), settings, wanted, **how)

    def helper(self, name: str) -> Any:
        """A built-in solver on the same model, for the work that the chosen one cannot do."""
        if name not in self._helpers:
            self._helpers[name] = choice.make_backend(name, self.program, self._own_settings)
        return self._helpers[name]

    def has(self, handle: Handle) -> bool:
        """Whether any copy of the network has this variable."""
        return any(within(prefix, handle) in self.program.columns for prefix in self.program.annotations)

    def describe(self) -> dict[str, Any]:
        program = self.program
        sizes = {"variables": program.n, "integers": int(program.integer.sum()), "constraints": program.m}
        return {
            "solver": self.solver,
            "model_class": program.kind,
            **sizes,
            "reactive": self.has(POWER.q_gen),
        }

    def reset(self) -> None:
        self._recent.clear()
        self.last = None
        for backend in (self.backend, *self._helpers.values()):
            backend.reset()

    def start_from(self, guess: Point) -> None:
        """Let every copy of the network start from the same point."""
        program = self.program
        own = program.annotations.items()
        values = {within(prefix, h): guess[h] for prefix, built in own for h in built.pieces if h in guess}
        program.initial = program.vector(values)

    def instance(self, values: Values) -> Instance:
        instance = Instance.of(self.program, values)
        if HELD not in values:
            return instance
        held: Any = values[HELD]
        x = self.program.vector(held, np.full(self.program.n, np.nan))
        return instance.fixing(where := np.flatnonzero(~np.isnan(x)), x[where])

    def search(self, instance: Instance, deadline: float, target: float, quick: bool = False) -> LocalSearch:
        named = self.backend if self.solver == "ipopt" else None
        local: Any = self.helper("sqp") if quick else named or self.helper("ipopt")
        return LocalSearch(local, self.helper("sqp"), instance, deadline, target, self.linked)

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

    def bounding(self, instance: Instance, start: np.ndarray | None, deadline: float) -> Solution:
        """A short search, or for Ipopt none at all: its point may have fractional integer variables."""
        if self.solver != "ipopt":
            return self.solve(instance, None, Limits(deadline, nodes=_BOUNDING_NODES))
        start = self.program.initial if start is None else start
        return self.helper("ipopt").solve(instance, start, Limits(deadline), thorough=False)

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
        if self.program.kind in _LINEAR:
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

    def _intact_instance(self) -> Instance:
        built = self.program.annotations.get("")
        return self.instance(built.system.indicators.values(()) if built else {})

    @cached_property
    def intact(self) -> Solution:
        return self.solve(self._intact_instance())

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
        if self.named or self.program.integer.any():
            return self.solve(instance, self.intact.x, Limits(deadline))
        return self.helper("ipopt").solve(instance, self.intact.x, Limits(deadline), near=self.intact)
