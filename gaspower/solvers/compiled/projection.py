"""Find a feasible point near a given one, by Newton steps of least change.

Where a bound is already known, any feasible point that attains it is optimal. This finds one in a few
small linear solves, and gives up quickly when it cannot; a real solver then takes over.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from gaspower.solvers.compiled.instance import Instance

TOLERANCE = 1e-9
_STEPS = 12
_DENSE_ROWS = 200
#: A violated inequality is aimed this far inside its limit, so that curvature does not undo the step.
_MARGIN = 1e-4


def project(instance: Instance, start: np.ndarray) -> np.ndarray | None:
    """A point within every bound and row of a presolved instance, or None. Integers must be fixed."""
    program = instance.program
    n, m = program.n, program.m
    _, rows, columns = program.jacobian
    low, high, row_low, row_high = (
        instance.lower[:n],
        instance.upper[:n],
        instance.lower[n:],
        instance.upper[n:],
    )
    x = np.clip(start, low, high)
    margin = np.minimum(_MARGIN, (row_high - row_low) / 2)
    inner_low, inner_high = row_low + margin, row_high - margin
    held = row_low == row_high
    ease = np.minimum(high - low, 1.0) ** 2  # how readily each variable moves
    best, stalls = np.inf, 0
    for _ in range(_STEPS):
        both = program.linearise(x, instance.p)
        g, entries = both[:m], both[m:]
        violation = np.maximum(row_low - g, g - row_high)
        worst = violation.max(initial=0)
        if worst <= TOLERANCE:
            return x
        stalls += not worst < 0.7 * best
        if stalls > 2:
            return None
        best = min(best, worst)
        held = held | (violation > 0)
        change = (np.clip(g, inner_low, inner_high) - g)[held]
        used = held[rows]
        matrix = _Matrix(entries[used], (np.cumsum(held) - 1)[rows[used]], columns[used], len(change), n)

        # Variables that would pass a bound stop there, and the others make up for them.
        step, weight = np.zeros(n), ease.copy()
        for _ in range(4):
            trial = x + step + matrix.least_change(weight, change - matrix.times(step))
            inside = np.clip(trial, low, high)
            stopped = inside != trial
            if not stopped.any():
                break
            step[stopped], weight[stopped] = (inside - x)[stopped], 0
        x = inside
    return None


class _Matrix:
    """A Jacobian, dense while that is quicker."""

    def __init__(self, entries: np.ndarray, rows: np.ndarray, columns: np.ndarray, m: int, n: int) -> None:
        self.dense = m <= _DENSE_ROWS
        if self.dense:
            self.matrix = np.zeros((m, n))
            self.matrix[rows, columns] = entries
        else:
            self.matrix = sparse.csr_array((entries, (rows, columns)), shape=(m, n))

    def times(self, step: np.ndarray) -> np.ndarray:
        return self.matrix @ step

    def least_change(self, weight: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The step d with J·d = change and least Σ d²/weight. A little damping covers dependent rows."""
        weighted = self.matrix * weight
        normal = weighted @ self.matrix.T
        damping = 1e-12 * normal.diagonal() + 1e-14
        if self.dense:
            normal.flat[:: len(change) + 1] += damping
            multipliers = lapack.dposv(normal, change)[1]
        else:
            multipliers = splu((normal + sparse.diags_array(damping)).tocsc(), "MMD_AT_PLUS_A", 0.0).solve(
                change
            )
        return weighted.T @ multipliers
