"""Any solver that Pyomo knows. The model itself is handed over, with its indicators set for each state."""

import logging
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Termination

from gaspower.errors import InputError, require
from gaspower.solvers.backends.base import Backend, Settings, seconds_left
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.program import Program

#: What each family of solvers calls its time limit and its relative gap.
_LIMITS = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "highs": ("time_limit", "mip_rel_gap"),
    "scip": ("limits/time", "limits/gap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "mosek": ("dparam.optimizer_max_time", "dparam.mio_tol_rel_gap"),
    "cbc": ("sec", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "baron": ("MaxTime", "EpsR"),
    "knitro": ("maxtime", "mip_opt_gap_rel"),
    "ipopt": ("max_cpu_time", None),
    "pounce": ("max_cpu_time", None),
}
_GLOBAL = ("gurobi", "scip", "baron", "couenne", "cplex", "maingo")
_GUROBI_SIZE_LIMIT = 10010


def family(name: str) -> str:
    """The solver behind an interface's name: appsi_gurobi and gurobi_direct are both gurobi."""
    words = name.lower().replace("-", "_").split("_")
    return next((word for word in words if word in (*_LIMITS, *_GLOBAL)), name)


def make_solver(name: str, nonlinear: bool = False) -> Any:
    """The Pyomo solver, or None if Pyomo has no such solver installed."""
    if name == "gurobi":
        require("gurobipy", "gurobi", "the solver gurobi")
        name = "gurobi_direct_minlp" if nonlinear else "gurobi_direct"
    elif name == "pounce":
        require("pyomo_pounce", "pounce", "the solver pounce")
    elif name == "idaes-ipopt":
        require("idaes", "idaes", "the solver idaes-ipopt")  # puts its solvers on the PATH
        name = "ipopt"
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            solver = pyo.SolverFactory(name)
            return solver if solver.available(exception_flag=False) else None
        except Exception:  # each interface has its own way to say that it is missing
            return None


class PyomoSolver(Backend):
    def __init__(self, program: Program, settings: Settings, name: str) -> None:
        super().__init__(program, settings)
        self.name, self.family = name, family(name)
        self._solver = make_solver(name, nonlinear=program.kind.endswith("NLP"))

    def _options(self, deadline: float) -> dict[str, Any]:
        time_name, gap_name = _LIMITS.get(self.family, (None, None))
        options: dict[str, Any] = {}
        if gap_name:
            options[gap_name] = self.settings.relative_gap
        if deadline < math.inf:
            if time_name is None:
                raise InputError(
                    f"give {self.name} its time limit as a solver option, by its own name for it"
                )
            seconds = seconds_left(deadline)
            options[time_name] = math.ceil(seconds) if self.family in ("glpk", "xpress") else seconds
        return options | self.settings.options

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        program, n = self.program, self.program.n
        for parameter, value in zip(program.parameters, instance.p.tolist(), strict=True):
            parameter.value = value
        x = np.clip(program.initial if start is None else start, instance.lower[:n], instance.upper[:n])
        for variable, value in zip(program.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        lower, upper = program.bounds(instance.p)
        narrowed = np.flatnonzero((lower != instance.lower)[:n] | (upper != instance.upper)[:n])
        saved = [(program.variables[i], program.variables[i]._lb, program.variables[i]._ub) for i in narrowed]
        try:
            for i in narrowed:
                program.variables[i].bounds = (float(instance.lower[i]), float(instance.upper[i]))
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                return self._run(instance, deadline)
        finally:
            for variable, low, high in saved:
                variable.bounds = (low, high)

    def _run(self, instance: Instance, deadline: float) -> Solution:
        program, options = self.program, self._options(deadline)
        try:
            if self.name.endswith("_persistent") and hasattr(self._solver, "set_instance"):
                self._solver.set_instance(program.model)
            results = self._solver.solve(program.model, load_solutions=False, options=options)
        except Exception as error:  # any solver's own error: a failed solve, unless it is the licence
            if getattr(error, "errno", None) == _GUROBI_SIZE_LIMIT:
                raise InputError(
                    f"this {program.kind} has {program.n} variables and {program.m} constraints, more than the "
                    "licence that comes with gurobipy allows (2000 of each, or 200 variables with any quadratic "
                    "term). Install a full Gurobi licence, or use another solver"
                ) from None
            return Solution(instance, "failed", message=f"{self.name}: {error}")
        verdict = results.solver.termination_condition
        message = f"{self.name}: {verdict}"
        proves = program.convex or self.family in _GLOBAL
        if verdict in (Termination.infeasible, Termination.infeasibleOrUnbounded):
            return Solution(instance, "infeasible" if proves else "stuck", message=message)
        converged = verdict in (Termination.optimal, Termination.locallyOptimal, Termination.globallyOptimal)
        if not len(results.solution) or not (converged or self.family not in ("ipopt", "pounce")):
            return Solution(instance, "failed", message=message)
        program.model.solutions.load_from(results)
        x = np.array([variable.value or 0.0 for variable in program.variables], dtype=float)
        bound = results.problem.lower_bound
        bound = (
            float(bound) if proves and isinstance(bound, int | float) and not math.isnan(bound) else -math.inf
        )
        if converged and proves:
            return Solution(instance, "optimal", x, bound=bound)
        return Solution(
            instance, "feasible", x, bound=max(bound, instance.floor()), message="" if converged else message
        )
