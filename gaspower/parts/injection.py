"""What a user's edits inject at the nodes of a built model.

Their equations are the user's, so only the terminals are known here. What they inject at a point is what the
rest of the node's balance lacks.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.schema import Terminal
from gaspower.engine.point import Handle, Point
from gaspower.formulations.handles import GAS, POWER
from gaspower.parts.arrays import positions
from gaspower.parts.base import Connection, Equipment, Setting


class Injections(Equipment):
    """With `free`, a variable within each terminal's range stands in for the edit, which relaxes it."""

    counts_as = "other"

    def __init__(self, setting: Setting, terminals: Sequence[Terminal], free: bool) -> None:
        """There is one terminal a node, and those of power come first."""
        super().__init__(setting)
        self._terminals, self.free = terminals, free
        self.components = [f"injection:{terminal.place}" for terminal in terminals]
        self._at = {
            carrier: positions([t.node for t in terminals if t.carrier == carrier], nodes)
            for carrier, nodes in (("power", self.grid.buses), ("gas", self.gas.junctions))
        }

    def terminals(self) -> Iterator[Connection]:
        return map(Connection, self.components, self._terminals)

    def declare(self, model: pyo.Block) -> None:
        if self.free:
            model.injections = b = pyo.Block(concrete=True)
            scaled = {
                t.place: [limit / self.setting.unit_mw(t.carrier) for limit in t[2:]] for t in self._terminals
            }
            b.active = pyo.Var(
                list(scaled), bounds=lambda b, at: (min(scaled[at][0], 0), max(scaled[at][1], 0))
            )
            b.reactive = pyo.Var(list(scaled), bounds=lambda b, at: tuple(scaled[at][2:]))

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [
            model.injections.active[t.place] if self.free else 0
            for t in self._terminals
            if t.carrier == carrier
        ]

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        return [
            model.injections.reactive[t.place] if self.free else 0
            for t in self._terminals
            if t.carrier == "power"
        ]

    def _lacking(self, point: Point, surplus: Handle, carrier: str) -> np.ndarray:
        return -point[surplus][self._at[carrier]] if len(self._at[carrier]) else np.zeros(0)

    def injected(self, point: Point) -> np.ndarray:
        return np.r_[self._lacking(point, POWER.p_surplus, "power"), self._lacking(point, GAS.surplus, "gas")]

    def injected_reactive(self, point: Point) -> np.ndarray:
        return self._lacking(point, POWER.q_surplus, "power")
