"""HiGHS, for linear models. Between states only the data that differ are sent, and the basis stays."""

import math
from copy import copy
from functools import partial
from typing import Any

import highspy
import numpy as np

from gaspower.engine.backends import crash
from gaspower.engine.backends.base import NO_LIMITS, Limits, Penalty, seconds_left
from gaspower.engine.backends.guarded import Guarded
from gaspower.engine.backends.highs_run import run
from gaspower.engine.backends.ties import equal_shares, least_on_face
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.proof import dual_bound
from gaspower.engine.settings import Settings
from gaspower.errors import InputError

_STATUS = highspy.HighsModelStatus
#: The models are scaled already, and a hot start takes too few pivots to repay steepest-edge weights.
HOT = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
#: Tried in turn, from scratch, when a solve ends without a verdict.
_RETRIES: tuple[dict[str, Any], ...] = ({}, {"presolve": "off"}, {"solver": "ipm"})
_NO_VERDICT = (_STATUS.kNotset, _STATUS.kModelError)
_CROSSED = 1e-7
#: From so many variables on, linked copies of a grid are first solved by shift factors.
_MANY_FLOWS = 20_000
#: Up to so many variables, HiGHS's active-set method breaks ties sooner than an interior-point one.
_ACTIVE_SET = 300
#: Under any other option of the user's, an LP optimum is checked against its duals.
_HARMLESS = {"time_limit", "output_flag", "log_to_console", "threads", "random_seed"}


