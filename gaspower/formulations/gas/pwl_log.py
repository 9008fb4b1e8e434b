"""The same segments as `pwl`, chosen with ⌈log₂ n⌉ binaries (Vielma and Nemhauser 2011).

The point is a weighted mean of the breakpoints. Segments carry a Gray code, in which neighbours differ
in one bit. Each bit rules out the breakpoints that touch only segments with the other value, which
leaves the two ends of one segment.
"""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.directions import add_directions
from gaspower.formulations.gas.pressures import add_pressures
from gaspower.formulations.gas.pwl import breakpoints
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


@register_formulation("gas", "pwl-log", kind="approximation", law="weymouth")
def pwl_log(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """The curve of `pwl` with a logarithmic number of binaries."""
    add_pressures(b, gas)
    add_directions(b, gas)
    n = options.segments
    q = breakpoints(gas, n)
    points, bits = range(n + 1), range((n - 1).bit_length())
    gray = [m ^ (m >> 1) for m in range(n)]

    b.weight = pyo.Var(b.PIPES, points, bounds=(0, 1), initialize=0)
    b.bit = pyo.Var(b.PIPES, bits, within=pyo.Binary, initialize=0)
    b.weights_sum = pyo.Constraint(b.PIPES, rule=lambda b, a: sum(b.weight[a, m] for m in points) == 1)

    @b.Constraint(b.PIPES, bits, [0, 1])
    def choose_segment(b: pyo.Block, a: str, bit: int, value: int) -> Any:
        only = [m for m in points if all(code >> bit & 1 == value for code in gray[max(m - 1, 0) : m + 1])]
        return sum(b.weight[a, m] for m in only) <= (b.bit[a, bit] if value else 1 - b.bit[a, bit])

    @b.Constraint(b.PIPES)
    def flow_along_curve(b: pyo.Block, a: str) -> Any:
        return b.size[a] == sum(b.weight[a, m] * q[a][m] for m in points)

    @b.Constraint(b.PIPES)
    def weymouth(b: pyo.Block, a: str) -> Any:
        return b.loss[a] == sum(b.weight[a, m] * q[a][m] ** 2 for m in points) / gas.pipes[a].k
