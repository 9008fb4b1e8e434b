"""The exact equations for a local solver:  f·|f| = k·drop,  which has a continuous derivative."""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import binaries_as_complementarity
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.pressures import add_exact_devices, add_pressures
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


@register_formulation("gas", "nlp", kind="exact", law="weymouth")
def nlp(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """The Weymouth and compressor equations without binaries, solved to a local optimum."""
    add_pressures(b, gas)
    add_exact_devices(b, gas)

    @b.Constraint(b.PIPES)
    def weymouth(b: pyo.Block, a: str) -> Any:
        return b.flow[a] * abs(b.flow[a]) / gas.pipes[a].k == b.drop[a]

    binaries_as_complementarity(b)
