"""Ramp limits, in a schedule. Reserve counts against the upward one, since it must be within reach."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.engine.point import Point
from gaspower.parts.base import Connection, Equipment, Timeline
from gaspower.parts.generator import running
from gaspower.parts.reserve import reserve_of
from gaspower.parts.units import Units


class Ramps(Equipment):
    block = "power"

    def terminals(self) -> Iterable[Connection]:
        return ()

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        """±(p(t) − p(t−1)) ≤ Δt·rate,  and a unit may start at its minimum and stop from it."""
        units, ids = Units(timeline), list(self.grid.gens)
        for t, period in enumerate(periods):
            rows = {}
            for sign, limits in ((1, units.up[t]), (-1, units.down[t])):
                for n in np.flatnonzero((limits < math.inf) & (t > 0 or ~np.isnan(units.output))).tolist():
                    g, last = ids[n], periods[t - 1].power
                    p, on = (
                        (last.p_gen[g], running(last, g)) if t else (units.output[n], int(units.hours[n] > 0))
                    )
                    step = sign * (period.power.p_gen[g] - p) + (reserve_of(period, g) if sign > 0 else 0)
                    limit = self._switching_limit if self.options.commitment else self._limit
                    rows[g, sign] = step <= limit(units, periods, t, g, sign, on)
            model.link[t].ramp = pyo.Constraint(list(rows), rule=rows)

    def _limit(self, units: Units, periods: Sequence[Any], t: int, g: str, sign: int, was_on: Any) -> Any:
        """Without commitment, only an outage switches a unit."""
        n, on = units.at[g], periods[t].power.gen_on[g]
        if sign > 0:
            return float(units.step_up(t, n)) + max(float(units.low[t, n]), 0) * (1 - was_on)
        return float(units.down[t, n]) + max(float(units.low_before[t, n]), 0) * (1 - on)

    def _switching_limit(
        self, units: Units, periods: Sequence[Any], t: int, g: str, sign: int, was_on: Any
    ) -> Any:
        """The inequalities of Damcı-Kurt et al. (2016), which are tight where a unit starts or stops."""
        n, on, b = units.at[g], running(periods[t].power, g), periods[t].commitment

        def least(s: int) -> Any:
            """The output of the unit in period s, if it is on, is never below this."""
            if s < 0:
                return float(units.output[n])
            if (low := float(units.low[s, n])) <= 0:
                return low
            return low * periods[s].power.gen_capacity[g] if low < units.high[s, n] else 0  # or it may trip

        if sign > 0:
            reach = units.step_up(t, n) + least(t - 1)
            return reach * on - least(t - 1) * was_on + (units.first_output(t, n) - reach) * b.start[g]
        reach = units.down[t, n] + least(t)
        return reach * was_on - least(t) * on + (units.last_output(t, n) - reach) * b.stop[g]

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        units = Units(timeline)
        on, p, reserve = units.solved(points)
        rise = np.where(on[:-1] > 0.5, units.low - units.low_before, units.low).clip(0)
        fall = np.where(on[1:] > 0.5, 0, units.low_before).clip(0)
        step = np.diff(p, axis=0)
        beyond = np.r_[step + reserve - units.up - rise, -step - units.down - fall]
        return beyond[~np.isnan(beyond)]

    def carried(self, points: Sequence[Point], timeline: Timeline) -> dict[str, pd.DataFrame]:
        """Each unit's output, and for how long it has been on or off."""
        units = Units(timeline)
        on, p, _ = units.solved(points)
        hours = np.where(np.isnan(units.hours), np.inf, np.abs(units.hours))
        for before, now, length in zip(on > 0.5, on[1:] > 0.5, timeline.hours, strict=False):
            hours = np.where(now == before, hours, 0) + length
        sign = np.where(on[-1] > 0.5, 1, -1)
        cells = {"initial_hours": sign * hours, "initial_mw": p[-1] * self.grid.base_mva}
        return {"gen": pd.DataFrame(cells, list(units.at))}
