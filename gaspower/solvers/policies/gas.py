"""The gas side of the policies. At each junction, or in each island, demands come before plants."""

from typing import NamedTuple

import numpy as np

from gaspower.data.islands import island_labels
from gaspower.data.network import Network
from gaspower.simulation.condition import Condition, Conditions
from gaspower.simulation.layout import Flow, GasLayout, ratio

_CACHE_BYTES = 20e6


class Delivery(NamedTuple):
    served: np.ndarray  # by demand; 0 for a negative one
    fuel: np.ndarray  # by plant
    leak: np.ndarray  # by pipe
    flow: Flow | None


class GasRule:
    def __init__(self, net: Network) -> None:
        self.layout = GasLayout(net, limits=True)

    def deliver(self, condition: Condition, fuel: np.ndarray, running: np.ndarray) -> Delivery:
        """What arrives, when the plants ask for `fuel` and only the `running` compressors work."""
        raise NotImplementedError

    def _share(
        self, condition: Condition, fuel: np.ndarray, group: np.ndarray, gas: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Share out `gas[g]` among the junctions of each group g: (by demand, by plant)."""
        shares = []
        for kind, asked in (
            ("demand", self.layout.demand.clip(min=0) * condition.share["demand"]),
            ("plant", fuel),
        ):
            at = group[self.layout.at[kind]]
            total = np.bincount(at, asked, len(gas))
            shares.append(asked * ratio(np.clip(gas, 0, total), total)[at])
            gas = gas - total
        return shares[0], shares[1]


class BalanceRule(GasRule):
    """An island's supply capacity goes to its leaks, then its demands, then its plants.

    Pipes set no limit, and a leak vents at the pressure of the intact network.
    """

    def __init__(self, net: Network) -> None:
        super().__init__(net)
        layout, intact = self.layout, Conditions(net)(())
        flow = layout.flow(intact, layout.loads(intact), np.ones(len(net.compressors), bool), "newton")
        known = np.isfinite(flow.pressure) & (flow.status == "converged")
        pressure = np.where(known, flow.pressure, layout.p_max)
        mean = (pressure[layout.pipes["start"]] + pressure[layout.pipes["end"]]) / 2
        self.leak_per_m2 = net.gas.leak_per_pressure(1.0) * mean

    def deliver(self, condition: Condition, fuel: np.ndarray, running: np.ndarray) -> Delivery:
        layout = self.layout
        live, used = layout.live(condition)
        ends = zip(layout.arcs["start"][used].tolist(), layout.arcs["end"][used].tolist(), strict=True)
        island = np.array(island_labels(layout.size, ends))
        supply = np.bincount(island, layout.sources(condition)[1] * live, layout.size)
        leak, at = (
            self.leak_per_m2 * condition.leak_m**2 * used[layout.span["pipe"]],
            island[layout.pipes["start"]],
        )
        lost = np.bincount(at, leak, layout.size)
        leak *= ratio(np.minimum(lost, supply), lost)[at]
        return Delivery(*self._share(condition, fuel, island, supply - lost), leak, None)


class PressureRule(GasRule):
    """A flow by the linear-pressure analog, in which each load takes what keeps its junction at `p_min`."""

    def __init__(self, net: Network) -> None:
        super().__init__(net)
        self.solved: dict[bytes, Flow] = {}

    def deliver(self, condition: Condition, fuel: np.ndarray, running: np.ndarray) -> Delivery:
        layout = self.layout
        load = layout.loads(condition) + layout.total("plant", fuel)
        # Damage beyond the reach of the gas changes nothing, so heavily damaged states repeat.
        live, used = layout.live(condition)
        leaks, stations = (
            condition.leak_m * used[layout.span["pipe"]],
            condition.share["compressor"] * running,
        )
        key = b"".join(
            part.tobytes() for part in (used, load * live, layout.sources(condition)[1], leaks, stations)
        )
        if key not in self.solved:
            if len(self.solved) * 4 * len(key) > _CACHE_BYTES:
                self.solved.clear()
            flow = layout.flow(condition, load, running, "lpa")
            self.solved[key] = (
                flow if flow.status == "converged" else layout.flow(condition, load, running, "newton")
            )
        flow = self.solved[key]
        return Delivery(*self._share(condition, fuel, np.arange(layout.size), flow.served), flow.leak, flow)
