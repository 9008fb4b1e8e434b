"""Where the two networks meet: plants burn gas, and electric compressors draw power."""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import indicator
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.power.common import running
from gaspower.formulations.power.data import Grid


def shaft_mw(block: pyo.Block, gas: GasSystem, c: str) -> Any:
    """The shaft power of compressor c, in whichever direction it runs."""
    return sum(gas.stages[s].mw_per_work * block.work[s] for s in (c, f"{c}:reverse") if s in gas.stages)


def joint_coupling(model: pyo.Block, grid: Grid, gas: GasSystem, relaxed: bool) -> pyo.Block:
    """If `relaxed`, a quadratic heat rate keeps only its convex side."""
    b = pyo.Block(concrete=True)
    power = model.power

    # A plant with no-load fuel must be able to stop, or it would have no answer when its gas fails.
    stoppable = [
        u for u, plant in gas.plants.items() if plant.heat_rate[0] and grid.gens[plant.gen].p_min <= 0
    ]
    b.burning = pyo.Var(stoppable, within=pyo.Binary, initialize=1)

    @b.Constraint(stoppable)
    def output_needs_flame(b: pyo.Block, u: str) -> Any:
        g = gas.plants[u].gen
        return power.p_gen[g] <= grid.gens[g].p_max * b.burning[u]

    @b.Constraint(list(gas.plants))
    def heat_rate(b: pyo.Block, u: str) -> Any:
        plant = gas.plants[u]
        on = b.burning[u] if u in b.burning else running(power, plant.gen)
        needed = plant.fuel_mw(grid.base_mva * power.p_gen[plant.gen], on) / gas.mw_per_flow
        return model.gas.fuel[u] >= needed if plant.heat_rate[2] and relaxed else model.gas.fuel[u] == needed

    @b.Constraint(list(grid.drives))
    def electric_drive(b: pyo.Block, c: str) -> Any:
        return power.drive[c] == shaft_mw(model.gas, gas, c) / grid.base_mva

    return b


def _requests(index: list[str]) -> pyo.Block:
    """A load that the other network asks for. What is not delivered is `short`."""
    b = pyo.Block(concrete=True)
    b.request = indicator(index, 0)
    b.weight = indicator([0])  # of a MW short, beside a MW of load shed
    b.short = pyo.Var(index, bounds=lambda b, i: (0, b.request[i]), initialize=0)
    return b


def power_side_coupling(model: pyo.Block, grid: Grid, gas: GasSystem) -> pyo.Block:
    """For the grid alone: the electric compressors' load is given, and so is each plant's fuel."""
    b = _requests(list(grid.drives))
    b.fuelled = indicator(list(gas.plants))  # as a share of its capacity

    @b.Constraint(list(gas.plants))
    def fuel_limit(b: pyo.Block, u: str) -> Any:
        g = gas.plants[u].gen
        return model.power.p_gen[g] <= max(grid.gens[g].p_max, 0) * b.fuelled[u]

    b.delivery = pyo.Constraint(
        list(grid.drives), rule=lambda b, c: model.power.drive[c] + b.short[c] == b.request[c]
    )
    b.short_mw = pyo.Expression(expr=b.weight[0] * grid.base_mva * sum(b.short.values()))
    return b


def gas_side_coupling(model: pyo.Block, grid: Grid, gas: GasSystem) -> pyo.Block:
    """For the gas network alone: the plants' fuel is given, and so is the power that compressors may draw."""
    b = _requests(list(gas.plants))
    b.delivery = pyo.Constraint(
        list(gas.plants), rule=lambda b, u: model.gas.fuel[u] + b.short[u] == b.request[u]
    )
    b.short_mw = pyo.Expression(expr=b.weight[0] * gas.mw_per_flow * sum(b.short.values()))
    b.allowed_mw = indicator(list(grid.drives), 0)
    b.drive_mw = pyo.Var(list(grid.drives), bounds=lambda b, c: (0, b.allowed_mw[c]), initialize=0)
    b.electric_drive = pyo.Constraint(
        list(grid.drives), rule=lambda b, c: b.drive_mw[c] == shaft_mw(model.gas, gas, c)
    )
    return b
