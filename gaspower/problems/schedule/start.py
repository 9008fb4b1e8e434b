"""The pressures from which a schedule starts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.engine.point import Point
from gaspower.errors import InputError, warn
from gaspower.formulations.handles import GAS
from gaspower.formulations.registry import claims, lookup
from gaspower.models.assembly import Maker, assemble
from gaspower.models.built import copies
from gaspower.models.system import System
from gaspower.problems.schedule.horizon import Horizon
from gaspower.simulation.simulate import simulate
from gaspower.solvers.procedures.base import Subproblems, settings_for
from gaspower.solvers.procedures.choice import procedures_by_side
from gaspower.solvers.procedures.rescue import remedy, without
from gaspower.solvers.subproblem import Subproblem


class Start(NamedTuple):
    rule: str
    pressure: dict[str, float]  # absolute and scaled, by junction
    point: Point  # a guess for the solvers, which holds arrays and no model
    refill_to: dict[str, float] | None = None  # the pressures of the last stocks, if not these
    emptied: np.ndarray | bool = False  # by segment, whether it has lost its gas already


def starting_condition(horizon: Horizon, make: Maker = assemble) -> Start:
    if not horizon.room:
        return Start("No pipe holds gas.", {}, {})
    net = horizon.nets[0]
    if net.junctions.p_set.notna().any():
        try:
            return _at_set_points(horizon)
        except InputError as error:
            warn(f"the schedule cannot start from the set points of {net.name}: {error}")
    for objective in dict.fromkeys([horizon.options.objective, "curtailment"]):
        if start := _at_optimum(horizon, objective, make):
            return start
    raise InputError(f"{net.name} has no steady state to start from: `gaspower diagnose` looks for the cause")


def _own_law(horizon: Horizon) -> str | None:
    """The gas formulation, if it has a law of its own.

    A relaxation has none: its points are no steady states.
    """
    gas = horizon.options.gas
    if horizon.edits[0].own_law:
        return "minlp" if gas == "exact" else gas
    return None if claims("gas", gas, "weymouth") or lookup("gas", gas).kind == "relaxation" else gas


def _at_set_points(horizon: Horizon) -> Start:
    if _own_law(horizon) or any(terminal.carrier == "gas" for terminal in horizon.edits[0].terminals):
        raise InputError("a simulation knows neither a pipe law of your own nor your edits")
    found, gas = simulate(horizon.nets[0]), horizon.steady_system(horizon.options).gas
    if found.status != "converged":
        raise InputError("they give no steady flow")
    pressure = (
        found.junctions.pressure.reindex(list(gas.junctions)) + gas.properties.gauge_offset
    ) / gas.pressure_base
    low, high = np.sqrt([(junction.pi_min, junction.pi_max) for junction in gas.junctions.values()]).T
    for junction in pressure.index[(pressure < low - 1e-6) | (pressure > high + 1e-6)]:
        raise InputError(f"they put junction {junction} outside its limits")
    pressure = pressure.where(pressure.notna(), low)
    flows = [found.pipes.flow.get(a[5:], 0.0) if a.startswith("pipe:") else 0.0 for a in gas.arcs]
    point = {GAS.pi: pressure.to_numpy() ** 2, GAS.flow: np.nan_to_num(flows) / gas.flow_base}
    return Start(
        "The steady state of the case's set points, at the loads of the first period.",
        pressure.to_dict(),
        point,
    )


def _middle(system: System) -> dict[str, float]:
    return {
        j: (junction.pi_min**0.5 + junction.pi_max**0.5) / 2 for j, junction in system.gas.junctions.items()
    }


def _at_optimum(horizon: Horizon, objective: str, make: Maker) -> Start | None:
    options = replace(
        horizon.options,
        objective=objective,
        value_of_lost_load=horizon.options.value_of_lost_load if objective == "cost" else None,
        gas=_own_law(horizon) or "exact",
        scheme="joint",
        solver=None,
        solver_options={},
    )
    system = horizon.steady_system(options)
    values, procedure = system.indicators.values(()), procedures_by_side(store := Subproblems(system, make))
    found = procedure("joint").solve(values, {}, math.inf)
    if not found.ok and objective == "curtailment":
        tripped, shut = remedy(store, procedure, (), math.inf)
        system = system.but(closable=bool(shut))
        values = system.indicators.values(without((), tripped)) | shut
        found = procedures_by_side(Subproblems(system, make))("joint").solve(values, {}, math.inf)
    if not found.ok or GAS.pi not in found:
        return None if not found.ok else Start("The middle of the pressure limits.", _middle(system), {})
    model, settings, junctions = (
        make(system, options.power, _own_law(horizon) or "nlp"),
        settings_for(system),
        system.gas.junctions,
    )
    copies(model)[""].put((), keep_edits=False)
    size = max(abs(found.objective), 1.0)
    if pyo.is_potentially_variable(model.total.expr):
        model.as_good = pyo.Constraint(expr=(model.total - found.objective) / size <= 1e-7)
    middle = _middle(system)
    model.objective.expr = sum((model.gas.pi[j] - middle[j] ** 2) ** 2 for j in junctions)
    sub = Subproblem.of(
        model, replace(settings, wants_duals=False, relative_gap=1e-6, absolute_gap=1e-8), local=True
    )
    search = sub.search(sub.instance(values), math.inf, -math.inf)
    search.descend(found, sub.program.vector(found))
    point = search.best if search.best.ok else found
    pressure = np.where(values[GAS.junction_on] > 0, point[GAS.pi], [j.pi_min for j in junctions.values()])
    guess = {handle: point[handle] for handle in point.instance.program.columns}
    rule = f"The steady state of least {objective} in the first period, intact and without storage"
    rule += ", with the pressures nearest to the middle of their limits." if search.best.ok else "."
    return Start(rule, dict(zip(junctions, np.sqrt(pressure.clip(0)).tolist(), strict=True)), guess)
