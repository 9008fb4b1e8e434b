"""Plausible modes for valves, regulators and compressors, read from a point that ignores integrality."""

import numpy as np

from gaspower.formulations.gas.data import GasSystem
from gaspower.models.point import Point

_NO_FLOW = 1e-6


def guess_modes(gas: GasSystem, point: Point) -> dict[str, np.ndarray]:
    """Values for `gas.engaged` and `gas.passing` that follow the flows and pressure ratios of `point`."""
    flow = dict(zip(gas.arcs, point["gas.flow"].tolist(), strict=True))
    pi = dict(zip(gas.junctions, point["gas.pi"].tolist(), strict=True))
    active = {}
    for s, stage in gas.stages.items():
        active[s] = stage.sign * flow[stage.arc] > _NO_FLOW
        if stage.ratio_min > 1:  # between bypass and the least ratio, take the nearer
            active[s] &= pi[stage.outlet] > ((1 + stage.ratio_min) / 2) ** 2 * pi[stage.inlet]
    passing = [
        abs(flow[a]) > _NO_FLOW and not active.get(a)
        for a, arc in gas.arcs.items()
        if arc.kind in ("valve", "regulator")
    ]
    return {
        "gas.engaged": np.array(list(active.values()), dtype=float),
        "gas.passing": np.array(passing, dtype=float),
    }
