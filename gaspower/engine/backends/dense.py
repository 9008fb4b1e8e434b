"""A large LP in which few flows are at their bounds, solved on the shift factors of those few.

A basis is a short list of flows that are held, and of as many controls that move to hold them. Each round
computes the whole point and its reduced costs afresh. That proves it optimal, or shows where to pivot.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from gaspower.engine.backends.base import Penalty
from gaspower.engine.backends.tableau import FEASIBLE, NEGLIGIBLE, Side, pivot
from gaspower.engine.backends.ties import BINDING, least_on_face
from gaspower.engine.compiled.flows import ShiftFactors

#: With more held flows or tied columns, sparse methods are quicker.
_MOST_HELD, _MOST_TIED = 250, 300
#: The same for free controls, of which each failed branch brings one: one for so many flows, in this range.
_FLOWS_PER_FREE, _FREE = 100, (5, 64)
#: The most rounds of a solve and of breaking ties, and the most pivots and new flows in one round.
_ROUNDS, _TIE_ROUNDS, _PIVOTS, _NEW_FLOWS = 30, 2, 150, 80
#: A flow within this share of its range from a bound is watched.
_NEAR = 0.02
#: For so many of the worst rows at first, and for any that is blocked, so many priced controls each join in.
_HELPED, _HELPERS = 30, 20
#: Where a control starts whose best bound is infinite, and how far a tied one may be from its best value.
_FAR, _PLAY = 100.0, 1e-6


_pools = cache(ThreadpoolController)


@contextmanager
def _one_thread() -> Iterator[None]:
    """On such small arrays the threads of BLAS only compete, and they change the last bits."""
    with _pools().limit(limits=1, user_api="blas"):
        yield


class _Basis(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    z: np.ndarray
    held: np.ndarray
    moving: np.ndarray
    watched: np.ndarray
    #: The reduced costs, if it is optimal.
    duals: np.ndarray | None = None


class DenseLp:
    """Least `cost`·z with `matrix`·z = `rhs`. It gives up on an LP that does not suit it."""

    def __init__(
        self, matrix: sparse.csc_array, rhs: np.ndarray, cost: np.ndarray, bounds: list[np.ndarray]
    ) -> None:
        fixed, self._n = bounds[0] == bounds[1], len(cost)
        flows = np.flatnonzero((np.diff(matrix.indptr) > 1) & (cost == 0) & ~fixed)
        self._factors = ShiftFactors(matrix, rhs, flows, fixed)
        self._is_flow = self._factors.is_flow
        self._cost, low, high = map(self._padded, (cost, *bounds))
        none = np.zeros(0, int)
        self._first = self._last = self._solved(
            _Basis(low, high, np.zeros(len(low)), none, none, none), np.inf
        )

    def _padded(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros(len(self._is_flow) - self._n)])

    def reset(self) -> None:
        self._last = self._first

    def solve(
        self, low: np.ndarray, high: np.ndarray, deadline: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The optimum and its reduced costs, or None. It starts from the nearer of the first and last."""
        if self._first.duals is None:
            return None
        low, high = self._padded(low), self._padded(high)
        starts = (own for own in (self._last, self._first) if own.duals is not None)
        start = min(starts, key=lambda own: np.count_nonzero((own.low != low) | (own.high != high)))
        found = self._last = self._solved(start._replace(low=low, high=high), deadline)
        return None if found.duals is None else (found.z[: self._n], found.duals[: self._n])

    def balanced(self, z: np.ndarray) -> np.ndarray:
        """`z` with the flows that its controls cause, to full precision."""
        self._factors.balance(z := self._padded(z))
        return z[: self._n]

    def _inverse(self, basis: _Basis) -> np.ndarray:
        return np.linalg.inv(self._factors.slopes(basis.held, basis.moving))

    def _table(self, basis: _Basis, inverse: np.ndarray, rows: np.ndarray, still: np.ndarray) -> np.ndarray:
        """The slopes of the basic `rows` by the nonbasic controls `still`, and then by the held flows."""
        count, is_flow = len(still), self._is_flow[rows]
        table = np.empty((len(rows), count + len(basis.held)))
        table[is_flow] = self._factors.slopes(rows[is_flow], np.r_[still, basis.moving])
        table[~is_flow, :count], table[~is_flow, count:] = 0, rows[~is_flow, None] == basis.moving
        table[:, count:] = by_held = table[:, count:] @ inverse
        table[:, :count] -= by_held @ self._factors.slopes(basis.held, still)
        return table

    def _settle(self, basis: _Basis, inverse: np.ndarray) -> tuple[np.ndarray, bool]:
        """Put each column at the bound that its reduced cost asks for, and compute the basic ones.

        Gives the reduced costs, and whether all are then at such a bound.
        """
        z, duals = basis.z, self._cost.copy()
        duals[basis.held] = self._cost[basis.moving] @ inverse
        self._factors.pass_on(duals)
        priced = np.flatnonzero(np.abs(duals) > BINDING)
        best = np.where(duals[priced] > 0, basis.low[priced], basis.high[priced])
        z[priced] = np.where(np.isinf(best), np.sign(best) * _FAR, best)
        wanted = z[basis.held]
        self._factors.balance(z)
        for _ in range(2):
            if np.abs(missing := wanted - z[basis.held]).max(initial=0) > NEGLIGIBLE:
                z[basis.moving] += inverse @ missing
                self._factors.balance(z)
        return duals, bool((np.abs(z[priced] - best) <= FEASIBLE).all())

    @_one_thread()
    def _solved(self, basis: _Basis, deadline: float) -> _Basis:
        """The optimal basis, or else the last one."""
        low, high, cost, is_flow = basis.low, basis.high, self._cost, self._is_flow
        basis = basis._replace(z=(z := basis.z.clip(low, high)), duals=None)
        loose, blocked, stuck = ~is_flow & (low < high), basis.held[:0], False
        most_free = min(len(self._factors.flows) // _FLOWS_PER_FREE + _FREE[0], _FREE[1])
        if np.count_nonzero(loose & (high - low == np.inf)) > most_free:
            return basis
        joined = np.zeros(len(z), bool)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            for turn in range(_ROUNDS):
                held, moving = basis.held, basis.moving
                if len(held) > _MOST_HELD or perf_counter() > deadline:
                    break
                duals, is_complementary = self._settle(basis, inverse := self._inverse(basis))
                excess = np.maximum(low - z, z - high)
                if not excess.max() > FEASIBLE:
                    return basis._replace(
                        duals=duals if is_complementary and np.isfinite(z + duals).all() else None
                    )
                z[held] = z[held].clip(low[held], high[held])
                basic = np.r_[moving, watched := self._watched(basis, excess)]
                joined |= loose & (duals * cost <= cost**2 / 2)  # all but those that stay well priced out
                joined[moving] = True
                bad = np.union1d(blocked, basic[np.argsort(-excess[basic])[: _HELPED * (turn < 2)]])
                helpers = self._helpers(
                    basis, inverse, bad[excess[bad] > FEASIBLE], np.flatnonzero(loose & ~joined), duals
                )
                if stuck and not len(helpers):
                    break
                joined[helpers] = True
                still, whole = np.setdiff1d(np.flatnonzero(joined), moving, True), bool(joined[loose].all())
                rows, columns = (Side(i, z[i], low[i], high[i]) for i in (basic.copy(), np.r_[still, held]))
                table = self._table(basis, inverse, basic, still)
                blocked = pivot(table, rows, columns, duals[columns.ids], _PIVOTS, whole)
                stuck = bool((rows.ids == basic).all() or (whole and len(blocked)))
                z[rows.ids], z[columns.ids] = rows.value, columns.value
                basis = basis._replace(
                    held=columns.ids[is_flow[columns.ids]],
                    moving=rows.ids[~is_flow[rows.ids]],
                    watched=np.r_[watched, held],
                )
        return basis

    def _watched(self, basis: _Basis, excess: np.ndarray) -> np.ndarray:
        """Of the flows near or beyond a bound, the worst and those that were watched before."""
        urgency = excess / (np.minimum(basis.high - basis.low, _FAR) + 1e-3)
        urgency[basis.held] = -np.inf
        near = np.flatnonzero(self._is_flow & (urgency > -_NEAR))
        return np.union1d(near[np.argsort(-urgency[near])[:_NEW_FLOWS]], np.intersect1d(near, basis.watched))

    def _helpers(
        self, basis: _Basis, inverse: np.ndarray, rows: np.ndarray, others: np.ndarray, duals: np.ndarray
    ) -> np.ndarray:
        """Those of the priced controls `others` that mend each of these rows most cheaply."""
        if len(others) <= _HELPERS:
            return others
        if not len(rows):
            return rows
        worth = self._table(basis, inverse, rows, others)[:, : len(others)]
        worth *= np.sign(basis.low[rows] - basis.z[rows])[:, None]
        worth /= duals[others]
        best = np.argpartition(worth, -_HELPERS)[:, -_HELPERS:]
        return others[best[np.take_along_axis(worth, best, 1) * np.abs(duals[others[best]]) > NEGLIGIBLE]]

    @_one_thread()
    def break_ties(self, solved: np.ndarray, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """The optimal point with least penalty, or None. `solved` must be the last answer.

        Each row of a tableau limits the tied columns, whatever the others do within their bounds. The least
        penalty within those limits is the answer if the whole LP allows it.
        """
        basis, z = self._last, self._last.z
        if basis.duals is None or solved.base is not z:
            return None
        free = (np.abs(basis.duals) <= BINDING) & (basis.low < basis.high)
        tied = np.flatnonzero(free[: self._n] & (penalty.quadratic > 0))
        if not len(tied):
            return solved
        if len(tied) > _MOST_TIED:
            return None
        bounds = np.where(free, [basis.low, basis.high], z)
        sums, reach = np.zeros((0, len(tied))), np.zeros((2, 0))
        with suppress(np.linalg.LinAlgError):
            for _ in range(_TIE_ROUNDS):
                more = self._limits(basis, tied, bounds - z)
                sums, reach = np.vstack([sums, more[0]]), np.hstack([reach, more[1]])
                matrix, now = sparse.csc_array(np.hstack([sums, -np.eye(len(sums))])), sums @ z[tied]
                start, ends = np.r_[z[tied], now], np.hstack([bounds[:, tied], reach + now])
                own = Penalty(*(np.r_[each[tied], 0 * now] for each in penalty))
                if (best := least_on_face(matrix, start, 0 * start, ends[0], ends[1], own)) is None:
                    break
                aim = np.array([bounds[0], basis.z, bounds[1]])
                aim[:, tied] = (best[: len(tied)] + [[-_PLAY], [0], [_PLAY]]).clip(*bounds[:, tied])
                basis = self._solved(basis._replace(low=aim[0], z=aim[1], high=aim[2]), deadline)
                if basis.duals is not None:
                    return basis.z[: self._n]
        return None

    def _limits(self, basis: _Basis, tied: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sums of the changes in the `tied` columns, and the ranges that the others' `room` leaves them."""
        flows = np.setdiff1d(np.r_[basis.watched, tied[self._is_flow[tied]]], basis.held)
        still = np.setdiff1d(np.flatnonzero((room[0] < room[1]) & ~self._is_flow), basis.moving)
        rows = np.r_[basis.moving, flows]
        table = np.hstack([self._table(basis, self._inverse(basis), rows, still), -np.eye(len(rows))])
        table[np.abs(table) < NEGLIGIBLE] = 0
        order = np.argsort(ids := np.r_[still, basis.held, rows])
        own = order[np.searchsorted(ids, tied, sorter=order)]
        sums, table[:, own] = table[:, own], 0
        down, up = room[:, ids].clip(-1e20, 1e20)
        rising, falling = table.clip(0), table.clip(None, 0)
        reach = -np.array([rising @ up + falling @ down, rising @ down + falling @ up])
        needed = np.abs(reach).min(axis=0) < np.abs(sums) @ (up - down)[own]
        scale = np.abs(sums[needed]).max(axis=1)
        return sums[needed] / scale[:, None], reach[:, needed] / scale
