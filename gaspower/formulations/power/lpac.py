"""A linear approximation of the AC power flow, after Coffrin and Van Hentenryck (2014).

Near 1 pu and small angles,  V_i·conj(V_j) ≈ (w_i + w_j)/2 + (cos θ − 1) + j·θ,  where w = |V|².  The cosine
is a variable below its tangents. Serving load needs it high, so it mostly lies on them.
"""

import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import mark
from gaspower.formulations.options import Options
from gaspower.formulations.power.angles import add_angles, angle_range, no_load_angle
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.pi_model import add_pi_model
from gaspower.formulations.registry import register_formulation

_WIDEST = math.pi / 3


@register_formulation("power", "lpac", kind="approximation", convex=True, law="ac")
def lpac(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Voltages, reactive power and losses in a linear programme."""
    limits = {i: (bus.v_min**2, bus.v_max**2) for i, bus in grid.buses.items()}
    b.v_squared = w = pyo.Var(b.BUSES, bounds=limits, initialize=lambda b, i: grid.flat_start[i] ** 2)
    add_angles(b, grid, math.pi * len(grid.buses), grid.start_angle)
    reach = {k: min(max(map(abs, angle_range(grid, branch))), _WIDEST) for k, branch in grid.branches.items()}
    b.cosine = pyo.Var(b.BRANCHES, bounds=lambda b, k: (math.cos(reach[k]), 1), initialize=1)
    b.theta, b.wr, b.wi = (pyo.Expression(b.BRANCHES) for _ in range(3))
    for k, branch in grid.branches.items():
        i, j, turn = branch.from_bus, branch.to_bus, no_load_angle(grid, branch)
        b.theta[k] = theta = b.angle[i] - b.angle[j] - turn
        real = (w[i] / branch.tap**2 + w[j]) / 2 + b.cosine[k] - 1  # behind the transformer
        b.wr[k] = branch.tap * (math.cos(turn) * real - math.sin(turn) * theta)
        b.wi[k] = branch.tap * (math.sin(turn) * real + math.cos(turn) * theta)
    add_pi_model(b, grid, as_variables=True)
    mark(b, "_polygons")  # in place of the circles of the ratings

    @b.Constraint(b.BRANCHES, [m for m in range(-options.segments, options.segments + 1) if m])
    def tangent(b: pyo.Block, k: str, m: int) -> Any:
        at = reach[k] * m * abs(m) / options.segments**2  # closer together near 0, where most angles are
        return b.branch_on[k] * (b.cosine[k] - math.cos(at) + math.sin(at) * (b.theta[k] - at)) <= 0
