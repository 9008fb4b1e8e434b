"""The AC power flow in rectangular coordinates:  V = (e + j·f)·e^(jφ).

φ is the bus's angle at no load, which is 0 but behind a transformer's phase shift.
"""

import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.pi_model import add_angle_sectors, add_pi_model, has_narrow_angle
from gaspower.formulations.registry import register_formulation


@register_formulation("power", "ac-rect", kind="exact", law="ac")
def ac_rect(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Real and imaginary voltages; polynomial and nonconvex."""

    def reach(i: str) -> Any:
        """At a reference bus the voltage is real and positive."""
        return grid.buses[i].v_max * (1 - b.reference[i])

    b.e = pyo.Var(b.BUSES, bounds=lambda b, i: (-reach(i), grid.buses[i].v_max), initialize=grid.flat_start)
    b.f = pyo.Var(b.BUSES, bounds=lambda b, i: (-reach(i), reach(i)), initialize=0)
    b.v_squared = pyo.Expression(b.BUSES, rule=lambda b, i: b.e[i] ** 2 + b.f[i] ** 2)

    @b.Constraint(b.BUSES)
    def voltage_limit(b: pyo.Block, i: str) -> Any:
        return grid.buses[i].v_min ** 2, b.v_squared[i], grid.buses[i].v_max ** 2

    b.wr = pyo.Expression(b.BRANCHES)
    b.wi = pyo.Expression(b.BRANCHES)
    for k, branch in grid.branches.items():
        i, j = branch.from_bus, branch.to_bus
        wr, wi = b.e[i] * b.e[j] + b.f[i] * b.f[j], b.f[i] * b.e[j] - b.e[i] * b.f[j]
        if turn := grid.start_difference(branch):
            wr, wi = math.cos(turn) * wr - math.sin(turn) * wi, math.sin(turn) * wr + math.cos(turn) * wi
        b.wr[k], b.wi[k] = wr, wi
    add_pi_model(b, grid)
    add_angle_sectors(b, grid)
    _add_wide_angle_limits(b, grid)


def _add_wide_angle_limits(b: pyo.Block, grid: Grid) -> None:
    """Limits that are one-sided, or 180° or more apart:  cos(θ − middle) ≥ cos(half their distance)."""
    arcs = {}
    for k, branch in grid.branches.items():
        centre = grid.start_difference(branch)
        low, high = max(branch.angle_min, centre - math.pi), min(branch.angle_max, centre + math.pi)
        if not has_narrow_angle(branch) and high - low < 2 * math.pi - 1e-9:
            arcs[k] = (branch.from_bus, branch.to_bus, (high + low) / 2, max(high - low, 0) / 2)
    if not arcs:
        return
    ends = list(dict.fromkeys(i for arc in arcs.values() for i in arc[:2]))
    b.magnitude = pyo.Var(
        ends, bounds=lambda b, i: (0, grid.buses[i].v_max), initialize=lambda b, i: grid.flat_start[i]
    )
    b.magnitude_law = pyo.Constraint(ends, rule=lambda b, i: b.magnitude[i] ** 2 == b.v_squared[i])

    @b.Constraint(list(arcs))
    def wide_angle_limit(b: pyo.Block, k: str) -> Any:
        i, j, middle, half = arcs[k]
        along = math.cos(middle) * b.wr[k] + math.sin(middle) * b.wi[k]
        return b.branch_on[k] * (along - math.cos(half) * b.magnitude[i] * b.magnitude[j]) >= 0
