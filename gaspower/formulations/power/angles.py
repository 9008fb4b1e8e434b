"""Voltage angles as variables."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.power.data import Branch, Grid

#: In radians. A narrower range would only cost digits.
_NARROWEST = 0.1


def add_angles(
    b: pyo.Block, grid: Grid, widest: float, start: Mapping[str, float], limits: bool = True
) -> None:
    """`angle` at each bus, held at `start` at each island's reference, and the branches' angle limits.

    `widest` bounds every angle, and so twice that bounds the difference across a failed branch.
    """

    def bus_range(b: pyo.Block, i: str) -> tuple[Any, Any]:
        return start[i] - widest * (1 - b.reference[i]), start[i] + widest * (1 - b.reference[i])

    b.angle = pyo.Var(b.BUSES, bounds=bus_range, initialize=start)
    if not limits:
        return

    @b.Constraint([k for k, br in grid.branches.items() if min(-br.angle_min, br.angle_max) < math.inf])
    def angle_limit(b: pyo.Block, k: str) -> Any:
        branch, on = grid.branches[k], b.branch_on[k]
        low = max(branch.angle_min, -2 * widest) * on - 2 * widest * (1 - on)
        high = min(branch.angle_max, 2 * widest) * on + 2 * widest * (1 - on)
        return low, b.angle[branch.from_bus] - b.angle[branch.to_bus], high


def angle_range(grid: Grid, branch: Branch) -> tuple[float, float]:
    """The angles across a branch, less its shift, that its limits and its rating allow. Perhaps infinite.

    The rating limits the current, and so the voltage across the series impedance, which is a chord.
    """
    one, two, reach = grid.buses[branch.from_bus], grid.buses[branch.to_bus], math.inf
    if one.v_min * two.v_min > 0:
        current = (
            branch.rating / (1 if branch.rated_current else two.v_min) + abs(branch.charging) * two.v_max
        )
        half_chord = abs(branch.impedance) * current / 2 / math.sqrt(one.v_min / branch.tap * two.v_min)
        reach = max(2 * math.asin(half_chord), _NARROWEST) if half_chord < 1 else math.inf
    centre = no_load_angle(grid, branch)
    return max(branch.angle_min - centre, -reach), min(branch.angle_max - centre, reach)


def no_load_angle(grid: Grid, branch: Branch) -> float:
    """The shift, in the same turn of the circle as the angles of the two buses."""
    return branch.shift + math.tau * round((grid.start_difference(branch) - branch.shift) / math.tau)
