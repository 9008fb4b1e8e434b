"""The gas-fired plants' fuel curves, both ways."""

import numpy as np
import pandas as pd

from gaspower.data.capacity import power_limits
from gaspower.data.fuel import FuelCurve
from gaspower.data.network import Network
from gaspower.data.stand_ins import with_stand_ins
from gaspower.simulation.condition import Condition


class Plants:
    """Every array is by plant. Fuel is in the case's flow unit."""

    def __init__(self, net: Network) -> None:
        net = with_stand_ins(net)
        plants = net.plants
        self.gen = net.gens.index.get_indexer(plants.gen)
        self.bus = net.buses.index.get_indexer(net.gens.bus)[self.gen]
        self.p_max_mw = np.maximum(power_limits(net).p_max_mw.to_numpy()[self.gen], 0)
        self.scheduled_mw = net.gens.p_set_mw.to_numpy()[self.gen]
        self.curve, self.mw_per_flow = FuelCurve.of(plants), net.gas.mw_per_flow
        self.offtake = pd.factorize(np.where(plants.offtake != "", "=" + plants.offtake, "#" + plants.index))[
            0
        ]
        self.offtake_max = plants.offtake_max.to_numpy()

    def capacity(self, condition: Condition) -> np.ndarray:
        return self.p_max_mw * condition.share["gen"][self.gen] * (condition.share["bus"][self.bus] > 0)

    def fuel(self, output_mw: np.ndarray) -> np.ndarray:
        return np.where(output_mw > 0, self.curve.fuel_mw(output_mw) / self.mw_per_flow, 0.0)

    def output(self, fuel: np.ndarray) -> np.ndarray:
        return self.curve.output_mw(fuel * self.mw_per_flow)

    def within_offtakes(self, fuel: np.ndarray) -> np.ndarray:
        """`fuel`, cut in proportion where an offtake's limit is passed."""
        asked = np.bincount(self.offtake, fuel)[self.offtake] if len(fuel) else fuel
        return fuel * np.divide(
            self.offtake_max, asked, out=np.ones(len(fuel)), where=asked > self.offtake_max
        )
