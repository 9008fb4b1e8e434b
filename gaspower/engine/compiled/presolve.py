"""Simplify an instance for Newton-type methods.

Indicators at 0 and fixed binaries leave rows that say 0 = 0, and pairs of inequalities that pin one
variable. Simplex codes shrug those off, but they make a Newton matrix singular.
"""

import numpy as np

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.point import Point

_TOLERANCE = 1e-7
_PASSES = 12
_GOLDEN = 0.6180339887


def presolve(instance: Instance, keep_equalities: bool = False) -> Instance | None:
    """An equivalent instance, or None if it is proved infeasible.

    Rows without a free variable are released, and linear rows with one become its bounds.
    `keep_equalities` leaves equalities in place, so that their duals survive.
    """
    instance = instance.copy()
    program = instance.program
    n, m = program.n, program.m
    _, rows, columns = program.jacobian
    low, high, row_low, row_high = instance.bounds()
    convertible = (program.row_degree <= 1) & ((row_low < row_high) | (not keep_equalities))
    # In a smooth row, entries that vanish at an arbitrary point vanish everywhere.
    arbitrary = 0.1 + 0.8 * (np.arange(n) * _GOLDEN % 1)
    for remaining in range(_PASSES, -1, -1):
        if (low > high + _TOLERANCE).any() or (row_low > row_high + _TOLERANCE).any():
            return None
        narrow = high - low < 1e-11
        high[narrow] = low[narrow]
        base = np.clip(0, low, np.maximum(high - 1, low))
        x = base + arbitrary * np.minimum(high - base, 1)
        both = program.linearise(x, instance.p)
        g, entries = both[:m], both[m:]
        binding = (row_low > -np.inf) | (row_high < np.inf)
        counted = ((entries != 0) | program.may_be_flat[rows]) & ~narrow[columns] & binding[rows]
        count = np.bincount(rows[counted], minlength=m)

        constant = binding & (count == 0)
        if (np.maximum(row_low - g, g - row_high)[constant] > _TOLERANCE).any():
            return None
        single = np.flatnonzero(counted & ((count == 1) & convertible)[rows]) if remaining else rows[:0]
        row, column, slope = rows[single], columns[single], entries[single]
        ends = (row_low[row] - g[row]) / slope + x[column], (row_high[row] - g[row]) / slope + x[column]
        np.maximum.at(low, column, np.minimum(*ends))
        np.minimum.at(high, column, np.maximum(*ends))
        instance.converted += ((row, column, slope, np.minimum(*ends), np.maximum(*ends)),)
        constant[row] = True
        row_low[constant], row_high[constant] = -np.inf, np.inf
        if not len(single):
            break
        whole = program.integer
        low[whole], high[whole] = np.ceil(low[whole] - 1e-6), np.floor(high[whole] + 1e-6)

    # A variable that nothing depends on may as well stay where it starts.
    idle = np.flatnonzero(
        (np.bincount(columns[counted], minlength=n) == 0) & (program.gradient(x, instance.p) == 0)
    )
    idle = idle[:0] if program.may_be_flat[m] else idle
    start = np.where(program.integer, program.initial.round(), program.initial)
    low[idle] = high[idle] = np.clip(start[idle], low[idle], high[idle])
    return instance


def reduced_costs(instance: Instance, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The slope of the objective less those of the rows, each times its dual."""
    program, (_, rows, columns) = instance.program, instance.program.jacobian
    entries = program.linearise(x, instance.p)[program.m :]
    terms = np.multiply(entries, y[rows], out=np.zeros(len(rows)), where=y[rows] != 0)
    return program.gradient(x, instance.p) - np.bincount(columns, terms, program.n)


def all_duals(reduced: Instance, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Duals of the variables and rows as they were before presolving, from those of the rows that stayed.

    A row that became a variable's tightest bound takes over that variable's reduced cost.
    """
    y, (low, high, *_) = y.copy(), reduced.bounds()
    costs = reduced_costs(reduced, x, y)
    for row, column, slope, least, most in reversed(reduced.converted):
        binds = np.where(
            costs[column] > 0, least >= low[column] - _TOLERANCE, most <= high[column] + _TOLERANCE
        )
        taken = np.flatnonzero(binds)[np.unique(column[binds], return_index=True)[1]]
        y[row[taken]] += costs[column[taken]] / slope[taken]
        costs = reduced_costs(reduced, x, y)
    return np.concatenate([costs, y])


def with_integers(instance: Instance, point: Point) -> Instance:
    """Fix the integers that `point` has, as far as this instance allows them."""
    program = instance.program
    x = program.vector(point, np.full(program.n, np.nan))
    x = program.with_windows(x)
    instance.allowed = allowed = (
        instance.allowed or presolve(instance, keep_equalities=True) or instance.copy()
    )
    given = np.flatnonzero(program.integer & ~np.isnan(x))
    return instance.fixing(given, np.clip(x[given].round(), allowed.lower[given], allowed.upper[given]))
