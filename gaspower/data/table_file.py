"""One table from a CSV file or a one-sheet workbook."""

import csv
import io
import os
import re
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path
from string import ascii_letters, digits

import pandas as pd

from gaspower.data.cells import HEADER_ROWS, column_name, table_from_rows, to_numbers
from gaspower.data.text import MAX_BYTES, PathLike, decode, read_bytes
from gaspower.data.units import share
from gaspower.data.workbook import read_sheets
from gaspower.errors import InputError, warn

_DELIMITERS = ",;\t|"
_LARGE_BYTES, _PLAIN_BYTES = 1_000_000, f"{ascii_letters}{digits}+-.,\n".encode()


def _delimiter(text: str, known: Collection[str]) -> str:
    """The delimiter that finds the most known column names in a row, else the most regular rows."""

    def score(delimiter: str) -> tuple[int, int, int]:
        try:
            rows = list(islice(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), HEADER_ROWS))
        except csv.Error:
            rows = []
        names = [len({column_name(cell) for cell in row}.intersection(known)) for row in rows]
        widths = [len(row) for row in rows if len(row) > 1]
        if any(names):
            return max(names), 0, 0
        return 0, *max(((widths.count(width), width) for width in widths), default=(0, 0))

    return max((mark for mark in _DELIMITERS if mark == "," or mark in text), key=score)


def read_cells(path: PathLike, known: Collection[str] = ()) -> pd.DataFrame:
    """A CSV file as text cells, indexed by line. `known` column names help to find the header."""
    if Path(path).suffix.lower() in (".xlsx", ".xlsm"):
        sheets = list(read_sheets(path).values())
        if len(sheets) != 1:
            raise InputError(f"{path}: expected one sheet with a table, but found {len(sheets)}")
        return table_from_rows(sheets[0], str(path), known)
    text = decode(read_bytes(path), path).replace("\r\r\n", "\n")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))  # a route may be long
    stated = re.match(r'(?i)"?sep=(.)"?(?=[\r\n])', text)
    text = text[stated.end() :] if stated else text
    delimiter = stated[1] if stated else _delimiter(text[: 2**16], known)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV ({error}); check its quotes") from None
    return table_from_rows(rows, str(path), known, delimiter)


def _percent(cell: float | str) -> float | str:
    try:
        return share(cell) if isinstance(cell, str) and cell.endswith("%") else cell
    except ValueError:
        return cell


def _large_and_plain(path: PathLike, numeric: list[str]) -> pd.DataFrame | None:
    """A large table as programs write them, read ten times sooner. None if it has anything unusual."""
    if not os.path.isfile(path) or os.path.getsize(path) < _LARGE_BYTES:
        return None
    data = read_bytes(path)
    if not (top := re.match(rb"(#[^\r\n]*\r?\n)?([\w().]+(?:,[\w().]+)+)\r?\n", data)):
        return None
    names, body = top[2].decode().lower().split(","), data[top.end() :].replace(b"\r\n", b"\n").rstrip(b"\n")
    count = body.count(b"\n") + 1
    if body.translate(None, _PLAIN_BYTES) or body.count(b",") != count * (len(names) - 1):
        return None
    if b"true" in (lower := body.lower()) or b"false" in lower:  # pandas would take them for numbers
        return None
    types = {name: float if name in numeric else object for name in names}
    try:
        frame = pd.read_csv(
            io.BytesIO(body),
            names=names,
            dtype=types,
            na_filter=False,
            index_col=False,
            float_precision="round_trip",
        )
    except ValueError:
        return None
    if (
        len(frame) != count
        or frame.isna().any(axis=None)
        or any((frame[n] == "").any() for n in {*names} - {*numeric})
    ):
        return None
    first = 2 + bool(top[1])
    return frame.set_axis(pd.Index(range(first, first + count), dtype=int, name="line"))


def read_table(
    path: PathLike, required: Iterable[str] = (), numeric: Iterable[str] = (), shares: Iterable[str] = ()
) -> pd.DataFrame:
    """A CSV file or one-sheet workbook, indexed by line, with lower-case headers.

    Cells are text, but for the `numeric` columns that are present, where an empty cell is NaN. Those that are
    also `shares` may be written as `5%`.
    """
    required, numeric = list(required), list(numeric)
    if (frame := _large_and_plain(path, numeric)) is not None and {*required} <= {*frame}:
        return frame
    frame = read_cells(path, {*required, *numeric})
    for name in required:
        if name not in frame.columns:
            found = ", ".join(frame.columns[:12])
            raise InputError(f"{path}: the column {name!r} is missing. Its columns are: {found}")
    if not len(frame):
        warn(f"{path}: the table has a header but no rows")
    frame = to_numbers(frame, numeric, str(path))
    for name in frame.columns.intersection(list(shares)):
        frame[name] = [_percent(cell) for cell in frame[name]]
    for name in frame.columns.intersection(numeric):
        if len(frame) and not pd.api.types.is_numeric_dtype(frame[name]):
            line, cell = next(item for item in frame[name].items() if isinstance(item[1], str))
            raise InputError(f"{path}, line {line}: {name} {cell!r} is not a number")
    return frame
