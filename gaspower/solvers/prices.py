"""Nodal prices: the duals of the balances, with any integers fixed."""

from typing import Any

import numpy as np

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values, Within, within
from gaspower.formulations.handles import GAS, POWER
from gaspower.parts.arrays import positions
from gaspower.solvers.subproblem import Subproblem

_NO_FLOW = 1e-6
BALANCES = {POWER.price: POWER.p_balance, GAS.price: GAS.balance}


def with_duals(sub: Subproblem, solution: Solution) -> Solution:
    """Where the solver gave none, they come from one more solve from this point."""
    if solution.duals is not None:
        return solution
    return solution.but(duals=sub.continuous(solution.instance, solution.x).duals)


def prices(sub: Subproblem, solution: Solution) -> Values:
    """Of every copy of the network."""
    duals = _with_idle_pipes_two_way(sub, solution) or with_duals(sub, solution).duals
    if duals is None:
        return {}
    program = sub.program
    by_row = np.append(program.sense * duals()[program.n :], np.nan)
    return {
        within(prefix, price): by_row[rows]
        for prefix in program.annotations
        for price, balance in BALANCES.items()
        if (rows := program.row_positions(balance, prefix))
    }


def _with_idle_pipes_two_way(sub: Subproblem, solution: Solution) -> Any:
    """The duals, if some pipe without flow has a direction binary. That is no choice, so it is not held."""
    program, idle = sub.program, list[int]()
    for prefix, built in program.annotations.items():
        if (forward := program.columns.get(within(prefix, GAS.forward))) is not None:
            gas, own = built.system.gas, Within(solution, prefix)
            pipes = positions(gas.pipes, gas.arcs)
            still = (np.abs(own[GAS.flow][pipes]) < _NO_FLOW) & (own[GAS.arc_on][pipes] > 0)
            idle += [
                i for i in (forward.start + np.flatnonzero(still)).tolist() if not program.variables[i].fixed
            ]
    if not idle:
        return None
    instance = solution.with_integers_fixed()
    instance.lower[idle], instance.upper[idle] = 0, 1
    again = sub.helper("highs-lp" if program.kind == "MILP" else "ipopt").solve(instance, solution.x)
    return again.duals if again.ok and sub.settings.closed(solution.objective, again.objective) else None
