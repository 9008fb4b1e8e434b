"""Every terminal of a system, as arrays. The nodes of all carriers are numbered together."""

from collections.abc import Sequence

import numpy as np

from gaspower.engine.point import Point
from gaspower.parts.base import Equipment, Setting


class Terminals:
    """The terminals stand in the order of their parts.

    `low` and `high` are in the units of their balances.
    """

    def __init__(self, setting: Setting, equipment: Sequence[Equipment]) -> None:
        self.setting, self.equipment = setting, equipment
        self.parts = [part for part in equipment if part.connections]
        self.connections = [connection for part in self.parts for connection in part.connections]
        #: By carrier, the numbers of its nodes.
        self.spans, self.size, number = dict[str, slice](), 0, {}
        for carrier, nodes in setting.nodes.items():
            number[carrier] = {i: n for n, i in enumerate(nodes, self.size)}
            self.spans[carrier], self.size = slice(self.size, self.size + len(nodes)), self.size + len(nodes)
        self.buses = len(setting.grid.buses)
        ends = [connection.terminal for connection in self.connections]
        self.node = np.array([number[end.carrier][end.node] for end in ends], dtype=np.intp)
        self.is_power, units = (
            self.node < self.buses,
            {carrier: setting.unit_mw(carrier) for carrier in number},
        )
        self.unit_mw = np.array([units[end.carrier] for end in ends], dtype=float)
        self.low, self.high = (
            np.array([end[2:4] for end in ends], dtype=float).reshape(-1, 2).T / self.unit_mw
        )
        self.size_mw = float((self.high.clip(0) - self.low.clip(None, 0)) @ self.unit_mw)
        self._grid_parts = self.parts_at("power")

    def flags(self, name: str) -> np.ndarray:
        return np.array([getattr(connection, name) for connection in self.connections], dtype=bool)

    def parts_at(self, carrier: str) -> list[Equipment]:
        return [part for part in self.parts if any(c.terminal.carrier == carrier for c in part.connections)]

    def throughput(self) -> float:
        """No flow of power that the terminals cause is above all that they give, or all that they take."""
        own = self.is_power
        given, taken = self.high[own].clip(0).sum(), -self.low[own].clip(None, 0).sum()
        return float(min(given + taken, 4 * min(given, taken)) or given + taken)

    def at_junctions(self, factor: float) -> list[dict[str, float]]:
        """`factor` times the most that can be injected at each junction, and that can be withdrawn."""
        totals = (np.bincount(self.node, most.clip(0), self.size) * factor for most in (self.high, -self.low))
        return [
            dict(zip(self.setting.gas.junctions, total[self.spans["gas"]].tolist(), strict=True))
            for total in totals
        ]

    def injected(self, point: Point) -> np.ndarray:
        """By node, all that the terminals inject."""
        each = np.concatenate([[], *(part.injected(point) for part in self.parts)])
        return np.bincount(self.node, each, self.size).astype(float, copy=False)

    def injected_reactive(self, point: Point) -> np.ndarray:
        """By bus."""
        each = [
            np.zeros(sum(c.terminal.carrier == "power" for c in part.connections)) if own is None else own
            for part, own in ((part, part.injected_reactive(point)) for part in self._grid_parts)
        ]
        return np.bincount(self.node[self.is_power], np.concatenate([[], *each]), self.buses).astype(float)

    def totals_mw(self, point: Point, counts_as: str) -> np.ndarray:
        """By node, what the parts inject that count under this name."""
        each = [
            p.injected(point) if p.counts_as == counts_as else np.zeros(len(p.connections))
            for p in self.parts
        ]
        return np.bincount(self.node, np.concatenate([[], *each]) * self.unit_mw, self.size).astype(float)
