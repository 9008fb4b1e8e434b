"""A part of a large convex model as a small LP, for optimisation-based bound tightening.

At any point of the model, the objective is at least the duals' bound plus a sum of terms that are never
negative: each dual times the distance of its variable or row from its limit. So a point whose objective is
below a cutoff keeps the terms of any part below cutoff − bound. The rest of the model is then not needed.
"""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gaspower.engine.backends.highs import HOT
from gaspower.engine.backends.highs_run import run
from gaspower.engine.backends.outer import rows_at
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.presolve import reduced_costs
from gaspower.engine.proof import dual_bound

_STATUS = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX, _MOST_PIVOTS = 1, 4, 3000
#: A dual below this share of the objective's steepest slope is noise, and its term is left out.
_NOISE = 1e-5
#: Cuts with more than this slack are dropped, after so many solves.
_SLACK, _KEPT_FOR = 1e-5, 30


class Cuts(NamedTuple):
    """Σ coefficients·x[columns] ≤ limits, with a row for each cut."""

    columns: np.ndarray
    coefficients: np.ndarray
    limits: np.ndarray


class NoPointError(Exception):
    """It is proved that no point lies below the cutoff."""


class Lagrangian:
    """What the duals of a solved convex model say of the points below `cutoff`."""

    def __init__(self, relaxed: Solution, cutoff: float) -> None:
        instance, x, program = relaxed.instance, relaxed.x, relaxed.instance.program
        self.matrix, shift = rows_at(instance, x)
        self.matrix.eliminate_zeros()
        self.is_linear, (low, high, row_low, row_high) = program.row_degree <= 1, instance.bounds()
        y = relaxed.duals()[program.n :]
        y = np.where(np.isfinite(np.where(y > 0, row_low, row_high)), y, 0)
        self.bound, self.cutoff = dual_bound(instance, x, y), cutoff
        self.row_low, self.row_high = row_low - shift, row_high - shift
        duals = np.r_[reduced_costs(instance, x, y), y]
        limits = np.where(duals > 0, np.r_[low, self.row_low], np.r_[high, self.row_high])
        noise = _NOISE * np.abs(program.gradient(x, instance.p)).max(initial=1)
        counts = (np.abs(duals) > noise) & np.isfinite(limits)
        #: By variable and then by row. With these weights, the terms add up to 1 at the cutoff.
        self.weights, self.limits = counts * duals / (cutoff - self.bound), np.where(counts, limits, 0)


class Window:
    """The variables `inside`, the linear rows that have no others, and the `further` rows that have none."""

    def __init__(self, whole: Lagrangian, inside: np.ndarray, further: Cuts) -> None:
        self._whole, self._columns, self._place = whole, np.flatnonzero(inside), inside.cumsum() - 1
        rows = whole.is_linear & (abs(whole.matrix) @ ~inside == 0)
        matrix, both = whole.matrix[rows][:, self._columns], np.r_[inside, rows]
        weights, n = whole.weights[both], len(self._columns)
        self._terms, self._offset = weights[:n] + weights[n:] @ matrix, weights @ whole.limits[both]
        self._all, self._solves = np.arange(n, dtype=np.int32), 0
        self._highs = highs = highspy.Highs()
        options = {"output_flag": False, "parallel": "off", "simplex_iteration_limit": _MOST_PIVOTS}
        for name, value in (options | HOT | {"presolve": "off", "small_matrix_value": 1e-12}).items():
            highs.setOptionValue(name, value)
        highs.addVars(n, np.zeros(n), np.zeros(n))
        matrix = sparse.vstack([matrix, sparse.csr_array(self._terms[None])], format="csr")
        ends = np.r_[whole.row_low[rows], -np.inf], np.r_[whole.row_high[rows], 1 + self._offset]
        highs.addRows(len(ends[0]), *ends, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self._cut_limits = np.zeros(0)
        self._add(Cuts(*(own[inside[further.columns].all(axis=1)] for own in further)))
        self._lasting, self._cut_limits = highs.getNumRow(), np.zeros(0)

    def restrict(self, low: np.ndarray, high: np.ndarray) -> None:
        """To these bounds of the whole model's variables."""
        self._highs.changeColsBounds(len(self._all), self._all, low[self._columns], high[self._columns])

    def _add(self, cuts: Cuts) -> None:
        (count, width), columns = cuts.columns.shape, self._place[cuts.columns].ravel()
        entries = count * width, width * np.arange(count), columns, cuts.coefficients.ravel()
        self._highs.addRows(count, np.full(count, -np.inf), cuts.limits, *entries)
        self._cut_limits = np.r_[self._cut_limits, cuts.limits]

    def _drop_slack_cuts(self) -> None:
        slack = self._cut_limits - self._highs.getSolution().row_value[self._lasting :] > _SLACK
        self._highs.deleteRows(int(slack.sum()), self._lasting + np.flatnonzero(slack))
        self._cut_limits = self._cut_limits[~slack]

    def _is_solved(self, method: int) -> bool:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", method)
        if run(highs) == _STATUS.kOptimal:
            return True
        highs.clearSolver()  # infeasibility too is confirmed from scratch
        highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
        if (status := run(highs)) == _STATUS.kInfeasible:
            raise NoPointError
        return status == _STATUS.kOptimal

    def _least(self, cost: np.ndarray, violated: Callable[[np.ndarray], Cuts], rounds: int) -> float:
        self._highs.changeColsCost(len(cost), self._all, cost)
        least, x = -np.inf, np.zeros(len(self._place))
        for turn in range(rounds + 1):
            if not self._is_solved(_DUAL_SIMPLEX if turn else _PRIMAL_SIMPLEX):
                return least
            x[self._columns] = self._highs.getSolution().col_value
            least = float(cost @ x[self._columns])
            if turn == rounds or not len((cuts := violated(x)).limits):
                break
            self._add(cuts)
        self._solves += 1
        if self._solves % _KEPT_FOR == 0:
            self._drop_slack_cuts()
        return least

    def least(self, column: int, sign: int, violated: Callable[[np.ndarray], Cuts]) -> float:
        """A lower limit of sign·x[column]. `violated` gives valid cuts that a point does not keep."""
        return self._least(1.0 * sign * (self._columns == column), violated, 3)

    def bound(self, violated: Callable[[np.ndarray], Cuts]) -> float:
        """Of the whole model's objective."""
        whole, share = self._whole, self._least(self._terms, violated, 12) - self._offset
        return whole.bound + min(max(share, 0), 1) * (whole.cutoff - whole.bound)
