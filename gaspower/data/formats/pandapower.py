"""pandapower nets and their JSON files. pandapower itself turns the equipment into per-unit branches."""

import copy
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.matpower import convex_curve
from gaspower.data.text import parse_json
from gaspower.errors import InputError, listed, require, warn

_SOURCES = ("ext_grid", "gen", "sgen")
_NOT_MODELLED = {
    "dcline": "DC lines",
    "bus_dc": "DC grids",
    "vsc": "converters",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "series capacitors",
    "asymmetric_load": "asymmetric loads",
    "asymmetric_sgen": "asymmetric generators",
    "controller": "controllers",
}


def read_json(content: dict[str, Any], path: Path) -> Draft:
    """Only tables and plain values are read: pandapower's loader imports the classes that a file names."""
    pandapower = require("pandapower", "pandapower", "A pandapower file")
    net = pandapower.create_empty_network()
    try:
        stored = content["_object"]
        for name, value in (parse_json(stored, path) if isinstance(stored, str) else stored).items():
            if isinstance(value, str | int | float):
                net[name] = value
            elif (
                isinstance(value, dict) and value.get("_class") == "DataFrame" and not name.startswith("res_")
            ):
                table = parse_json(value["_object"], path)
                if table["data"]:
                    frame = pd.DataFrame(table["data"], index=table["index"], columns=table["columns"])
                    for column in frame.columns:
                        kind = value.get("dtype", {}).get(column, "")
                        if kind.startswith("float"):
                            frame[column] = frame[column].astype(float)
                    net[name] = frame
        _leave_out(net, str(path))
        pandapower.convert_format(net)
    except InputError:
        raise
    except Exception as error:  # pandas and pandapower raise many kinds for a damaged net
        raise InputError(f"{path}: not a pandapower net that can be read ({error!r})") from None
    draft = read_net(net, str(path))
    draft.settings["name"] = path.stem
    return draft


def read_net(given: Any, source: str) -> Draft:
    net = copy.deepcopy(given)
    try:
        _leave_out(net, source)
        sources = {kind: net[kind].copy() for kind in _SOURCES}
        _warn_of_loads(net, source)
        bus, branch, lookups = _per_unit(net)
        buses, ids = _buses(net, bus, branch, lookups["bus"], source)
        at = {index: ids[lookups["bus"][index]] for index in net.bus.index}
        draft = Draft(source, {"name": str(net.name or "pandapower"), "base_mva": float(net.sn_mva)})
        unlimited = 10 * float(
            np.abs(bus[:, 2]).sum() + sources["gen"].p_mw.abs().sum() + sources["sgen"].p_mw.abs().sum()
        )
        draft.add_rows("gens", _gens(net, sources, at, buses, unlimited, source))
        draft.add_rows("buses", ((f"{source}, bus {name}", row) for name, row in buses.items()))
        draft.add_rows("branches", _branches(net, branch, lookups["branch"], ids, buses, source))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source}: pandapower cannot convert this net ({error!r})") from None
    if any("x" in row for row in buses.values()):
        _keep_degrees(draft)
    return draft


def _leave_out(net: Any, source: str) -> None:
    for name, meaning in _NOT_MODELLED.items():
        if name in net and len(table := net[name]):
            not_modelled(
                source, f"{meaning}, in the table {name}", table.index[table.in_service.astype(bool)]
            )
            net[name] = table.iloc[:0]


def _warn_of_loads(net: Any, source: str) -> None:
    loads = net.load[net.load.in_service]
    dependent = loads.filter(like="const_").fillna(0).any(axis=1)
    not_modelled(source, "the voltage dependence of loads", loads.index[dependent])
    flexible = [index for index, row in loads.iterrows() if _get(row, "controllable", False)]
    not_modelled(source, "the flexibility of controllable loads", flexible)
    not_modelled(source, "storage as anything but a fixed load", net.storage.index[net.storage.in_service])
    not_modelled(source, "the voltage sources of extended wards", net.xward.index[net.xward.in_service])
    costs = pd.concat([net.poly_cost.et, net.pwl_cost.et])
    not_modelled(source, "costs of", sorted(set(costs) - set(_SOURCES)))
    if net.poly_cost.filter(like="cq").fillna(0).any(axis=None) or (net.pwl_cost.power_type != "p").any():
        not_modelled(source, "reactive power costs")


