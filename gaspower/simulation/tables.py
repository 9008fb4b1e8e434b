"""A gas flow as tables, with the columns that an optimisation's result has."""

import numpy as np
import pandas as pd

from gaspower.data.carriers import ARC_KINDS
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.simulation.condition import Condition
from gaspower.simulation.layout import Flow, GasLayout

_MW_PER_HP = 0.7457e-3


def load_tables(
    layout: GasLayout, served: np.ndarray, output_mw: np.ndarray, fuel: np.ndarray
) -> dict[str, pd.DataFrame]:
    """`served` is by demand; `output_mw` and `fuel` are by plant."""
    net = layout.net
    demand = (
        net.demands.flow * net.demands.in_service * net.junctions.in_service.to_numpy()[layout.at["demand"]]
    )
    shed, fuel_mw = (demand.clip(lower=0) - served.clip(min=0)), fuel * net.gas.mw_per_flow
    return {
        "demands": net.demands[["junction"]].assign(
            demand=demand, served=served, shed=shed, shed_mw=shed * net.gas.mw_per_flow
        ),
        "plants": net.plants[["gen", "junction"]].assign(
            power_mw=output_mw, fuel=fuel, fuel_mw=fuel_mw, heat_mw=fuel_mw * net.plants.heat_efficiency
        ),
    }


def flow_tables(layout: GasLayout, condition: Condition, flow: Flow) -> dict[str, pd.DataFrame]:
    """The junctions, the supplies and every kind of arc."""
    net = layout.net
    columns = {"live": flow.live, "pressure": flow.pressure - net.gas.gauge_offset, "supply": flow.injection}
    tables = {"junctions": pd.DataFrame(columns, net.junctions.index)}
    tables["supplies"] = net.supplies[["junction"]].assign(flow=layout.supplied(condition, flow)[0])
    return tables | {TABLES[kind].name: _arcs(net, kind, condition, flow) for kind in ARC_KINDS}


def link_tables(layout: GasLayout, condition: Condition, leak: np.ndarray) -> dict[str, pd.DataFrame]:
    """The junctions and arcs of a rule that finds no pressures and no flows."""
    net, (live, used) = layout.net, layout.live(condition)
    tables = {
        "junctions": pd.DataFrame({"live": live, "pressure": np.nan, "supply": np.nan}, net.junctions.index)
    }
    for kind in ARC_KINDS:
        ends = net.table(kind)[["from_junction", "to_junction"]]
        tables[TABLES[kind].name] = ends.assign(on=used[layout.span[kind]], flow=np.nan)
    tables["pipes"]["leak"] = leak
    return tables


def _arcs(net: Network, kind: str, condition: Condition, flow: Flow) -> pd.DataFrame:
    frame = net.table(kind)
    start, end = (net.junctions.index.get_indexer(frame[name]) for name in ("from_junction", "to_junction"))
    on = (condition.share[kind] > 0) & flow.live[start] & flow.live[end]
    table = frame[["from_junction", "to_junction"]].assign(on=on, flow=flow.flow[kind])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(on, flow.pressure[end] / flow.pressure[start], np.nan)
    idle = table.flow.abs() <= 1e-8 * np.abs(flow.injection).sum()
    if kind == "pipe":
        return table.assign(leak=flow.leak)
    if kind == "regulator":
        modes = [~on, idle, table.flow < 0, ratio >= frame.ratio_max - 1e-7]
        return table.assign(mode=np.select(modes, ["off", "closed", "bypass", "open"], "active"), ratio=ratio)
    if kind == "compressor":
        mode = np.select([~on, idle, flow.work > 0], ["off", "closed", "active"], "bypass")
        power = flow.work * net.gas.shaft_mw_per_work(frame.efficiency)
        return table.assign(
            mode=mode, ratio=ratio, power_mw=power, horsepower=power / _MW_PER_HP, fuel=flow.fuel
        )
    return table
