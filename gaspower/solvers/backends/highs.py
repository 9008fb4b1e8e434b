"""HiGHS, for linear models. Between states only the data that differ are sent, and the basis stays."""

import math
from typing import Any

import casadi as ca
import highspy
import numpy as np

from gaspower.errors import InputError
from gaspower.solvers.backends.base import Backend, Penalty, Settings, seconds_left
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.program import Function, Program

_STATUS = highspy.HighsModelStatus
#: The models are scaled already, and a hot start takes too few pivots to repay steepest-edge weights.
_HOT = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
#: Tried in turn, from scratch, when a solve ends without a verdict.
_RETRIES: tuple[dict[str, Any], ...] = ({}, {"presolve": "off"}, {"solver": "ipm"})


class HighsBackend(Backend):
    def __init__(self, program: Program, settings: Settings, relax: bool = False) -> None:
        """`relax` drops integrality. That is for quick trials, so a failure is not tried again."""
        super().__init__(program, settings)
        entries, self._rows, self._columns = program.jacobian
        self._starts = np.searchsorted(self._columns, np.arange(program.n + 1)).astype(np.int32)
        self._mixed = bool(program.integer.any()) and not relax
        self._retries = () if relax else _RETRIES
        hessian, cost = ca.hessian(program.f, program.x)
        self._hessian = ca.Function("hessian", [program.p], [ca.tril(hessian)]) if hessian.nnz() else None

        def at_zero(expression: ca.SX) -> ca.SX:
            return ca.substitute(ca.densify(expression), program.x, ca.SX.zeros(program.n))

        # The constants of the rows move to their bounds. The rest seldom depends on the state.
        self._shift = Function([program.p], ca.vertcat(ca.SX.zeros(program.n), at_zero(program.g)))
        coefficients = at_zero(ca.vertcat(entries, cost, program.f))
        self._coefficients = Function([program.p], coefficients)
        self._constant = not ca.depends_on(coefficients, program.p)
        self.reset()

    def reset(self) -> None:
        self._highs: Any = None
        self._limited = False

    def _load(
        self, lower: np.ndarray, upper: np.ndarray, data: np.ndarray, mixed: bool, **options: Any
    ) -> Any:
        n, m, size = self.program.n, self.program.m, len(self._rows)
        highs = highspy.Highs()
        gaps = {"mip_rel_gap": self.settings.relative_gap, "mip_abs_gap": self.settings.absolute_gap}
        for name, value in (
            {"output_flag": False, "parallel": "off"} | gaps | options | self.settings.options
        ).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise InputError(f"HiGHS does not accept the option {name}={value!r}")
        integer = (self.program.integer & mixed).astype(np.int32)
        matrix = (self._starts, self._rows.astype(np.int32), data[:size])
        bounds = (lower[:n], upper[:n], lower[n:], upper[n:])
        highs.passModel(n, m, size, 1, 1, data[-1], data[size:-1], *bounds, *matrix, integer)
        return highs

    def _start_afresh(self, instance: Instance, lower: np.ndarray, upper: np.ndarray, **options: Any) -> None:
        self._data = self._coefficients(instance.p)
        self._highs = self._load(lower, upper, self._data, self._mixed, **options)
        if self._hessian is not None:
            hessian = self._hessian(instance.p).sparse()
            self._highs.passHessian(
                self.program.n, hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data
            )

    def _update(self, instance: Instance, lower: np.ndarray, upper: np.ndarray) -> None:
        highs, n, size = self._highs, self.program.n, len(self._rows)
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0].astype(np.int32)
        cut = changed.searchsorted(n)
        columns, rows = changed[:cut], changed[cut:]
        if cut:
            highs.changeColsBounds(cut, columns, lower[columns], upper[columns])
        if len(rows):
            highs.changeRowsBounds(len(rows), rows - n, lower[rows], upper[rows])
        if not self._constant:
            data = self._coefficients(instance.p)
            for i in np.flatnonzero(data != self._data).tolist():
                if i < size:
                    highs.changeCoeff(self._rows[i], self._columns[i], data[i])
                elif i < size + n:
                    highs.changeColCost(i - size, data[i])
                else:
                    highs.changeObjectiveOffset(data[i])
            self._data = data

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        shift = self._shift(instance.p)
        lower, upper = instance.lower - shift, instance.upper - shift
        if self._highs is None or self._hessian is not None:
            self._start_afresh(instance, lower, upper, **({} if self._mixed else _HOT))
        else:
            self._update(instance, lower, upper)
        self._lower, self._upper = lower, upper
        status = self._run(deadline)
        if self._retries and status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kModelEmpty):
            for options in self._retries:  # infeasibility too is confirmed from scratch
                self._start_afresh(instance, lower, upper, **options)
                status = self._run(deadline)
                if status == _STATUS.kOptimal or (status == _STATUS.kInfeasible and options):
                    break
            solution = self._solution(instance, status)
            self.reset()
            return solution
        return self._solution(instance, status)

    def _run(self, deadline: float) -> Any:
        if deadline < math.inf or self._limited:
            used = 0.0 if self._mixed else self._highs.getRunTime()  # the LP clock adds up over runs
            self._highs.setOptionValue("time_limit", used + seconds_left(deadline))
            self._limited = deadline < math.inf
        self._highs.run()
        return self._highs.getModelStatus()

    def _solution(self, instance: Instance, status: Any) -> Solution:
        found = self._highs.getSolution()
        if status in (_STATUS.kOptimal, _STATUS.kModelEmpty) and not self._mixed:
            x = np.array(found.col_value)
            return Solution(instance, "optimal", x, duals=lambda: np.array(found.col_dual + found.row_dual))
        message = f"HiGHS: {self._highs.modelStatusToString(status)}"
        info = self._highs.getInfo()
        bound = info.mip_dual_bound if self._mixed else -math.inf
        if status == _STATUS.kOptimal:
            return Solution(instance, "optimal", np.array(found.col_value), bound=bound)
        if info.primal_solution_status == highspy.kSolutionStatusFeasible and status != _STATUS.kUnbounded:
            return Solution(instance, "feasible", np.array(found.col_value), bound=bound, message=message)
        return Solution(
            instance, "infeasible" if status == _STATUS.kInfeasible else "failed", message=message
        )

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """The optimal points of an LP are those that keep every bound with a nonzero dual: a QP on them."""
        if self._mixed or self._hessian is not None or solution.duals is None:
            return None
        instance, n = solution.instance, self.program.n
        shift, duals = self._shift(instance.p), solution.duals()
        lower, upper = instance.lower - shift, instance.upper - shift
        lower, upper = np.where(duals < -1e-7, upper, lower), np.where(duals > 1e-7, lower, upper)
        scale = 1 / penalty.quadratic.max()
        data = self._coefficients(instance.p)
        data[len(self._rows) :] = np.append(penalty.linear * scale, 0)
        highs = self._load(
            lower, upper, data, False, qp_iteration_limit=10 * n, qp_regularization_value=1e-12
        )
        diagonal = np.arange(n + 1, dtype=np.int32)
        highs.passHessian(n, n, 1, diagonal, diagonal[:n], 2 * scale * penalty.quadratic)
        highs.run()
        return np.array(highs.getSolution().col_value) if highs.getModelStatus() == _STATUS.kOptimal else None
