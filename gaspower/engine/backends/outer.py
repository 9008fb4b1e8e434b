"""Outer approximation: a MILP in which tangents stand for what is not linear (Duran and Grossmann 1986).

Tangents of convex rows and of a convex objective cut off no point, so the MILP's bound holds for the model.
Rows that are not known to be convex are left out.
"""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gaspower.engine.backends.base import seconds_left
from gaspower.engine.backends.highs_run import run
from gaspower.engine.compiled.convexity import Convexity
from gaspower.engine.compiled.instance import Instance, Solution

_STATUS = highspy.HighsModelStatus
#: A row this near to its limit is on it, and one this near gets a tangent.
_ON, _NEAR = 1e-6, 1e-3
_FIRST_TANGENTS, _TRIAL_NODES = 6, 100
#: In `linearise`, missing a row by 1 costs this many times the objective's steepest slope.
_MISSING = 100.0


def hessian_of(instance: Instance) -> sparse.csr_array:
    """Of an objective that is at most quadratic."""
    program = instance.program
    if program.objective_degree < 2:
        return sparse.csr_array((program.n, program.n))
    entries, *places = program.objective_hessian
    upper = sparse.csr_array((entries(np.zeros(program.n), instance.p, 1), places), (program.n, program.n))
    return upper + sparse.triu(upper, 1).T


