"""The best order, by dynamic programming over the jobs that have been started.

Orders that have started the same jobs, and leave the crews in the same condition, have the same future. With
one crew that makes 2ⁿ labels. Nothing here assumes that a repair lowers the shed.
"""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from gaspower.resilience.restoration.losses import Losses
from gaspower.resilience.restoration.work import Order, Work

#: The jobs that have been started; and by pool, when each crew is free and its last job.
Label = tuple[int, tuple[tuple[tuple[float, int], ...], ...]]
_MOST_JOBS = 24


def states_needed(work: Work) -> float:
    stages = 1 + work.n - len(work.queued) + len(work.resets)
    return stages * 2 ** len(work.queued) if len(work.queued) <= _MOST_JOBS else math.inf


class Exact:
    def __init__(self, losses: Losses) -> None:
        self.work = work = losses.work
        self.jobs, self.others = work.queued, tuple(j for j in range(work.n) if j not in work.queued)
        self.pools = list(dict.fromkeys(work.pools[j] for j in self.jobs))
        # The other jobs and the resets come at fixed hours, which part time into stages.
        visits = work.visits(self.others)
        events = work.events(visits)
        self.fixed_end = max((visit.ends for visit in visits.values()), default=0.0)
        self.edges = [hour for hour, _ in events]
        subsets = [0]
        for j in self.jobs:
            subsets += [subset | 1 << j for subset in subsets]
        stages = [0, *accumulate(bit for _, bit in events)]
        losses.load(stage | subsets[i ^ i >> 1] for stage in stages for i in range(len(subsets)))  # Gray code
        self.mw = [[losses.mw[stage | subset] for subset in subsets] for stage in stages]
        self.rest = self._least_rest()

    def _least_rest(self) -> list[float]:
        """By the jobs started, a bound on the energy still to be lost.

        Take the least shed of any state so far, which only falls, and let all crews work on one job at a
        time. No real schedule finishes the same jobs sooner.
        """
        least, every = np.min(self.mw, axis=0), np.arange(len(self.mw[0]))
        for k in range(len(self.jobs)):
            least = np.minimum(least, least[every & ~(1 << k)])
        crews = sum(self.work.sizes[str(pool)] for pool in self.pools)
        hours, rest = [self.work.hours[j] / crews for j in self.jobs], [0.0] * len(least)
        for done, mw in reversed(list(enumerate(least.tolist()[:-1]))):
            rest[done] = min(mw * h + rest[done | 1 << k] for k, h in enumerate(hours) if not done >> k & 1)
        return rest

    def _lost(self, label: Label, since: float, until: float) -> float:
        started, pools = label
        busy = sorted((free, 1 << k) for crews in pools for free, k in crews if free > since)
        done, lost = started - sum(bit for _, bit in busy), 0.0
        for hour, bit in [*(pair for pair in busy if pair[0] < until), (until, 0)]:
            while since < hour:
                stage = bisect_right(self.edges, since)
                step = min(hour, self.edges[stage]) if stage < len(self.edges) else hour
                lost, since = lost + (step - since) * self.mw[stage][done], step
            done |= bit
        return lost

    def best(self, known: float, most_labels: float) -> tuple[Order | None, bool]:
        """An order that loses less than `known`, if there is one, and whether the search was complete."""
        work, jobs = self.work, self.jobs
        own = [sum(1 << k for k, j in enumerate(jobs) if work.pools[j] == pool) for pool in self.pools]

        def next_free(label: Label) -> tuple[float, int]:
            waiting = [(crews[0][0], p) for p, crews in enumerate(label[1]) if own[p] & ~label[0]]
            return min(waiting) if waiting else (max([self.fixed_end, *(c[-1][0] for c in label[1])]), -1)

        first: Label = 0, tuple(((0.0, -1),) * work.sizes[str(pool)] for pool in self.pools)
        layer: dict[Label, tuple[float, Order]] = {first: (0.0, ())}
        for _ in jobs:
            after: dict[Label, tuple[float, Order]] = {}
            for (started, pools), (lost, order) in layer.items():
                now, p = next_free((started, pools))
                (_, last), *others = pools[p]
                for k in (k for k in range(len(jobs)) if (own[p] & ~started) >> k & 1):
                    ends = work.visit(jobs[k], 0, now, jobs[last] if last >= 0 else -1).ends
                    label = (
                        started | 1 << k,
                        (*pools[:p], tuple(sorted([*others, (ends, k)])), *pools[p + 1 :]),
                    )
                    total = lost + self._lost(label, now, next_free(label)[0])
                    if total + self.rest[label[0]] < min(
                        known, after.get(label, (math.inf,))[0] + self.rest[label[0]]
                    ):
                        after[label] = total, (*order, jobs[k])
            layer, most_labels = after, most_labels - len(after)
            if most_labels < 0:
                return None, False
        return (self.others + min(layer.values())[1] if layer and jobs else None), True
