"""All that is fixed before a schedule is solved: the periods, and each one's network and outages."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gaspower.data.network import Network
from gaspower.data.profiles import Profiles
from gaspower.data.state import Outage, State, StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.gas.data import GasSystem, Supply
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.models.indicators import Indicators
from gaspower.models.periods.segments import refined
from gaspower.models.system import System

STEP_MINUTES, SEGMENT_KM = 60.0, 25.0
_MOST_PERIODS = 10_000


def _positive(name: str, value: Any, default: float) -> float:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf
    ):
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return default if value is None else float(value)


def timed_outages(out: StateLike, net: Network) -> list[tuple[float, Outage]]:
    """From `ID@HOUR`, in order of time. Without an hour, it is out from the start."""
    stores = [f"{kind}:{i}" for kind in ("battery", "storage") for i in net.table(kind).index]
    components, found = dict.fromkeys([*net.components, *stores]), []
    items: Iterable[Any] = (
        out.replace(",", " ").split() if isinstance(out, str) else [out] if isinstance(out, Outage) else out
    )
    for item in items:
        name, text = item, "0"
        if isinstance(item, str) and "@" in item and item not in components:
            name, _, text = item.rpartition("@")
        try:
            hour = float(text)
        except ValueError:
            hour = math.nan
        if not 0 <= hour < math.inf:
            raise InputError(f"{item}: the hour after '@' must be a number of 0 or more")
        found += [(hour, outage) for outage in parse_state([name], components)]
    found.sort(key=lambda pair: (pair[0], -pair[1].capacity, pair[1].leak_m))
    last: dict[str, Outage] = {}
    for hour, outage in found:
        before = last.get(outage.component, outage)
        if outage.capacity > before.capacity or 0 < outage.leak_m < before.leak_m:
            raise InputError(
                f"{outage}@{hour:g} is less damage than {before} before it: a schedule has no repairs"
            )
        last[outage.component] = outage
    return found


class Horizon:
    """Period t runs from `edges[t]` to `edges[t + 1]`, in hours. An outage begins a new one."""

    def __init__(
        self,
        net: Network,
        options: Options,
        profiles: Profiles,
        out: StateLike,
        hours: float | None,
        step_minutes: float | None,
        segment_km: float | None,
    ) -> None:
        self.net, self.options, self.outages = net, options, timed_outages(out, net)
        hours = _positive("hours", hours, profiles.hours[-1])
        step = _positive("step_minutes", step_minutes, STEP_MINUTES) / 60
        if hours / step > _MOST_PERIODS:
            raise InputError(
                f"{hours:g} hours in steps of {60 * step:g} minutes are over {_MOST_PERIODS:,} periods"
            )
        for hour, outage in self.outages:
            if hour >= hours:
                raise InputError(f"{outage}@{hour:g} is not within the {hours:g} hours")
        marks = np.array([0.0, hours, *(hour for hour, _ in self.outages)])
        regular = np.arange(0, hours, step)
        self.edges = np.union1d(marks, regular[np.abs(regular[:, None] - marks).min(axis=1) > 1e-3 * step])
        self.hours = np.diff(self.edges)
        self.fine, self.segments = refined(net, _positive("segment_km", segment_km, SEGMENT_KM))
        self.nets = [profiles.applied(self.fine, row) for row in profiles.means(self.edges)]
        self.states = [self._state(hour) for hour in self.edges[:-1]]

        # All periods share their units.
        gases = [GasSystem(each, options) for each in self.nets[:: max(len(self.nets) // 8, 1)]]
        self.bases = max(gas.pressure_base for gas in gases), max(gas.flow_base for gas in gases)
        #: Stocks of gas are in the flow of an hour, and this is that in tonnes.
        self.tonnes = self.bases[1] * net.gas.kg_s_per_flow * 3.6
        volumes = math.pi / 4 * self.fine.pipes.diameter_m**2 * self.fine.pipes.length_km  # in 1000 m³
        stocks = volumes * self.bases[0] * net.gas.pa_per_pressure / net.gas.sound_speed_squared / self.tonnes
        #: By arc, the stock at a pressure of 1.
        self.room = {f"pipe:{each}": float(stocks[each]) for ids in self.segments.values() for each in ids}
        self.storages = {
            row.Index: row
            for row in net.storages.itertuples()
            if row.in_service and row.junction in gases[0].junctions
        }
        grid = Grid(self.fine, options)
        self.batteries = {
            row.Index: row
            for row in self.fine.batteries.itertuples()
            if row.in_service and row.gen in grid.gens
        }
        self._steady = Indicators(grid, self._with_storages(gases[0]), True, False)

    def _state(self, hour: float) -> State:
        """In the ids of the fine network. A pipe fails whole, and leaks from its middle segment."""
        found = []
        for outage in {o.component: o for when, o in self.outages if when <= hour}.values():
            kind, _, name = outage.component.partition(":")
            ids = [outage.component]
            if kind == "pipe" and (own := self.segments.get(name)):
                ids = [f"pipe:{each}" for each in (own[len(own) // 2 :][:1] if outage.leak_m else own)]
            elif kind in ("battery", "storage"):
                ids = [
                    f"gen:{self.fine.batteries.gen[name]}" if kind == "battery" else f"supply:storage:{name}"
                ]
            found += [outage._replace(component=each) for each in ids]
        return tuple(sorted({outage.component: outage for outage in found}.values()))

    def _with_storages(self, gas: GasSystem) -> GasSystem:
        for name, row in self.storages.items():
            _add_source(
                gas,
                f"storage:{name}",
                row.junction,
                row.fill_max / gas.flow_base,
                row.draw_max / gas.flow_base,
            )
        return gas

    def steady_system(self, options: Options) -> System:
        """The first period, intact and without its stores."""
        net = copy.copy(self.nets[0])
        net.gens = net.gens[net.gens.index.isin(self.net.gens.index)]
        return System(net, replace(options, time_limit=None), gas=GasSystem(net, options, self.bases))

    def system(self, t: int, cut_off_lives: bool) -> System:
        """Linepack enters the balances as a source at each junction, which keeps an island alive."""
        net, values = copy.copy(self.nets[t]), self._steady.values(self.states[t])
        steady = self._steady.gas
        fed = {j for j, on in zip(steady.junctions, values["gas.junction_on"], strict=True) if on}
        failed = {outage.component for outage in self.states[t] if not outage.capacity}
        lost = [
            j
            for j, own in steady.junctions.items()
            if own.supplies and all(f"supply:{s}" in failed for s in own.supplies)
        ]
        if self.states[t] and self.room:  # A pressure is held only while there is a supply to hold it.
            held = net.junctions.p_fixed
            net.junctions = net.junctions.assign(
                p_fixed=held.where(held.index.isin(fed) & ~held.index.isin(lost)),
                p_min=np.fmin(net.junctions.p_min, held),
                p_max=np.fmax(net.junctions.p_max, held),
            )
        gas = self._with_storages(GasSystem(net, self.options, self.bases))
        taken = sum(abs(d.flow) for d in gas.demands.values()) + sum(u.fuel_max for u in gas.plants.values())
        for j, junction in gas.junctions.items():
            room = sum(self.room.get(a, 0.0) for a in junction.leaving + junction.entering)
            if room and (cut_off_lives or j in fed):
                most = max(room / 2 / self.hours[t], taken)
                _add_source(gas, f"linepack:{j}", j, most, most)
        return System(net, self.options, any(outage.leak_m for outage in self.states[t]), gas)

    def ramps(self, t: int, grid: Grid) -> dict[tuple[str, int], float]:
        """Per unit an hour, by generator and sign. An outage, or a falling capacity, may force any fall."""
        gens, rates = self.nets[t].gens, dict[tuple[str, int], float]()
        for sign, column in ((1, "ramp_up_mw_h"), (-1, "ramp_down_mw_h")):
            limits = gens[column][gens[column] < math.inf]
            if sign < 0:
                kept = (gens.p_max_mw >= self.nets[t - 1].gens.p_max_mw) & (
                    self.states[t] == self.states[t - 1]
                )
                limits = limits[kept[limits.index]]
            rates |= {(g, sign): rate / grid.base_mva for g, rate in limits.items() if g in grid.gens}
        return rates


def _add_source(gas: GasSystem, name: str, junction: str, takes: float, gives: float) -> None:
    gas.supplies[name] = Supply(junction, -takes, gives, 0.0)
    gas.junctions[junction].supplies.append(name)
