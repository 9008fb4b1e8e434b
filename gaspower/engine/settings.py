"""What the user asks of every solve: its gaps, its time and the solver's own options."""

import math
from dataclasses import dataclass, field
from typing import Any

#: No solver's arithmetic does better.
_LEAST_GAP = 1e-7


@dataclass(frozen=True)
class Settings:
    relative_gap: float
    absolute_gap: float
    options: dict[str, Any] = field(default_factory=dict)  # the user's, for this solver
    wants_duals: bool = False
    time_limit: float | None = None  # for solvers that take it once, not with each solve

    def tolerance(self, objective: float) -> float:
        """How far apart an objective and a bound may be, and still count as equal."""
        return max(self.absolute_gap, max(self.relative_gap, _LEAST_GAP) * abs(objective))

    def closed(self, objective: float, bound: float) -> bool:
        return math.isfinite(objective) and objective - bound <= self.tolerance(objective)
