"""A good order where the jobs are too many for the best: greedy starts, and then local search."""

from collections.abc import Iterator, Sequence

import numpy as np

from gaspower.resilience.restoration.losses import Losses
from gaspower.resilience.restoration.work import Order

#: The most jobs that move together, since some only gain as a group.
_GROUP = 3
#: The starts that are improved, and the random shuffles in a row that may fail to give a better order.
_STARTS, _SHUFFLES = 3, 4
#: For each solve of the budget, so many jobs may be placed in trial schedules.
_PLACINGS = 600


class Search:
    """It solves about `solves` more states."""

    def __init__(self, losses: Losses, solves: int) -> None:
        self.losses, self.work = losses, losses.work
        self._limit, self._placings = len(losses.solved.known) + solves, _PLACINGS * solves
        self._others = tuple(sorted({*range(self.work.n)} - {*self.work.queued}))

    @property
    def left(self) -> int:
        return self._limit - len(self.losses.solved.known) if self._placings > 0 else 0

    def _best(self, orders: Sequence[Order]) -> tuple[float, Order]:
        self._placings -= len(orders) * self.work.n
        return min(zip(self.losses.energies([self._others + order for order in orders]), orders, strict=True))

    def greedy(self, backwards: bool) -> Order:
        """Put first what gains most for its hours, or last what gains least."""
        left, order, mw, hours = list(self.work.queued), list[int](), self.losses.mw, self.work.hours
        done, sign = ((1 << self.work.n) - 1, -1) if backwards else (0, 1)
        while left:
            self.losses.load([done, *(done ^ 1 << j for j in left)])
            *_, j = min(
                ((mw[done ^ 1 << j] - mw[done]) / max(hours[j], 1e-9), sign * hours[j], j) for j in left
            )
            done ^= 1 << j
            left.remove(j)
            order.append(j)
        return tuple(order[::sign])

    def resorted(self, order: Order) -> Order:
        """Move each job half way to where the gain that it was seen to bring would put it."""
        timeline, mw = self.work.timeline(self._others + order), self.losses.mw
        self.losses.load(timeline.progress)
        ratio: dict[int, float] = {}
        for before, after in zip(timeline.progress, timeline.progress[1:], strict=False):
            ended = [j for j in order if (after ^ before) >> j & 1]
            ratio |= dict.fromkeys(
                ended, (mw[before] - mw[after]) / max(sum(self.work.hours[j] for j in ended), 1e-9)
            )
        ranks = np.argsort(np.argsort([-ratio.get(j, np.inf) for j in order], kind="stable"))
        return tuple(order[i] for i in np.argsort(ranks + np.arange(len(order)), kind="stable"))

    def descend(self, energy: float, order: Order) -> tuple[float, Order]:
        """Make the best move from each place in turn, until a whole round brings nothing."""
        n, i, idle = len(order), 0, 0
        reach = max(self.left // (6 * _GROUP * n), 2)
        while idle < n and self.left > 0:
            found = self._best(list(_moves(order, i, reach)))
            if found[0] < energy * (1 - 1e-9):
                (energy, order), idle = found, -1
            i, idle = (i + 1) % n, idle + 1
        return energy, order

    def run(self, starts: Sequence[Order]) -> Order:
        queued = set(self.work.queued)
        n, orders = len(queued), [tuple(j for j in order if j in queued) for order in starts]
        if n * n <= self.left:
            orders += [self.greedy(backwards=False), self.greedy(backwards=True)]
        ranked = sorted(self._best([order]) for order in dict.fromkeys(orders))
        best = ranked[0]
        while self.left > n / 2 and (found := self._best([self.resorted(best[1])]))[0] < best[0]:
            best = found
        if self.left > 4 * n:
            best = min([self.descend(*start) for start in [best, *ranked[1:_STARTS]]])
        rng, failures = np.random.default_rng(0), 0
        while failures < _SHUFFLES and self.left > 4 * n:
            shuffled = tuple(best[1][i] for i in np.argsort(np.arange(n) + rng.normal(0, 3, n)))
            found = self.descend(*self._best([shuffled]))
            best, failures = (found, 0) if found[0] < best[0] * (1 - 1e-9) else (best, failures + 1)
        return self._others + best[1]


def _moves(order: Order, i: int, reach: int) -> Iterator[Order]:
    """Move the group that begins at place i, or swap its first job with another."""
    for size in range(1, _GROUP + 1):
        rest = order[:i] + order[i + size :]
        for k in range(max(i - reach, 0), min(i + reach, len(rest)) + 1):
            yield rest[:k] + order[i : i + size] + rest[k:]
    for k in range(i + 2, min(i + reach + 1, len(order))):
        yield (*order[:i], order[k], *order[i + 1 : k], order[i], *order[k + 1 :])
