"""What every power formulation shares: indicators, shunts, ratings and the balance at each bus.

A formulation adds `p_from` and `p_to`, the power that enters each branch at either end. If it also adds
`q_from`, `q_to` and `v_squared`, reactive power is balanced too. What injects at a bus comes from `parts`.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.errors import InputError
from gaspower.formulations.declare import add_balance, between, indicator, make_room
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.reactance import guarded, needs_reactance
from gaspower.formulations.registry import Formulation

#: Stands in for an unlimited reactive range, in per unit, so that an indicator can switch it off.
UNLIMITED = 1e4
_SIDES = 20


def power_block(grid: Grid, options: Options) -> pyo.Block:
    """The sets and indicators of the buses and branches."""
    b = pyo.Block(concrete=True)
    b.BUSES = pyo.Set(initialize=list(grid.buses))
    b.BRANCHES = pyo.Set(initialize=list(grid.branches))
    b.bus_on = indicator(b.BUSES)  # 0 if it has failed or its island is dead
    b.branch_on = indicator(b.BRANCHES)
    b.bus_capacity = indicator(b.BUSES)  # the share that a damaged component keeps
    b.branch_capacity = indicator(b.BRANCHES)
    b.reference = indicator(b.BUSES, 0)  # 1 at one bus of each island
    if options.objective == "cost":
        b.stranded = indicator(b.BUSES, 0)  # 1 outside the main island, where an injection may trip
    return b


def has_reactive_power(b: pyo.Block) -> bool:
    return hasattr(b, "q_from")


def add_power_flow(b: pyo.Block, grid: Grid, formulation: Formulation, options: Options) -> None:
    if grid.without_reactance:
        _apply_without_reactance(b, grid, formulation, options)
    else:
        formulation.apply(b, grid, options)
    for name in ("p_from", "p_to", *(("q_from", "q_to", "v_squared") if has_reactive_power(b) else ())):
        if b.component(name) is None:
            raise InputError(f"the power formulation {formulation.name!r} must add {name} to its block")
    make_room(b, "SHUNTS shunt shunt_low shunt_high thermal_limit q_gen q_balance")
    _add_shunts(b, grid, options)


def _apply_without_reactance(b: pyo.Block, grid: Grid, formulation: Formulation, options: Options) -> None:
    """A formulation is refused if it reads an impedance that is not known, or has reactive power."""
    refusal = needs_reactance(f"the power formulation {formulation.name!r}", grid.without_reactance)
    log = logging.getLogger("pyomo.core")

    def is_news(record: logging.LogRecord) -> bool:  # Pyomo logs whatever a rule raises
        return str(refusal) not in record.getMessage()

    log.addFilter(is_news)
    try:
        formulation.apply(b, guarded(grid, refusal), options)
    finally:
        log.removeFilter(is_news)
    if has_reactive_power(b):
        raise refusal


def add_power_balances(
    b: pyo.Block, grid: Grid, active: Mapping[str, list[Any]], reactive: Mapping[str, list[Any]], named: bool
) -> None:
    """`active` and `reactive` list what injects at each bus."""

    def surplus(i: str, injections: list[Any], shunt: float, leaving: Any, entering: Any) -> Any:
        bus = grid.buses[i]
        return (
            sum(injections)
            + (shunt * b.shunt[i] if shunt else 0)
            - sum(leaving[k] for k in bus.leaving)
            - sum(entering[k] for k in bus.entering)
        )

    p = {i: surplus(i, active[i], -bus.g_shunt, b.p_from, b.p_to) for i, bus in grid.buses.items()}
    add_balance(b, "p_balance", b.BUSES, p, named)
    if has_reactive_power(b):
        q = {i: surplus(i, reactive[i], bus.b_shunt, b.q_from, b.q_to) for i, bus in grid.buses.items()}
        add_balance(b, "q_balance", b.BUSES, q, named)
        _add_ratings(b, grid)


def _add_shunts(b: pyo.Block, grid: Grid, options: Options) -> None:
    """`shunt` is the switched-in share of a bus's shunt, times its squared voltage."""
    ac = has_reactive_power(b)
    b.SHUNTS = pyo.Set(initialize=[i for i, bus in grid.buses.items() if bus.g_shunt or (ac and bus.b_shunt)])

    def whole(b: pyo.Block, i: str) -> Any:
        return b.bus_on[i] * (b.v_squared[i] if ac else 1)

    if options.objective == "cost" or options.shunts == "fixed":
        b.shunt = pyo.Expression(b.SHUNTS, rule=whole)
    else:
        b.shunt = pyo.Var(b.SHUNTS, initialize=0.5)
        between(b, "shunt", b.SHUNTS, lambda i: (0, b.shunt[i], whole(b, i)))


def _add_ratings(b: pyo.Block, grid: Grid) -> None:
    """A circle, or for a linear formulation a polygon inside it."""
    rated = [k for k, branch in grid.branches.items() if branch.rating < math.inf]
    sides = [range(_SIDES)] if hasattr(b, "_polygons") else []

    @b.Constraint(rated, ["from", "to"], *sides)
    def thermal_limit(b: pyo.Block, k: str, end: str, *side: int) -> Any:
        p, q = (b.p_from[k], b.q_from[k]) if end == "from" else (b.p_to[k], b.q_to[k])
        branch = grid.branches[k]
        w = b.v_squared[branch.from_bus if end == "from" else branch.to_bus] if branch.rated_current else 1
        if side:
            normal, most = math.tau * (side[0] + 0.5) / _SIDES, branch.rating * math.cos(math.pi / _SIDES)
            return math.cos(normal) * p + math.sin(normal) * q <= most * b.branch_capacity[k] * (1 + w) / 2
        return p**2 + q**2 <= (branch.rating * b.branch_capacity[k]) ** 2 * w
