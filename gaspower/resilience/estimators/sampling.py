"""Draw states in blocks and count the distinct ones, so that memory does not grow with the draws."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from gaspower.hazards.modes import SiteDamage
from gaspower.resilience.estimators.states import CELLS, Picks, Weighted, by_component, first_outages, orders


class Tally:
    """Distinct states in order of first appearance, with the weights and squared weights of their draws."""

    def __init__(self) -> None:
        self._rows: dict[Picks, int] = {}
        self._sums = np.zeros((2, 0))
        self.draws = 0
        self._origins: dict[int, Counter[int]] = defaultdict(Counter)

    def add(self, hits: np.ndarray, weights: np.ndarray, events: np.ndarray | None = None) -> None:
        """Count the draws hits[n, outages]."""
        bits = np.packbits(hits, axis=1)
        keys = np.zeros((len(hits), bits.shape[1] // 8 * 8 + 8), np.uint8)
        keys[:, : bits.shape[1]] = bits
        flat = keys.view(np.uint64 if keys.shape[1] == 8 else f"V{keys.shape[1]}").ravel()
        _, first, inverse = np.unique(flat, return_index=True, return_inverse=True)
        distinct = hits[first]
        outages, ends = np.nonzero(distinct)[1].tolist(), [0, *np.cumsum(distinct.sum(axis=1)).tolist()]
        known = self._rows
        rows = [
            known.setdefault(tuple(outages[a:b]), len(known)) for a, b in zip(ends, ends[1:], strict=False)
        ]
        if len(known) > self._sums.shape[1]:
            self._sums = np.pad(self._sums, ((0, 0), (0, len(known))))
        self._sums[:, rows] += [np.bincount(inverse, weights), np.bincount(inverse, weights**2)]
        self.draws += len(hits)
        for i, event, weight in (
            zip(inverse, events.tolist(), weights, strict=True) if events is not None else ()
        ):
            self._origins[rows[i]][event] += weight

    def weighted(self) -> Weighted:
        sums, squares = self._sums[:, : len(self._rows)]
        states = list(self._rows)
        origins = {states[row]: own for row, own in self._origins.items()}
        return Weighted(states, sums / self.draws, squares / self.draws**2, self.draws, origins=origins)


def _blocks(n: int, width: int) -> Iterator[int]:
    step = max(CELLS // max(width, 8), 64)
    return (min(step, n - start) for start in range(0, n, step))


def outages_hit(damage: SiteDamage, p: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Which outages occur, given one uniform number a component. Its outages stand side by side in [0, 1)."""
    if len(damage.modes) == len(damage.sites):
        return u < p
    rank = np.arange(p.shape[1]) - first_outages(damage)[damage.owner]
    start = np.zeros(p.shape)
    for r in range(1, rank.max() + 1):
        columns = np.flatnonzero(rank == r)
        start[:, columns] = start[:, columns - 1] + p[:, columns - 1]
    u = u[:, damage.owner]
    return (start <= u) & (u < start + p)


def sample(damage: SiteDamage, n: int, rng: np.random.Generator, tally: Tally | None = None) -> Weighted:
    """`n` plain draws, on top of those in `tally`."""
    tally = tally or Tally()
    for size in _blocks(n, len(damage.modes)):
        p, weights, events = damage.plain_draws(rng, size)
        tally.add(outages_hit(damage, p, rng.random((size, len(damage.sites)))), weights, events)
    return tally.weighted()


def _at_least(q: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """For the last 0, 1, 2, ... components of q[components, n]: P[r, n] that r ≤ `count` or more fail."""
    chance = np.zeros((count + 1, q.shape[1]))
    chance[0] = 1
    yield chance
    for row in q[::-1]:
        chance = np.vstack([chance[:1], chance[1:] + row * (chance[:-1] - chance[1:])])
        yield chance


def _failing(damage: SiteDamage, p: np.ndarray) -> np.ndarray:
    """q[components, n]: the probability that each component is damaged in any way."""
    return np.ascontiguousarray(np.minimum(by_component(damage, p), 1).T)


def _draw_beyond(
    damage: SiteDamage, p: np.ndarray, field: np.ndarray, order: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One draw from each row p[field] on condition of more than `order` outages; and that event's chance."""
    q = _failing(damage, p)
    chance = list(_at_least(q, order + 1))[::-1]
    needed = np.full(len(field), order + 1)
    u = np.full((len(q), len(field)), 2.0)
    for i in np.flatnonzero(q.any(axis=1)):
        fewer, own = np.maximum(needed - 1, 0), q[i, field]
        fails = rng.random(len(field)) * chance[i][needed, field] < own * chance[i + 1][fewer, field]
        u[i, fails] = rng.random(np.count_nonzero(fails)) * own[fails]
        needed = np.where(fails, fewer, needed)
    return outages_hit(damage, p[field], u.T), chance[0][-1, field]


class Tail:
    """The states with more than `order` outages under an enumerable hazard."""

    def __init__(self, damage: SiteDamage, order: int) -> None:
        self.damage, self.order = damage, order
        self._masses = []
        for weights, p in damage.scenarios():
            for chance in _at_least(_failing(damage, p), order + 1):
                beyond = chance[-1]
            self._masses.append(weights * beyond)
        self.mass = float(sum(masses.sum() for masses in self._masses))

    def sample(self, n: int, rng: np.random.Generator, tally: Tally | None = None) -> Weighted:
        """`n` draws, which share the tail's exact probability with those in `tally`."""
        tally = tally or Tally()
        shares = rng.multinomial(n, [masses.sum() / self.mass for masses in self._masses])
        for (_, p), masses, share in zip(self.damage.scenarios(), self._masses, shares, strict=True):
            for size in _blocks(share, len(self.damage.modes)):
                rows = rng.choice(len(masses), size, p=masses / masses.sum())
                rows, field = np.unique(rows, return_inverse=True)
                hits, _ = _draw_beyond(self.damage, p[rows], field, self.order, rng)
                tally.add(hits, np.full(size, self.mass))
        return tally.weighted()


def sample_damaged(
    damage: SiteDamage, n: int, rng: np.random.Generator, tally: Tally | None = None
) -> Weighted:
    """`n` fields, each with one damaged state that is weighted by the field's chance of any damage.

    The intact state takes the rest of the weight. Failures may be correlated in any way.
    """
    tally = tally or Tally()
    for size in _blocks(n, len(damage.modes)):
        p, weights, events = damage.draws(rng, size)
        hits, chance = _draw_beyond(damage, p, np.arange(size), 0, rng)
        tally.add(hits, weights * chance, events)
    drawn = tally.weighted()
    drawn = drawn.take(np.flatnonzero(orders(drawn.states)))
    return Weighted.exact([()], np.array([max(1 - drawn.weights.sum(), 0.0)])) + drawn
