"""The heat network: a balance of energy at each node, without temperatures. Its links are in `parts`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.core as pyo

from gaspower.data.network import Network
from gaspower.formulations.declare import add_balance, indicator
from gaspower.formulations.options import Options


class HeatNode(NamedTuple):
    """Heat is in the same per unit as power."""

    demand: float
    vent_max: float
    priority: float


def heat_nodes(net: Network, options: Options) -> dict[str, HeatNode]:
    """Those in service, by id."""
    base = net.base_mva
    return {
        row.Index: HeatNode(
            row.demand_mw / base, row.vent_max_mw / base, row.priority if options.priorities else 1.0
        )
        for row in (net.heat_nodes.itertuples() if len(net.heat_nodes) else ())
        if row.in_service
    }


def heat_block(nodes: Mapping[str, HeatNode]) -> pyo.Block:
    b = pyo.Block(concrete=True)
    b.HEAT_NODES = pyo.Set(initialize=list(nodes))
    b.node_on = indicator(b.HEAT_NODES)  # 0 if it has failed or no source reaches it
    return b


def add_heat_balance(b: pyo.Block, injections: Mapping[str, list[Any]], named: bool) -> None:
    """`injections` lists what injects at each node."""
    add_balance(b, "balance", b.HEAT_NODES, {h: sum(injections[h]) for h in b.HEAT_NODES}, named)
