"""Nodal prices, which are the duals of the balances with any integers fixed, and the prices of limits."""

from typing import Any

import numpy as np

from gaspower.data.islands import island_labels
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values, Within, within
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.handles import GAS, NODAL, POWER, UNITS
from gaspower.parts.arrays import column, positions
from gaspower.parts.linepack import PRESSURE, Linepack
from gaspower.solvers.subproblem import Subproblem

_NO_FLOW = 1e-6
#: A rating cannot bind unless the active or the reactive flow is above this share of it.
_LOADED = 0.5
BALANCES = {own.price: own.balance for own in NODAL.values()}
_ROWS = BALANCES | {UNITS.reserve_price: UNITS.requirement}
PRICES = (*_ROWS, POWER.rating_price, GAS.pressure_price)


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
    by_row = np.append(program.sense * (values := duals())[program.n :], np.nan)
    found = {
        within(prefix, price): by_row[rows]
        for prefix in program.annotations
        for price, balance in _ROWS.items()
        if (rows := program.row_positions(balance, prefix))
    }
    return found | _rating_prices(solution, values) | _pressure_prices(sub, solution, values)


def _rating_prices(solution: Solution, duals: np.ndarray) -> Values:
    """What one more per unit of each branch's rating saves. Every formulation scales that by an indicator."""
    program, found, slopes = solution.instance.program, Values(), None
    for prefix, built in program.annotations.items():
        if (where := program.slots.get(within(prefix, POWER.branch_capacity))) and built.system.grid.branches:
            own, rating = Within(solution, prefix), column(built.system.grid.branches, "rating")
            kept, saving = solution.instance.p[where], np.zeros(len(rating))
            ends = (own[end] for end in (POWER.p_from, POWER.p_to, POWER.q_from, POWER.q_to) if end in own)
            if (np.max(np.abs(list(ends)), axis=0) > _LOADED * rating * kept).any():
                slopes = (
                    program.sensitivity(solution.x, solution.instance.p, duals) if slopes is None else slopes
                )
                saving = np.nan_to_num(-slopes[where]) * kept / rating
            found[within(prefix, POWER.rating_price)] = saving
    return found


def _pressure_prices(sub: Subproblem, solution: Solution, duals: np.ndarray) -> Values:
    """The slope of the cost by the pressure limit that binds at each junction, under the exact equations."""
    program, found = sub.program, Values()
    exact = {
        p: built for p, built in program.annotations.items() if built.gas == "nlp" and built.system.gas.pipes
    }
    if not exact or not all(within(prefix, GAS.pi) in program.columns for prefix in exact):
        return {}
    duals = _with_flow_bounds_freed(sub, solution, duals, exact)
    for prefix, built in exact.items():
        where = program.columns[within(prefix, GAS.pi)]
        slopes = duals[where] * 2 * np.sqrt(solution.x[where].clip(0))
        if held := program.columns.get(
            within(prefix, PRESSURE)
        ):  # linepack's own pressures have the same limits
            slopes[positions(built.system.part(Linepack).segments, built.system.gas.junctions)] += duals[held]
        found[within(prefix, GAS.pressure_price)] = slopes
    return found


def _with_flow_bounds_freed(sub: Subproblem, solution: Solution, duals: np.ndarray, exact: Any) -> np.ndarray:
    """A pipe's flow bound follows from its pressure limits, so it must take no share of their duals."""
    instance, binds = solution.with_integers_fixed(), False
    for prefix, built in exact.items():
        gas, first = built.system.gas, sub.program.columns[within(prefix, GAS.flow)].start
        at, (low, high) = first + positions(gas.pipes, gas.arcs), column(gas.pipes, "rated").reshape(-1, 2).T
        derived = (instance.lower[at] < instance.upper[at]) & np.where(
            duals[at] > 0, instance.lower[at] > low, instance.upper[at] < high
        )
        binds |= bool((np.abs(duals[at][derived]) > 1e-4 * built.system.gas.mw_per_flow).any())
        instance.lower[at[derived]] = np.maximum(low, 2 * instance.lower[at] - 1)[derived]
        instance.upper[at[derived]] = np.minimum(high, 2 * instance.upper[at] + 1)[derived]
    again = sub.helper("ipopt").solve(instance, solution.x) if binds else solution
    return (
        again.duals()
        if binds and again.ok and sub.settings.closed(solution.objective, again.objective)
        else duals
    )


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
