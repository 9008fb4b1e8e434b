"""A guess, from the duals of one DC solve, at what repairing each damaged part of a grid would save."""

import numpy as np

from gaspower.data.state import State
from gaspower.engine.compiled.instance import Solution
from gaspower.formulations.handles import POWER
from gaspower.models.system import System
from gaspower.parts.arrays import column, positions


def repair_hints(system: System, solved: Solution, state: State) -> np.ndarray:
    """MW for each outage of `state`: the capacity that its repair returns, times that capacity's dual.

    An LP's optimum is convex in its bounds, so this overstates what a derating costs. It is 0 for gas.
    """
    grid, program = system.grid, solved.instance.program
    if solved.duals is None:
        return np.zeros(len(state))
    duals, kept = solved.duals(), {outage.component: outage.capacity for outage in state}
    tables: dict[str, dict] = {"bus": grid.buses, "branch": grid.branches, "gen": grid.gens}
    share = {kind: np.array([kept.get(f"{kind}:{i}", 1.0) for i in table]) for kind, table in tables.items()}
    bus, demand = share["bus"], column(grid.buses, "p_demand").clip(0) * grid.base_mva
    loaded = positions(system.setting.loads, grid.buses)
    price = np.zeros(len(bus))
    price[loaded] = duals[program.columns[POWER.shed]].clip(0)
    gain = {"bus": np.where(bus > 0, price, demand) * (1 - bus)}

    at = positions(column(grid.gens, "bus", object), grid.buses)
    worth = (-duals[program.columns[POWER.p_gen]]).clip(0) * column(grid.gens, "p_max")
    now = np.minimum(share["gen"], bus[at])
    gain["gen"] = worth * (bus[at] - now)
    gain["bus"] += np.bincount(at, worth * (share["gen"] - now), len(bus))

    ends = [positions(column(grid.branches, end, object), grid.buses) for end in ("from_bus", "to_bus")]
    rating = np.minimum(column(grid.branches, "rating"), demand.sum() / grid.base_mva)
    worth = np.abs(duals[program.columns[POWER.p_from]]) * rating
    # Duals say nothing of a dead island: a branch into it is worth its load.
    island, dead = solved[POWER.island], solved[POWER.bus_on] == 0
    dark = np.bincount(island, demand * bus * dead, len(bus))[island]
    worth = np.where(
        dead[ends[0]] | dead[ends[1]],
        np.minimum(dark[ends[0]] + dark[ends[1]], rating * grid.base_mva),
        worth,
    )
    local = {outage.component for outage in state if outage.is_local}
    through = np.where([f"bus:{i}" in local for i in grid.buses], 1.0, bus)
    now = np.min([share["branch"], through[ends[0]], through[ends[1]]], axis=0)
    gain["branch"] = worth * (np.minimum(through[ends[0]], through[ends[1]]) - now)
    for near, far in (ends, ends[::-1]):
        gain["bus"] += np.bincount(near, worth * (np.minimum(share["branch"], through[far]) - now), len(bus))
    found = {
        f"{kind}:{i}": mw
        for kind, table in tables.items()
        for i, mw in zip(table, gain[kind].tolist(), strict=True)
    }
    for f, i in zip(grid.feeders, positions(list(grid.feeders.values()), grid.buses).tolist(), strict=True):
        found[f"feeder:{f}"] = price[i] * max(bus[i] - kept.get(f"feeder:{f}", 1.0), 0)
    return np.minimum([found.get(outage.component, 0.0) for outage in state], solved.objective)
