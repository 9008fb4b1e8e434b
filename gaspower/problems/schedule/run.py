"""A schedule's problem with the procedure that solves it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyomo.core as pyo

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.point import Overlay, Point, Values, Within, own_handle, within
from gaspower.formulations.options import Options
from gaspower.models.problem import WEIGHT
from gaspower.models.result import Precautions
from gaspower.problems.operation import Operation, Outcome, operate
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.trajectory import Trajectory
from gaspower.problems.security.security import Securing
from gaspower.solvers.own_model import OwnModel
from gaspower.solvers.prices import PRICES
from gaspower.solvers.procedures.base import ProblemSubproblems, Subproblems
from gaspower.solvers.procedures.choice import make_procedure


class Run:
    """Of a day as the package writes it, or of a user's `model` of that day."""

    #: Whether `solve` takes changes, and what switching and security added to its last answer.
    is_plain, precautions = True, Precautions()

    def __init__(
        self,
        day: Day,
        model: pyo.Block | None = None,
        options: Options | None = None,
        own_objective: bool = False,
    ) -> None:
        self.day, self.own = day, None if model is None else OwnModel(model, options or day.options)
        self.store: Subproblems
        if self.own:
            self.store, self.values = self.own.store, self.own.values(None) | day.changes()
        else:
            self.store, self.values = ProblemSubproblems(day, not own_objective), day.values()
        self.procedure = self.own.procedure if self.own else make_procedure(self.store)
        self.settings, self.curtails = self.store.settings, self.store.curtails

    def solve(self, deadline: float, changes: Values | None = None, enough: float | None = None) -> Solution:
        """With `enough`, it only matters whether the objective can be that low."""
        return self.procedure.solve(self.values | (changes or {}), {}, deadline, enough)

    def trajectory(self, found: Solution, names: Sequence[str] = ()) -> Trajectory:
        """`names` are those of the user's own variables in each period."""
        weights = found.instance.p[found.instance.program.slots[WEIGHT]].tolist()
        points = [Within(found, prefix) for prefix in self.store.systems]
        periods = list(self.store.systems)[: len(weights)]
        variables = [_variables(found, prefix, names) for prefix in periods] if names else []
        systems = [self.store.systems[prefix] for prefix in periods]
        return Trajectory(self.day, systems, hourly(points, weights), variables, points[len(weights) :])


class OperatedRun(Run):
    """With security or switching. One set of branches is open for the whole day."""

    is_plain = False

    def __init__(self, day: Day, securing: Securing | None) -> None:
        self.day, self.own, self.securing = day, None, securing
        self.operation = Operation(day)
        self.store, self.procedure = self.operation.compiled(day)
        self.values, self.settings, self.curtails = day.values(), self.store.settings, self.store.curtails

    def solve(self, deadline: float, changes: Values | None = None, enough: float | None = None) -> Solution:
        self.outcome, self.precautions = operate(self.operation, self.securing, deadline)
        return self.outcome.found

    def trajectory(self, found: Solution, names: Sequence[str] = ()) -> Trajectory:
        return trajectory_of(self.day, self.outcome)


def trajectory_of(day: Day, outcome: Outcome) -> Trajectory:
    points, systems = hourly(outcome.points, day.horizon.weights.tolist()), [own.system for own in day.copies]
    return Trajectory(day, systems, points, (), outcome.points[len(points) :], outcome.residual)


def hourly(points: Sequence[Point], weights: Sequence[float]) -> list[Point]:
    """The periods' points, with prices for an hour. A further load must be served when reserve is called."""
    found: list[Point] = []
    for t, (point, weight) in enumerate(zip(points, weights, strict=False)):
        both = [point, *points[len(weights) :][t : t + 1]]
        prices: Any = {h: sum(own[h] for own in both if h in own) / weight for h in PRICES if h in point}
        found.append(Overlay(prices, point))
    return found


def _variables(found: Solution, prefix: str, names: Sequence[str]) -> pd.DataFrame:
    program: Program = found.instance.program
    values: dict[str, float] = {}
    for name in names:
        handles = within(prefix, own_handle(name)), own_handle(prefix + name), own_handle(f"period[0].{name}")
        for where in [program.columns[handle] for handle in handles if handle in program.columns][:1]:
            keys = [variable.index() for variable in program.variables[where]]
            ids = [name if key is None else f"{name}[{key}]" for key in keys]
            values |= dict(zip(ids, found.x[where].tolist(), strict=True))
    return pd.DataFrame({"value": values})
