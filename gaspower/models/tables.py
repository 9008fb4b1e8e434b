"""A solved point as pandas tables, in the case's own units."""

from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import ARC_KINDS
from gaspower.data.schema import TABLES
from gaspower.engine.point import Point
from gaspower.formulations.handles import GAS, POWER
from gaspower.models.settlement import earnings
from gaspower.models.system import System
from gaspower.parts.arrays import column, frame, positions
from gaspower.parts.load import shed_shares


def make_tables(system: System, point: Point) -> dict[str, pd.DataFrame]:
    """Out-of-service components have no rows. Dead buses and junctions have no voltage or pressure."""
    present = {"": True, **system.setting.nodes}
    tables = _power_tables(system, point) if system.grid.buses else {}
    for part in system.equipment:
        for name, table in part.tables(point).items() if present[part.block] else ():
            tables[name] = tables[name].join(table) if name in tables else table
    tables |= _gas_tables(system, point, tables["demands"]) if system.gas.junctions else {}
    if POWER.price in point and system.grid.gens:
        tables["gens"] = tables["gens"].join(earnings(system, point, tables))
    return tables


def _injected_mw(system: System, point: Point, counts_as: str, carrier: str) -> np.ndarray:
    return system.terminals.totals_mw(point, counts_as)[system.terminals.spans[carrier]]


def _has_others(system: System, carrier: str) -> bool:
    return any(part.counts_as == "other" for part in system.terminals.parts_at(carrier))


def _power_tables(system: System, point: Point) -> dict[str, pd.DataFrame]:
    grid, mva = system.grid, system.grid.base_mva
    live = point[POWER.bus_on] > 0
    blank = np.where(live, 1, np.nan)
    demand, shed = column(grid.buses, "p_demand") * mva, np.zeros(len(live))
    shed[positions(system.setting.loads, grid.buses)] = shed_shares(point[POWER.shed])
    buses = {
        "live": live,
        "demand_mw": demand,
        "shed_mw": np.maximum(demand, 0) * shed,
        "served_mw": demand * (1 - shed),
        "generation_mw": _injected_mw(system, point, "generation_mw", "power"),
    }
    if _has_others(system, "power"):
        buses["other_mw"] = _injected_mw(system, point, "other", "power")
    branches = {name: column(grid.branches, name, object) for name in ("from_bus", "to_bus")}
    branches["on"] = point[POWER.branch_on] > 0
    branches |= {f"p_{end}_mw": point[h] * mva for end, h in (("from", POWER.p_from), ("to", POWER.p_to))}
    size = np.abs(branches["p_from_mw"])
    if POWER.q_from in point:
        buses["voltage_pu"] = np.sqrt(point[POWER.v_squared]) * blank
        branches |= {
            f"q_{end}_mvar": point[h] * mva for end, h in (("from", POWER.q_from), ("to", POWER.q_to))
        }
        sizes = []
        for end in ("from", "to"):
            voltage = np.sqrt(point[POWER.v_squared][positions(branches[f"{end}_bus"], grid.buses)])
            voltage = np.where(column(grid.branches, "rated_current", bool), voltage.clip(1e-9), 1)
            sizes.append(np.hypot(branches[f"p_{end}_mw"], branches[f"q_{end}_mvar"]) / voltage)
        size = np.maximum(*sizes)
    branches["loading"] = size / (column(grid.branches, "rating") * point[POWER.branch_capacity] * mva)
    if POWER.rating_price in point:
        branches["shadow_price_per_mwh"] = point[POWER.rating_price] / mva
    if POWER.angle in point:
        buses["angle_deg"] = np.degrees(point[POWER.angle]) * blank
    if POWER.price in point:
        buses["price_per_mwh"] = point[POWER.price] / mva * blank
    return {"buses": frame(grid.buses, buses), "branches": frame(grid.branches, branches)}


