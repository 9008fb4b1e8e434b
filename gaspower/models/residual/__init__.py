"""How far a point is from the exact equations.

This is a deliberate second statement of the physics, in numpy and sharing no code with the Pyomo blocks:
a check that used the solver's own equations would prove nothing.
"""

import numpy as np

from gaspower.engine.point import Overlay, Point
from gaspower.formulations.handles import GAS, POWER
from gaspower.models.residual.gas import GasCheck
from gaspower.models.residual.power import PowerCheck
from gaspower.models.terminals import Terminals


class Residual:
    def __init__(self, terminals: Terminals) -> None:
        self.terminals, grid, gas = terminals, terminals.setting.grid, terminals.setting.gas
        self._power = PowerCheck(grid) if grid.buses else None
        self._gas = GasCheck(gas) if gas.junctions else None
        self._parts = [part for part in terminals.equipment if part.components]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        """By law, the relative violation at each component. A limit that holds gives a negative value."""
        terminals, found = self.terminals, dict[str, np.ndarray]()
        injected = terminals.injected(point)
        if self._power:
            reactive = 1j * terminals.injected_reactive(point) if POWER.q_from in point else 0
            found |= self._power.violations(point, injected[: terminals.buses] + reactive)
        if self._gas:
            laws, shaft_mw = self._gas.violations(point, injected[terminals.spans["gas"]])
            found, point = found | laws, Overlay({GAS.shaft_mw: shaft_mw}, point)
        if terminals.setting.heat:
            found["heat balance"] = np.abs(injected[terminals.spans["heat"]])
        for part in self._parts:
            found |= part.violations(point)
        return found

    def worst(self, point: Point) -> float:
        return abs(float(np.concatenate([[0.0], *self.violations(point).values()]).max()))
