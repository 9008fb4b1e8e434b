"""Our own format: a folder of CSV tables and case.toml. The Excel format shares its tables and settings."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from gaspower.data.bundled import NOTICE, notice_files
from gaspower.data.cells import column_name, to_numbers
from gaspower.data.formats.draft import Draft
from gaspower.data.headers import DEGREES, match_columns, names_of
from gaspower.data.network import Network
from gaspower.data.output import cell_text, csv_text, write_files
from gaspower.data.plugins import load_entry_points
from gaspower.data.schema import OWN_KINDS, REQUIRED, TABLES, Table
from gaspower.data.table_file import read_cells
from gaspower.data.text import read_bytes, read_toml
from gaspower.data.units import Gas, gas_of
from gaspower.data.validation import Problem
from gaspower.errors import InputError, unknown, warn

#: A case is written in the oldest version that holds it.
FORMAT_VERSION = 7
#: Gives a table's text cells, from the names that its header may hold.
Reader = Callable[[Collection[str]], pd.DataFrame]

_SETTINGS: dict[str, Any] = {
    "format_version": int,
    "name": str,
    "description": str,
    "base_mva": int | float,
    "coordinates": str,
    "gas": dict,
    "hazards": dict,
    "extra_columns": dict,
    "parts": dict,
}


def by_name() -> dict[str, Table]:
    return {table.name: table for table in TABLES.values()}


def read_settings(given: Mapping[str, Any], place: str, folder: Path) -> tuple[Draft, dict[str, list[str]]]:
    """A draft with the settings of case.toml, and the extra columns that it declares, by table."""
    settings = {column_name(key): value for key, value in given.items()}
    try:
        version = settings.get("format_version")
        if type(version) is not int or version < 1:
            raise InputError("format_version must be given as a whole number, as in format_version = 1")
        if version > FORMAT_VERSION:
            raise InputError(
                f"format version {version} is newer than this gaspower reads ({FORMAT_VERSION}): upgrade it"
            )
        for key, value in settings.items():
            if key not in _SETTINGS:
                raise unknown("setting", key, _SETTINGS)
            if not isinstance(value, _SETTINGS[key]):
                kind = {str: "text", dict: "a table"}.get(_SETTINGS[key], "a number")
                raise InputError(f"{key} must be {kind}, not {value!r}")
        del settings["format_version"]
        for name, kind in settings.pop("parts", {}).items():
            if name not in by_name():
                load_entry_points()
            if name not in by_name() or by_name()[name].kind != kind:
                raise InputError(
                    f"its table {name} belongs to the part {kind}, which is not registered: import the file "
                    "that defines it, or name that file with --plugin"
                )
        extras = settings.pop("extra_columns", {})
        if not all(
            isinstance(names, list) and all(type(n) is str for n in names) for names in extras.values()
        ):
            raise InputError('extra_columns holds lists of names, as in buses = ["owner"]')
        if "gas" in settings:
            settings["gas"] = gas_of({column_name(key): value for key, value in settings["gas"].items()})
        settings["hazards"] = {
            name: str(folder / str(to)) for name, to in settings.get("hazards", {}).items()
        }
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Draft(place, settings, version=version), extras


def _belongs(table: Table, version: int, read: Reader) -> bool:
    """In a case that is older than the table, a file of its name may be the user's own.

    Tables since version 4 are added by hand to older cases, so their files are known by what they hold.
    """
    if table.since <= max(version, 2) or table.since < 4:
        return table.since <= max(version, 2)
    needed = {column.name for column in table.columns if column.default is REQUIRED} or {"id", "demand_mw"}
    try:
        cells = read(names_of(table))
    except InputError:
        return False
    if table.kind == "feeder":
        return "bus" in cells and set(cells.columns) <= set(names_of(table))
    if table.kind == "candidate":
        return "id" in cells and all(str(name).partition(":")[0] in TABLES for name in cells["id"])
    return needed <= set(cells.columns)


def table_named(name: str, place: str, draft: Draft, read: Reader) -> Table | None:
    """The table that a file or sheet holds. A near miss is an error; any other name gets a warning."""
    name = column_name(name)
    if name not in by_name():
        load_entry_points()
    if name in by_name() and not _belongs(by_name()[name], draft.version, read):
        warn(f"{place} was not read: that table needs format_version = {by_name()[name].since}")
        return None
    if name in by_name():
        return by_name()[name]
    if near := difflib.get_close_matches(
        name, [n for n, table in by_name().items() if table.since == 1 and not table.is_own], 1, 0.75
    ):
        cause = f"unknown table {name!r}. Rename it to {near[0]}, or move it away"
        draft.faults.append((place, Problem(near[0], "", cause)))
        return None
    warn(f"{place} was not read: its name is not one of {', '.join(by_name())}")
    return None


def add_table(
    draft: Draft,
    table: Table,
    place: str,
    read: Reader,
    extras: Collection[str] = (),
) -> None:
    """Add one table to `draft`."""
    if table.name in draft.tables:
        raise InputError(f"{place}: the table {table.name} is given twice")
    known = names_of(table)
    frame = read(known)
    if frame.columns.intersection([*known, *DEGREES]).empty:
        raise InputError(f"{place}: no header row was found, with names such as {', '.join(known[:4])}")
    if not len(frame):
        warn(f"{place}: the table has a header but no rows")
    declared = {column_name(name): name for name in extras}
    for name in declared.keys() & set(known) & set(frame.columns):  # a later format has taken the user's name
        warn(f"{place}: the extra column {declared[name]!r} stays text, as {declared[name]}_text")
        frame = frame.rename(columns={name: f"{name}_text"})
        declared[f"{name}_text"] = f"{declared.pop(name)}_text"
    frame, lonlat, faults = match_columns(table, frame, declared, place)
    draft.faults += [(place, Problem(table.name, "", cause)) for cause in faults]
    if lonlat:
        draft.settings["coordinates"] = "lonlat"
    if "id" not in frame.columns:
        frame.insert(0, "id", [str(row + 1) for row in range(len(frame))])
    if len(frame) > 1 and re.fullmatch(r"(?i)(grand )?totals?:?|sum:?", frame["id"].iloc[-1]):
        cause = f"this row looks like a total: remove it, or give the {table.kind} another id"
        draft.faults.append((f"{place}, line {frame.index[-1]}", Problem(table.name, "", cause)))
        frame = frame.iloc[:-1].copy()
    for name in ("id", *(column.name for column in table.columns if column.refers_to)):
        # A tool that took the ids for numbers has written 7 as 7.0.
        if name in frame and all(re.fullmatch(r"(\d+[.,]0+)?", cell) for cell in frame[name]):
            frame[name] = [cell.rstrip("0")[:-1] for cell in frame[name]]
    frame = to_numbers(frame, [column.name for column in table.columns if column.type is float], place)
    places = [f"{place}, line {line}" for line in frame.index]
    draft.tables[table.name] = frame.rename(columns=declared).set_axis(places)


def read_csv(path: Path) -> Draft:
    """One table, named by its file."""
    if column_name(path.stem) not in by_name():
        raise InputError(
            f"{path}: a CSV file is named after its table: {unknown('table', path.stem, by_name())}"
        )
    draft = Draft(str(path), is_loose=True)
    add_table(draft, by_name()[column_name(path.stem)], str(path), partial(read_cells, path))
    return draft


def read_folder(folder: Path, layers: Collection[Path] = ()) -> Draft:
    """`layers` are GIS files that are read with it."""
    read_too = {path.resolve().with_suffix("") for path in layers}
    files = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    toml = next((path for path in files if path.name.lower() == "case.toml"), None)
    if toml is None:
        raise InputError(f"{folder}: a case folder needs a case.toml, with format_version = 1")
    draft, extras = read_settings(read_toml(toml), str(toml), folder.resolve())
    draft.source = str(folder)
    draft.settings.setdefault("name", folder.resolve().name)
    found = {path.stem: str(path) for path in sorted(folder.resolve().glob("hazards/[!.]*.toml"))}
    draft.settings["hazards"] = found | draft.settings["hazards"]
    draft.settings["profiles"] = profiles_in(folder / "profiles")
    for path in files:
        if path.suffix.lower() == ".csv":
            if table := table_named(path.stem, str(path), draft, read := partial(read_cells, path)):
                add_table(draft, table, str(path), read, extras.get(table.name, ()))
        elif path.resolve().with_suffix("") in read_too:
            continue
        elif path.is_file() and column_name(path.name.partition(".")[0]) in by_name():
            warn(f"{path} was not read: the tables of a case folder are named TABLE.csv")
    return draft


def stored_tables(net: Network) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table that has rows, without the columns that hold only their default."""
    for table in TABLES.values():
        frame = net.table(table.kind).copy()
        for column in table.columns:
            if column.default is not REQUIRED:
                if set(map(cell_text, frame[column.name].tolist())) == {cell_text(column.default)}:
                    del frame[column.name]
                elif column.default in (np.inf, -np.inf):
                    frame[column.name] = frame[column.name].where(frame[column.name] != column.default)
        if len(frame):
            yield table.name, frame.reset_index()


