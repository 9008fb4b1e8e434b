"""One binary a pipe for the direction of flow, which takes the sign out of  f·|f| = k·drop.

What remains for a formulation is the curve  size² = k·loss,  where size = |f| and loss = |drop|.
"""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import mark
from gaspower.formulations.gas.data import GasSystem


def add_directions(b: pyo.Block, gas: GasSystem) -> None:
    """Add `forward`, `size` and `loss` by pipe. Call `add_pressures` first.

    Args:
        b: The gas block.
        gas: The data that the formulation received.

    Example:
        >>> def mine(b, gas, options):
        ...     gp.formulations.add_pressures(b, gas)
        ...     gp.formulations.add_directions(b, gas)
    """
    mark(b, "_directions")
    pipes = gas.pipes

    def possible(b: pyo.Block, a: str) -> tuple[Any, Any]:
        """A pipe that is one-way or failed has no choice to make."""
        if pipes[a].way > 0:
            return 1, 1
        return 0, (0 if pipes[a].way else b.arc_on[a])

    b.forward = pyo.Var(b.PIPES, within=pyo.Binary, bounds=possible)
    b.WAYS = pyo.Set(initialize=[(a, way) for a in pipes for way in ("+", "-")], dimen=2)
    reach = {(a, way): pipes[a].flow_max if way == "+" else -pipes[a].flow_min for a, way in b.WAYS}
    b.flow_part = pyo.Var(b.WAYS, bounds=lambda b, a, way: (0, reach[a, way]), initialize=0)
    b.drop_part = pyo.Var(b.WAYS, within=pyo.NonNegativeReals, initialize=0)

    @b.Constraint(b.PIPES)
    def flow_parts(b: pyo.Block, a: str) -> Any:
        return b.flow[a] == b.flow_part[a, "+"] - b.flow_part[a, "-"]

    @b.Constraint(b.PIPES)
    def drop_parts(b: pyo.Block, a: str) -> Any:
        return b.drop[a] == b.drop_part[a, "+"] - b.drop_part[a, "-"]

    @b.Constraint(b.WAYS)
    def one_way(b: pyo.Block, a: str, way: str) -> Any:
        return b.flow_part[a, way] <= reach[a, way] * (b.forward[a] if way == "+" else 1 - b.forward[a])

    @b.Constraint(b.WAYS)
    def chord(b: pyo.Block, a: str, way: str) -> Any:
        """The parabola lies below its chord.

        Of another law it is only known that pressure falls downstream.
        """
        if gas.obeys_weymouth:
            return b.drop_part[a, way] <= pipes[a].span / pipes[a].k * b.flow_part[a, way]
        if way == "+":
            return b.drop_part[a, way] <= pipes[a].drop_max * b.forward[a]
        return b.drop_part[a, way] <= -pipes[a].drop_min * (1 - b.forward[a])

    b.size = pyo.Expression(b.PIPES, rule=lambda b, a: b.flow_part[a, "+"] + b.flow_part[a, "-"])
    b.loss = pyo.Expression(b.PIPES, rule=lambda b, a: b.drop_part[a, "+"] + b.drop_part[a, "-"])