def _per_unit(net: Any) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """pandapower's own bus and branch matrices, without the generators, and where each element is in them."""
    from pandapower import create_ext_grid
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    for kind in _SOURCES:
        net[kind] = net[kind].iloc[:0]
    create_ext_grid(net, net.bus.index[net.bus.in_service][0])  # the conversion insists on one
    for kind in ("line", "trafo", "trafo3w"):  # a rating holds even where no OPF limit is set
        net[kind]["max_loading_percent"] = net[kind].get("max_loading_percent", np.nan)
        net[kind]["max_loading_percent"] = net[kind]["max_loading_percent"].astype(float).fillna(100.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        to_ppc(net, init="flat", mode="pf", check_connectivity=False, voltage_depend_loads=False)
        ppc, _ = _pd2ppc(net)  # to_ppc has set the options, but gives only what is in service
    return ppc["bus"].real, ppc["branch"].real, net._pd2ppc_lookups


def _get(row: Any, name: str, default: Any) -> Any:
    value = row.get(name)
    return default if value is None or pd.isna(value) else value


def _buses(
    net: Any, bus: np.ndarray, branch: np.ndarray, lookup: np.ndarray, source: str
) -> tuple[dict[str, Any], dict[int, str]]:
    """Rows by id, and the id at each position. Buses joined by closed switches take the first one's id."""
    ids: dict[int, str] = {}
    rows: dict[str, dict[str, Any]] = {}
    merged = []
    for index, given in zip(net.bus.index, net.bus.to_dict("records"), strict=True):
        name = ids.setdefault(int(lookup[index]), str(index))
        merged += [f"{index} into {name}"] * (name in rows)
        row = rows.setdefault(
            name, {"id": name, "name": _get(given, "name", ""), "v_min_pu": 0, "v_max_pu": 2}
        )
        row["v_min_pu"] = max(row["v_min_pu"], _get(given, "min_vm_pu", 0.9))
        row["v_max_pu"] = min(row["v_max_pu"], _get(given, "max_vm_pu", 1.1))
        if isinstance(geo := given.get("geo"), str) and isinstance(point := parse_json(geo, source), dict):
            row["x"], row["y"] = point["coordinates"][:2]
    if merged:
        warn(f"{source}: closed switches merge the buses {listed(merged)}")
    # pandapower adds buses for star points and open line ends.
    ends = set(branch[:, :2].astype(int).ravel().tolist())
    for count, position in enumerate(sorted(ends - ids.keys()), 1):
        ids[position] = f"aux-{count}"
        rows[ids[position]] = {"id": ids[position], "v_min_pu": 0.5, "v_max_pu": 1.5}
    for position, name in ids.items():
        rows[name] |= dict(
            zip(("demand_mw", "demand_mvar", "shunt_mw", "shunt_mvar"), bus[position, 2:6], strict=True)
        )
        rows[name] |= {"base_kv": bus[position, 9], "in_service": bool(bus[position, 1] != 4)}
    return rows, ids


def _keep_degrees(draft: Draft) -> None:
    """`geo` may hold degrees or the positions of a drawing. Only the line lengths can tell which."""
    buses = draft.tables["buses"].set_index("id")
    lines = draft.tables.get("branches", pd.DataFrame())
    ratio = math.nan
    if "length_km" in lines and buses.x.abs().max() <= 360 and buses.y.abs().max() <= 90:
        a, b = (buses.loc[lines[end], ["x", "y"]].to_numpy(float) for end in ("from_bus", "to_bus"))
        km = 111.2 * np.hypot((a[:, 0] - b[:, 0]) * np.cos(np.radians(a[:, 1])), a[:, 1] - b[:, 1])
        ratio = (km / lines.length_km).median()
    if 0.2 < ratio < 2:
        draft.settings["coordinates"] = "lonlat"
    else:
        warn(f"{draft.source}: as degrees, the buses' geo does not fit the line lengths, so it is left out")
        draft.tables["buses"] = draft.tables["buses"].drop(columns=["x", "y"])


def _branches(
    net: Any,
    branch: np.ndarray,
    ranges: dict[str, Any],
    ids: dict[int, str],
    buses: dict[str, Any],
    source: str,
) -> Iterator[tuple[str, dict[str, Any]]]:
    from pandapower.pypower import idx_brch as column

    uneven = branch[:, [column.BR_R_ASYM, column.BR_X_ASYM, column.BR_G_ASYM, column.BR_B_ASYM]]
    not_modelled(source, "the asymmetry of branches", np.flatnonzero(np.abs(uneven).sum(axis=1) > 1e-12) + 1)
    same = {"r_pu": column.BR_R, "x_pu": column.BR_X, "b_pu": column.BR_B, "g_pu": column.BR_G}
    same |= {"rating_mva": column.RATE_A, "tap": column.TAP, "shift_deg": column.SHIFT}
    for kind, (start, stop) in sorted(ranges.items(), key=lambda item: item[1]):
        elements = net[kind].index[net._impedance_bb_switches] if kind == "switch" else net[kind].index
        for position in range(start, stop):
            index, values = elements[(position - start) % len(elements)], branch[position]
            ends = [ids[int(end)] for end in values[:2]]
            if ends[0] == ends[1]:
                not_modelled(source, f"{kind} {index}, whose two ends are joined by closed switches")
                continue
            row: dict[str, Any] = {"id": str(position + 1), "name": f"{kind} {index}"}
            row |= {"from_bus": ends[0], "to_bus": ends[1]}
            row |= {name: values[i] for name, i in same.items()} | {"transformer": kind.startswith("trafo")}
            row["in_service"] = bool(values[column.BR_STATUS]) and all(
                buses[end]["in_service"] for end in ends
            )
            if kind == "line":
                row["length_km"] = net.line.length_km.at[index]
            elif not row["transformer"] and kind != "impedance":
                row["rating_mva"] = 0.0
            yield f"{source}, {kind} {index}", row


def _gens(
    net: Any,
    sources: dict[str, Any],
    at: dict[int, str],
    buses: dict[str, Any],
    unlimited: float,
    source: str,
) -> Iterator[tuple[str, dict[str, Any]]]:
    """External grids, generators and static generators, with the limits of pandapower's OPF."""
    costs = _costs(net, source)
    units = [(kind, index, unit) for kind, table in sources.items() for index, unit in table.iterrows()]
    for number, (kind, index, unit) in enumerate(units, 1):
        bus, scaling = buses[at[unit.bus]], _get(unit, "scaling", 1.0)
        p, q = _get(unit, "p_mw", math.nan) * scaling, _get(unit, "q_mvar", 0.0) * scaling
        free = _get(unit, "controllable", kind == "gen")
        row = {"id": str(number), "name": f"{kind} {index}", "bus": bus["id"], "p_set_mw": p}
        row["in_service"] = bool(unit.in_service) and bus["in_service"]
        low, high = (-unlimited, unlimited) if kind == "ext_grid" else (min(p, 0.0), p)
        if free or kind == "ext_grid":
            row["p_min_mw"] = low if (stated := _get(unit, "min_p_mw", low)) <= -1e8 else stated
            row["p_max_mw"] = high if (stated := _get(unit, "max_p_mw", high)) >= 1e8 else stated
        else:
            row["p_min_mw"] = row["p_max_mw"] = p
        if free or kind != "sgen":
            row |= {"q_min_mvar": unit.get("min_q_mvar"), "q_max_mvar": unit.get("max_q_mvar")}
        else:
            row |= {"q_min_mvar": min(q, 0.0), "q_max_mvar": max(q, 0.0)}
        if row["in_service"]:
            bus["reference"] = (
                bus.get("reference", False) or kind == "ext_grid" or bool(_get(unit, "slack", False))
            )
            if kind != "sgen" and not free:
                bus["v_min_pu"] = bus["v_max_pu"] = unit.vm_pu
        yield f"{source}, {kind} {index}", row | costs.get((kind, index), {})


def _costs(net: Any, source: str) -> dict[tuple[str, int], dict[str, Any]]:
    costs: dict[tuple[str, int], dict[str, Any]] = {}
    for cost in net.poly_cost.itertuples():
        terms = {"cost_0": cost.cp0_eur, "cost_1": cost.cp1_eur_per_mw, "cost_2": cost.cp2_eur_per_mw2}
        costs[cost.et, cost.element] = terms
    for cost in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        start, _, slope = cost.points[0]  # each piece is (from MW, to MW, cost per MW)
        points = [[start, start * slope]]
        for low, high, slope in cost.points:
            points.append([high, points[-1][1] + (high - low) * slope])
        curve, changed = convex_curve(points)
        if changed:
            warn(f"{source}: the cost of {cost.et} {cost.element} is not convex: its convex hull is used")
        costs.setdefault((cost.et, cost.element), {})["cost_points"] = curve
    return costs
