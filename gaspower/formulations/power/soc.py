"""The second-order cone relaxation of the AC power flow (Jabr 2006).

The voltage products become variables, and  wr² + wi² = w_from·w_to  is relaxed to  ≤.
"""

import cmath
import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.pi_model import add_angle_sectors, add_pi_model, has_narrow_angle
from gaspower.formulations.registry import register_formulation


@register_formulation("power", "soc", kind="relaxation", convex=True, law="ac")
def soc(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Voltage products in a cone: a convex relaxation of `ac`."""
    buses = grid.buses
    b.v_squared = pyo.Var(
        b.BUSES,
        bounds=lambda b, i: (buses[i].v_min ** 2, buses[i].v_max ** 2),
        initialize=lambda b, i: grid.flat_start[i] ** 2,
    )

    # Parallel branches see the same voltages, so the products belong to pairs of buses.
    pair = {k: tuple(sorted((br.from_bus, br.to_bus))) for k, br in grid.branches.items()}
    b.PAIRS = pyo.Set(initialize=list(dict.fromkeys(pair.values())), dimen=2)
    reach = {(i, j): (-buses[i].v_max * buses[j].v_max, buses[i].v_max * buses[j].v_max) for i, j in b.PAIRS}
    v, angle = grid.flat_start, grid.start_angle
    start = {(i, j): cmath.rect(v[i] * v[j], angle[i] - angle[j]) for i, j in b.PAIRS}
    b.real = pyo.Var(b.PAIRS, bounds=reach, initialize=lambda b, i, j: start[i, j].real)
    b.imag = pyo.Var(b.PAIRS, bounds=reach, initialize=lambda b, i, j: start[i, j].imag)

    @b.Constraint(b.PAIRS)
    def cone(b: pyo.Block, i: str, j: str) -> Any:
        return b.real[i, j] ** 2 + b.imag[i, j] ** 2 <= b.v_squared[i] * b.v_squared[j]

    b.wr = pyo.Expression(b.BRANCHES, rule=lambda b, k: b.real[pair[k]])
    b.wi = pyo.Expression(b.BRANCHES)
    for k, branch in grid.branches.items():
        b.wi[k] = b.imag[pair[k]] if branch.from_bus == pair[k][0] else -b.imag[pair[k]]
    add_pi_model(b, grid, as_variables=True)
    add_angle_sectors(b, grid)
    _add_lifted_cuts(b, grid)


def _add_lifted_cuts(b: pyo.Block, grid: Grid) -> None:
    """Two planes that cut off the inside of the cone (Coffrin, Hijazi and Van Hentenryck 2017)."""

    @b.Constraint([k for k, branch in grid.branches.items() if has_narrow_angle(branch)], ["high", "low"])
    def lifted_cut(b: pyo.Block, k: str, corner: str) -> Any:
        branch = grid.branches[k]
        one, two = grid.buses[branch.from_bus], grid.buses[branch.to_bus]
        middle = (branch.angle_max + branch.angle_min) / 2
        width = math.cos((branch.angle_max - branch.angle_min) / 2)
        sum_one, sum_two = one.v_min + one.v_max, two.v_min + two.v_max
        spread = one.v_min * two.v_min - one.v_max * two.v_max
        v_one, v_two, sign = (one.v_max, two.v_max, 1) if corner == "high" else (one.v_min, two.v_min, -1)
        height = (
            sum_one * sum_two * (math.cos(middle) * b.wr[k] + math.sin(middle) * b.wi[k])
            - v_two * width * sum_two * b.v_squared[branch.from_bus]
            - v_one * width * sum_one * b.v_squared[branch.to_bus]
            - sign * v_one * v_two * width * spread
        )
        return b.branch_on[k] * height >= 0
