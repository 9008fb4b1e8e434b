"""Nodal prices: the duals of the balances, with any integers fixed."""

import numpy as np

from gaspower.models.indicators import Values
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.subproblem import Subproblem

_BALANCES = {"power.price": "power.p_balance", "gas.price": "gas.balance"}


def prices(sub: Subproblem, solution: Solution) -> Values:
    if solution.duals is None:
        solution = sub.helper("ipopt").solve(solution.with_integers_fixed(), solution.x)
    if solution.duals is None:
        return {}
    program = sub.program
    duals = np.append(solution.duals()[program.n :], np.nan)
    return {price: duals[rows] for price, name in _BALANCES.items() if (rows := program.row_positions(name))}
