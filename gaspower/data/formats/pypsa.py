"""A PyPSA network as a case, whose time series are its own profiles."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats import pypsa_units as units
from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.pypsa_rows import Rows
from gaspower.data.formats.pypsa_tables import Tables, Unit
from gaspower.data.islands import island_labels
from gaspower.data.schema import TABLES
from gaspower.data.units import Gas
from gaspower.errors import InputError, listed, warn

_BASE_MVA = 100.0
#: By the words of a bus's carrier, the kind of node that it is.
_WORDS = {"junction": {"gas", "biogas", "methane", "ch4", "hydrogen", "h2"}, "heat": {"heat"}}
_POWER = {"ac", "dc", "electricity", "power", "low voltage", ""}
#: In bar, at a junction that has no `p_max`.
_PRESSURE = 70.0
#: In MVA, for a branch of size 0. A rating of 0 would mean no limit.
_NO_FLOW = 1e-9


def read(tables: Tables) -> Draft:
    rows, source = translated(tables), tables.source
    for doubt, names in rows.doubts.items():
        warn(f"{source}: {listed(names)} {doubt}")
    objective, commits = tables.weights.objective.to_numpy(), _has_commitment(tables)
    weights = {} if (objective == rows.hours).all() else {"weight": objective / rows.hours}
    profiles = {
        "pypsa" + "-commitment" * commits: pd.DataFrame({"duration_h": rows.hours} | weights | rows.series)
    }
    settings = {"name": tables.name or "pypsa", "base_mva": _BASE_MVA, "profiles": profiles}
    settings |= {"gas": Gas(flow_unit="MW"), "coordinates": "lonlat" if _has_degrees(tables) else "km"}
    draft = Draft(source, settings)
    for kind, own in rows.rows.items():
        draft.add_rows(TABLES[kind].name, own.values())
    return draft


def translated(tables: Tables) -> Rows:
    rows, given = Rows(tables), {name: list(own.values()) for name, own in tables.units.items()}
    _add_nodes(rows)
    _add_loads(rows)
    for unit in given["lines"] + given["transformers"]:
        _add_branch(rows, unit)
    emissions = {own.name: own["co2_emissions"] for own in given["carriers"]}
    for unit in given["generators"]:
        units.generator(rows, unit, emissions)
    for table, add in (("links", units.link), ("storage_units", units.storage_unit), ("stores", units.store)):
        for unit in given[table]:
            add(rows, unit)
    for unit in given["global_constraints"]:
        _add_limit(rows, unit, emissions)
    for _, row in rows.rows["supply"].values() if _has_commitment(tables) else ():
        if row["flow_min"] > 0:
            rows.doubts["have a least output of gas, but may shut off under commitment"].append(row["id"])
    if _is_one_grid(rows):
        rows.doubts.pop(units.FIXED, None)
    return rows


def _has_commitment(tables: Tables) -> bool:
    return any(
        own["committable"] for table in ("generators", "links") for own in tables.units[table].values()
    )


def _has_degrees(tables: Tables) -> bool:
    """PyPSA puts a bus without a position at 0, 0."""
    x, y = np.abs([(own["x"], own["y"]) for own in tables.units["buses"].values()]).T
    return bool((x + y).any() and x.max() <= 180 and y.max() <= 90)


def _is_one_grid(rows: Rows) -> bool:
    place = {name: n for n, name in enumerate(rows.rows["bus"])}
    ends = [(place[row["from_bus"]], place[row["to_bus"]]) for _, row in rows.rows["branch"].values()]
    return not any(island_labels(len(place), ends))


def _add_nodes(rows: Rows) -> None:
    given, has_degrees = rows.tables.units, _has_degrees(rows.tables)
    wired = {
        own[end]
        for own in [*given["lines"].values(), *given["transformers"].values()]
        for end in ("bus0", "bus1")
    }
    for bus in given["buses"].values():
        carrier, cells = bus["carrier"].lower(), dict[str, Any]()
        words = set() if bus.name in wired else set(re.split(r"[\W_]+", carrier))
        kind = next((kind for kind, own in _WORDS.items() if own & words), "bus")
        if has_degrees and (bus["x"] or bus["y"]):
            cells = {"x": bus["x"], "y": bus["y"]}
        if kind == "junction":
            cells |= {"p_min": bus["p_min"], "p_max": _PRESSURE if math.isnan(bus["p_max"]) else bus["p_max"]}
        elif kind == "bus":
            cells |= {"base_kv": bus["v_nom"] if bus["v_nom"] != 1 else math.nan}
            cells |= {
                "v_min_pu": bus["v_mag_pu_min"] or math.nan,
                "v_max_pu": bus["v_mag_pu_max"] if bus["v_mag_pu_max"] < math.inf else math.nan,
            }
            if carrier not in _POWER and bus.name not in wired:
                rows.doubts["carry neither power, gas nor heat, and count as power"].append(bus.name)
        rows.add(kind, bus, cells)
    if not has_degrees and any(own["x"] or own["y"] for own in given["buses"].values()):
        not_modelled(rows.tables.source, "positions that are not in degrees")


def _add_loads(rows: Rows) -> None:
    given = rows.tables.units
    sums = defaultdict[tuple[str, str], dict[str, Any]](lambda: defaultdict(float))
    for load in (own for own in given["loads"].values() if own["active"]):
        at, mw = units.node(rows, load), -load["sign"] * load["p_set"]
        if np.min(mw) < 0 and at.kind == "bus":
            rows.doubts[units.FIXED].append(load.label)
        if at.kind == "junction":
            rows.add("demand", load, {"junction": at.id, "flow": mw})
            continue
        own = sums[at.kind, at.id]
        own["demand_mw"] = own["demand_mw"] + mw
        if at.kind == "bus":
            own["demand_mvar"] = own["demand_mvar"] - load["sign"] * load["q_set"]
    shunts = [own for own in given["shunt_impedances"].values() if own["active"]]
    for shunt in shunts:
        if (at := units.node(rows, shunt)).kind == "bus":
            sums[at.kind, at.id]["shunt_mvar"] += shunt["b"] * given["buses"][shunt["bus"]]["v_nom"] ** 2
    not_modelled(rows.tables.source, "the conductance of shunts", [own.name for own in shunts if own["g"]])
    for (kind, name), cells in sums.items():
        rows.set(kind, name, cells)
        if f"bus:{name}.demand_mw" in rows.series and np.any(cells.get("demand_mvar", 0)):
            rows.series[f"bus:{name}.demand_mvar"] = (
                cells["demand_mvar"] + 0 * rows.hours
            )  # or it would scale


def _add_branch(rows: Rows, unit: Unit) -> None:
    """A line's impedance is in ohms, and a transformer's in per unit of its own size."""
    cells: dict[str, Any] = {
        "from_bus": units.node(rows, unit, "bus0").id,
        "to_bus": units.node(rows, unit, "bus1").id,
    }
    bus, r, x = rows.tables.units["buses"][unit["bus0"]], unit["r"], unit["x"]
    if unit["type"] and not (x or r):
        raise InputError(
            f"{unit.place}: its impedance is that of the type {unit['type']}. Give gaspower the live "
            "network, or call its calculate_dependent_values() before you export it"
        )
    if unit.table == "lines":
        scale = _BASE_MVA / (bus["v_nom"] or math.nan) ** 2
        x = r if bus["carrier"] == "DC" else x  # the flows of a DC grid split by resistance
        cells["length_km"] = unit["length"] or math.nan
    else:
        if unit["phase_shift_min"] < unit["phase_shift_max"]:
            raise unit.refuse("a phase shift that is to be chosen")
        scale = _BASE_MVA / (unit["s_nom"] or math.nan)
        cells |= {"tap": unit["tap_ratio"], "shift_deg": unit.constant("phase_shift"), "transformer": True}
    if math.isnan(scale):
        raise InputError(f"{unit.place}: its impedance needs a v_nom, or for a transformer an s_nom, above 0")
    cells |= {"r_pu": r * scale, "x_pu": x * scale, "g_pu": unit["g"] / scale, "b_pu": unit["b"] / scale}
    if unit.table != "lines" or (unit["carrier"] or bus["carrier"]) == "AC":
        cells |= {"angle_min_deg": -unit["v_ang_max"], "angle_max_deg": unit["v_ang_max"]}
    share = max(unit.constant("s_max_pu"), _NO_FLOW)
    rows.add_sized("branch", unit, max(rows.greatest(unit), _NO_FLOW), {"rating_mva": share}, cells)


def _add_limit(rows: Rows, unit: Unit, emissions: dict[str, float]) -> None:
    if (unit["type"], unit["carrier_attribute"], unit["sense"]) != ("primary_energy", "co2_emissions", "<="):
        raise unit.refuse("a global constraint other than an upper limit on co2_emissions")
    weights = rows.tables.weights
    if np.ptp(weights.generators / weights.objective) > 1e-12:
        raise unit.refuse("weightings for generators that are not in proportion to those of the objective")
    tonnes, total = unit["constant"], weights.generators.sum()
    for own in [*rows.tables.units["stores"].values(), *rows.tables.units["storage_units"].values()]:
        is_store = own.table == "stores"  # which has the carrier of its bus, if it names none
        rate = emissions.get(
            own["carrier"] or rows.tables.units["buses"][own["bus"]]["carrier"] * is_store, 0.0
        )
        names = rows.placed[own.table, own.name].id, rows.first_stocks.get(own.name, "") * is_store
        stocks = [rows.rows["energy_store"][name][1] for name in names if name]
        if rate and own["active"] and not math.isnan(first := sum(row["energy_mwh"] for row in stocks)):
            # That stock was raised by the loss that PyPSA spares it, which is no emission.
            tonnes += rate * (first - own["e_initial" if is_store else "state_of_charge_initial"])
            for row in stocks:
                row["emissions_t_mwh"] = rate * rows.hours.sum() / total
    if tonnes < math.inf:
        rows.add("emission_limit", unit, {"limit_t_h": tonnes / total})
