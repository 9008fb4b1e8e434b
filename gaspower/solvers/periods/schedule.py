"""`schedule`, and `build` for one period or many."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.bundled import bundled_cases
from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.data.profiles import CONSTANT, read_profiles
from gaspower.data.state import StateLike
from gaspower.errors import InputError, unknown
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models import problem
from gaspower.models.periods.course import Course
from gaspower.models.periods.horizon import Horizon
from gaspower.models.periods.problem import END_STOCKS, multi_period_problem, starting_stocks
from gaspower.models.point import Overlay, Within
from gaspower.solvers.backends.choice import check_installed
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.periods.procedure import Procedure
from gaspower.solvers.periods.result import Schedule
from gaspower.solvers.periods.start import starting_condition
from gaspower.solvers.periods.survival import survival
from gaspower.solvers.prices import prices, with_duals
from gaspower.solvers.procedures.base import no_garbage_collection
from gaspower.solvers.proof import status

ProfilesLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None


def _horizon(
    case: Any,
    out: StateLike,
    profiles: ProfilesLike,
    given: Mapping[str, Any],
    end_stock: str | None,
    *steps: Any,
) -> Horizon:
    options = Options.of(given)
    if is_model(case):
        raise InputError("a schedule takes a network. To solve a model from `build`, use `solve`")
    if (
        options.scheme != "joint"
        or options.policy != "optimal"
        or options.gas in GAS_PROCEDURES.keys() - {"exact"}
    ):
        raise InputError(
            "a schedule is one joint optimisation: leave out the scheme, the policy and two-stage"
        )
    if options.bound:
        raise InputError("a schedule takes no `bound`: solve it again with power=soc for one")
    if end_stock is not None and end_stock not in END_STOCKS:
        raise unknown("end_stock", end_stock, END_STOCKS)
    lookup("power", options.power)
    lookup("gas", "nlp" if options.gas == "exact" else options.gas)
    if options.solver is not None:
        check_installed(options.solver)
    net = as_network(case).copy()
    if isinstance(profiles, str) and not os.path.exists(profiles) and not Path(profiles).suffix:
        folder = (
            Path(case)
            if isinstance(case, str | Path) and os.path.isdir(case)
            else bundled_cases().get(net.name)
        )
        own = {path.stem: path for path in sorted(folder.glob("profiles/*.csv"))} if folder else {}
        if profiles not in own:
            raise unknown("profiles", profiles, own)
        profiles = own[profiles]
    return Horizon(net, options, CONSTANT if profiles is None else read_profiles(profiles, net), out, *steps)


def build(
    net: Network | str | Path,
    out: StateLike = (),
    *,
    closable: bool = False,
    profiles: ProfilesLike = None,
    hours: float | None = None,
    step_minutes: float | None = None,
    segment_km: float | None = None,
    end_stock: str | None = None,
    **options: Unpack[AnyOptions],
) -> pyo.ConcreteModel:
    """The joint problem as a plain Pyomo model, with blocks `power`, `gas` and `coupling`.

    With `profiles` or `hours`, it is the problem of `schedule`: `period[t]` holds those blocks, and `link[t]`
    the equations that tie them to the period before.

    Args:
        net: A network, the name of a bundled case, or a path.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.
        closable: Prepare for leaks, so that `set_state` can add them later. A leak in `out` implies it.
        profiles: As for `schedule`.
        hours: As for `schedule`.
        step_minutes: As for `schedule`.
        segment_km: As for `schedule`.
        end_stock: As for `schedule`; "pipes" by default.
        options: The fields of `Options`, such as `power="ac"`. gas="exact" gives the `minlp` equations.

    Example:
        >>> model = gp.build("rts79")
        >>> model.cap = pyo.Constraint(expr=sum(model.power.p_gen.values()) <= 27)
        >>> round(gp.solve(model).shed_mw)
        150
    """
    if all(given is None for given in (profiles, hours, step_minutes, segment_km, end_stock)):
        return problem.build(net, out, closable=closable, **options)
    horizon = _horizon(net, out, profiles, options, end_stock, hours, step_minutes, segment_km)
    systems = [horizon.system(t, horizon.options.objective != "cost") for t in range(len(horizon.hours))]
    gas = "minlp" if horizon.options.gas == "exact" else horizon.options.gas
    pressure = starting_condition(horizon).pressure
    with no_garbage_collection():
        return multi_period_problem(horizon, systems, pressure, gas, end_stock or "pipes")


def schedule(
    net: Network | str | Path,
    out: StateLike = (),
    *,
    profiles: ProfilesLike = None,
    hours: float | None = None,
    step_minutes: float | None = None,
    segment_km: float | None = None,
    end_stock: str | None = None,
    **options: Unpack[AnyOptions],
) -> Schedule:
    """Least curtailment or cost over many periods, with linepack, storage and ramp limits.

    Args:
        net: A network, the name of a bundled case, or a path.
        out: Outages with their hours, such as "pipe:9@6,gen:3=0.5@7.5" or a list of those.
        profiles: Loads and capacities over time: a table, a matgas time series, or one of the case's own.
        hours: The length of the schedule: that of the profiles by default, or else 24.
        step_minutes: The length of a period; 60 by default.
        segment_km: The longest segment of a pipe; 25 by default.
        end_stock: Under cost, what ends with the gas that it began with: each of the "pipes", or their
            "total". By default the first, and the second if that has no answer.
        options: The fields of `Options`, such as `objective="cost"`.

    Example:
        >>> round(gp.schedule("rts79", "bus:3@2", hours=3).energy_not_served_mwh)
        180
    """
    started = perf_counter()
    horizon = _horizon(net, out, profiles, options, end_stock, hours, step_minutes, segment_km)
    start, cost = starting_condition(horizon), horizon.options.objective == "cost"
    deadline = perf_counter() + (horizon.options.time_limit or math.inf)
    tries = [(end_stock or "pipes", not cost, "")]
    if horizon.room and cost and end_stock is None:
        tries.append(
            ("total", False, "no point was found that refills each pipe, so only their total is refilled")
        )
    elif horizon.room and horizon.outages and not cost:
        tries.append(("pipes", False, "no point was found in which the parts without supply stay alive"))
    for *rules, message in tries:
        procedure = Procedure(horizon, start, *rules)  # type: ignore[arg-type]
        found = procedure.solve(deadline)
        if found.ok or perf_counter() > deadline:
            found = found.but(message=message or found.message)
            break
    if cost and not found.ok:
        hint = "Under cost all load is served and the stocks are refilled; curtailment shows what is short"
        found = found.but(message=f"{found.message}. {hint}".lstrip(". "))
    scaled = pd.Series(start.pressure, dtype=float, name="pressure").rename_axis("id")
    result = Schedule(
        net=horizon.net,
        options=horizon.options,
        status=status(found if cost or found.ok else found.but(bound=-math.inf), procedure.settings),
        start=start.rule,
        start_linepack_t=sum(starting_stocks(horizon, procedure.systems[0], start.pressure).values())
        * horizon.tonnes,
        start_pressures=scaled[scaled.index.isin(horizon.net.junctions.index)] * horizon.bases[0]
        - horizon.net.gas.gauge_offset,
        message=found.message,
        history=pd.DataFrame(procedure.history),
    )
    if found.ok:
        shed = _course(procedure, found).periods.shed_mw.to_numpy()
        later = perf_counter() + (horizon.options.time_limit or math.inf)
        result.survival_hours, found = survival(procedure, found, shed, later)
        result.objective, result.bound = (found.objective, found.bound) if cost or shed.any() else (0.0, 0.0)
        result = replace(result, _course=_course(procedure, found))
    result.seconds = perf_counter() - started
    return result


def _course(procedure: Procedure, found: Solution) -> Course:
    main, horizon = procedure.compiled(procedure.name), procedure.horizon
    junctions, priced = procedure.systems[0].gas.junctions, dict[str, np.ndarray]()
    if horizon.options.objective == "cost":
        found = with_duals(main.sub, found)
        duals = found.duals and found.duals()
        found = found.but(duals=found.duals and (lambda: duals))
        for prefix, hours in zip(main.copies, horizon.hours, strict=True):
            priced |= {
                prefix + name: price / hours for name, price in prices(main.sub, found, prefix).items()
            }
    pressures = np.zeros((len(horizon.hours), len(junctions)))
    for t, row in enumerate(pressures):
        own = main.program.model.link[t].pressure
        row[[j in own for j in junctions]] = [
            found.x[main.program.column_of[id(own[j])]] for j in junctions if j in own
        ]
    points = [Within(Overlay(priced, found), prefix) for prefix in main.copies]
    return Course(horizon, procedure.systems, points, procedure.start.pressure, pressures)
