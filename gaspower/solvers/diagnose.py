"""Look into one model with IDAES's diagnostics: its structure, its scaling, and why it has no solution."""

import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from scipy import sparse

from gaspower.data.network import Network
from gaspower.data.state import State, StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.registry import GAS_PROCEDURES
from gaspower.models.arrays import column
from gaspower.models.case import Case
from gaspower.models.problem import joint_problem
from gaspower.solvers.backends.pyomo import import_idaes, silenced
from gaspower.solvers.compiled.instance import Instance
from gaspower.solvers.compiled.program import Program
from gaspower.solvers.diagnostics import names
from gaspower.solvers.diagnostics.conflict import explain
from gaspower.solvers.diagnostics.flat import flatten
from gaspower.solvers.engine import Engine
from gaspower.solvers.solver import Solver

#: Seconds for the solve, and again for the search for a conflict, unless a time limit says otherwise.
_SECONDS = 60.0
_VIOLATED = 1e-5


def _table(*columns: str) -> Any:
    return field(default_factory=lambda: pd.DataFrame(columns=list(columns)))


@dataclass(kw_only=True, repr=False, eq=False)
class Diagnosis:
    """`status` is that of the model as it stands, without the rescues that `solve` adds, such as shut-ins."""

    status: str
    objective: float
    model_class: str
    variables: int  # those that are not fixed in this state
    integers: int
    equalities: int
    inequalities: int
    degrees_of_freedom: int  # variables that appear in equalities, less the equalities
    notes: list[str]
    #: Equations that outnumber their variables. They are redundant, or they contradict each other.
    overdetermined: pd.DataFrame = _table("component", "constraint")
    #: Rows and columns of the Jacobian whose norm is above 1e4 or below 1e-4.
    scaling: pd.DataFrame = _table("component", "name", "part", "norm")
    #: Constraints of the model, and exact laws, that the solution breaks.
    violations: pd.DataFrame = _table("component", "constraint", "violation")
    #: Limits that give the model a solution if all of them move by these amounts.
    remedy: pd.DataFrame = _table("component", "limit", "change", "unit")
    #: Limits and equations that cannot all hold, although any fewer of them can.
    conflict: pd.DataFrame = _table("component", "constraint")

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "feasible")

    def to_dict(self) -> dict[str, Any]:
        """What `gaspower diagnose --json` prints."""
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        return {
            name: v.to_dict("records") if isinstance(v, pd.DataFrame) else v for name, v in values.items()
        }

    def __repr__(self) -> str:
        from gaspower.solvers.diagnostics.text import describe

        return describe(self)


def diagnose(
    net: Network | str | Path | pyo.ConcreteModel, out: StateLike | None = None, **options: Any
) -> Diagnosis:
    """Diagnose what `solve` would solve with the same arguments. It needs the `idaes` extra.

    The gas procedures are examined as the `nlp` equations, and the decoupled scheme as the joint model.
    """
    own = net if isinstance(net, pyo.Block) else None
    solver = Solver(net, **options)
    if solver.options.policy != "optimal":
        raise InputError(f"the policy {solver.options.policy} is a rule, and has no model to diagnose")
    state = parse_state(
        getattr(net, "state", ()) if out is None else out, dict.fromkeys(solver.net.components)
    )
    import_idaes("diagnose")
    notes = []
    if solver.options.scheme != "joint":
        notes.append("The decoupled scheme is not one model, so this is about the joint one.")
    engine = _engine(solver, state, own)
    case, values = engine.case, engine.indicators.values(state)
    seconds = case.options.time_limit or _SECONDS
    answer = engine.procedure.solve(values, {}, perf_counter() + seconds)
    gas = "nlp" if case.options.gas in GAS_PROCEDURES else case.options.gas
    program = Program(joint_problem(case, case.options.power, gas) if own is None else own)
    instance = Instance.of(program, values)
    x = np.clip(program.initial, instance.lower[: program.n], instance.upper[: program.n])
    for name, where in program.columns.items():
        if answer.ok and name in answer.point:
            x[where] = answer.point[name]
    flat = flatten(instance, x)
    notes += [answer.message] if answer.message else []
    if answer.status == "stuck":
        notes.append("A local solver found no feasible point, which does not prove that there is none.")
    status = "failed" if answer.status == "stuck" else answer.status
    with silenced():
        diagnosis = Diagnosis(
            status=status,
            objective=answer.objective if answer.ok else math.nan,
            notes=notes,
            **_structure(case, instance, flat),
        )
        diagnosis.scaling = _scaling(case, instance, x, flat)
        if answer.ok:
            diagnosis.violations = _violations(engine, answer.point, program, flat)
        else:
            if own is None and case.gas.junctions:
                instance = _simplest_failure(engine, instance, seconds, notes)
            found = explain(case, instance, engine.stages.settings, seconds)
            diagnosis.remedy, diagnosis.conflict = found.remedy, found.conflict
            diagnosis.notes += found.notes
    return diagnosis


