"""The tables and time series of a PyPSA network, from a CSV folder, a netCDF file or a live `Network`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.cells import column_name, to_numbers
from gaspower.data.formats import pypsa_fields as fields
from gaspower.data.table_file import read_cells
from gaspower.data.text import read_bytes
from gaspower.errors import InputError, listed, require, warn

WEIGHTS = ("objective", "stores", "generators")
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_SEVERAL = "several investment periods or scenarios are not modelled: give one"
_LABELS = ("snapshot", "snapshots", "name", "time", "timestep")


class Unit(dict[str, Any]):
    """One component's attributes. One that changes over time is an array."""

    def __init__(self, table: str, name: str, place: str) -> None:
        super().__init__(fields.READ[table])
        self.table, self.name, self.place = table, name, f"{place}, {name}"
        self.label = f"{table.removesuffix('s').replace('_', ' ')} {name}"

    def refuse(self, what: str) -> InputError:
        return InputError(f"{self.place}: not modelled: {what}")

    def constant(self, attribute: str) -> Any:
        if np.ndim(self[attribute]):
            raise self.refuse(f"a time series of {attribute} here")
        return self[attribute]


@dataclass
class Tables:
    source: str
    name: str = ""
    #: By snapshot, its three weightings.
    weights: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(1.0, [0], WEIGHTS))
    units: dict[str, dict[str, Unit]] = field(default_factory=lambda: {name: {} for name in fields.READ})
    unknown: set[str] = field(default_factory=set)

    def _is_read(self, table: str, place: str, size: int) -> bool:
        if size and table not in (*fields.READ, *fields.UNUSED_TABLES):
            raise InputError(f"{place}: not modelled: the component {table}")
        return bool(size) and table in fields.READ

    def add_static(self, table: str, frame: pd.DataFrame, places: list[str]) -> None:
        """`frame` is indexed by name."""
        if not self._is_read(table, places[0] if places else "", len(frame)):
            return
        for name, place, row in zip(
            map(str, frame.index), places, frame.to_numpy(object).tolist(), strict=True
        ):
            if not name or name in self.units[table]:
                raise InputError(f"{place}: the name {name!r} is empty, or is used twice")
            self.units[table][name] = unit = Unit(table, name, place)
            for attribute, cell in zip(frame.columns, row, strict=True):
                if self._counts(table, attribute) and not (
                    pd.isna(cell) or cell == "" or _is_nan(cell, table, attribute)
                ):
                    self._set(
                        unit, attribute, _typed(cell, fields.defaults(table)[attribute], unit, attribute)
                    )

    def _counts(self, table: str, attribute: str) -> bool:
        if not (counts := attribute in fields.defaults(table)) and not fields.is_unused(table, attribute):
            if "piecewise" in attribute or attribute.endswith("_pw"):
                raise InputError(f"{self.source}: not modelled: the piecewise curves {attribute} of {table}")
            self.unknown.add(f"{table}.{attribute}")
        return counts

    def _set(self, unit: Unit, attribute: str, value: Any) -> None:
        if attribute in unit:
            unit[attribute] = value
        elif not all(own == fields.REFUSED[attribute] or own != own for own in np.ravel(value).tolist()):
            raise unit.refuse(attribute)

    def add_series(self, table: str, attribute: str, frame: pd.DataFrame, place: str) -> None:
        """`frame` has a column for each name, and a row for each snapshot."""
        if not self._is_read(table, place, frame.shape[1]) or not self._counts(table, attribute):
            return
        if len(frame) != len(self.weights):
            raise InputError(f"{place}: {len(frame)} rows, but there are {len(self.weights)} snapshots")
        default = fields.defaults(table)[attribute]
        for name, cells in frame.items():
            if (unit := self.units[table].get(str(name))) is None:
                raise InputError(f"{place}: {name} is not among the {table}")
            if not isinstance(default, float):
                raise unit.refuse(f"a time series of {attribute}")
            for row, cell in () if cells.dtype.kind in "fi" else cells.items():
                if isinstance(cell, str):
                    raise InputError(f"{place}, line {row}: {cell!r} of {name} is not a number")
            values = cells.to_numpy(float)
            if np.isnan(values).any() and not math.isnan(default):
                raise InputError(f"{place}: {name} has no value at snapshot {np.isnan(values).argmax()}")
            same = np.array_equal(values, np.full(len(values), values[0]), equal_nan=True)
            self._set(unit, attribute, float(values[0]) if same else values)

    def set_weights(self, frame: pd.DataFrame, place: str) -> None:
        if "period" in frame:
            raise InputError(f"{place}: {_SEVERAL}")
        given = {name: frame.get(name, frame.get("weightings", 1.0)) for name in WEIGHTS}
        self.weights = pd.DataFrame(given, frame.index).apply(pd.to_numeric, errors="coerce").astype(float)
        if not len(frame) or not ((self.weights > 0) & (self.weights < math.inf)).all(axis=None):
            raise InputError(f"{place}: each snapshot needs weightings that are numbers above 0")

    def checked(self) -> "Tables":
        if not self.units["buses"]:
            raise InputError(f"{self.source}: a PyPSA network needs buses")
        if self.unknown:
            warn(f"{self.source}: unknown attributes are not read: {listed(sorted(self.unknown))}")
        return self


def _is_nan(cell: Any, table: str, attribute: str) -> bool:
    """PyPSA takes that for an empty cell. In a text, it may be a name."""
    return not isinstance(fields.defaults(table)[attribute], str) and str(cell).lower() == "nan"


