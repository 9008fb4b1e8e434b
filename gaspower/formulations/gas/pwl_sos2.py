"""The same segments as `pwl`, as a special ordered set (Beale and Tomlin 1970).

The point is a weighted mean of the breakpoints q_m:

    |f|    = Σ λ_m·q_m
    |drop| = Σ λ_m·q_m² / k

and at most two weights, which are neighbours, are above 0. The solver branches on that rule itself.
"""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.directions import add_directions
from gaspower.formulations.gas.pressures import add_pressures
from gaspower.formulations.gas.pwl import breakpoints
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


@register_formulation("gas", "pwl-sos2", kind="approximation", law="weymouth")
def pwl_sos2(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """The curve of `pwl` as one SOS2 set a pipe."""
    add_pressures(b, gas)
    add_directions(b, gas)
    q = breakpoints(gas, options.segments)
    points = range(options.segments + 1)

    b.weight = pyo.Var(b.PIPES, points, bounds=(0, 1), initialize=0)
    b.weights_sum = pyo.Constraint(b.PIPES, rule=lambda b, a: sum(b.weight[a, m] for m in points) == 1)
    b.neighbours = pyo.SOSConstraint(b.PIPES, rule=lambda b, a: [b.weight[a, m] for m in points], sos=2)

    @b.Constraint(b.PIPES)
    def flow_along_curve(b: pyo.Block, a: str) -> Any:
        return b.size[a] == sum(b.weight[a, m] * q[a][m] for m in points)

    @b.Constraint(b.PIPES)
    def weymouth(b: pyo.Block, a: str) -> Any:
        return b.loss[a] == sum(b.weight[a, m] * q[a][m] ** 2 for m in points) / gas.pipes[a].k
