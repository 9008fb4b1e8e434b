"""`schedule`: least curtailment or cost over many periods."""

import math
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.io import is_model
from gaspower.data.network import Network
from gaspower.data.state import StateLike
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.proof import status
from gaspower.formulations.options import AnyOptions, Options
from gaspower.models.exchange import shortfall_price
from gaspower.parts.linepack import Linepack
from gaspower.problems.schedule.inputs import ProfilesLike
from gaspower.problems.schedule.result import Schedule
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import Source, of_case, of_model
from gaspower.problems.schedule.survival import survival
from gaspower.problems.schedule.tries import solve_day
from gaspower.solvers.shortage import served_shares, shortage


def schedule(
    net: Network | str | Path | pyo.Block,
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
        net: A network, the name of a bundled case, or a path. Or a model from `build`: one of a single
            period is repeated in each, with your edits, and one of many is solved as it stands.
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
    steps: Any = profiles, end_stock, hours, step_minutes, segment_km
    source = (
        of_model(net, out, options, *steps)
        if is_model(net)
        else of_case(net, out, Options.of(options), *steps)
    )
    horizon, limit = source.day.horizon, source.options.time_limit or math.inf
    run, found = solve_day(source, source.day, perf_counter() + limit)
    start, cost = run.day.start, horizon.options.objective == "cost"
    if cost and not found.ok:
        found = _with_shortage(source, found, perf_counter() + limit)
    scaled = pd.Series(start.pressure, dtype=float, name="pressure").rename_axis("id")
    stocks = run.day.copies[0].system.part(Linepack).first_stocks(start.pressure)
    result = Schedule(
        net=horizon.net,
        options=source.options,
        status=status(found if cost or found.ok else found.but(bound=-math.inf), run.settings),
        start=start.rule,
        start_linepack_t=sum(stocks.values()) * horizon.tonnes,
        start_pressures=scaled[scaled.index.isin(horizon.net.junctions.index)] * horizon.bases[0]
        - horizon.net.gas.gauge_offset,
        message=found.message,
        history=pd.DataFrame(found.history),
    )
    if found.ok:
        shed = run.trajectory(found).shed_mw.sum(axis=1)
        result.survival_hours, found = survival(run, found, shed, perf_counter() + limit)
        if not run.curtails or shed.any():  # or else what is left of the objective is the solver's noise
            sense = found.instance.program.sense
            result.objective, result.bound = sense * found.objective, sense * found.bound
        else:
            result.objective = result.bound = 0.0
        result = replace(result, _trajectory=run.trajectory(found, source.variables))
        if run.own:
            run.own.load(found)
    result.seconds = perf_counter() - started
    return result


def _with_shortage(source: Source, failure: Solution, deadline: float) -> Solution:
    """Say what is short, by letting load be shed at a very high price. The stocks must still be refilled."""
    day = source.current(source.day)
    if source.run is not Run or not (failure.stuck or failure.infeasible) or perf_counter() > deadline:
        return failure
    options = replace(day.options, priorities=False, value_of_lost_load=shortfall_price(day.copies[0].system))
    other = day.but(day.end_stock or "total", options=options)
    run, found = solve_day(Source(other, options), other, deadline)
    if not found.ok:
        return failure
    system, hours = day.copies[0].system, day.horizon.hours
    demand = np.array([own.system.load_mw.clip(0) for own in day.copies])
    served = np.array(
        [served_shares(own.system, own.system.indicators.values(own.state)) for own in day.copies]
    )
    loads = pd.DataFrame(
        {
            "demand_mw": hours @ demand,
            "shed_mw": hours @ (run.trajectory(found).shed_mw - demand * (1 - served)),
        },
        system.load_ids,
    )
    return failure.but(message=shortage(failure.message, loads, "MWh"))