def _typed(cell: Any, default: Any, unit: Unit, attribute: str) -> Any:
    if isinstance(default, str):
        return str(cell)
    try:
        return _TRUTH[str(cell).lower()] if isinstance(default, bool) else float(cell)
    except (KeyError, TypeError, ValueError):
        kind = "true or false" if isinstance(default, bool) else "a number"
        raise InputError(f"{unit.place}: {attribute} is {cell!r}, which is not {kind}") from None


def from_network(n: Any) -> Tables:
    tables = Tables("the PyPSA network", n.name)
    if isinstance(n.snapshots, pd.MultiIndex) or getattr(n, "has_scenarios", False):
        raise InputError(f"{tables.source}: {_SEVERAL}")
    if (n.lines.type != "").any() or (n.transformers.type != "").any():
        (n := n.copy()).calculate_dependent_values()
    tables.set_weights(n.snapshot_weightings, tables.source)
    for table in [*fields.READ, "processes"]:
        if len(static := getattr(n, table, ())):
            tables.add_static(table, static, [place := f"{tables.source}, {table}"] * len(static))
            for attribute, frame in getattr(n, f"{table}_t", {}).items():
                tables.add_series(table, attribute, frame, f"{place}_t.{attribute}")
            for attribute, frame in getattr(n.components[table], "piecewise", {}).items():
                tables.add_series(table, f"{attribute}_piecewise", frame, place)
    return tables.checked()


def from_folder(folder: Path) -> Tables:
    tables = Tables(str(folder), folder.resolve().name)
    files = {path.stem.lower(): path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv"}
    for name in ("network", "investment_periods"):  # neither says anything that the snapshots do not
        files.pop(name, None)
    labels = None
    if path := files.pop("snapshots", None):
        cells = read_cells(path, (*WEIGHTS, *_LABELS))
        labels = next((cells[name].tolist() for name in _LABELS if name in cells), None)
        tables.set_weights(to_numbers(cells, [*WEIGHTS, "weightings"], str(path)), str(path))
    for name, path in sorted(files.items(), key=lambda pair: "-" in pair[0]):
        table, _, attribute = name.partition("-")
        if table == "scenarios":
            raise InputError(f"{path}: {_SEVERAL}")
        if table not in fields.UNUSED_TABLES and not (attribute and _is_result(table, attribute)):
            if attribute:
                tables.add_series(table, attribute, _series_file(tables, table, path, labels), str(path))
            else:
                tables.add_static(table, *_static_file(table, path))
    return tables.checked()


def _is_result(table: str, attribute: str) -> bool:
    return (
        table in fields.READ
        and attribute not in fields.defaults(table)
        and fields.is_unused(table, attribute)
    )


def _static_file(table: str, path: Path) -> tuple[pd.DataFrame, list[str]]:
    known = fields.defaults(table) if table in fields.READ else {}
    cells = read_cells(path, {"name", *known})
    cells = to_numbers(cells, [name for name, own in known.items() if type(own) is float], str(path))
    if (names := "name" if "name" in cells else cells.columns[0]) in known:
        raise InputError(f"{path}: it needs a column of names, under the header name")
    if not len(cells):
        warn(f"{path}: the table has a header but no rows")
    return cells.set_index(names), [f"{path}, line {line}" for line in cells.index]


def _series_file(tables: Tables, table: str, path: Path, labels: list[str] | None) -> pd.DataFrame:
    """Headers are read without regard to case. Rows are numbered, or else labelled as the snapshots are."""
    names = {column_name(name): name for name in tables.units.get(table, ())}
    cells = read_cells(path, names)
    if len(names) < len(tables.units.get(table, ())):
        raise InputError(f"{path}: some {table} have names that differ only in case or spacing: use netCDF")
    if (first := cells.columns[0]) in _LABELS and first not in names:
        given = cells.pop(first).tolist()
        if given not in (labels, [*map(str, range(len(given)))]):
            raise InputError(f"{path}: its rows are not those of snapshots.csv, in their order")
    return to_numbers(cells, cells.columns, str(path)).rename(columns=names)


def from_netcdf(path: Path) -> Tables:
    library, data = require("netCDF4", "netcdf", "A netCDF file"), read_bytes(path)
    try:
        with library.Dataset(path.name, memory=data or b" ") as file:
            file.set_auto_mask(False)
            stored = {name: (own.dimensions, own[:]) for name, own in _within_limits(file, path)}
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path}: not a netCDF file that can be read; is it cut off? ({error})") from None
    tables, place = Tables(str(path), path.stem), str(path)

    def frame(prefix: str, index: str) -> pd.DataFrame:
        own = (name for name, (axes, _) in stored.items() if axes == (index,) and name != index)
        return pd.DataFrame({name.removeprefix(prefix): stored[name][1] for name in own}, stored[index][1])

    if any("scenario" in name for name in stored):
        raise InputError(f"{path}: {_SEVERAL}")
    if "snapshots" in stored:
        tables.set_weights(frame("snapshots_", "snapshots"), place)
    indices = [name.removesuffix("_i") for name in stored if name.endswith("_i")]
    for name in sorted(indices, key=lambda name: name in stored):
        if name not in stored:
            static = frame(f"{name}_", f"{name}_i")
            tables.add_static(name, static, [f"{path}, {name}"] * len(static))
        elif stored[name][0] == ("snapshots", f"{name}_i"):
            table, _, attribute = name.partition("_t_")
            series = pd.DataFrame(stored[name][1], columns=stored[f"{name}_i"][1])
            tables.add_series(table, attribute, series, f"{path}, {name}")
        else:
            raise InputError(f"{path}: not modelled: {name}")
    return tables.checked()


def _within_limits(file: Any, path: Path) -> Iterator[tuple[str, Any]]:
    if sum(math.prod(own.shape) for own in file.variables.values()) > 10**8:
        raise InputError(f"{path}: more than the limit of 100 million numbers")
    return iter(file.variables.items())
