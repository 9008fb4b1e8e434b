"""Electric drives: a compressor's shaft power is a load on its bus, and it runs only as far as that is
served.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.engine.point import Point
from gaspower.formulations.handles import GAS, POWER
from gaspower.parts.arrays import positions
from gaspower.parts.base import Connection, Equipment, Setting, Terms


class Drives(Equipment):
    """A drive is a component apart from its compressor, which keeps its bypass when the bus fails."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.drives = self.grid.drives
        self.components, self._arcs = (
            [f"drive:{c}" for c in self.drives],
            positions(self.drives, self.gas.arcs),
        )

    def _stages(self, c: str) -> list[str]:
        return [s for s in (c, f"{c}:reverse") if s in self.gas.stages]

    def terminals(self) -> Iterator[Connection]:
        """The range is for the sources' limits and the islands.

        The compressor's own limits bound the load.
        """
        gas = self.gas
        throughput = sum(supply.flow_max for supply in gas.supplies.values()) or 1.0
        for owner, (c, bus) in zip(self.components, self.drives.items(), strict=True):
            stage = gas.stages[c]
            work = min(stage.work_max, throughput * gas.work_per_flow(stage.ratio_max))
            yield Connection(
                owner, Terminal("power", bus, -max(work * stage.mw_per_work, 1e-9), 0), operator="gas"
            )

    def declare(self, model: pyo.Block) -> None:
        if hasattr(model, "power"):
            b = model.power
            b.DRIVES = pyo.Set(initialize=list(self.drives))
            b.drive = pyo.Var(b.DRIVES, within=pyo.NonNegativeReals, initialize=0)

    def _shaft_mw(self, model: pyo.Block, c: str) -> Any:
        """In whichever direction the compressor runs."""
        return sum(self.gas.stages[s].mw_per_work * model.gas.work[s] for s in self._stages(c))

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if hasattr(model, "power") and hasattr(model, "gas"):
            rows = {
                c: model.power.drive[c] == self._shaft_mw(model, c) / self.grid.base_mva for c in self.drives
            }
            model.coupling.electric_drive = pyo.Constraint(list(rows), rule=rows)
        return Terms()

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [-drive for drive in model.power.drive.values()]

    def asked_mw(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [-self._shaft_mw(model, c) for c in self.drives]

    def injected(self, point: Point) -> np.ndarray:
        return -point[POWER.drive]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        return {
            "electric drives": np.abs(
                point[GAS.shaft_mw][self._arcs] / self.grid.base_mva - point[POWER.drive]
            )
        }
