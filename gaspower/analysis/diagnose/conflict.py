"""Why a model has no solution, by the elastic and deletion filters that IDAES offers."""

import io
import re
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from gaspower.analysis.diagnose import names
from gaspower.analysis.diagnose.flat import flatten
from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.choice import make_backend
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.settings import Settings

#: In the model's units, which are about 1.
_NO_SLACK = 1e-6
#: Without a time limit, the search stops once its solves have had so many variables in all.
_WORK = {"linear": 2e7, "nonlinear": 5e5}
_ENTRY = re.compile(r"^\t(lb|ub|constraint)\b.*\[(\d+)\](?: by (\S+))?$", re.MULTILINE)


class Explanation(NamedTuple):
    remedy: pd.DataFrame
    conflict: pd.DataFrame
    notes: list[str]


class _Resolver:
    """The solver that IDAES calls, hundreds of times, on its own elastic copy of the model.

    Between calls it only fixes slacks and switches constraints off, so the copy is compiled once. IDAES
    frees every bound and integer; those in `hard` and `integer` are put back.
    """

    def __init__(self, hard: np.ndarray, integer: np.ndarray, settings: Settings, deadline: float) -> None:
        self.hard, self.integer, self.settings, self.deadline = hard, integer, settings, deadline
        self.program: Program | None = None
        self.late = self.linear = False
        self.solves = 0

    def available(self) -> bool:
        return True

    def _compile(self, model: pyo.ConcreteModel) -> Program:
        for variable, ends, whole in zip(model.x.values(), self.hard.tolist(), self.integer, strict=True):
            variable.bounds, variable.domain = ends, pyo.Integers if whole else pyo.Reals
        fixed = [variable for variable in model.component_data_objects(pyo.Var) if variable.fixed]
        for variable in fixed:
            variable.unfix()
        program = Program(model)
        for variable in fixed:
            variable.fix()
        self.linear = program.row_degree.max(initial=0) <= 1
        self.backend: Any = make_backend("highs" if self.linear else "ipopt", program, self.settings)
        return program

    def solve(self, model: pyo.ConcreteModel, tee: bool = False) -> SolverResults:
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition.infeasible
        self.late, self.solves = perf_counter() > self.deadline, self.solves + 1
        if self.program and self.deadline == np.inf:
            self.late = self.solves * self.program.n > _WORK["linear" if self.linear else "nonlinear"]
        if self.late or (self.program is not None and model is not self.program.model):
            return results
        program = self.program = self.program or self._compile(model)
        fixed = np.flatnonzero([variable.fixed for variable in program.variables])
        instance = Instance.of(program, {}).fixing(fixed, 0)
        off = program.n + np.flatnonzero([not row.active for row in program.constraints])
        instance.lower[off], instance.upper[off] = -np.inf, np.inf
        solution = (
            self.backend.solve(instance, None, Limits(self.deadline))
            if self.linear
            else self._local(instance)
        )
        if solution.ok:
            program.set_values(solution.x)
            results.solver.status = SolverStatus.ok
            results.solver.termination_condition = TerminationCondition.optimal
        return results

    def _local(self, instance: Instance) -> Solution:
        """Ipopt ignores integers, so they are rounded in a few ways."""
        relaxed = self.backend.solve(instance, None, Limits(self.deadline), thorough=False)
        whole = instance.open_integers()
        if not relaxed.ok or not len(whole):
            return relaxed
        guesses = [np.floor(relaxed.x[whole] + shift) for shift in (0.5, 0.999, 0.001)]
        for guess in dict.fromkeys(map(tuple, [*guesses, instance.program.initial[whole]])):
            found = self.backend.solve(
                instance.fixing(whole, guess), relaxed.x, Limits(self.deadline), thorough=False
            )
            if found.ok:
                break
        return found


def _split_bounds(bounds: np.ndarray, limits: list[names.Limit | None]) -> tuple[np.ndarray, np.ndarray]:
    """The bounds that may give way, and those that may not."""
    yields = np.zeros(bounds.shape, dtype=bool)
    ceilings = np.tile([-np.inf, np.inf], (len(bounds), 1))
    for i, limit in enumerate(limits):
        # What has failed stays failed: both its limits are 0.
        if limit is not None and (bounds[i].any() or not limit.low):
            yields[i], ceilings[i, 1] = (bool(limit.low), bool(limit.high)), limit.ceiling
    return np.where(yields, bounds, [-np.inf, np.inf]), np.where(yields, ceilings, bounds)


def explain(instance: Instance, settings: Settings, seconds: float) -> Explanation:
    """Only bounds that are the user's own limits may give way. Constraints do when that is not enough."""
    from idaes.core.util.diagnostics_tools.diagnostics_toolbox import DiagnosticsToolbox

    program, n = instance.program, instance.program.n
    limits = [names.limit(program, variable) for variable in program.variables]
    bounds = np.column_stack([instance.lower[:n], instance.upper[:n]])
    soft, hard = _split_bounds(bounds, limits)
    flat = flatten(instance, np.clip(program.initial, *bounds.T), fix=False)
    for variable, ends in zip(flat.x.values(), soft.tolist(), strict=True):
        variable.bounds = ends
    settings = replace(settings, options={}, wants_duals=False, absolute_gap=_NO_SLACK)
    solver = _Resolver(hard, program.integer, settings, perf_counter() + seconds)
    log, notes = io.StringIO(), []
    try:
        toolbox = DiagnosticsToolbox(flat, absolute_feasibility_tolerance=_NO_SLACK)
        toolbox.compute_infeasibility_explanation(log, solver)
    except Exception as error:  # Pyomo reports this finding with the bare class
        if "to be feasible" not in str(error):
            raise
        notes.append("The search for a conflict found a feasible point: try another solver, or more time.")

    def entries(text: str) -> list[tuple[str, str, float, str]]:
        found = []
        for side, position, slack in sorted(_ENTRY.findall(text), key=lambda entry: int(entry[1])):
            i, change = int(position), float(slack or 0)
            if side == "constraint":
                found.append((*names.describe(program, program.constraints[i]), change, "model units"))
            elif limit := limits[i]:
                label, old, sign = (
                    (limit.low, bounds[i, 0], -1) if side == "lb" else (limit.high, bounds[i, 1], 1)
                )
                change = limit.amount(old + sign * change) - limit.amount(old)
                component, what = names.describe(program, program.variables[i])
                found.append((component, label if component else f"{label} of {what}", change, limit.unit))
        return found

    searched, _, minimal = log.getvalue().partition("Constraints / bounds in MIS:")
    remedy = entries(searched.partition("Another feasible solution")[0])
    conflict = [] if solver.late else list(dict.fromkeys(entry[:2] for entry in entries(minimal)))
    if solver.late:
        notes.append("The search for a conflict was stopped at its limit; a time limit sets another.")
    elif not conflict and not notes:
        notes.append("No small set of conflicting limits was found.")
    elif conflict and not solver.linear:
        notes.append("The conflict rests on a local solver's verdicts, so it is not proved.")
    return Explanation(
        pd.DataFrame(remedy, columns=["component", "limit", "change", "unit"]),
        pd.DataFrame(conflict, columns=["component", "constraint"]),
        notes,
    )
