"""The problem of a schedule: a copy of the network for each period, which each kind of equipment links."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.engine.point import Overlay, Point, own_handle
from gaspower.formulations.handles import GAS
from gaspower.models.assembly import Maker, assemble
from gaspower.models.problem import Copy, Problem
from gaspower.models.system import System
from gaspower.parts.base import Timeline
from gaspower.parts.linepack import PRESSURE, Linepack
from gaspower.problems.schedule.horizon import Horizon
from gaspower.problems.schedule.start import Start

#: The parameter that holds the length of each period.
HOURS = own_handle("hours")


class Day(Problem):
    """`period[t]` holds the blocks of one period, and `link[t]` what ties them to those before."""

    def __init__(self, horizon: Horizon, start: Start, end_stock: str | None, make: Maker = assemble) -> None:
        """By default each pipe is refilled."""
        self.horizon, self.start, self.end_stock = horizon, start, end_stock
        periods = zip(
            horizon.systems(), horizon.states, horizon.hours.tolist(), horizon.shut_ins, strict=True
        )
        super().__init__(
            horizon.net.name, [Copy(*period) for period in periods], [self._link_periods], make=make
        )

    def but(self, end_stock: str | None = None, **changes: Any) -> "Day":
        """With another end condition, or with these attributes of its horizon changed."""
        return Day(self.horizon.but(**changes), self.start, end_stock or self.end_stock, self.make)

    @property
    def guess(self) -> Point:
        """The starting condition."""
        junctions = self.copies[0].system.part(Linepack).segments
        return Overlay({PRESSURE: np.array([self.start.pressure[j] for j in junctions])}, self.start.point)

    def timelines(self, systems: Sequence[System]) -> list[Timeline]:
        """One for each kind of equipment."""
        horizon, last = self.horizon, systems[-1]
        values = last.indicators.values(horizon.states[-1])
        serving = {a for a, on in zip(last.gas.arcs, values[GAS.arc_on], strict=True) if on}
        serving -= {
            outage.component for outage in horizon.states[-1] if outage.leak_m
        }  # it need not be refilled
        pipes = {name: [f"pipe:{each}" for each in ids] for name, ids in horizon.segments.items()}
        pipes = {name: arcs for name, arcs in pipes.items() if serving.issuperset(arcs)}
        if self.end_stock == "total" and pipes:
            pipes = {"total": [a for arcs in pipes.values() for a in arcs]}
        fills_up = horizon.lives_on_stores or not horizon.outages
        kinds = zip(*(system.equipment for system in systems), strict=True)
        return [
            Timeline(horizon.hours, parts, horizon.states, values, self.start.pressure, pipes, fills_up)
            for parts in kinds
        ]

    def _link_periods(self, model: pyo.ConcreteModel, periods: Sequence[Any]) -> None:
        model.hours = pyo.Param(
            model.PERIODS, initialize=dict(enumerate(self.horizon.hours.tolist())), mutable=True
        )
        model.link = pyo.Block(model.PERIODS)
        for timeline in self.timelines([own.system for own in self.copies]):
            timeline.parts[0].link(model, periods, timeline)

    def link_residual(self, points: Sequence[Point], systems: Sequence[System]) -> float:
        found = [timeline.parts[0].link_violations(points, timeline) for timeline in self.timelines(systems)]
        return float(np.concatenate([[0.0], *found]).max())
