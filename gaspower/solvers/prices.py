"""Nodal prices: the duals of the balances, with any integers fixed."""

import numpy as np

from gaspower.models.indicators import Values
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.subproblem import Subproblem

_BALANCES = {"power.price": "power.p_balance", "gas.price": "gas.balance"}


def with_duals(sub: Subproblem, solution: Solution) -> Solution:
    """Where the solver gave none, they come from one more solve from this point."""
    if solution.duals is not None:
        return solution
    return solution.but(duals=sub.continuous(solution.instance, solution.x).duals)


def prices(sub: Subproblem, solution: Solution, prefix: str = "") -> Values:
    if solution.duals is None:
        return {}
    duals = np.append(sub.program.sense * solution.duals()[sub.program.n :], np.nan)
    rows = {price: sub.program.row_positions(prefix + name) for price, name in _BALANCES.items()}
    return {price: duals[rows[price]] for price in rows if rows[price]}