def _gas_tables(system: System, point: Point, demands: pd.DataFrame) -> dict[str, pd.DataFrame]:
    gas, base = system.gas, system.gas.flow_base
    live = point[GAS.live if GAS.live in point else GAS.junction_on] > 0.5
    blank = np.where(live, 1, np.nan)

    def total(table: Any, name: str) -> np.ndarray:
        return np.bincount(positions(table["junction"], gas.junctions), table[name], len(live)).astype(float)

    pressure = np.sqrt(np.maximum(point[GAS.pi], 0)) if GAS.pi in point else np.nan
    junctions = {
        "live": live,
        "pressure": pressure * gas.pressure_base * blank - gas.properties.gauge_offset,
        "supply": _injected_mw(system, point, "supply", "gas") / gas.properties.mw_per_flow,
    }
    junctions |= {name: total(demands, name) for name in ("demand", "shed", "shed_mw")}
    if _has_others(system, "gas"):
        junctions["other"] = _injected_mw(system, point, "other", "gas") / gas.properties.mw_per_flow
    if GAS.leak in point:
        ends = [j for pipe in gas.pipes.values() for j in (pipe.from_junction, pipe.to_junction)]
        junctions["leak"] = total({"junction": ends, "leak": point[GAS.leak] * base}, "leak")
    if GAS.price in point:
        junctions["price"] = point[GAS.price] / base * blank
        junctions["price_per_mwh"] = point[GAS.price] / gas.mw_per_flow * blank
    if GAS.pressure_price in point:
        junctions["pressure_shadow_price"] = point[GAS.pressure_price] / gas.pressure_base * blank
    tables = {"junctions": frame(gas.junctions, junctions)}
    return tables | _arc_tables(system, point, tables["junctions"].pressure + gas.properties.gauge_offset)


def _arc_tables(system: System, point: Point, pressure: pd.Series) -> dict[str, pd.DataFrame]:
    gas = system.gas
    columns = {name: column(gas.arcs, name, object) for name in ("kind", "from_junction", "to_junction")}
    columns["on"] = point[GAS.open if GAS.open in point else GAS.arc_on] > 0.5
    columns["flow"] = point[GAS.flow] * gas.flow_base
    arcs, kinds = frame(gas.arcs, columns), columns.pop("kind")
    extra = {"leak": dict.fromkeys(gas.pipes, 0.0)}
    if GAS.leak in point:
        extra["leak"] = dict(
            zip(gas.pipes, point[GAS.leak].reshape(-1, 2).sum(axis=1) * gas.flow_base, strict=True)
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
        own = [a for a, arc in gas.arcs.items() if arc.kind == kind]
        cells = {name: values[kinds == kind] for name, values in columns.items()}
        cells |= {name: [extra[name][a] for a in own] for name in shown.get(kind, [])}
        tables[TABLES[kind].name] = frame((a.partition(":")[2] for a in own), cells)
    return tables


def _devices(
    system: System, point: Point, arcs: pd.DataFrame, pressure: pd.Series
) -> dict[str, dict[str, Any]]:
    """Mode, ratio, shaft power and fuel by arc. Power and fuel are those that the flow and ratio imply."""
    gas, known = system.gas, GAS.engaged in point
    passing = dict(zip(gas.choosing, point[GAS.passing], strict=True)) if known else {}
    mode: dict[str, Any] = {}
    for a, arc in gas.arcs.items():
        free = "open" if arc.kind == "valve" else "bypass"
        mode[a] = (
            "off" if not arcs.on[a] else "" if not known else free if passing.get(a, 1) > 0.5 else "closed"
        )
    ratio = {a: 1.0 if mode[a] == "bypass" else np.nan for a in gas.arcs}
    power, fuel = (dict.fromkeys(gas.arcs, 0.0 if known else np.nan) for _ in range(2))
    for stage, active in zip(gas.stages.values(), point[GAS.engaged] if known else (), strict=known):
        if active > 0.5:
            a = stage.arc
            mode[a] = "active" if stage.sign > 0 else "reversed"
            ratio[a] = pressure[stage.outlet] / max(pressure[stage.inlet], 1e-12)
            work = abs(arcs.flow[a]) / gas.flow_base * gas.work_per_flow(ratio[a])
            power[a] = work * stage.mw_per_work
            fuel[a] = sum(c * work**n for n, c in enumerate(stage.fuel)) * gas.flow_base
    return {"mode": mode, "ratio": ratio, "power_mw": power, "fuel": fuel}
