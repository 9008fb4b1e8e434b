"""Steady-state gas flow for given loads and set points, without optimisation."""

import os

import numpy as np

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.stand_ins import with_stand_ins
from gaspower.data.state import StateLike, parse_state
from gaspower.errors import InputError, unknown
from gaspower.simulation.condition import Condition, Conditions, refuse_parts
from gaspower.simulation.layout import GasLayout
from gaspower.simulation.plants import Plants
from gaspower.simulation.result import Simulation
from gaspower.simulation.tables import load_tables

METHODS = ("newton", "lpa")


def simulate(net: Network | str | os.PathLike, *, method: str = "newton", out: StateLike = ()) -> Simulation:
    """Pressures and flows that follow from the `*_set` columns.

    Loads are fixed: where the network cannot carry them, the status is "infeasible". Limits are reported,
    not enforced.

    Args:
        net: A network, the name of a bundled case, or a path.
        method: "newton" (Newton-Raphson) or "lpa" (the linear-pressure analog).
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.

    Example:
        >>> gp.simulate("charleston").status
        'converged'
    """
    if method not in METHODS:
        raise unknown("simulation method", method, METHODS)
    net = with_stand_ins(as_network(net).copy())
    if not net.has_gas:
        raise InputError(f"{net.name} has no gas network to simulate")
    refuse_parts(net, "a simulation", ["gas"])
    for row in net.junctions.index[net.junctions.p_set.notna()].difference(net.supplies.junction):
        raise InputError(f"{net.name}: junctions, id {row}: p_set needs a supply at this junction")
    conditions, plants = Conditions(net), Plants(net)
    _choose_slacks(net, conditions(()))
    layout = GasLayout(net, limits=False)
    state = parse_state(out, conditions.places)
    condition = conditions(state)

    live = layout.live(condition)[0]
    output = (
        np.clip(np.nan_to_num(plants.scheduled_mw), 0, plants.capacity(condition)) * live[layout.at["plant"]]
    )
    fuel = plants.fuel(output)
    load = layout.loads(condition) + layout.total("plant", fuel)
    powered = np.append(condition.share["bus"] > 0, True)[net.buses.index.get_indexer(net.compressors.bus)]
    flow = layout.flow(condition, load, powered, method)
    served = layout.demand * condition.share["demand"] * live[layout.at["demand"]]
    return Simulation(layout, method, state, condition, flow, **load_tables(layout, served, output, fuel))


def _choose_slacks(net: Network, intact: Condition) -> None:
    """In each island whose injections are all fixed, make the largest supply hold its `p_max`."""
    layout = GasLayout(net, limits=False)
    is_open, holds = layout.open_arcs(intact), layout.sources(intact)[1] > 0
    size = layout.total("supply", layout.supply_max * intact.share["supply"]) * intact.share["junction"]
    while (unheld := size * ~layout.reach(is_open, holds, directed=False)).any():
        j = unheld.argmax()
        holds[j] = True
        net.junctions.loc[net.junctions.index[j], "p_set"] = layout.p_max[j] - net.gas.gauge_offset
    if not holds.any():
        raise InputError(f"{net.name}: no supply holds a pressure, since none is in service")
