"""Find a feasible point near a given one, by Newton steps of least change.

Where a bound is already known, any feasible point that attains it is optimal. This finds one in a few
small linear solves, and gives up quickly when it cannot; a real solver then takes over.
"""

from typing import Any

import numpy as np

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.magnitudes import misfit

TOLERANCE = 1e-9
_STEPS = 12
_DENSE_ROWS = 200
#: A violated inequality is aimed this far inside its limit, so that curvature does not undo the step.
_MARGIN = 1e-4


def project(instance: Instance, start: np.ndarray) -> np.ndarray | None:
    """A point within every bound and row of a presolved instance, or None. Integers must be fixed."""
    if misfit(instance):
        return None
    program = instance.program
    m = program.m
    _, rows, columns = program.jacobian
    low, high, row_low, row_high = instance.bounds()
    point = np.clip(start, low, high)
    free = (low < high).nonzero()[0]
    x, movable, low, high = point[free], (low < high)[columns], low[free], high[free]
    columns = free.searchsorted(columns)
    margin = np.minimum(_MARGIN, (row_high - row_low) / 2)
    inner_low, inner_high = row_low + margin, row_high - margin
    held = row_low == row_high
    ease = np.minimum(high - low, 1.0) ** 2  # how readily each variable moves
    best, stalls = np.inf, 0
    for _ in range(_STEPS):
        both = program.linearise(point, instance.p)
        g, entries = both[:m], both[m:]
        violation = np.maximum(row_low - g, g - row_high)
        worst = violation.max(initial=0)
        if worst <= TOLERANCE and np.isfinite(point).all():
            return point
        stalls += not worst < 0.7 * best
        if stalls > 2 or not len(free):
            return None
        best = min(best, worst)
        held = held | (violation > 0)
        change = (np.minimum(np.maximum(g, inner_low), inner_high) - g)[held]
        used = held[rows] & movable
        kind = _Dense if len(change) <= _DENSE_ROWS else _Sparse
        jacobian = kind(entries[used], (held.cumsum() - 1)[rows[used]], columns[used], (len(change), len(x)))

        # Variables that would pass a bound stop there, and the others make up for them.
        step, weight = np.zeros(len(x)), ease.copy()
        for _ in range(4):
            trial = x + step + jacobian.least_change(weight, change - jacobian.matrix @ step)
            inside = np.minimum(np.maximum(trial, low), high)
            stopped = inside != trial
            if not stopped.any():
                break
            step[stopped], weight[stopped] = (inside - x)[stopped], 0
        point[free] = x = inside
    return None


class _Dense:
    """A small Jacobian."""

    def __init__(
        self, entries: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
    ) -> None:
        self.matrix: Any = np.zeros(shape)
        self.matrix[rows, columns] = entries

    def least_change(self, weight: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The step d with J·d = change and least Σ d²/weight. A little damping covers dependent rows."""
        weighted = self.matrix * weight
        normal = weighted @ self.matrix.T
        return weighted.T @ self._solve(normal, 1e-12 * normal.diagonal() + 1e-14, change)

    def _solve(self, normal: Any, damping: np.ndarray, change: np.ndarray) -> np.ndarray:
        from scipy.linalg.lapack import dposv

        normal.flat[:: len(change) + 1] += damping
        return dposv(normal.T, change, overwrite_a=True)[1]


class _Sparse(_Dense):
    def __init__(
        self, entries: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
    ) -> None:
        from scipy.sparse import csr_array

        self.matrix = csr_array((entries, (rows, columns)), shape=shape)

    def _solve(self, normal: Any, damping: np.ndarray, change: np.ndarray) -> np.ndarray:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        try:
            return splu((normal + diags_array(damping)).tocsc(), "MMD_AT_PLUS_A", 0.0).solve(change)
        except RuntimeError:  # singular after all: no step, and the search stalls
            return np.zeros(len(change))