def _version_needed(net: Network) -> int:
    versions = [1]
    for name, frame in stored_tables(net):
        versions += [by_name()[name].since, *(c.since for c in by_name()[name].columns if c.name in frame)]
        versions += [4] * by_name()[name].is_own
    numbers = [net.gens.p_min_mw, net.gens.p_max_mw, net.supplies.flow_max]
    endless = (
        np.isinf(np.concatenate(numbers)).any() or ((net.branches.r_pu == 0) & (net.branches.x_pu == 0)).any()
    )
    versions += [6] * bool(net.branches.x_pu.isna().any())
    return max(*versions, 2 if endless or net.gas.gauge_offset or net.gas.flow_unit == "MMSCFD" else 1)


def stored_settings(net: Network, hazards: Mapping[str, str]) -> dict[str, Any]:
    settings: dict[str, Any] = {"format_version": _version_needed(net), "name": net.name}
    if net.description:
        settings["description"] = net.description
    settings |= {"base_mva": net.base_mva, "coordinates": net.coordinates}
    if net.has_gas or net.gas != Gas():
        settings["gas"] = asdict(net.gas)
    if hazards:
        settings["hazards"] = dict(hazards)
    if parts := {TABLES[kind].name: kind for kind in OWN_KINDS if len(net.table(kind))}:
        settings["parts"] = parts
    for table in TABLES.values():
        columns = list(net.table(table.kind).columns)
        if len({"", "id", *map(column_name, columns)}) < len(columns) + 2:
            raise InputError(f"{table.name}: column names must differ in more than case and spacing")
        if extra := columns[len(table.columns) :]:
            settings.setdefault("extra_columns", {})[table.name] = extra
    return settings


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
    elif isinstance(value, str):
        yield value


