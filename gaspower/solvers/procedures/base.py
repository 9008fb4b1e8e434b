"""What procedures share: the models that they draw on, and the form of their answer."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

from gaspower.formulations.registry import lookup
from gaspower.models.case import Case
from gaspower.models.indicators import Values
from gaspower.models.point import Overlay
from gaspower.models.problem import gas_problem, joint_problem, power_problem
from gaspower.solvers.backends.base import Settings
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.stage import Stage, Ties


@dataclass(slots=True)
class Answer:
    """`point` is a `Point`, perhaps pieced together from several models."""

    status: str
    point: Any = None
    objective: float = math.inf
    bound: float = -math.inf
    message: str = ""
    history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "feasible")


class Procedure(Protocol):
    #: The models without which it cannot work. The user's solver must take one of them.
    main: list[Stage]

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer: ...


class Stages:
    """The models of one problem in each formulation, compiled on first use.

    `side` is "joint", or one half of the decoupled scheme: "power" or "gas".
    """

    def __init__(self, case: Case, settings: Settings, side: str = "joint") -> None:
        self.case, self.settings, self.side = case, settings, side
        self.power = case.options.power
        self._made: dict[tuple[str, str, str, bool], Stage] = {}

    def view(self, *, side: str | None = None, power: str | None = None) -> "Stages":
        """The same store of models, for another problem or power formulation."""
        other = Stages(self.case, self.settings, side or self.side)
        other.power, other._made = power or self.power, self._made
        return other

    def get(self, gas: str = "transport", local: bool = False) -> Stage:
        key = (
            self.side,
            self.power if self.side != "gas" else "",
            gas if self.side != "power" else "",
            local,
        )
        if key not in self._made:
            if self.side == "joint":
                model = joint_problem(self.case, self.power, gas)
            else:
                model = (
                    gas_problem(self.case, gas)
                    if self.side == "gas"
                    else power_problem(self.case, self.power)
                )
            self._made[key] = Stage(model, self.case, self.settings, local)
        return self._made[key]

    @property
    def nonconvex_power(self) -> bool:
        """Whether the power equations are beyond a global solver, as the AC ones are."""
        if self.side == "gas" or not self.case.grid.buses or lookup("power", self.power).convex:
            return False
        if self.power in ("dc", "transport", "ac", "ac-rect"):
            return self.power.startswith("ac")
        return not self.view(side="power").get().program.convex_rows.all()

    def reset(self) -> None:
        for stage in self._made.values():
            stage.reset()


def finish(stage: Stage, solution: Solution, ties: Ties, deadline: float, rebranch: bool = False) -> Answer:
    """Break ties, and under the cost objective add prices."""
    if not solution.ok:
        return Answer(solution.status, message=solution.message)
    prices = stage.prices(solution) if stage.settings.wants_duals else None
    if ties:
        solution = stage.share(solution, ties, deadline, rebranch)
    point = Overlay(prices, solution) if prices else solution
    return Answer(solution.status, point, solution.objective, solution.bound, solution.message)
