"""Which solver takes which class of model."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from gaspower.errors import InputError, unknown

if TYPE_CHECKING:  # `gaspower list` reads this file, and should not wait for the libraries
    from gaspower.engine.backends.base import Backend
    from gaspower.engine.compiled.program import Program
    from gaspower.engine.settings import Settings

BUILT_IN = ("highs", "ipopt", "scip")
#: Solvers from extras, and the module that each needs.
EXTRAS = {"gurobi": "gurobipy", "pounce": "pyomo_pounce", "idaes-ipopt": "idaes"}

_LINEAR = ("LP", "MILP")
_CONTINUOUS = ("LP", "QP", "QCP", "NLP")
_QUADRATIC = (*_LINEAR, "QP", "MIQP", "QCP", "MIQCP")
_ALL = (*_QUADRATIC, "NLP", "MINLP")
#: A solver that is not listed is trusted with anything, and its own refusal is reported.
_CLASSES = {
    "highs": (*_LINEAR, "QP"),
    "ipopt": _CONTINUOUS,
    "pounce": _CONTINUOUS,
    "glpk": _LINEAR,
    "cbc": _LINEAR,
    "cplex": _QUADRATIC,
    "mosek": _QUADRATIC,
    "xpress": _QUADRATIC,
}


def classes(name: str) -> tuple[str, ...]:
    """The classes of model that a solver takes."""
    if name not in (*BUILT_IN, "gurobi", "pounce"):
        from gaspower.engine.backends.pyomo import family

        name = family(name)
    return _CLASSES.get(name, _ALL)


def is_local(name: str) -> bool:
    return classes(name) == _CONTINUOUS


def takes_sos(name: str, kind: str) -> bool:
    """Whether a solver, as Pyomo reaches it, keeps special ordered sets itself. Others get binaries."""
    by_pyomo = name.removesuffix("_direct").removesuffix("_persistent") in ("gurobi", "cplex", "xpress")
    return name == "scip" or (by_pyomo and not kind.endswith("NLP"))


def installed_solvers() -> list[str]:
    """The built-in solvers and those of installed extras. Other Pyomo solvers work too, by name."""
    return [*BUILT_IN, *(name for name in ("gurobi", "pounce") if find_spec(EXTRAS[name]))]


def check_installed(name: str) -> None:
    if name in BUILT_IN:
        return
    import pyomo.environ as pyo

    from gaspower.engine.backends.pyomo import check_licence, make_solver

    if make_solver(name) is None:
        check_licence(name)
        if name == "idaes-ipopt":
            raise InputError("IDAES has no Ipopt here: run `idaes get-extensions`, or use the built-in ipopt")
        if name in pyo.SolverFactory:
            raise InputError(
                f"the solver {name} is not installed. These are: {', '.join(installed_solvers())}"
            )
        raise unknown(
            "solver", name, [*BUILT_IN, *EXTRAS, "cbc", "cplex", "glpk", "mosek", "xpress", "baron"]
        )


def refusal(name: str, kind: str) -> InputError:
    able = [other for other in installed_solvers() if kind in classes(other)]
    return InputError(
        f"the solver {name} cannot take this model, whose class is {kind}. These can: {', '.join(able)}"
    )


def default_solver(program: Program) -> str:
    # HiGHS has a QP method, but it stalls on the singular Hessians of larger grids.
    if program.kind in _LINEAR and not program.sos:
        return "highs"
    return "scip" if program.kind not in _CONTINUOUS and scip_takes(program) else "ipopt"


def scip_takes(program: Program) -> bool:
    from gaspower.engine.backends.scip import takes

    return takes(program)


def make_backend(name: str, program: Program, settings: Settings) -> Backend:
    if name in ("highs", "highs-lp"):
        from gaspower.engine.backends.highs import HighsBackend

        return HighsBackend(program, settings, relax=name == "highs-lp")
    if name == "ipopt":
        from gaspower.engine.backends.ipopt import IpoptBackend

        return IpoptBackend(program, settings)
    if name == "sqp":
        from gaspower.engine.backends.sqp import SqpBackend

        return SqpBackend(program, settings)
    if name == "scip":
        from gaspower.engine.backends.scip import ScipBackend

        return ScipBackend(program, settings)
    from gaspower.engine.backends.pyomo import PyomoBackend

    return PyomoBackend(program, settings, name)
