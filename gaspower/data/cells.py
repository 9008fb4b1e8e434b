"""Turn the rows of a CSV file or a sheet into a table: find its header, and read its numbers."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

import pandas as pd

from gaspower.errors import InputError, warn

#: The header must be within this many rows of the top.
HEADER_ROWS = 50
#: Text that a spreadsheet would take for a formula, after any apostrophes.
FORMULA = re.compile(r"'*\s*[=+\-@]")

#: (line number, cells)
Rows = Sequence[tuple[int, Sequence[str]]]

_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE)
_COMMA = re.compile(r"[+-]?\d*,\d+(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


@lru_cache(maxsize=4096)
def column_name(cell: str) -> str:
    """`From Bus` and `from-bus` are both `from_bus`."""
    return re.sub(r"(?<=\w)[\s-]+(?=\w)", "_", _clean(cell).lower())


def _clean(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b")
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _header_position(rows: Rows, known: Collection[str]) -> int:
    top = [{column_name(cell) for cell in cells} - {""} for _, cells in rows[:HEADER_ROWS]]
    hits = [len(names.intersection(known)) for names in top]
    if any(hits):
        return hits.index(max(hits))
    return next((i for i, names in enumerate(top) if len(names) > 1), 0)


def table_from_rows(rows: Rows, place: str, known: Collection[str] = (), delimiter: str = "") -> pd.DataFrame:
    """Text cells under lower-case headers, indexed by line. Title, comment and empty rows are left out."""
    rows = [(line, cells) for line, cells in rows if list(cells) == [""] or any(map(str.strip, cells))]
    if not rows:
        raise InputError(f"{place}: the file is empty; it needs at least a header row")
    start = _header_position(rows, known)
    names = [column_name(cell) for cell in rows[start][1]]
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{place}, line {rows[start][0]}: the column {name!r} is given twice")
    named = [i for i, name in enumerate(names) if name]
    if not named:
        raise InputError(f"{place}, line {rows[start][0]}: the header row is empty")
    header = [_clean(cell) for cell in rows[start][1]]
    body, short = {}, []
    for line, raw in rows[start + 1 :]:
        cells = [_clean(cell) for cell in raw]
        if len(named) > 1 and (
            cells == header or not any(cells) or (len(cells) == 1 and cells[0].startswith("#"))
        ):
            continue
        # Unnamed columns on the left hold row numbers, as pandas and R write them.
        for i in range(named[0], len(cells)):
            if cells[i] and (i >= len(names) or not names[i]):
                hint = " Is there a decimal comma, or a comma in unquoted text?" if delimiter == "," else ""
                raise InputError(f"{place}, line {line}: {cells[i]!r} has no column header.{hint}")
        if len(cells) <= named[-1]:
            short.append(line)
            cells += [""] * len(names)
        body[line] = [cells[i] for i in named]
    if short and delimiter:
        warn(f"{place}, line {short[0]}: fewer cells than the header has; the last ones count as empty")
    index = pd.Index(list(body), dtype=int, name="line")
    frame = pd.DataFrame(list(body.values()), index=index, columns=[names[i] for i in named], dtype=object)
    frame.attrs["delimiter"] = delimiter
    top = ((line, " ".join(map(_clean, cells)).strip()) for line, cells in rows[: start + 2])
    frame.attrs["comments"] = [
        (line, text) for line, text in top if text.startswith("#") and line not in body
    ]
    return frame


def _decimal_mark(cell: str) -> str:
    """The decimal mark that this cell proves, if any."""
    if _EITHER.fullmatch(cell):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
    if _COMMA.fullmatch(cell):
        return ","
    return "." if "." in cell and _PLAIN.fullmatch(cell) else ""


def _number(cell: str, marks: set[str], delimiter: str) -> float | str:
    """The cell's value, or the cell itself if it is no number. Raises ValueError if it is ambiguous."""
    if not cell:
        return math.nan
    if _EITHER.fullmatch(cell):
        if "." in cell and "," not in marks and (marks or delimiter != ";"):
            return float(cell)
        if "," in cell and (marks == {","} or (not marks and delimiter == ";")):
            return float(cell.replace(",", "."))
        if "," in cell and marks == {"."} and delimiter == ",":
            return float(cell.replace(",", ""))
        raise ValueError(cell)
    if grouped := _GROUPED.fullmatch(cell):
        return float(cell.replace(grouped[1], "").replace(",", "."))
    return float(cell.replace(",", ".")) if _PLAIN.fullmatch(cell) or _COMMA.fullmatch(cell) else cell


def to_numbers(frame: pd.DataFrame, columns: Iterable[str], place: str) -> pd.DataFrame:
    """Read `columns` as numbers, with either decimal mark. A cell that is no number stays text."""
    delimiter = frame.attrs.get("delimiter", "")
    texts = {name: [cell.translate(_TYPOGRAPHY) for cell in frame[name]] for name in columns if name in frame}
    distinct = set().union(*texts.values())
    marks = set(map(_decimal_mark, distinct)) - {""}
    if not delimiter:  # a sheet's numbers always arrive with a point
        marks = {"."}
    values = {}
    for name, cells in texts.items():
        for line, cell in zip(frame.index, cells, strict=True):
            try:
                if cell not in values:
                    values[cell] = _number(cell, marks, delimiter)
            except ValueError:
                whole, fraction = cell[:-4], cell[-3:]
                raise InputError(
                    f"{place}, line {line}: {name} {cell!r} is ambiguous: is that a decimal mark or a "
                    f"thousands separator? Write {whole}{fraction} or {whole}.{fraction}0"
                ) from None
    numbers = {name: [values[cell] for cell in cells] for name, cells in texts.items()}
    return pd.DataFrame({name: numbers.get(name, frame[name]) for name in frame.columns}, frame.index)
