"""The equations, one file a formulation, and the parts from which to write your own."""

from gaspower.formulations.declare import between
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.directions import add_directions
from gaspower.formulations.gas.pressures import add_exact_devices, add_pressures
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.pi_model import add_pi_model
from gaspower.formulations.registry import Formulation, register_formulation, registered

__all__ = [
    "Formulation",
    "GasSystem",
    "Grid",
    "Options",
    "add_directions",
    "add_exact_devices",
    "add_pi_model",
    "add_pressures",
    "between",
    "register_formulation",
    "registered",
]
