"""The generators over the periods of a schedule: their limits, and their state at hour 0, as arrays."""

from collections.abc import Sequence

import numpy as np

from gaspower.engine.point import Point
from gaspower.formulations.handles import POWER, UNITS
from gaspower.parts.arrays import column
from gaspower.parts.base import Timeline
from gaspower.parts.generator import is_running

#: Times that differ by fewer hours are equal.
MOMENT = 1e-6


class Units:
    """Arrays are by period and generator, or by generator alone, in per unit. `at` gives a generator's place.

    `up[t]` and `down[t]` limit the step into period t. They give way to whatever may force a step: an outage,
    or a change of the unit's own limits.
    """

    def __init__(self, timeline: Timeline) -> None:
        parts, hours = timeline.parts, timeline.hours
        ids, mva = list(parts[0].grid.gens), parts[0].grid.base_mva
        self.at, self.rows = {g: n for n, g in enumerate(ids)}, parts[0].net.gens.loc[ids]
        self.begins = np.cumsum(hours) - hours
        self.low, self.high = (
            np.array([column(p.grid.gens, end) for p in parts]) for end in ("p_min", "p_max")
        )
        self._most = np.fmax(self.high.max(axis=0), self.rows.initial_mw.to_numpy() / mva)
        self.low_before = np.vstack([self.low[:1], self.low[:-1]])

        first, state = timeline.before or (parts[0].net, None)
        capacity = np.array([net.gens.p_max_mw[ids] for net in (first, *(part.net for part in parts))])
        states = [state, *timeline.states]
        undamaged = np.array([states[t] == states[t + 1] for t in range(len(parts))])[:, None]
        falls, rises = undamaged & (capacity[1:] >= capacity[:-1]), undamaged | (self.low >= 0)
        span = (hours + np.r_[hours[0], hours[:-1]])[:, None] / 2
        rows = {name: own.to_numpy() for name, own in self.rows.items()}
        self.up = np.where(rises, span * rows["ramp_up_mw_h"] / mva, np.inf)
        self.down = np.where(falls, span * rows["ramp_down_mw_h"] / mva, np.inf)
        #: The greatest output in period t after a start in it, and in the period before a stop in it.
        self.start = np.maximum(rows["start_ramp_mw"] / mva, self.low)
        self.stop = np.where(falls, np.maximum(rows["stop_ramp_mw"] / mva, self.low_before), np.inf)

        self.start_min, self.stop_min = rows["start_min_mw"] / mva, rows["stop_min_mw"] / mva
        #: How far above its minimum a unit may start, and stop from.
        self.first_step, self.last_step = (
            np.where(rows["ramps_only_while_on"], np.inf, own) for own in (self.up, self.down)
        )

        #: At hour 0: for how long it has been on, or off if negative, and its output. NaN leaves either open.
        self.hours, self.output = rows["initial_hours"], rows["initial_mw"] / mva
        implied = np.where(np.isnan(self.output), np.nan, np.where(self.output == 0, -np.inf, np.inf))
        self.hours = np.where(np.isnan(self.hours), implied, self.hours)
        self.output = np.where(self.hours < 0, 0.0, self.output)
        #: For how long from hour 0 it must stay on, and off.
        self.stays_on = np.where(self.hours > 0, rows["min_up_h"] - self.hours, 0) * (state is not None)
        self.stays_off = np.where(self.hours < 0, rows["min_down_h"] + self.hours, 0)

    def step_up(self, t: int, n: int) -> float:
        """A unit that stays on may also follow its minimum up."""
        return float(self.up[t, n] + max(self.low[t, n] - self.low_before[t, n], 0))

    def first_output(self, t: int, n: int) -> float:
        """Ramps act on the output above the minimum."""
        return float(min(self.start[t, n], max(self.low[t, n], 0) + self.first_step[t, n], self.high[t, n]))

    def last_output(self, t: int, n: int) -> float:
        return float(
            min(self.stop[t, n], max(self.low_before[t, n], 0) + self.last_step[t, n], self._most[n])
        )

    def solved(self, points: Sequence[Point]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whether each is on, its output and its reserve. The first two begin with the state at hour 0."""
        on, p = (
            np.array([is_running(point) for point in points]),
            np.array([each[POWER.p_gen] for each in points]),
        )
        reserve = np.array([point[UNITS.reserve] if UNITS.reserve in point else 0 * p[0] for point in points])
        on_before = np.where(np.isnan(self.hours), on[0], self.hours > 0)
        return np.vstack([on_before, on]), np.vstack([self.output, p]), reserve
