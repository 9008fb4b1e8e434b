"""Rules of thumb, which order repairs without solving anything."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gaspower.data.capacity import power_limits, supply_limits
from gaspower.data.network import Network
from gaspower.data.schema import ARC_KINDS
from gaspower.data.state import Outage
from gaspower.resilience.restoration.work import Order


def sizes_mw(net: Network, outages: Sequence[Outage]) -> np.ndarray:
    """The capacity that each outage takes away: load, output or rating, and never more than all demand."""
    mw, most = net.gas.mw_per_flow, float(net.loads.demand_mw.sum())
    gens, supplies, loads = (
        power_limits(net).p_max_mw.clip(0),
        supply_limits(net) * mw,
        net.demands.flow.abs() * mw,
    )

    def at(values: pd.Series, nodes: pd.Series, every: pd.Index) -> pd.Series:
        return values.groupby(nodes).sum().reindex(every, fill_value=0.0)

    junctions, pipes = net.junctions.index, net.pipes
    drop = (net.junctions.p_max**2 - net.junctions.p_min**2).reindex(pipes.from_junction).to_numpy()
    sizes = {kind: net.table(kind).flow_max * mw for kind in ARC_KINDS} | {
        "bus": net.buses.demand_mw.abs() + at(gens, net.gens.bus, net.buses.index),
        "branch": net.branches.rating_mva.replace(0, np.inf),
        "gen": gens,
        "dc_line": net.dc_lines.p_max_mw.abs(),
        "junction": at(loads, net.demands.junction, junctions)
        + at(supplies, net.supplies.junction, junctions),
        "pipe": np.minimum(pipes.flow_max, (pipes.k * drop) ** 0.5) * mw,
        "supply": supplies,
        "demand": loads,
    }
    by_id = {f"{kind}:{i}": size for kind, table in sizes.items() for i, size in table.fillna(0.0).items()}
    bore = pipes.diameter_m.fillna(0.5)
    lost = [
        min(o.leak_m / bore[o.component.partition(":")[2]], 1) ** 2 if o.leak_m else 1 - o.capacity
        for o in outages
    ]
    return np.minimum([by_id[outage.component] for outage in outages], most) * lost


def by_ratio(gains: np.ndarray, hours: Sequence[float] | np.ndarray) -> Order:
    """Most gain for each hour first: Smith's rule."""
    return tuple(np.argsort(-gains / np.maximum(hours, 1e-9), kind="stable").tolist())


def rules_of_thumb(sizes: np.ndarray, hours: Sequence[float]) -> dict[str, Order]:
    return {
        "shortest first": by_ratio(np.ones(len(hours)), hours),
        "largest first": by_ratio(sizes, np.ones(len(hours))),
        "most MW an hour": by_ratio(sizes, hours),
    }
