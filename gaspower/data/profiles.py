"""Profiles: how columns of a case's tables change over time. From a table, or a matgas time series."""

import copy
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.cells import column_name, to_numbers
from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT, OWN_KINDS, TABLES, Column
from gaspower.data.table_file import read_cells
from gaspower.data.times import hours_of
from gaspower.data.units import ATMOSPHERE_PA, GAS_CONSTANT, PRESSURE_UNITS, VOLUME_FLOW_UNITS, Gas, share
from gaspower.data.validation import energy_from_nothing, negative_plants, out_of_service
from gaspower.errors import InputError, listed, unknown, warn

_TIMES = ("hour", "hours", "time", "timestamp", "datetime", "date_time", "date/time", "date")
#: By kind, the columns that may change. A header without a column means the first.
_CHANGING = {
    "bus": ("demand_mw", "demand_mvar"),
    "gen": ("p_max_mw", "p_min_mw", "cost_1"),
    "demand": ("flow",),
    "supply": ("flow_max", "flow_min", "cost"),
    "junction": ("p_fixed", "p_min", "p_max"),
    "reserve": ("demand_mw",),
    "heat": ("demand_mw",),
    "heat_link": ("capacity_mw", "loss_share"),
    "heat_source": ("capacity_mw", "min_mw", "cost_1"),
    "converter": ("capacity_mw", "efficiency", "efficiency_2", "cost_1", "min_mw"),
    "dc_line": ("p_max_mw", "p_min_mw", "loss_share", "cost_1"),
    "energy_store": (
        *("inflow_mw", "energy_max_mwh", "energy_min_mwh", "charge_max_mw", "discharge_max_mw"),
        *("charge_efficiency", "discharge_efficiency", "rule_min_mwh", "rule_max_mwh"),
        *("cost_1", "cost_charge", "cost_stock", "cost_spill"),
    ),
}
#: Headers of factors on every load of a carrier that has no profile of its own.
_FACTORS = {
    "power_load": ("bus", "demand_mw"),
    "gas_load": ("demand", "flow"),
    "heat_load": ("heat", "demand_mw"),
}
_WEIGHT = Column("weight", float, 1.0, "", above=0)
_LENGTH = "duration_h"
_SERIES = ("timestamp", "component_type", "component_id", "parameter", "value")
#: Whether each mark means US customary units.
_UNIT_MARKS = {"si": False, "metric": False, "english": True, "usc": True}
#: From a matgas component and parameter to a header, and the power of a flow's unit, or None for a pressure.
_MATGAS: dict[tuple[str, str], tuple[str, int | None]] = {
    **{("delivery", f"withdrawal_{end}"): ("demand:{}", 1) for end in ("max", "nominal")},
    **{("transfer", f"withdrawal_{end}"): ("demand:transfer-{}", 1) for end in ("max", "nominal")},
    **{("receipt", f"injection_{end}"): ("supply:{}", 1) for end in ("max", "nominal")},
    **{("junction", name): (f"junction:{{}}.{name}", None) for name in ("p_min", "p_max")},
    ("receipt", "injection_min"): ("supply:{}.flow_min", 1),
    ("receipt", "offer_price"): ("supply:{}.cost", -1),
    ("junction", "p_nominal"): ("junction:{}.p_fixed", None),
}

#: The names that readers give to a file's own time series, and whether those come with unit commitment.
UNASKED = {"pglib-uc": True, "pypsa": False, "pypsa-commitment": True}

#: Kind, id and column. The id of a factor is None.
Target = tuple[str, str | None, str]


def changing_columns() -> dict[str, tuple[str, ...]]:
    """Those of the built-in tables, and every number of an own part."""
    own = {kind: TABLES[kind].columns[: -len(COMPONENT)] for kind in OWN_KINDS}
    numbers = {kind: tuple(c.name for c in columns if c.type is float) for kind, columns in own.items()}
    return _CHANGING | {kind: names for kind, names in numbers.items() if names}


