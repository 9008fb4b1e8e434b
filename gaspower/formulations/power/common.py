"""What every power formulation shares: indicators, generators, loads and the balance at each bus.

A formulation adds `p_from` and `p_to`, the power that enters each branch at either end. If it also adds
`q_from`, `q_to` and `v_squared`, reactive power is balanced too.
"""

import math
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from gaspower.errors import InputError
from gaspower.formulations.declare import between, indicator, mark
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.registry import Formulation

#: Stands in for an unlimited reactive range, in per unit, so that an indicator can switch it off.
UNLIMITED = 1e4
_SIDES = 20
_ADDED_AFTERWARDS = "SHUNTS shunt shunt_low shunt_high p_balance q_gen q_gen_low q_gen_high q_balance"
_ADDED_AFTERWARDS += " thermal_limit piecewise_cost cost_line"


def power_block(grid: Grid, formulation: Formulation, options: Options) -> pyo.Block:
    b = pyo.Block(concrete=True)
    _add_indicators(b, grid)
    if options.objective == "cost":
        b.stranded = indicator(b.BUSES, 0)  # 1 outside the main island, where an injection may trip
    _add_generators(b, grid, options)
    _add_loads(b, grid, options)
    formulation.apply(b, grid, options)
    for name in ("p_from", "p_to", *(("q_from", "q_to", "v_squared") if hasattr(b, "q_from") else ())):
        if b.component(name) is None:
            raise InputError(f"the power formulation {formulation.name!r} must add {name} to its block")
    for name in _ADDED_AFTERWARDS.split() + ["dc_flow", "p_dc", "q_dc"] * bool(grid.dc_lines):
        if (own := b.component(name)) is not None:  # or Pyomo would drop it for ours
            b.del_component(own)
            b.add_component(unique_component_name(b, f"own_{name}"), own)
    _add_shunts(b, grid, options)
    if grid.dc_lines:
        _add_dc_lines(b, grid)
    _add_active_balance(b, grid)
    if hasattr(b, "q_from"):
        _add_reactive_balance(b, grid)
    return b


def _add_indicators(b: pyo.Block, grid: Grid) -> None:
    b.BUSES = pyo.Set(initialize=list(grid.buses))
    b.BRANCHES = pyo.Set(initialize=list(grid.branches))
    b.GENS = pyo.Set(initialize=list(grid.gens))
    b.bus_on = indicator(b.BUSES)  # 0 if it has failed or its island is dead
    b.branch_on = indicator(b.BRANCHES)
    b.gen_on = indicator(b.GENS)
    b.bus_capacity = indicator(b.BUSES)  # the share that a damaged component keeps
    b.branch_capacity = indicator(b.BRANCHES)
    b.gen_capacity = indicator(b.GENS)
    b.reference = indicator(b.BUSES, 0)  # 1 at one bus of each island
    if grid.dc_lines:
        b.DC_LINES = pyo.Set(initialize=list(grid.dc_lines))
        b.dc_line_on = indicator(b.DC_LINES)
        b.dc_line_capacity = indicator(b.DC_LINES)


def _add_generators(b: pyo.Block, grid: Grid, options: Options) -> None:
    if options.commitment:
        mark(b, "_commitment")
        b.running = pyo.Var(b.GENS, within=pyo.Binary, bounds=lambda b, g: (0, b.gen_on[g]), initialize=1)
    start = {
        g: max(gen.p_min, 0) if gen.unlimited else (gen.p_min + gen.p_max) / 2 for g, gen in grid.gens.items()
    }
    b.p_gen = pyo.Var(b.GENS, initialize=start)

    def output(g: str) -> tuple[Any, Any, Any]:
        share = b.gen_capacity[g] * running(b, g)
        gen = grid.gens[g]
        held = 1 - b.stranded[gen.bus] if options.objective == "cost" and gen.is_fixed else 1
        return gen.p_min * share * held, b.p_gen[g], gen.p_max * share

    between(b, "p_gen", b.GENS, output)


def running(b: pyo.Block, g: str) -> Any:
    """1 while generator g is on: a decision under commitment, and otherwise its indicator."""
    return b.running[g] if hasattr(b, "_commitment") else b.gen_on[g]


