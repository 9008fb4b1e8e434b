"""The AC power flow in polar coordinates:  V = v·e^(jθ)."""

import math

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.formulations.power.angles import add_angles
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.pi_model import add_pi_model
from gaspower.formulations.power.start import start_voltages
from gaspower.formulations.registry import register_formulation


@register_formulation("power", "ac", kind="exact", law="ac")
def ac(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Voltage magnitudes and angles; nonconvex."""
    voltages, angles = start_voltages(grid)
    limits = {i: (bus.v_min, bus.v_max) for i, bus in grid.buses.items()}
    b.voltage = pyo.Var(b.BUSES, bounds=limits, initialize=voltages)
    add_angles(b, grid, widest=math.pi * len(grid.buses), start=angles)

    b.v_squared = pyo.Expression(b.BUSES, rule=lambda b, i: b.voltage[i] ** 2)
    b.wr = pyo.Expression(b.BRANCHES)
    b.wi = pyo.Expression(b.BRANCHES)
    for k, branch in grid.branches.items():
        i, j = branch.from_bus, branch.to_bus
        b.wr[k] = b.voltage[i] * b.voltage[j] * pyo.cos(b.angle[i] - b.angle[j])
        b.wi[k] = b.voltage[i] * b.voltage[j] * pyo.sin(b.angle[i] - b.angle[j])
    add_pi_model(b, grid)
