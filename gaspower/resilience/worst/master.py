"""Solve a MILP that chooses failures."""

import math
from typing import Any

import numpy as np

from gaspower.engine.backends.base import Limits
from gaspower.engine.settings import Settings
from gaspower.resilience.worst.choices import Failures
from gaspower.solvers.subproblem import Subproblem


def choose(model: Any, nodes: int) -> tuple[Failures | None, float]:
    """The best failures found for a model that maximises, and a proved upper limit on its objective."""
    sub = Subproblem.of(model, Settings(1e-6, 1e-6))
    found = sub.backend.solve(sub.instance({}), None, Limits(nodes=nodes))
    if not found.ok:
        return None, -found.bound if found.bound > -math.inf else math.inf
    chosen = found.x[[sub.program.column_of[id(variable)] for variable in model.out.values()]] > 0.5
    return tuple(np.flatnonzero(chosen).tolist()), -found.bound


def forbid(model: Any, failures: Failures) -> None:
    model.limits.add(sum(1 - x if i in failures else x for i, x in model.out.items()) >= 1)
