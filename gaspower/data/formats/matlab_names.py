"""Lists of names in a MATLAB data file: cell, string and character arrays. Nothing is executed."""

import re
from collections.abc import Mapping

from gaspower.data.formats.matlab import STRING, unquote
from gaspower.data.formats.matlab_arithmetic import Unreadable
from gaspower.data.text import MAX_DEPTH

Rows = list[list[str]]

#: A quote straight after a value transposes it.
_TOKEN = re.compile(rf"(?<=[\w\])}}\"])\.?'|{STRING}|\(\s*:\s*\)|\w+(?:\.\w+)*|\S|\n")
_CONVERSIONS = ("cellstr", "string", "strtrim", "deblank")
_STACKS = ("char", "strvcat", "str2mat", "vertcat")
_MOST_NAMES = 1_000_000


def scan(code: str, depth: int) -> tuple[list[str], int, str]:
    """One line of a statement: its tokens, the brackets that are still open, and the code after it."""
    tokens: list[str] = []
    for token in _TOKEN.finditer(code):
        if depth <= 0 and token[0] in (";", ","):
            return tokens, 0, code[token.end() :]
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
        tokens.append(token[0])
    return [*tokens, "\n"] if depth > 0 else tokens, max(depth, 0), ""


def assigned(tokens: list[str], earlier: Rows, variables: Mapping[str, Rows]) -> Rows:
    """The names after a statement, from its tokens after the variable, as in `= {...}` or `{2} = 'a'`."""
    start = tokens.index("=")
    parser = _Parser(tokens[start + 1 :], variables)
    value = _rows(parser.value(0))
    if parser.left:
        raise Unreadable(f"{parser.left[-1]} is not known")
    if not start:
        return value
    names, index = _column(earlier), "".join(tokens[1 : start - 1]).replace("end+1", str(_size(earlier) + 1))
    found = re.fullmatch(r"(?:1,)?([1-9]\d{0,5})(?:,[1:])?", index)
    if not found or _size(value) != 1:
        raise Unreadable("only one name at a time can be set")
    names += [[""]] * (int(found[1]) - len(names))
    names[int(found[1]) - 1] = value[0]
    return names


def _rows(value: str | Rows) -> Rows:
    return [[value]] if isinstance(value, str) else value


def _size(rows: Rows) -> int:
    return sum(map(len, rows))


def _transposed(rows: Rows) -> Rows:
    if len(set(map(len, rows))) > 1:
        raise Unreadable("its rows differ in length")
    return [list(column) for column in zip(*rows, strict=True)]


def _column(rows: Rows) -> Rows:
    return [[name] for column in _transposed(rows) for name in column]


class _Parser:
    """A value is a row of characters, which `[...]` joins to its neighbours, or else rows of names."""

    def __init__(self, tokens: list[str], variables: Mapping[str, Rows]) -> None:
        self.left, self.variables = tokens[::-1], variables
        self.room = _MOST_NAMES

    def _take(self, *tokens: str) -> str:
        return self.left.pop() if self.left and self.left[-1] in tokens else ""

    def value(self, depth: int) -> str | Rows:
        if depth > MAX_DEPTH or not self.left:
            raise Unreadable("it is incomplete, or nested too deeply")
        value = self._atom(self.left.pop(), depth + 1)
        while self.left and (self.left[-1] in ("'", ".'") or re.fullmatch(r"\(\s*:\s*\)", self.left[-1])):
            value = (_transposed if self.left.pop().endswith("'") else _column)(_rows(value))
        return value

    def _atom(self, token: str, depth: int) -> str | Rows:
        if token[0] in "'\"" and len(token) > 1:
            return unquote(token) if token[0] == "'" else [[unquote(token)]]
        if token[0].isdigit():
            return [[token]]
        if token in ("{", "["):
            rows = self._items("}" if token == "{" else "]", depth)
            if token == "[" and all(isinstance(item, str) for row in rows for item in row):
                texts = ["".join(map(str, row)) for row in rows]
                return [[text] for text in texts] if texts[1:] else "".join(texts)
            return [joined for row in rows for joined in self._side_by_side(row)]
        if token in self.variables:
            self.room -= _size(self.variables[token])
            if self.room < 0:
                raise Unreadable(f"it has over {_MOST_NAMES:,} names")
            return self.variables[token]
        if token in (*_CONVERSIONS, *_STACKS, "transpose", "cell", "strings") and self._take("("):
            stack = [row for items in self._items(")", depth) for item in items for row in _rows(item)]
            return (
                [] if token in ("cell", "strings") else _transposed(stack) if token == "transpose" else stack
            )
        raise Unreadable(f"{token} is not known")

    def _items(self, closing: str, depth: int) -> list[list[str | Rows]]:
        rows: list[list[str | Rows]] = [[]]
        while not self._take(closing):
            if self._take(";", "\n"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self.value(depth))
        return [row for row in rows if row]

    def _side_by_side(self, items: list[str | Rows]) -> Rows:
        blocks = [block for block in map(_rows, items) if block]
        if len(set(map(len, blocks))) > 1:
            raise Unreadable("its columns differ in length")
        return [[name for part in parts for name in part] for parts in zip(*blocks, strict=True)]
