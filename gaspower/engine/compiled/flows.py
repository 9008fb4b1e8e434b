"""Solve  A·z = b  for its flows, and give the slope of any flow by the other columns, which are controls."""

from functools import lru_cache

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

#: The most numbers that are kept, of rows and of columns.
_CACHED = 6_000_000, 1_000_000


def _basis(matrix: sparse.csc_array) -> np.ndarray:
    """Which columns of [matrix, identity] make a basis, with as few of the latter as can be."""
    (m, n), highs, basis = matrix.shape, highspy.Highs(), highspy.HighsBasis()
    highs.setOptionValue("output_flag", False)
    highs.addRows(m, np.zeros(m), np.zeros(m), 0, np.zeros(m, int), np.zeros(0, int), np.zeros(0))
    highs.addCols(n, *np.zeros((3, n)), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    basic, nonbasic = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
    basis.col_status, basis.row_status, basis.alien = [basic] * n, [nonbasic] * m, True
    highs.setBasis(basis)  # HiGHS repairs it
    basis = highs.getBasis()
    return np.array([status == basic for status in (*basis.col_status, *basis.row_status)], bool)


class ShiftFactors:
    """The flows are chosen among `candidates`.

    An equation that none can meet, such as the sum of the balances, has its misfit as a further flow after
    the last column. The `fixed` columns are those that will seldom be asked for.
    """

    def __init__(
        self, matrix: sparse.csc_array, rhs: np.ndarray, candidates: np.ndarray, fixed: np.ndarray
    ) -> None:
        (m, n), chosen = matrix.shape, _basis(matrix[:, candidates])
        whole = sparse.hstack(
            [matrix, sparse.eye_array(m, format="csc")[:, chosen[len(candidates) :]]], "csc"
        )
        self.flows = np.r_[candidates[chosen[: len(candidates)]], np.arange(n, whole.shape[1])]
        controls = np.setdiff1d(np.arange(n), self.flows)
        self._controls = controls[np.argsort(fixed[controls], kind="stable")]
        self._place = np.argsort(np.r_[self.flows, self._controls])
        self.is_flow = self._place < m
        self._place[self._controls] -= m
        self._rhs, self._effects = rhs, whole[:, self._controls].T.tocsr()
        self._usual = self._effects[: np.count_nonzero(~fixed[controls])]
        self._lu = splu(whole[:, self.flows].T.tocsc(), relax=1, panel_size=1)
        self._row = lru_cache(_CACHED[0] // (self._usual.shape[0] + 1))(self._row_of)
        self._column = lru_cache(_CACHED[1] // (m + 1))(self._column_of)

    def balance(self, z: np.ndarray) -> None:
        """Write the flows that its controls cause into `z`."""
        z[self.flows] = self._lu.solve(self._rhs - z[self._controls] @ self._effects, "T")

    def pass_on(self, prices: np.ndarray) -> None:
        """Turn the costs of the controls into reduced costs, given those of the flows."""
        if (own := prices[self.flows]).any():
            prices[self._controls] += self._effects @ self._lu.solve(own)

    def slopes(self, flows: np.ndarray, controls: np.ndarray) -> np.ndarray:
        slopes, places = np.empty((len(flows), len(controls))), self._place[controls]
        for row, flow in zip(slopes, flows.tolist() if self._usual.shape[0] else (), strict=False):
            self._row(flow).take(places, out=row, mode="clip")
        for j in np.flatnonzero(places >= self._usual.shape[0]).tolist():
            slopes[:, j] = self._column(int(places[j]))[self._place[flows]]
        return slopes

    def _row_of(self, flow: int) -> np.ndarray:
        return self._usual @ self._lu.solve(-1.0 * (self.flows == flow))

    def _column_of(self, place: int) -> np.ndarray:
        return self._lu.solve(-self._effects[[place]].toarray()[0], "T")
