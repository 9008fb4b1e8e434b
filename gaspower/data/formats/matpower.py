"""MATPOWER cases: `.m` files and PYPOWER dicts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats import matlab
from gaspower.data.formats.draft import Draft, Link, not_modelled
from gaspower.data.output import cell_text
from gaspower.data.schema import TABLES
from gaspower.errors import InputError, listed, warn

_COLUMNS = {
    "bus": "id type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin pc1 pc2 qc1min qc1max qc2min qc2max "
    "agc ramp_10 ramp_30",
    "branch": "fbus tbus r x b rate_a rate_b rate_c tap shift status angmin angmax",
    "gencost": "model startup shutdown n",
    "dcline": "fbus tbus status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1",
    "storage": "bus ps qs energy energy_rating charge discharge charge_efficiency discharge_efficiency "
    "thermal qmin qmax r x p_loss q_loss status",
    "dclinecost": "model startup shutdown n",
    "ne_branch": "fbus tbus r x b rate_a rate_b rate_c tap shift status angmin angmax construction_cost",
}
_LEAST_WIDTH = {
    "bus": 13,
    "gen": 10,
    "branch": 11,
    "gencost": 4,
    "dcline": 17,
    "dclinecost": 4,
    "storage": 17,
    "ne_branch": 14,
}
#: PowerModels.jl's names for the columns of `ne_branch`, which a file may have in any order.
_NE_BRANCH = (
    "f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax construction_cost"
)
#: Up to here, the further columns hold results and emergency ratings, which change no answer.
_FULL_WIDTH = {"bus": 17, "gen": 25, "branch": 21, "dcline": 23, "ne_branch": 14}
_EXTRA_COLUMNS = {
    **{("bus", name): "x" for name in ("lon", "longitude")},
    **{("bus", name): "y" for name in ("lat", "latitude")},
    ("branch", "length"): "length_km",
}
#: Fields that hold labels, results or data that no steady-state optimum depends on.
_HARMLESS = {
    *("version", "baseMVA", "areas", "name", "source_type", "source_version", "per_unit", "time_elapsed"),
    *("bus_name", "gen_name", "branch_name", "gentype", "genfuel"),
    *("f", "et", "success", "order", "iterations", "x", "mu", "var", "lin", "nle", "nli", "qdc", "raw", "om"),
}
_MEANINGS = {
    "switch": "switches",
    "reserves": "reserve requirements",
    "if": "interface limits",
    "A": "user constraints",
    "N": "user costs",
}


def read_m(fields: Mapping[str, matlab.Field], path: Path) -> Draft:
    case: dict[str, Any] = {}
    lines = {name: value.lines for name, value in fields.items()}
    named = {}
    for name, value in fields.items():
        if name == "storage" and not _is_storage(value.rows):
            not_modelled(str(path), "storage units (storage), unless they are as in PowerModels.jl")
            del lines[name]
        elif name == "ne_branch" and value.rows and "%column_names%" in value.comment:
            case[name] = _by_names(value, _NE_BRANCH.split(), name, path)
        elif name in _COLUMNS:
            case[name] = _matrix(value, name, path)
        elif name == "baseMVA" and value.rows:
            case[name] = matlab.number(value.rows[0][0], f"{path}, line {value.line}")
        elif name == "version" and value.rows:
            case[name] = matlab.unquote(value.rows[0][0])
        elif name.startswith(("bus_", "gen_", "branch_")) and "%column_names%" in value.comment:
            named[name] = value
        else:
            case[name] = [list(map(matlab.unquote, row)) for row in value.rows]
    draft = read_dict(case, str(path), lines)
    draft.settings["name"] = path.stem
    for name, value in named.items():
        _add_columns(draft, name, value, path, len(case.get("ne_branch", ())))
    return draft


def _is_storage(rows: Any) -> bool:
    return all(len(row) == _LEAST_WIDTH["storage"] for row in rows)


def _matrix(value: matlab.Field, name: str, path: Path) -> np.ndarray:
    rows = value.rows
    if name.endswith("cost"):  # people leave out the zeros that pad the shorter curves
        width = max(map(len, rows), default=0)
        rows = [row + ["nan"] * (width - len(row)) for row in rows]
    else:
        matlab.check_widths(value, path)
    try:
        return np.array(rows, dtype=float)
    except ValueError:
        pairs = zip(value.lines, rows, strict=True)
        return np.array([[matlab.number(cell, f"{path}, line {n}") for cell in row] for n, row in pairs])


def _by_names(value: matlab.Field, names: list[str], name: str, path: Path) -> np.ndarray:
    """The columns `names` of a matrix with a header. Emergency ratings may be left out."""
    rows = matlab.records(value, value.header, path)
    if missing := [own for own in names if own not in rows[0].cells and own not in ("rate_b", "rate_c")]:
        raise InputError(f"{rows[0].place}: {name} has no {listed(missing)}")
    not_modelled(str(path), f"columns of {name}", [own for own in value.header if own not in names])
    return np.array([[row.number(own, 0) for own in names] for row in rows])


def _add_columns(draft: Draft, name: str, value: matlab.Field, path: Path, candidates: int) -> None:
    """PowerModels' way to extend a table: one row a component, under a `%column_names%` comment."""
    kind = name.partition("_")[0]
    table = draft.tables[TABLES[kind].name]
    rows, count = matlab.records(value, value.header, path), len(table) - candidates * (kind == "branch")
    if len(rows) != count:
        raise InputError(f"{path}, line {value.line}: {name} has {len(rows)} rows, but {kind} has {count}")
    if kind == "gen" and "delivery" in value.header:
        terms = [f"heat_rate_{term}_coeff" for term in ("quad", "linear", "constant")]
        draft.links = [
            Link(row.place, gen, row.text("delivery"), tuple(map(row.number, terms)))
            for gen, row in zip(table["id"], rows, strict=True)
            if row.number("delivery") >= 0
        ]
        return
    others = []
    for column in value.header:
        if target := _EXTRA_COLUMNS.get((kind, column)):
            table[target] = [row.number(column) for row in rows] + [np.nan] * (len(table) - count)
            if target == "x":
                draft.settings["coordinates"] = "lonlat"
        elif column == "name":
            table["name"] = [*(row.text(column) for row in rows), *list(table.get("name", []))[count:]]
        elif column not in ("comment", "fuel_type"):
            others.append(column)
    not_modelled(str(path), f"columns of {name}", others)


