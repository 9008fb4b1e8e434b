"""Our own tables as one Excel workbook: a sheet a table, and the settings in the sheet `case`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gaspower.data.bundled import NOTICE, notice_files
from gaspower.data.cells import column_name, table_from_rows, to_numbers
from gaspower.data.formats import native
from gaspower.data.formats.draft import Draft
from gaspower.data.network import Network
from gaspower.data.output import write_files
from gaspower.data.workbook import Sheet, read_sheets, workbook_bytes
from gaspower.errors import InputError


def settings_of(rows: Sheet, place: str) -> dict[str, Any]:
    """The content of case.toml, from rows such as `gas.flow_unit | kg/s`."""
    frame = table_from_rows(rows, place, ("setting", "value"))
    if not {"setting", "value"} <= set(frame.columns):
        raise InputError(f"{place}: this sheet needs the columns setting and value")
    settings: dict[str, Any] = {}
    for line, name, value in frame[["setting", "value"]].itertuples():
        if not name:
            raise InputError(f"{place}, line {line}: the value {value[:30]!r} has no setting name")
        group, _, key = name.partition(".")
        group = column_name(group)
        if group in ("format_version", "base_mva", "gas"):
            value = to_numbers(frame.loc[[line]], ["value"], place)["value"].tolist()[0]
            value = int(value) if isinstance(value, float) and value.is_integer() else value
        target = settings.setdefault(group, {}) if key else settings
        if not isinstance(target, dict) or (group != "extra_columns" and (key or group) in target):
            raise InputError(f"{place}, line {line}: {name} is given twice")
        if group == "extra_columns" and key:
            target.setdefault(key, []).append(value)
        else:
            target[key or group] = value
    return settings


def read(path: Path) -> Draft:
    draft, extras = Draft(str(path), is_loose=True), dict[str, list[str]]()
    sheets = read_sheets(path)
    for name in [name for name in sheets if column_name(name) == "case"]:
        place = f"{path}, sheet {name}"
        draft, extras = native.read_settings(
            settings_of(sheets.pop(name), place), place, path.resolve().parent
        )
        draft.source = str(path)
        draft.settings.setdefault("name", path.stem)
    for name, rows in sheets.items():
        place = f"{path}, sheet {name}"
        # A workbook with one sheet may be named after its table, as a CSV file is.
        by_file = len(sheets) == 1 and column_name(name) not in native.by_name() and draft.is_loose
        read = partial(table_from_rows, rows, place)
        if table := native.table_named(path.stem if by_file else name, place, draft, read):
            native.add_table(draft, table, place, read, extras.get(table.name, ()))
    draft.settings["profiles"] = native.profiles_in(path.with_name(f"{path.stem}-profiles"))
    return draft


def _setting_rows(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield "setting", "value"
    for name, value in settings.items():
        for key, item in value.items() if isinstance(value, dict) else [("", value)]:
            for one in item if isinstance(item, list) else [item]:
                yield f"{name}.{key}" if key else name, one


def settings_and_files(net: Network, path: Path) -> tuple[list[tuple[str, Any]], dict[Path, str | bytes]]:
    """The rows of the sheet `case`, and what goes beside `path`: hazards, profiles and licence notices."""
    targets, files = native.hazard_files(net, path.with_name(f"{path.stem}-hazards"))
    hazards = {name: target.relative_to(path.parent).as_posix() for name, target in targets.items()}
    files |= notice_files(net.description, path.with_name(f"{path.stem}-{NOTICE}"))
    files |= native.profile_files(net, path.with_name(f"{path.stem}-profiles"))
    return list(_setting_rows(native.stored_settings(net, hazards))), files


def write(net: Network, path: Path) -> None:
    if path.is_file() and path.stat().st_size:
        for name in read_sheets(path):
            if column_name(name) not in ("case", *native.by_name()):
                raise InputError(f"{path} exists, and its sheet {name!r} would be lost: choose another name")
    settings, files = settings_and_files(net, path)
    sheets: dict[str, Any] = {"case": settings}
    for name, frame in native.stored_tables(net):
        sheets[name] = [frame.columns, *frame.itertuples(index=False, name=None)]
    write_files(files | {path: workbook_bytes(sheets)})
