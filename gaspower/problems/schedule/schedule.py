"""`schedule`: least curtailment or cost over many periods."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import pandas as pd
import pyomo.core as pyo

from gaspower.data.io import is_model
from gaspower.data.network import Network
from gaspower.data.state import StateLike
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.proof import status
from gaspower.formulations.options import AnyOptions, Options
from gaspower.parts.linepack import Linepack
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.inputs import ProfilesLike
from gaspower.problems.schedule.result import Schedule
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import Source, of_case, of_model
from gaspower.problems.schedule.survival import survival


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
        hint = "Under cost all load is served and the stocks are refilled; curtailment shows what is short"
        found = found.but(message=f"{found.message}. {hint}".lstrip(". "))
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


def solve_day(source: Source, day: Day, deadline: float) -> tuple[Run, Solution]:
    for each, message in _tries(day):
        found = (run := source.run(each)).solve(deadline)
        if found.ok or perf_counter() > deadline:
            return run, found.but(message=message or found.message)
    return run, found


def _tries(day: Day) -> Iterator[tuple[Day, str]]:
    """The day, and then the same under a milder rule, with what the result then says."""
    horizon, cost = day.horizon, day.options.objective == "cost"
    yield day, ""
    if horizon.room and cost and day.end_stock is None:
        message = "no point was found that refills each pipe, so only their total is refilled"
        yield Day(horizon, day.start, "total", make=day.make), message
    elif horizon.room and horizon.outages and not cost:
        message = "no point was found in which the parts without supply stay alive"
        yield Day(horizon, day.start, day.end_stock, False, day.make), message
