"""States as positions among the failure modes, and the weighted lists that estimators work on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from gaspower.data.state import Outage, State
from gaspower.hazards.modes import SiteDamage
from gaspower.sweep.sweep import Sweep
from gaspower.sweep.worker import Outcome

#: Positions in `SiteDamage.modes`, ascending. The intact state is ().
Picks = tuple[int, ...]
#: The most numbers that one working array holds.
CELLS = 1_000_000
_HEAVY = 30  # outages in the average state


@dataclass
class Weighted:
    """States with weights such that the mean of any quantity is about Σ weight · quantity."""

    states: list[Picks]
    weights: np.ndarray
    #: For each state, the sum of the squared weights of the draws that gave it. 0 marks an exact weight.
    squares: np.ndarray
    draws: int = 0
    #: Where only some states were picked for solving, the chance that each had. `weights` allows for it.
    picked: np.ndarray | float = 1.0
    #: Where draws know their events: for each state, the weight that came from each.
    origins: Mapping[Picks, Mapping[int, float]] = field(default_factory=dict)

    @property
    def variances(self) -> np.ndarray:
        """For each state, what it adds to the variance of a mean, times its squared departure from that."""
        return self.squares / self.picked + self.weights**2 * (1 - self.picked)

    @property
    def stakes(self) -> np.ndarray:
        """For each state, the weight that rests on one random choice: all if picked, else one draw's."""
        one_draw = np.divide(
            self.squares, self.weights, out=np.zeros(len(self.states)), where=self.squares > 0
        )
        return np.where(self.picked < 1, self.weights, one_draw)

    @classmethod
    def exact(cls, states: list[Picks], weights: np.ndarray) -> "Weighted":
        return cls(states, weights, np.zeros(len(states)))

    def __add__(self, other: "Weighted") -> "Weighted":
        return Weighted(
            self.states + other.states,
            np.concatenate([self.weights, other.weights]),
            np.concatenate([self.squares, other.squares]),
            self.draws + other.draws,
            origins=other.origins or self.origins,
        )

    def take(self, rows: np.ndarray) -> "Weighted":
        return Weighted(
            [self.states[i] for i in rows],
            self.weights[rows],
            self.squares[rows],
            self.draws,
            1.0,
            self.origins,
        )


class Shed:
    """The shed in each state of one `SiteDamage`, solved on demand."""

    def __init__(self, damage: SiteDamage, sweep: Sweep, demand_mw: float, large: bool = False) -> None:
        """On a `large` grid, a state that differs little from the last costs far less than any other."""
        self.large = large
        #: States of which only the total was asked for, and how many of them came from the output folder.
        self.totals: dict[Picks, Outcome] = {}
        self.totals_reused = 0
        self.damage = damage
        self.sweep = sweep
        self.demand_mw = demand_mw
        #: Less than the first is the solvers' noise. No interval need be narrower than the second.
        self.tolerance_mw, self.precision_mw = 1e-6 * demand_mw, 1e-9 * demand_mw
        self.known: dict[Picks, Outcome] = {}
        #: By mode, any measures of what it takes away. They guide the choice of states before much is solved.
        self.lost_mw = np.zeros((len(damage.modes), 0))
        #: The same under a quicker model, if states are to be screened by that; and its states and estimate.
        self.quick: Shed | None = None
        self.screened: tuple[Weighted, Any] | None = None
        self._inherited = 0
        self._position = {mode.outages: i for i, mode in reversed(list(enumerate(damage.modes)))}
        self._site = {name: site for site, own in damage.members.items() for name in own}
        self._outages = sorted({outage for mode in damage.modes for outage in mode.outages}, key=tuple)
        rank = {outage: i for i, outage in enumerate(self._outages)}
        self._ranks = [[rank[outage] for outage in mode.outages] for mode in damage.modes]

    def inherit(self) -> "Shed":
        """Take over what the sweep has solved for other distributions of damage."""
        solves = self.solves
        for state, outcome in self.sweep.outcomes.items():
            with suppress(KeyError):
                self.known[self.picks(state)] = outcome
        self._inherited = len(self.known) - solves
        return self

    @property
    def heavy(self) -> bool:
        """Whether a large grid is `crowded`."""
        return self.large and self.crowded

    @property
    def crowded(self) -> bool:
        """Whether so much is damaged that no state recurs, and none tells much about another."""
        return self.damage.probabilities().sum() > _HEAVY

    @property
    def solves(self) -> int:
        """The number of known states that were not inherited."""
        return len(self.known) - self._inherited

    def picks(self, state: State) -> Picks:
        """Raises KeyError for a state that this damage cannot have."""
        by_site: dict[str, list[Outage]] = {}
        for outage in state:
            by_site.setdefault(self._site[outage.component], []).append(outage)
        return tuple(sorted(self._position[tuple(own)] for own in by_site.values()))

    def _ranked(self, picks: Picks) -> list[int]:
        return [rank for mode in picks for rank in self._ranks[mode]]

    def state(self, picks: Picks) -> State:
        return tuple(map(self._outages.__getitem__, sorted(self._ranked(picks))))

    def __call__(self, states: Sequence[Picks]) -> np.ndarray:
        """MW shed in each state, and NaN where the solve failed."""
        new = [picks for picks in dict.fromkeys(states) if picks not in self.known]
        self.known.update(zip(new, self.sweep.solve([self.state(picks) for picks in new]), strict=True))
        return np.array([self.known[picks].shed_mw for picks in states], dtype=float)

    def near(self, groups: Sequence[Sequence[Picks]]) -> np.ndarray:
        """The shed in all the states of `groups`, in each of which the states are much alike."""
        if not self.large:
            return self([picks for group in groups for picks in group])
        batches, seen = [], set()
        for group in groups:
            new = [
                picks
                for picks in dict.fromkeys(group)
                if not (picks in self.known or picks in self.totals or picks in seen)
            ]
            seen.update(new)
            batches.append({self.state(picks): picks for picks in new})
        solved, stored = self.sweep.solve_batches([list(batch) for batch in batches], "totals")
        self.totals |= {picks: solved[state] for batch in batches for state, picks in batch.items()}
        self.totals_reused += len(stored)
        return np.array(
            [(self.known.get(p) or self.totals[p]).shed_mw for group in groups for p in group], float
        )

    def hints(self, states: Sequence[Picks]) -> list[np.ndarray]:
        """For each mode of each state, a guess at the MW that its repair would save."""
        asked = list(dict.fromkeys(map(self.state, states)))
        solved, _ = self.sweep.solve_batches([asked[i : i + 4] for i in range(0, len(asked), 4)], "hints")
        found = []
        for picks, state in zip(states, map(self.state, states), strict=True):
            hints = np.frombuffer(solved[state].loads, "<f8") if solved[state].loads else np.zeros(len(state))
            owner = np.repeat(np.arange(len(picks)), [len(self._ranks[mode]) for mode in picks])
            found.append(np.bincount(owner[np.argsort(self._ranked(picks))], hints, len(picks)))
        return found

    @property
    def intact_mw(self) -> float:
        """The baseline that damage adds to."""
        return float(np.nan_to_num(self([()])[0]))


