"""A solved point as pandas tables, in the case's own units."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.schema import ARC_KINDS, TABLES
from gaspower.models.arrays import column, positions
from gaspower.models.point import Point
from gaspower.models.system import System

#: A share of a load below this is solver noise.
_NO_SHED = 1e-7


def shed_shares(shares: np.ndarray) -> np.ndarray:
    """Between 0 and 1, without the traces that an interior-point solver leaves."""
    return np.where(shares < _NO_SHED, 0, np.minimum(shares, 1))


def make_tables(system: System, point: Point) -> dict[str, pd.DataFrame]:
    """Out-of-service components have no rows. Dead buses and junctions have no voltage or pressure."""
    tables = _power_tables(system, point) if system.grid.buses else {}
    return tables | (_gas_tables(system, point) if system.gas.junctions else {})


def _frame(ids: Iterable[str], columns: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(columns, index=pd.Index(list(ids), dtype=object, name="id"))
    numbers = frame.select_dtypes(float).columns
    frame[numbers] += 0.0  # turns −0.0 into 0.0
    return frame


def _power_tables(system: System, point: Point) -> dict[str, pd.DataFrame]:
    grid, mva = system.grid, system.grid.base_mva
    live = point["power.bus_on"] > 0
    blank = np.where(live, 1, np.nan)
    demand, shed = column(grid.buses, "p_demand") * mva, np.zeros(len(live))
    shed[(demand != 0) | (column(grid.buses, "q_demand") != 0)] = shed_shares(point["power.shed"])
    gen_bus = column(grid.gens, "bus", object)
    running = point["power.running" if "power.running" in point else "power.gen_on"]
    gens = {"bus": gen_bus, "on": running > 0.5, "p_mw": point["power.p_gen"] * mva}
    buses = {
        "live": live,
        "demand_mw": demand,
        "shed_mw": np.maximum(demand, 0) * shed,
        "served_mw": demand * (1 - shed),
        "generation_mw": np.bincount(positions(gen_bus, grid.buses), gens["p_mw"], len(live)),
    }
    branches = {name: column(grid.branches, name, object) for name in ("from_bus", "to_bus")}
    branches["on"] = point["power.branch_on"] > 0
    branches |= {f"p_{end}_mw": point[f"power.p_{end}"] * mva for end in ("from", "to")}
    size = np.abs(branches["p_from_mw"])
    if "power.q_from" in point:
        gens["q_mvar"] = point["power.q_gen"] * mva
        buses["voltage_pu"] = np.sqrt(point["power.v_squared"]) * blank
        branches |= {f"q_{end}_mvar": point[f"power.q_{end}"] * mva for end in ("from", "to")}
        sizes = []
        for end in ("from", "to"):
            voltage = np.sqrt(point["power.v_squared"][positions(branches[f"{end}_bus"], grid.buses)])
            voltage = np.where(column(grid.branches, "rated_current", bool), voltage.clip(1e-9), 1)
            sizes.append(np.hypot(branches[f"p_{end}_mw"], branches[f"q_{end}_mvar"]) / voltage)
        size = np.maximum(*sizes)
    branches["loading"] = size / (column(grid.branches, "rating") * point["power.branch_capacity"] * mva)
    if "power.angle" in point:
        buses["angle_deg"] = np.degrees(point["power.angle"]) * blank
    if "power.price" in point:
        buses["price_per_mwh"] = point["power.price"] / mva * blank
    return {
        "buses": _frame(grid.buses, buses),
        "branches": _frame(grid.branches, branches),
        "gens": _frame(grid.gens, gens),
    } | ({"dc_lines": _dc_lines(system, point)} if grid.dc_lines else {})


def _dc_lines(system: System, point: Point) -> pd.DataFrame:
    """As for branches, flows count as they enter the line."""
    lines, mva = system.grid.dc_lines, system.grid.base_mva
    columns = {name: column(lines, name, object) for name in ("from_bus", "to_bus")}
    columns["on"] = point["power.dc_line_on"] > 0
    columns["p_from_mw"], columns["p_to_mw"] = point["power.p_dc"].reshape(-1, 2).T * mva
    if "power.q_dc" in point:
        columns["q_from_mvar"], columns["q_to_mvar"] = -point["power.q_dc"].reshape(-1, 2).T * mva
    return _frame(lines, columns)


def _gas_tables(system: System, point: Point) -> dict[str, pd.DataFrame]:
    gas, base = system.gas, system.gas.flow_base
    live = point["gas.live" if "gas.live" in point else "gas.junction_on"] > 0.5
    blank = np.where(live, 1, np.nan)
    demand = column(gas.demands, "flow") * base
    share = shed_shares(point["gas.shed"])
    shed = np.maximum(demand, 0) * share
    supplies = {"junction": column(gas.supplies, "junction", object), "flow": point["gas.supply"] * base}
    demands = {
        "junction": column(gas.demands, "junction", object),
        "demand": demand,
        "served": demand * (1 - share),
        "shed": shed,
        "shed_mw": shed * gas.properties.mw_per_flow,
    }

    def total(table: dict[str, Any], name: str) -> np.ndarray:
        return np.bincount(positions(table["junction"], gas.junctions), table[name], len(live)).astype(float)

    pressure = np.sqrt(np.maximum(point["gas.pi"], 0)) if "gas.pi" in point else np.nan
    junctions = {
        "live": live,
        "pressure": pressure * gas.pressure_base * blank - gas.properties.gauge_offset,
        "supply": total(supplies, "flow"),
    }
    junctions |= {name: total(demands, name) for name in ("demand", "shed", "shed_mw")}
    if "gas.leak" in point:
        ends = [j for pipe in gas.pipes.values() for j in (pipe.from_junction, pipe.to_junction)]
        junctions["leak"] = total({"junction": ends, "leak": point["gas.leak"] * base}, "leak")
    if "gas.price" in point:
        junctions["price"] = point["gas.price"] / base * blank
        junctions["price_per_mwh"] = point["gas.price"] / gas.mw_per_flow * blank
    tables = {
        "junctions": _frame(gas.junctions, junctions),
        "supplies": _frame(gas.supplies, supplies),
        "demands": _frame(gas.demands, demands),
    }
    if gas.plants:
        tables["plants"] = _plants(system, point)
    return tables | _arc_tables(system, point, tables["junctions"].pressure + gas.properties.gauge_offset)


def _plants(system: System, point: Point) -> pd.DataFrame:
    gas, gen = system.gas, column(system.gas.plants, "gen", object)
    fuel_mw = point["gas.fuel"] * gas.mw_per_flow
    columns = {
        "gen": gen,
        "junction": column(gas.plants, "junction", object),
        "power_mw": point["power.p_gen"][positions(gen, system.grid.gens)] * system.grid.base_mva,
        "fuel": point["gas.fuel"] * gas.flow_base,
        "fuel_mw": fuel_mw,
        "heat_mw": fuel_mw * system.net.plants.heat_efficiency[list(gas.plants)].to_numpy(),
    }
    return _frame(gas.plants, columns)


def _arc_tables(system: System, point: Point, pressure: pd.Series) -> dict[str, pd.DataFrame]:
    gas = system.gas
    columns = {name: column(gas.arcs, name, object) for name in ("kind", "from_junction", "to_junction")}
    columns["on"] = point["gas.open" if "gas.open" in point else "gas.arc_on"] > 0.5
    columns["flow"] = point["gas.flow"] * gas.flow_base
    arcs = _frame(gas.arcs, columns)
    extra = {"leak": dict.fromkeys(gas.pipes, 0.0)}
    if "gas.leak" in point:
        extra["leak"] = dict(
            zip(gas.pipes, point["gas.leak"].reshape(-1, 2).sum(axis=1) * gas.flow_base, strict=True)
        )
    extra |= _devices(system, point, arcs, pressure)
    shown = {
        "pipe": ["leak"],
        "valve": ["mode"],
        "regulator": ["mode", "ratio"],
        "compressor": ["mode", "ratio", "power_mw", "fuel"],
    }
    tables = {}
    for kind in ARC_KINDS:
        table = arcs[arcs.kind == kind].drop(columns="kind")
        table = table.assign(**{name: [extra[name][a] for a in table.index] for name in shown.get(kind, [])})
        ids = pd.Index([a.partition(":")[2] for a in table.index], dtype=object, name="id")
        tables[TABLES[kind].name] = table.set_axis(ids)
    return tables


def _devices(
    system: System, point: Point, arcs: pd.DataFrame, pressure: pd.Series
) -> dict[str, dict[str, Any]]:
    """Mode, ratio, shaft power and fuel by arc. Power and fuel are those that the flow and ratio imply."""
    gas, known = system.gas, "gas.engaged" in point
    passing = dict(zip(gas.choosing, point["gas.passing"], strict=True)) if known else {}
    mode: dict[str, Any] = {}
    for a, arc in gas.arcs.items():
        free = "open" if arc.kind == "valve" else "bypass"
        mode[a] = (
            "off" if not arcs.on[a] else "" if not known else free if passing.get(a, 1) > 0.5 else "closed"
        )
    ratio = {a: 1.0 if mode[a] == "bypass" else np.nan for a in gas.arcs}
    power, fuel = (dict.fromkeys(gas.arcs, 0.0 if known else np.nan) for _ in range(2))
    for stage, active in zip(gas.stages.values(), point["gas.engaged"] if known else (), strict=known):
        if active > 0.5:
            a = stage.arc
            mode[a] = "active" if stage.sign > 0 else "reversed"
            ratio[a] = pressure[stage.outlet] / max(pressure[stage.inlet], 1e-12)
            work = abs(arcs.flow[a]) / gas.flow_base * gas.work_per_flow(ratio[a])
            power[a] = work * stage.mw_per_work
            fuel[a] = sum(c * work**n for n, c in enumerate(stage.fuel)) * gas.flow_base
    return {"mode": mode, "ratio": ratio, "power_mw": power, "fuel": fuel}