def _table(case: Mapping[str, Any], name: str, source: str, lines: Mapping[str, list[int]]) -> pd.DataFrame:
    """One matrix with named columns, indexed by place."""
    names = _COLUMNS[name].split()
    try:
        matrix = np.atleast_2d(np.asarray(case.get(name, []), dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{source}: {name} is not a matrix of numbers") from None
    if not matrix.size:
        matrix = np.empty((0, len(names)))
    places = [f"{source}, line {line}" for line in lines.get(name, ())]
    places = places or [f"{source}, {name} row {row + 1}" for row in range(len(matrix))]
    least = _LEAST_WIDTH[name]
    if matrix.ndim != 2 or matrix.shape[1] < least:
        last = f", of which the last is its {names[-1]}" * (name == "ne_branch")
        raise InputError(f"{places[0]}: a {name} row needs {least} values{last}, not {matrix.shape[1]}")
    unknown = np.isnan(matrix[:, :least])
    if name == "bus":  # a row that is out of service needs only its buses
        unknown[matrix[:, 1] == 4, 2:] = False
    elif "status" in names:
        unknown[matrix[:, names.index("status")] <= 0, 2 if "tbus" in names else 1 :] = False
    elif name.endswith("cost"):  # checked with its unit
        unknown[:] = False
    for row, column in np.argwhere(unknown):
        if names[column] not in (
            "area",
            "vm",
            "va",
            "base_kv",
            "zone",
            "pg",
            "qg",
            "vg",
            "mbase",
            "rate_b",
            "rate_c",
        ):
            raise InputError(f"{places[row]}: {name} {names[column]} is NaN")
    full = _FULL_WIDTH.get(name, int(matrix.shape[1]))
    not_modelled(
        source, f"columns of {name}", full + 1 + np.flatnonzero(np.nan_to_num(matrix[:, full:]).any(axis=0))
    )
    frame = pd.DataFrame(matrix, index=places).rename(columns=dict(enumerate(names)))
    return frame.assign(**dict.fromkeys(names[matrix.shape[1] :], 0.0))


def read_dict(case: Mapping[str, Any], source: str, lines: Mapping[str, list[int]] | None = None) -> Draft:
    """A case as PYPOWER holds it. `lines` gives the file line of each row, by matrix."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case:
            raise InputError(f"{source}: not a MATPOWER case: it has no {name}")
    if str(case.get("version", "2")) not in ("1", "2", "1.0", "2.0"):
        raise InputError(f"{source}: MATPOWER case format {case['version']} is not known; 1 and 2 are")
    try:
        base_mva = float(np.asarray(case["baseMVA"]).item())
    except (TypeError, ValueError):
        raise InputError(f"{source}: baseMVA is not a number") from None
    bus, gen, branch, cost, line, storage, line_cost, offered = (
        _table(case, name, source, lines or {}) for name in _COLUMNS
    )
    if str(case.get("version")) == "1":  # those columns held results then
        gen[["pc1", "pc2", "agc", "ramp_10", "ramp_30"]] = branch[["angmin", "angmax"]] = 0.0
    for place, kind in bus.type[~bus.type.isin([0, 1, 2, 3, 4])].items():  # PowerModels.jl writes 0 for 1
        raise InputError(f"{place}: bus type {kind:g} is not 1, 2, 3 or 4")
    tables = {"buses": _buses(bus), "gens": _gens(gen, bus, source), "branches": _branches(branch, bus)}
    if len(cost):
        tables["gens"] = tables["gens"].assign(**_costs(cost, tables["gens"].in_service, source))
        for ours, theirs in (("start_cost", "startup"), ("stop_cost", "shutdown")):
            given = cost[theirs].to_numpy()[: len(gen)]
            not_modelled(source, f"negative {theirs} costs of gens", 1 + np.flatnonzero(given < 0))
            tables["gens"][ours] = np.nan_to_num(given).clip(0)
    if len(line):
        tables["dc_lines"] = _dc_lines(line, line_cost, bus, source)
    if len(storage):
        tables["batteries"] = _batteries(storage, source)
    for kind, name in (("bus", "buses"), ("gen", "gens"), ("branch", "branches")):
        if labels := _labels(case.get(f"{kind}_name", []), len(tables[name]), f"{source}: {kind}_name"):
            tables[name]["name"] = labels
    if len(offered):
        tables |= _with_candidates(tables["branches"], offered, bus)
    others = [str(name).partition(".")[0] for name, value in case.items() if _holds_data(value)]
    for name in dict.fromkeys(others):
        if name not in _HARMLESS and name not in _COLUMNS:
            not_modelled(source, f"{_MEANINGS[name]} ({name})" if name in _MEANINGS else f"the field {name}")
    return Draft(source, {"base_mva": base_mva}, tables)


def _labels(given: Any, count: int, place: str) -> list[str]:
    """From a row or a column of names, or from the first column of a table."""

    def cells(value: Any) -> list[Any]:
        return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]

    rows = [cells(row) or [""] for row in cells(given)]
    names = [row[0] for row in rows] if len(rows) == count else [name for row in rows for name in row]
    if len(names) not in (0, count):
        warn(f"{place} is left out: it has {len(names)} names for {count} rows")
    return ["".join(map(str, cells(name))) for name in names] if len(names) == count else []


def _holds_data(value: Any) -> bool:
    return bool(len(value) if isinstance(value, dict | list) else getattr(value, "size", 1))


def _ids(numbers: pd.Series) -> list[str]:
    return [cell_text(number) for number in numbers.tolist()]


def _buses(bus: pd.DataFrame) -> pd.DataFrame:
    same = {"pd": "demand_mw", "qd": "demand_mvar", "gs": "shunt_mw", "bs": "shunt_mvar"}
    same |= {"vmin": "v_min_pu", "vmax": "v_max_pu"}
    return (
        bus[list(same)]
        .rename(columns=same)
        .assign(id=_ids(bus.id), base_kv=bus.base_kv.where(bus.base_kv != 0))
        .assign(reference=bus.type == 3, in_service=bus.type != 4)
    )


def _gens(gen: pd.DataFrame, bus: pd.DataFrame, source: str) -> pd.DataFrame:
    ids = np.arange(1, len(gen) + 1).astype(str)
    on = (gen.status > 0) & ~gen.bus.isin(bus.id[bus.type == 4])
    not_modelled(source, "the PQ capability curves of gens", ids[on & (gen.pc1 != gen.pc2)])
    not_modelled(
        source,
        "dispatchable loads as loads; they stay gens with a negative minimum, and are never counted as shed",
        ids[on & (gen.pmin < 0) & (gen.pmax == 0)],
    )
    # PGLib leaves the minimum of a unit that is off above its reduced capacity.
    gen = gen.assign(pmin=gen.pmin.where(on | (gen.pmin <= gen.pmax), gen.pmax))
    same = {"pmin": "p_min_mw", "pmax": "p_max_mw", "qmin": "q_min_mvar", "qmax": "q_max_mvar"}
    same["pg"] = "p_set_mw"
    # The longest span that is given: 30 minutes, as in MOST, or else 10 or 1. A 0 is no limit.
    ramps = gen[["ramp_30", "ramp_10", "agc"]] * [2, 6, 60]
    ramp = ramps.where(ramps > 0).bfill(axis=1).ramp_30.fillna(np.inf)
    table = gen[list(same)].rename(columns=same).assign(ramp_up_mw_h=ramp, ramp_down_mw_h=ramp)
    return table.assign(id=ids, bus=_ids(gen.bus), in_service=on)


def _batteries(storage: pd.DataFrame, source: str) -> pd.DataFrame:
    """PowerModels.jl's storage units, which may end empty."""
    ids = np.arange(1, len(storage) + 1).astype(str)
    not_modelled(source, "storage units in a steady state, where they are idle; `schedule` uses them", ids)
    not_modelled(
        source, "converter losses of storage units", ids[storage[["r", "x", "p_loss", "q_loss"]].any(axis=1)]
    )
    same = {"energy": "energy_mwh", "energy_rating": "energy_max_mwh", "thermal": "rating_mva"}
    same |= {
        "charge": "charge_max_mw",
        "discharge": "discharge_max_mw",
        "qmin": "q_min_mvar",
        "qmax": "q_max_mvar",
    }
    table = storage[[*same, "charge_efficiency", "discharge_efficiency"]].rename(columns=same)
    return table.assign(id=ids, bus=_ids(storage.bus), energy_end_mwh=0.0, in_service=storage.status > 0)


def _branches(branch: pd.DataFrame, bus: pd.DataFrame) -> pd.DataFrame:
    isolated = bus.id[bus.type == 4]
    kv = dict(zip(bus.id, bus.base_kv, strict=True))
    from_kv, to_kv = branch.fbus.map(kv), branch.tbus.map(kv)
    unlimited = (branch.angmin == 0) & (branch.angmax == 0)
    same = {"r": "r_pu", "x": "x_pu", "b": "b_pu", "rate_a": "rating_mva", "shift": "shift_deg"}
    return (
        branch[list(same)]
        .rename(columns=same)
        .assign(
            id=np.arange(1, len(branch) + 1).astype(str),
            from_bus=_ids(branch.fbus),
            to_bus=_ids(branch.tbus),
            tap=branch.tap.where(branch.tap != 0, 1.0),
            angle_min_deg=branch.angmin.mask(unlimited | (branch.angmin <= -360), -np.inf),
            angle_max_deg=branch.angmax.mask(unlimited | (branch.angmax >= 360), np.inf),
            # Some writers give every line a tap of 1, so that alone marks no transformer.
            transformer=~branch.tap.isin([0, 1] if branch.tap.all() else [0])
            | (branch["shift"] != 0)
            | ((from_kv != to_kv) & (from_kv * to_kv > 0)),
            in_service=(branch.status > 0) & ~branch.fbus.isin(isolated) & ~branch.tbus.isin(isolated),
        )
    )


def _with_candidates(branches: pd.DataFrame, offered: pd.DataFrame, bus: pd.DataFrame) -> dict[str, Any]:
    """They are numbered on from the last branch. One whose status is 0 cannot be built."""
    new, numbers = _branches(offered, bus), np.arange(1, len(offered) + 1)
    ids = (len(branches) + numbers).astype(str)
    costs = offered[["construction_cost"]].set_axis(["cost"], axis=1).assign(id=[f"branch:{i}" for i in ids])
    rows = new.assign(id=ids, name=[f"candidate {n}" for n in numbers], in_service=False)
    return {"branches": pd.concat([branches, rows]), "candidates": costs[new.in_service.to_numpy()]}


def _dc_lines(line: pd.DataFrame, cost: pd.DataFrame, bus: pd.DataFrame, source: str) -> pd.DataFrame:
    same = {"pmin": "p_min_mw", "pmax": "p_max_mw", "loss0": "loss_mw", "loss1": "loss_share"}
    same |= {f"q{side}{end[0]}": f"q_{end}_{side}_mvar" for side in ("min", "max") for end in ("from", "to")}
    ids, isolated = np.arange(1, len(line) + 1).astype(str), bus.id[bus.type == 4]
    table = (
        line[list(same)].rename(columns=same).assign(id=ids, from_bus=_ids(line.fbus), to_bus=_ids(line.tbus))
    )
    table["in_service"] = (line.status > 0) & ~line.fbus.isin(isolated) & ~line.tbus.isin(isolated)
    if len(cost):
        terms = _costs(cost, table.in_service, source, "dcline")
        other = (terms.pop("cost_3") != 0) | (np.array(terms.pop("cost_points")) != "")
        not_modelled(source, "cubic and piecewise costs of DC lines", ids[other])
        table = table.assign(**terms)
    return table


def _costs(cost: pd.DataFrame, in_service: pd.Series, source: str, kind: str = "gen") -> dict[str, Any]:
    count = len(in_service)
    if len(cost) not in (count, 2 * count):
        raise InputError(f"{cost.index[0]}: {kind}cost has {len(cost)} rows, but there are {count} {kind}s")
    matrix = cost.to_numpy()
    if np.nan_to_num(matrix[count:, 4:]).any():
        not_modelled(source, "reactive power costs")
    polynomial, curves = np.zeros((count, 4)), [""] * count
    steep, bent = [], []
    for row, (place, values) in enumerate(zip(cost.index[:count], matrix, strict=False)):
        model, size = values[0], values[3] * (2 if values[0] == 1 else 1)
        if not (in_service.iloc[row] or np.nan_to_num(values[4:]).any()):  # a row that only holds the place
            continue
        if model not in (1, 2):
            raise InputError(f"{place}: cost model {model:g} is neither 1 (piecewise) nor 2 (polynomial)")
        if not 0 <= size <= np.isfinite(values[4:]).sum() or values[3] % 1:
            raise InputError(
                f"{place}: this {kind}cost row does not hold the {size:g} values that it announces"
            )
        terms = values[4 : 4 + int(size)]
        if model == 2:
            polynomial[row, : len(terms)] = terms[::-1][:4]
            steep += [row + 1] * bool(terms[:-4].any())
        else:
            curves[row], changed = convex_curve(terms.reshape(-1, 2).tolist())
            bent += [row + 1] * changed
    not_modelled(source, "cost terms above the third power, of gens", steep)
    if bent:
        warn(f"{source}: piecewise costs of gens {listed(bent)} are not convex: their convex hulls are used")
    return {f"cost_{power}": polynomial[:, power] for power in range(4)} | {"cost_points": curves}


def convex_curve(points: list[list[float]]) -> tuple[str, bool]:
    """A `cost_points` cell for the lower convex hull of (MW, cost) points, and whether that cuts any off."""
    hull: list[list[float]] = []
    changed = False
    for x, y in points:
        if hull and hull[-1] == [x, y]:
            continue
        while len(hull) > 1 and hull[-2][0] < hull[-1][0] < x:
            (x0, y0), (x1, y1) = hull[-2:]
            excess = y1 - y0 - (y - y0) * (x1 - x0) / (x - x0)
            if excess <= 0:
                break
            changed |= excess > 1e-6 * abs(y1)
            hull.pop()
        hull.append([x, y])
    if len(hull) == 1:  # a unit with one fixed output
        hull.append([hull[0][0] + 1, hull[0][1]])
    return "; ".join(f"{cell_text(x)} {cell_text(y)}" for x, y in hull), changed
