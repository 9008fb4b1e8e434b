"""A quick local method for models that are linear but for a few constraints.

Each step linearises those rows and solves a QP: the objective, plus a price on what the rows still miss,
plus a pull towards the last point. Where the objective is flat this is Newton's method of least change. It
proves nothing, and gives up early; Ipopt then takes over.
"""

import highspy
import numpy as np
import piqp
from scipy import sparse

from gaspower.engine.backends.base import NO_LIMITS, Backend, Limits, Penalty, seconds_left
from gaspower.engine.backends.highs_run import run
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.magnitudes import misfit
from gaspower.engine.compiled.presolve import presolve

_STEPS, _STALLS, _LOWERING_STEPS = 16, 4, 8
_FEASIBLE, _ROUGHLY = 1e-8, 1e-4
#: Beside an objective whose steepest slope is 1: the first pull, its growth when a step fails, and the price.
_PULL, _LEAST_PULL, _GROWTH, _PRICE = 1e-6, 1e-8, 8.0, 100.0
_VAST, _TIE_WEIGHT = 1e6, 1e-2
#: In the MILP: the price of moving a variable of a nonlinear row, and where the search stops.
_MOVING, _MILP_GAP, _MILP_NODES = 1e-3, 2e-3, 300


class SqpBackend(Backend):
    """Integrality is ignored, and the objective is taken as linear in each step."""

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        limits: Limits = NO_LIMITS,
        *,
        penalty: Penalty | None = None,
        thorough: bool = True,
    ) -> Solution:
        """With integers left open the point is only a guide, so it need not be as exact."""
        if doubt := misfit(instance):
            return Solution(instance, message=doubt)
        reduced = presolve(instance)
        if reduced is None:
            return Solution(instance, bound=np.inf, message="the bounds contradict each other")
        steps = _Steps(reduced, penalty)
        x = np.clip(self.program.initial if start is None else start, *reduced.bounds()[:2])
        goal = _ROUGHLY if len(reduced.open_integers()) else _FEASIBLE
        pull, stalls, before, last = _PULL, 0, np.inf, np.inf
        for _ in range(_STEPS):
            missed, value = steps.linearise(x), steps.objective(x)
            settled = steps.is_flat or abs(value - last) <= self.settings.tolerance(value) / 2
            if missed <= goal and settled:
                return Solution(instance, x)
            stalled = missed > max(before / 2, _ROUGHLY)
            if stalled or settled:
                stalls, pull = stalls + stalled, min(pull * _GROWTH ** (1 + settled), 1.0)
            elif missed <= _ROUGHLY and value < last:
                pull = max(pull / _GROWTH, _LEAST_PULL)
            before, last = missed if last < np.inf else np.inf, value
            if stalls > _STALLS or (moved := steps.take(x, pull)) is None:
                break
            if np.abs(moved - x).max(initial=0) < _FEASIBLE < steps.linearise(moved) - goal:
                break
            x = moved
        return (
            Solution(instance, x)
            if steps.linearise(x) <= goal
            else Solution(instance, message="no point was found nearby")
        )

    def least(self, instance: Instance, start: np.ndarray, penalty: Penalty) -> np.ndarray | None:
        """A point of less penalty than `start`, where the bounds leave the objective no freedom."""
        if (reduced := presolve(instance)) is None:
            return None
        steps, x = _Steps(reduced, penalty), np.clip(start, *reduced.bounds()[:2])
        steps.scale = 1 / penalty.quadratic.max()
        tried = []
        for _ in range(_LOWERING_STEPS):
            steps.linearise(x)
            if (moved := steps.take(x, _PULL)) is None or np.abs(moved - x).max() < _FEASIBLE:
                break
            tried.append(x := moved)
        # These steps circle round a point where a slope vanishes, so the equations are met afterwards.
        for x in sorted(tried, key=steps.objective)[:2]:
            found = self.solve(instance, x)
            if found.ok and steps.objective(found.x) < steps.objective(start):
                return found.x
        return None

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """With the integers as they are."""
        scaled = Penalty(_TIE_WEIGHT * penalty.linear, _TIE_WEIGHT * penalty.quadratic)
        shared = self.solve(solution.with_integers_fixed(), solution.x, penalty=scaled)
        return (
            shared.x
            if shared.objective <= solution.objective + self.settings.tolerance(solution.objective) / 2
            else None
        )

    def choose(self, instance: Instance, x: np.ndarray, deadline: float) -> Solution:
        """Values for the integer variables, from the MILP whose nonlinear rows are linearised at `x`."""
        if (reduced := presolve(instance)) is None:
            return Solution(instance)
        steps, x = _Steps(reduced, None), np.clip(x, *reduced.bounds()[:2])
        steps.linearise(x)
        return Solution(instance, steps.integer_step(x, deadline))


