"""Unit commitment, in a schedule: the tight formulation with three binaries.

A unit is `running` (u), and may `start` (v) or `stop` (w) at the beginning of period t:

    u(t) − u(t−1) = v(t) − w(t)                          Garver (1962)
    Σ v(s) ≤ u(t)      over its least up time            Rajan and Takriti (2005)
    Σ w(s) ≤ 1 − u(t)  over its least down time
    p(t) + reserve(t) ≤ capacity·u(t), less what a recent start or a coming stop puts out of reach

A start pays the cost of a cold one. Matched with a recent stop, it saves the difference to a warmer one
(Knueven, Ostrowski and Watson 2020). `ramps.py` has the ramp limits, and `commitment_check.py` the check.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.validation import points as read_points
from gaspower.engine.point import Point
from gaspower.formulations.handles import UNITS
from gaspower.parts.arrays import frame
from gaspower.parts.base import Connection, Equipment, Setting, Terms, Timeline
from gaspower.parts.commitment_check import broken_rules, start_cost
from gaspower.parts.reserve import reserve_of
from gaspower.parts.units import MOMENT, Units

_COSTS = ["start_cost", "stop_cost"]
_LIMITS = ["ramp_up_mw_h", "ramp_down_mw_h", "start_ramp_mw", "stop_ramp_mw"]


class Commitment(Equipment):
    """A generator that no rule ties from one period to the next needs only `running`."""

    block = "power"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        assert setting.period is not None
        gens, self.hours = self.net.gens.loc[list(self.grid.gens)], setting.period.hours
        fuelled = gens.index.isin([plant.gen for plant in self.gas.plants.values() if plant.start_fuel])
        self.rows = gens[_is_bound(gens) | fuelled | (gens[_LIMITS] < math.inf).any(axis=1)]
        self.warmth = {g: read_points(text) for g, text in self.rows.start_cost_points.items()}

    def terminals(self) -> Iterable[Connection]:
        return ()

    def structure(self) -> Hashable:
        return self.hours

    def _coldest(self, g: str) -> float:
        return self.warmth[g][-1][1] if self.warmth[g] else 0.0

    def declare(self, model: pyo.Block) -> None:
        model.commitment = b = pyo.Block(concrete=True)
        b.start = pyo.Var(list(self.warmth), within=pyo.Binary, initialize=0)
        b.stop = pyo.Var(list(self.warmth), within=pyo.Binary, initialize=0)
        #: The share of the coldest start's further cost that a warmer one saves.
        b.saved = pyo.Var([g for g, own in self.warmth.items() if len(own) > 1], bounds=(0, 1), initialize=0)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        b, costs = model.commitment, {}
        for g, start, stop in self.rows[_COSTS].itertuples():
            saving = self._coldest(g) * b.saved[g] if g in b.saved else 0
            stopping = stop * model.power.gen_on[g] * b.stop[g] if stop else 0  # a failure is no stop
            costs[g] = (start + self._coldest(g)) * b.start[g] - saving + stopping
        b.cost = pyo.Expression(list(costs), initialize=costs)
        return Terms(cost=sum(b.cost.values()) / self.hours)

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        units = Units(timeline)
        model.commitment_rules = pyo.Block(list(self.warmth))
        for g, b in model.commitment_rules.items():
            u = [period.power.running[g] for period in periods]
            v, w = ([getattr(period.commitment, name)[g] for period in periods] for name in ("start", "stop"))
            _add_logic(b, units, g, u, v, w, [period.power.gen_on[g] for period in periods])
            _add_output_limits(b, units, g, u, v, w, [p.power.p_gen[g] + reserve_of(p, g) for p in periods])
            _add_least_outputs(b, units, g, v, w, [period.power for period in periods])
            if len(self.warmth[g]) > 1:
                self._add_warm_starts(b, units, g, v, w, [period.commitment.saved[g] for period in periods])

    def _add_warm_starts(self, b: pyo.Block, units: Units, g: str, v: Any, w: Any, saved: Any) -> None:
        """`matched[s, t]` is 1 if the start in period t follows the stop in s. That before hour 0 is −1."""
        n, coldest = units.at[g], self._coldest(g)
        stops = dict(enumerate(units.begins.tolist())) | ({-1: units.hours[n]} if units.hours[n] < 0 else {})
        least_off = max(units.rows.min_down_h[g] - MOMENT, 0)
        saving = {
            (s, t): gain / coldest
            for t, begin in enumerate(units.begins.tolist())
            for s, stopped in stops.items()
            if s < t and least_off <= begin - stopped < self.warmth[g][-1][0]
            if (gain := coldest - start_cost(self.warmth[g], begin - stopped)) > 0
        }
        b.matched, b.matching = pyo.Var(list(saving), bounds=(0, 1), initialize=0), pyo.ConstraintList()
        for t in range(len(v)):
            pairs = [(s, t) for s in stops if (s, t) in saving]
            b.matching.add(saved[t] == sum(saving[pair] * b.matched[pair] for pair in pairs))
            if pairs:
                b.matching.add(sum(b.matched[pair] for pair in pairs) <= v[t])
        for s in stops:
            if pairs := [(s, t) for t in range(len(v)) if (s, t) in saving]:
                b.matching.add(sum(b.matched[pair] for pair in pairs) <= (w[s] if s >= 0 else 1))

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        return np.array(list(broken_rules(Units(timeline), points, list(self.warmth))))

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        costs = pd.Series(point[UNITS.switching_cost], list(self.warmth), dtype=float)
        return {
            "gens": frame(self.grid.gens, {"start_stop_cost": costs.reindex(self.grid.gens, fill_value=0)})
        }


def free_to_run(setting: Setting) -> np.ndarray:
    """By generator, whether being on at no output costs it nothing and binds it to nothing."""
    net, gens = setting.net, setting.grid.gens
    bound = {*net.chps.gen, *net.plants.gen[(net.plants.fuel_0_mw > 0) | (net.plants.start_fuel_mwh > 0)]}
    bound |= {*net.gens.index[_is_bound(net.gens)]}
    idles = (
        gen.p_min <= 0 <= gen.p_max and gen.q_min <= 0 <= gen.q_max and not (gen.cost[0] or gen.cost_points)
        for gen in gens.values()
    )
    return np.array([own and g not in bound for g, own in zip(gens, idles, strict=True)], bool)


def _is_bound(gens: pd.DataFrame) -> pd.Series:
    """Whether a start or a stop costs each generator anything, or binds it in any way."""
    priced = gens[[*_COSTS, "min_up_h", "min_down_h", "start_min_mw", "stop_min_mw"]].any(axis=1) | (
        gens.start_cost_points != ""
    )
    return priced | (gens[_LIMITS[2:]] < math.inf).any(axis=1)


def _recent(units: Units, t: int, hours: float) -> list[int]:
    """Period t, and those that begin fewer than `hours` before it."""
    return [s for s in range(t) if units.begins[t] - units.begins[s] < hours - MOMENT] + [t]


def _add_logic(b: pyo.Block, units: Units, g: str, u: Any, v: Any, w: Any, sound: Any) -> None:
    """`sound` is 0 once the unit has failed or is cut off. It need not stay on then."""
    n, row, periods = units.at[g], units.rows.loc[g], range(len(u))
    # Where the state at hour 0 is open, the unit has long been as it is in the first period.
    before = [u[0] if math.isnan(units.hours[n]) else int(units.hours[n] > 0), *u]

    @b.Constraint(periods)
    def switching(b: pyo.Block, t: int) -> Any:
        return u[t] - before[t] == v[t] - w[t]

    @b.Constraint(periods)
    def least_up_time(b: pyo.Block, t: int) -> Any:
        started = int(units.begins[t] < units.stays_on[n] - MOMENT)
        return v[t] + sound[t] * (started + sum(v[s] for s in _recent(units, t, row.min_up_h)[:-1])) <= u[t]

    @b.Constraint(periods)
    def least_down_time(b: pyo.Block, t: int) -> Any:
        stopped = int(units.begins[t] < units.stays_off[n] - MOMENT)
        return stopped + sum(w[s] for s in _recent(units, t, row.min_down_h)) <= 1 - u[t]


def _add_least_outputs(b: pyo.Block, units: Units, g: str, v: Any, w: Any, power: Sequence[Any]) -> None:
    """Those of a start and of a stop. They shrink with the capacity that a damaged unit keeps."""
    n, b.least_output = units.at[g], pyo.ConstraintList()
    for t, own in enumerate(power):
        damage = 2 - own.gen_on[g] - own.gen_capacity[g]
        if least := float(units.start_min[n]):
            b.least_output.add(own.p_gen[g] >= least * (v[t] - damage))
        if (least := float(units.stop_min[n])) and (t or not math.isnan(units.output[n])):
            before = power[t - 1].p_gen[g] if t else float(units.output[n])
            b.least_output.add(before >= least * (w[t] - damage))


def _add_output_limits(b: pyo.Block, units: Units, g: str, u: Any, v: Any, w: Any, available: Any) -> None:
    """`available` is output and reserve. The terms for earlier starts are those of Pan and Guan (2016)."""
    n, least_up, b.output = units.at[g], units.rows.min_up_h[g], pyo.ConstraintList()
    if units.output[n] > units.stop[0, n] + 1e-9:
        b.output.add(w[0] == 0)
    for t, capacity in enumerate(units.high[:, n].tolist()):
        # By each start that keeps it on until now: how far it must still be below its capacity.
        below, climbed = {}, 0.0
        for s in reversed(_recent(units, t, least_up)):
            if (lacking := capacity - units.first_output(s, n) - climbed) > 0:
                below[s] = lacking
            climbed += units.step_up(s, n)
        stopping = max(capacity - units.stop[t + 1, n], 0) if t + 1 < len(u) else 0
        # These starts rule out a stop in the next period, so their terms may stand beside that one's.
        lasting = [s for s in _recent(units, t + 1, least_up) if s in below] if stopping else []
        if stopping:
            limit = capacity * u[t] - stopping * w[t + 1] - sum(below[s] * v[s] for s in lasting)
            b.output.add(available[t] <= limit)
        if len(below) > len(lasting):
            b.output.add(available[t] <= capacity * u[t] - sum(below[s] * v[s] for s in below))
