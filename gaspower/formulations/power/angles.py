"""Voltage angles as variables."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import start_at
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
        reach = widest * (1 - b.reference[i])
        return start[i] - reach, start[i] + reach

    b.angle = pyo.Var(b.BUSES, bounds=bus_range)
    start_at(b.angle, start)
    if not limits:
        return

    @b.Constraint([k for k, br in grid.branches.items() if min(-br.angle_min, br.angle_max) < math.inf])
    def angle_limit(b: pyo.Block, k: str) -> Any:
        branch, on = grid.branches[k], b.branch_on[k]
        slack = 2 * widest * (1 - on)
        low, high = (
            max(branch.angle_min, -2 * widest) * on - slack,
            min(branch.angle_max, 2 * widest) * on + slack,
        )
        return low, b.angle[branch.from_bus] - b.angle[branch.to_bus], high


def open_angles(grid: Grid, limits: Mapping[str, float]) -> dict[str, float]:
    """In DC, for each branch that may be decided to be off: the most angle that it then needs to allow.

    A branch that is on spans no more than its flow `limits` allow. So that angle is at most the shortest path
    between its ends over branches that are sure to be on (Binato, Pereira and Granville 2001), and no more
    than the longest possible path.
    """
    if grid.sure_branches is None or all(grid.sure_branches):
        return {}
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    place, sure = (
        {i: n for n, i in enumerate(grid.buses)},
        dict(zip(grid.branches, grid.sure_branches, strict=True)),
    )
    ends = {k: tuple(sorted((place[br.from_bus], place[br.to_bus]))) for k, br in grid.branches.items()}
    longest, shortest = dict[Any, float](), dict[Any, float]()
    for k, branch in grid.branches.items():
        span = limits[k] / abs(branch.susceptance) + abs(branch.dc_shift) if branch.susceptance else math.inf
        span = max(min(span, max(-branch.angle_min, branch.angle_max)), 1e-9)
        if span < math.inf:
            longest[ends[k]] = max(longest.get(ends[k], 0), span)
            shortest[ends[k]] = min(shortest.get(ends[k], math.inf), span if sure[k] else math.inf)
    most = sum(sorted(longest.values(), reverse=True)[: len(place) - 1])
    graph = sparse.dok_array((len(place), len(place)))
    for pair, span in (own for own in shortest.items() if own[1] < math.inf):
        graph[pair] = span
    decided = [k for k in grid.branches if not sure[k]]
    paths = dijkstra(graph.tocsr(), directed=False, indices=[ends[k][0] for k in decided])
    return {
        k: min(float(own[ends[k][1]]), most) + abs(grid.branches[k].dc_shift)
        for k, own in zip(decided, paths, strict=True)
    }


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
