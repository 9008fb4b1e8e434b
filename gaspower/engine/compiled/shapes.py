"""The range and the curvature of expressions over a box, by interval arithmetic and rules of composition.

Both are safe and not sharp: a range may be too wide, and a convex function may go unrecognised.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.contrib.fbbt import interval

from gaspower.engine.compiled.tape import Tape

Range = tuple[float, float]
_ANY = (-math.inf, math.inf)
_TOLERANCE = 1e-8
_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_NAMES |= {f"{name}h": f"{long}h" for name, long in _NAMES.items()}


class Shape(NamedTuple):
    low: float
    high: float
    convex: bool
    concave: bool


def shapes(tape: Tape, nodes: Sequence[int], low: np.ndarray, high: np.ndarray) -> dict[int, Shape]:
    """For `nodes`, as `Tape.beneath` lists them. `low` and `high` bound the variables and the parameters."""
    found: dict[int, Shape] = {}
    for node in nodes:
        operation, a, b = tape.nodes[node]
        if operation in ("leaf", "const"):
            ends: Range = (float(low[a]), float(high[a])) if operation == "leaf" else (a, a)
            found[node] = Shape(*ends, True, True)
            continue
        given = [found[argument] for argument in tape.arguments(node)]
        if operation == "mul" and a == b:
            operation, given[1] = "pow", Shape(2, 2, True, True)
        elif operation == "mul" and _is_scaled_square(tape, a, b):
            factor, two = found[tape.nodes[a][1]], Shape(2, 2, True, True)
            given = [factor, Shape(*_range("pow", given[1], two), *_curvature("pow", given[1], two))]
        ends = _range(operation, *given)
        found[node] = Shape(*ends, *((True, True) if ends[0] == ends[1] else _curvature(operation, *given)))
    return found


def _is_scaled_square(tape: Tape, a: int, b: int) -> bool:
    """(c·x)·x"""
    return tape.nodes[a][0] == "mul" and tape.nodes[a][2] == b and not tape.degree[tape.nodes[a][1]]


def _range(operation: str, one: Shape, two: Shape | None = None) -> Range:
    try:
        with np.errstate(all="ignore"):
            ends = (
                _unary_range(operation, one[:2])
                if two is None
                else _binary_range(operation, one[:2], two[:2])
            )
    except (ArithmeticError, ValueError, interval.IntervalException, interval.InfeasibleConstraintException):
        return _ANY
    return (float(ends[0]), float(ends[1])) if ends[0] <= ends[1] else _ANY


def _unary_range(operation: str, x: Range) -> Range:
    if operation in ("sin", "cos", "tan") and x[0] < x[1]:
        return getattr(interval, operation)(*x)
    if operation in ("abs", "cosh"):
        x = interval.interval_abs(*x)
    elif operation in ("sqrt", "log", "log10"):
        x = max(x[0], 0), x[1]
    ends = getattr(np, _NAMES.get(operation, operation))(x)  # the rest are monotone
    return ends.min(), ends.max()


def _binary_range(operation: str, x: Range, y: Range) -> Range:
    if operation == "mul":
        return (0, 0) if (0, 0) in (x, y) else interval.mul(*x, *y)
    if operation == "if":
        return y if x[0] else (0, 0)
    if operation in ("lt", "le", "eq"):
        holds = {"lt": x[0] < y[0], "le": x[0] <= y[0], "eq": x[0] == y[0]}[operation]
        return holds, holds
    if operation in ("min", "max"):
        pick = min if operation == "min" else max
        return pick(x[0], y[0]), pick(x[1], y[1])
    if operation == "add":
        return interval.add(*x, *y)
    return (interval.div if operation == "div" else interval.power)(*x, *y, _TOLERANCE)


def _curvature(operation: str, one: Shape, two: Shape | None = None) -> tuple[bool, bool]:
    """Whether the result is convex, and whether it is concave."""
    if two is None:
        if operation in ("abs", "cosh"):
            return _even(one), False
        return operation == "exp" and one.convex, operation in ("sqrt", "log", "log10") and one.concave
    if operation in ("add", "max", "min"):
        convex, concave = one.convex and two.convex, one.concave and two.concave
        return convex and operation != "min", concave and operation != "max"
    if operation == "if":
        return two.convex, two.concave
    if operation == "pow" and one.low == one.high > 1:
        return two.convex, False
    if operation == "pow":
        return _power(one, two.low) if two.low == two.high else (False, False)
    if two.low == two.high:  # times or over a number
        return _scaled(one[2:], two.low)
    if one.low == one.high:
        return _scaled(two[2:] if operation == "mul" else _power(two, -1), one.low)
    return False, False


def _scaled(curvature: tuple[bool, bool], factor: float) -> tuple[bool, bool]:
    return curvature if factor >= 0 else curvature[::-1]


def _even(x: Shape) -> bool:
    """Whether a convex function of x with its least value at 0 is convex."""
    return (x.convex or x.high <= 0) and (x.concave or x.low >= 0)


def _power(x: Shape, exponent: float) -> tuple[bool, bool]:
    if exponent == 1:
        return x.convex, x.concave
    if exponent > 0 and exponent % 2 == 0:
        return _even(x), False
    if x.low < 0 or (exponent < 0 and x.low == 0):
        return False, False
    return (x.convex if exponent > 1 else exponent < 0 and x.concave), 0 < exponent < 1 and x.concave


def implied_bounds(
    low: np.ndarray,
    high: np.ndarray,
    matrix: tuple[np.ndarray, ...],
    row_low: np.ndarray,
    row_high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds on the variables that linear rows imply. `matrix` is (entries, rows, columns)."""
    low, high, kept = low.copy(), high.copy(), matrix[0] != 0
    entries, rows, columns = (part[kept] for part in matrix)
    for _ in range(4):
        for sign, limit in ((1, row_high), (-1, -row_low)):  # Σ a·x ≤ limit
            a = sign * entries
            least = a * np.where(a > 0, low[columns], high[columns])
            open_ = np.isinf(least)
            least[open_] = 0
            room = (limit - np.bincount(rows, least, len(limit)))[rows] + least
            room[np.bincount(rows, open_, len(limit))[rows] > open_] = np.inf
            np.minimum.at(high, columns[a > 0], (room / a)[a > 0])
            np.maximum.at(low, columns[a < 0], (room / a)[a < 0])
    return np.minimum(low, high), np.maximum(low, high)
