"""A rolling horizon: plan a window and a little beyond it, carry out the window, and plan again."""

import gc
import math
import warnings
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.state import Outage
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import within
from gaspower.engine.progress import listener, listening
from gaspower.engine.proof import status
from gaspower.errors import InputError, InputWarning
from gaspower.formulations.handles import GAS
from gaspower.parts.linepack import PRESSURE, Linepack
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.horizon import Horizon, positive
from gaspower.problems.schedule.result import Schedule, Tabulated
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import Source
from gaspower.problems.schedule.start import Start
from gaspower.problems.schedule.trajectory import Trajectory
from gaspower.problems.schedule.tries import solve_day, with_cause
from gaspower.solvers.subproblem import HELD

#: The tables of so many windows are joined at a time, since many small ones take far more memory.
_JOINED = 8


class Rolling(NamedTuple):
    window: float
    look_ahead: float
    surprise: bool

    @classmethod
    def of(cls, window_hours: Any, look_ahead_hours: Any, surprise: bool) -> "Rolling | None":
        if window_hours is None and look_ahead_hours is not None:
            raise InputError("a look-ahead needs window_hours")
        window = positive("window_hours", window_hours, math.inf)
        ahead = 0.0 if look_ahead_hours == 0 else positive("look_ahead_hours", look_ahead_hours, window / 2)
        return cls(window, ahead, bool(surprise)) if window_hours is not None or surprise else None


def roll(source: Source, rolling: Rolling, result: Schedule) -> Schedule:
    """`source` holds the first window. `result` says how it starts, and gets the rest."""
    first, limit = source.day, source.options.time_limit or math.inf
    whole, start, show = first.horizon, first.start, listener()
    outages, begin, carried, before = list(whole.every_outage), 0.0, dict[str, pd.DataFrame](), whole.before
    done, steps, notes = list[Tabulated](), list[dict[str, Any]](), dict[str, float]()
    while begin < whole.length:
        hidden = [hour for hour, _ in outages if hour > begin and rolling.surprise]
        regular = (math.floor(begin / rolling.window + 1e-9) + 1) * rolling.window
        end, planned = min(regular, whole.length, *hidden), min(regular + rolling.look_ahead, whole.length)
        known = [pair for pair in outages if not (hidden and pair[0] >= hidden[0])]
        horizon = whole.window(begin, planned, known, end).but(before=before)
        day = Day(horizon.with_cells(_ends(horizon)).with_cells(carried), start, first.end_stock, first.make)
        with (
            listening(show and (lambda text, at=begin: show(f"hour {at:g} of {whole.length:g}, {text}"))),  # type: ignore[misc]
            warnings.catch_warnings(action="ignore", category=InputWarning),
        ):
            run, found, note = _solve(source, day, horizon.with_cells(carried), perf_counter() + limit)
        steps.append({"hour": begin, "status": status(found, run.settings), "objective": found.objective})
        steps[-1] |= {"bound": found.bound, "message": found.message}
        if not found.ok:
            cause = with_cause(source._replace(day=day), run, found, perf_counter() + limit).message
            result.message = f"the window from hour {begin:g} has no answer: {cause}"
            break
        if (table := run.precautions.contingencies) is not None:
            both = pd.concat([table, result.contingencies]).groupby("id", sort=False)
            result.contingencies = both.agg({"secured": "all", "binds": "any"})
        notes.setdefault(note or found.message, begin)
        trajectory, count = run.trajectory(found, source.variables), int((horizon.edges < end - 1e-9).sum())
        done.append(_first_periods(trajectory, end))
        done = [_joined(done)] if len(done) > _JOINED else done
        carried, start = _carried(trajectory, count), _next_start(trajectory, count, first.start)
        outages = sorted(outages + _closed(trajectory, count, end), key=lambda pair: pair[0])
        begin, before = end, (horizon.nets[count - 1], horizon.states[count - 1])
        del run, found, trajectory
        gc.collect()
    result.history, tables = pd.DataFrame(steps), _joined(done) if done else None
    if begin < whole.length or tables is None:
        proved = len(steps) == 1 and steps[0]["status"] == "infeasible" and not rolling.surprise
        return replace(
            result,
            status="infeasible" if proved and planned == whole.length else "failed",
            _trajectory=tables,
        )
    periods = tables.periods
    result.objective, result.bound = float(periods.objective @ periods.hours), -math.inf
    shedding = periods.index[periods.shed_mw > 1e-6 * periods.demand_mw]
    result.survival_hours = float([*shedding, whole.length][0])
    result.message = "; ".join(f"from hour {hour:g}: {note}" for note, hour in notes.items() if note)
    if len(steps) == 1:
        result.bound = steps[0]["bound"]
    return replace(result, status=steps[0]["status"] if len(steps) == 1 else "feasible", _trajectory=tables)


