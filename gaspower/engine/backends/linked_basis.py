"""Guess the optimal basis of an LP that holds many linked copies of a grid.

A pivot on the whole model moves every flow of every linked copy. So the flows are solved for by the grid's
equations, and a small LP in the other variables gets a row of shift factors for each limit that is passed.
The result is only a start: HiGHS then proves it optimal on the whole model, or pivots on.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gaspower.engine.backends.base import seconds_left
from gaspower.engine.backends.crash import Lp, set_basis
from gaspower.engine.backends.highs_run import run

_BASIC = highspy.HighsBasisStatus.kBasic
#: Each round adds the rows of so many limits in each copy, the worst first.
_ROUNDS, _NEW_ROWS = 40, 12
_FEASIBLE, _NEGLIGIBLE = 1e-7, 1e-10


class _Flows:
    """The flows as a function of the other variables. A limit is the bound of a variable or of a row."""

    def __init__(self, lp: Lp, is_basic: np.ndarray) -> None:
        n = len(lp.cost)
        matrix = sparse.csr_array((lp.entries, (lp.rows, lp.columns)), (len(lp.lower) - n, n))
        whole = sparse.vstack([sparse.eye_array(n), matrix], format="csr")
        whole.eliminate_zeros()
        self.others, laws = np.flatnonzero(~is_basic[:n]), n + np.flatnonzero(~is_basic[n:])
        self.by_flows, self.by_others = whole[:, np.flatnonzero(is_basic[:n])], whole[:, self.others]
        square, self._rhs = self.by_flows[laws], lp.lower[laws]
        self._factors = splu(square.tocsc(), relax=1, panel_size=1)  # so sparse that blocks only take memory
        self._injections = self.by_others[laws]
        self._count, labels = connected_components(sparse.block_array([[None, square], [square.T, None]]))
        self._copy_of_law, copy_of_flow = np.split(labels, 2)
        has_flows = np.diff(self.by_flows.indptr) > 0
        self.plain = n + np.flatnonzero(~has_flows[n:])
        #: By limit, the copy that holds all of its flows, or −1.
        self.copy = np.full(len(lp.lower), -1)
        own, starts = copy_of_flow[self.by_flows.indices], self.by_flows.indptr[:-1][has_flows]
        least, most = np.minimum.reduceat(own, starts), np.maximum.reduceat(own, starts)
        self.copy[has_flows], self.copy[laws] = np.where(least == most, least, -1), -1

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.by_others @ x + self.by_flows @ self._factors.solve(self._rhs - self._injections @ x)

    def rows(self, limits: np.ndarray, turns: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Their slopes and constants. Those of one turn lie in different copies, so they share a solve."""
        shape = len(limits), turns.max(initial=0) + 1
        gather = sparse.csr_array((np.ones(len(limits)), (np.arange(len(limits)), turns)), shape)
        weights = self._factors.solve((self.by_flows[limits].T @ gather).toarray(), "T")
        owner = np.zeros((self._count, shape[1]), int)
        owner[self.copy[limits], turns] = np.arange(len(limits))
        weights[(np.diff(self._injections.indptr) == 0) & (self._rhs == 0)] = 0
        law, turn = np.nonzero(np.abs(weights) > _NEGLIGIBLE)
        places = owner[self._copy_of_law[law], turn], law
        factors = sparse.csr_array((weights[law, turn], places), (len(limits), len(self._rhs)))
        return self.by_others[limits] - factors @ self._injections, factors @ self._rhs


def improve_basis(highs: Any, lp: Lp, deadline: float) -> None:
    """`highs` holds `lp`, with a basis of flows and slacks. That stays if the small LP has no optimum."""
    basis = highs.getBasis()
    statuses = np.array(basis.col_status + basis.row_status, object)
    try:
        flows = _Flows(lp, statuses == _BASIC)
    except (RuntimeError, ValueError):  # singular, or HiGHS has not made it square
        return
    small, others, working = highspy.Highs(), flows.others, [flows.others]
    for name, value in {
        "output_flag": False,
        "parallel": "off",
        "presolve": "off",
        "small_matrix_value": 1e-12,
    }.items():
        small.setOptionValue(name, value)
    small.addVars(len(others), lp.lower[others], lp.upper[others])
    small.changeColsCost(len(others), np.arange(len(others)), lp.cost[others])

    def add(limits: np.ndarray, slopes: sparse.csr_array, constants: Any) -> None:
        ends = lp.lower[limits] - constants, lp.upper[limits] - constants
        small.addRows(len(limits), *ends, slopes.nnz, slopes.indptr[:-1], slopes.indices, slopes.data)
        working.append(limits)

    excess = 1.0 * (lp.lower == lp.upper)
    for _ in range(_ROUNDS):
        excess[np.concatenate(working)] = 0
        plain = flows.plain[excess[flows.plain] > _FEASIBLE]
        if not len(passed := np.flatnonzero((excess > _FEASIBLE) & (flows.copy >= 0))) + len(plain):
            break
        add(plain, flows.by_others[plain], 0)
        passed = passed[np.lexsort((-excess[passed], flows.copy[passed]))]
        turns = np.arange(len(passed)) - flows.copy[passed].searchsorted(flows.copy[passed])
        add(passed[turns < _NEW_ROWS], *flows.rows(passed[turns < _NEW_ROWS], turns[turns < _NEW_ROWS]))
        small.setOptionValue("time_limit", small.getRunTime() + seconds_left(deadline))
        if run(small) != highspy.HighsModelStatus.kOptimal:
            return
        values = flows.values(np.array(small.getSolution().col_value))
        excess = np.maximum(lp.lower - values, values - lp.upper)
    if (basis := small.getBasis()).valid:
        statuses[np.concatenate(working)] = basis.col_status + basis.row_status
        set_basis(highs, statuses)