def _add_loads(b: pyo.Block, grid: Grid, options: Options) -> None:
    b.LOADS = pyo.Set(initialize=[i for i, bus in grid.buses.items() if bus.p_demand or bus.q_demand])

    def shed_range(b: pyo.Block, i: str) -> tuple[Any, Any]:
        served = b.bus_on[i] * b.bus_capacity[i]
        if options.objective != "cost":
            return 1 - served, 1
        return 1 - served, 1 - served * (1 - b.stranded[i] if grid.buses[i].p_demand < 0 else 1)

    b.shed = pyo.Var(b.LOADS, bounds=shed_range, initialize=0)  # a share of the load, active and reactive
    b.DRIVES = pyo.Set(initialize=list(grid.drives))
    b.drive = pyo.Var(b.DRIVES, within=pyo.NonNegativeReals, initialize=0)  # electric compressors' load


def _add_shunts(b: pyo.Block, grid: Grid, options: Options) -> None:
    """`shunt` is the switched-in share of a bus's shunt, times its squared voltage."""
    ac = hasattr(b, "q_from")
    b.SHUNTS = pyo.Set(initialize=[i for i, bus in grid.buses.items() if bus.g_shunt or (ac and bus.b_shunt)])

    def whole(b: pyo.Block, i: str) -> Any:
        return b.bus_on[i] * (b.v_squared[i] if ac else 1)

    if options.objective == "cost" or options.shunts == "fixed":
        b.shunt = pyo.Expression(b.SHUNTS, rule=whole)
    else:
        b.shunt = pyo.Var(b.SHUNTS, initialize=0.5)
        between(b, "shunt", b.SHUNTS, lambda i: (0, b.shunt[i], whole(b, i)))


def _add_dc_lines(b: pyo.Block, grid: Grid) -> None:
    """`p_dc` enters the line at either end, and `q_dc` the bus. A line loses  loss + loss_share·flow."""
    lines, ends = grid.dc_lines, ["from", "to"]

    def flow_range(b: pyo.Block, d: str) -> tuple[Any, Any]:
        share = b.dc_line_on[d] * b.dc_line_capacity[d]
        return lines[d].p_min * share, lines[d].p_max * share

    b.dc_flow = pyo.Var(b.DC_LINES, bounds=flow_range, initialize=0)

    @b.Expression(b.DC_LINES, ends)
    def p_dc(b: pyo.Block, d: str, end: str) -> Any:
        loss = lines[d].loss * b.dc_line_on[d] + lines[d].loss_share * b.dc_flow[d]
        return b.dc_flow[d] if end == "from" else loss - b.dc_flow[d]

    def reactive_range(b: pyo.Block, d: str, end: str) -> tuple[Any, Any]:
        low, high = lines[d].q_from if end == "from" else lines[d].q_to
        return max(low, -UNLIMITED) * b.dc_line_on[d], min(high, UNLIMITED) * b.dc_line_on[d]

    if hasattr(b, "q_from"):
        b.q_dc = pyo.Var(b.DC_LINES, ends, bounds=reactive_range, initialize=0)


def _balance(surplus: Any) -> Any:
    return pyo.Constraint.Skip if isinstance(surplus, int | float) else surplus == 0


def _add_active_balance(b: pyo.Block, grid: Grid) -> None:
    @b.Constraint(b.BUSES)
    def p_balance(b: pyo.Block, i: str) -> Any:
        bus = grid.buses[i]
        return _balance(
            sum(b.p_gen[g] for g in bus.gens)
            - (bus.p_demand * (1 - b.shed[i]) if bus.p_demand else 0)
            - (bus.g_shunt * b.shunt[i] if bus.g_shunt else 0)
            - sum(b.drive[c] for c in bus.drives)
            - sum(b.p_dc[end] for end in bus.converters)
            - sum(b.p_from[k] for k in bus.leaving)
            - sum(b.p_to[k] for k in bus.entering)
        )


def _add_reactive_balance(b: pyo.Block, grid: Grid) -> None:
    b.q_gen = pyo.Var(b.GENS, initialize=0)

    def output(g: str) -> tuple[Any, Any, Any]:
        gen, on = grid.gens[g], running(b, g)
        return max(gen.q_min, -UNLIMITED) * on, b.q_gen[g], min(gen.q_max, UNLIMITED) * on

    between(b, "q_gen", b.GENS, output)

    @b.Constraint(b.BUSES)
    def q_balance(b: pyo.Block, i: str) -> Any:
        bus = grid.buses[i]
        return _balance(
            sum(b.q_gen[g] for g in bus.gens)
            - (bus.q_demand * (1 - b.shed[i]) if bus.q_demand else 0)
            + (bus.b_shunt * b.shunt[i] if bus.b_shunt else 0)
            + sum(b.q_dc[end] for end in bus.converters)
            - sum(b.q_from[k] for k in bus.leaving)
            - sum(b.q_to[k] for k in bus.entering)
        )

    _add_ratings(b, grid)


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
