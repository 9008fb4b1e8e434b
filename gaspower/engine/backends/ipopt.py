"""Ipopt, as shipped inside CasADi. Derivatives are generated once; each state only sets parameters."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.engine.backends.base import Limits, Penalty
from gaspower.engine.backends.guarded import Guarded
from gaspower.engine.backends.nlp import Nlp, NlpFunctions
from gaspower.engine.backends.screening import loaded, screened
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import all_duals, presolve
from gaspower.engine.compiled.program import Program
from gaspower.engine.proof import dual_bound
from gaspower.engine.settings import Settings
from gaspower.errors import InputError

_COMMON = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or an ipopt.opt in the working folder would overrule all of these
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-6,
    # Bounds may be passed by 1e-8. Clipping the point back would break its equations by far more.
    "bound_relax_factor": 1e-8,
    "honor_original_bounds": "no",
    "mumps_pivot_order": 6,
}
_LEAN = {
    "fast_step_computation": "yes",
    "constr_mult_init_max": 0.0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
_QUICK = _LEAN | {"mu_strategy": "adaptive", "mu_oracle": "probing", "max_iter": 80}
# Not `mehrotra_algorithm`, with which Ipopt crashes once it has to restore feasibility.
_NEAR = _QUICK | {"corrector_type": "affine", "bound_push": 0.2, "bound_frac": 0.2}
_LARGE = {"obj_scaling_factor": 0.01, "mumps_pivot_order": 0, "mumps_pivtolmax": 1e-5, "max_iter": 400}
_LARGE_VARIABLES = 2500
_PROFILES: dict[str, dict[str, Any]] = {
    "quick": _QUICK,
    # Of many periods. Probing for the barrier can take three times the iterations there.
    "long": _QUICK | {"mu_oracle": "quality-function", "max_iter": 150},
    # A convex one is mostly solved for its bound, and delayed pivots would double the time.
    "long, convex": _QUICK | {"mumps_pivtol": 1e-10},
    # The relaxation of a large model converges slowly, and a rough point of it is enough for rounding.
    "rough": _LEAN
    | {
        "mu_strategy": "adaptive",
        "mu_oracle": "probing",
        "max_iter": 120,
        "acceptable_iter": 3,
        "acceptable_tol": 1e3,
        "acceptable_obj_change_tol": 1e-6,
        "acceptable_constr_viol_tol": 1e-4,
        "acceptable_compl_inf_tol": 1.0,
    },
    # Where the Jacobian is singular the duals are unbounded, so a settled point will do.
    "degenerate": _LEAN
    | {
        "max_iter": 150,
        "perturb_always_cd": "yes",
        "acceptable_iter": 3,
        "acceptable_tol": 1e3,
        "acceptable_obj_change_tol": 1e-8,
        "acceptable_constr_viol_tol": 1e-7,
        "acceptable_compl_inf_tol": 1e-4,
    },
    # On a large, badly conditioned model the lean settings lose digits, and the adaptive barrier wanders.
    "large": _LARGE | {"mu_init": 10.0},
    "large, screened": _LEAN
    | _LARGE
    | {"mu_init": 10.0, "mu_linear_decrease_factor": 0.1, "barrier_tol_factor": 1000, "max_iter": 100},
    "near": _NEAR | {"expect_infeasible_problem": "yes"},
    "near, screened": _NEAR | {"adaptive_mu_globalization": "never-monotone-mode"},
    "large, pushed": _LARGE | {"mu_init": 1.0, "bound_push": 0.1, "bound_frac": 0.1},
    "steady": {"max_iter": 600, "expect_infeasible_problem": "yes"},
    "patient": {"mu_strategy": "adaptive", "max_iter": 1500, "perturb_always_cd": "yes"},
}
#: The profiles that first try without the limits that seldom bind, if there are so many, and under which
#: name.
_SCREENED, _MANY_LIMITS = {"large": "large, screened", "near": "near, screened"}, 200
#: Ipopt pays for a row even when presolving has released it. Past this many, a smaller problem is made.
_RELEASED_ROWS = 500
#: Weights of the tie-breaking penalty. The largest that leaves the objective as it was is used.
_TIE_WEIGHTS = (1e-2, 1e-4)


class IpoptBackend(Guarded):
    """Integrality and special ordered sets are ignored here: see `local_search`."""

    keeps_integers = False

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._functions = NlpFunctions(program)
        self._solvers: dict[str, Nlp] = {}
        #: By profile and solved state, the rows that are loaded in that state, and the solver for them.
        self._usual: dict[tuple[str, Solution], tuple[np.ndarray, Nlp]] = {}

    def _make(self, profile: str, rows: np.ndarray, changes: dict[str, Any] | None = None) -> Nlp:
        ipopt = _COMMON | _PROFILES[profile] | (changes or {}) | self.settings.options
        if self.settings.time_limit is not None:
            ipopt.setdefault("max_wall_time", self.settings.time_limit)
        try:
            return Nlp(self._functions, rows, ipopt)
        except RuntimeError as error:
            if not self.settings.options:
                raise
            cause = str(error).strip().splitlines()[-1].rpartition(": ")[2]
            raise InputError(f"Ipopt does not accept the options {self.settings.options}: {cause}") from None

    def _solver(self, profile: str, rows: np.ndarray) -> Nlp:
        if len(rows) < self.program.m:
            return self._make(profile, rows)
        if profile not in self._solvers:
            self._solvers[profile] = self._make(profile, rows)
        return self._solvers[profile]

    def _attempts(
        self, start: np.ndarray | None, thorough: bool, convex: bool, usual: str
    ) -> Iterator[tuple[str, np.ndarray]]:
        initial = self.program.initial
        degenerate = self.program.lone.singular and not convex and not self.settings.wants_duals
        first = initial if start is None else start
        if self.program.n >= _LARGE_VARIABLES and self.program.lone.ill_conditioned and not degenerate:
            yield from (("large", first), ("large, pushed", initial))
        else:
            yield "degenerate" if degenerate else usual, first
        yield "steady", initial
        if thorough:
            yield "patient", initial + np.random.default_rng(0).uniform(-0.05, 0.05, len(initial))

    def _solve(
        self,
        instance: Instance,
        start: np.ndarray | None,
        limits: Limits,
        *,
        penalty: Penalty | None = None,
        thorough: bool = True,
        rough: bool = False,
        near: Solution | None = None,
        **_: Any,
    ) -> Solution:
        """Unless `thorough`, the first verdict of local infeasibility stands. A start counts as a node.

        A `rough` point may miss the equations a little, so it is no answer. `near` is the optimum of
        another state, and then the start.
        """
        reduced = presolve(instance, keep_equalities=self.settings.wants_duals)
        if reduced is None:
            return Solution(instance, bound=math.inf, message="the bounds contradict each other")
        n = self.program.n
        low, high = reduced.lower[:n], reduced.upper[:n]
        if (low == high).all():
            none = np.zeros(self.program.m)
            return Solution(instance, low, bound=math.inf, duals=lambda: all_duals(reduced, low, none))
        convex = penalty is None and self.convexity.holds(reduced)
        rows = np.flatnonzero(np.isfinite(reduced.lower[n:]) | np.isfinite(reduced.upper[n:]))
        if self.program.m - len(rows) < max(_RELEASED_ROWS, self.program.m / 4):
            rows = np.arange(self.program.m)
        verdicts, usual = [], "near" if near else "rough" if rough and not convex else "quick"
        if usual == "quick" and not thorough and n >= _LARGE_VARIABLES and len(self.program.annotations) > 1:
            usual = "long, convex" if convex else "long"
        for profile, x0 in islice(self._attempts(start, thorough, convex, usual), limits.nodes):
            screens = penalty is None and profile in _SCREENED
            if screens and (found := self._screened(profile, reduced, x0, near, limits.deadline)):
                return self._solution(instance, reduced, found[0], found[1][n:], convex)
            verdict, x, y = self._solver(profile, rows).solve(reduced, x0, penalty)
            verdicts.append(verdict)
            if verdict in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
                return self._solution(instance, reduced, x, y[n:], convex)
            stuck = verdicts.count("Infeasible_Problem_Detected")
            if perf_counter() > limits.deadline or stuck >= (2 if thorough else 1):
                break
        message = f"Ipopt: {', '.join(verdicts).replace('_', ' ').lower()}"
        return Solution(instance, message=message, stuck=bool(stuck))

    @cached_property
    def _limits(self) -> np.ndarray:
        named = set(map(id, self.program.lone.seldom_binding()))
        return np.array([id(row.parent_component()) in named for row in self.program.constraints], bool)

    def _screened(
        self, profile: str, instance: Instance, start: np.ndarray, near: Solution | None, deadline: float
    ) -> Any:
        if self.settings.options or self._limits.sum() < max(_MANY_LIMITS, self.program.m / 3):
            return None
        make = partial(self._make, _SCREENED[profile])
        if near is None:
            return screened(make, instance, self._limits, start, None, deadline)
        if (key := (profile, near)) not in self._usual:
            usual = loaded(presolve(near.instance) or near.instance, self._limits, near.x)
            self._usual[key] = usual, make(np.flatnonzero(usual))
        usual, solver = self._usual[key]

        def reusing(rows: np.ndarray, changes: dict[str, Any]) -> Nlp:
            return solver if len(rows) == len(solver.rows) else make(rows, changes)

        return screened(reusing, instance, self._limits, start, usual, deadline)

    def _solution(
        self, instance: Instance, reduced: Instance, x: np.ndarray, y: np.ndarray, convex: bool
    ) -> Solution:
        bound = max(instance.floor(), dual_bound(reduced, x, y) if convex else -math.inf)
        return Solution(instance, x, bound=bound, duals=lambda: all_duals(reduced, x, y))

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """With the integers as they are."""
        instance = solution.with_integers_fixed()
        for weight in _TIE_WEIGHTS:
            scaled = Penalty(weight * penalty.linear, weight * penalty.quadratic)
            shared = self.solve(instance, solution.x, Limits(deadline), penalty=scaled, thorough=False)
            if shared.objective <= solution.objective + self.settings.tolerance(solution.objective) / 10:
                return shared.x
        return None
