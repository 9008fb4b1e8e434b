"""The DC power flow:  p = B·(θ_from − θ_to − shift)  on every branch that is on."""

import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.formulations.power.angles import add_angles, open_angles
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.transport import flow_limits, transport
from gaspower.formulations.registry import register_formulation


@register_formulation("power", "dc", kind="approximation")
def dc(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Lossless flows in proportion to angle differences."""
    transport(b, grid, options)

    # No path is longer than all the branches in a row, each at its limit.
    limits = flow_limits(grid)
    widest = sum(
        limits[k] / abs(branch.susceptance) + abs(branch.dc_shift)
        for k, branch in grid.branches.items()
        if branch.susceptance
    )
    widest += grid.further_angle
    add_angles(b, grid, widest, dict.fromkeys(grid.buses, 0.0))
    reach = dict.fromkeys(grid.branches, 3 * widest) | open_angles(grid, limits)

    @b.Constraint(b.BRANCHES)
    def ohms_law(b: pyo.Block, k: str) -> Any:
        branch = grid.branches[k]
        difference = b.angle[branch.from_bus] - b.angle[branch.to_bus] - branch.dc_shift
        if branch.susceptance == math.inf:  # no reactance: equal angles, and any flow
            return -reach[k] * (1 - b.branch_on[k]), difference, reach[k] * (1 - b.branch_on[k])
        slack = reach[k] * abs(branch.susceptance) * (1 - b.branch_on[k])  # a failed branch ties nothing
        return -slack, b.p_from[k] - branch.susceptance * difference, slack
