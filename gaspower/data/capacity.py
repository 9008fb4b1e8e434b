"""Finite stand-ins for unlimited capacities, which an indicator could not switch off."""

import numpy as np
import pandas as pd

from gaspower.data.carriers import ARC_KINDS
from gaspower.data.chp import chp_units
from gaspower.data.fuel import FuelCurve
from gaspower.data.network import Network
from gaspower.data.schema import PART_KINDS
from gaspower.data.stand_ins import with_stand_ins
from gaspower.data.terminals import part_terminals, terminals_of

#: An unlimited source may give this many times all that the network can take. The rest is for losses.
_MARGIN = 10


def _parts_mw(net: Network) -> float:
    return sum(max(end.high_mw, -end.low_mw) for end in part_terminals(net.table))


def power_limits(net: Network, kind: str = "gen", further_mw: float = 0.0) -> pd.DataFrame:
    """`p_min_mw` and `p_max_mw` of each generator or DC line. `further_mw` is load that no table has."""
    names = ["p_min_mw", "p_max_mw"]
    limits = net.table(kind)[names]
    if np.isfinite(limits.to_numpy()).all():
        return limits
    net = with_stand_ins(net)
    given = [net.gens[names], net.dc_lines[names], net.buses[["demand_mw", "shunt_mw"]]]
    others = [net.compressors.power_max_mw, net.batteries.charge_max_mw, [_parts_mw(net), further_mw]]
    sizes = np.abs(np.concatenate([*given, *others], axis=None))
    # Two unlimited sources can also trade with each other, as far as the lines allow.
    ratings = net.branches.rating_mva
    ceiling = (
        _MARGIN * (sizes[np.isfinite(sizes)].sum() or 1.0)
        + ratings[np.isfinite(ratings)].to_numpy().max(initial=0) * _MARGIN
    )
    return limits.fillna(0.0).clip(-ceiling, ceiling)


def full_fuel_mw(net: Network, further_mw: float = 0.0) -> pd.Series:
    """What each plant burns at its generator's capacity, and at most for its heat."""
    mw = net.plants.gen.map(power_limits(net, "gen", further_mw).p_max_mw).astype(float).clip(lower=0)
    if lost := {g: row.power_loss * region.most_heat_mw for g, (row, region) in chp_units(net).items()}:
        mw += net.plants.gen.map(lost).fillna(0.0)
    return FuelCurve.of(net.plants).fuel_mw(mw)


def supply_limits(net: Network, further_mw: float = 0.0) -> pd.Series:
    """`flow_max` of each supply."""
    limits = net.supplies.flow_max
    if np.isfinite(limits).all():
        return limits
    net = with_stand_ins(net)
    mw = full_fuel_mw(net, further_mw).sum() + _parts_mw(net) + further_mw
    leaks = np.sqrt(net.pipes.k).sum() * (net.junctions.p_max.max() + net.gas.gauge_offset)
    taken = net.demands.flow.abs().sum() + net.storages.fill_max.sum() + mw / net.gas.mw_per_flow
    return limits.where(np.isfinite(limits), _MARGIN * taken + leaks or 1.0)


def sizes_by_component(net: Network) -> dict[str, float]:
    """The MW of load, output or rating of each component. It is infinite where there is no rating."""
    mw = net.gas.mw_per_flow
    gens, supplies = power_limits(net).p_max_mw.clip(0), supply_limits(net) * mw
    loads, junctions, pipes = net.demands.flow.abs() * mw, net.junctions.index, net.pipes

    def at(values: pd.Series, nodes: pd.Series, every: pd.Index) -> pd.Series:
        return values.groupby(nodes).sum().reindex(every, fill_value=0.0)

    drop = (net.junctions.p_max**2 - net.junctions.p_min**2).reindex(pipes.from_junction).to_numpy()
    sizes = {kind: net.table(kind).flow_max * mw for kind in ARC_KINDS} | {
        "bus": net.buses.demand_mw.abs() + at(gens, net.gens.bus, net.buses.index),
        "branch": net.branches.rating_mva.replace(0, np.inf),
        "gen": gens,
        "feeder": net.feeders.bus.map(net.buses.demand_mw.abs()),
        "dc_line": net.dc_lines.p_max_mw.abs(),
        "junction": at(loads, net.demands.junction, junctions)
        + at(supplies, net.supplies.junction, junctions),
        "pipe": np.minimum(pipes.flow_max, (pipes.k * drop) ** 0.5) * mw,
        "supply": supplies,
        "demand": loads,
        "heat": net.heat_nodes.demand_mw,
    }
    found = {f"{kind}:{i}": size for kind, table in sizes.items() for i, size in table.fillna(0.0).items()}
    return found | {
        f"{kind}:{i}": max(max(end.high_mw, -end.low_mw) for end in ends.values())
        for kind in PART_KINDS
        for i, ends in terminals_of(kind, net.table(kind)).items()
    }
