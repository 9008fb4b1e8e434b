"""A table of the work on single outages."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.state import Outage, parse_state
from gaspower.data.table_file import read_table
from gaspower.errors import InputError, listed
from gaspower.hazards import keys
from gaspower.hazards.keys import Place
from gaspower.hazards.modes import DAMAGE_STATES
from gaspower.hazards.repair.durations import SERVICE_HOURS, SERVICE_SD_HOURS, duration

#: What is known of the work on one outage.
COLUMNS = ("hours", "sd_hours", "elapsed", "reset_hours", "reset_capacity", "reset_sd_hours")


def _yes_or_no(value: Any, place: Place) -> bool:
    words = {
        "true": True,
        "yes": True,
        "1": True,
        "1.0": True,
        "false": False,
        "no": False,
        "0": False,
        "0.0": False,
    }
    return keys.flag(words.get(str(value).lower(), value), place)


_PARSERS = dict(
    zip(COLUMNS, (duration, duration, _yes_or_no, duration, keys.probability, duration), strict=True)
)
_STATE = {"damage_state": keys.choice("damage state", DAMAGE_STATES)}
#: By id: where it stands, and the cells that are filled in.
WorkTable = dict[str, tuple[Place, dict[str, Any]]]


def work_table(value: Any, place: Place, states: bool = False) -> WorkTable:
    """From a file or DataFrame with the column `id` and any of COLUMNS, or from a dict of hours by id.

    With `states` it may have the column `damage_state` too.
    """
    parsers = _PARSERS | (_STATE if states else {})
    if isinstance(value, str | os.PathLike):
        path, numeric = place.folder / os.path.expanduser(value), [c for c in COLUMNS if c != "elapsed"]
        frame = read_table(path, required=("id",), numeric=numeric, shares=("reset_capacity",))
        if not frame.columns.isin(["hours", *parsers.keys() & _STATE]).any():
            raise InputError(
                f"{path}: the column 'hours' is missing. Its columns are: {listed(frame.columns, 12)}"
            )
        rows = [(Place(f"{path}, line {line}"), row) for line, row in frame.to_dict("index").items()]
    elif isinstance(value, pd.DataFrame):
        frame = value if "id" in value else value.rename_axis("id").reset_index()
        rows = [(place / i, row) for i, row in enumerate(frame.to_dict("records"))]
    else:
        given = keys.as_table(value, place) | {
            name: math.nan for name, hours in value.items() if hours is None
        }
        rows = [(place / name, {"id": name, "hours": hours}) for name, hours in given.items()]
    found: WorkTable = {}
    for where, row in rows:
        cells = {
            name: cell
            for name, cell in row.items()
            if not (np.isscalar(cell) and cell == "" or pd.isna(cell) is True)
        }
        if not (name := str(cells.get("id", "")).strip()):
            raise where.error("id is empty")
        if name in found:
            raise where.error(f"{name} is given twice")
        found[name] = where, {c: parse(cells[c], where / c) for c, parse in parsers.items() if c in cells}
    for other in {*rows[0][1]} - {*parsers, "id"} if rows else ():
        keys.warn_if_misspelt(other, parsers, rows[0][0])
    return found


def outages_of(table: WorkTable, net: Network) -> list[Outage]:
    components, found = dict.fromkeys(net.components), []
    for name, (where, _) in table.items():
        try:
            state = parse_state([name], components)
        except InputError as error:
            raise where.error(error) from None
        if not state:
            raise where.error(f"{name} is no damage, so there is nothing to repair")
        found.append(state[0])
    return found


def with_cells(default: Sequence[Any], cells: dict[str, Any]) -> tuple[Any, ...]:
    """Hours of one's own are a crew's work without scatter, unless other cells say otherwise."""
    row = dict(zip(COLUMNS, default, strict=True))
    row |= {"sd_hours": 0.0, "elapsed": False} if "hours" in cells else {}
    is_default = (row["reset_hours"], row["reset_sd_hours"]) in zip(
        SERVICE_HOURS, SERVICE_SD_HOURS, strict=True
    )
    if "reset_hours" in cells or ("hours" in cells and is_default):
        row |= {"reset_hours": math.inf, "reset_sd_hours": 0.0}
    return tuple(cells.get(name, value) for name, value in row.items())
