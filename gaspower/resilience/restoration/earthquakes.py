"""The recovery from each of many damaged states: draw the hours, order the repairs, and follow the shed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.customers import Customers
from gaspower.data.network import Network
from gaspower.errors import InputError, listed, unknown
from gaspower.hazards.hazard import model_of
from gaspower.hazards.modes import UNKNOWN, SiteDamage
from gaspower.hazards.places.layout import PIPE_ROLES
from gaspower.hazards.repair.plan import roles_of
from gaspower.resilience.estimators.states import Picks
from gaspower.resilience.restoration.inputs import CrewsLike
from gaspower.resilience.restoration.losses import Losses, Solved, shed_by_load
from gaspower.resilience.restoration.relighting import GAS, Waiting, relighter
from gaspower.resilience.restoration.restore import exactly, fits
from gaspower.resilience.restoration.rules import by_ratio, rules_of_thumb, sizes_mw
from gaspower.resilience.restoration.search import Search
from gaspower.resilience.restoration.work import Crews, Order, Work
from gaspower.seismic import Hazard
from gaspower.sweep.worker import Outcome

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
    """What is off is `off[i]` from `hours[i]` to `hours[i + 1]`, and what is `waiting` to be relit.

    Each has the MW of every carrier, and then their customers. NaN marks a failed solve.
    """

    hours: np.ndarray
    off: np.ndarray
    waiting: Waiting | None = None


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
    def __init__(
        self,
        net: Network,
        hazard: Hazard,
        damage: SiteDamage,
        repairs: Repairs,
        customers: Customers | None = None,
    ) -> None:
        """Without `customers`, nobody is counted or relit."""
        crews, ordering, self.rel_error = repairs.crews, repairs.ordering, repairs.rel_error or _REL_ERROR
        self.modes, self.ordering, chances = damage.modes, ordering, damage.probabilities()
        self.net, self.crews, self.repair = net, Crews(net, hazard.repair, {"crews": crews}), hazard.repair
        self.table = {
            name: column.to_numpy()
            for name, column in hazard.repair.durations(net, self.modes, chances).items()
        }
        self.manned = ~self.table["elapsed"] & (chances > 0)
        self.crews.check([self.modes[i].site for i in np.flatnonzero(self.manned)])
        sizes = sizes_mw(net, [outage for mode in self.modes for outage in mode.outages])
        self.sizes = np.add.reduceat(sizes, np.cumsum([0, *(len(mode.outages) for mode in self.modes[:-1])]))
        self.work(tuple(np.flatnonzero(self.table["reset_capacity"] < 1)), None)  # to check the resets
        self.customers = customers if customers and customers.carriers else None
        self.relighter = relighter(net, hazard, customers) if customers else None
        at_risk = [self.modes[i] for i in np.flatnonzero(chances > 0)]
        roles = list(map(roles_of(net), (mode.site for mode in at_risk)))
        rule = (
            "the most MW for each hour first" if ordering == "priority" else "in the best order that is found"
        )
        self.assumptions = hazard.repair.assumptions(list(dict.fromkeys(roles)))
        self.assumptions += [f"Work is done by {self.crews.describe()}, {rule}."] * bool(self.manned.any())
        self.notes = []
        given = {role for role, work in hazard.repair.work.items() if getattr(work, "hours", None)}
        unnamed = {r for r, mode in zip(roles, at_risk, strict=True) if UNKNOWN in mode.levels} - {
            *PIPE_ROLES
        }
        if unnamed:
            self.assumptions.append(
                f"The hazard names no damage state for these, so it is judged by the capacity that is left: "
                f"{listed(sorted(unnamed), 20)}."
            )
            self.notes += self.assumptions[-1:] * any(
                len({*hazard.repair.work[r].hours}) > 1 for r in unnamed & given
            )
        if not model_of(hazard).is_earthquake and (borrowed := {*roles} - given - {*hazard.repair.work}):
            self.notes.append(
                f"These take the times of an earthquake's damage: {listed(sorted(borrowed))}. Give hours in "
                "[repair]."
            )
        if len(net.demands) and not hazard.repair.relighting:
            self.assumptions.append(
                "Gas customers are served again as soon as gas reaches them. Relighting them can take weeks."
            )
        if self.crews.sizes and (
            idle := {*roles} - {r for r, m in zip(roles, self.manned[chances > 0], strict=True) if m}
        ):
            self.notes.append(
                f"The crews do not hasten or delay these: {listed(sorted(idle))}. Their durations are "
                "elapsed times, which hold the wait already. To let crews matter, give hours in [repair]."
            )

    @property
    def needs_loads(self) -> bool:
        """Whether the total shed of a state is not enough."""
        return bool(self.relighter or (self.customers and self.customers.even is None))

    def work(self, state: Picks, rng: np.random.Generator | None) -> Work:
        table = {name: column[list(state)] for name, column in self.table.items()}
        if rng:  # a site that is slow to repair is slow to reset
            normal = rng.standard_normal(len(state))
            table["hours"] = lognormal(table["hours"], table["sd_hours"], normal)
            table["reset_hours"] = lognormal(table["reset_hours"], table["reset_sd_hours"], normal)
        return Work([self.modes[i].outages for i in state], table, self.crews, not self.repair.throttle)

    def orders(self, states: Sequence[Picks], works: Sequence[Work], solved: Solved) -> list[Order]:
        """By priority, which knows the mean hours but not how long each job will really take."""
        queued = sorted({state[j] for state, work in zip(states, works, strict=True) for j in work.queued})
        gains = _CAPACITY * self.sizes
        if queued and not solved.large:
            intact, *alone = (o.shed_mw for o in solved([(), *(self.modes[i].outages for i in queued)]))
            gains[queued] += np.nan_to_num(np.array(alone) - intact).clip(0)
        return [by_ratio(gains[list(state)], self.table["hours"][list(state)]) for state in states]

    def _searched(self, state: Picks, work: Work, order: Order, solved: Solved) -> Order:
        losses = Losses(work, solved)
        starts = [order, *rules_of_thumb(self.sizes[list(state)], work.hours).values()]
        if fits(losses, _SEARCH_SOLVES):
            return exactly(losses, starts)[0]
        return Search(losses, _SEARCH_SOLVES).run(starts)

    def courses(self, states: Sequence[Picks], rng: np.random.Generator, solved: Solved) -> list[Course]:
        """One random recovery from each state. Without relighting, the area under each is unbiased."""
        works, plans = [self.work(state, rng) for state in states], []
        for state, work, order in zip(states, works, self.orders(states, works, solved), strict=True):
            searched = self.ordering == "search" and bool(work.queued)
            hours, progress = work.service(self._searched(state, work, order, solved) if searched else order)
            edges, picks = np.array(hours), np.arange(len(hours) - 1)
            if len(picks) > _FOLLOWED and not searched and (solved.large or not self.relighter):
                ends = GROWTH ** (np.arange(np.log(hours[-1]) / np.log(GROWTH)) + rng.random())
                edges = np.r_[0, hours[1], ends[(ends > hours[1]) & (ends < hours[-1])], hours[-1]]
                picks = np.searchsorted(hours, rng.uniform(edges[:-1], edges[1:]), "right") - 1
            along = [work.state(progress[i]) for i in picks]
            plans.append((edges, [work.state(0), *along, ()] if self.relighter else along))
        solved([state for _, along in plans for state in along])
        return [self._course(edges, solved(along)) for edges, along in plans]

    def off(self, outcomes: Sequence[Outcome]) -> np.ndarray:
        """By outcome, the MW of each carrier and then its customers."""
        mw = np.reshape([outcome.by_carrier for outcome in outcomes], (-1, len(CARRIERS)))
        if (customers := self.customers) is None:
            return np.c_[mw, 0 * mw]
        if customers.even is not None:
            return np.c_[mw, mw * customers.even]
        return np.c_[mw, shed_by_load(outcomes, len(customers.counts)) @ customers.per_mw]

    def _course(self, hours: np.ndarray, outcomes: list[Outcome]) -> Course:
        if not (self.relighter and self.customers):
            return Course(hours, self.off(outcomes))
        shed = pd.DataFrame(shed_by_load(outcomes, len(self.customers.counts))).ffill().bfill().to_numpy()
        knots, shares = self.relighter.waiting(hours, shed[1:], shed[0])
        values = np.zeros((len(knots), 2 * len(CARRIERS)))
        values[:, [GAS, len(CARRIERS) + GAS]] = (
            shares @ np.c_[self.relighter.demand_mw, self.relighter.counts]
        )
        return Course(hours, self.off(outcomes[1:-1]), Waiting(knots, values))
