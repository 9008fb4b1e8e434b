"""Sparse Gaussian elimination of chosen columns of  A·z = b."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

_CANCELLED = 1e-10
#: The key of the constant in an expression.
CONSTANT = -1
#: For `condense`: the entries that one elimination may add, and the least pivot beside its column's largest.
_FILL, _THRESHOLD = 40, 0.01
_NEGLIGIBLE = 1e-12


class Eliminator:
    def __init__(self, matrix: sparse.csr_array, rhs: np.ndarray) -> None:
        indices, data, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
        self.rows = {
            r: dict(zip(indices[a:b], data[a:b], strict=True))
            for r, (a, b) in enumerate(zip(ends, ends[1:], strict=False))
        }
        self.columns: dict[int, set[int]] = {j: set() for j in range(matrix.shape[1])}
        for r, row in self.rows.items():
            for j in row:
                self.columns[j].add(r)
        self.rhs = rhs.tolist()

    def pivot(self, r: int, j: int) -> dict[int, float]:
        """Take row r and column j out of the others, and express j by the columns that are left."""
        pivot = self.rows.pop(r)
        for k in pivot:
            self.columns[k].remove(r)
        own = pivot.pop(j)
        for other in self.columns.pop(j):
            row = self.rows[other]
            factor = row.pop(j) / own
            self.rhs[other] -= factor * self.rhs[r]
            for k, value in pivot.items():
                changed = row.get(k, 0.0) - factor * value
                if abs(changed) > _CANCELLED * abs(factor * value):
                    row[k] = changed
                    self.columns[k].add(other)
                elif row.pop(k, None) is not None:
                    self.columns[k].remove(other)
        return {k: -value / own for k, value in pivot.items()} | {CONSTANT: self.rhs[r] / own}

    def eliminate(
        self, columns: Iterable[int], most_fill: float = np.inf, threshold: float = 0.0
    ) -> dict[tuple[int, int], dict[int, float]]:
        """Those with least fill first. Gives the expression from each pivot, by its row and column."""

        def best(j: int) -> tuple[int, int]:
            rows = self.columns[j]
            if threshold and rows:
                least = threshold * max(abs(self.rows[r][j]) for r in rows)
                rows = {r for r in rows if abs(self.rows[r][j]) >= least}
            length, r = min(((len(self.rows[r]), r) for r in rows), default=(0, -1))
            return (len(self.columns[j]) - 1) * length, r

        waiting, done = [(best(j)[0], j) for j in columns], {}
        heapq.heapify(waiting)
        while waiting:
            known, j = heapq.heappop(waiting)
            fill, r = best(j)
            if fill > known:
                heapq.heappush(waiting, (fill, j))
            elif r >= 0 and fill <= most_fill:
                done[r, j] = self.pivot(r, j)
        return done

    def remainder(self, columns: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The rows that are left, over `columns` and scaled to a largest entry of 1, and their values."""
        matrix = _matrix(list(self.rows.values()), columns)
        scale = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
        scale[np.diff(matrix.indptr) == 0] = 1
        return sparse.diags_array(scale) @ matrix, scale * np.array(self.rhs)[list(self.rows)]


def _matrix(rows: list[dict[int, float]], columns: np.ndarray) -> sparse.csr_array:
    position = {j: i for i, j in enumerate(columns.tolist())}
    entries = [(i, position[j], a) for i, row in enumerate(rows) for j, a in row.items()]
    i, j, values = np.array(entries).reshape(-1, 3).T
    return sparse.csr_array((values, (i.astype(int), j.astype(int))), (len(rows), len(position)))


class Condensed(NamedTuple):
    """`matrix`·z[`kept`] + `offset` is 0 in its first rows, and z[`gone`] in the rest."""

    matrix: sparse.csr_array
    offset: np.ndarray
    kept: np.ndarray
    gone: np.ndarray


def condense(matrix: sparse.csr_array, rhs: np.ndarray, candidates: np.ndarray) -> Condensed:
    """Eliminate those `candidates` that leave the rest sparse. On a grid that is Kron reduction."""
    work = Eliminator(matrix, rhs)
    pivots = work.eliminate(candidates.tolist(), _FILL, _THRESHOLD)
    kept, gone = np.array(list(work.columns), int), np.array([j for _, j in pivots], int)
    expressions = _matrix(list(pivots.values()), np.r_[gone, kept, CONSTANT])
    later, whole = expressions[:, : len(gone)], expressions[:, len(gone) :]
    while later.nnz:  # An expression holds only columns that went later, so the powers of `later` run out.
        whole, later = whole + later @ whole, later @ later
    whole.data[np.abs(whole.data) <= _NEGLIGIBLE] = 0
    whole.eliminate_zeros()
    rows, values = work.remainder(kept)
    stacked = sparse.vstack([rows, whole[:, :-1]], format="csr")
    return Condensed(stacked, np.r_[-values, whole[:, [-1]].toarray().ravel()], kept, gone)
