"""Find a feasible point near a given one, by Newton steps of least change.

Where a bound is already known, any feasible point that attains it is optimal. This finds one in a few
small linear solves, and gives up quickly when it cannot; a real solver then takes over.
"""

from typing import Any

import numpy as np

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.magnitudes import misfit

TOLERANCE = 1e-9
_STEPS, _TRIES = 12, 8
#: With no more rows than this, cautious steps settle more states than those of least change do.
_FEW_ROWS = 400
#: A band is factored in less time than a sparse matrix takes to set up, unless its rows times its width pass
#: this.
_BAND = 200_000
#: A violated inequality is aimed this far inside its limit, so that curvature does not undo the step.
_MARGIN = 1e-4
#: A longer step comes from rows that contradict each other.
_FAR = 10


def project(instance: Instance, start: np.ndarray, singly: bool = False) -> np.ndarray | None:
    """A point within every bound and row of a presolved instance, or None. Integers must be fixed.

    Variables that would pass their bounds are stopped there: all at once, or `singly`, the worst first. That
    is for variables that the rows tie to each other, so that they cannot all rest on their bounds.
    """
    if misfit(instance):
        return None
    program, m = instance.program, instance.program.m
    low, high, row_low, row_high = instance.bounds()
    x, steps = np.clip(start, low, high), _Steps(instance, singly)
    take, best, stalls = steps.least if singly or m > _FEW_ROWS else steps.cautious, np.inf, 0
    for _ in range(_STEPS):
        both = program.linearise(x, instance.p)
        worst = np.maximum(row_low - both[:m], both[:m] - row_high).max(initial=0)
        if worst <= TOLERANCE and np.isfinite(x).all():
            return x
        stalls += not worst < 0.7 * best
        best = min(best, worst)
        if stalls > 2 or (moved := take(x, both[:m], both[m:])) is None:
            return None
        x = moved
    return None


class _Steps:
    def __init__(self, instance: Instance, singly: bool) -> None:
        self.singly = singly
        self.low, self.high, self.row_low, self.row_high = low, high, row_low, row_high = instance.bounds()
        _, self.rows, self.columns = instance.program.jacobian
        margin = np.minimum(_MARGIN, (row_high - row_low) / 2)
        self.inner, self.is_equation = (row_low + margin, row_high - margin), row_low == row_high
        self.ease = np.minimum(high - low, 1.0) ** 2  # how readily each variable moves
        self.order, self.movable = instance.program.row_order, (low < high)[self.columns]
        #: By row, 1 if it is held at its lower limit, and −1 at its upper.
        self.side = np.zeros(len(row_low))
        self._normals: dict[bytes, _Normal] = {}

    def _normal(self) -> "_Normal":
        """Most steps hold the same rows as one before."""
        is_held = self.is_equation | (self.side != 0)
        if (key := is_held.tobytes()) not in self._normals:
            held = self.order[is_held[self.order]]
            self._normals[key] = _Normal(self.movable, self.rows, self.columns, held, len(is_held))
        return self._normals[key]

    def cautious(self, x: np.ndarray, g: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """A row that was once violated stays held, and a variable that meets a bound stays there."""
        self.side[(g < self.row_low) | (g > self.row_high)] = 1
        rows, columns, normal, y = self.rows, self.columns, self._normal(), np.zeros(len(g))
        wanted = np.minimum(np.maximum(g, self.inner[0]), self.inner[1]) - g
        start, ease, change = x, self.ease, wanted
        for _ in range(_TRIES // 2):
            y[normal.held] = normal.solve(entries, ease, change[normal.held])
            trial = start + ease * np.bincount(columns, entries * y[rows], len(x))
            moved = np.minimum(np.maximum(trial, self.low), self.high)
            if not (stopped := moved != trial).any():
                break
            start, ease = np.where(stopped, moved, start), ease * ~stopped
            change = wanted - np.bincount(rows, entries * (start - x)[columns], len(g))
        return moved

    def least(self, x: np.ndarray, g: np.ndarray, entries: np.ndarray) -> np.ndarray | None:
        """The least change that keeps the linearised rows and the bounds, by a primal-dual active set."""
        rows, columns, side = self.rows, self.columns, self.side
        side[g < self.row_low], side[g > self.row_high] = 1, -1
        stopped, moved = np.zeros(len(x), bool), x
        for _ in range(_TRIES):
            normal = self._normal()
            forced, y = (moved - x) * stopped, np.zeros(len(g))
            change = np.where(side < 0, self.inner[1], self.inner[0]) - g
            change -= np.bincount(rows, entries * forced[columns], len(g))
            y[normal.held] = normal.solve(entries, self.ease * ~stopped, change[normal.held])
            trial = x + self.ease * np.bincount(columns, entries * y[rows], len(x))
            if not np.abs(trial - x).max() < _FAR:
                return None
            moved = np.minimum(np.maximum(trial, self.low), self.high)
            expected = g + np.bincount(rows, entries * (moved - x)[columns], len(g))
            sides = np.where(
                side != 0, side * (side * y > 0), 1.0 * (expected < self.row_low) - (expected > self.row_high)
            )
            if (sides != side)[~self.is_equation].any():
                side[:] = sides
            elif ((moved != trial) == stopped).all():
                return moved
            if self.singly:
                stopped[np.argmax(np.abs(moved - trial) * ~stopped)] = True
                stopped &= moved != trial
            else:
                stopped = moved != trial
        return None


class _Normal:
    """J·W·Jᵀ for the `held` rows of the Jacobian J. A little damping covers dependent rows."""

    def __init__(
        self, movable: np.ndarray, rows: np.ndarray, columns: np.ndarray, held: np.ndarray, m: int
    ) -> None:
        place = np.full(m, -1)
        place[held] = np.arange(len(held))
        used = np.flatnonzero((place[rows] >= 0) & movable)
        rows, columns = place[rows[used]], columns[used]
        counts = np.arange(len(used)) - columns.searchsorted(columns) + 1  # each pairs with those before it
        one = np.repeat(np.arange(len(used)), counts)
        two = one - (np.arange(len(one)) - np.repeat(counts.cumsum() - counts, counts))
        self.held, self.pairs, self.columns = held, (used[one], used[two]), columns[one]
        self.first, self.below = np.minimum(rows[one], rows[two]), np.abs(rows[one] - rows[two])
        self.size, self.width = len(held), self.below.max(initial=0) + 1
        self.places = self.first * self.width + self.below

    def solve(self, entries: np.ndarray, weight: np.ndarray, change: np.ndarray) -> Any:
        from scipy.linalg.lapack import dpbsv

        terms, size = entries[self.pairs[0]] * entries[self.pairs[1]] * weight[self.columns], self.size
        if size * self.width <= _BAND:
            band = np.bincount(self.places, terms, size * self.width).reshape(size, self.width).T
            band[0] += 1e-12 * band[0] + 1e-14
            return dpbsv(band, change, lower=True, overwrite_ab=True)[1]
        from scipy.sparse import csc_array, diags_array
        from scipy.sparse.linalg import splu

        half = csc_array((terms, (self.first + self.below, self.first)), shape=(size, size))
        normal = half + half.T + diags_array((1e-12 - 1) * half.diagonal() + 1e-14)
        try:
            return splu(normal.tocsc(), "MMD_AT_PLUS_A", 0.0).solve(change)
        except RuntimeError:  # singular after all
            return np.full(size, np.nan)
