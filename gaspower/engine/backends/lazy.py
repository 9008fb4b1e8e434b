"""A large LP in which few bounds ever bind, solved on a working set that grows until all of them hold.

Most flows are eliminated. The bounds of such a flow return as a row once a solution comes near them, and a
column that is fixed at 0 enters once a state frees it. Each LP is so a relaxation, and the last is exact.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gaspower.engine.backends.base import seconds_left
from gaspower.engine.backends.highs import HOT
from gaspower.engine.backends.highs_run import run
from gaspower.engine.compiled.elimination import condense

#: A flow within this share of its range from a bound gets its row, which saves rounds.
_NEAR = 0.1
_FEASIBLE = 1e-7


class _Start(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray | None
    basis: Any


class LazyLp:
    """Least `cost`·z with `matrix`·z = `rhs`. Each run of solves starts from the optimum within `bounds`."""

    def __init__(
        self, matrix: sparse.csc_array, rhs: np.ndarray, cost: np.ndarray, bounds: list[np.ndarray]
    ) -> None:
        flows = (np.diff(matrix.indptr) > 1) & (cost == 0) & (bounds[0] < bounds[1])
        self._model = model = condense(matrix.tocsr(), rhs, np.flatnonzero(flows))
        self._cost, self._equalities = cost[model.kept], len(model.offset) - len(model.gone)
        self._by_column = model.matrix.tocsc()
        self._start = _Start(np.arange(self._equalities), np.zeros(0, int), None, None)
        self.reset()
        if self.solve(bounds[0], bounds[1], np.inf) is not None:
            self._start = _Start(self._rows, self._columns, self._values, self._highs.getBasis())
        self.reset()

    def reset(self) -> None:
        self._highs: Any = None

    def refactor(self) -> None:
        """Fresh factors shed the error that the pivots have gathered."""
        self._highs.setBasis(self._highs.getBasis())

    def _restart(self) -> None:
        self._highs, start = highspy.Highs(), self._start
        for name, value in (
            {"output_flag": False, "parallel": "off", "small_matrix_value": 1e-12} | HOT
        ).items():
            self._highs.setOptionValue(name, value)
        self._rows, self._columns, self._values = np.zeros(0, int), np.zeros(0, int), start.values
        self._add_rows(start.rows)
        self._add_columns(start.columns)
        if start.basis is not None:
            self._highs.setBasis(start.basis)

    def _add_rows(self, new: np.ndarray) -> None:
        if len(new):
            part, zeros = self._model.matrix[new][:, self._columns], np.zeros(len(new))
            self._highs.addRows(
                len(new), zeros, zeros + 1, part.nnz, part.indptr[:-1], part.indices, part.data
            )
            self._rows = np.r_[self._rows, new]

    def _add_columns(self, new: np.ndarray) -> None:
        if len(new):
            part, zeros = self._by_column[:, new][self._rows], np.zeros(len(new))
            entries = part.nnz, part.indptr[:-1], part.indices, part.data
            self._highs.addCols(len(new), self._cost[new], zeros, zeros, *entries)
            self._columns = np.r_[self._columns, new]

    def solve(
        self, low: np.ndarray, high: np.ndarray, deadline: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The optimum and its reduced costs, or None."""
        if self._highs is None:
            self._restart()
        model, highs = self._model, self._highs
        waiting = (low[model.kept] != 0) | (high[model.kept] != 0)
        waiting[self._columns] = False
        self._add_columns(np.flatnonzero(waiting))
        used = model.kept[self._columns]
        highs.changeColsBounds(len(used), np.arange(len(used)), low[used], high[used])
        lower, upper = (
            np.r_[np.zeros(self._equalities), end[model.gone]] - model.offset for end in (low, high)
        )
        margin, z = np.nan_to_num(_NEAR * (upper - lower), posinf=0), np.zeros(len(model.kept))
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left(deadline))
        answer = None
        while True:
            if self._values is not None:
                excess = np.maximum(lower - self._values, self._values - upper)
                excess[self._rows] = -np.inf
                if answer is not None and excess.max(initial=0) <= _FEASIBLE:
                    return self._whole(z, self._values, answer)
                self._add_rows(np.flatnonzero(excess > _FEASIBLE - margin))
            rows = self._rows
            highs.changeRowsBounds(len(rows), np.arange(len(rows)), lower[rows], upper[rows])
            if run(highs) != highspy.HighsModelStatus.kOptimal:
                self.reset()
                return None
            answer = highs.getSolution()
            z[self._columns] = answer.col_value
            self._values = model.matrix @ z

    def _whole(self, z: np.ndarray, values: np.ndarray, answer: Any) -> tuple[np.ndarray, np.ndarray]:
        model, prices = self._model, np.zeros(len(values))
        prices[self._rows] = answer.row_dual
        point, duals = np.empty((2, len(model.kept) + len(model.gone)))
        point[model.kept], point[model.gone] = z, (values + model.offset)[self._equalities :]
        duals[model.kept], duals[model.gone] = self._cost - prices @ model.matrix, prices[self._equalities :]
        return point, duals
