"""Optimal transmission switching: the operator may open branches (Fisher, O'Neill and Ferris 2008)."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from gaspower.data.state import Outage, State
from gaspower.engine.point import Point
from gaspower.engine.settings import Settings
from gaspower.formulations.handles import POWER
from gaspower.formulations.registry import claims
from gaspower.models.design import Choice, Choices, Conditional, Plan
from gaspower.models.problem import Copy, Problem
from gaspower.parts.arrays import column
from gaspower.solvers.procedures.design import Effort, Search, Verdict, gas_ladder

#: A grid with more branches than the first gets no mixed-integer model, and only so many are tried.
_LARGE, _TRIED = 400, 40
_OPEN = "open "


def openable(copy: Copy, point: Point | None = None) -> list[str]:
    """The branches that are on, those with the highest loading at `point` first."""
    branches, values = copy.system.grid.branches, copy.system.indicators.values(copy.state)
    rating = column(branches, "rating") * values[POWER.branch_capacity]
    ranked = np.argsort(0 * rating if point is None else -np.abs(point[POWER.p_from]) / rating, kind="stable")
    return [
        f"branch:{k}" for k in np.array(list(branches), object)[ranked[values[POWER.branch_on][ranked] > 0]]
    ]


def openings(branches: Iterable[str]) -> tuple[dict[str, Choice], tuple[Conditional, ...]]:
    names = {_OPEN + branch: branch for branch in branches}
    outages = tuple(Conditional(Outage(branch), (name,), if_taken=True) for name, branch in names.items())
    return dict.fromkeys(names, Choice()), outages


def opened(plan: Plan, copy: Copy) -> list[str]:
    """In the order of the table."""
    return [f"branch:{k}" for k in copy.system.grid.branches if f"{_OPEN}branch:{k}" in plan]


def switch(
    problem: Callable[[], Problem],
    solve: Callable[[State], Verdict],
    settings: Settings,
    deadline: float,
    *,
    point: Point | None,
    nonconvex: bool,
    floor: float = -math.inf,
    start: Sequence[str] = (),
) -> Search:
    """`solve` judges a set of opened branches. `point` is the first copy's with none, and `floor` a bound."""
    first = problem()
    options, branches = first.options, openable(first.copies[0], point)
    is_large = len(branches) > _LARGE
    choices = Choices(*openings([*branches[: _TRIED if is_large else None], *start]))

    def judge(plan: Plan) -> Verdict:
        return (
            Verdict(math.inf, math.inf)
            if choices.cuts_off(first.copies, plan)
            else solve(choices.state(plan))
        )

    power: str | None = options.power
    if nonconvex:  # as for one state, a relaxation of AC is solved only when a bound is asked for
        power = str(options.bound) if options.bound and claims("power", options.power, "ac") else None
    effort = Effort(None if is_large else power, gas_ladder(first), trials=4 * min(len(choices.offers), 100))
    starts = [{}, {_OPEN + branch: 1.0 for branch in start}]
    singles = ({name: 1.0} for name in choices.offers)
    return Search(choices, problem, judge, settings, deadline, floor).run(effort, starts, singles)