class Profiles(NamedTuple):
    """Each row of `values` holds from one of `hours` to the next. A lone row holds for ever."""

    hours: np.ndarray
    values: np.ndarray
    targets: list[Target]
    source: str
    #: By row, how many times its cost counts.
    weights: np.ndarray | None = None
    #: Whether the rows state their own lengths. Each is then a period, unless a step is given.
    has_lengths: bool = False

    def counts(self, edges: np.ndarray) -> np.ndarray:
        """By period between `edges`, the hours for which its cost counts."""
        weights = (
            1 if self.weights is None else self._replace(values=self.weights[:, None]).means(edges)[:, 0]
        )
        return np.diff(edges) * weights

    def means(self, edges: np.ndarray) -> np.ndarray:
        """By period between `edges`."""
        if len(self.values) == 1 and not self.has_lengths:
            return np.repeat(self.values, len(edges) - 1, axis=0)
        if edges[-1] > self.hours[-1] + 1e-6:
            raise InputError(f"{self.source} covers {self.hours[-1]:g} hours, not {edges[-1]:g}")
        overlap = np.minimum.outer(edges[1:], self.hours[1:]) - np.maximum.outer(edges[:-1], self.hours[:-1])
        overlap[overlap < 1e-9] = 0
        return overlap / overlap.sum(axis=1, keepdims=True) @ self.values

    def scaled(self, shares: Mapping[str, float]) -> pd.DataFrame:
        """As a table, for a case in which these candidates are built at a share of their greatest size."""
        columns = {_LENGTH: np.diff(self.hours)} | ({} if self.weights is None else {"weight": self.weights})
        factors = {target: header for header, target in _FACTORS.items()}
        for (kind, name, column), values in zip(self.targets, self.values.T, strict=True):
            share = shares.get(f"{kind}:{name}", 1) if column in TABLES[kind].size else 1
            columns[f"{kind}:{name}.{column}" if name else factors[kind, column]] = share * values
        return pd.DataFrame(columns)

    def applied(self, net: Network, row: np.ndarray) -> Network:
        """`net` with one row of values. Loads keep their power factor; minimums give way to capacities."""
        changed, pairs = copy.copy(net), list(zip(self.targets, row.tolist(), strict=True))
        tables = {kind: net.table(kind).copy() for kind in {kind for kind, _, _ in self.targets}}
        for (kind, _, column), factor in (pair for pair in pairs if pair[0][1] is None):
            loads = tables[kind][column]
            tables[kind][column] = loads.where(loads <= 0, loads * factor)
        given: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        for (kind, name, column), value in pairs:
            given[kind, column] |= {} if name is None else {name: value}
        for (kind, column), values in given.items():
            tables[kind].loc[list(values), column] = list(values.values())
        if "bus" in tables:
            ratio = (tables["bus"].demand_mw / net.buses.demand_mw.replace(0, np.nan)).fillna(1.0)
            tables["bus"]["demand_mvar"] *= ratio.where(
                ~ratio.index.isin(list(given["bus", "demand_mvar"])), 1.0
            )
        for kind, table in tables.items():
            for low, high in TABLES[kind].ordered:
                table[low] = np.minimum(table[low], table[high])
            setattr(changed, TABLES[kind].name, table)
        for problem in negative_plants(net.plants, changed.gens) if "gen" in tables else ():
            if problem[:2] not in out_of_service({kind: net.table(kind) for kind in TABLES}):
                raise InputError(f"{self.source or net.name}: {problem}")
        if tables.keys() & {"converter", "heat_link"}:
            for problem in energy_from_nothing({kind: changed.table(kind) for kind in TABLES}):
                raise InputError(f"{self.source or net.name}: {problem}")
        return changed


CONSTANT = Profiles(np.array([0.0, 24.0]), np.zeros((1, 0)), [], "")


