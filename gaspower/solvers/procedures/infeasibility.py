"""A local solver's or an approximation's failure proves nothing, but that of a relaxation does."""

import math
from time import perf_counter

from gaspower.data.state import State
from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Solution
from gaspower.formulations.registry import GAS_PROCEDURES
from gaspower.solvers.procedures.base import Subproblems

_NODES = 1000
#: The formulations whose every point is one of `misocp`, and those that are the equations of `minlp`.
_WITHIN_CONE = ("pwl", "pwl-log", "pwl-sos2")
_EXACT = (*GAS_PROCEDURES, "nlp", "minlp")


def prove_infeasible(store: Subproblems, state: State, failure: Solution, deadline: float) -> Solution:
    """Try ever tighter relaxations of the joint model, up to that model itself."""
    options, ladder = store.options, ["transport"]
    if store.system.gas.junctions and not store.nonconvex_power:
        ladder += ["misocp"] * (options.gas in (*_EXACT, *_WITHIN_CONE))
        ladder += ["minlp" if options.gas in _EXACT else options.gas]
    relaxed = store.view(power="soc") if store.power in ("ac", "ac-rect") and store.views_relax else store
    values = store.values(state)
    for gas in dict.fromkeys(ladder):
        if perf_counter() > deadline:
            break
        sub = relaxed.get(gas, local=relaxed.nonconvex_power)
        found = sub.solve(sub.instance(values), None, Limits(deadline, nodes=_NODES))
        if sub.confirmed(found, deadline).infeasible:
            return failure.but(bound=math.inf, message="even a relaxation has no solution")
    return failure
