"""Any solver that Pyomo knows. It gets a model of our own, with the indicators set for each state."""

import logging
import math
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.common.tee import capture_output
from pyomo.opt import TerminationCondition as Termination

from gaspower.engine.backends.base import Limits, seconds_left
from gaspower.engine.backends.guarded import Guarded
from gaspower.engine.backends.highs_run import own_pool
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import reduced_costs
from gaspower.engine.compiled.program import Program
from gaspower.engine.proof import FEASIBLE, dual_bound
from gaspower.engine.settings import Settings
from gaspower.errors import InputError, require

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
#: These prove their verdicts on any model, and the others of `_EXACT` on convex ones.
_GLOBAL = ("gurobi", "scip", "baron", "couenne", "maingo")
_EXACT = (*_GLOBAL, "highs", "cplex", "xpress", "mosek", "cbc", "glpk")
_REPORTS_BOUND = ("gurobi", "highs", "scip", "baron", "maingo")
_CONVERGED = (Termination.optimal, Termination.locallyOptimal, Termination.globallyOptimal)
_GUROBI_SIZE_LIMIT, _GUROBI_INTERRUPTED = 10010, 11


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


def check_licence(name: str) -> None:
    """Pyomo calls a Gurobi that does not start unavailable, and keeps the reason to itself."""
    if family(name) == "gurobi" and find_spec("gurobipy"):
        gurobi = require("gurobipy", "gurobi", "the solver gurobi")
        try:
            with silenced():
                gurobi.Env().dispose()
        except gurobi.GurobiError as error:
            raise InputError(
                f"Gurobi is installed, but its licence does not let it start: {error}. Renew the licence, "
                "upgrade gurobipy for the one that comes with it, or use another solver"
            ) from None


@contextmanager
def _model_of(instance: Instance) -> Iterator[pyo.ConcreteModel]:
    """The Pyomo model with this instance's parameters and bounds."""
    program, n = instance.program, instance.program.n
    lower, upper = program.bounds(instance.p)
    narrowed = np.flatnonzero((lower != instance.lower)[:n] | (upper != instance.upper)[:n]).tolist()
    bounds = {i: (program.variables[i].lower, program.variables[i].upper) for i in narrowed}
    for parameter, value in zip(program.parameters, instance.p.tolist(), strict=True):
        if not math.isnan(value) and parameter.value != value:
            parameter.value = value
    try:
        for i in narrowed:
            program.variables[i].bounds = float(instance.lower[i]), float(instance.upper[i])
        yield program.model
    finally:
        for i, ends in bounds.items():
            program.variables[i].bounds = ends


