"""States as positions among the possible outages, and the weighted lists that estimators work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from gaspower.data.state import State
from gaspower.seismic.damage.base import Damage
from gaspower.sweep.sweep import Sweep
from gaspower.sweep.worker import Outcome

#: Positions in `Damage.outages`, ascending. The intact state is ().
Picks = tuple[int, ...]
#: The most numbers that one working array holds.
CELLS = 1_000_000


@dataclass
class Weighted:
    """States with weights such that the mean of any quantity is about Σ weight · quantity."""

    states: list[Picks]
    weights: np.ndarray
    #: For each state, the sum of the squared weights of the draws that gave it. 0 marks an exact weight.
    squares: np.ndarray
    draws: int = 0

    @classmethod
    def exact(cls, states: list[Picks], weights: np.ndarray) -> "Weighted":
        return cls(states, weights, np.zeros(len(states)))

    def __add__(self, other: "Weighted") -> "Weighted":
        return Weighted(
            self.states + other.states,
            np.concatenate([self.weights, other.weights]),
            np.concatenate([self.squares, other.squares]),
            self.draws + other.draws,
        )

    def take(self, rows: np.ndarray) -> "Weighted":
        return Weighted([self.states[i] for i in rows], self.weights[rows], self.squares[rows], self.draws)


class Shed:
    """The shed in each state of one `Damage`, solved on demand."""

    def __init__(self, damage: Damage, sweep: Sweep, demand_mw: float) -> None:
        self.damage = damage
        self.sweep = sweep
        self.demand_mw = demand_mw
        #: Less than the first is the solvers' noise. No interval need be narrower than the second.
        self.tolerance_mw, self.precision_mw = 1e-6 * demand_mw, 1e-9 * demand_mw
        self.known: dict[Picks, Outcome] = {}
        self._inherited = 0
        self._position = {outage: i for i, outage in enumerate(damage.outages)}

    def inherit(self) -> "Shed":
        """Take over what the sweep has solved for other distributions of damage."""
        solves = self.solves
        for state, outcome in self.sweep.outcomes.items():
            if all(outage in self._position for outage in state):
                self.known[self.picks(state)] = outcome
        self._inherited = len(self.known) - solves
        return self

    @property
    def solves(self) -> int:
        """The number of known states that were not inherited."""
        return len(self.known) - self._inherited

    def picks(self, state: State) -> Picks:
        return tuple(sorted(self._position[outage] for outage in state))

    def state(self, picks: Picks) -> State:
        return tuple(sorted(self.damage.outages[outage] for outage in picks))

    def __call__(self, states: Sequence[Picks]) -> np.ndarray:
        """MW shed in each state, and NaN where the solve failed."""
        new = [picks for picks in dict.fromkeys(states) if picks not in self.known]
        self.known.update(zip(new, self.sweep.solve([self.state(picks) for picks in new]), strict=True))
        return np.array([self.known[picks].shed_mw for picks in states], dtype=float)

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


def first_outages(damage: Damage) -> np.ndarray:
    """The position of each component's first outage."""
    return np.flatnonzero(np.diff(damage.owner, prepend=-1))


def by_component(damage: Damage, values: np.ndarray) -> np.ndarray:
    """Sum the last axis over the outages of each component."""
    if len(damage.outages) == len(damage.components):
        return values
    return np.add.reduceat(values, first_outages(damage), axis=-1)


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
