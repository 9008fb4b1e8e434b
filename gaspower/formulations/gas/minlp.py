"""The exact equations for a global solver:  f² = k·|drop|,  with a binary for the direction."""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.directions import add_directions
from gaspower.formulations.gas.pressures import add_exact_devices, add_pressures
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


@register_formulation("gas", "minlp", kind="exact", law="weymouth")
def minlp(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """The Weymouth and compressor equations with binaries, solved to a global optimum."""
    add_pressures(b, gas)
    add_exact_devices(b, gas)
    add_directions(b, gas)

    @b.Constraint(b.WAYS)
    def weymouth(b: pyo.Block, a: str, way: str) -> Any:
        return b.flow_part[a, way] ** 2 / gas.pipes[a].k == b.drop_part[a, way]
