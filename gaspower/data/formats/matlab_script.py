"""Read the statements of a MATLAB data file: tables, arithmetic on them, and `if`. Nothing is executed."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from gaspower.data.formats import matlab_names
from gaspower.data.formats.matlab import STRING, Field, check_widths, number
from gaspower.data.formats.matlab_arithmetic import Budget, Expression, Unreadable, scalar
from gaspower.errors import InputError, warn

_CODE = re.compile(rf"""(?:[^%#'".]++|(?<![\w\])}}.])(?:{STRING})|\.(?!\.\.)|['"])*+""")
_TOKEN = re.compile(rf"""{STRING}|[;\]}}]|[^\s,;\]}}]+""")
_SPECIAL = re.compile(r"""['"\]}]""")
_ASSIGNMENT = re.compile(r"(\w+\.|(?=(?:baseMVA|bus|gen|branch|areas|gencost)\s*=))([\w.]+)\s*=\s*")
#: An assignment of labels: to a field that holds them, or to a variable.
_NAMES = re.compile(
    r"(\w+\.)((?:bus|gen|branch)_name|gentype|genfuel)(?=\s*(?:[({][^=]*[)}]\s*)?=)|\w+(?=\s*=\s*(?:\{|\[\s*['\"]))"
)
_LITERAL = re.compile(rf"({STRING}|[+\-−]?[\d.]+(?:[eEdD][+-]?\d+)?|true|false|NaN|nan)\s*(?:[;,]|$)")
_HARMLESS = re.compile(r"function\b.*|(?:endfunction|return|clc|clear(?: all)?)\s*(?:[;,]|$)|;")
_BRANCHING = re.compile(r"(if|elseif|else|endif|end)\b[\s;,]*")
_LOOP = re.compile(r"(?:for|parfor|while|switch|try|do|unwind_protect)\b")
_SKIPPED = re.compile(rf"(?:{STRING}|\([^()]*\)|\[[^][]*\]|[^;,])*+[;,]?")
_COLUMN_NAMES = re.compile(r"(?:\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?|define_constants)\s*(?:[;,]|$)")
_NOT_PLAIN = re.compile(r"[^\d\s.,;+\-]|[\d.][+-]")


def _numbered(*runs: tuple[int, str]) -> dict[str, int]:
    return {name: i for first, names in runs for i, name in enumerate(names.split(), first)}


#: MATPOWER's names for columns, in the order in which its functions return them.
_INDICES = {
    "idx_bus": _numbered(
        (1, "PQ PV REF NONE"),
        (1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    ),
    "idx_brch": _numbered(
        (1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
        (14, "PF QF PT QT MU_SF MU_ST"),
        (12, "ANGMIN ANGMAX"),
        (20, "MU_ANGMIN MU_ANGMAX"),
    ),
    "idx_gen": _numbered(
        (1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
        (22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
        (11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    ),
    "idx_cost": _numbered((1, "PW_LINEAR POLYNOMIAL"), (1, "MODEL STARTUP SHUTDOWN NCOST COST")),
}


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
    if "," in code and re.search(r"\d\s+-?\d+,\d|\d,\d+\s+-?\d", re.sub(STRING, "", code)):
        raise InputError(f"{source}, line {line}: this row seems to have decimal commas; use points")
    if "=" in code and _ASSIGNMENT.match(code):
        raise InputError(f"{source}, line {value.line}: this table is not closed before line {line}")
    for row in filter(None, rows):
        value.rows.append(row)
        value.lines.append(line)
    return rest


class _Script(Mapping[str, np.ndarray]):
    """The file's variables by name, as far as it has been read. A table becomes numbers when first used."""

    def __init__(self, source: str) -> None:
        self.source, self.budget = source, Budget()
        self.fields: dict[str, Field] = {}
        self.struct: str | None = None  # with its dot; empty in MATPOWER's first format
        self.numbers: dict[str, np.ndarray] = {}
        self.changed: set[str] = set()
        self.matrix: Field | None = None  # the table that is still open
        self.names: dict[str, matlab_names.Rows] = {}
        #: The assignment of labels that is still open: its start, line, tokens and open brackets.
        self.naming: tuple[re.Match[str], int, list[str], int] | None = None
        self.heading, self.over = "", False
        self.branches: list[str] = []  # for each open `if`: "taken", "waiting" or "over"

    def _field(self, name: str) -> Field | None:
        return (
            self.fields.get(name[len(self.struct) :])
            if self.struct is not None and name.startswith(self.struct)
            else None
        )

    def __contains__(self, name: object) -> bool:
        return name in self.numbers or self._field(str(name)) is not None

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.numbers and (field := self._field(name)):
            check_widths(field, self.source)
            rows = [
                [number(cell, f"{self.source}, line {n}") for cell in row]
                for n, row in zip(field.lines, field.rows, strict=True)
            ]
            self.numbers[name] = np.array(rows, ndmin=2)
        return self.numbers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def active(self) -> bool:
        return not self.branches or self.branches[-1] == "taken"

    def step(self, code: str, line: int) -> str:
        """Read one statement, or one line of a table, and return the code after it."""
        if self.matrix is not None:
            return self._rows(self.matrix, code, line)
        if self.naming is not None:
            return self._name(*self.naming, code)
        if label := _NAMES.match(code):
            return self._name(label, line, [], 0, code[label.end() :])
        if word := _BRANCHING.match(code):
            return self._branch(word[1], code[word.end() :])
        if harmless := _HARMLESS.match(code):
            self.over = bool(self.fields) and self.active and harmless[0].startswith(("return", "function"))
            return code[harmless.end() :]
        start = _ASSIGNMENT.match(code)
        if start and code.startswith(("[", "{"), start.end()):
            self.matrix = self._new_field(start, Field(line, self.heading))
            return code[start.end() + 1 :]
        if _LOOP.match(code):
            raise Unreadable("loops and other blocks are not read")
        if not self.active:
            return code[_SKIPPED.match(code).end() :]  # type: ignore[union-attr]
        if start and (literal := _LITERAL.match(code, start.end())):
            self._new_field(start, Field(line, self.heading, False, [[literal[1]]], [line]))
            return code[literal.end() :]
        if names := _COLUMN_NAMES.match(code):
            self._name_columns(names[1], names[2])
            return code[names.end() :]
        return self._assign(code, line, start)

    def _name(self, start: re.Match[str], line: int, tokens: list[str], depth: int, code: str) -> str:
        """Labels change no answer, so those that cannot be read are left out."""
        if depth and _ASSIGNMENT.match(code):
            raise InputError(f"{self.source}, line {line}: this table is not closed")
        more, depth, rest = matlab_names.scan(code, depth)
        tokens += more
        self.naming = (start, line, tokens, depth) if depth else None
        if depth or not self.active:
            return rest
        try:
            names = matlab_names.assigned(tokens, self.names.get(start[0], []), self.names)
        except Unreadable as error:
            warn(f"{self.source}, line {line}: {start[0]} is left out: MATLAB code is never run ({error})")
            names = []
        self.names[start[0]] = names
        self.numbers.pop(start[0], None)
        if start[1]:
            rows = [["'" + name.replace("'", "''") + "'" for name in row] for row in names]
            self._new_field(start, Field(line, self.heading, True, rows, [line] * len(rows)))
        return rest

    def _new_field(self, start: re.Match[str], field: Field) -> Field:
        if self.active:
            if self.struct not in (None, start[1]):
                raise Unreadable("the file has more than one struct")
            self.struct, name = start.groups()
            self.fields[name], self.heading = field, ""  # as in MATLAB, the last assignment counts
            self.numbers.pop(self.struct + name, None)
            self.changed.discard(self.struct + name)
        return field

    def _rows(self, field: Field, code: str, line: int) -> str:
        count = len(field.rows)
        rest = _add_rows(field, code, line, self.source)
        for row in field.rows[count:] if _NOT_PLAIN.search(code) else ():
            row[:] = map(self._cell, row)
        if rest is not None:
            self.matrix = None
            if rest.strip()[:1] not in ("", ";", ",") and not _ASSIGNMENT.match(rest.strip()):
                raise Unreadable("arithmetic on a table must be a statement of its own")
        return rest or ""

    def _cell(self, token: str) -> str:
        """A cell such as `135/sqrt(3)` as a number. What is none stays, for its reader to refuse."""
        if not _LITERAL.fullmatch(token):
            with suppress(Unreadable):
                cell = Expression(token, self, self.budget)
                value = scalar(cell.value())
                return token if cell.now.text else repr(value)
        return token

    def _branch(self, word: str, code: str) -> str:
        if word in ("end", "endif"):  # without an `if`, it ends the function
            del self.branches[-1:]
            return code
        if word == "if":
            self.branches.append("waiting" if self.active else "over")
        elif not self.branches:
            raise Unreadable("there is no `if` before it")
        if self.branches[-1] != "waiting":
            self.branches[-1] = "over"
            return code if word == "else" else code[_SKIPPED.match(code).end() :]  # type: ignore[union-attr]
        if word == "else":
            self.branches[-1] = "taken"
            return code
        condition = Expression(code, self, self.budget)
        holds = condition.value()
        self.branches[-1] = "taken" if holds.size and holds.all() else "waiting"
        return condition.rest()

    def _name_columns(self, names: str | None, function: str | None) -> None:
        if names is None:
            found = {name: i for table in _INDICES.values() for name, i in table.items()}
        elif function in _INDICES:
            found = dict(zip(names.replace(",", " ").split(), _INDICES[function].values(), strict=False))
        else:
            raise Unreadable(f"{function} is not known")
        self.numbers |= {name: np.array([[float(i)]]) for name, i in found.items()}

    def _assign(self, code: str, line: int, start: re.Match[str] | None) -> str:
        statement = Expression(code, self, self.budget)
        name = statement.take()
        if statement.now.text == "(" and name in self:
            whole = self[name].astype(float)
            self.budget.spend(whole.size / 100)
            rows, columns = statement.indices(whole.shape)
            statement.take("=")
            part, shape = statement.value(), (rows.size, columns.size)
            if part.size != 1 and part.shape != shape and not (1 in shape and part.shape[::-1] == shape):
                raise Unreadable("the sizes of its two sides do not match")
            whole[rows, columns] = part if part.size == 1 else part.reshape(shape)
        elif re.fullmatch(r"[A-Za-z]\w*" if start is None else r"[\w.]+", name) and statement.now.text == "=":
            statement.take()
            whole, earlier = statement.value(), self._field(name)
            if start:
                same = earlier and len(earlier.lines) == len(whole)
                lines = earlier.lines if earlier and same else [line] * len(whole)
                self._new_field(
                    start,
                    Field(line, earlier.comment if earlier else self.heading, whole.size != 1, [], lines),
                )
        else:
            raise Unreadable(f"{name} is not known")
        self.numbers[name] = whole
        self.changed.add(name)
        return statement.rest()

    def finished(self) -> dict[str, Field]:
        if line := self.matrix.line if self.matrix else self.naming[1] if self.naming else 0:
            raise InputError(
                f"{self.source}, line {line}: this table is never closed. Is the file cut short?"
            )
        if self.branches and not self.over:
            raise InputError(f"{self.source}: an `if` has no `end`. Is the file cut short?")
        for name in self.changed:
            if field := self._field(name):
                field.rows = [list(map(repr, row)) for row in self.numbers[name].astype(float).tolist()]
        if self.struct == "":
            self.fields["version"] = Field(1, "", False, [["1"]], [1])
        return self.fields


def parse(text: str, source: str) -> dict[str, Field]:
    """The fields of the file's struct, by name."""
    script = _Script(source)
    for line, code, comment in _lines(text):
        if not code and comment.strip("%# \t"):
            script.heading = comment
        while code and not script.over:
            try:
                code = script.step(code, line).lstrip()
            except Unreadable as error:
                raise InputError(
                    f"{source}, line {line}: `{code[:60]}` is MATLAB code, which may change the data and is "
                    f"never run ({error}). Load the case in MATLAB or Octave, and save it with savecase"
                ) from None
    return script.finished()
