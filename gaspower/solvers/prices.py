"""Nodal prices: the duals of the balances, with any integers fixed."""

from typing import Any

import numpy as np

from gaspower.data.islands import island_labels
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values, Within, within
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.handles import GAS, NODAL
from gaspower.parts.arrays import column, positions
from gaspower.solvers.subproblem import Subproblem

_NO_FLOW = 1e-6
BALANCES = {own.price: own.balance for own in NODAL.values()}


def with_duals(sub: Subproblem, solution: Solution) -> Solution:
    """Where the solver gave none, they come from one more solve from this point."""
    if solution.duals is not None:
        return solution
    return solution.but(duals=sub.continuous(solution.instance, solution.x).duals)


def prices(sub: Subproblem, solution: Solution) -> Values:
    """Of every copy of the network."""
    duals = _with_idle_pipes_freed(sub, solution) or with_duals(sub, solution).duals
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


def _with_idle_pipes_freed(sub: Subproblem, solution: Solution) -> Any:
    """The duals, if pipes without flow would spoil those of the solution itself.

    The direction of such a pipe is no choice, so it is not held. And Weymouth's law has no slope there, so
    round a loop of them the duals are unbounded, unless each stands as what it is to first order: a pipe
    without drop.
    """
    program, freed = sub.program, list[tuple[Any, float, float]]()
    for prefix, built in program.annotations.items():
        gas, own = built.system.gas, Within(solution, prefix)
        if not gas.pipes or GAS.drop not in own:
            continue
        pipes = positions(gas.pipes, gas.arcs)
        idle = np.flatnonzero((np.abs(own[GAS.flow][pipes]) < _NO_FLOW) & (own[GAS.arc_on][pipes] > 0))
        if forward := program.columns.get(within(prefix, GAS.forward)):
            freed += [(i, 0, 1) for i in (forward.start + idle).tolist() if not program.variables[i].fixed]
        elif built.gas == "nlp" and gas.obeys_weymouth and _has_loop(gas, idle):
            rows = program.n + np.array(program.row_positions(GAS.weymouth, prefix))[idle]
            freed += [(rows, -np.inf, np.inf), (program.columns[within(prefix, GAS.drop)].start + idle, 0, 0)]
    if not freed:
        return None
    instance = solution.with_integers_fixed()
    for where, low, high in freed:
        instance.lower[where], instance.upper[where] = low, high
    again = sub.helper("highs-lp" if program.kind == "MILP" else "ipopt").solve(instance, solution.x)
    return again.duals if again.ok and sub.settings.closed(solution.objective, again.objective) else None


def _has_loop(gas: GasSystem, pipes: np.ndarray) -> bool:
    ends = (
        positions(column(gas.pipes, f"{end}_junction", object)[pipes], gas.junctions)
        for end in ("from", "to")
    )
    islands = island_labels(len(gas.junctions), np.transpose(list(ends)).tolist())
    return len(pipes) > len(gas.junctions) - len(set(islands))
