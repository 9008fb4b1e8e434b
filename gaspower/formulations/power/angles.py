"""Voltage angles as variables, for `dc` and `ac`."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.power.data import Grid


def add_angles(b: pyo.Block, grid: Grid, widest: float, start: Mapping[str, float]) -> None:
    """`angle` at each bus, held at `start` at each island's reference, and the branches' angle limits.

    `widest` bounds every angle, and so twice that bounds the difference across a failed branch.
    """

    def angle_range(b: pyo.Block, i: str) -> tuple[Any, Any]:
        return start[i] - widest * (1 - b.reference[i]), start[i] + widest * (1 - b.reference[i])

    b.angle = pyo.Var(b.BUSES, bounds=angle_range, initialize=start)

    @b.Constraint([k for k, br in grid.branches.items() if min(-br.angle_min, br.angle_max) < math.inf])
    def angle_limit(b: pyo.Block, k: str) -> Any:
        branch, on = grid.branches[k], b.branch_on[k]
        low = max(branch.angle_min, -2 * widest) * on - 2 * widest * (1 - on)
        high = min(branch.angle_max, 2 * widest) * on + 2 * widest * (1 - on)
        return low, b.angle[branch.from_bus] - b.angle[branch.to_bus], high
