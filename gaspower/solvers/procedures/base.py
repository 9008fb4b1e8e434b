"""What procedures share: the models that they draw on."""

import copy
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from gaspower.formulations.registry import lookup
from gaspower.models.indicators import Values
from gaspower.models.problem import gas_problem, joint_problem, power_problem
from gaspower.models.system import System
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.prices import prices, with_duals
from gaspower.solvers.settings import Settings
from gaspower.solvers.sharing import Ties, share
from gaspower.solvers.subproblem import Subproblem

#: Objectives that differ by less than this share of the whole load count as equal.
ABSOLUTE_GAP = 1e-6


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Building a model makes many objects and frees few, so searching them for cycles only takes time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def settings_for(system: System) -> Settings:
    options, mw = system.options, system.load_mw
    cost = options.objective == "cost"
    gap = ABSOLUTE_GAP * (1 if cost else mw[mw > 0].sum() * system.priorities.min(initial=1.0))
    return Settings(options.gap, gap, options.solver_options, cost, options.time_limit)


class Procedure(Protocol):
    #: The models without which it cannot work. The user's solver must take one of them.
    main: list[Subproblem]

    def solve(self, values: Values, ties: Ties, deadline: float) -> Solution: ...


class Subproblems:
    """The models of one problem in each formulation, compiled on first use.

    `side` is "joint", or one half of the decoupled scheme: "power" or "gas".
    """

    def __init__(self, system: System) -> None:
        self.system, self.side, self.power = system, "joint", system.options.power
        self.settings = settings_for(system)
        self.made: dict[tuple[str, str, bool], Subproblem] = {}

    def view(self, *, side: str | None = None, power: str | None = None) -> "Subproblems":
        """The same store of models, for another problem or power formulation."""
        other = copy.copy(self)
        other.side, other.power = side or self.side, power or self.power
        return other

    def get(self, gas: str = "transport", local: bool = False) -> Subproblem:
        key = self.power if self.side != "gas" else "", gas if self.side != "power" else "", local
        if key not in self.made:
            problem: Any = {"joint": joint_problem, "gas": gas_problem, "power": power_problem}[self.side]
            with no_garbage_collection():
                model = problem(self.system, *filter(None, key[:2]))
                self.made[key] = Subproblem(model, self.settings, self.system.options.solver, local)
        return self.made[key]

    @property
    def nonconvex_power(self) -> bool:
        """Whether the power equations are beyond a global solver, as the AC ones are."""
        if self.side == "gas" or not self.system.grid.buses or lookup("power", self.power).convex:
            return False
        if self.power in ("dc", "transport", "ac", "ac-rect"):
            return self.power.startswith("ac")
        sub = self.view(side="power").get()
        doubtful = sub.backend.convexity.doubtful(sub.instance({}))
        return bool((doubtful < sub.program.m).any())


def finish(
    sub: Subproblem, solution: Solution, ties: Ties, deadline: float, rebranch: bool = False
) -> Solution:
    """A copy with ties broken, and under the cost objective with prices."""
    extra = prices(sub, with_duals(sub, solution)) if solution.ok and sub.settings.wants_duals else {}
    return (share(sub, solution, ties, deadline, rebranch) if ties else solution).but(extra=extra)
