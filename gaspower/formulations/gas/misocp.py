"""The mixed-integer cone relaxation:  f² ≤ k·|drop|.  A pipe may lose more pressure than friction takes."""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.directions import add_directions
from gaspower.formulations.gas.pressures import add_pressures
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


@register_formulation("gas", "misocp", kind="relaxation", convex=True, law="weymouth")
def misocp(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """Direction binaries and the convex side of the Weymouth equation."""
    add_pressures(b, gas)
    add_directions(b, gas)

    @b.Constraint(b.WAYS)
    def weymouth(b: pyo.Block, a: str, way: str) -> Any:
        return b.flow_part[a, way] ** 2 / gas.pipes[a].k <= b.drop_part[a, way]
