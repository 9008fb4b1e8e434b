"""Prove cheaply that a convex mixed-integer model has no point below a cutoff.

Its nonlinear constraints are replaced by their tangents at a good point, which relaxes them. Where that point
is optimal, a few hot-started LPs mostly settle the binaries, in less time than a global solver takes to
start.
"""

from typing import Any

import highspy
import numpy as np

from gaspower.engine.backends.highs import HOT
from gaspower.engine.backends.highs_run import run
from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.magnitudes import misfit

_NODES = 60
_STATUS = highspy.HighsModelStatus


def none_below(instance: Instance, x: np.ndarray, cutoff: float) -> bool:
    """False proves nothing. The instance must be convex, apart from its integers."""
    if misfit(instance):
        return False
    highs, whole = _linearised(instance, x), instance.open_integers().astype(np.int32)
    waiting = [(instance.lower[whole], instance.upper[whole])]
    for _ in range(_NODES if highs else 0):
        low, high = waiting.pop()
        highs.changeColsBounds(len(whole), whole, low, high)
        if (status := run(highs)) not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            return False
        if status == _STATUS.kOptimal and highs.getObjectiveValue() < cutoff:
            values = np.array(highs.getSolution().col_value)[whole]
            fractions = np.abs(values - values.round())
            if fractions.max(initial=0) < 1e-7:
                return False
            split = np.arange(len(whole)) == fractions.argmax()
            waiting += [
                (low, np.where(split, np.floor(values), high)),
                (np.where(split, np.ceil(values), low), high),
            ]
        if not waiting:
            return True
    return False


def _linearised(instance: Instance, x: np.ndarray) -> Any:
    program, (low, high, row_low, row_high) = instance.program, instance.bounds()
    (_, rows, columns), n, m = program.jacobian, program.n, program.m
    both, cost = program.linearise(x, instance.p), program.gradient(x, instance.p)
    entries, offset = both[m:], program.objective(x, instance.p)[0] - cost @ x
    shift = both[:m] - np.bincount(rows, entries * x[columns], m)
    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "parallel": "off", "presolve": "off"} | HOT).items():
        highs.setOptionValue(name, value)
    matrix = columns.searchsorted(np.arange(n)).astype(np.int32), rows.astype(np.int32), entries
    bounds = low, high, row_low - shift, row_high - shift
    taken = highs.passModel(n, m, len(entries), 1, 1, offset, cost, *bounds, *matrix, np.zeros(n, np.int32))
    return None if taken == highspy.HighsStatus.kError else highs