def read_profiles(given: str | os.PathLike[str] | pd.DataFrame, net: Network) -> Profiles:
    if isinstance(given, pd.DataFrame):
        source, cells = "profiles", given.rename(columns=lambda name: column_name(str(name)))
        if cells.columns.intersection([*_TIMES, _LENGTH]).empty:
            cells = cells.rename_axis("time").reset_index()
        cells = cells.astype(object).where(cells.notna(), "").astype(str).set_axis(range(1, len(cells) + 1))
    else:
        source, cells = (
            str(given),
            read_cells(Path(given).expanduser(), (*_TIMES, _LENGTH, *_SERIES, *_FACTORS)),
        )
    row = "row" if isinstance(given, pd.DataFrame) else "line"
    if cells.empty or not cells.columns.is_unique:
        raise InputError(f"{source}: needs rows, and a header of its own for each column")
    is_series = {*_SERIES} <= {*cells.columns}
    is_customary = _is_customary(cells.attrs.get("comments", ()), is_series, source)
    if is_series:
        return _matgas(cells, net, is_customary, source, f"{source}, {row}")

    def taken(name: str) -> np.ndarray | None:
        if name not in cells:
            return None
        given = to_numbers(cells.pop(name).to_frame(), pd.Index([name]), source)[name].items()
        return np.array(
            [_number(value, _WEIGHT, f"{source}, {row} {n}: {name}", False) for n, value in given]
        )

    weights, lengths = taken("weight"), taken(_LENGTH)
    dates = cells.pop("date") if "date" in cells and len(cells.columns.intersection(_TIMES)) > 1 else None
    if len(times := cells.columns.intersection(_TIMES)) != (lengths is None):
        raise InputError(
            f"{source}: needs exactly one column of times, named hour, time, date or timestamp, "
            f"or else {_LENGTH}"
        )
    if lengths is None:
        hours = hours_of(cells.pop(times[0]), f"{source}, {row}", dates)
        edges = np.r_[hours, hours[-1] + hours[1] if len(hours) > 1 else 24.0]
    else:
        edges = np.r_[0, lengths.cumsum()]
    targets = _targets(list(cells.columns), net, source)
    values = _numbers(cells, targets, source, f"{source}, {row}")
    return Profiles(edges, values, targets, source, weights, lengths is not None)


def with_values(net: Network, values: Mapping[str, Any]) -> Network:
    """`net` with some numbers changed. The keys are the headers of a profile."""
    targets = _targets([column_name(str(header)) for header in values], net, "set_data")
    row = [
        _number(value, _rule(target), f"set_data: {header}", is_factor=target[1] is None)
        for (header, value), target in zip(values.items(), targets, strict=True)
    ]
    return CONSTANT._replace(targets=targets).applied(net, np.array(row))


def _rule(target: Target) -> Column:
    kind, name, column = target
    return next(c for c in TABLES[kind].columns if c.name == column) if name else Column("", float, 0, "", 0)


def _targets(headers: list[str], net: Network, source: str) -> list[Target]:
    valid: dict[str, list[Target]] = defaultdict(
        list, {name: [(k, None, c)] for name, (k, c) in _FACTORS.items()}
    )
    for kind, columns in changing_columns().items():
        for name in net.table(kind).index:
            for suffix, column in [("", columns[0]), *((f".{column}", column) for column in columns)]:
                valid[column_name(f"{kind}:{name}{suffix}")].append((kind, name, column))
    found: list[Target] = []
    for header in headers:
        if header not in valid:
            raise InputError(f"{source}: {unknown('component or column', header, valid)}")
        if len(valid[header]) > 1 or valid[header][0] in found:
            raise InputError(f"{source}: the header {header} is ambiguous, or repeats another")
        found.append(valid[header][0])
    return found


def _numbers(cells: pd.DataFrame, targets: list[Target], source: str, place: str) -> np.ndarray:
    frame = to_numbers(cells, cells.columns, source)
    values = np.zeros(frame.shape)
    for k, (header, target) in enumerate(zip(frame.columns, targets, strict=True)):
        rule = _rule(target)
        for i, (line, cell) in enumerate(frame[header].items()):
            values[i, k] = _number(cell, rule, f"{place} {line}: {header}", is_factor=target[1] is None)
    return values


