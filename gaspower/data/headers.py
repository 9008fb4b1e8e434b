"""Match the column names that a user wrote to those of the schema."""

import difflib
from collections.abc import Collection

import pandas as pd

from gaspower.data.schema import Table
from gaspower.errors import warn

DEGREES = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y"}


def names_of(table: Table) -> list[str]:
    return ["id", *(column.name for column in table.columns)]


def match_columns(
    table: Table, frame: pd.DataFrame, declared: Collection[str], place: str
) -> tuple[pd.DataFrame, bool, list[str]]:
    """The frame under the schema's names, whether it has longitudes and latitudes, and its faults.

    A near miss of a name is a fault. Any other unknown name gets a warning, unless it is `declared`.
    """
    known, faults, lonlat = names_of(table), [], False
    if "x" in known and not {"x", "y"} & set(frame.columns):
        degrees = {name: DEGREES[name] for name in frame.columns if name in DEGREES and name not in declared}
        if lonlat := len(degrees) == len(set(degrees.values())) == 2:
            frame = frame.rename(columns=degrees)
    later = {column.name for column in table.columns if column.since > 1}  # older cases must still open
    for name in sorted(set(frame.columns) - {*known, *declared}):
        absent = [other for other in known if other not in frame.columns]
        near = difflib.get_close_matches(name, absent, 1, 0.75)
        near += [other for other in absent if other.startswith(f"{name}_") or name.startswith(f"{other}_")]
        if meant := [other for other in near if other not in later]:
            faults.append(f"unknown column {name!r}. Rename it to {meant[0]}, or list it under extra_columns")
            frame = frame.rename(columns={name: meant[0]})
        else:
            fate = "it is kept as text, and not used" + (f". Is it {near[0]}?" if near else "")
            warn(f"{place}: the column {name!r} is not one of {table.name}: {fate}")
    return frame, lonlat, faults
