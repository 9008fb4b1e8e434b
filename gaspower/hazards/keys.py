"""Turn the tables of a hazard file into checked dataclasses.

Each part of a hazard is a dataclass whose fields are its keys. A field carries the parser of its value.
"""

import dataclasses
import difflib
import math
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gaspower.data.units import share
from gaspower.errors import InputError, unknown, warn

T = TypeVar("T")
_NUMBERS = (int, float, np.integer, np.floating)


class Place(NamedTuple):
    """Where a value stands, for messages, and the folder that its relative paths start from."""

    source: str
    folder: Path = Path()
    path: str = ""

    def __truediv__(self, name: object) -> "Place":
        step = f"[{name + 1}]" if isinstance(name, int) else f".{name}"
        return self._replace(path=(self.path + step).lstrip("."))

    def error(self, cause: object) -> InputError:
        return InputError(": ".join(filter(None, (self.source, self.path, str(cause)))))


Parser = Callable[[Any, Place], Any]


def key(parser: Parser, default: Any = dataclasses.MISSING, later: bool = False) -> Any:
    """A dataclass field that is read by `parser`. Without a default, the key is required.

    A key that came `later` than the first release is left out of a fingerprint while it has its default.
    """
    metadata = {"parser": parser, "later": later, "default": default}
    if isinstance(default, dict) or dataclasses.is_dataclass(default):
        return dataclasses.field(default_factory=type(default), metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def build(part: Callable[..., T], given: Any, place: Place) -> T:
    """Make the dataclass `part` from a table. Its `__post_init__` may raise InputError."""
    given = as_table(given, place)
    fields = {f.name: f for f in dataclasses.fields(part) if f.init}  # type: ignore[arg-type]
    for name in given:
        if name not in fields:
            raise place.error(unknown("key", name, fields))
    for name, field in fields.items():
        if name not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise place.error(f"the key {name} is missing")
    values = {name: fields[name].metadata["parser"](value, place / name) for name, value in given.items()}
    try:
        return part(**values)
    except InputError as error:
        raise place.error(error) from None


def as_table(value: Any, place: Place) -> dict[str, Any]:
    """A mapping or a pandas Series as a dict. A value of None counts as not given."""
    if not hasattr(value, "items"):
        raise place.error(f"must be a table of keys, not {_shown(value)}")
    table = {}
    for name, item in value.items():
        if str(name) in table:
            raise place.error(f"{name} is given twice")
        if item is not None:
            table[str(name)] = item
    return table


def number(low: float = -math.inf, high: float = math.inf, above: float | None = None) -> Parser:
    def parse(value: Any, place: Place) -> float:
        if high == 1 and isinstance(value, str) and value.strip().endswith("%"):
            with suppress(ValueError):
                value = share(value)
        if isinstance(value, bool) or not isinstance(value, _NUMBERS) or not -1e300 < value < 1e300:
            raise place.error(f"must be a number, not {_shown(value)}")
        value = float(value)
        if above is not None and value <= above:
            raise place.error(f"{value:g} must be above {above:g}")
        if not low <= value <= high:
            limit = f"at least {low:g}" if high == math.inf else f"at most {high:g}"
            both = math.isfinite(low) and math.isfinite(high)
            raise place.error(f"{value:g} must be {f'between {low:g} and {high:g}' if both else limit}")
        return value

    return parse


probability = number(0, 1)
positive = number(above=0)
magnitude = number(3, 10)


def whole(low: int, high: float = math.inf) -> Parser:
    def parse(value: Any, place: Place) -> int:
        if number(low, high)(value, place) % 1:
            raise place.error(f"{value} must be a whole number")
        return int(value)

    return parse


def text(value: Any, place: Place) -> str:
    if not isinstance(value, str):
        raise place.error(f"must be text in quotes, not {_shown(value)}")
    return value.strip()


def flag(value: Any, place: Place) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise place.error(f"must be true or false, not {_shown(value)}")
    return bool(value)


def slug(name: str) -> str:
    """The form in which names are compared: `Cast iron` and `cast_iron` are `cast-iron`."""
    return "-".join(name.lower().replace("_", " ").split())


def choice(what: str, names: Iterable[str], otherwise: Parser | None = None) -> Parser:
    """One of `names`. What is not text goes to `otherwise`, if there is one."""

    def parse(value: Any, place: Place) -> Any:
        valid = list(names)
        if otherwise and not isinstance(value, str):
            return otherwise(value, place)
        for name in valid:
            if slug(name) == slug(text(value, place)):
                return name
        raise place.error(unknown(what, value, valid))

    return parse


def measure(value: Any, place: Place) -> str:
    """The name of a measure of a hazard's strength, such as `pga_g` or `wind_m_s`."""
    if not (name := slug(text(value, place)).replace("-", "_")):
        raise place.error("a measure needs a name")
    return name


def file(value: Any, place: Place) -> Path:
    name = os.fspath(value) if isinstance(value, os.PathLike) else text(value, place)
    path = place.folder / os.path.expanduser(name)
    if not os.path.isfile(path):
        raise place.error(f"there is no file {path}")
    return path.resolve()


def items(parser: Parser, least: int = 1, most: float = math.inf) -> Parser:
    def parse(value: Any, place: Place) -> tuple:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise place.error(f"must be a list, not {_shown(value)}")
        value = list(value)
        if not least <= len(value) <= most:
            wanted = least if least == most else f"at least {least}"
            raise place.error(f"needs {wanted} entries, and has {len(value)}")
        return tuple(parser(item, place / i) for i, item in enumerate(value))

    return parse


point = items(number(), 2, 2)


def table(parser: Parser, names: Iterable[str] | None = None) -> Parser:
    """A table whose values all have one parser, and whose keys are among `names`, if those are given."""

    def parse(value: Any, place: Place) -> dict[str, Any]:
        given = as_table(value, place)
        for name in given:
            if names is not None and name not in names:
                raise place.error(unknown("key", name, names))
        return {name: parser(item, place / name) for name, item in given.items()}

    return parse


def nested(part: Callable[..., Any]) -> Parser:
    return lambda value, place: build(part, value, place)


def warn_if_misspelt(name: Any, valid: Iterable[str], place: Place) -> None:
    """For a column that is otherwise ignored."""
    for meant in difflib.get_close_matches(str(name).lower(), list(valid), 1, 0.6):
        warn(
            f"{place.source.partition(', line')[0]}: the column {name} is ignored. Is it meant to be {meant}?"
        )


def _shown(value: Any) -> str:
    return repr(value)[:60]
