"""The one place where evidence becomes a verdict.

A bound may come from a global solver's own dual bound, from a relaxation, from the bounds of the priced
variables, or from the duals of a convex model. An approximation or a local solver gives none.
"""

import math

import numpy as np

from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import reduced_costs
from gaspower.engine.settings import Settings

#: A point counts as feasible within this relative violation.
FEASIBLE = 1e-5
#: A reduced cost below this share of the steepest slope is rounding, as in a simplex code's dual tolerance.
_DUAL_TOLERANCE = 1e-6


def status(solution: Solution, settings: Settings) -> str:
    return status_of(solution.objective if solution.ok else math.inf, solution.bound, settings)


def status_of(objective: float, bound: float, settings: Settings) -> str:
    """The objective is infinite if there is no point."""
    if objective != math.inf:
        return "optimal" if settings.closed(objective, bound) else "feasible"
    return "infeasible" if bound == math.inf else "failed"


def dual_bound(instance: Instance, x: np.ndarray, y: np.ndarray) -> float:
    """For a convex instance, the bound that any point and any duals of the rows prove.

    It is the least value, within the variables' bounds, of the tangent to the Lagrangian at `x`.
    """
    program, (low, high, row_low, row_high) = instance.program, instance.bounds()
    limit = np.where(y > 0, row_low, row_high)
    y = np.where(np.isfinite(limit), y, 0)
    slack = (program.linearise(x, instance.p)[: program.m] - limit)[y != 0]
    costs = reduced_costs(instance, x, y)
    way = np.abs(np.where(costs > 0, low, high) - x)
    rounding = np.abs(costs) <= _DUAL_TOLERANCE * np.abs(program.gradient(x, instance.p)).max(initial=1)
    way = np.where(rounding, np.minimum(way, 1 + np.abs(x)), way)
    bound = program.objective(x, instance.p)[0] - y[y != 0] @ slack - np.abs(costs)[way > 0] @ way[way > 0]
    return -math.inf if math.isnan(bound) else float(bound)
