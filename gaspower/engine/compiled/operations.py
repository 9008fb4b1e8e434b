"""The operations of a tape, by number, and what each does to arrays and to CasADi's symbols."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

#: `if` is its second argument where the first is true, and otherwise 0.
BINARY = ("add", "mul", "div", "pow", "min", "max", "lt", "le", "eq", "if")
SMOOTH: tuple[str, ...] = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
SMOOTH += ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
UNARY = (*SMOOTH, "ceil", "floor", "abs")
NAMES = ("leaf", "const", *BINARY, *UNARY)
CODES = {name: code for code, name in enumerate(NAMES)}
LEAF, CONSTANT, FIRST_UNARY = CODES["leaf"], CODES["const"], CODES[UNARY[0]]

_CASADI = {"add": "plus", "mul": "times", "div": "rdivide", "pow": "power", "abs": "fabs"}
_NUMPY = {"mul": "multiply", "div": "divide", "lt": "less", "le": "less_equal", "eq": "equal"}
_SHARED = {"min": "fmin", "max": "fmax"}


def _where(test: np.ndarray, value: np.ndarray, out: np.ndarray) -> None:
    out[:] = np.where(test, value, 0)


ON_SYMBOLS: dict[str, Any] = {
    name: getattr(ca, (_CASADI | _SHARED).get(name, name)) for name in (*BINARY[:-1], *UNARY)
} | {"if": lambda test, value: ca.if_else(test, value, 0)}
#: Each takes its arguments, and then the array for the result.
ON_ARRAYS: dict[str, Any] = {
    name: getattr(np, (_NUMPY | _SHARED).get(name, name)) for name in (*BINARY[:-1], *UNARY)
} | {"if": _where}


def evaluate(operation: str, *numbers: float) -> float:
    if operation in ("add", "mul"):
        return numbers[0] + numbers[1] if operation == "add" else numbers[0] * numbers[1]
    return float(ON_SYMBOLS[operation](*numbers))


class Nodes(NamedTuple):
    """Operations as arrays. `first` and `second` are the arguments, and a unary one has the same for both.

    A node's `depth` is above those of its arguments, and 0 for a leaf or a constant.
    """

    code: np.ndarray
    first: np.ndarray
    second: np.ndarray
    value: np.ndarray
    depth: np.ndarray

    def layers(self, chosen: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """The `chosen` operations in groups of one kind, each of which needs only earlier groups."""
        chosen = chosen[self.depth[chosen] > 0]
        if not len(chosen):
            return []
        keys = self.depth[chosen].astype(np.int64) * len(NAMES) + self.code[chosen]
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
        groups = np.split(chosen[order], np.flatnonzero(np.diff(keys[order])) + 1)
        return [(NAMES[self.code[group[0]]], group) for group in groups]

    def beneath(self, roots: np.ndarray) -> np.ndarray:
        """The nodes that `roots` are made of, with themselves, in rising order."""
        seen, last = np.zeros(len(self.code), bool), np.empty(len(self.code), np.int32)
        while len(roots):
            last[roots] = (places := np.arange(len(roots), dtype=np.int32))
            seen[roots := roots[last[roots] == places]] = True
            roots = roots[self.depth[roots] > 0]
            roots = np.concatenate([self.first[roots], self.second[roots]])
            roots = roots[~seen[roots]]
        return np.flatnonzero(seen)
