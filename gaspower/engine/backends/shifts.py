"""A large LP in which few bounds bind, solved on the shift factors of those few.

The equations give the flows from the other columns, which are the controls. A basis is then a short list of
flows that are held at a bound, and of as many controls that move to hold them. Each round computes the whole
point and its reduced costs afresh, and then pivots on the flows and controls that matter there.
"""

from functools import lru_cache
from time import perf_counter
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gaspower.engine.backends.base import Penalty
from gaspower.engine.backends.tableau import FEASIBLE, NEGLIGIBLE, Side, pivot
from gaspower.engine.backends.ties import BINDING, least_on_face

#: With more flows at their bounds, or more tied columns, sparse methods are quicker.
_MOST_HELD, _MOST_TIED = 250, 300
#: The same for free controls, of which each failed branch brings one: so many, and one in 100 flows.
_FREE = 5
#: The most rounds of a solve, and of breaking ties. In each, the most pivots and new flows.
_ROUNDS, _TIE_ROUNDS, _PIVOTS, _NEW_FLOWS = 40, 2, 150, 80
#: A flow within this share of its range from a bound is watched.
_NEAR = 0.02
#: The priced controls that join for each row that cannot be mended without them.
_NEW_CONTROLS, _HELPED = 30, 20
#: How far a control is moved towards a bound that is infinite.
_FAR = 100.0
#: How far a tied column may be from its best value.
_PLAY = 1e-6
_CACHED_FACTORS = 6_000_000


