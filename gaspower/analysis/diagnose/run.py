"""Look into one model with IDAES's diagnostics: its structure, its scaling, and why it has no solution."""

import math
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyomo.core as pyo
from scipy import sparse

from gaspower.analysis.diagnose import names
from gaspower.analysis.diagnose.conflict import explain
from gaspower.analysis.diagnose.diagnosis import Diagnosis
from gaspower.analysis.diagnose.flat import flatten
from gaspower.data.io import is_model
from gaspower.data.network import Network
from gaspower.data.state import StateLike, parse_state
from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.pyomo import import_idaes, silenced
from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.point import Within
from gaspower.engine.proof import status
from gaspower.errors import InputError
from gaspower.formulations.handles import GAS
from gaspower.formulations.options import AnyOptions
from gaspower.formulations.registry import GAS_PROCEDURES
from gaspower.models.assembly import assemble
from gaspower.models.system import System
from gaspower.parts.arrays import column
from gaspower.solvers.loading import with_directions
from gaspower.solvers.own_model import OwnModel, model_options
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.infeasibility import prove_infeasible
from gaspower.solvers.solver import Solver

_VIOLATED = 1e-5


def diagnose(
    net: Network | str | Path | pyo.ConcreteModel, out: StateLike | None = None, **options: Unpack[AnyOptions]
) -> Diagnosis:
    """Diagnose what `solve` would solve with the same arguments. It needs the `idaes` extra.

    The gas procedures are examined as the `nlp` equations, and every scheme as the joint model.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> gp.diagnose("rts79", "gen:23,gen:24", objective="cost").status
        'infeasible'
    """
    import_idaes("diagnose")
    notes: list[str] = []
    if is_model(net):
        own = OwnModel(net, model_options(net, options))
        seconds, settings, store = own.options.time_limit or math.inf, own.store.settings, None
        answer = own.procedure.solve(values := own.values(out), {}, perf_counter() + seconds)
        systems = own.store.systems
        instance = Instance.of(Program(net, keep_sos=False, remake=own.edited.as_it_stands()), values)
    else:
        solver = Solver(net, **options)
        if solver.options.policy != "optimal":
            raise InputError(f"the policy {solver.options.policy} is a rule, and has no model to diagnose")
        if solver.options.switching:
            raise InputError("switching has no one model to diagnose: give the opened branches as outages")
        if solver.options.scheme != "joint":
            notes.append(
                f"The {solver.options.scheme} scheme is not one model, so this is about the joint one."
            )
        state = parse_state(out or (), dict.fromkeys(solver.net.components))
        system = System(solver.net, replace(solver.options, scheme="joint"), any(o.leak_m for o in state))
        store, values, systems = Subproblems(system), system.indicators.values(state), {"": system}
        seconds, settings = system.options.time_limit or math.inf, store.settings
        answer = make_procedure(store).solve(values, {}, deadline := perf_counter() + seconds)
        if not answer.ok and not answer.infeasible:
            answer = prove_infeasible(store, state, answer, deadline)
        gas = "nlp" if system.options.gas in GAS_PROCEDURES else system.options.gas
        instance = Instance.of(Program(assemble(system, system.options.power, gas), keep_sos=False), values)
    program = instance.program
    x = np.clip(program.initial, *instance.bounds()[:2])
    x = program.with_windows(program.vector(with_directions(systems, answer), x)) if answer.ok else x
    flat = flatten(instance, x)
    notes += [answer.message] if answer.message else []
    if answer.stuck and not answer.infeasible:
        notes.append("A local solver found no feasible point, which does not prove that there is none.")
    with silenced():
        diagnosis = Diagnosis(
            status=status(answer, settings),
            objective=program.sense * answer.objective if answer.ok else math.nan,
            notes=notes,
            **_structure(instance, flat),
        )
        diagnosis.scaling = _scaling(instance, x, flat)
        if answer.ok:
            diagnosis.violations = _violations(systems, answer, program, flat)
        else:
            if store and store.system.gas.junctions:
                instance = _simplest_failure(store, instance, seconds, notes)
            found = explain(instance, settings, seconds)
            diagnosis.remedy, diagnosis.conflict = found.remedy, found.conflict
            diagnosis.notes += found.notes
    return diagnosis


def _simplest_failure(store: Subproblems, whole: Instance, seconds: float, notes: list[str]) -> Instance:
    """Flow bounds that were derived from other limits would take the blame for those, so they go."""
    sub = store.get("transport", local=store.nonconvex_power)
    bare = _with_rated_flows(store.system, sub.instance(dict(whole.values)))
    if not sub.solve(bare, None, Limits(perf_counter() + seconds)).ok:
        notes.append("There is no solution even without gas pressures, so what follows leaves them out.")
        return bare
    return _with_rated_flows(store.system, whole) if GAS.pi in whole.program.columns else whole


def _with_rated_flows(system: System, instance: Instance) -> Instance:
    rated, flows = instance.copy(), instance.program.columns[GAS.flow]
    limits = column(system.gas.arcs, "rated").reshape(-1, 2).T
    rated.lower[flows], rated.upper[flows] = np.where(instance.values[GAS.arc_on] > 0, limits, 0)
    return rated


def _structure(instance: Instance, flat: pyo.ConcreteModel) -> dict[str, Any]:
    from idaes.core.util import model_statistics as statistics
    from idaes.core.util.diagnostics_tools.diagnostics_toolbox import DiagnosticsToolbox

    program = instance.program
    *_, groups = DiagnosticsToolbox(flat).get_dulmage_mendelsohn_partition()
    surplus = [names.describe(program, program.constraints[row.index()]) for group in groups for row in group]
    return {
        "model_class": program.kind,
        "variables": statistics.number_unfixed_variables(flat),
        "integers": len(instance.open_integers()),
        "equalities": statistics.number_activated_equalities(flat),
        "inequalities": statistics.number_activated_inequalities(flat),
        "degrees_of_freedom": statistics.degrees_of_freedom(flat),
        "overdetermined": pd.DataFrame(surplus, columns=["component", "constraint"]),
    }


def _scaling(instance: Instance, x: np.ndarray, flat: pyo.ConcreteModel) -> pd.DataFrame:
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
        (*names.describe(program, item), part, float(norm))
        for part, items in extremes.items()
        for norm, item in items
        if norm > 1e-12
    ]
    found.sort(key=lambda row: -abs(math.log(row[-1])))
    return pd.DataFrame(found, columns=["component", "name", "part", "norm"])


def _violations(
    systems: dict[str, System], point: Any, program: Program, flat: pyo.ConcreteModel
) -> pd.DataFrame:
    from idaes.core.util.model_statistics import large_residuals_set

    residuals = large_residuals_set(flat, _VIOLATED, return_residual_values=True)
    found = [(*names.describe(program, program.constraints[row.index()]), r) for row, r in residuals.items()]
    for prefix, system in systems.items():
        for law, amounts in system.residual.violations(Within(point, prefix)).items():
            ids, broken = names.subjects(system, law, len(amounts)), np.flatnonzero(amounts > _VIOLATED)
            found += [(prefix + ids[i], f"exact {law}", amounts[i]) for i in broken]
    table = pd.DataFrame(found, columns=["component", "constraint", "violation"])
    return table.sort_values("violation", ascending=False, ignore_index=True)