def _engine(solver: Solver, state: State, own: pyo.ConcreteModel | None) -> Engine:
    options = replace(solver.options, scheme="joint")
    closable = any(outage.leak_m for outage in state) if own is None else own.case.closable
    return Engine(Case(solver.net, options, closable), own)


def _simplest_failure(engine: Engine, whole: Instance, seconds: float, notes: list[str]) -> Instance:
    """Flow bounds that were derived from other limits would take the blame for those, so they go."""
    stage = engine.stages.get("transport", local=engine.stages.nonconvex_power)
    bare = _with_rated_flows(engine.case, stage.instance(dict(whole.values)))
    if not stage.solve(bare, None, perf_counter() + seconds).ok:
        notes.append("There is no solution even without gas pressures, so what follows leaves them out.")
        return bare
    return _with_rated_flows(engine.case, whole) if "gas.pi" in whole.program.columns else whole


def _with_rated_flows(case: Case, instance: Instance) -> Instance:
    rated, flows = instance.copy(), instance.program.columns["gas.flow"]
    limits = column(case.gas.arcs, "rated").reshape(-1, 2).T
    rated.lower[flows], rated.upper[flows] = np.where(instance.values["gas.arc_on"] > 0, limits, 0)
    return rated


def _structure(case: Case, instance: Instance, flat: pyo.ConcreteModel) -> dict[str, Any]:
    from idaes.core.util import model_statistics as statistics
    from idaes.core.util.diagnostics_tools.diagnostics_toolbox import DiagnosticsToolbox

    program = instance.program
    *_, groups = DiagnosticsToolbox(flat).get_dulmage_mendelsohn_partition()
    surplus = [names.describe(case, program.constraints[row.index()]) for group in groups for row in group]
    return {
        "model_class": program.kind,
        "variables": statistics.number_unfixed_variables(flat),
        "integers": len(instance.open_integers()),
        "equalities": statistics.number_activated_equalities(flat),
        "inequalities": statistics.number_activated_inequalities(flat),
        "degrees_of_freedom": statistics.degrees_of_freedom(flat),
        "overdetermined": pd.DataFrame(surplus, columns=["component", "constraint"]),
    }


def _scaling(case: Case, instance: Instance, x: np.ndarray, flat: pyo.ConcreteModel) -> pd.DataFrame:
    """IDAES would need its own binaries for the Jacobian, so it gets that of the compiled model."""
    from idaes.core.util.diagnostics_tools import utils

    program = instance.program
    entries = program.linearise(x, instance.p)[program.m :]
    rows, free = [i for i, row in flat.c.items() if row.active], np.flatnonzero(instance.free())
    jacobian = sparse.csr_matrix((entries, program.jacobian[1:]), (program.m, program.n))[rows][:, free]
    parts = SimpleNamespace(
        clist=[program.constraints[i] for i in rows], vlist=[program.variables[i] for i in free]
    )
    # A limit on a square has no slope at 0, whatever its scale.
    equations = {id(program.constraints[i]) for i in rows if flat.c[i].equality}
    extremes = {
        "constraint": [
            (norm, row)
            for norm, row in utils.extreme_jacobian_rows(jacobian, parts)
            if norm > 1 or id(row) in equations
        ],
        "variable": utils.extreme_jacobian_columns(jacobian, parts),
    }
    found = [
        (*names.describe(case, item), part, float(norm))
        for part, items in extremes.items()
        for norm, item in items
        if norm > 1e-12
    ]
    found.sort(key=lambda row: -abs(math.log(row[-1])))
    return pd.DataFrame(found, columns=["component", "name", "part", "norm"])


def _violations(engine: Engine, point: Any, program: Program, flat: pyo.ConcreteModel) -> pd.DataFrame:
    from idaes.core.util.model_statistics import large_residuals_set

    case, residuals = engine.case, large_residuals_set(flat, _VIOLATED, return_residual_values=True)
    found = [(*names.describe(case, program.constraints[row.index()]), r) for row, r in residuals.items()]
    for law, amounts in engine.residual.violations(point).items():
        ids = names.subjects(case, law, len(amounts))
        found += [(ids[i], f"exact {law}", amounts[i]) for i in np.flatnonzero(amounts > _VIOLATED)]
    table = pd.DataFrame(found, columns=["component", "constraint", "violation"])
    return table.sort_values("violation", ascending=False, ignore_index=True)