class _Basis(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    z: np.ndarray
    held: np.ndarray
    moving: np.ndarray
    watched: np.ndarray


def _independent(matrix: sparse.csc_array) -> np.ndarray:
    """A basis among the columns of [matrix, identity], with as few of the latter as can be."""
    (m, n), highs, basis = matrix.shape, highspy.Highs(), highspy.HighsBasis()
    highs.setOptionValue("output_flag", False)
    highs.addRows(m, np.zeros(m), np.zeros(m), 0, np.zeros(m, int), np.zeros(0, int), np.zeros(0))
    highs.addCols(n, *np.zeros((3, n)), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    basic, nonbasic = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
    basis.col_status, basis.row_status, basis.alien = [basic] * n, [nonbasic] * m, True
    highs.setBasis(basis)  # HiGHS repairs it
    basis = highs.getBasis()
    return np.array([status == basic for status in (*basis.col_status, *basis.row_status)])


class ShiftLp:
    """Least `cost`·z with `matrix`·z = `rhs`. It gives up where that does not suit it, and proves no failure."""

    def __init__(
        self, matrix: sparse.csc_array, rhs: np.ndarray, cost: np.ndarray, bounds: list[np.ndarray]
    ) -> None:
        m, self._n = matrix.shape
        flows = np.flatnonzero((np.diff(matrix.indptr) > 1) & (cost == 0) & (bounds[0] < bounds[1]))
        # The misfit of an equation that no flow can meet, such as the sum of the balances, is a flow too.
        chosen = _independent(matrix[:, flows])
        misfits = sparse.eye_array(m, format="csc")[:, chosen[len(flows) :]]
        whole, self._zeros = sparse.hstack([matrix, misfits], format="csc"), np.zeros(misfits.shape[1])
        self._flows = np.r_[flows[chosen[: len(flows)]], np.arange(self._n, whole.shape[1])]
        # Most fixed columns stay fixed, so they come last and have no part in the rows of shift factors.
        controls = np.setdiff1d(np.arange(self._n), self._flows)
        fixed = (bounds[0] == bounds[1])[controls]
        self._controls = np.r_[controls[~fixed], controls[fixed]]
        self._place = np.argsort(np.r_[self._flows, self._controls])
        self._is_flow = self._place < m
        self._place[self._controls] -= m
        self._rhs, self._cost = rhs, np.r_[cost, self._zeros]
        self._effects = whole[:, self._controls].T.tocsr()
        self._usual = self._effects[: np.count_nonzero(~fixed)]
        self._lu = splu(whole[:, self._flows].T.tocsc(), relax=1, panel_size=1)
        self._row = lru_cache(_CACHED_FACTORS // (self._usual.shape[0] + 1))(self._row_of)
        self._column = lru_cache(_MOST_HELD)(self._column_of)
        low, high, none = np.r_[bounds[0], self._zeros], np.r_[bounds[1], self._zeros], np.zeros(0, int)
        self._first = self._solved(_Basis(low, high, np.zeros(len(low)), none, none, none), np.inf)
        self.reset()

    def reset(self) -> None:
        self._last = self._first

    def solve(
        self, low: np.ndarray, high: np.ndarray, deadline: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The optimum and its reduced costs, or None. It starts from the first or the last, if that is nearer."""
        if self._first[1] is None:
            return None
        low, high = np.r_[low, self._zeros], np.r_[high, self._zeros]
        starts = (own[0] for own in (self._last, self._first) if own[1] is not None)
        start = min(starts, key=lambda own: np.count_nonzero((own.low != low) | (own.high != high)))
        basis, duals = self._last = self._solved(start._replace(low=low, high=high), deadline)
        return None if duals is None else (basis.z[: self._n], duals[: self._n])

    def balanced(self, z: np.ndarray) -> np.ndarray:
        """`z` with the flows that its controls cause, to full precision."""
        z = np.r_[z, self._zeros]
        z[self._flows] = self._lu.solve(self._rhs - z[self._controls] @ self._effects, "T")
        return z[: self._n]

    def _row_of(self, flow: int) -> np.ndarray:
        return self._usual @ self._lu.solve(-1.0 * (self._flows == flow))

    def _column_of(self, place: int) -> np.ndarray:
        return self._lu.solve(-self._effects[[place]].toarray()[0], "T")

    def _slopes(self, flows: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """The shift factors."""
        slopes, places = np.empty((len(flows), len(controls))), self._place[controls]
        for row, flow in zip(slopes, flows.tolist(), strict=True):
            self._row(flow).take(places, out=row, mode="clip")
        for j in np.flatnonzero(places >= self._usual.shape[0]).tolist():
            slopes[:, j] = self._column(int(places[j]))[self._place[flows]]
        return slopes

    def _table(self, basis: _Basis, inverse: np.ndarray, rows: np.ndarray, still: np.ndarray) -> np.ndarray:
        """The slopes of basic `rows` by the controls `still`, and then by the held flows."""
        count, is_flow = len(still), self._is_flow[rows]
        table = np.empty((len(rows), count + len(basis.held)))
        table[is_flow] = self._slopes(rows[is_flow], np.r_[still, basis.moving])
        table[~is_flow, :count], table[~is_flow, count:] = 0, rows[~is_flow, None] == basis.moving
        table[:, count:] = by_held = table[:, count:] @ inverse
        table[:, :count] -= by_held @ self._slopes(basis.held, still)
        return table

    def _priced(self, basis: _Basis, inverse: np.ndarray) -> np.ndarray:
        duals, prices = self._cost.copy(), np.zeros(len(self._flows))
        duals[basis.held] = prices[self._place[basis.held]] = self._cost[basis.moving] @ inverse
        if prices.any():
            duals[self._controls] += self._effects @ self._lu.solve(prices)
        return duals

    def _balance(self, basis: _Basis, inverse: np.ndarray) -> None:
        """Compute the moving controls and the flows."""
        z, wanted = basis.z, basis.z[basis.held]
        for last in (False, False, True):
            z[self._flows] = self._lu.solve(self._rhs - z[self._controls] @ self._effects, "T")
            if last or np.abs(missing := wanted - z[basis.held]).max(initial=0) < NEGLIGIBLE:
                break
            z[basis.moving] += inverse @ missing

    def _solved(self, basis: _Basis, deadline: float) -> tuple[_Basis, np.ndarray | None]:
        """The last basis, and its reduced costs if it is optimal."""
        low, high = basis.low, basis.high
        z, cost, flows = basis.z.clip(low, high), self._cost, self._flows
        if np.count_nonzero(~self._is_flow & (high - low == np.inf)) > _FREE + len(flows) // 100:
            return basis, None
        basis, blocked, loose = basis._replace(z=z), basis.held[:0], ~self._is_flow & (low < high)
        joined, widths = loose & (cost == 0), np.minimum(high - low, _FAR)[flows] + 1e-3
        progress = True
        for _ in range(_ROUNDS):
            held, moving = basis.held, basis.moving
            if len(held) > _MOST_HELD or perf_counter() > deadline:
                return basis, None
            try:
                inverse = np.linalg.inv(self._slopes(held, moving))
            except np.linalg.LinAlgError:
                return basis, None
            duals = self._priced(basis, inverse)
            priced = np.flatnonzero(np.abs(duals) > BINDING)
            best = np.where(duals[priced] > 0, low[priced], high[priced])
            z[priced] = np.where(np.isinf(best), np.sign(best) * _FAR, best)
            self._balance(basis, inverse)
            excess = np.maximum(low - z, z - high)
            if excess.max() <= FEASIBLE:
                return basis, duals if (np.abs(z[priced] - best) <= FEASIBLE).all() else None
            if not np.isfinite(z).all():
                return basis, None
            z[held] = z[held].clip(low[held], high[held])

            urgency = excess[flows] / widths
            urgency[self._place[held]] = -np.inf
            near = np.flatnonzero(urgency > -_NEAR)
            near = np.r_[near[np.argsort(-urgency[near])[:_NEW_FLOWS]], np.intersect1d(near, self._place[basis.watched])]
            watched = flows[np.unique(near)]
            joined |= loose & (np.abs(duals) <= np.abs(cost) / 2)
            joined[moving] = True
            basic = np.r_[moving, watched]
            bad = np.union1d(blocked[excess[blocked] > FEASIBLE], basic[np.argsort(-excess[basic])[:_HELPED]])
            helpers = self._helpers(basis, inverse, bad[excess[bad] > FEASIBLE], np.flatnonzero(loose & ~joined), duals)
            if not len(helpers) and not progress:
                break
            joined[helpers] = True
            whole = joined[loose].all()
            still = np.setdiff1d(np.flatnonzero(joined), moving, assume_unique=True)
            rows, columns = (Side(ids, z[ids], low[ids], high[ids]) for ids in (basic.copy(), np.r_[still, held]))
            blocked = pivot(self._table(basis, inverse, basic, still), rows, columns, duals[columns.ids], _PIVOTS, whole)
            progress = (rows.ids != basic).any() and not (whole and len(blocked))
            z[rows.ids], z[columns.ids] = rows.value, columns.value
            basis = basis._replace(
                held=columns.ids[self._is_flow[columns.ids]],
                moving=rows.ids[~self._is_flow[rows.ids]],
                watched=np.r_[watched, held],
            )
        return basis, None

    def _helpers(
        self, basis: _Basis, inverse: np.ndarray, rows: np.ndarray, others: np.ndarray, duals: np.ndarray
    ) -> np.ndarray:
        """Those of the priced controls `others` that mend each of these rows most cheaply."""
        if len(others) <= _NEW_CONTROLS:
            return others
        worth = self._table(basis, inverse, rows, others)[:, : len(others)]
        worth *= np.sign(basis.low[rows] - basis.z[rows])[:, None]
        worth /= duals[others]
        best = np.argpartition(worth, -_NEW_CONTROLS)[:, -_NEW_CONTROLS:]
        worths = np.take_along_axis(worth, best, axis=1)
        return others[best[worths * np.abs(duals[others[best]]) > NEGLIGIBLE]]

    def break_ties(self, solved: np.ndarray, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """Of the last solve's optimal points, the one with least penalty, or None.

        Each row of a tableau limits the tied columns, whatever the others do within their bounds. The least
        penalty within those limits is the answer if the whole LP allows it.
        """
        (basis, duals), z = self._last, self._last[0].z
        if duals is None or solved.base is not z:
            return None
        free = (np.abs(duals) <= BINDING) & (basis.low < basis.high)
        linear, quadratic = (np.r_[own, self._zeros] for own in penalty)
        tied = np.flatnonzero(free & (quadratic > 0))
        if not 0 < len(tied) <= _MOST_TIED:
            return None
        low, high = np.where(free, basis.low, z), np.where(free, basis.high, z)
        sums, reach = np.zeros((0, len(tied))), np.zeros((2, 0))
        for _ in range(_TIE_ROUNDS):
            try:
                more = self._limits(basis, tied, (low - z, high - z))
            except np.linalg.LinAlgError:
                break
            sums, reach = np.vstack([sums, more[0]]), np.hstack([reach, more[1]])
            start, ends = np.r_[z[tied], sums @ z[tied]], np.c_[[low[tied], high[tied]], reach + sums @ z[tied]]
            matrix = sparse.csc_array(np.hstack([sums, -np.eye(len(sums))]))
            own = Penalty(*(np.r_[each[tied], np.zeros(len(sums))] for each in (linear, quadratic)))
            if (best := least_on_face(matrix, start, 0 * start, *ends, own)) is None:
                return None
            basis, best = basis._replace(low=low.copy(), high=high.copy(), z=basis.z.copy()), best[: len(tied)]
            basis.low[tied], basis.z[tied], basis.high[tied] = np.clip([best - _PLAY, best, best + _PLAY], *ends[:, : len(tied)])
            basis, found = self._solved(basis, deadline)
            if found is not None:
                return basis.z[: self._n]
        return None

    def _limits(
        self, basis: _Basis, tied: np.ndarray, room: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sums of the changes in the `tied` columns, and the ranges that `room` for all others leaves them."""
        flows = np.setdiff1d(np.r_[basis.watched, tied[self._is_flow[tied]]], basis.held)
        still = np.setdiff1d(np.flatnonzero((room[0] < room[1]) & ~self._is_flow), basis.moving)
        table = self._table(basis, np.linalg.inv(self._slopes(basis.held, basis.moving)), np.r_[basis.moving, flows], still)
        table, ids = np.hstack([table, -np.eye(len(table))]), np.r_[still, basis.held, basis.moving, flows]
        table[np.abs(table) < NEGLIGIBLE] = 0
        order = np.argsort(ids)
        own = order[np.searchsorted(ids, tied, sorter=order)]
        sums, table[:, own] = table[:, own], 0
        down, up = (np.clip(end[ids], -1e20, 1e20) for end in room)
        rising, falling = table.clip(0), table.clip(None, 0)
        reach = -np.array([rising @ up + falling @ down, rising @ down + falling @ up])
        swing = np.abs(sums) @ (up - down)[own]
        needed = np.abs(reach).min(axis=0) < swing
        scale = np.abs(sums[needed]).max(axis=1)
        return sums[needed] / scale[:, None], reach[:, needed] / scale
