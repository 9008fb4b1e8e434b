"""How far a point is from the exact equations.

This is a deliberate second statement of the physics, in numpy and sharing no code with the Pyomo blocks:
a check that used the solver's own equations would prove nothing.
"""

from functools import cached_property

import numpy as np

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.power.data import Grid
from gaspower.models.point import Point
from gaspower.models.residual.gas import GasCheck
from gaspower.models.residual.power import PowerCheck


class Residual:
    def __init__(self, grid: Grid, gas: GasSystem) -> None:
        self.grid, self.gas = grid, gas

    @cached_property
    def _checks(self) -> list[PowerCheck | GasCheck]:
        power = [PowerCheck(self.grid)] if self.grid.buses else []
        return [*power, *([GasCheck(self.grid, self.gas)] if self.gas.junctions else [])]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        """By law, the relative violation at each component. A limit that holds gives a negative value."""
        return {name: values for check in self._checks for name, values in check.violations(point).items()}

    def worst(self, point: Point) -> float:
        return abs(float(np.concatenate([[0.0], *self.violations(point).values()]).max()))
