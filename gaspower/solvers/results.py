"""From the evidence about one state to a `Result` in the case's own units."""

from functools import partial

import numpy as np

from gaspower.data.state import State
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Point
from gaspower.engine.proof import status
from gaspower.engine.settings import Settings
from gaspower.formulations.options import lost_load_price
from gaspower.models.result import Result
from gaspower.models.system import System
from gaspower.models.tables import make_tables
from gaspower.solvers.procedures.base import Subproblems


def make_result(system: System, state: State, found: Solution, settings: Settings, point: Point) -> Result:
    """`point` is the part of the solution that belongs to `system`."""
    made = partial(
        Result, net=system.net, state=state, status=status(found, settings), _history=found.history
    )
    counted, sense = system.load_mw > 0, found.instance.program.sense
    if not found.ok:
        return made(message=found.message, heat_shed_mw=np.nan, load_shed_mw=np.full(counted.sum(), np.nan))
    shed = system.shed_mw(point)
    unpriced = (
        shed[span].any()
        for carrier, span in system.load_spans.items()
        if not lost_load_price(system.options, carrier)
    )
    cut_off = system.options.objective == "cost" and any(unpriced)
    return made(
        objective=sense * found.objective + 0.0,
        bound=sense * min(found.bound, found.objective) + 0.0,
        **system.totals(shed),
        load_shed_mw=shed[counted],
        message=found.message or "load that is cut off is shed, and has no part in the cost" * cut_off,
        _residual=lambda: system.residual.worst(point),
        _tables=lambda: make_tables(system, point),
    )


def without_noise(result: Result, store: Subproblems, found: Solution) -> Result:
    """Where nothing is shed, what is left of the objective is the solver's noise."""
    if (result.objective or result.bound) and store.curtails and result.shed_mw == 0:
        result.objective = result.bound = 0.0
        result.status = status(found.but(objective=0.0, bound=0.0), store.settings)
    return result
