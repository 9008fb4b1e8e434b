"""The jobs that one state of damage leaves, and when crews finish them if they take them in some order."""

import heapq
import math
from collections.abc import Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.names import carrier_of
from gaspower.data.network import Network
from gaspower.data.schema import DERATABLE_KINDS
from gaspower.data.state import LocalOutage, Outage, State
from gaspower.errors import InputError, listed
from gaspower.hazards import keys
from gaspower.hazards.places.geometry import check_lonlat, in_space
from gaspower.hazards.places.layout import assets
from gaspower.hazards.repair.plan import Repair

#: Bit j is set once job j is finished, and bit n + j once its site is reset.
Progress = int
Order = tuple[int, ...]
#: Times that agree to so many decimals of an hour are one moment.
DECIMALS = 9


class Crews:
    """Pools of crews, by carrier or under "all". With no pools, every job has a crew of its own."""

    def __init__(self, net: Network, plan: Repair, given: Mapping[str, Any]) -> None:
        """`given` holds the arguments `crews`, `speed_km_h` and `depot`, which replace those of `plan`."""
        kept: dict[str, Any] = {"crews": plan.crews.get("all", plan.crews), "speed_km_h": plan.speed_km_h}
        kept["depot"] = plan.depot.get("all", plan.depot)
        own = keys.build(Repair, kept | {k: v for k, v in given.items() if v is not None}, keys.Place(""))
        self.net, self.sizes, self.speed_km_h = net, own.crews, own.speed_km_h
        #: The places of components and of depots, in hours of travel. A line or pipe counts at its middle.
        self.places: dict[str, tuple[float, ...]] = {}
        if own.speed_km_h:
            if "all" in own.crews and own.depot and "all" not in own.depot:
                raise InputError("a single pool of crews has one depot, not one for each carrier")
            points = {
                asset.id: asset.at(np.array([0.5]))[0] for asset in assets(net, plan.routes)
            } | own.depot
            lonlat = net.coordinates == "lonlat"
            if lonlat:
                check_lonlat(np.array(list(own.depot.values())), "depot")
            hours = in_space(np.array(list(points.values())), lonlat) / own.speed_km_h
            self.places = {
                name: tuple(at)
                for name, at in zip(points, hours.tolist(), strict=True)
                if not math.isnan(sum(at))
            }

    def pool(self, component: str) -> str:
        return "all" if "all" in self.sizes else carrier_of(self.net, component)

    def check(self, components: Sequence[str]) -> None:
        """Each of these needs a crew."""
        if idle := [c for c in components if self.sizes and not self.sizes.get(self.pool(c))]:
            raise InputError(
                f"there is no crew for {listed(idle)}: give at least one {carrier_of(self.net, idle[0])} crew"
            )
        if lost := [c for c in components if self.speed_km_h and c not in self.places]:
            raise InputError(f"crews that travel need coordinates, and these have none: {listed(lost)}")

    def describe(self) -> str:
        pools = " and ".join(
            f"{n} {pool + ' ' if pool != 'all' else ''}crew{'s' * (n != 1)}" for pool, n in self.sizes.items()
        )
        return (pools or "a crew for every job") + (
            f", travelling at {self.speed_km_h:g} km/h" if self.speed_km_h else ""
        )


class Visit(NamedTuple):
    crew: int  # within its pool; −1 where the hours are elapsed time
    leaves: float
    starts: float
    ends: float


class Timeline(NamedTuple):
    """`progress[i]` holds from `hours[i]` on. The first is at hour 0, and the last at the last repair."""

    hours: list[float]
    progress: list[Progress]


def _after_reset(damage: State, capacity: float, local: bool) -> State:
    if capacity == 1:
        return ()
    kind = damage[0].component.partition(":")[0]
    if kind not in DERATABLE_KINDS:
        raise InputError(
            f"{damage[0].component} cannot keep part of its capacity, so reset_capacity must be 1"
        )
    return tuple(
        (LocalOutage if own.is_local or (local and kind == "bus") else Outage)(own.component, capacity)
        if capacity > own.capacity
        else own
        for own in damage
    )


