"""A network made ready for modelling under one set of options."""

from functools import cached_property

import numpy as np

from gaspower.data.network import Network
from gaspower.formulations.gas.bounds import set_flow_bounds
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid


class Case:
    """`net` is a validated private copy. A `closable` case allows leaks and shut-in junctions."""

    def __init__(self, net: Network, options: Options, closable: bool = False) -> None:
        self.net = net
        self.options = options
        self.closable = closable
        self.grid = Grid(net, options)
        self.gas = GasSystem(net, options)
        set_flow_bounds(self.gas, options.tighten, leaks=closable)

    @cached_property
    def components(self) -> dict[str, None]:
        """Every component id, in order."""
        return dict.fromkeys(self.net.components)

    @cached_property
    def power_load_mw(self) -> np.ndarray:
        """The load behind each `power.shed`; negative for an injection."""
        buses = self.grid.buses.values()
        return np.array([bus.p_demand * self.grid.base_mva for bus in buses if bus.p_demand or bus.q_demand])

    @cached_property
    def gas_load_mw(self) -> np.ndarray:
        """The load behind each `gas.shed`."""
        return np.array([demand.flow * self.gas.mw_per_flow for demand in self.gas.demands.values()])
