"""Power as a commodity: Kirchhoff's current law and the branch ratings, and nothing else."""

import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import start_at
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.registry import register_formulation

#: An unrated branch may carry this many times all that the grid can inject. Only loop flows, driven by
#: phase shifters or series capacitors, can pass one time that.
LOOP_FLOW_ALLOWANCE = 10


def flow_limits(grid: Grid) -> dict[str, float]:
    """A finite limit for each branch, so that an indicator can switch its flow off."""
    injection = grid.injection_max + sum(abs(bus.g_shunt) for bus in grid.buses.values())
    unknown = set(grid.without_reactance)
    known = [branch for k, branch in grid.branches.items() if k not in unknown]
    stiffest = max((abs(br.susceptance) for br in known if br.susceptance < math.inf), default=0)
    injection += sum(min(abs(br.susceptance), stiffest) * abs(br.dc_shift) for br in known)
    return {
        k: branch.rating if branch.rating < math.inf else LOOP_FLOW_ALLOWANCE * injection
        for k, branch in grid.branches.items()
    }


@register_formulation("power", "transport", kind="relaxation")
def transport(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Lossless flows within their ratings, free to take any path: a relaxation of `dc`."""
    limits = flow_limits(grid)

    def flow_range(b: pyo.Block, k: str) -> tuple[Any, Any]:
        limit = limits[k] * b.branch_on[k]
        if grid.branches[k].rating < math.inf:
            limit *= b.branch_capacity[k]
        return -limit, limit

    b.p_from = pyo.Var(b.BRANCHES, bounds=flow_range)
    start_at(b.p_from, 0)
    b.p_to = pyo.Expression(b.BRANCHES, rule=lambda b, k: -b.p_from[k])
