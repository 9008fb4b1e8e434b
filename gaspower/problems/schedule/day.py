"""The problem of a schedule: a copy of the network for each period, which each kind of equipment links."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.engine.point import Overlay, Point, own_handle
from gaspower.errors import InputError
from gaspower.formulations.handles import GAS, UNITS
from gaspower.models.assembly import Maker, assemble
from gaspower.models.problem import Copy, Problem
from gaspower.models.system import System
from gaspower.parts.base import Timeline
from gaspower.parts.linepack import PRESSURE, Linepack
from gaspower.parts.plant import Plants
from gaspower.parts.reserve import called_plants
from gaspower.parts.storage import Storages
from gaspower.problems.schedule.horizon import Horizon
from gaspower.problems.schedule.start import Start

#: The parameter that holds the length of each period.
HOURS = own_handle("hours")


class Day(Problem):
    """`period[t]` holds the blocks of one period, and `link[t]` what ties them to those before.

    Where reserve must be deliverable, `called[t]` is the gas network when all of it is called in that period.
    """

    def __init__(self, horizon: Horizon, start: Start, end_stock: str | None, make: Maker = assemble) -> None:
        """By default each pipe is refilled."""
        self.horizon, self.start, self.end_stock = horizon, start, end_stock
        self._responding: dict[Any, System] = {}
        periods = zip(
            horizon.systems(), horizon.states, horizon.weights.tolist(), horizon.shut_ins, strict=True
        )
        copies, called = [Copy(*period) for period in periods], list[Copy]()
        if called_plants(copies[0].system.setting):
            if horizon.options.scheme != "joint" or make is not assemble:
                raise InputError(
                    "a deliverable reserve needs the joint scheme, and a case rather than a model"
                )
            halves = {own.system: own.system.but(trades=True) for own in copies}
            called = [own._replace(system=halves[own.system], side="gas") for own in copies]
        super().__init__(
            horizon.net.name, copies, [self._link_periods], make=make, what_ifs={"called": called}
        )

    def but(self, end_stock: str | None = None, **changes: Any) -> "Day":
        """With another end condition, or with these attributes of its horizon changed."""
        return Day(self.horizon.but(**changes), self.start, end_stock or self.end_stock, self.make)

    @property
    def guess(self) -> Point:
        """The starting condition."""
        junctions = self.copies[0].system.part(Linepack).segments
        return Overlay({PRESSURE: np.array([self.start.pressure[j] for j in junctions])}, self.start.point)

    def after_failure(self, t: int, component: str, hours: float) -> Copy:
        """A period of its own, in which a part that the failure cuts off lives on its linepack."""
        own, (net, state) = self.copies[t], self.horizon.after_failure(t, component)
        if (
            own.system.period
            and (key := (own.system, hours, net.junctions.p_fixed.to_numpy().tobytes()))
            not in self._responding
        ):
            period = own.system.period._replace(hours=hours, lives_on_linepack=True)
            self._responding[key] = own.system.but(net=net, period=period).responding
        return own._replace(system=self._responding[key], state=state)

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
        first, last_stocks = self.start.pressure, self.start.refill_to or self.start.pressure
        shared = horizon.states, values, first, pipes, fills_up, last_stocks, horizon.before, horizon.weights
        return [Timeline(horizon.hours, parts, *shared) for parts in kinds]

    def _link_periods(self, model: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
        periods, called = blocks[: len(self.copies)], blocks[len(self.copies) :]
        model.hours = pyo.Param(
            model.PERIODS, initialize=dict(enumerate(self.horizon.hours.tolist())), mutable=True
        )
        model.link = pyo.Block(model.PERIODS)
        for t in range(len(called)):
            model.link[t].call = b = pyo.Block(concrete=True)
            b.as_planned, b.stocks = pyo.ConstraintList(), pyo.ConstraintList()
        for timeline in self.timelines([own.system for own in self.copies]):
            if not (part := timeline.parts[0]).block or hasattr(periods[0], part.block):
                part.link(model, periods, timeline)
            for t, what_if in enumerate(called):
                part.branch(model.link[t].call, what_if, periods, t, timeline)

    def link_residual(self, points: Sequence[Point], systems: Sequence[System]) -> float:
        count = len(self.copies)
        planned, timelines = points[:count], self.timelines(systems[:count])
        found = [timeline.parts[0].link_violations(planned, timeline) for timeline in timelines]
        for t, called in enumerate(points[count:]):
            found += _call_violations(systems[t], called, planned[: t + 1], timelines)
        return float(np.concatenate([[0.0], *found]).max())


def _call_violations(
    system: System, called: Point, planned: Sequence[Point], timelines: Sequence[Timeline]
) -> list[np.ndarray]:
    """The gas network must go from the plan's stocks to the call, and fuel it."""
    plan, plants = planned[-1], system.part(Plants)
    laws = system.residual.violations(point := Overlay(called, plan))
    more = np.array(list(plants.fuel_for_reserve().values())) * plan[UNITS.reserve][plants.gens]
    found = [own for law, own in laws.items() if law not in ("heat rates", "electric drives")]
    for own in (own for own in timelines if isinstance(own.parts[0], Linepack | Storages)):
        so_far = own._replace(hours=own.hours[: len(planned)])
        found.append(own.parts[0].link_violations([*planned[:-1], point], so_far))
    return [*found, plan[GAS.fuel] + more - called[GAS.fuel], called[GAS.shed] - plan[GAS.shed]]
