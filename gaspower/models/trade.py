"""One operator's part of a problem, in which it trades with the other at prices.

At each terminal where equipment of one operator meets the other's network, both have a variable `trade` for
what is injected there. The network's operator pays the `price` for it, and the other earns that. Each may
also pay `firmness` for every MW by which it departs from a `target`.
"""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import pyomo.core as pyo

from gaspower.engine.point import own_handle
from gaspower.formulations.declare import indicator
from gaspower.models.exchange import Crossing, crossings
from gaspower.models.problem import Problem

TRADE, PRICE, TARGET, FIRMNESS = map(own_handle, ("trade", "price", "target", "firmness"))
#: Variables that are fixed, so that their reduced costs are slopes of the objective.
AGREED, QUOTED = own_handle("agreed"), own_handle("quoted")
#: The other operator's quotes: each says that its cost is at least  level + Σ slope·trade.
LEVEL, SLOPE, KEPT, QUOTE_UNIT = map(own_handle, ("level", "slope", "kept", "quote_unit"))
OTHER_COST = own_handle("other_cost")
#: No trade departs from its target by more than this many times its terminal's range.
_REACH = 10


def operator_problem(problem: Problem, side: str, link: Any) -> Problem:
    """The copies and links of `problem` that belong to one operator, and one more `link`."""
    own, systems = copy.copy(problem), {each.system: each.system.but(trades=True) for each in problem.copies}
    copies = [each._replace(system=systems[each.system], side=side) for each in problem.copies]
    vars(own).pop("bases", None)
    Problem.__init__(own, f"{problem.name}, {side}", copies, [*problem.links, link], problem.block)
    return own


def trading(problem: Problem, side: str, quotes: int = 0) -> Problem:
    """Trades are in per unit of the grid, and stand in the order of the copies and then of the terminals."""
    ends = [end for each in problem.copies for end in crossings(each.system)]
    return operator_problem(problem, side, partial(_add_trade, ends, problem, side, quotes))


def _add_trade(
    ends: list[Crossing],
    problem: Problem,
    side: str,
    quotes: int,
    m: pyo.ConcreteModel,
    blocks: Sequence[Any],
) -> None:
    mva, index = problem.copies[0].system.grid.base_mva, range(len(ends))
    exchanged = [(m.weight[t], mw) for t, b in enumerate(blocks) for mw in b.coupling.exchanged_mw.values()]
    m.price, m.target = (pyo.Param(index, initialize=0, mutable=True, within=pyo.Reals) for _ in range(2))
    m.firmness = indicator(index, 0)
    m.trade = pyo.Var(index, initialize=0)
    m.agreed = pyo.Var(index, bounds=lambda m, k: (m.target[k], m.target[k]))
    reach = {k: (0, _REACH * end.size_mw / mva + 1) for k, end in enumerate(ends)}
    m.over, m.under = (pyo.Var(index, bounds=reach, initialize=0) for _ in range(2))
    m.traded = pyo.Constraint(index, rule=lambda m, k: m.trade[k] == exchanged[k][1] / mva)
    m.departure = pyo.Constraint(index, rule=lambda m, k: m.trade[k] - m.agreed[k] == m.over[k] - m.under[k])
    payments = (
        weight * mva * ((1 if end.host == side else -1) * m.price[k] * m.trade[k] + m.firmness[k] * departure)
        for k, (end, (weight, _)) in enumerate(zip(ends, exchanged, strict=True))
        for departure in [m.over[k] + m.under[k]]
    )
    own_cost = pyo.quicksum(m.weight[t] * b.total for t, b in enumerate(blocks))
    m.objective = pyo.Objective(
        expr=own_cost + pyo.quicksum(payments) + (_quotes(m, quotes) if quotes else 0)
    )


def _quotes(m: pyo.ConcreteModel, count: int) -> Any:
    """The other operator's cost, as the highest of the quotes that are `kept` (Benders 1962)."""
    m.level = pyo.Param(range(count), initialize=0, mutable=True, within=pyo.Reals)
    m.slope = pyo.Param(range(count), list(m.trade), initialize=0, mutable=True, within=pyo.Reals)
    m.kept, m.quote_unit = indicator(range(count), 0), indicator([0], 0)
    m.quoted = pyo.Var(range(count), bounds=lambda m, c: (m.level[c], m.level[c]))
    m.other_cost = pyo.Var([0], initialize=0)

    @m.Constraint(range(count))
    def quote(m: pyo.ConcreteModel, c: int) -> Any:
        return m.kept[c] * m.other_cost[0] >= m.quoted[c] + sum(m.slope[c, k] * m.trade[k] for k in m.trade)

    return m.quote_unit[0] * m.other_cost[0]
