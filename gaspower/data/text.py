"""The one place that decodes input files and enforces the limits on their size and nesting."""

import codecs
import csv
import io
import json
import os
import re
import stat
import tomllib
import warnings
from collections.abc import Callable, Collection, Iterable
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd

from gaspower.data.cells import HEADER_ROWS, column_name, table_from_rows, to_numbers
from gaspower.errors import InputError, InputWarning

PathLike = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
MAX_TOML_BYTES = 4 * 2**20
MAX_DEPTH = 64

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DELIMITERS = ",;\t|"


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    too_large = InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB")
    try:
        status = os.stat(path)
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"{path}: this is a folder or a device, not a file")
        if status.st_size > limit:
            raise too_large
        with open(path, "rb") as file:
            data = file.read(status.st_size or limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise too_large
    return data


def _decode(data: bytes, path: PathLike, declared: str = "utf-8") -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    if not encoding:
        # Unmarked UTF-16 shows itself: in these formats, nearly every other byte is zero.
        even, odd = (data[start:400:2].count(0) for start in (0, 1))
        if max(even, odd) > len(data[:400]) / 4 > 4 * min(even, odd):
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    if not encoding and b"\0" in data.rstrip(b"\0"):
        raise InputError(f"{path}: this is a binary file, not text")
    try:
        text = data.decode(encoding or declared)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {declared!r}; save the file as UTF-8") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or declared != "utf-8":
            raise InputError(f"{path}, line {line}: not valid {error.encoding}; save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        warn(
            f"{path}, line {line}: the file is not UTF-8, so it was read in the code page Windows-1252. "
            "If names look wrong, save it as UTF-8"
        )
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    """A text file in any common encoding, with every line ending as a line feed."""
    return re.sub(r"\r+\n?", _line_feeds, _decode(read_bytes(path, limit), path))


def _line_feeds(ending: re.Match[str]) -> str:
    return "\n" if ending[0].endswith("\n") else "\n" * len(ending[0])


def _too_deep(path: PathLike) -> InputError:
    return InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH} levels")


def _check_depth(root: Any, path: PathLike) -> None:
    level = [root]
    for _ in range(MAX_DEPTH + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return
        level = [child for item in level for child in (item.values() if isinstance(item, dict) else item)]
    raise _too_deep(path)


def _parse(parser: Callable[[str], Any], text: str, path: PathLike, language: str) -> Any:
    try:
        value = parser(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        hint = ". It has curly quotes: use straight ones" if re.search("[“”‘’]", text) else ""
        raise InputError(f"{path}: not valid {language}: {error}{hint}") from None
    _check_depth(value, path)
    return value


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    # The parser takes quadratic time over a dotted key, so that kind of nesting is refused first.
    part = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
    if re.search(rf"(?m)(?:^|[{{,])[ \t\[]{{0,80}}+(?:{part}\.[ \t]*+){{{MAX_DEPTH}}}", text):
        raise _too_deep(path)
    return _parse(tomllib.loads, text, path, "TOML")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise ValueError(f"the key {key!r} is given twice")
        found[key] = value
    return found


def parse_json(text: str, path: PathLike) -> Any:
    return _parse(lambda text: json.loads(text, object_pairs_hook=_unique_keys), text, path, "JSON")


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def read_xml(path: PathLike, lines: dict[Element, int] | None = None) -> Element:
    """The root element. Entities are refused. `lines`, if given, is filled with each element's line."""
    from xml.etree.ElementTree import TreeBuilder

    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    class Builder(TreeBuilder):
        depth = 0

        def start(self, tag: Any, attributes: Any) -> Element:
            self.depth += 1
            if self.depth > MAX_DEPTH:
                raise _too_deep(path)
            element = super().start(tag, attributes)
            if lines is not None:
                lines[element] = parser.parser.CurrentLineNumber + skipped  # type: ignore[attr-defined]
            return element

        def end(self, tag: Any) -> Element:
            self.depth -= 1
            return super().end(tag)

    data = read_bytes(path)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data)
    encoding = declared[1].decode().lower() if declared else "utf-8"
    # An editor that saves as UTF-8 leaves the declaration as it was.
    if encoding.startswith("utf") or data.decode(errors="ignore").encode() == data:
        encoding = "utf-8"
    text = _decode(data, path, encoding)
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = DefusedXMLParser(target=Builder())
    try:
        for start in range(0, len(body), 2**20):
            parser.feed(body[start : start + 2**20])
        return parser.close()
    except DefusedXmlException:
        raise InputError(f"{path}: the file declares XML entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None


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
        from gaspower.data.workbook import read_sheets

        sheets = list(read_sheets(path).values())
        if len(sheets) != 1:
            raise InputError(f"{path}: expected one sheet with a table, but found {len(sheets)}")
        return table_from_rows(sheets[0], str(path), known)
    text = _decode(read_bytes(path), path).replace("\r\r\n", "\n")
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


def read_table(path: PathLike, required: Iterable[str] = (), numeric: Iterable[str] = ()) -> pd.DataFrame:
    """A CSV file or one-sheet workbook, indexed by line, with lower-case headers.

    Cells are text, but for the `numeric` columns that are present, where an empty cell is NaN.
    """
    required, numeric = list(required), list(numeric)
    frame = read_cells(path, {*required, *numeric})
    for name in required:
        if name not in frame.columns:
            found = ", ".join(frame.columns[:12])
            raise InputError(f"{path}: the column {name!r} is missing. Its columns are: {found}")
    frame = to_numbers(frame, numeric, str(path))
    for name in frame.columns.intersection(numeric):
        if frame[name].dtype == object:
            line, cell = next(item for item in frame[name].items() if isinstance(item[1], str))
            raise InputError(f"{path}, line {line}: {name} {cell!r} is not a number")
    return frame
