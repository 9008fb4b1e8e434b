"""The recovery from each of many damaged states: draw the hours, order the repairs, and follow the shed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gaspower.data.carriers import CARRIERS
from gaspower.data.network import Network
from gaspower.errors import InputError, listed, unknown
from gaspower.resilience.estimators.states import Picks
from gaspower.resilience.restoration.inputs import CrewsLike
from gaspower.resilience.restoration.losses import Losses, Solved
from gaspower.resilience.restoration.restore import exactly, fits
from gaspower.resilience.restoration.rules import by_ratio, rules_of_thumb, sizes_mw
from gaspower.resilience.restoration.search import Search
from gaspower.resilience.restoration.work import Crews, Order, Work
from gaspower.seismic import Damage, Hazard

ORDERINGS = ("priority", "search")
#: In a priority, a MW of capacity counts as so many MW of the shed that the outage causes alone.
_CAPACITY = 0.05
#: A recovery with more states than this is solved once in each span of time, at a random moment.
_FOLLOWED = 16
#: Each span ends so many times later than the one before.
GROWTH = 1.5
_SEARCH_SOLVES = 600
#: The target for the energy, where the user sets none.
_REL_ERROR = 0.05


def lognormal(mean: np.ndarray, sd: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """With this mean and standard deviation, from standard normal numbers."""
    variance = np.log1p((sd / np.maximum(mean, 1e-300)) ** 2 * (mean > 0))
    return mean * np.exp(normal * variance**0.5 - variance / 2)


class Course(NamedTuple):
    """The shed is `mw[i]`, by carrier, from `hours[i]` to `hours[i + 1]`. NaN marks a failed solve."""

    hours: np.ndarray
    mw: np.ndarray


class Repairs(NamedTuple):
    """What the user asks of a recovery."""

    crews: CrewsLike
    ordering: str
    rel_error: float | None

    @classmethod
    def of(cls, recovery: bool, crews: CrewsLike, ordering: str, rel_error: float | None) -> "Repairs | None":
        if ordering not in ORDERINGS:
            raise unknown("ordering", ordering, ORDERINGS)
        if not recovery and (crews is not None or ordering != ORDERINGS[0]):
            raise InputError("crews and their ordering matter only for the recovery: ask for that too")
        return cls(crews, ordering, rel_error) if recovery else None

    @property
    def arguments(self) -> dict[str, Any]:
        """For the run record. An open `rel_error` stays open, since shed and energy have other defaults."""
        return {"recovery": True, **self._asdict()}


class Earthquakes:
    def __init__(self, net: Network, hazard: Hazard, damage: Damage, repairs: Repairs) -> None:
        crews, ordering, self.rel_error = repairs.crews, repairs.ordering, repairs.rel_error or _REL_ERROR
        self.outages, self.ordering, chances = damage.outages, ordering, damage.probabilities()
        self.net, self.crews = net, Crews(net, hazard.repair, {"crews": crews})
        self.table = {
            name: column.to_numpy()
            for name, column in hazard.repair.durations(net, self.outages, chances).items()
        }
        self.manned = ~self.table["elapsed"] & (chances > 0)
        self.crews.check([self.outages[i].component for i in np.flatnonzero(self.manned)])
        self.sizes = sizes_mw(net, self.outages)
        self.work(tuple(np.flatnonzero(self.table["reset_hours"] < np.inf)), None)  # to check the resets
        transformers = {f"branch:{k}" for k in net.branches.index[net.branches.transformer]}
        at_risk = [self.outages[i].component for i in np.flatnonzero(chances > 0)]
        roles = [
            "transformer" if c in transformers else c.partition(":")[0].replace("branch", "line")
            for c in at_risk
        ]
        rule = (
            "the most MW for each hour first" if ordering == "priority" else "in the best order that is found"
        )
        self.assumptions = hazard.repair.assumptions(list(dict.fromkeys(roles)))
        self.assumptions += [f"Work is done by {self.crews.describe()}, {rule}."] * bool(self.manned.any())
        self.notes = []
        if self.crews.sizes and (
            idle := {*roles} - {r for r, m in zip(roles, self.manned[chances > 0], strict=True) if m}
        ):
            self.notes.append(
                f"The crews do not hasten or delay these: {listed(sorted(idle))}. Their durations are "
                "elapsed times, which hold the wait already. To let crews matter, give hours in [repair]."
            )

    def work(self, state: Picks, rng: np.random.Generator | None) -> Work:
        table = {name: column[list(state)] for name, column in self.table.items()}
        if rng:
            table["hours"] = lognormal(table["hours"], table["sd_hours"], rng.standard_normal(len(state)))
        return Work([self.outages[i] for i in state], table, self.crews)

    def orders(self, states: Sequence[Picks], works: Sequence[Work], solved: Solved) -> list[Order]:
        """By priority, which knows the mean hours but not how long each job will really take."""
        queued = sorted({state[j] for state, work in zip(states, works, strict=True) for j in work.queued})
        gains = _CAPACITY * self.sizes
        if queued and not solved.large:
            intact, *alone = (o.shed_mw for o in solved([(), *((self.outages[i],) for i in queued)]))
            gains[queued] += np.nan_to_num(np.array(alone) - intact).clip(0)
        return [by_ratio(gains[list(state)], self.table["hours"][list(state)]) for state in states]

    def _searched(self, state: Picks, work: Work, order: Order, solved: Solved) -> Order:
        losses = Losses(work, solved)
        starts = [order, *rules_of_thumb(self.sizes[list(state)], work.hours).values()]
        if fits(losses, _SEARCH_SOLVES):
            return exactly(losses, starts)[0]
        return Search(losses, _SEARCH_SOLVES).run(starts)

    def courses(self, states: Sequence[Picks], rng: np.random.Generator, solved: Solved) -> list[Course]:
        """One random recovery from each state. The area under each is unbiased."""
        works, plans = [self.work(state, rng) for state in states], []
        for state, work, order in zip(states, works, self.orders(states, works, solved), strict=True):
            searched = self.ordering == "search" and bool(work.queued)
            hours, progress = work.timeline(self._searched(state, work, order, solved) if searched else order)
            edges, picks = np.array(hours), np.arange(len(hours) - 1)
            if len(picks) > _FOLLOWED and not searched:
                ends = GROWTH ** (np.arange(np.log(hours[-1]) / np.log(GROWTH)) + rng.random())
                edges = np.r_[0, hours[1], ends[(ends > hours[1]) & (ends < hours[-1])], hours[-1]]
                picks = np.searchsorted(hours, rng.uniform(edges[:-1], edges[1:]), "right") - 1
            plans.append((edges, [work.state(progress[i]) for i in picks]))
        solved([state for _, along in plans for state in along])
        return [
            Course(edges, np.reshape([o.by_carrier for o in solved(along)], (-1, len(CARRIERS))))
            for edges, along in plans
        ]