class PyomoBackend(Guarded):
    def __init__(self, program: Program, settings: Settings, name: str) -> None:
        super().__init__(program, settings)
        self.name, self.family = name, family(name)
        model, objective = program.model, program.inventory.objective
        # The interfaces know suffixes by name, and fail on those that they cannot fill.
        for part in [model.component(name) for name in ("dual", "rc", "slack")]:
            if part is not None:
                model.del_component(part)
                if not isinstance(part, pyo.Suffix):
                    model.add_component(unique_component_name(model, "own"), part)
        for suffix in model.component_objects(pyo.Suffix):
            suffix.direction &= ~pyo.Suffix.IMPORT
        self._with_duals = not program.declares_integers and (
            self.family not in _EXACT or program.kind == "LP"
        )
        if self._with_duals:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        if objective is None:
            model.add_component(unique_component_name(model, "nothing"), pyo.Objective(expr=0))
        elif program.sense < 0:
            objective.expr, objective.sense = -objective.expr, pyo.minimize

    def _limits(self, deadline: float) -> dict[str, Any]:
        """The arguments of Pyomo's `solve` that carry the time limit and the gap."""
        time_name, gap_name = _LIMITS.get(self.family, (None, None))
        options: dict[str, Any] = {gap_name: self.settings.relative_gap} if gap_name else {}
        if deadline < math.inf:
            seconds = seconds_left(deadline)
            if time_name is None:
                return {"options": options, "timelimit": math.ceil(seconds)}
            # Under a positive limit, Xpress goes on until it has a point.
            options[time_name] = {"glpk": math.ceil(seconds), "xpress": -math.ceil(seconds)}.get(
                self.family, seconds
            )
        return {"options": options}

    def _like(self, program: Program, settings: Settings) -> None:
        """The solver gets the Pyomo model, which is not scaled."""

    def _solve(self, instance: Instance, start: np.ndarray | None, limits: Limits, **how: Any) -> Solution:
        program, (low, high, *_) = self.program, instance.bounds()
        program.set_values(np.clip(program.initial if start is None else start, low, high))
        with _model_of(instance) as model, silenced():
            try:
                results = self._run(model, limits.deadline, self.settings.options)
            except Exception as error:  # any solver's own error
                self._blame(error, model, limits.deadline)
                return Solution(instance, message=f"{self.name}: {error}")
            return self._solution(instance, results)

    def _run(self, model: pyo.ConcreteModel, deadline: float, options: dict[str, Any]) -> Any:
        """Each solve gets a new solver: the persistent ones miss some changes, and keep old options."""
        solver = make_solver(self.name, nonlinear=self.program.kind.endswith("NLP"))
        if self.name.endswith("_persistent"):
            solver.set_instance(model)
        arguments = self._limits(deadline)
        arguments["options"] |= options
        try:
            with own_pool() if self.family == "highs" and "threads" in options else nullcontext():
                results = solver.solve(model, load_solutions=False, **arguments)
        except NotImplementedError:  # how an interface says that it has no duals
            if not self._with_duals:
                raise
            self._with_duals = False
            model.del_component("dual")
            return self._run(model, deadline, options)
        if self.family == "glpk" and re.search("NO (PRIMAL|INTEGER) FEASIBLE", getattr(solver, "_log", "")):
            results.solver.termination_condition = Termination.infeasible  # Pyomo misreads this verdict
        native: Any = getattr(solver, "_solver_model", None)
        caught = self.family == "gurobi" and getattr(native, "Status", None) == _GUROBI_INTERRUPTED
        if caught or results.solver.termination_condition == Termination.userInterrupt:
            raise KeyboardInterrupt  # the solver took Ctrl-C for itself
        if self.family == "gurobi" and getattr(native, "BarIterCount", None) is not None:
            # Without integers Pyomo reports the objective, though Gurobi branches on nonconvex terms.
            branched = native.IsMIP or getattr(native, "NodeCount", 0)
            if branched and (bound := getattr(native, "ObjBound", None)) is not None:
                results.problem.lower_bound = bound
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
        program, verdict = self.program, results.solver.termination_condition
        message, convex = f"{self.name}: {verdict}", self.convexity.holds(instance)
        hidden_integers = program.integer.any() and not program.declares_integers
        proves = self.family in _GLOBAL or (self.family in _EXACT and convex and not hidden_integers)
        if verdict in (Termination.infeasible, Termination.infeasibleOrUnbounded):
            proved = proves and (verdict == Termination.infeasible or instance.floor() > -math.inf)
            return Solution(instance, bound=math.inf if proved else -math.inf, message=message, stuck=True)
        if not len(results.solution) or verdict == Termination.unbounded:
            return Solution(instance, message=message)
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses to load what a limit left behind
        program.model.solutions.load_from(results)
        x = np.array([variable.value or 0.0 for variable in program.variables], dtype=float)
        if instance.violation(x) > FEASIBLE:  # a solver that stops early may hand back any iterate
            return Solution(instance, message=f"{message}, at a point that is not feasible")
        found = Solution(instance, x, message="" if verdict in _CONVERGED else message)
        bounds = [instance.floor()]
        if self._with_duals and len(duals := program.model.dual):
            y = np.array([duals.get(row) or 0.0 for row in program.constraints], dtype=float)
            found.duals = lambda: np.concatenate([reduced_costs(instance, x, y), y])
            bounds += [dual_bound(instance, x, y)] if convex else []
        if proves:
            bounds.append(self._own_bound(found, results, branches=not convex or program.declares_integers))
        return found.but(bound=min(max(bounds), found.objective))

    def _own_bound(self, found: Solution, results: Any, branches: bool) -> float:
        """Several interfaces copy the objective into `lower_bound`, which is no evidence."""
        low, high = results.problem.lower_bound, results.problem.upper_bound
        known = isinstance(low, int | float) and math.isfinite(low)
        if known and isinstance(high, int | float) and low < high and self.family != "glpk":
            return low
        if results.solver.termination_condition not in (Termination.optimal, Termination.globallyOptimal):
            return -math.inf
        if not branches or (known and self.family in _REPORTS_BOUND):
            return found.objective
        # It stopped within the gap that it was given, unless the user's options gave it another.
        gap = self.settings.relative_gap if self.family in _LIMITS and not self.settings.options else math.inf
        return found.objective - (gap * abs(found.objective) * (1 - 1e-6) if gap < math.inf else gap)
