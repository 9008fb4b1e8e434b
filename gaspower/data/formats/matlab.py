"""The tables of a MATLAB data file, as MATPOWER and matgas write them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from gaspower.errors import InputError

STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""


@dataclass
class Field:
    """The value of one `struct.name = ...`: rows of tokens. A scalar is one row of one token."""

    line: int
    comment: str  # the last comment before it, which may name the columns
    is_matrix: bool = True
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def header(self) -> list[str]:
        return self.comment.lower().replace("%column_names%", "").strip("%#").replace(",", " ").split()


@dataclass
class Record:
    """One row of a table, by column name."""

    place: str
    cells: dict[str, str]
    #: Whether the row is out of service, so that its numbers need not make sense.
    is_off: bool = False

    def text(self, name: str) -> str:
        if name not in self.cells:
            raise InputError(f"{self.place}: {name} is missing")
        return unquote(self.cells[name]).removesuffix(".0")

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.cells:
            return default
        value = number(self.text(name), f"{self.place}, {name}")
        if value != value and not self.is_off:
            raise InputError(f"{self.place}: {name} is NaN")
        return value


def records(table: Field, names: Sequence[str], source: object) -> list[Record]:
    """The rows of a table whose first columns are `names`."""
    check_widths(table, source)
    pairs = zip(table.lines, table.rows, strict=True)
    return [Record(f"{source}, line {line}", dict(zip(names, row, strict=False))) for line, row in pairs]


def check_widths(table: Field, source: object) -> None:
    widths = Counter(map(len, table.rows))
    if len(widths) > 1:
        usual = widths.most_common(1)[0][0]
        line, row = next(pair for pair in zip(table.lines, table.rows, strict=True) if len(pair[1]) != usual)
        raise InputError(f"{source}, line {line}: this row has {len(row)} values, but others have {usual}")


def unquote(token: str) -> str:
    quote = token[0]
    return token[1:-1].replace(quote * 2, quote) if quote in "'\"" and token[1:].endswith(quote) else token


def number(token: str, place: str) -> float:
    """A number as MATLAB writes it."""
    try:
        if "_" not in token:
            return float(token.lower().replace("d", "e").replace("−", "-"))
    except ValueError:
        pass
    raise InputError(f"{place}: {token[:40]!r} is not a number")
