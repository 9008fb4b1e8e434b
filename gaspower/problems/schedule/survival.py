"""For how long all load can be served. Least energy not served need not put off the first shed."""

import numpy as np

from gaspower.engine.compiled.instance import Solution
from gaspower.models.problem import WEIGHT
from gaspower.problems.schedule.day import HOURS
from gaspower.problems.schedule.run import Run

#: The last period is halved so many times.
_HALVINGS = 7


def survival(run: Run, found: Solution, shed_mw: np.ndarray, deadline: float) -> tuple[float, Solution]:
    """The hours, and an answer as good as `found` that sheds as late as possible.

    Whole periods are bisected, by minimising the shed of the first so many alone. Then the next is shortened.
    """
    horizon, count = run.day.horizon, len(shed_mw)
    tolerance = run.settings.absolute_gap / horizon.edges[-1]

    def first_shed(mw: np.ndarray) -> int:
        return int(np.r_[np.flatnonzero(mw > tolerance), count][0])

    def serves(periods: int, share: float = 1.0) -> bool:
        hours = horizon.hours.copy()
        hours[periods - 1] *= share
        changes = {WEIGHT: 1.0 * (np.arange(count) < periods), HOURS: hours}
        return run.solve(deadline, changes, tolerance).objective <= tolerance

    served = known = first_shed(shed_mw)
    if served == count or not run.curtails or horizon.options.scheme != "joint" or not run.is_plain:
        return float(horizon.edges[served]), found
    fails, reach = count, 1
    while fails - served > 1:
        trial = min(served + reach, (served + fails) // 2)
        served, fails, reach = (trial, fails, 4 * reach) if serves(trial) else (served, trial, reach)
    low, high = 0.0, 1.0
    if serves(served + 1, 2.0**-_HALVINGS):
        for _ in range(_HALVINGS):
            low, high = (
                ((low + high) / 2, high) if serves(served + 1, (low + high) / 2) else (low, (low + high) / 2)
            )
    if served > known:
        late = run.solve(deadline, {WEIGHT: horizon.hours * (1 + (np.arange(count) < served))}, np.inf)
        same = Solution(found.instance, late.x if late.ok else None, bound=found.bound)
        found = same if run.settings.closed(same.objective, found.objective) else found
    return float(horizon.edges[served] + low * horizon.hours[served]), found