def hazard_files(net: Network, folder: Path) -> tuple[dict[str, Path], dict[Path, str | bytes]]:
    """Where in `folder` each hazard goes, and the files to write: these and the ones that they name."""
    targets: dict[str, Path] = {}
    files: dict[Path, str | bytes] = {}
    for name, source in zip(net.hazards, map(Path, net.hazards.values()), strict=True):
        if not re.fullmatch(r"\w[\w.+ -]*", name):
            raise InputError(f"the hazard name {name!r} cannot be the name of a file")
        targets[name] = folder / f"{name}{source.suffix}"
        copies = {targets[name]: source}
        for text in _strings(read_toml(source)) if source.suffix == ".toml" else ():
            if len(text) < 250 and not Path(text).is_absolute() and (source.parent / text).is_file():
                if ".." in Path(text).parts:
                    warn(f"{source} names {text}, which is outside its folder and was not copied")
                else:
                    copies[folder / text] = source.parent / text
        for target, origin in copies.items():
            content = read_bytes(origin)
            if files.setdefault(target, content) != content:
                raise InputError(f"two hazards need different files named {target.name}: rename one")
    return targets, files


def profiles_in(folder: Path) -> dict[str, str]:
    return {path.stem: str(path) for path in sorted(folder.resolve().glob("[!.]*.csv"))}


def profile_files(net: Network, folder: Path) -> dict[Path, str | bytes]:
    for name in (name for name in net.profiles if not re.fullmatch(r"[^./\\][^/\\]*", name)):
        raise InputError(f"the profiles' name {name!r} cannot be the name of a file")
    return {
        folder / f"{name}.csv": csv_text(own) if isinstance(own, pd.DataFrame) else read_bytes(Path(own))
        for name, own in net.profiles.items()
    }


def _version_in(folder: Path) -> int:
    try:
        return int(read_toml(folder / "case.toml").get("format_version", 1))
    except (ValueError, TypeError):
        return 1


def write_folder(net: Network, folder: Path) -> None:
    if (
        folder.exists()
        and not (folder / "case.toml").is_file()
        and (folder.is_file() or any(folder.iterdir()))
    ):
        raise InputError(f"{folder} exists and is not a case: choose a new or empty folder")
    before = _version_in(folder)
    targets, files = hazard_files(net, folder / "hazards")
    listed = {name: f"hazards/{path.name}" for name, path in targets.items() if path.suffix != ".toml"}
    files |= {folder / f"{name}.csv": csv_text(frame) for name, frame in stored_tables(net)}
    files |= profile_files(net, folder / "profiles") | notice_files(net.description, folder / NOTICE)
    multiline = "\r" not in net.description
    files[folder / "case.toml"] = tomli_w.dumps(stored_settings(net, listed), multiline_strings=multiline)
    write_files(files)
    for path in folder.iterdir():  # tables of the case that this one replaces
        table = by_name().get(column_name(path.stem))
        stale = path.suffix.lower() == ".csv" and table and _belongs(table, before, partial(read_cells, path))
        if stale and not any(path.samefile(written) for written in files):
            path.unlink()
