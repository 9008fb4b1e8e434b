"""The Ipopt inside CasADi as a Pyomo solver, for models of your own."""

from typing import Any

import pyomo.core as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from gaspower.errors import InputError
from gaspower.solvers.backends import ipopt
from gaspower.solvers.backends.base import Settings
from gaspower.solvers.compiled.instance import Instance
from gaspower.solvers.compiled.program import Program

_VERDICTS = {
    "optimal": TerminationCondition.optimal,
    "feasible": TerminationCondition.locallyOptimal,
    "infeasible": TerminationCondition.infeasible,
    "stuck": TerminationCondition.infeasible,
    "failed": TerminationCondition.other,
}


class Ipopt:
    """Use it in place of `SolverFactory("ipopt")`, which needs an executable.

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

    def __init__(self, **options: Any) -> None:
        self.options = options

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(
        self, model: pyo.ConcreteModel, *, tee: bool = False, options: dict[str, Any] | None = None
    ) -> SolverResults:
        """Solve a continuous model. A solution is loaded into its variables, and into a suffix `dual`."""
        program, sign = _compile(model)
        given = ({"print_level": 5} if tee else {}) | self.options | (options or {})
        instance = Instance.of(program, {})
        if len(whole := instance.open_integers()):
            raise InputError(
                f"Ipopt cannot take the integer {program.variables[whole[0]].name}: fix the integers, "
                "or use another solver. `solve` takes any model from `build`"
            )
        solution = ipopt.IpoptBackend(program, Settings(0, 0, given, wants_duals=True)).solve(instance)
        results = SolverResults()
        results.solver.name, results.solver.message = "ipopt", solution.message
        results.solver.status = SolverStatus.ok if solution.ok else SolverStatus.warning
        results.solver.termination_condition = _VERDICTS[solution.status]
        if solution.ok:
            program.set_values(solution.x)
            if isinstance(dual := model.component("dual"), pyo.Suffix) and dual.import_enabled():
                duals = sign * solution.duals()[program.n :]
                dual.update(zip(program.constraints, duals.tolist(), strict=True))
        return results


def _compile(model: pyo.ConcreteModel) -> tuple[Program, int]:
    """The model as a minimisation, and −1 if that turned its objective over."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives: deactivate all but one")
    sign = int(objectives[0].sense) if objectives else 1
    minimised = pyo.Objective(expr=sum(sign * objective.expr for objective in objectives))
    model.add_component("_minimised", minimised)
    try:
        for objective in objectives:
            objective.deactivate()
        return Program(model), sign
    finally:
        model.del_component(minimised)
        for objective in objectives:
            objective.activate()
