"""The two objectives: least curtailment in MW, and least cost per hour."""

from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.power.common import running
from gaspower.models.system import System

#: In the decoupled scheme under the cost objective, what one network fails to give the other costs this
#: many times the dearest MWh. It steers the iteration, and is never part of a reported cost.
SHORTFALL_PRICE = 1e3


def add_objective(model: pyo.ConcreteModel, system: System) -> None:
    short_mw = getattr(model.coupling, "short_mw", 0)
    if system.options.objective == "curtailment":
        model.total = pyo.Expression(expr=_curtailment(model, system))
    else:
        model.total = pyo.Expression(expr=_cost(model, system))
        prices = [abs(gen.cost[1]) for gen in system.grid.gens.values()]
        prices += [abs(supply.cost) / system.gas.mw_per_flow for supply in system.gas.supplies.values()]
        short_mw *= SHORTFALL_PRICE * max([1.0, *prices])
    model.objective = pyo.Objective(expr=model.total + short_mw)


def has_convex_cost(system: System) -> bool:
    """Whether the objective is a cost that curves upward over each generator's whole range."""
    mva, gens = system.grid.base_mva, system.grid.gens.values()
    ends = ((gen, p * mva) for gen in gens for p in (min(gen.p_min, 0), max(gen.p_max, 0)))
    return system.options.objective == "cost" and all(g.cost[2] + 3 * g.cost[3] * mw >= 0 for g, mw in ends)


def _curtailment(model: pyo.ConcreteModel, system: System) -> Any:
    """Negative loads are curtailed for free."""
    total = 0
    if hasattr(model, "power"):
        buses, mw = system.grid.buses, system.grid.base_mva
        total += sum(
            bus.priority * bus.p_demand * mw * model.power.shed[i]
            for i, bus in buses.items()
            if bus.p_demand > 0
        )
    if hasattr(model, "gas"):
        demands, mw = system.gas.demands, system.gas.mw_per_flow
        total += sum(
            load.priority * load.flow * mw * model.gas.shed[d] for d, load in demands.items() if load.flow > 0
        )
    return total


def _cost(model: pyo.ConcreteModel, system: System) -> Any:
    total = 0
    if hasattr(model, "power"):
        total += _generation_cost(model.power, system)
    if hasattr(model, "gas"):
        total += sum(supply.cost * model.gas.supply[s] for s, supply in system.gas.supplies.items())
    return total


def _generation_cost(b: pyo.Block, system: System) -> Any:
    gens = system.grid.gens
    mw = {g: system.grid.base_mva * b.p_gen[g] for g in gens}
    polynomial = sum(
        c * (running(b, g) if n == 0 else mw[g] if n == 1 else mw[g] ** n)
        for g, gen in gens.items()
        for n, c in enumerate(gen.cost)
        if c
    )

    for d, line in system.grid.dc_lines.items():
        flow = system.grid.base_mva * b.dc_flow[d]
        polynomial += sum(
            c * x for c, x in zip(line.cost, (b.dc_line_on[d], flow, flow**2), strict=True) if c
        )

    # A convex piecewise cost is the highest of its lines. It is held in units of the dearest point.
    pieces = {(g, m): ends for g, gen in gens.items() for m, ends in enumerate(pairwise(gen.cost_points))}
    unit = max((abs(cost) for gen in gens.values() for _, cost in gen.cost_points), default=0) or 1.0
    b.piecewise_cost = pyo.Var([g for g, gen in gens.items() if gen.cost_points], initialize=1)

    @b.Constraint(list(pieces))
    def cost_line(b: pyo.Block, g: str, m: int) -> Any:
        (x0, y0), (x1, y1) = pieces[g, m]
        slope = (y1 - y0) / (x1 - x0)
        return b.piecewise_cost[g] >= ((y0 - slope * x0) * running(b, g) + slope * mw[g]) / unit

    return polynomial + unit * sum(b.piecewise_cost.values())
