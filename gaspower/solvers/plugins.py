"""The bundled Ipopt and SCIP as Pyomo solvers, for any model. Neither needs an executable."""

import math
from functools import partial
from time import perf_counter
from typing import Any, Self

import pyomo.core as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution as Record
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.proof import status
from gaspower.engine.settings import Settings
from gaspower.errors import InputError
from gaspower.models.edited import Edited
from gaspower.solvers import loading
from gaspower.solvers.subproblem import Subproblem
from gaspower.version import __version__

_GAP = 1e-6
#: By a word in the solver's message.
_ENDINGS = {
    "unbounded": TerminationCondition.unbounded,
    "diverging": TerminationCondition.unbounded,
    "inforunbd": TerminationCondition.infeasibleOrUnbounded,
    "time": TerminationCondition.maxTimeLimit,
    "iterations": TerminationCondition.maxIterations,
    "nodelimit": TerminationCondition.maxEvaluations,
}


class _Bundled:
    name: str
    _verbose: dict[str, Any]

    def __init__(self, **options: Any) -> None:
        self.options = Bunch(**options.pop("options", {}), **options)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def solve(
        self,
        model: pyo.Block,
        *,
        tee: bool = False,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
    ) -> SolverResults:
        """Solve, and load the solution into the variables and into the suffixes `dual` and `rc`.

        Args:
            model: A Pyomo model.
            tee: Show the solver's log.
            options: The solver's own, for this solve.
            timelimit: Seconds.
            load_solutions: False leaves the solution in the results, for `model.solutions.load_from`.
        """
        given = (self._verbose if tee else {}) | dict(self.options) | (options or {})
        compile = partial(Program, model, remake=Edited(model).as_it_stands())
        sub = Subproblem(compile, Settings(_GAP, _GAP, given, True, timelimit), self.name)
        program = sub.program
        if not sub.named:
            choices = [v for v, whole in zip(program.variables, program.integer, strict=True) if whole]
            owners = [m.owner for m in program.copy.big_ms] + program.inventory.sets
            what = f"the choices in {owners[0].name}" if owners else f"the integer {choices[0].name}"
            raise InputError(f"Ipopt cannot take {what}: fix them, or use gaspower_scip or `gaspower.solve`")
        found = sub.solve(sub.instance({}), None, Limits(perf_counter() + (timelimit or math.inf)))
        results = self._results(sub, found)
        if load_solutions:
            loading.load(model, sub, found)
        elif found.ok:
            _attach(results, sub, found, with_duals=bool(loading.import_suffixes(model)))
        return results

    def _results(self, sub: Subproblem, found: Solution) -> SolverResults:
        results, sense = SolverResults(), sub.program.sense
        ending = next((ending for word, ending in _ENDINGS.items() if word in found.message), None)
        if status(found, sub.settings) == "optimal":
            ending = TerminationCondition.optimal
        elif found.stuck:  # for Ipopt a local verdict, as in Pyomo's own interface to it
            ending = TerminationCondition.infeasible
        elif found.ok and ending is None:
            ending = (
                TerminationCondition.locallyOptimal if self.name == "ipopt" else TerminationCondition.feasible
            )
        results.solver.name, results.solver.message = self.name, found.message
        results.solver.termination_condition = ending or TerminationCondition.other
        results.solver.status = SolverStatus.ok if found.ok else SolverStatus.warning
        results.problem.sense = pyo.minimize if sense > 0 else pyo.maximize
        results.problem.lower_bound, results.problem.upper_bound = sorted(
            (sense * found.bound, sense * found.objective)
        )
        return results


class Ipopt(_Bundled):
    """The bundled Ipopt, for any continuous model. `SolverFactory("gaspower_ipopt")` gives the same.

    Args:
        options: Ipopt's own.

    Example:
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var()
        >>> model.distance = pyo.Objective(expr=(model.x - 2) ** 2)
        >>> _ = gp.Ipopt(tol=1e-9).solve(model)
        >>> round(model.x.value, 6)
        2.0
    """

    name, _verbose = "ipopt", {"print_level": 5}


class Scip(_Bundled):
    name, _verbose = "scip", {"display/verblevel": 4}


def _attach(results: SolverResults, sub: Subproblem, found: Solution, with_duals: bool) -> None:
    record, symbols = Record(), SymbolMap()
    record.status = SolutionStatus.feasible
    for variable, value in loading.values(found):
        if variable.ctype is pyo.Var:
            record.variable[symbols.getSymbol(variable, lambda v: f"x{id(v)}")] = {"Value": value}
    duals = loading.duals(sub, found) if with_duals else {}
    for variable, slope in duals.get("rc", ()):
        record.variable.get(f"x{id(variable)}", {})["Rc"] = slope
    for row, slope in duals.get("dual", ()):
        record.constraint[symbols.getSymbol(row, lambda c: f"c{id(c)}")] = {"Dual": slope}
    results.solution.insert(record)
    results._smap, results._smap_id = symbols, id(symbols)  # noqa: SLF001
