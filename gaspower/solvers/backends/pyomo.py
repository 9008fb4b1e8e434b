"""Any solver that Pyomo knows. The model itself is handed over, with its indicators set for each state."""

import logging
import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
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
_CONVERGED = (Termination.optimal, Termination.locallyOptimal, Termination.globallyOptimal)
_GUROBI_SIZE_LIMIT = 10010
#: A solver that stops early may hand back any iterate. It counts only if it is this near to feasible.
_FEASIBLE = 1e-5


def family(name: str) -> str:
    """The solver behind an interface's name: appsi_gurobi and gurobi_direct are both gurobi."""
    words = name.lower().replace("-", "_").split("_")
    return next((word for word in words if word in (*_LIMITS, *_GLOBAL)), name)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop Pyomo's log, and whatever a solver's library prints."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL), capture_output(capture_fd=True):
        yield


def import_idaes(purpose: str) -> ModuleType:
    """IDAES logs to standard output, which belongs to results. Its handlers move to standard error."""
    if "idaes" not in sys.modules:
        with silenced():
            require("idaes", "idaes", purpose)
        for name in [name for name in logging.root.manager.loggerDict if name.startswith("idaes")]:
            logger = logging.getLogger(name)
            logger.handlers = [logging.lastResort] if logger.handlers and logging.lastResort else []
    return require("idaes", "idaes", purpose)


def make_solver(name: str, nonlinear: bool = False) -> Any:
    """The Pyomo solver, or None if Pyomo has no such solver installed."""
    arguments = {}
    if name == "gurobi":
        require("gurobipy", "gurobi", "the solver gurobi")
        name = "gurobi_direct_minlp" if nonlinear else "gurobi_direct"
    elif family(name) == "pounce":
        require("pyomo_pounce", "pounce", "the solver pounce")
    elif name == "idaes-ipopt":
        folder = import_idaes("the solver idaes-ipopt").bin_directory
        name, arguments = "ipopt", {"executable": shutil.which("ipopt", path=folder or "")}
        if arguments["executable"] is None:
            return None
    with silenced():
        try:
            solver = pyo.SolverFactory(name, **arguments)
            return solver if solver.available(exception_flag=False) else None
        except Exception:  # each interface has its own way to say that it is missing
            return None


@contextmanager
def _model_of(instance: Instance) -> Iterator[pyo.ConcreteModel]:
    """The Pyomo model with this instance's indicators and bounds. It may be the user's, so they go back."""
    program, n = instance.program, instance.program.n
    lower, upper = program.bounds(instance.p)
    narrowed = np.flatnonzero((lower != instance.lower)[:n] | (upper != instance.upper)[:n]).tolist()
    bounds = {i: (program.variables[i].lower, program.variables[i].upper) for i in narrowed}
    indicators = [parameter.value for parameter in program.parameters]

    def apply(values: list[float], ranges: dict[int, tuple[Any, Any]]) -> None:
        for parameter, value in zip(program.parameters, values, strict=True):
            parameter.value = value
        for i, ends in ranges.items():
            program.variables[i].bounds = ends

    try:
        apply(
            instance.p.tolist(), {i: (float(instance.lower[i]), float(instance.upper[i])) for i in narrowed}
        )
        yield program.model
    finally:
        apply(indicators, bounds)


def _is_feasible(instance: Instance, x: np.ndarray) -> bool:
    program = instance.program
    values = np.concatenate([x, program.linearise(x, instance.p)[: program.m]])
    excess = np.maximum(instance.lower - values, values - instance.upper) / np.maximum(np.abs(values), 1)
    return bool((excess <= _FEASIBLE).all() and (np.abs(x - x.round())[program.integer] <= _FEASIBLE).all())


class PyomoBackend(Backend):
    def __init__(self, program: Program, settings: Settings, name: str) -> None:
        super().__init__(program, settings)
        self.name, self.family = name, family(name)
        hidden_integers = program.integer.any() and not program.declares_integers
        self._proves = self.family in _GLOBAL or (program.convex and not hidden_integers)

    def _limits(self, deadline: float) -> dict[str, Any]:
        """The arguments of Pyomo's `solve` that carry the time limit and the gap."""
        time_name, gap_name = _LIMITS.get(self.family, (None, None))
        options: dict[str, Any] = {gap_name: self.settings.relative_gap} if gap_name else {}
        if deadline < math.inf:
            seconds = seconds_left(deadline)
            if time_name is None:
                return {"options": options, "timelimit": math.ceil(seconds)}
            options[time_name] = math.ceil(seconds) if self.family in ("glpk", "xpress") else seconds
        return {"options": options}

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        program, n = self.program, self.program.n
        x = np.clip(program.initial if start is None else start, instance.lower[:n], instance.upper[:n])
        program.set_values(x)
        with _model_of(instance) as model, silenced():
            try:
                results = self._run(model, deadline, self.settings.options)
            except Exception as error:  # any solver's own error
                self._blame(error, model, deadline)
                return Solution(instance, "failed", message=f"{self.name}: {error}")
            return self._solution(instance, results)

    def _run(self, model: pyo.ConcreteModel, deadline: float, options: dict[str, Any]) -> Any:
        """Each solve gets a new solver: the persistent ones miss some changes, and keep old options."""
        solver = make_solver(self.name, nonlinear=self.program.kind.endswith("NLP"))
        if self.name.endswith("_persistent"):
            solver.set_instance(model)
        arguments = self._limits(deadline)
        arguments["options"] |= options
        results = solver.solve(model, load_solutions=False, **arguments)
        if self.family == "glpk" and "NO PRIMAL FEASIBLE" in getattr(solver, "_log", ""):
            results.solver.termination_condition = Termination.infeasible  # Pyomo misreads this verdict
        return results

    def _blame(self, error: Exception, model: pyo.ConcreteModel, deadline: float) -> None:
        """Raise an `InputError` if the cause is the licence or the user's options, and not this state."""
        program = self.program
        if getattr(error, "errno", None) == _GUROBI_SIZE_LIMIT:
            raise InputError(
                f"this {program.kind} has {program.n} variables and {program.m} constraints, more than the "
                "licence that comes with gurobipy allows (2000 of each, or 200 variables with any quadratic "
                "term). Install a full Gurobi licence, or use another solver"
            ) from None
        if self.settings.options:
            try:
                self._run(model, deadline, {})
            except Exception:
                return
            raise InputError(f"{self.name} does not accept the options {self.settings.options}: {error}")

    def _solution(self, instance: Instance, results: Any) -> Solution:
        verdict = results.solver.termination_condition
        message = f"{self.name}: {verdict}"
        if verdict in (Termination.infeasible, Termination.infeasibleOrUnbounded):
            return Solution(instance, "infeasible" if self._proves else "stuck", message=message)
        if not len(results.solution) or verdict == Termination.unbounded:
            return Solution(instance, "failed", message=message)
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses to load what a limit left behind
        self.program.model.solutions.load_from(results)
        x = np.array([variable.value or 0.0 for variable in self.program.variables], dtype=float)
        converged = verdict in _CONVERGED
        if not converged and not _is_feasible(instance, x):
            return Solution(instance, "failed", message=message)
        bound = results.problem.lower_bound
        if not (self._proves and isinstance(bound, int | float) and math.isfinite(bound)):
            bound = -math.inf
        if converged and self._proves:
            return Solution(instance, "optimal", x, bound=bound)
        return Solution(
            instance, "feasible", x, bound=max(bound, instance.floor()), message="" if converged else message
        )
