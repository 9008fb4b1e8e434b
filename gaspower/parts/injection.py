"""What a user's edits inject at the nodes of a built model.

Their equations are the user's, so only the terminals are known here. What they inject at a point is what the
rest of the node's balance lacks.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.engine.point import Handle, Point
from gaspower.formulations.handles import NODAL, POWER
from gaspower.parts.arrays import positions
from gaspower.parts.base import Connection, Equipment, Setting


class Injections(Equipment):
    """With `free`, a variable within each terminal's range stands in for the edit, which relaxes it."""

    counts_as = "other"

    def __init__(
        self,
        setting: Setting,
        at_nodes: Sequence[Terminal],
        converters: Sequence[Sequence[Terminal]],
        free: bool,
    ) -> None:
        """`at_nodes` has one terminal a node, in the order of the carriers.

        What converters inject is counted there.
        """
        super().__init__(setting)
        self._ends = [Connection(f"injection:{end.place}", end) for end in at_nodes]
        self._ends += [
            Connection(f"injection:{n}", end, True) for n, own in enumerate(converters) for end in own
        ]
        self.components, self.free = list(dict.fromkeys(end.owner for end in self._ends)), free
        self._at = {
            carrier: positions([t.node for t in at_nodes if t.carrier == carrier], nodes)
            for carrier, nodes in setting.nodes.items()
        }

    def terminals(self) -> Iterable[Connection]:
        return self._ends

    def declare(self, model: pyo.Block) -> None:
        if self.free:
            model.injections = b = pyo.Block(concrete=True)
            ends = [end.terminal for end in self._ends]
            scaled = [[limit / self.setting.unit_mw(end.carrier) for limit in end[2:]] for end in ends]
            b.active = pyo.Var(
                range(len(ends)), bounds=lambda b, n: (min(scaled[n][0], 0), max(scaled[n][1], 0))
            )
            b.reactive = pyo.Var(range(len(ends)), bounds=lambda b, n: tuple(scaled[n][2:]))

    def _in(self, carrier: str) -> list[int]:
        return [n for n, end in enumerate(self._ends) if end.terminal.carrier == carrier]

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [model.injections.active[n] if self.free else 0 for n in self._in(carrier)]

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        return [model.injections.reactive[n] if self.free else 0 for n in self._in("power")]

    def _lacking(self, point: Point, surplus: Handle, carrier: str) -> np.ndarray:
        return -point[surplus][self._at[carrier]] if len(self._at[carrier]) else np.zeros(0)

    def injected(self, point: Point) -> np.ndarray:
        found = np.concatenate([self._lacking(point, own.surplus, carrier) for carrier, own in NODAL.items()])
        return np.pad(found, (0, len(self._ends) - len(found)))

    def injected_reactive(self, point: Point) -> np.ndarray:
        found = self._lacking(point, POWER.q_surplus, "power")
        return np.pad(found, (0, len(self._in("power")) - len(found)))