def rows_at(instance: Instance, x: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The Jacobian at `x`, and what is left of the rows' values without that linear part."""
    program = instance.program
    both, (_, rows, columns) = program.linearise(x, instance.p), program.jacobian
    matrix = sparse.csr_array((np.nan_to_num(both[program.m :]), (rows, columns)), (program.m, program.n))
    return matrix, both[: program.m] - matrix @ x


class Outer:
    """`whole` marks the variables that stay integer.

    `switch` gives for each variable a binary that forces it to 0, or −1. That makes the tangents of its cost
    those of the perspective function, which are tighter (Frangioni and Gentile 2006).
    """

    def __init__(
        self, instance: Instance, convexity: Convexity, whole: np.ndarray, switch: np.ndarray
    ) -> None:
        self.instance, self.program, self.switch = instance, instance.program, switch
        program, (low, high, row_low, row_high) = instance.program, instance.bounds()
        self.whole = np.flatnonzero(whole).astype(np.int32)
        doubtful, unproved = convexity.doubtful(instance), convexity.doubtful(instance, promises=False)
        self.nonlinear = np.flatnonzero((program.row_degree > 1) & np.isfinite(np.fmin(-row_low, row_high)))
        self.convex = np.setdiff1d(self.nonlinear, doubtful)
        #: These describe a convex set by a function that is not convex, so only tangents on its edge hold.
        self._promised = np.isin(self.convex, unproved)
        #: Whether its bound holds for the model.
        self.relaxes = program.m not in doubtful

        x, zero = np.clip(program.initial, low, high), np.zeros(program.n)
        self.hessian = hessian_of(instance) if program.objective_degree <= 2 else None
        cost, offset, self.block = zero, 0.0, np.zeros(program.n, int)
        if self.hessian is not None:  # one variable stands for each block of the quadratic part
            cost, offset = program.gradient(zero, instance.p), float(program.objective(zero, instance.p)[0])
            curved, labels = np.diff(self.hessian.indptr) > 0, connected_components(self.hessian)[1]
            self.block[:] = -1
            self.block[curved] = np.unique(labels[curved], return_inverse=True)[1]
        self.blocks = blocks = int(self.block.max(initial=-1)) + 1
        self.steepest = float(np.abs(program.gradient(x, instance.p)).max(initial=1))
        self.highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "parallel": "off"}.items():
            highs.setOptionValue(name, value)
        least = np.full(blocks, -np.inf if self.hessian is None else 0.0)
        highs.addVars(program.n + blocks, np.r_[low, least], np.r_[high, np.full(blocks, np.inf)])
        highs.changeColsCost(program.n + blocks, np.arange(program.n + blocks), np.r_[cost, np.ones(blocks)])
        highs.changeObjectiveOffset(offset)
        matrix, shift = rows_at(instance, x)
        linear = np.flatnonzero(program.row_degree <= 1)
        self._add_rows(matrix[linear], (row_low - shift)[linear], (row_high - shift)[linear])
        # A switched variable's limits are rows, so its range is found from them.
        top = self._tops(matrix[linear], (row_high - shift)[linear]) if blocks else high
        bottom, top = (np.where(np.isfinite(top), end, x) for end in (low.clip(0), top))
        for share in np.linspace(0, 1, _FIRST_TANGENTS) if blocks else ():
            self._cut_objective(bottom + share * (top - bottom))

    def _tops(self, matrix: sparse.csr_array, limits: np.ndarray) -> np.ndarray:
        """Upper limits of the variables, from their bounds and from rows of the form  x ≤ c·switch."""
        top, pairs = (
            self.instance.bounds()[1].copy(),
            np.flatnonzero((np.diff(matrix.indptr) == 2) & (limits == 0)),
        )
        for own, other in ((0, 1), (1, 0)):
            at, by = matrix.indptr[pairs] + own, matrix.indptr[pairs] + other
            fits = (self.switch[matrix.indices[at]] == matrix.indices[by]) & (matrix.data[at] > 0)
            np.minimum.at(top, matrix.indices[at[fits]], -matrix.data[by[fits]] / matrix.data[at[fits]])
        return top

    def _add_rows(self, matrix: Any, low: np.ndarray, high: np.ndarray) -> None:
        matrix = sparse.csr_array(matrix)
        self.highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def _cut_objective(self, x: np.ndarray) -> None:
        program, block, blocks = self.program, self.block, self.blocks
        slopes = program.gradient(x, self.instance.p) if self.hessian is None else self.hessian @ x
        curved = np.flatnonzero(block >= 0)
        constant: np.ndarray = -np.bincount(block[curved], (slopes * x)[curved], blocks)
        constant = constant + program.objective(x, self.instance.p) if self.hessian is None else constant / 2
        alone = curved[(np.bincount(block[curved])[block[curved]] == 1) & (self.switch[curved] >= 0)]
        alone = alone[: 0 if self.hessian is None else None]
        rows = np.r_[block[curved], block[alone], np.arange(blocks)]
        columns = np.r_[curved, self.switch[alone], program.n + np.arange(blocks)]
        data = np.r_[slopes[curved], constant[block[alone]], -np.ones(blocks)]
        constant[block[alone]] = 0
        matrix = sparse.csr_array((data, (rows, columns)), (blocks, program.n + blocks))
        kept = np.flatnonzero(np.bincount(block[curved], np.abs(slopes[curved]), blocks) > _NEAR)
        kept = np.arange(blocks) if self.hessian is None else kept
        self._add_rows(matrix[kept], np.full(len(kept), -np.inf), -constant[kept])

    def cut(self, x: np.ndarray) -> None:
        """Add the tangents at `x` of the objective, and of the convex rows that it nearly meets or breaks."""
        if self.blocks:
            # A unit that is partly on costs as one that is wholly on, at the same share of its size.
            on = np.where(self.switch >= 0, x[self.switch], 1.0)
            self._cut_objective(x / np.where(on > _NEAR, on, 1.0))
        if len(rows := self.convex):
            (matrix, shift), (_, _, low, high) = rows_at(self.instance, x), self.instance.bounds()
            values = (matrix @ x + shift)[rows]
            excess = np.maximum(low[rows] - values, values - high[rows])
            rows = rows[np.where(self._promised, np.abs(excess) < _ON, excess > -_NEAR)]
            self._add_rows(matrix[rows], (low - shift)[rows], (high - shift)[rows])

    def linearise(self, x: np.ndarray) -> None:
        """Add every other row's tangent at `x`, which may be missed at a price. It then proves nothing."""
        rows, self.relaxes = np.setdiff1d(self.nonlinear, self.convex), False
        (matrix, shift), (_, _, low, high) = rows_at(self.instance, x), self.instance.bounds()
        first, count = self.highs.getNumCol(), 2 * len(rows)
        self.highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        self.highs.changeColsCost(count, first + np.arange(count), np.full(count, _MISSING * self.steepest))
        one, between = sparse.eye_array(len(rows)), sparse.csr_array((len(rows), first - self.program.n))
        self._add_rows(
            sparse.hstack([matrix[rows], between, one, -one]), (low - shift)[rows], (high - shift)[rows]
        )

    def exclude(self, columns: np.ndarray, x: np.ndarray) -> None:
        """Forbid these binaries to be all as in `x` again."""
        ones = x[columns] > 0.5
        row = sparse.csr_array((1.0 - 2 * ones, columns, [0, len(columns)]), (1, self.program.n))
        self._add_rows(row, np.array([1.0 - ones.sum()]), np.array([np.inf]))

    def _run(self, mixed: bool, deadline: float, **options: Any) -> Solution:
        highs, whole = self.highs, self.whole
        highs.changeColsIntegrality(len(whole), whole, np.full(len(whole), mixed, np.uint8))
        used = 0.0 if mixed else highs.getRunTime()  # the LP clock adds up over runs
        for name, value in (options | {"time_limit": used + seconds_left(deadline)}).items():
            highs.setOptionValue(name, value)
        status, info = run(highs, is_lp=not mixed), highs.getInfo()
        if status == _STATUS.kInfeasible:
            return Solution(self.instance, bound=math.inf, message="HiGHS: Infeasible")
        if mixed and len(whole):
            bound = info.mip_dual_bound if info.valid and info.mip_dual_bound < math.inf else -math.inf
        else:
            bound = info.objective_function_value if status == _STATUS.kOptimal else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible or status == _STATUS.kUnbounded:
            return Solution(self.instance, bound=bound, message=f"HiGHS: {highs.modelStatusToString(status)}")
        found = Solution(self.instance, np.array(highs.getSolution().col_value[: self.program.n]))
        return found.but(objective=info.objective_function_value, bound=bound)

    def relaxed(self, deadline: float) -> Solution:
        """Without integrality. Here and in `solve`, the objective is that of the tangents."""
        return self._run(False, deadline)

    def near(self, relaxed: Solution, deadline: float, gap: float, loose: np.ndarray) -> Solution:
        """A quick point: the integers that are whole in `relaxed` stay as they are (Berthold 2014).

        If that misses the gap, the columns `loose` may change too.
        """
        whole, (low, high, *_) = self.whole, self.instance.bounds()
        x, target = relaxed.x[whole], relaxed.bound + gap * abs(relaxed.bound)
        limits = {"mip_rel_gap": gap / 4, "mip_max_nodes": _TRIAL_NODES, "objective_target": target}
        found = Solution(self.instance)
        for free in (False, np.isin(whole, loose)):
            if found.objective > target:
                ends = (
                    np.where(free, low[whole], np.floor(x + _ON)),
                    np.where(free, high[whole], np.ceil(x - _ON)),
                )
                self.highs.changeColsBounds(len(whole), whole, *ends)
                found = min(found, self._run(True, deadline, **limits), key=lambda own: own.objective)
        self.highs.changeColsBounds(len(whole), whole, low[whole], high[whole])
        return found.but(bound=relaxed.bound)

    def solve(
        self,
        deadline: float,
        gap: float,
        nodes: int | None,
        start: np.ndarray | None = None,
        watch: Callable[[float, float], object] | None = None,
    ) -> Solution:
        """`start` suggests the integers. `watch` is told the objective and the bound as they move."""
        highs, whole = self.highs, self.whole
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        if start is not None:
            highs.setSolution(len(whole), whole, start[whole].round())
        if watch:
            highs.cbMipInterrupt.subscribe(
                lambda e: watch(e.data_out.mip_primal_bound, e.data_out.mip_dual_bound)
            )
        limits = {
            "mip_rel_gap": gap,
            "mip_max_nodes": nodes or highspy.kHighsIInf,
            "objective_target": -np.inf,
        }
        found = self._run(True, deadline, **limits)
        highs.cbMipInterrupt.clear()
        return found
