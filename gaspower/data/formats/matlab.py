"""Read the assignments of a MATLAB data file, as MATPOWER and matgas write them. Nothing is executed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gaspower.errors import InputError

_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_CODE = re.compile(rf"""(?:[^%#'".]++|(?<![\w\])}}])(?:{_STRING})|\.(?!\.\.)|['"])*+""")
_TOKEN = re.compile(rf"""{_STRING}|[;\]}}]|[^\s,;\]}}]+""")
_SPECIAL = re.compile(r"""['"\]}]""")
_ASSIGNMENT = re.compile(r"(\w+\.|(?=(?:baseMVA|bus|gen|branch|areas|gencost)\s*=))([\w.]+)\s*=\s*")
_SCALAR = re.compile(rf"({_STRING}|[^\s;,]+)\s*(?:[;,]|$)")
_HARMLESS = re.compile(
    r"(?:function\b.*|(?:end|endfunction|return|clc|clear(?: all)?|define_constants)\s*(?:;|$)|;)"
)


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

    def text(self, name: str) -> str:
        if name not in self.cells:
            raise InputError(f"{self.place}: {name} is missing")
        return unquote(self.cells[name]).removesuffix(".0")

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.cells:
            return default
        value = number(self.text(name), f"{self.place}, {name}")
        if value != value:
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


def _lines(text: str) -> Iterator[tuple[int, str, str]]:
    """(line number, code, comment), with continued lines joined and block comments left out."""
    depth, held, first = 0, "", 0
    for count, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if line in ("%{", "%}") or depth:
            depth = max(0, depth + (line == "%{") - (line == "%}"))
            continue
        end = len(line)
        if "%" in line or "#" in line or "..." in line:
            end = _CODE.match(line).end()  # type: ignore[union-attr]
        if line.startswith("...", end):
            held, first = f"{held}{line[:end]} ", first or count
            continue
        yield first or count, (held + line[:end]).strip(), line[end:]
        held, first = "", 0


def _add_rows(value: Field, code: str, line: int, source: str) -> str | None:
    """Add one line of a matrix. If the matrix ends there, return the code after it."""
    rest = None
    if _SPECIAL.search(code):
        rows: list[list[str]] = [[]]
        for token in _TOKEN.finditer(code):
            if token[0] in ("]", "}"):
                rest = code[token.end() :]
                break
            if token[0] == ";":
                rows.append([])
            else:
                rows[-1].append(token[0])
    else:
        rows = [part.split() for part in code.replace(",", " ").split(";")]
    if "," in code and re.search(r"\d\s+-?\d+,\d|\d,\d+\s+-?\d", re.sub(_STRING, "", code)):
        raise InputError(f"{source}, line {line}: this row seems to have decimal commas; use points")
    if "=" in code and _ASSIGNMENT.match(code):
        raise InputError(f"{source}, line {value.line}: this table is not closed before line {line}")
    for row in filter(None, rows):
        value.rows.append(row)
        value.lines.append(line)
    return rest


def parse(text: str, source: str) -> dict[str, Field]:
    """The fields of the file's struct, by name. Any statement but a plain assignment is refused."""
    found: dict[str, Field] = {}
    matrix: Field | None = None
    struct, heading = None, ""
    for line, code, comment in _lines(text):
        if not code and comment.strip("%# \t"):
            heading = comment
        while code:
            if matrix is not None:
                rest = _add_rows(matrix, code, line, source)
                matrix, code = (matrix, "") if rest is None else (None, rest)
            elif harmless := _HARMLESS.match(code):
                if found and harmless[0].startswith("return"):
                    return found
                code = code[harmless.end() :]
            else:
                start = _ASSIGNMENT.match(code)
                scalar = start and _SCALAR.match(code, start.end())
                opens = start and code.startswith(("[", "{"), start.end())
                if not start or not (opens or scalar) or struct not in (None, start[1]):
                    raise InputError(
                        f"{source}, line {line}: `{code[:60]}` is MATLAB code, which may change the data "
                        "and is never run. Load the case in MATLAB or Octave, and save it with savecase"
                    )
                struct, name = start.groups()
                value = Field(line, heading, bool(opens))
                if opens:
                    matrix, code = value, code[start.end() + 1 :]
                elif scalar:
                    value.rows, value.lines, code = [[scalar[1]]], [line], code[scalar.end() :]
                found[name], heading = value, ""  # as in MATLAB, the last assignment counts
            code = code.lstrip()
    if matrix is not None:
        raise InputError(f"{source}, line {matrix.line}: this table is never closed. Is the file cut short?")
    if struct == "":  # MATPOWER's first format has plain variables
        found["version"] = Field(1, "", False, [["1"]], [1])
    return found
