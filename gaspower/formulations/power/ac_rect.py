"""The AC power flow in rectangular coordinates:  V = e + j·f."""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.pi_model import add_angle_sectors, add_pi_model
from gaspower.formulations.registry import register_formulation


@register_formulation("power", "ac-rect", kind="exact")
def ac_rect(b: pyo.Block, grid: Grid, options: Options) -> None:
    """Real and imaginary voltages; polynomial and nonconvex."""

    def reach(i: str) -> Any:
        """At a reference bus the voltage is real and positive."""
        return grid.buses[i].v_max * (1 - b.reference[i])

    b.e = pyo.Var(b.BUSES, bounds=lambda b, i: (-reach(i), grid.buses[i].v_max), initialize=grid.flat_start)
    b.f = pyo.Var(b.BUSES, bounds=lambda b, i: (-reach(i), reach(i)), initialize=0)
    b.v_squared = pyo.Expression(b.BUSES, rule=lambda b, i: b.e[i] ** 2 + b.f[i] ** 2)

    @b.Constraint(b.BUSES)
    def voltage_limit(b: pyo.Block, i: str) -> Any:
        return grid.buses[i].v_min ** 2, b.v_squared[i], grid.buses[i].v_max ** 2

    b.wr = pyo.Expression(b.BRANCHES)
    b.wi = pyo.Expression(b.BRANCHES)
    for k, branch in grid.branches.items():
        i, j = branch.from_bus, branch.to_bus
        b.wr[k] = b.e[i] * b.e[j] + b.f[i] * b.f[j]
        b.wi[k] = b.f[i] * b.e[j] - b.e[i] * b.f[j]
    add_pi_model(b, grid)
    add_angle_sectors(b, grid)
