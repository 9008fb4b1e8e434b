"""All that is fixed before a schedule is solved: the periods, and each one's network and outages."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.profiles import Profiles
from gaspower.data.schema import TABLES
from gaspower.data.state import Outage, State, StateLike, merged, parse_state, severity
from gaspower.engine.point import Values
from gaspower.errors import InputError
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.handles import GAS
from gaspower.formulations.options import Options
from gaspower.models.system import Edits, System
from gaspower.parts.base import Period
from gaspower.problems.schedule.segments import refined

STEP_MINUTES, SEGMENT_KM = 60.0, 25.0
#: The second counts each component once for each period. That many take over 10 GB.
_MOST_PERIODS, _MOST_COMPONENTS = 10_000, 2_000_000


def positive(name: str, value: Any, default: float) -> float:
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
    found.sort(key=lambda pair: (pair[0], severity(pair[1])))
    last: dict[str, Outage] = {}
    for hour, outage in found:
        before = last.get(outage.component, outage)
        eased = outage.capacity > before.capacity or outage.is_local > before.is_local
        if eased or 0 < outage.leak_m < before.leak_m:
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
        span: float = math.inf,
        *,
        linepack: bool = True,
    ) -> None:
        """With a `span`, it holds only so many of the `hours`, and `window` gives others."""
        self.net, self.options, self.profiles = net, options, profiles
        self.every_outage, self.length = timed_outages(out, net), positive("hours", hours, profiles.hours[-1])
        self.step, span = positive("step_minutes", step_minutes, STEP_MINUTES) / 60, min(span, self.length)
        #: Where periods begin besides. Rows that state their lengths take the place of steps.
        self.cuts = profiles.hours[1:-1] if profiles.has_lengths and step_minutes is None else np.zeros(0)
        self.step = self.length if profiles.has_lengths and step_minutes is None else self.step
        if span / self.step > _MOST_PERIODS:
            raise InputError(
                f"{span:g} hours in steps of {60 * self.step:g} minutes are over {_MOST_PERIODS:,} periods"
            )
        for hour, outage in self.every_outage:
            if hour >= self.length:
                raise InputError(f"{outage}@{hour:g} is not within the {self.length:g} hours")
        self.fine, self.segments = (
            refined(net, positive("segment_km", segment_km, SEGMENT_KM)) if linepack else (net, {})
        )
        #: The case with each number at its mean over the horizon.
        self.mean_net = profiles.applied(net, profiles.means(np.array([0, self.length]))[0])
        #: Whether an island that has no other source stays alive on the gas in its pipes, and on its stores.
        self.lives_on_linepack, self.lives_on_stores = options.objective != "cost", True
        #: The network and the outages just before it begins. None lets units trip then, whatever their rules.
        self.before: tuple[Network, State] | None = net, ()
        self._lay_out(0.0, span, self.every_outage, Edits())

        # All periods share their units.
        sampled = self.nets[:: max(len(self.nets) // 8, 1)]
        later = profiles.values[:: max(len(profiles.values) // 8, 1)] if span < self.length else ()
        gases = [
            GasSystem(each, options) for each in [*sampled, *(profiles.applied(self.fine, r) for r in later)]
        ]
        self.bases = max(gas.pressure_base for gas in gases), max(gas.flow_base for gas in gases)
        #: Stocks of gas are in the flow of an hour, and this is that in tonnes.
        self.tonnes = self.bases[1] * net.gas.kg_s_per_flow * 3.6
        volumes = math.pi / 4 * self.fine.pipes.diameter_m**2 * self.fine.pipes.length_km  # in 1000 m³
        stocks = volumes * self.bases[0] * net.gas.pa_per_pressure / net.gas.sound_speed_squared / self.tonnes
        #: By arc, the stock at a pressure of 1.
        self.room = {f"pipe:{each}": float(stocks[each]) for ids in self.segments.values() for each in ids}

    def _lay_out(
        self, begin: float, end: float, outages: list[tuple[float, Outage]], edits: Edits, *cuts: float
    ) -> None:
        """The periods from `begin` to `end`. A new one also begins at each of the `cuts`."""
        net, step, self.outages = self.net, self.step, [pair for pair in outages if pair[0] < end]
        marks = np.array([begin, end, *cuts, *(hour for hour, _ in self.outages if hour > begin)])
        regular = step * np.arange(math.ceil(begin / step), math.ceil(end / step))
        if len(self.cuts):
            regular, step = (
                self.cuts[(self.cuts > begin) & (self.cuts < end)],
                np.diff(self.profiles.hours).min(),
            )
        self.edges = np.union1d(marks, regular[np.abs(regular[:, None] - marks).min(axis=1) > 1e-3 * step])
        #: By period, its length, and the hours for which it counts in the objective.
        self.hours, self.weights = np.diff(self.edges), self.profiles.counts(self.edges)
        if (size := len(self.fine.components) * len(self.hours)) > _MOST_COMPONENTS:
            raise InputError(
                f"{len(self.hours):,} periods of this network would have {size:,} components, which is over "
                f"{_MOST_COMPONENTS:,}: take fewer hours, longer steps, longer segments or a rolling horizon"
            )
        rows = self.profiles.means(self.edges)
        distinct = {row.tobytes(): row for row in rows}
        nets = {key: self.profiles.applied(self.fine, row) for key, row in distinct.items()}
        self.nets = [nets[row.tobytes()] for row in rows]
        self.states = [self._state(hour) for hour in self.edges[:-1]]
        loaded = np.any(
            [(own.buses.demand_mw != 0) | (own.buses.demand_mvar != 0) for own in nets.values()], axis=0
        )
        self.loads = list(net.buses.index[loaded & net.buses.in_service])
        #: By period, what a user's edits of a built model add.
        self.edits = [edits] * len(self.hours)
        #: By period, the indicator that lets junctions be shut in, if any may be.
        self.shut_ins: list[Values] = [{}] * len(self.hours)

    def window(
        self, begin: float, end: float, outages: list[tuple[float, Outage]], *cuts: float
    ) -> "Horizon":
        """Other hours of the same case, in the same units."""
        other = copy.copy(self)
        other._lay_out(begin, end, outages, self.edits[0], *cuts)  # noqa: SLF001
        return other

    def with_cells(self, cells: Mapping[str, pd.DataFrame]) -> "Horizon":
        """With some cells of each kind's table replaced, in every period."""
        changed, tables = {id(net): copy.copy(net) for net in self.nets}, dict[int, pd.DataFrame]()
        for kind, own in ((kind, own) for kind, own in cells.items() if own.size):
            for net in changed.values():
                if id(table := net.table(kind)) not in tables:
                    tables[id(table)] = table.copy()
                    tables[id(table)].loc[own.index, own.columns] = own
                setattr(net, TABLES[kind].name, tables[id(table)])
        return self.but(nets=[changed[id(net)] for net in self.nets])

    def with_outages(self, out: StateLike) -> "Horizon":
        """The same periods with other outages, which must each fall at the start of one."""
        other = copy.copy(self)
        other.outages = timed_outages(out, self.net)
        for hour, outage in other.outages:
            if np.abs(self.edges[:-1] - hour).min() > 1e-9:
                raise InputError(
                    f"{outage}@{hour:g} is not at the start of one of the model's periods: give it to `build`"
                )
        other.states = [other._state(hour + 1e-9) for hour in self.edges[:-1]]  # noqa: SLF001
        return other

    def after_failure(self, t: int, component: str) -> tuple[Network, State]:
        """The network and the state of period t, once `component` has failed too."""
        state = merged(self.states[t], self._state(0.0, [(0.0, Outage(component))]))
        return self._released(self.nets[t], state), state

    def _state(self, hour: float, outages: list[tuple[float, Outage]] | None = None) -> State:
        """In the ids of the fine network. A pipe fails or leaks whole, and fails with either of its ends."""
        found = {o.component: o for when, o in outages or self.outages if when <= hour}
        for name in (name for name, ids in self.segments.items() if len(ids) > 1) if found else ():
            ends = (f"junction:{self.net.pipes[end][name]}" for end in ("from_junction", "to_junction"))
            own = found.pop(f"pipe:{name}", None)
            own = Outage("") if any(end in found for end in ends) else own
            found |= {f"pipe:{i}": own._replace(component=f"pipe:{i}") for i in self.segments[name] if own}
        for name, gen in self.net.batteries.gen.items():
            if gen and (own := found.pop(f"battery:{name}", None)):
                found[f"gen:{gen}"] = min(
                    own, found.get(f"gen:{gen}", own), key=lambda o: o.capacity
                )._replace(component=f"gen:{gen}")
        return tuple(sorted(found.values()))

    def but(self, **changes: Any) -> "Horizon":
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def steady_system(self, options: Options) -> System:
        """The first period, intact and without its stores."""
        options = replace(options, time_limit=None)
        shared: Any = {"bases": self.bases, "loads": self.loads, "edits": self.edits[0]}
        return System(self.nets[0], options, adjustable=True, **shared)

    def systems(self) -> list[System]:
        """By period."""
        found: dict[Any, System] = {}  # periods that are alike share one
        inner = self.fine.junctions.index.difference(self.net.junctions.index, sort=False)
        closable = [
            any(o.leak_m for o in state) or bool(shut)
            for state, shut in zip(self.states, self.shut_ins, strict=True)
        ]
        periods = list(
            zip(map(id, self.nets), self.states, self.hours.tolist(), self.edits, closable, strict=True)
        )
        for net, key in zip(self.nets, periods, strict=True):
            if key not in found:
                _, state, hours, edits, closes = key
                period = Period(
                    hours, self.room, self.lives_on_linepack, self.lives_on_stores, dict.fromkeys(inner)
                )
                net = self._released(net, state)
                found[key] = System(net, self.options, closes, self.bases, self.loads, period, True, edits)
        return [found[key] for key in periods]

    def _released(self, net: Network, state: State) -> Network:
        """A fixed pressure is held only while there is a supply to hold it."""
        held = net.junctions.p_fixed
        if not (state and self.room and held.notna().any()):
            return net
        system = self._without_linepack
        on, kept = system.indicators.values(state)[GAS.junction_on], {o.component: o.capacity for o in state}
        holds = {j: bool(live) for j, live in zip(system.gas.junctions, on, strict=True)}
        sources = defaultdict(list)
        for own in system.terminals.connections:
            if own.terminal.carrier == "gas" and own.terminal.high_mw > 0 and not own.is_load:
                sources[own.terminal.node].append(kept.get(own.owner, 1) > 0)
        holds |= {j: False for j, working in sources.items() if not any(working)}
        net = copy.copy(net)
        net.junctions = net.junctions.assign(
            p_fixed=held.where([holds.get(j, False) for j in held.index]),
            p_min=np.fmin(net.junctions.p_min, held),
            p_max=np.fmax(net.junctions.p_max, held),
        )
        return net

    @cached_property
    def _without_linepack(self) -> System:
        options = replace(self.options, objective="curtailment", value_of_lost_load=None)
        return System(self.nets[0], options, True, period=Period(1.0, {}, False), edits=self.edits[0])
