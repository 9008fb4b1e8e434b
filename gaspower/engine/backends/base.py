"""What a solver adapter offers."""

import math
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gaspower.engine.compiled.convexity import Convexity
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.settings import Settings


class Penalty(NamedTuple):
    """Σ linear·x + quadratic·x², which picks one of several optimal points."""

    linear: np.ndarray
    quadratic: np.ndarray


class Limits(NamedTuple):
    """When a solve may stop. A solver may ignore `cutoff`, above which no point is wanted, and `nodes`."""

    deadline: float = math.inf
    cutoff: float = math.inf
    nodes: int | None = None


NO_LIMITS = Limits()


def seconds_left(deadline: float) -> float:
    return max(deadline - perf_counter(), 1e-3)


class Backend:
    def __init__(self, program: Program, settings: Settings) -> None:
        self.program = program
        self.settings = settings

    @cached_property
    def convexity(self) -> Convexity:
        return Convexity(self.program)

    def solve(
        self, instance: Instance, start: np.ndarray | None = None, limits: Limits = NO_LIMITS
    ) -> Solution:
        """A point if one is found, and only such a bound as is proved. A solver may ignore `start`."""
        raise NotImplementedError

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """The least-penalty point with the same objective, if this solver can find it."""
        return None

    def reset(self) -> None:
        """Forget what earlier solves left behind."""
