"""A built model of many periods, as a solver of outage states: for `assess` and the other sweeps."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.state import State
from gaspower.engine.proof import status
from gaspower.formulations.power.reactance import linear_power
from gaspower.models.edited import Edited
from gaspower.models.problem import FRAME
from gaspower.models.result import Result
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import BuiltDay, Source
from gaspower.problems.schedule.tries import solve_day
from gaspower.solvers.own_model import model_options
from gaspower.solvers.sweeping import SweepSolver


def is_day(model: pyo.Block) -> bool:
    return isinstance(getattr(getattr(model, FRAME, None), "problem", None), Day)


def built_day(model: pyo.Block) -> Day:
    return getattr(model, FRAME).problem


class DaySolver:
    """A state's outages hold from hour 0, and its shed is the mean over the horizon."""

    def __init__(self, model: pyo.Block, given: Mapping[str, Any]) -> None:
        self.options = model_options(model, given)
        self._many = BuiltDay(Edited(model), self.options)
        self.net = self._many.built.horizon.mean_net
        self.searches_globally = self.options.power in ("dc", "transport") and self.options.gas != "nlp"
        self._runs: dict[Any, Run] = {}

    def reset(self) -> None:
        for run in self._runs.values():
            run.store.reset()

    @cached_property
    def _steady(self) -> SweepSolver:
        return SweepSolver(self.net, power=linear_power(self.net))

    def hints(self, state: State) -> np.ndarray:
        return self._steady.hints(state)

    def _run(self, day: Day) -> Run:
        """Outages from hour 0 leave the links as they are, so most states only change the indicators."""
        horizon, states = day.horizon, day.horizon.states
        leaks, alike = (o.component for o in states[-1] if o.leak_m), (a == b for a, b in pairwise(states))
        rules = horizon.lives_on_linepack, horizon.lives_on_stores, horizon.before is None, bool(states[0])
        key = *rules, tuple(leaks), tuple(alike), *(own.system.structure for own in day.copies)
        if key not in self._runs:
            self._runs[key] = self._many.run(day)
        run = self._runs[key]
        run.day, run.values = day, run.values | day.values()
        return run

    def solve(self, state: State, share: bool = True) -> Result:
        day = self._many.day(state)
        deadline = perf_counter() + (self.options.time_limit or math.inf)
        run, found = solve_day(Source(day, self.options, self._run), day, deadline)
        if not found.ok:
            return Result(
                net=self.net, state=state, status="failed", heat_shed_mw=math.nan, message=found.message
            )
        hours, system = day.horizon.hours, day.copies[0].system
        shed = hours @ run.trajectory(found).shed_mw / hours.sum()
        return Result(
            net=self.net,
            state=state,
            status=status(found, run.settings),
            objective=found.objective / hours.sum(),
            bound=found.bound / hours.sum(),
            **system.totals(shed),
            load_shed_mw=pd.Series(shed, system.load_ids)
            .reindex(self.net.loads.index, fill_value=0.0)
            .to_numpy(),
            message=found.message,
        )
