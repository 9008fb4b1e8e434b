"""What a solver adapter offers."""

import math
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.program import Program


@dataclass(frozen=True)
class Settings:
    relative_gap: float
    absolute_gap: float
    options: dict[str, Any] = field(default_factory=dict)  # the user's, for this solver
    wants_duals: bool = False
    time_limit: float | None = None  # for solvers that take it once, not with each solve

    def tolerance(self, objective: float) -> float:
        """How far apart an objective and a bound may be, and still count as equal."""
        return max(self.absolute_gap, self.relative_gap * abs(objective))

    def closed(self, objective: float, bound: float) -> bool:
        return math.isfinite(objective) and objective - bound <= self.tolerance(objective)


class Penalty(NamedTuple):
    """Σ linear·x + quadratic·x², which picks one of several optimal points."""

    linear: np.ndarray
    quadratic: np.ndarray


def seconds_left(deadline: float) -> float:
    return max(deadline - perf_counter(), 1e-3)


class Backend:
    def __init__(self, program: Program, settings: Settings) -> None:
        self.program = program
        self.settings = settings

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        """A solver may ignore `start`. It may also ignore points that do not beat `cutoff`; if it
        proves that there are no others, it says infeasible."""
        raise NotImplementedError

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """The least-penalty point with the same objective, if this solver can find it."""
        return None

    def reset(self) -> None:
        """Forget what earlier solves left behind."""