def orders(states: Sequence[Picks]) -> np.ndarray:
    return np.fromiter(map(len, states), np.intp, len(states))


def incidence(states: Sequence[Picks], outages: int) -> sparse.csr_array:
    """One row a state, with 1 in the column of each of its outages."""
    ends = np.concatenate([[0], np.cumsum(orders(states))])
    columns = np.fromiter(chain.from_iterable(states), np.intp, ends[-1])
    return sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(states), outages))


def repairs(state: Picks) -> list[Picks]:
    """The state without each of its outages in turn."""
    return [state[:i] + state[i + 1 :] for i in range(len(state))]


def first_outages(damage: SiteDamage) -> np.ndarray:
    """The position of each site's first mode."""
    return np.flatnonzero(np.diff(damage.owner, prepend=-1))


def by_component(damage: SiteDamage, values: np.ndarray) -> np.ndarray:
    """Sum the last axis over the modes of each site."""
    if len(damage.modes) == len(damage.sites):
        return values
    return np.add.reduceat(values, first_outages(damage), axis=-1)


def likelihoods(damage: SiteDamage, states: Sequence[Picks]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For blocks of scenarios: their weights, and the logarithm of the probability of [state, scenario]."""
    held, step = incidence(states, len(damage.modes)), CELLS // max(len(states), 1) + 1
    for weights, chances in damage.scenarios():
        for i in range(0, len(weights), step):
            sound = np.log((1 - by_component(damage, chances[i : i + step])).clip(1e-300))
            odds = np.log(chances[i : i + step].clip(1e-300)) - sound[:, damage.owner]
            yield weights[i : i + step], held @ odds.T + sound.sum(axis=1)


def stand_ins(states: Sequence[Picks], values: np.ndarray) -> np.ndarray:
    """`values`, with each failed state's NaN replaced by the mean of solved states with as many outages.

    A point estimate has to assume something. Intervals do not use this: they allow any shed at all.
    """
    failed = np.isnan(values).reshape(len(values), -1).any(axis=1)
    if not failed.any() or failed.all():
        return values
    order, filled = orders(states), values.copy()
    for k in np.unique(order[failed]):
        distance = np.where(failed, np.inf, np.abs(order - k - 0.25))
        filled[failed & (order == k)] = values[distance == distance.min()].mean(axis=0)
    return filled
