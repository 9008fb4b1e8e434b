"""A bound on the energy not served, and an order, from a linear relaxation.

By hour t a pool has done at most  crews·t  hours of work, and no job that takes longer than t. The least shed
under those limits, with fractions of repairs, is a bound on the shed at t. It ranges over every set of
repairs that could be finished by then, so it holds even where a repair raises the shed.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.network import Network
from gaspower.formulations.options import Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.problem import joint_problem, set_state
from gaspower.models.switching import Switches
from gaspower.models.system import System
from gaspower.resilience.restoration.work import Order, Work
from gaspower.solvers.procedures.base import settings_for
from gaspower.solvers.subproblem import Subproblem

#: The hours at which the relaxation is solved: on a small network, and on a large one.
_HOURS, _HOURS_LARGE = 96, 32


def _relaxing(net: Network, options: Options) -> str | None:
    """The linear power formulation that relaxes the chosen model in every state, if one is known to."""
    chosen = [lookup("power", options.power)] + (
        [] if options.gas in GAS_PROCEDURES else [lookup("gas", options.gas)]
    )
    if options.policy != "optimal" or not all(f.build.__module__.startswith("gaspower.") for f in chosen):
        return None
    branches = net.branches[net.branches.in_service]
    if options.power in ("dc", "transport"):  # Only loop flows and fixed shunts can force branches open.
        whole = not branches.shift_deg.any() and options.shunts == "switched"
        return options.power if whole else "transport"
    lossy = (branches.r_pu >= 0) & (branches.g_pu >= 0) & ~branches.rated_current
    return (
        "transport" if lossy.all() and (net.buses.shunt_mw >= 0).all() and options.power != "lpac" else None
    )


def relax(net: Network, options: Options, work: Work, large: bool) -> tuple[float, Order]:
    """A proved bound in MWh, and the jobs by the mean hour at which the relaxation starts them."""
    power = _relaxing(net, options)
    simple = Options(
        power=power or "transport", gas="transport", susceptance=options.susceptance, priorities=False
    )
    system = System(net, simple, closable=any(outage.leak_m for outage in work.outages))
    model = _model(system, work)
    sub = Subproblem(model, replace(settings_for(system), relative_gap=0.0), None)
    intact, program = sub.instance(system.indicators.values(())), sub.program
    columns = [program.column_of[id(variable)] for variable in model.repaired.values()]
    rows = program.n + np.array([program.row_of[id(model.effort[pool])] for pool in work.sizes], int)

    hours = np.array(work.hours)
    # A site that has been reset counts as repaired for nothing.
    reset = np.array([work.resets.get(j, (math.inf,))[0] for j in range(work.n)])
    totals = {pool: hours[[own == pool for own in work.pools]].sum() for pool in work.sizes}
    end = max([hours.max(), *(totals[pool] / size for pool, size in work.sizes.items())])
    times = end * np.linspace(0, 1, (_HOURS_LARGE if large else _HOURS) + 1) ** 2
    bound, waited = 0.0, np.zeros(work.n)
    for before, hour in zip(times, times[1:], strict=False):
        instance, free = intact.copy(), reset < hour
        instance.upper[columns], instance.lower[columns] = (hours < hour) | free, free
        instance.upper[rows] = [
            size * hour + hours[free & [own == pool for own in work.pools]].sum()
            for pool, size in work.sizes.items()
        ]
        found = sub.solve(instance)
        if found.ok:
            bound += (hour - before) * max(found.bound - sub.settings.absolute_gap, 0.0)
            waited += (hour - before) * (1 - found.x[columns])
    return bound if power else 0.0, tuple(np.argsort(waited - hours, kind="stable").tolist())


def _model(system: System, work: Work) -> Any:
    model = joint_problem(system, system.options.power, "transport")
    set_state(model)
    model.repaired = pyo.Var(range(work.n), bounds=(0, 1))
    switches = Switches(model, {outage: 1 - model.repaired[j] for j, outage in enumerate(work.outages)})
    for row in getattr(model.power, "ohms_law", {}).values():
        if switches.indicators(row.expr):  # any fraction of its big M would free it anyway
            row.deactivate()
    switches.apply()
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_binary():
            variable.domain = pyo.UnitInterval

    @model.Constraint(list(work.sizes))
    def effort(model: Any, pool: str) -> Any:
        own = [j for j in range(work.n) if work.pools[j] == pool]
        return sum(max(work.hours[j], 1e-9) * model.repaired[j] for j in own) <= 0

    return model
