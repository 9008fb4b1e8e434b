"""pandapower nets. pandapower itself turns the equipment into per-unit branches."""

import copy
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.pandapower_fields import leave_out, warn_of_fields
from gaspower.data.formats.pandapower_units import SOURCES, Units, given_or
from gaspower.data.text import parse_json
from gaspower.data.validation import Problem
from gaspower.errors import InputError, listed, warn

#: The columns that pandapower's conversion needs above 0, and those that it needs at all.
_POSITIVE = r"^(?:(?:sn|vn|vk)(?:_.v)?_(?:mva|kv|percent)|length_km|df|parallel)$"
_NUMBERS = (
    r"^(?:vkr(?:_.v)?_percent|pfe_kw|i0_percent|[rxc]_.*_km|[rx](?:ft|tf)_pu|[pq]z?_(?:mw|mvar)|[rx]_ohm)$"
)


def read_net(given: Any, source: str) -> Draft:
    return read_with_buses(given, source)[0]


def read_with_buses(given: Any, source: str) -> tuple[Draft, dict[int, str]]:
    """The draft, and the id that each of pandapower's buses has in it."""
    net = copy.deepcopy(given)
    try:
        leave_out(net, source)
        warn_of_fields(net, source)
        unusable = _mend_idle(grid := copy.deepcopy(net))
        bus, branch, lookups = _per_unit(grid)
        buses, ids = _buses(grid, bus, branch, lookups["bus"], source)
        units = Units(net, {index: buses[ids[lookups["bus"][index]]] for index in net.bus.index}, source)
        draft = Draft(source, {"name": str(net.name or "pandapower"), "base_mva": float(net.sn_mva)})
        draft.add_rows("gens", units.gens)
        draft.add_rows("batteries", units.batteries)
        draft.add_rows("dc_lines", units.dc_lines)
        draft.add_rows("buses", ((f"{source}, bus {name}", row) for name, row in buses.items()))
        branches = _branches(grid, branch, lookups["branch"], ids, buses, source)
        draft.add_rows(
            "branches",
            ((at, row | {"x_pu": math.nan} if row["name"] in unusable else row) for at, row in branches),
        )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source}: pandapower cannot convert this net ({error!r})") from None
    _refuse_unknown_reactances(draft)
    if any("x" in row for row in buses.values()):
        _keep_degrees(draft)
    else:
        _drop_routes(draft)
    return draft, {index: row["id"] for index, row in units.buses.items()}


def _refuse_unknown_reactances(draft: Draft) -> None:
    """In pandapower, a branch in service that has none is a mistake."""
    if (branches := draft.tables.get("branches")) is not None:
        for place, row in branches["id"][branches.x_pu.isna() & branches.in_service].items():
            draft.faults.append((place, Problem("branches", row, "x_pu is empty: check its data")))


def _mend_idle(net: Any) -> set[str]:
    """pandapower converts what is out of service too. Give it numbers where it has none, and name those."""
    mended, off = set(), net.bus.index[~net.bus.in_service.astype(bool)]
    for kind in ("bus", "line", "trafo", "trafo3w", "impedance", "shunt", "ward", "xward"):
        table = net[kind]
        idle = ~table.in_service.astype(bool) | table.filter(regex="bus$").isin(off).any(axis=1)
        positive, others = (table.filter(regex=names).astype(float) for names in (_POSITIVE, _NUMBERS))
        is_bad = ~(positive > 0).all(axis=1) | others.isna().any(axis=1)
        for name in table.filter(regex="^vkr(_.v)?_percent"):
            is_bad |= table[name] > table[name.replace("vkr", "vk")]
        if (rows := idle & is_bad).any():
            table.loc[rows, positive.columns], table.loc[rows, others.columns] = 1, 0.1
            mended |= {f"{kind} {index}" for index in table.index[rows]}
    return mended


def _per_unit(net: Any) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """pandapower's own bus and branch matrices, without the generators, and where each element is in them."""
    from pandapower import create_ext_grid
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    for kind in (*SOURCES, "dcline"):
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
            name, {"id": name, "name": given_or(given, "name", ""), "v_min_pu": 0, "v_max_pu": 2}
        )
        # pandapower's matrices also leave out a bus that is cut off, and its load with it.
        row["in_service"] = row.get("in_service", False) or bool(given["in_service"])
        row["v_min_pu"] = max(row["v_min_pu"], given_or(given, "min_vm_pu", 0.9))
        row["v_max_pu"] = min(row["v_max_pu"], given_or(given, "max_vm_pu", 1.1))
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
        rows[name] |= {"demand_mw": 0.0, "demand_mvar": 0.0, "base_kv": bus[position, 9]}
        rows[name] |= {"shunt_mw": bus[position, 4], "shunt_mvar": bus[position, 5]}
        rows[name].setdefault("in_service", bool(bus[position, 1] != 4))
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
        _drop_routes(draft)


def _drop_routes(draft: Draft) -> None:
    if "branches" in draft.tables:
        draft.tables["branches"] = draft.tables["branches"].drop(columns="route", errors="ignore")


def _route(lines: pd.DataFrame, index: int, source: str) -> str:
    geo = lines.geo.at[index] if "geo" in lines else None
    shape = parse_json(geo, source) if isinstance(geo, str) else None
    return "; ".join(f"{x} {y}" for x, y, *_ in shape["coordinates"][1:-1]) if isinstance(shape, dict) else ""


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
            row["rated_current"] = kind != "impedance"
            row["in_service"] = bool(values[column.BR_STATUS]) and all(
                buses[end]["in_service"] for end in ends
            )
            if kind == "line":
                row["length_km"], row["route"] = net.line.length_km.at[index], _route(net.line, index, source)
            elif not row["transformer"] and kind != "impedance":
                row["rating_mva"] = 0.0
            yield f"{source}, {kind} {index}", row
