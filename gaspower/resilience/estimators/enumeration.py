"""All states up to an order, with their exact probabilities or their impact-increment weights."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gaspower.hazards.modes import SiteDamage
from gaspower.resilience.estimators.states import CELLS, Picks, Weighted, by_component, repairs

Blocks = Iterable[tuple[np.ndarray, np.ndarray]]


def count_states(damage: SiteDamage) -> Iterator[int]:
    """The number of possible states with at most 0, 1, 2, ... outages."""
    choices = np.bincount(damage.owner[damage.probabilities() > 0])
    ways = np.ones(np.count_nonzero(choices) + 1, dtype=object)  # of one order, among the first i components
    total = 0
    for _ in range(len(ways)):
        total += ways[-1]
        yield total
        ways = np.concatenate([[0], np.cumsum(ways[:-1] * choices[choices > 0].astype(object))])


def highest_order(damage: SiteDamage, limit: float) -> int:
    """The highest order up to which there are no more than `limit` states, and at least 0."""
    highest = 0
    for order, count in enumerate(count_states(damage)):
        if count > limit:
            break
        highest = order
    return highest


def low_order_states(damage: SiteDamage, order: int) -> list[Picks]:
    """Every possible state with at most `order` outages, lowest order first."""
    live = np.flatnonzero(damage.probabilities() > 0).tolist()
    owner = damage.owner.tolist()
    later = {outage: [m for m in live if owner[m] > owner[outage]] for outage in live} if order > 1 else {}
    states: list[Picks] = [()]
    level = states
    for _ in range(min(order, len(damage.sites))):
        level = [(*state, outage) for state in level for outage in (later[state[-1]] if state else live)]
        states = states + level
    return states


def moments(blocks: Blocks, states: Sequence[Picks]) -> np.ndarray:
    """For each state, Σ weight · Π of the state's columns, over blocks of (weights[n], columns[n, outages]).

    States that differ only in their last outage share one row of a matrix product.
    """
    stems: dict[Picks, int] = {}
    rows = [stems.setdefault(state[:-1], len(stems)) for state in states]
    last = [state[-1] if state else -1 for state in states]
    depth = max(map(len, stems))
    factors = np.array([stem + (-1,) * (depth - len(stem)) for stem in stems], dtype=np.intp)
    total: np.ndarray | float = 0.0
    for weights, columns in blocks:
        step = max(CELLS // max(len(stems), columns.shape[1]), 16)
        for i in range(0, len(weights), step):
            part = weights[i : i + step]
            table = np.vstack([columns[i : i + step].T, np.ones(len(part))])  # Outage -1 is a factor of 1.
            products = np.tile(part, (len(stems), 1))
            for factor in factors.T:
                products *= table[factor]
            total = total + products @ table.T
    return np.asarray(total)[rows, last]


def enumerate_states(damage: SiteDamage, order: int) -> Weighted:
    """The states up to `order`, each with its exact probability."""

    def odds() -> Blocks:
        for weights, p in damage.scenarios():
            survives = np.maximum(1 - by_component(damage, p), 1e-18)  # Keeps a certain failure finite.
            yield weights * survives.prod(axis=1), p / survives[:, damage.owner]

    states = low_order_states(damage, order)
    return Weighted.exact(states, moments(odds(), states))


def increment_steps(states: Sequence[Picks]) -> Iterator[tuple[int, list[int], list[int]]]:
    """For each outage: the rows of the states that hold it, and the rows of the same states without it.

    Subtracting the second from the first, outage after outage, turns sheds into impact increments.
    `states` must hold every repair of each of its states.
    """
    row = {state: i for i, state in enumerate(states)}
    steps: dict[int, tuple[list[int], list[int]]] = {}
    for i, state in enumerate(states):
        for outage, repaired in zip(state, repairs(state), strict=True):
            held, without = steps.setdefault(outage, ([], []))
            held.append(i)
            without.append(row[repaired])
    return ((outage, *steps[outage]) for outage in sorted(steps))


def increment_weights(damage: SiteDamage, order: int) -> Weighted:
    """Signed weights such that Σ weight · shed is Σ ΔI(s) · Π p, over the states up to `order`."""
    states = low_order_states(damage, order)
    weights = moments(damage.scenarios(), states)
    for _, held, without in increment_steps(states):
        weights[without] -= weights[held]
    return Weighted.exact(states, weights)