class _Steps:
    def __init__(self, instance: Instance, penalty: Penalty | None) -> None:
        self.instance, self.program = instance, instance.program
        program = self.program
        low, high, self.row_low, self.row_high = instance.bounds()
        self.free = np.flatnonzero(low < high)
        self.penalty = penalty or Penalty(np.zeros(program.n), np.zeros(program.n))
        slopes = np.abs(program.gradient(program.initial, instance.p))
        self.scale = 1 / (slopes.max(initial=0) or 1)
        self.is_flat = not slopes[self.free].any() and penalty is None
        live = (self.row_low > -_VAST / 2) | (self.row_high < _VAST / 2)
        nonlinear = np.flatnonzero(live & (program.row_degree > 1))
        self.rows = [
            np.flatnonzero(live & kind)
            for kind in (self.row_low == self.row_high, self.row_low < self.row_high)
        ]
        size, count = len(self.free), len(nonlinear)
        self.low, self.high = (
            np.r_[low[self.free], np.zeros(2 * count)],
            np.r_[high[self.free], np.full(2 * count, np.inf)],
        )
        # The Jacobian's free columns, then two for each nonlinear row: what it misses on either side.
        _, rows, columns = program.jacobian
        self.entries = np.flatnonzero(live[rows] & (low < high)[columns])
        self.slack = np.repeat([1.0, -1.0], count)
        rows = np.r_[rows[self.entries], nonlinear, nonlinear]
        columns = np.r_[np.searchsorted(self.free, columns[self.entries]), size + np.arange(2 * count)]
        self.nonlinear = np.flatnonzero(program.nonlinear[self.free])
        self.parts = []
        for own in self.rows:
            held = np.flatnonzero(np.isin(rows, own))
            starts = np.searchsorted(columns[held], np.arange(len(self.low) + 1))
            self.parts.append(
                (
                    held,
                    sparse.csc_matrix(
                        (np.ones(len(held)), np.searchsorted(own, rows[held]), starts),
                        (len(own), len(self.low)),
                    ),
                )
            )
        self.stiffness = np.clip((high - low)[self.free], 0.03, 1) ** -2
        self.hessian = sparse.identity(len(self.low), format="csc")
        self.solver: piqp.SparseSolver | None = None

    def objective(self, x: np.ndarray) -> float:
        return float(
            self.program.objective(x, self.instance.p)[0]
            + (self.penalty.linear + self.penalty.quadratic * x) @ x
        )

    def linearise(self, x: np.ndarray) -> float:
        """Take the rows' values and slopes at `x`, and say by how much they miss their limits."""
        both = self.program.linearise(x, self.instance.p)
        self.g, self.slopes = both[: self.program.m], both[self.program.m :]
        return float(
            np.nan_to_num(np.maximum(self.row_low - self.g, self.g - self.row_high), nan=np.inf).max(
                initial=0
            )
        )

    def integer_step(self, x: np.ndarray, deadline: float) -> np.ndarray | None:
        data, free, moving = np.r_[self.slopes[self.entries], self.slack], self.free, len(self.nonlinear)
        here, rows = np.r_[x[free], np.zeros(len(self.slack))], np.concatenate(self.rows)
        for held, part in self.parts:
            part.data = data[held]
        matrix = sparse.vstack([part for _, part in self.parts])
        shift, one = matrix @ here - self.g[rows], sparse.identity(moving)
        matrix = sparse.block_array(
            [[matrix, None, None], [sparse.identity(len(here), format="csr")[self.nonlinear], one, -one]]
        )
        limits = [np.r_[ends[rows] + shift, here[self.nonlinear]] for ends in (self.row_low, self.row_high)]
        cost = np.r_[
            self.program.gradient(x, self.instance.p)[free] * self.scale,
            np.full(len(self.slack), _PRICE),
            np.full(2 * moving, _MOVING),
        ]
        whole = np.zeros(len(cost))
        whole[: len(free)] = self.program.integer[free]
        bounds = np.r_[self.low, np.zeros(2 * moving)], np.r_[self.high, np.full(2 * moving, np.inf)]
        highs = highspy.Highs()
        options = {
            "output_flag": False,
            "parallel": "off",
            "mip_abs_gap": _MILP_GAP,
            "mip_max_nodes": _MILP_NODES,
        }
        for name, value in (options | {"time_limit": seconds_left(deadline)}).items():
            highs.setOptionValue(name, value)
        matrix = matrix.tocsc()
        arrays = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        highs.passModel(
            *matrix.shape[::-1], matrix.nnz, 1, 1, 0, cost, *bounds, *limits, *arrays, whole.astype(np.int32)
        )
        run(highs, is_lp=False)
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        moved = x.copy()
        moved[free] = highs.getSolution().col_value[: len(free)]
        return moved

    def take(self, x: np.ndarray, pull: float) -> np.ndarray | None:
        free, count, (linear, quadratic) = self.free, len(self.slack), self.penalty
        data = np.r_[self.slopes[self.entries], self.slack]
        if not len(free) or not np.isfinite(data).all():
            return None
        for held, matrix in self.parts:
            matrix.data = data[held]
        (_, equal), (_, ranged) = self.parts
        here = np.r_[x[free], np.zeros(count)]
        slope = (self.program.gradient(x, self.instance.p) + linear + 2 * quadratic * x)[free] * self.scale
        self.hessian.data = np.r_[pull * self.stiffness + 2 * self.scale * quadratic[free], np.zeros(count)]
        limits = [
            (self.row_low - self.g)[self.rows[1]],
            (self.row_high - self.g)[self.rows[1]],
            self.low - here,
            self.high - here,
        ]
        limits = [np.where(np.abs(ends) > _VAST, np.copysign(np.inf, ends), ends) for ends in limits]
        problem = (
            self.hessian,
            np.r_[slope, np.full(count, _PRICE)],
            equal,
            (self.row_low - self.g)[self.rows[0]],
            ranged,
            *limits,
        )
        if self.solver is None:
            self.solver = piqp.SparseSolver()
            self.solver.settings.reg_lower_limit, self.solver.settings.max_iter = 1e-12, 40
            self.solver.settings.eps_abs = 1e-9
            self.solver.setup(*problem)
        else:
            self.solver.update(*problem)
        if self.solver.solve() != piqp.PIQP_SOLVED and not self.solver.result.info.primal_res < 1e-6:
            return None
        moved = x.copy()
        moved[free] = np.clip(here + self.solver.result.x, self.low, self.high)[: len(free)]
        return moved
