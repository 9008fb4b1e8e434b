"""A network made ready for modelling under one set of options."""

from functools import cached_property

import numpy as np

from gaspower.data.network import Network
from gaspower.formulations.gas.bounds import set_flow_bounds
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.models.indicators import Indicators
from gaspower.models.residual import Residual


class System:
    """`net` is a validated private copy. A `closable` system allows leaks and shut-in junctions."""

    def __init__(
        self, net: Network, options: Options, closable: bool = False, gas: GasSystem | None = None
    ) -> None:
        self.net, self.options, self.closable = net, options, closable
        self.grid, self.gas = grid, gas = Grid(net, options), gas or GasSystem(net, options)
        set_flow_bounds(gas, options.tighten, leaks=closable)
        self.components = dict.fromkeys(net.components)
        self.indicators, self.residual = (
            Indicators(grid, gas, closable, options.objective == "cost"),
            Residual(grid, gas),
        )
        loaded = [bus for bus in grid.buses.values() if bus.p_demand or bus.q_demand]
        #: The load behind each `power.shed` and each `gas.shed`; negative for an injection.
        self.power_load_mw = np.array([bus.p_demand * grid.base_mva for bus in loaded])
        self.gas_load_mw = np.array([demand.flow * gas.mw_per_flow for demand in gas.demands.values()])
        self.power_loads = int((self.power_load_mw > 0).sum())
        #: Both together. The positive ones are the rows of `net.loads`, in order.
        self.load_mw = np.concatenate([self.power_load_mw, self.gas_load_mw])

    def __deepcopy__(self, memo: object) -> "System":
        """Clones of a model share it."""
        return self

    @cached_property
    def priorities(self) -> np.ndarray:
        """The weight of each row of `net.loads`."""
        given = self.net.loads.priority.to_numpy()
        return given if self.options.priorities else np.ones(len(given))
