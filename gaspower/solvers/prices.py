"""Nodal prices: the duals of the balances, with any integers fixed."""

import numpy as np

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values, within
from gaspower.formulations.handles import GAS, POWER
from gaspower.solvers.subproblem import Subproblem

BALANCES = {POWER.price: POWER.p_balance, GAS.price: GAS.balance}


def with_duals(sub: Subproblem, solution: Solution) -> Solution:
    """Where the solver gave none, they come from one more solve from this point."""
    if solution.duals is not None:
        return solution
    return solution.but(duals=sub.continuous(solution.instance, solution.x).duals)


def prices(sub: Subproblem, solution: Solution) -> Values:
    """Of every copy of the network."""
    if solution.duals is None:
        return {}
    program = sub.program
    duals = np.append(program.sense * solution.duals()[program.n :], np.nan)
    return {
        within(prefix, price): duals[rows]
        for prefix in program.annotations
        for price, balance in BALANCES.items()
        if (rows := program.row_positions(balance, prefix))
    }
