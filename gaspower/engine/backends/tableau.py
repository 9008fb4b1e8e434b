"""The dual simplex method on a small dense tableau."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

#: The most by which a bound may be passed, the least number that counts, and the least pivot.
FEASIBLE, NEGLIGIBLE, _LEAST_PIVOT = 1e-7, 1e-9, 1e-6


class Side(NamedTuple):
    """The basic variables of a tableau, or the nonbasic ones."""

    ids: np.ndarray
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


def pivot(
    table: np.ndarray, rows: Side, columns: Side, costs: np.ndarray, most: int, whole: bool
) -> np.ndarray:
    """Change all the arguments by at most so many pivots. Gives the rows that no column can mend.

    `table` holds the slope of each row by each column, in C order, and `costs` the reduced costs. A column
    whose reduced cost is 0 may lie anywhere within its bounds. The row is chosen by steepest edge, and the
    ratio test moves the columns that it passes to their bounds. If the table has the `whole` LP's columns,
    it stops at the first row that cannot be mended.
    """
    (_, basic, lower, upper), (_, x, low, high) = rows, columns

    def exchange(r: int, j: int, end: float) -> None:
        column = table[:, j].copy()
        step = (end - basic[r]) / column[r]
        basic[:] += step * column
        basic[r], x[j] = end, x[j] + step
        entering = table[r] / -column[r]
        entering[j], table[:, j], price, costs[j] = 1 / column[r], 0, costs[j], 0
        costs[:] += price * entering
        dger(1.0, entering, column, a=table.T, overwrite_a=True)
        table[r] = entering
        for one, other in zip(rows, columns, strict=True):
            one[r], other[j] = other[j], one[r]

    # A free column, such as the misfit of Ohm's law on a failed branch, replaces a fixed row, such as its
    # flow.
    for j in np.flatnonzero((low == -np.inf) & (high == np.inf) & (np.abs(costs) < NEGLIGIBLE)).tolist():
        sizes = np.abs(table[:, j]) * (lower == upper)
        if sizes[r := sizes.argmax()] > _LEAST_PIVOT:
            exchange(r, j, lower[r])
    allowed = np.full(len(basic), FEASIBLE)
    for _ in range(most):
        excess = np.maximum(lower - basic, basic - upper)
        if not len(bad := (excess > allowed).nonzero()[0]):
            break
        part = table[bad]
        r = bad[(excess[bad] ** 2 / (NEGLIGIBLE + np.einsum("ij,ij->i", part, part))).argmax()]
        slope, end = (table[r], lower[r]) if basic[r] < lower[r] else (-table[r], upper[r])
        room = np.where(slope > 0, high, low) - x
        able = ((np.abs(slope) > _LEAST_PIVOT) & (room != 0)).nonzero()[0]
        own = slope[able]
        # Of equal ratios the largest pivot comes first.
        able = able[(np.maximum(costs[able] / own, 0) + NEGLIGIBLE / np.abs(own)).argsort()]
        passed = (slope[able] * room[able]).cumsum().searchsorted(excess[r] - FEASIBLE / 2)
        if passed == len(able):
            allowed[r] = np.inf
            if whole:
                break
            continue
        j, flipped = able[passed], able[:passed]
        if passed:
            basic += table[:, flipped] @ room[flipped]
            x[flipped] = np.where(room[flipped] > 0, high[flipped], low[flipped])
        exchange(r, j, end)
    return rows.ids[allowed == np.inf]