def _number(cell: Any, rule: Column, place: str, is_factor: bool) -> float:
    try:
        value = share(cell) if is_factor and isinstance(cell, str) else float(cell)
    except (TypeError, ValueError):
        raise InputError(f"{place} {cell!r} is not a number") from None
    if np.isnan(value):
        raise InputError(f"{place} is empty: a profile may have no gaps")
    if (
        np.isinf(value)
        or not rule.low <= value <= rule.high
        or (rule.above is not None and value <= rule.above)
    ):
        raise InputError(f"{place} cannot be {value:g}")
    return value


def _is_customary(comments: Iterable[tuple[int, str]], is_series: bool, source: str) -> bool:
    """GasModels.jl marks the units of a series by `#si` or `#english` on its first line."""
    found = set()
    for line, text in comments:
        word = re.sub(r"^units?\b[\s:=]*|\s+units?$", "", text.lower().strip("# ,;")).strip("'\"")
        if word in _UNIT_MARKS and (is_series or _UNIT_MARKS[word]):
            found.add(_UNIT_MARKS[word])
            if not is_series:
                raise InputError(
                    f"{source}, line {line}: remove {text}: a profile is in the units of its case"
                )
        elif is_series and re.search(
            r"^\S+$|unit|english|customary|\b(usc|psi[ag]?|mms?cfd)\b", text.lower()
        ):
            raise InputError(
                f"{source}, line {line}: {text!r} is no known mark of units: write #si or #english"
            )
        if len(found) > 1:
            raise InputError(f"{source}, line {line}: the series is marked both #si and #english")
    return True in found


def _flow_per_mmscfd(gas: Gas) -> float:
    """A mass follows as in GasModels.jl: that of an ideal gas at 1 atm and the case's temperature."""
    if gas.flow_unit != "kg/s":
        return VOLUME_FLOW_UNITS["MMSCFD"] / gas.m3_s_per_flow
    return (
        VOLUME_FLOW_UNITS["MMSCFD"]
        * ATMOSPHERE_PA
        * gas.molar_mass_kg_mol
        / (GAS_CONSTANT * gas.temperature_k)
    )


def _matgas(cells: pd.DataFrame, net: Network, is_customary: bool, source: str, place: str) -> Profiles:
    """Values in Pa and kg/s, or in psi and MMSCFD, at points of time, with straight lines between."""
    columns: dict[str, pd.DataFrame] = {}
    ignored, gas = [], net.gas
    pa, flow = (PRESSURE_UNITS["psia"], _flow_per_mmscfd(gas)) if is_customary else (1, 1 / gas.kg_s_per_flow)
    keys = [cells[column].map(column_name).str.removesuffix(".0") for column in _SERIES[1:4]]
    for (kind, name, parameter), rows in cells.groupby(keys):
        pattern, power = _MATGAS.get((kind, parameter), ("", 0))
        if not pattern or pattern.format(name) in columns:  # the greatest flow comes before the nominal one
            ignored.append(f"{parameter} of {kind} {name}")
            continue
        header = pattern.format(name)
        values = _numbers(rows[["value"]], _targets([column_name(header)], net, source), source, place)[:, 0]
        values = (
            values * pa / gas.pa_per_pressure - gas.gauge_offset if power is None else values * flow**power
        )
        columns[header] = pd.DataFrame(
            {"value": values, "hour": hours_of(rows.timestamp, place), "at": rows.timestamp}
        )
    if ignored:
        warn(f"{source}: not modelled: {listed(ignored)}")
    if len({tuple(each["at"]) for each in columns.values()}) != 1:
        raise InputError(
            f"{source}: its series need the same timestamps, without gaps, and one that is modelled"
        )
    hours, points = (
        next(iter(columns.values())).hour.to_numpy(),
        np.array([c.value for c in columns.values()]).T,
    )
    targets = _targets([column_name(header) for header in columns], net, source)
    if len(hours) == 1:
        return Profiles(CONSTANT.hours, points, targets, source)
    return Profiles(hours, (points[1:] + points[:-1]) / 2, targets, source)