class HighsBackend(Guarded):
    def __init__(self, program: Program, settings: Settings, relax: bool = False) -> None:
        """`relax` drops integrality, special ordered sets, and whatever is not linear.

        That is for quick trials and for bounds, so a failure is not tried again.
        """
        super().__init__(program, settings)
        entries, rows, columns = program.jacobian
        self._dropped = program.n + np.flatnonzero(program.row_degree > 1)
        kept = np.flatnonzero(program.row_degree[rows] <= 1)
        self._rows, self._columns = rows[kept], columns[kept]
        self._starts = np.searchsorted(self._columns, np.arange(program.n + 1)).astype(np.int32)
        self.linear_only, self.keeps_integers = relax, not relax
        self._mixed = bool(program.integer.any()) and not relax
        self._retries = () if relax else _RETRIES
        self._priced = program.objective_degree <= 1 or not relax
        self._is_quadratic = (
            self._priced and program.objective_degree > 1 and len(program.objective_hessian.rows) > 0
        )
        algebra = program.algebra
        # The constants of the rows move to their bounds. The rest seldom depends on the state.
        self._shift = algebra.function([program.p], algebra.at_zero(algebra.join(program.x, program.g)))
        objective = (
            (program.slopes, program.f)
            if self._priced
            else (program.x, algebra.pick(program.x, [0][: program.n]))
        )
        coefficients = algebra.at_zero(algebra.join(algebra.pick(entries, kept), *objective))
        self._coefficients = algebra.function([program.p], coefficients)
        #: The parameters on which a coefficient depends.
        self._moving = algebra.parameters_in(coefficients)
        self._constant = not len(self._moving)
        self.reset()

    def _like(self, program: Program, settings: Settings) -> Guarded:
        return HighsBackend(program, settings, relax=self.linear_only)

    def reset(self) -> None:
        self._highs: Any = None
        self._relaxation: HighsBackend | None = None
        self._limited = False

    def _load(
        self, lower: np.ndarray, upper: np.ndarray, data: np.ndarray, mixed: bool, **options: Any
    ) -> Any:
        n, m, size = self.program.n, self.program.m, len(self._rows)
        highs = highspy.Highs()
        gaps = {"mip_rel_gap": self.settings.relative_gap / 2, "mip_abs_gap": self.settings.absolute_gap / 2}
        for name, value in (
            {"output_flag": False, "parallel": "off"} | gaps | options | self.settings.options
        ).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise InputError(f"HiGHS does not accept the option {name}={value!r}")
        integer = (self.program.integer & mixed).astype(np.int32)
        matrix = (self._starts, self._rows.astype(np.int32), data[:size])
        bounds = (lower[:n], upper[:n], lower[n:], upper[n:])
        taken = highs.passModel(n, m, size, 1, 1, data[-1], data[size:-1], *bounds, *matrix, integer)
        if taken == highspy.HighsStatus.kError:
            raise InputError(
                "HiGHS cannot take this model: it has a coefficient above 1e15, or one that is NaN"
            )
        return highs

    def _start_afresh(self, instance: Instance, lower: np.ndarray, upper: np.ndarray, **options: Any) -> None:
        self._data, self._moved_to = self._coefficients(instance.p), instance.p[self._moving]
        self._highs = self._load(lower, upper, self._data, self._mixed, **options)
        if self._is_quadratic:
            (entries, rows, columns), n = self.program.objective_hessian, self.program.n
            values, order = entries(np.zeros(n), instance.p, 1), np.argsort(rows, kind="stable")
            starts = rows[order].searchsorted(np.arange(n + 1))
            self._highs.passHessian(n, len(order), 1, starts, columns[order], values[order])

    def _update(self, instance: Instance, lower: np.ndarray, upper: np.ndarray) -> None:
        highs, n, size = self._highs, self.program.n, len(self._rows)
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0].astype(np.int32)
        cut = changed.searchsorted(n)
        columns, rows = changed[:cut], changed[cut:]
        if cut:
            highs.changeColsBounds(cut, columns, lower[columns], upper[columns])
        if len(rows):
            highs.changeRowsBounds(len(rows), rows - n, lower[rows], upper[rows])
        if not self._has_coefficients_of(instance):
            data = self._coefficients(instance.p)
            for i in np.flatnonzero(data != self._data).tolist():
                if i < size:
                    highs.changeCoeff(self._rows[i], self._columns[i], data[i])
                elif i < size + n:
                    highs.changeColCost(i - size, data[i])
                else:
                    highs.changeObjectiveOffset(data[i])
            self._data, self._moved_to = data, instance.p[self._moving]

    def _has_coefficients_of(self, instance: Instance) -> bool:
        return self._constant or bool((instance.p[self._moving] == self._moved_to).all())

    def _solve(self, instance: Instance, start: np.ndarray | None, limits: Limits, **how: Any) -> Solution:
        shift = self._shift(instance.p)
        lower, upper = instance.lower - shift, instance.upper - shift
        if len(self._dropped):
            lower[self._dropped], upper[self._dropped] = -np.inf, np.inf
        if np.count_nonzero(lower > upper + _CROSSED) or not self.program.n:
            return _without_solving(instance, lower, upper)
        if self._mixed and (found := self._by_rounding(instance, lower, upper, limits)):
            return found
        if is_hot := self._highs is not None and not self._is_quadratic:
            self._update(instance, lower, upper)
        self._lower, self._upper = lower, upper
        status = self._run(limits) if is_hot else self._run_afresh(instance, lower, upper, limits)
        if status in _NO_VERDICT and self._is_quadratic and not self.convexity.holds(instance):
            raise InputError(
                "HiGHS takes only a convex quadratic objective, and this one is not: use the solver scip "
                "for a global optimum, or ipopt for a local one"
            )
        if self._retries and status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kSolutionLimit):
            for options in self._retries:  # infeasibility too is confirmed from scratch
                self._start_afresh(instance, lower, upper, **options)
                status = self._run(limits)
                if status == _STATUS.kOptimal or (status == _STATUS.kInfeasible and options):
                    break
            solution = self._solution(instance, status)
            self.reset()
            return solution
        return self._solution(instance, status)

    def _run_afresh(self, instance: Instance, lower: np.ndarray, upper: np.ndarray, limits: Limits) -> Any:
        self._start_afresh(instance, lower, upper, **({} if self._mixed else HOT))
        if not self._mixed and (basis := self._first_basis(self._data, lower, upper)) is not None:
            crash.set_basis(self._highs, basis)
            if len(self.program.annotations) > 1 and self.program.n >= _MANY_FLOWS:
                from gaspower.engine.backends.linked_basis import improve_basis

                improve_basis(self._highs, self._as_lp(self._data, lower, upper), limits.deadline)
            if (status := self._run(limits)) in (_STATUS.kOptimal, _STATUS.kTimeLimit):
                return status
            self._start_afresh(instance, lower, upper, **HOT)
        return self._run(limits)

    def _as_lp(self, data: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> crash.Lp:
        size = len(self._rows)
        return crash.Lp(data[:size], self._rows, self._columns, data[size:-1], lower, upper)

    def _first_basis(self, data: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
        is_plain = not self._is_quadratic and not self.settings.options.keys() - _HARMLESS
        return crash.first_basis(self._as_lp(data, lower, upper)) if is_plain else None

    def _by_rounding(
        self, instance: Instance, lower: np.ndarray, upper: np.ndarray, limits: Limits
    ) -> Solution | None:
        """Binaries that cost nothing, such as a battery's, often fit the relaxation's optimum as it is.

        That point is then optimal, and the relaxation's duals hold for it.
        """
        if self.program.m < crash.MANY_EQUATIONS:
            return None
        lp = self._as_lp(data := self._coefficients(instance.p), lower, upper)
        if lp.cost[self.program.integer].any() or self._first_basis(data, lower, upper) is None:
            return None
        if self._relaxation is None:
            self._relaxation = relaxation = copy(self)
            vars(relaxation).update(_mixed=False, _retries=(), _highs=None, _relaxation=None)
        found = self._relaxation._solve(instance, None, limits)  # noqa: SLF001
        if found.duals is None or (x := crash.rounded(lp, found.x, self.program.integer)) is None:
            return None
        return Solution(instance, x, bound=found.bound, duals=found.duals)

    def _run(self, limits: Limits) -> Any:
        highs, given = self._highs, self.settings.options
        seconds = min(seconds_left(limits.deadline), float(given.get("time_limit", math.inf)))
        if seconds < math.inf or self._limited:
            used = 0.0 if self._mixed else highs.getRunTime()  # the LP clock adds up over runs
            highs.setOptionValue("time_limit", used + seconds)
            self._limited = seconds < math.inf
        if self._mixed and "mip_max_nodes" not in given:
            highs.setOptionValue("mip_max_nodes", limits.nodes or highspy.kHighsIInf)
        return run(highs, not self._mixed and not self._is_quadratic, "threads" in given)

    def _solution(self, instance: Instance, status: Any) -> Solution:
        found = self._highs.getSolution()
        if status == _STATUS.kOptimal and not self._mixed:
            x = np.array(found.col_value)
            solution = Solution(instance, x, duals=lambda: np.array(found.col_dual + found.row_dual))
            if not self._is_quadratic and not self.settings.options.keys() - _HARMLESS:
                solution.bound = solution.objective if self._priced else -math.inf
            elif self.convexity.holds(instance):
                solution.bound = min(dual_bound(instance, x, np.array(found.row_dual)), solution.objective)
            return solution
        message = "" if status == _STATUS.kOptimal else f"HiGHS: {self._highs.modelStatusToString(status)}"
        if status == _STATUS.kInfeasible:
            return Solution(instance, bound=math.inf, message=message)
        info = self._highs.getInfo()
        bound = info.mip_dual_bound if self._mixed and info.valid and info.mip_node_count > 0 else -math.inf
        bound = info.mip_dual_bound if self._mixed and status == _STATUS.kOptimal else bound
        if info.primal_solution_status == highspy.kSolutionStatusFeasible and status != _STATUS.kUnbounded:
            return Solution(instance, np.array(found.col_value), bound=bound, message=message)
        return Solution(instance, bound=bound if bound < math.inf else -math.inf, message=message)

    def _break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """The optimal points of an LP are those that keep every bound with a nonzero dual: a QP on them."""
        if self._mixed or self._is_quadratic or solution.duals is None:
            return None
        instance, n = solution.instance, self.program.n
        shift, duals = self._shift(instance.p), solution.duals()
        lower, upper = instance.lower - shift, instance.upper - shift
        if self._highs is not None and self._has_coefficients_of(instance) and not len(self._dropped):
            cost, above = self._data[len(self._rows) : -1], partial(self._solve_above, instance, lower, upper)
            even = equal_shares(solution.x, cost, duals[:n], lower[:n], upper[:n], penalty, above)
            if even is not None:
                return even
        lower, upper = np.where(duals < -1e-7, upper, lower), np.where(duals > 1e-7, lower, upper)
        scale = 1 / penalty.quadratic.max()
        data = self._coefficients(instance.p)
        if n > _ACTIVE_SET:
            from scipy import sparse

            rows = sparse.csc_array((data[: len(self._rows)], self._rows, self._starts), (self.program.m, n))
            matrix = sparse.hstack([rows, -sparse.eye_array(self.program.m)], format="csc")
            padded = Penalty(*(np.r_[part, np.zeros(self.program.m)] for part in penalty))
            z = least_on_face(matrix, np.r_[solution.x, rows @ solution.x], duals, lower, upper, padded)
            if z is not None or n > 10 * _ACTIVE_SET:  # there the active-set method can take hours
                return z if z is None else z[:n]
        data[len(self._rows) :] = np.append(penalty.linear * scale, 0)
        highs = self._load(
            lower, upper, data, False, qp_iteration_limit=10 * n, qp_regularization_value=1e-12
        )
        diagonal = np.arange(n + 1, dtype=np.int32)
        highs.passHessian(n, n, 1, diagonal, diagonal[:n], 2 * scale * penalty.quadratic)
        status = run(highs, n <= _ACTIVE_SET, "threads" in self.settings.options)
        return np.array(highs.getSolution().col_value) if status == _STATUS.kOptimal else None

    def _solve_above(
        self, instance: Instance, lower: np.ndarray, upper: np.ndarray, columns: np.ndarray, least: np.ndarray
    ) -> Any:
        lower = lower.copy()
        lower[columns] = least
        self._update(instance, lower, upper)
        self._lower, self._upper = lower, upper
        return self._highs.getSolution() if self._run(NO_LIMITS) == _STATUS.kOptimal else None


def _without_solving(instance: Instance, lower: np.ndarray, upper: np.ndarray) -> Solution:
    """HiGHS gives no verdict on bounds that cross, or on a model without variables."""
    if instance.program.n or (lower > _CROSSED).any() or (upper < -_CROSSED).any():
        return Solution(instance, bound=math.inf, message="the bounds contradict each other")
    return Solution(instance, np.empty(0), bound=math.inf, duals=lambda: np.zeros(len(lower)))
