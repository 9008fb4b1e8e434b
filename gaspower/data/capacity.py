"""Finite stand-ins for unlimited capacities, which an indicator could not switch off."""

import numpy as np
import pandas as pd

from gaspower.data.network import Network

#: An unlimited source may give this many times all that the network can take. The rest is for losses.
_MARGIN = 10


def power_limits(net: Network, kind: str = "gen") -> pd.DataFrame:
    """`p_min_mw` and `p_max_mw` of each generator or DC line."""
    names = ["p_min_mw", "p_max_mw"]
    limits = net.table(kind)[names]
    if np.isfinite(limits.to_numpy()).all():
        return limits
    given = [net.gens[names], net.dc_lines[names], net.buses[["demand_mw", "shunt_mw"]]]
    sizes = np.abs(np.concatenate([*given, net.compressors.power_max_mw], axis=None))
    # Two unlimited sources can also trade with each other, as far as the lines allow.
    ratings = net.branches.rating_mva
    ceiling = (
        _MARGIN * (sizes[np.isfinite(sizes)].sum() or 1.0)
        + ratings[np.isfinite(ratings)].to_numpy().max(initial=0) * _MARGIN
    )
    return limits.clip(-ceiling, ceiling)


def supply_limits(net: Network) -> pd.Series:
    """`flow_max` of each supply."""
    limits = net.supplies.flow_max
    if np.isfinite(limits).all():
        return limits
    mw = net.plants.gen.map(power_limits(net).p_max_mw).astype(float).clip(lower=0)
    fuel = (net.plants.fuel_0_mw + net.plants.fuel_1 * mw + net.plants.fuel_2 * mw**2).sum()
    leaks = np.sqrt(net.pipes.k).sum() * (net.junctions.p_max.max() + net.gas.gauge_offset)
    ceiling = _MARGIN * (net.demands.flow.abs().sum() + fuel / net.gas.mw_per_flow) + leaks
    return limits.where(np.isfinite(limits), ceiling or 1.0)
