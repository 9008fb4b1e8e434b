"""The Weymouth curve as straight segments, by the incremental method.

Cut [0, F] at  q_0 < q_1 < … < q_n.  Segment m is filled to a share δ_m, so that

    |f|    = Σ δ_m·(q_{m+1} − q_m)
    |drop| = Σ δ_m·(q_{m+1}² − q_m²) / k

and binaries make the segments fill in order:  δ_{m+1} ≤ z_m ≤ δ_m.
Each segment lies above the parabola, by at most (F/n)²/(4k).
"""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import between
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.directions import add_directions
from gaspower.formulations.gas.pressures import add_pressures
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


def breakpoints(gas: GasSystem, segments: int) -> dict[str, list[float]]:
    return {a: [pipe.span * m / segments for m in range(segments + 1)] for a, pipe in gas.pipes.items()}


@register_formulation("gas", "pwl", kind="approximation", law="weymouth")
def pwl(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """Direction binaries and a piecewise-linear Weymouth curve, one binary a segment."""
    add_pressures(b, gas)
    add_directions(b, gas)
    q = breakpoints(gas, options.segments)
    segments = range(options.segments)

    b.filled = pyo.Var(b.PIPES, segments, bounds=(0, 1), initialize=0)
    b.full = pyo.Var(b.PIPES, segments[:-1], within=pyo.Binary, initialize=0)
    between(b, "in_order", b.full, lambda am: (b.filled[am[0], am[1] + 1], b.full[am], b.filled[am]))

    @b.Constraint(b.PIPES)
    def flow_along_curve(b: pyo.Block, a: str) -> Any:
        return b.size[a] == sum(b.filled[a, m] * (q[a][m + 1] - q[a][m]) for m in segments)

    @b.Constraint(b.PIPES)
    def weymouth(b: pyo.Block, a: str) -> Any:
        squared = sum(b.filled[a, m] * (q[a][m + 1] ** 2 - q[a][m] ** 2) for m in segments)
        return b.loss[a] == squared / gas.pipes[a].k
