"""The one place that decodes input files and enforces the limits on their size and nesting."""

import codecs
import json
import os
import re
import stat
import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from xml.parsers import expat

from gaspower.errors import InputError, warn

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


def decode(data: bytes, path: PathLike, declared: str = "utf-8") -> str:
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
    return re.sub(r"\r+\n?", _line_feeds, decode(read_bytes(path, limit), path))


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


def check_xml_depth(data: bytes, path: PathLike) -> None:
    """For XML that a library will read. What is not XML is left for that library to refuse."""
    depth = 0

    def step(change: int) -> None:
        nonlocal depth
        depth += change
        if depth > MAX_DEPTH:
            raise _too_deep(path)

    def refuse(*_: Any) -> None:
        raise InputError(f"{path}: the file declares XML entities, which are never expanded")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = lambda *_: step(1), lambda _: step(-1)
    parser.EntityDeclHandler = refuse
    with suppress(expat.ExpatError):
        parser.Parse(data, True)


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
    text = decode(data, path, encoding)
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