def _solve(source: Source, day: Day, unpledged: Horizon, deadline: float) -> tuple[Run, Solution, str]:
    """Under cost, stocks must end each plan as they began at hour 0, or else as they begin the plan."""
    run, found = solve_day(source._replace(day=day), day, deadline)
    if found.ok and run.curtails and run.is_plain:
        return run, _with_idle_stores(run, found, deadline), ""
    if found.ok or day.options.objective != "cost" or not day.horizon.edges[0]:
        return run, found, ""
    day = Day(unpledged, day.start._replace(refill_to=None), day.end_stock, day.make)
    note = "the stocks of hour 0 could not be regained, so those of the window's start were"
    return *solve_day(source._replace(day=day), day, deadline), note


def _with_idle_stores(run: Run, found: Solution, deadline: float) -> Solution:
    """Curtailment puts no value on a stock, so a plan might spend what a later one needs, for nothing."""
    idle = {
        within(prefix, handle): values
        for prefix, system in run.store.systems.items()
        for part in system.equipment
        for handle, values in part.idle().items()
    }
    if not idle:
        return found
    held: Any = {HELD: idle}
    other = run.solve(deadline, held, found.objective + run.settings.tolerance(found.objective))
    is_as_good = run.settings.closed(other.objective, found.objective)
    return other.but(bound=found.bound, message=found.message) if is_as_good else found


def _ends(horizon: Horizon) -> dict[str, pd.DataFrame]:
    """The last stock of each store that the case leaves open, as it would be in one long schedule."""
    batteries, storages, tanks = horizon.net.batteries, horizon.net.storages, horizon.net.heat_stores
    idle = (tanks.energy_mwh - tanks.energy_min_mwh) * (1 - tanks.loss_share_h) ** horizon.edges[-1]
    return {
        "battery": batteries.energy_end_mwh.fillna(batteries.energy_mwh).to_frame(),
        "storage": storages.stock_end_t.fillna(storages.stock_t).to_frame(),
        "heat_store": tanks.energy_end_mwh.fillna(tanks.energy_min_mwh + idle).to_frame(),
    }


def _carried(trajectory: Trajectory, count: int) -> dict[str, pd.DataFrame]:
    points, timelines = trajectory.points[:count], trajectory.day.timelines(trajectory.systems)
    return {kind: cells for own in timelines for kind, cells in own.parts[0].carried(points, own).items()}


def _next_start(trajectory: Trajectory, count: int, first: Start) -> Start:
    point, system = trajectory.points[count - 1], trajectory.systems[count - 1]
    if PRESSURE not in point:
        return first
    pressure = dict(zip(system.part(Linepack).segments, point[PRESSURE].tolist(), strict=True))
    guess = {handle: point[handle].copy() for handle in (GAS.pi, GAS.flow, GAS.drop) if handle in point}
    return Start(first.rule, pressure, guess, first.pressure, trajectory.stock[count - 1] == 0)


def _closed(trajectory: Trajectory, count: int, hour: float) -> list[tuple[float, Outage]]:
    """A leaking pipe that was closed stays so, as if it had failed."""
    leaking = [outage.component for _, outage in trajectory.horizon.outages if outage.leak_m]
    on = trajectory.tables["pipes"].on[trajectory.horizon.edges[count - 1]] if leaking else None
    return [(hour, Outage(name)) for name in leaking if on is not None and not on.get(name[5:], True)]


def _first_periods(trajectory: Trajectory, end: float) -> Tabulated:
    def kept(table: pd.DataFrame) -> pd.DataFrame:
        return table[table.index.get_level_values("hour") < end - 1e-9].copy()

    tables = {name: kept(table) for name, table in trajectory.tables.items()}
    return Tabulated(trajectory.residual, kept(trajectory.periods), tables)


def _joined(parts: list[Tabulated]) -> Tabulated:
    names = dict.fromkeys(name for part in parts for name in part.tables)
    return Tabulated(
        float(np.max([part.residual for part in parts])),
        pd.concat([part.periods for part in parts]),
        {name: pd.concat([part.tables[name] for part in parts if name in part.tables]) for name in names},
    )
