"""The shed along schedules, solved on demand."""

from collections.abc import Iterable, Sequence

import numpy as np

from gaspower.data.state import State
from gaspower.resilience.restoration.work import Order, Progress, Timeline, Work
from gaspower.sweep.sweep import Sweep
from gaspower.sweep.worker import Outcome

#: States in one hot-started run. A large grid pays more for the first of each.
_RUN, _RUN_LARGE = 24, 80


def shed_by_load(outcomes: Sequence[Outcome], loads: int) -> np.ndarray:
    """MW by outcome and load, and NaN where the solve failed."""
    found = np.zeros((len(outcomes), loads))
    for row, outcome in zip(found, outcomes, strict=True):
        row[:] = np.frombuffer(outcome.loads, "<f8") if outcome.loads else outcome.shed_mw * 0
    return found


class Solved:
    """Outcomes by state. With `totals`, shed is not shared among the loads, which is quicker."""

    def __init__(self, sweep: Sweep, demand_mw: float, large: bool, totals: bool = True) -> None:
        self.sweep, self.demand_mw, self.large = sweep, demand_mw, large
        self.mode = "totals" if totals else ""
        self.known: dict[State, Outcome] = {}
        self.reused = 0

    def __call__(self, states: Sequence[State]) -> list[Outcome]:
        """Neighbours in `states` should be alike."""
        new = [state for state in dict.fromkeys(states) if state not in self.known]
        size = max(_RUN_LARGE if self.large else _RUN, len(new) // 64)
        solved, stored = self.sweep.solve_batches(
            [new[i : i + size] for i in range(0, len(new), size)], self.mode
        )
        self.known |= solved
        self.reused += len(stored)
        return [self.known[state] for state in states]


class Losses:
    """MW by progress, for comparing orders. A state that fails counts as all demand, so it is avoided."""

    def __init__(self, work: Work, solved: Solved) -> None:
        self.work, self.solved = work, solved
        self.mw: dict[Progress, float] = {}

    def load(self, wanted: Iterable[Progress]) -> None:
        new = [progress for progress in dict.fromkeys(wanted) if progress not in self.mw]
        for progress, outcome in zip(new, self.solved([self.work.state(p) for p in new]), strict=True):
            self.mw[progress] = self.solved.demand_mw if np.isnan(outcome.shed_mw) else outcome.shed_mw

    def energies(self, orders: Sequence[Order]) -> list[float]:
        timelines = [self.work.timeline(order) for order in orders]
        self.load(progress for timeline in timelines for progress in timeline.progress[:-1])
        return [self._energy(timeline) for timeline in timelines]

    def _energy(self, timeline: Timeline) -> float:
        hours, mw = timeline.hours, self.mw
        return sum((b - a) * mw[p] for a, b, p in zip(hours, hours[1:], timeline.progress, strict=False))