class Work:
    """A free crew takes the next job of its pool at once, and finishes it."""

    def __init__(
        self,
        damage: Sequence[State],
        table: Mapping[str, Any] | pd.DataFrame,
        crews: Crews,
        local: bool = False,
    ) -> None:
        """Each job mends the outages of one site. With `local`, a bus that is reset lets all power pass."""
        self.damage, self.crews, self.n = list(damage), crews, len(damage)
        #: The first outage of each job.
        self.outages = outages = [own[0] for own in damage]
        self.hours: list[float] = np.asarray(table["hours"], float).tolist()
        #: None where the hours are elapsed time, which needs no crew.
        self.pools = [
            None if e else crews.pool(o.component) for o, e in zip(outages, table["elapsed"], strict=True)
        ]
        self.places = [crews.places.get(outage.component) for outage in outages]
        #: The hour of each reset that gains anything, and the damage that it leaves.
        self.resets: dict[int, tuple[float, State]] = {}
        for j, (hour, capacity) in enumerate(zip(table["reset_hours"], table["reset_capacity"], strict=True)):
            if hour < math.inf and (left := _after_reset(damage[j], float(capacity), local)) != damage[j]:
                self.resets[j] = round(float(hour), DECIMALS), left
        jobs = {pool: self.pools.count(pool) for pool in dict.fromkeys(self.pools) if pool}
        self.sizes = {pool: min(crews.sizes.get(pool, count), count) for pool, count in jobs.items()}
        #: The jobs whose place in the order matters.
        self.queued = [j for j, pool in enumerate(self.pools) if pool and self.sizes[pool] < jobs[pool]]

    def visit(self, j: int, crew: int, free: float, last: int) -> Visit:
        """Job j, for a crew that is `free` after its `last` job; that is −1 at first."""
        origin, goal = (
            self.places[last] if last >= 0 else self.crews.places.get(str(self.pools[j])),
            self.places[j],
        )
        starts = free + (math.dist(origin, goal) if origin and goal else 0.0)
        return Visit(crew, free, starts, round(starts + self.hours[j], DECIMALS))

    def visits(self, order: Order) -> dict[int, Visit]:
        waiting = {pool: [(0.0, -1, crew) for crew in range(size)] for pool, size in self.sizes.items()}
        found = {}
        for j in order:
            if (pool := self.pools[j]) is None:
                found[j] = Visit(-1, 0.0, 0.0, round(self.hours[j], DECIMALS))
                continue
            free, last, crew = waiting[pool][0]
            found[j] = self.visit(j, crew, free, last)
            heapq.heapreplace(waiting[pool], (found[j].ends, j, crew))
        return found

    def events(self, visits: Mapping[int, Visit]) -> list[tuple[float, Progress]]:
        """The hour at which each of these jobs ends, or any site is reset, with its bit."""
        ends = [(visit.ends, 1 << j) for j, visit in visits.items()]
        return sorted(ends + [(hour, 1 << self.n + j) for j, (hour, _) in self.resets.items()])

    def timeline(self, order: Order) -> Timeline:
        hours, progress, finished = [0.0], [0], (1 << self.n) - 1
        for hour, bit in self.events(self.visits(order)):
            if progress[-1] & finished == finished:
                break
            if hour > hours[-1]:
                hours.append(hour)
                progress.append(progress[-1])
            progress[-1] |= bit
        return Timeline(hours, progress)

    def service(self, order: Order) -> Timeline:
        """`timeline`, without the moments before its end at which the state stays the same."""
        hours, progress = self.timeline(order)
        whole, every = sum(1 << j for j, (_, left) in self.resets.items() if not left), (1 << self.n) - 1
        back = [own & every | own >> self.n & whole for own in progress]
        marks = [(mended, own >> self.n & ~mended) for mended, own in zip(back, progress, strict=True)]
        kept = [i for i in range(len(hours)) if i in (0, len(hours) - 1) or marks[i] != marks[i - 1]]
        return Timeline([hours[i] for i in kept], [progress[i] for i in kept])

    def state(self, progress: Progress) -> State:
        bits, n = format(progress, f"0{2 * self.n}b")[::-1], self.n
        left = (
            self.resets[j][1] if bits[n + j] == "1" else self.damage[j] for j in range(n) if bits[j] == "0"
        )
        return tuple(sorted(chain.from_iterable(left), key=itemgetter(0)))

    def by_start(self, order: Order) -> Order:
        """The same schedule, listed by the hour at which a crew leaves for each job."""
        visits = self.visits(order)
        return tuple(sorted(order, key=lambda j: (visits[j].leaves, bool(self.pools[j]))))
