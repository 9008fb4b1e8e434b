"""The arithmetic of MATLAB data files: numbers, matrices, indexing and a few functions, and nothing else."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gaspower.data.text import MAX_DEPTH

#: All the results in one file may hold this many numbers together.
MAX_NUMBERS = 50_000_000

_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[ed][+-]?\d+)?|[a-z]\w*(?:\.[a-z]\w*)*|\.[*/^]|[<>=~]=|&&|\|\||\S)",
    re.IGNORECASE | re.ASCII,
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "true": 1.0, "false": 0.0}
_AS_IN_NUMPY = "sqrt abs exp log log10 sin cos tan floor ceil isinf isnan deg2rad rad2deg"
_OF_ONE: dict[str, Callable[[np.ndarray], Any]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "find": lambda x: np.flatnonzero(x.T)[:, None] + 1.0,
}
_OF_TWO: dict[str, Callable[..., Any]] = {"max": np.fmax, "min": np.fmin}
#: From the loosest binding to the tightest. The range `a:b` comes between comparisons and sums.
_LEVELS: list[dict[str, Any]] = [
    {"||": np.logical_or},
    {"&&": np.logical_and},
    {"|": np.logical_or},
    {"&": np.logical_and},
    {
        "==": np.equal,
        "~=": np.not_equal,
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
    },
    {":": None},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
]


class Unreadable(ValueError):
    """Code that is not plain arithmetic, or that MATLAB would refuse."""


class _Token(NamedTuple):
    text: str
    start: int
    spaced: bool  # whether a space comes before it


class Budget:
    def __init__(self) -> None:
        self.left = MAX_NUMBERS

    def spend(self, count: float) -> None:
        self.left -= max(int(min(count, 2 * MAX_NUMBERS)), 20)
        if self.left < 0:
            raise Unreadable(f"the arithmetic in this file makes more than {MAX_NUMBERS:,} numbers")


class Expression:
    """Reads and evaluates `code` from its start. Every value is a matrix, of floats or of truths."""

    def __init__(self, code: str, names: Mapping[str, np.ndarray], budget: Budget) -> None:
        self.code, self.names, self.budget = code, names, budget
        self._found = (_Token(m[2], m.start(2), bool(m[1])) for m in _TOKEN.finditer(code.rstrip()))
        self._end = _Token("", len(code), True)
        self.now, self._next = next(self._found, self._end), next(self._found, self._end)
        self._depth, self._in_brackets = 0, False
        self._last: list[int] = []  # what `end` stands for

    def take(self, *expected: str) -> str:
        text = self.now.text
        if not text or (expected and text not in expected):
            raise Unreadable(f"{text or 'the end of the line'} is not understood here")
        self.now, self._next = self._next, next(self._found, self._end)
        return text

    def rest(self) -> str:
        """The code after this statement, which must end here."""
        if self.now.text:
            self.take(";", ",")
        return self.code[self.now.start :]

    def value(self, in_brackets: bool = False) -> np.ndarray:
        outer, self._in_brackets = self._in_brackets, in_brackets
        self._depth += 1
        if self._depth > MAX_DEPTH / 2:
            raise Unreadable("it is nested too deeply")
        with np.errstate(divide="ignore", over="ignore", invalid="raise"):
            try:
                found = self._binary(0)
            except FloatingPointError:
                raise Unreadable("its result is not a real number") from None
        self._depth, self._in_brackets = self._depth - 1, outer
        return found

    def _binary(self, level: int) -> np.ndarray:
        if level == len(_LEVELS):
            return self._signed(self._power)
        left = self._binary(level + 1)
        while self.now.text in _LEVELS[level]:
            if self._in_brackets and self.now.text in "+-" and self.now.spaced and not self._next.spaced:
                break  # [1 -2] has two elements
            sign, right = self.take(), self._binary(level + 1)
            if sign == ":":
                ends = [
                    left,
                    right,
                    *([self._binary(level + 1)] if self.now.text == ":" and self.take() else []),
                ]
                left = self._range(*map(scalar, ends))
            elif right.size != 1 and (sign == "/" or (sign == "*" and left.size != 1)):
                raise Unreadable(f"{sign} between matrices is not read: write .{sign} for each element")
            else:
                left = self._apply(_LEVELS[level][sign], left, right)
        return left

    def _range(self, *ends: float) -> np.ndarray:
        start, step, stop = ends if len(ends) == 3 else (ends[0], 1.0, ends[1])
        count = max(np.floor((stop - start) / step + 1e-10) + 1, 0) if step else 0
        self.budget.spend(count)
        return start + step * np.arange(count)[None]

    def _apply(self, function: Callable[..., Any], *values: np.ndarray) -> np.ndarray:
        try:
            self.budget.spend(np.prod(np.broadcast_shapes(*(value.shape for value in values)), dtype=float))
        except Unreadable:
            raise
        except ValueError:
            raise Unreadable("the sizes of its matrices do not match") from None
        return np.atleast_2d(function(*(value.astype(float) for value in values)))

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        signs = []
        while self.now.text in ("-", "+", "~"):
            signs.append(self.take())
        found = operand()
        for sign in reversed(signs):
            found = self._apply({"-": np.negative, "+": np.positive, "~": np.logical_not}[sign], found)
        return found

    def _power(self) -> np.ndarray:
        left = self._primary()
        while self.now.text in ("^", ".^", "'"):
            if (sign := self.take()) == "'":
                left = left.T
                continue
            right = self._signed(self._primary)
            if sign == "^" and left.size * right.size != 1:
                raise Unreadable("^ of a matrix is not read: write .^ for each element")
            left = self._apply(np.power, left, right)
        return left

    def _primary(self) -> np.ndarray:
        text = self.take()
        if re.match(r"\.?[0-9]", text):
            return np.array([[float(text.lower().replace("d", "e"))]])
        if text == "(":
            found = self.value()
            self.take(")")
            return found
        if text == "[":
            return self._brackets()
        called = self.now.text == "(" and not (self._in_brackets and self.now.spaced)
        if text in self.names:
            matrix = self.names[text]
            if called:
                rows, columns = self.indices(matrix.shape)
                return matrix[rows, columns]
            return matrix
        if text == "end" and self._last:
            return np.array([[float(self._last[-1])]])
        if text in _CONSTANTS:
            return np.array([[_CONSTANTS[text]]], dtype=bool if text in ("true", "false") else float)
        if called and (text in _OF_ONE or text in _OF_TWO):
            self.take("(")
            values = [self.value()] + ([self.value()] if text in _OF_TWO and self.take(",") else [])
            self.take(")")
            return self._apply((_OF_ONE | _OF_TWO)[text], *values)
        raise Unreadable(f"{text} is not known")

    def _brackets(self) -> np.ndarray:
        rows: list[list[np.ndarray]] = [[]]
        while self.now.text != "]":
            if self.now.text in (",", ";"):
                rows += [[]] * (self.take() == ";")
            else:
                rows[-1].append(self.value(in_brackets=True))
                self.budget.spend(rows[-1][-1].size)
        self.take()
        try:
            return np.block([row for row in rows if row])
        except ValueError:
            raise Unreadable("its matrix is empty or uneven") from None

    def indices(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns that `(i, j)` picks, shaped for numpy. A vector may have just `(i)`."""
        self.take("(")
        if 1 in shape and self._one_index():
            picked, only = self._index(max(shape)), np.zeros(1, int)
            rows, columns = (only, picked) if shape[0] == 1 else (picked, only)
        else:
            rows, _, columns = self._index(shape[0]), self.take(","), self._index(shape[1])
        self.take(")")
        self.budget.spend(len(rows) * len(columns))
        return rows[:, None], columns[None]

    def _one_index(self) -> bool:
        depth = 0
        for mark in re.finditer(r"[][(),]", self.code[self.now.start :]):
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if depth < 0 or (not depth and mark[0] == ","):
                return depth < 0
        return False

    def _index(self, size: int) -> np.ndarray:
        if self.now.text == ":" and self.take():
            return np.arange(size)
        self._last.append(size)
        given = self.value().ravel("F")
        self._last.pop()
        given = np.flatnonzero(given) + 1 if given.dtype == bool else given
        for index in given[~((given >= 1) & (given <= size) & (given == np.floor(given)))][:1]:
            raise Unreadable(f"the index {index:g} is not among 1 to {size}")
        return given.astype(int) - 1


def scalar(value: np.ndarray) -> float:
    if value.size != 1 or np.isnan(value).any():
        raise Unreadable("it needs one number")
    return float(value.item())
