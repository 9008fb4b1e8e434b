"""Instance files, as solvers read them."""

import math
from collections.abc import Mapping
from pathlib import Path
from time import perf_counter
from typing import Any

from gaspower.engine.backends.highs_run import run
from gaspower.errors import InputError, require

_LINEAR, _QUADRATIC = ("LP", "MILP"), ("QP", "MIQP", "QCP", "MIQCP")
#: By class, the formats that hold it. The first is the default.
FORMATS = (
    dict.fromkeys(_LINEAR, "mps lp nl")
    | dict.fromkeys(_QUADRATIC, "lp mps nl")
    | dict.fromkeys(("NLP", "MINLP"), "nl")
)
#: The solvers that read files here, with the classes that each takes.
READERS = {"highs": (*_LINEAR, "QP"), "gurobi": (*_LINEAR, *_QUADRATIC), "scip": tuple(FORMATS)}
#: By format, the variable and the constraint that SCIP makes of a nonlinear objective.
_OBJECTIVES = {
    ".lp": ("quadobjvar", "quadobj"),
    ".mps": ("qmatrixvar", "qmatrix"),
    ".nl": ("nlobjvar", "objcons"),
}


def _scip(path: Path) -> Any:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    try:
        scip.readProblem(str(path))
    except OSError as error:
        raise InputError(f"{path}: SCIP cannot read it ({error})") from None
    return scip


def _objective_variable(scip: Any, path: Path, values: Mapping[str, float]) -> dict[str, float]:
    """The value of the variable that SCIP puts in place of a nonlinear objective, if it has one."""
    name, row = _OBJECTIVES.get(path.suffix, ("", ""))
    if name in values or all(variable.name != name for variable in scip.getVars()):
        return {}
    alone = _scip(path)
    for other in (other for other in alone.getConss() if other.name != row):
        alone.delCons(other)
    for variable in (variable for variable in alone.getVars() if variable.name in values):
        alone.chgVarType(variable, "CONTINUOUS")
        alone.chgVarLb(variable, None)
        alone.chgVarUb(variable, values[variable.name])
        alone.chgVarLb(variable, values[variable.name])
    alone.optimize()
    return {v.name: alone.getVal(v) if alone.getNSols() else 0.0 for v in alone.getVars() if v.name == name}


def value_of(path: Path, values: Mapping[str, float], tolerance: float) -> float:
    """The objective at `values`, as SCIP reads the file, or NaN if it does not accept them."""
    scip = _scip(path)
    scip.setParam("numerics/feastol", tolerance)
    point, values = scip.createOrigSol(), {**values, **_objective_variable(scip, path, values)}
    for variable in scip.getVars():
        low, high = variable.getLbOriginal(), variable.getUbOriginal()
        if variable.name not in values and low != high:
            raise InputError(f"{path}: the solution has no value for {variable.name}")
        scip.setSolVal(point, variable, values.get(variable.name, low))
    return scip.getSolObjVal(point) if scip.checkSol(point, printreason=False, original=True) else math.nan


def solve_file(
    path: Path, solver: str, seconds: float, gap: float, options: Mapping[str, Any]
) -> dict[str, float]:
    """The `objective`, `bound` and `seconds` of one solver on one core. Reading is not timed."""
    if solver == "scip":
        scip = _scip(path)
        # SCIP 10 can crash in its search for symmetry, on models with parallel pipes.
        scip.setParams({"limits/time": seconds, "limits/gap": gap, "misc/usesymmetry": 0, **options})
        started = perf_counter()
        scip.optimize()
        if scip.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        objective, bound = scip.getPrimalbound() if scip.getNSols() else math.nan, scip.getDualbound()
    elif solver == "highs":
        import highspy

        highs = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "time_limit": seconds,
            "mip_rel_gap": gap,
            **options,
        }.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise InputError(f"HiGHS does not accept the option {name}={value!r}")
        if highs.readModel(str(path)) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS cannot read {path.suffix} files")
        started = perf_counter()
        run(highs, not len(highs.getLp().integrality_), "threads" in options)
        info, solved = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        objective = info.objective_function_value if info.primal_solution_status == 2 else math.nan
        bound = info.mip_dual_bound if len(highs.getLp().integrality_) else objective if solved else -math.inf
    else:
        gurobi = require("gurobipy", "gurobi", "Gurobi")
        with gurobi.Env(
            params={"OutputFlag": 0, "Threads": 1, "TimeLimit": seconds, "MIPGap": gap, **options}
        ) as env:
            model, started = gurobi.read(str(path), env), perf_counter()
            model.optimize()
            objective = model.ObjVal if model.SolCount else math.nan
            bound = (
                model.ObjBound
                if model.IsMIP
                else objective
                if model.Status == gurobi.GRB.OPTIMAL
                else -math.inf
            )
    return {
        "objective": objective,
        "bound": bound if bound > -1e19 else -math.inf,
        "seconds": perf_counter() - started,
    }
