"""A schedule's problem with the procedure that solves it."""

from collections.abc import Sequence

import pandas as pd
import pyomo.core as pyo

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.point import Overlay, Point, Values, Within, own_handle, within
from gaspower.formulations.options import Options
from gaspower.models.problem import WEIGHT
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.trajectory import Trajectory
from gaspower.solvers.own_model import OwnModel
from gaspower.solvers.prices import PRICES
from gaspower.solvers.procedures.base import ProblemSubproblems, Subproblems
from gaspower.solvers.procedures.choice import make_procedure


class Run:
    """Of a day as the package writes it, or of a user's `model` of that day."""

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
        """`names` are those of the user's own variables in each period. Prices are for an hour."""
        priced, prefixes = Values(), list(self.store.systems)
        weights = found.instance.p[found.instance.program.slots[WEIGHT]].tolist()
        periods, called = prefixes[: len(weights)], prefixes[len(weights) :]
        for t, (prefix, weight) in enumerate(zip(periods, weights, strict=True)):
            for price in (price for price in PRICES if within(prefix, price) in found):
                # A further load must be served when reserve is called, too.
                handles = (within(own, price) for own in [prefix, *called[t : t + 1]])
                priced[within(prefix, price)] = sum(found[h] for h in handles if h in found) / weight  # type: ignore[assignment]
        points: list[Point] = [Within(Overlay(priced, found), prefix) for prefix in prefixes]
        variables = [_variables(found, prefix, names) for prefix in periods] if names else []
        systems = [self.store.systems[prefix] for prefix in periods]
        return Trajectory(self.day, systems, points[: len(periods)], variables, points[len(periods) :])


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
