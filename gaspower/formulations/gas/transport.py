"""Gas as a commodity: the balance at each junction and the flow bounds, without pressures."""

import pyomo.core as pyo

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.options import Options
from gaspower.formulations.registry import register_formulation


@register_formulation("gas", "transport", kind="relaxation", law="weymouth")
def transport(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    """Flows within the bounds that ratings and pressure limits imply, free to take any path.

    It adds nothing to what `common` writes for every formulation.
    """
