"""`schedule`: least curtailment or cost over many periods."""

import math
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import pandas as pd
import pyomo.core as pyo

from gaspower.data.io import is_model
from gaspower.data.network import Network
from gaspower.data.state import StateLike
from gaspower.engine.garbage import no_garbage_collection
from gaspower.engine.progress import on_standard_error
from gaspower.engine.proof import status
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions, Options
from gaspower.parts.linepack import Linepack
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.inputs import ProfilesLike
from gaspower.problems.schedule.refill import with_refill_bound
from gaspower.problems.schedule.result import Schedule
from gaspower.problems.schedule.rolling import Rolling, roll
from gaspower.problems.schedule.run import OperatedRun
from gaspower.problems.schedule.sources import Source, of_case, of_model
from gaspower.problems.schedule.survival import survival
from gaspower.problems.schedule.tries import solve_day, with_cause
from gaspower.problems.security.security import Securing, kinds_given


def schedule(
    net: Network | str | Path | pyo.Block,
    out: StateLike = (),
    *,
    profiles: ProfilesLike = None,
    hours: float | None = None,
    step_minutes: float | None = None,
    segment_km: float | None = None,
    end_stock: str | None = None,
    window_hours: float | None = None,
    look_ahead_hours: float | None = None,
    surprise: bool = False,
    secure: str | Iterable[str] = (),
    response_minutes: float | None = None,
    progress: bool = False,
    **options: Unpack[AnyOptions],
) -> Schedule:
    """Least curtailment or cost over many periods, with linepack, storage, ramp limits and unit commitment.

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
        window_hours: Roll the horizon: plan again after so many hours, from where the last plan left off.
        look_ahead_hours: How far each plan looks beyond its window; half a window by default.
        surprise: Keep each outage from the plans until it happens, and then plan again.
        secure: As for `solve`, in every period.
        response_minutes: As for `solve`. The gas in the pipes may bridge that time.
        progress: Show how a long search is going, on standard error.
        options: The fields of `Options`, such as `objective="cost"`.

    Example:
        >>> round(gp.schedule("rts79", "bus:3@2", hours=3).energy_not_served_mwh)
        180
    """
    started, rolling = perf_counter(), Rolling.of(window_hours, look_ahead_hours, surprise)
    span = min(rolling.window + rolling.look_ahead, sys.float_info.max) if rolling else math.inf
    steps: Any = profiles, end_stock, hours, step_minutes, segment_km, span
    with no_garbage_collection():
        source = (
            of_model(net, out, options, *steps)
            if is_model(net)
            else of_case(net, out, Options.of(options), *steps)
        )
    secure = kinds_given(secure)
    securing = Securing.of(secure, response_minutes, source.day.horizon.net, source.options)
    if securing and is_model(net):
        raise InputError("`secure` takes a case, not a model: write your equipment as a part")
    if rolling and source.options.switching:
        raise InputError("a rolling horizon has no switching: give the branches to open as outages")
    if securing or source.options.switching:
        source = source._replace(run=partial(OperatedRun, securing=securing))
    with on_standard_error(progress):
        result = roll(source, rolling, _begun(source, source.day)) if rolling else _solved(source)
    outages = source.day.horizon.every_outage if rolling else source.day.horizon.outages
    result.arguments = dict(
        net=None if is_model(net) else net,
        out=[f"{outage}@{hour!r}".removesuffix(".0") for hour, outage in outages],
        profiles=profiles,
        hours=hours,
        step_minutes=step_minutes,
        segment_km=segment_km,
        end_stock=end_stock,
        window_hours=window_hours,
        look_ahead_hours=look_ahead_hours,
        surprise=surprise,
        secure=secure,
        response_minutes=response_minutes,
        **options,
    )
    result.seconds = perf_counter() - started
    return result


def _begun(source: Source, day: Day) -> Schedule:
    """A result that says only how the day starts."""
    horizon, start = day.horizon, day.start
    scaled = pd.Series(start.pressure, dtype=float, name="pressure").rename_axis("id")
    stocks = day.copies[0].system.part(Linepack).first_stocks(start.pressure)
    return Schedule(
        net=horizon.net,
        options=source.options,
        status="failed",
        start=start.rule,
        start_linepack_t=sum(stocks.values()) * horizon.tonnes,
        start_pressures=scaled[scaled.index.isin(horizon.net.junctions.index)] * horizon.bases[0]
        - horizon.net.gas.gauge_offset,
    )


def _solved(source: Source) -> Schedule:
    limit, cost = source.options.time_limit or math.inf, source.day.options.objective == "cost"
    run, found = solve_day(source, source.day, deadline := perf_counter() + limit)
    if found.ok:
        found = with_refill_bound(run, found, deadline)
    else:
        found = with_cause(source, run, found, perf_counter() + limit)
    result = replace(_begun(source, run.day), **vars(run.precautions))
    result.status = status(found if cost or found.ok else found.but(bound=-math.inf), run.settings)
    result.message, result.history = found.message, pd.DataFrame(found.history)
    if not found.ok:
        return result
    shed = run.trajectory(found).shed_mw.sum(axis=1)
    result.survival_hours, found = survival(run, found, shed, perf_counter() + limit)
    if not run.curtails or shed.any():  # or else what is left of the objective is the solver's noise
        sense = found.instance.program.sense
        result.objective, result.bound = sense * found.objective, sense * found.bound
    else:
        result.objective = result.bound = 0.0
    if run.own:
        run.own.load(found)
    return replace(result, _trajectory=run.trajectory(found, source.variables))
