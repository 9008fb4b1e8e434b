"""The π model of a branch, which is linear in three products of its end voltages:

w = |V|²  at each end,  and  wr + j·wi = V_from · conj(V_to).

`ac`, `ac-rect` and `soc` differ only in how they write those products.
"""

import cmath
import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.power.data import Branch, Grid


def add_pi_model(b: pyo.Block, grid: Grid, as_variables: bool = False) -> None:
    """From `v_squared` by bus and `wr`, `wi` by branch, write the four flows of each branch.

    Args:
        b: The power block.
        grid: The data that the formulation received.
        as_variables: Make the flows variables. That is larger than expressions, but better conditioned.

    Example:
        >>> def mine(b, grid, options):
        ...     b.v_squared = pyo.Var(b.BUSES, bounds=(0.81, 1.21))
        ...     b.wr, b.wi = pyo.Var(b.BRANCHES), pyo.Var(b.BRANCHES)
        ...     gp.formulations.add_pi_model(b, grid)
    """
    flows: dict[str, dict[str, Any]] = {"p_from": {}, "q_from": {}, "p_to": {}, "q_to": {}}
    p_from, q_from, p_to, q_to = flows.values()
    for k, branch in grid.branches.items():
        on, wr, wi = b.branch_on[k], b.wr[k], b.wi[k]
        y = 1 / branch.impedance
        turns = cmath.rect(branch.tap, branch.shift)

        # S_from = conj(y + y_c)/tap² · w_from − conj(y)/turns · (wr + j·wi)
        own, mutual = (y + branch.charging).conjugate() / branch.tap**2, y.conjugate() / turns
        w = b.v_squared[branch.from_bus]
        p_from[k] = on * (own.real * w - mutual.real * wr + mutual.imag * wi)
        q_from[k] = on * (own.imag * w - mutual.imag * wr - mutual.real * wi)

        # S_to = conj(y + y_c) · w_to − conj(y/turns) · (wr − j·wi)
        own, mutual = (y + branch.charging).conjugate(), (y / turns).conjugate()
        w = b.v_squared[branch.to_bus]
        p_to[k] = on * (own.real * w - mutual.real * wr - mutual.imag * wi)
        q_to[k] = on * (own.imag * w - mutual.imag * wr + mutual.real * wi)

    for name, flow in flows.items():
        if as_variables:
            variable = pyo.Var(b.BRANCHES, initialize=0)
            b.add_component(name, variable)
            b.add_component(
                f"{name}_law", pyo.Constraint(b.BRANCHES, rule={k: variable[k] == flow[k] for k in flow})
            )
        else:
            b.add_component(name, pyo.Expression(b.BRANCHES, rule=flow))


def has_narrow_angle(branch: Branch) -> bool:
    """Whether the angle limits span less than 180°. Only then can wr and wi express them."""
    return branch.angle_max - branch.angle_min < math.pi


def add_angle_sectors(b: pyo.Block, grid: Grid) -> None:
    """Angle limits without angles: wr + j·wi lies between two rays."""

    @b.Constraint([k for k, branch in grid.branches.items() if has_narrow_angle(branch)], ["min", "max"])
    def angle_limit(b: pyo.Block, k: str, side: str) -> Any:
        sign, angle = (1, grid.branches[k].angle_min) if side == "min" else (-1, grid.branches[k].angle_max)
        return sign * b.branch_on[k] * (math.cos(angle) * b.wi[k] - math.sin(angle) * b.wr[k]) >= 0
