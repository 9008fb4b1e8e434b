"""Gas in the pipes, by backward Euler. For a segment from i to j, with room C for each unit of pressure:

    stock(t) = C·(p_i + p_j)/2
    stock(t) − stock(t−1) = Δt·packing(t)

The steady equations keep their `flow`, which is now the mean of inflow and outflow. So half of the packing
leaves the balance at each end. Friction is in π = p², and how p is tied to π follows the formulation.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.engine.point import Handle, Point
from gaspower.errors import InputError
from gaspower.formulations.declare import between
from gaspower.formulations.gas.closures import is_closable, is_live, is_open
from gaspower.formulations.handles import GAS
from gaspower.parts.arrays import positions
from gaspower.parts.base import Connection, Equipment, Planned, Setting, Terms, Timeline, alias

PRESSURE, RELEASE = Handle("linepack.pressure"), Handle("linepack.release")
STOCK = Handle("linepack.stock")


class Stocks(NamedTuple):
    """By period and segment. What a failed or closed pipe held is `lost`."""

    stock: np.ndarray
    packing: np.ndarray
    lost: np.ndarray


class Linepack(Equipment):
    """Its terminals are the junctions at which segments end."""

    block = "gas"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        assert setting.period is not None
        self.period, self.room, gas = setting.period, setting.period.room, self.gas
        self.ends = {a: (gas.arcs[a].from_junction, gas.arcs[a].to_junction) for a in self.room}
        self.segments = {
            j: own
            for j, at in gas.junctions.items()
            if (own := [a for a in at.leaving + at.entering if a in self.room])
        }
        self.components = [f"linepack:{j}" for j in self.segments]
        taken = sum(abs(d.flow) for d in gas.demands.values()) + sum(u.fuel_max for u in gas.plants.values())
        #: The most that can be released at each junction: all the stock there, or in a moment all the load.
        self.most = {
            j: max(sum(self.room[a] for a in own) / 2 / self.period.hours, taken)
            for j, own in self.segments.items()
        }

    def terminals(self) -> Iterator[Connection]:
        for j, most in self.most.items():
            terminal = Terminal("gas", j, -most * self.gas.mw_per_flow, most * self.gas.mw_per_flow)
            yield Connection(f"linepack:{j}", terminal, sustains=self.period.lives_on_linepack)

    def structure(self) -> Hashable:
        return tuple(self.room.items())

    def declare(self, model: pyo.Block) -> None:
        if self.room:
            model.linepack = b = pyo.Block(concrete=True)
            b.release = pyo.Var(list(self.most), initialize=0)
            between(
                b, "release", self.most, lambda j: _within(b.release[j], self.most[j] * is_live(model.gas, j))
            )

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if not self.room:
            return Terms()
        b, gas, room, ends = model.linepack, model.gas, self.room, self.ends
        self._add_pressures(b, gas, gas_kind)
        b.stock = pyo.Expression(
            list(room), rule=lambda b, a: room[a] * sum(b.pressure[j] for j in ends[a]) / 2
        )
        b.packing = pyo.Var(list(room), initialize=0)
        rate = {a: 2 * max(self.most[j] for j in ends[a]) for a in room}
        between(b, "packing", room, lambda a: _within(b.packing[a], rate[a] * is_open(gas, a)))
        # This frees the stock of a pipe that is closed from the pressures at its ends.
        b.apart = pyo.Var(list(room) if is_closable(gas) else [], initialize=0)
        between(b, "apart", b.apart, lambda a: _within(b.apart[a], room[a] * (1 - gas.open[a])))
        joints = [j for j in self.period.inner if is_closable(gas)]
        b.closed_whole = pyo.Constraint(
            joints, rule=lambda b, j: gas.open[self.segments[j][0]] == gas.open[self.segments[j][1]]
        )
        b.released = pyo.Constraint(
            list(self.segments),
            rule=lambda b, j: b.release[j] == -sum(b.packing[a] for a in self.segments[j]) / 2,
        )
        return Terms()

    def _add_pressures(self, b: pyo.Block, gas: pyo.Block, kind: str) -> None:
        junctions, pi = self.gas.junctions, gas.component("pi")
        span = {j: (math.sqrt(junctions[j].pi_min), math.sqrt(junctions[j].pi_max)) for j in self.segments}
        b.pressure = p = pyo.Var(list(span), bounds=span, initialize=lambda b, j: sum(span[j]) / 2)
        if pi is None or not pi.is_indexed() or list(pi.index_set()) != list(junctions):
            if kind != "relaxation":
                raise InputError(
                    "a schedule ties linepack to `pi`, the squared pressure by junction, and the gas "
                    f"formulation {self.options.gas!r} has none: add it, or register the formulation "
                    "as a relaxation"
                )
            return
        free = [j for j in span if span[j][0] < span[j][1]]
        if kind == "exact":
            b.root = pyo.Constraint(free, rule=lambda b, j: p[j] ** 2 == pi[j])
        elif kind == "relaxation":  # between the parabola and its chord
            b.root = pyo.Constraint(free, rule=lambda b, j: p[j] ** 2 <= pi[j])
            b.chord = pyo.Constraint(
                free, rule=lambda b, j: pi[j] <= sum(span[j]) * p[j] - math.prod(span[j])
            )
        else:  # straight pieces that fill in order, as in `pwl`
            steps = range(self.options.segments)
            knots = {j: np.linspace(*span[j], len(steps) + 1).tolist() for j in free}
            b.filled = pyo.Var(free, steps, bounds=(0, 1), initialize=0)
            b.full = pyo.Var(free, steps[:-1], within=pyo.Binary, initialize=0)
            between(b, "in_order", b.full, lambda jm: (b.filled[jm[0], jm[1] + 1], b.full[jm], b.filled[jm]))

            @b.Constraint(free, [1, 2])
            def root(b: pyo.Block, j: str, n: int) -> Any:
                along = sum(
                    b.filled[j, m] * (high**n - low**n) for m, (low, high) in enumerate(pairwise(knots[j]))
                )
                return (p[j] if n == 1 else pi[j]) == knots[j][0] ** n + along

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return model.linepack.release.values()

    def first_stocks(self, pressure: Mapping[str, float]) -> dict[str, float]:
        return {a: room * sum(pressure[j] for j in self.ends[a]) / 2 for a, room in self.room.items()}

    def _mass_balances(self, period: Any, before: Any, hours: Any) -> dict[str, Any]:
        """From the stocks `before` the period. A failed pipe keeps no account."""
        b, rows = period.linepack, {}
        for a, room in self.room.items():
            apart = b.apart[a] if a in b.apart else 0  # noqa: SIM401  (a Var has no `get`)
            gained = b.stock[a] - before[a] - hours * b.packing[a] - apart
            rows[a] = _within(gained, 2 * room * (1 - period.gas.arc_on[a]))
        return rows

    def branch(self, b: pyo.Block, what_if: Any, periods: Sequence[Any], t: int, timeline: Timeline) -> None:
        if self.room:
            before = periods[t - 1].linepack.stock if t else self.first_stocks(timeline.start)
            b.mass = pyo.Constraint(
                list(self.room), rule=self._mass_balances(what_if, before, timeline.hours[t])
            )

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterable[tuple[Any, Any, Any]]:
        """The pipes begin with the gas that the plan leaves in them."""
        if not (self.room and hours):
            return ()
        return self._mass_balances(after, dict(zip(self.room, plan[STOCK], strict=True)), hours).values()

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        stock: Any = self.first_stocks(timeline.start)
        for t, period in enumerate(periods if self.room else ()):
            b, gas, link = period.linepack, period.gas, model.link[t]
            link.mass = pyo.Constraint(
                list(self.room), rule=self._mass_balances(period, stock, model.hours[t])
            )
            if t and is_closable(periods[t - 1].gas):
                leaking = [o.component for o in timeline.states[t] if o.leak_m and o.component in self.room]
                rows = {a: gas.open[a] <= periods[t - 1].gas.open[a] for a in leaking}
                link.stays_closed = pyo.Constraint(leaking, rule=rows)
            alias(link, pressure=b.pressure, stock=(stock := b.stock), packing=b.packing)
        if self.options.objective == "cost":
            last = self.first_stocks(timeline.end)
            ends = {
                name: sum(stock[a] - last[a] for a in arcs) >= 0 for name, arcs in timeline.refilled.items()
            }
            model.end_linepack = pyo.Constraint(list(ends), rule=ends)

    def injected(self, point: Point) -> np.ndarray:
        return point[RELEASE]

    def stocks(self, points: Sequence[Point], timeline: Timeline) -> Stocks:
        """From the pressures, apart from the model's own stocks."""
        if not self.room:
            return Stocks(*np.zeros((3, len(points), 0)))
        at, arcs = positions(self.segments, self.gas.junctions), positions(self.room, self.gas.arcs)
        pressure = np.array([np.sqrt(p[GAS.pi][at].clip(0)) if GAS.pi in p else p[PRESSURE] for p in points])
        on = np.array([p[GAS.open if GAS.open in p else GAS.arc_on][arcs] > 0.5 for p in points])
        stock = (
            on
            * np.array(list(self.room.values()))
            * sum(pressure[:, end] for end in self._end_positions())
            / 2
        )
        before = np.vstack([list(self.first_stocks(timeline.start).values()), stock[:-1]])
        return Stocks(stock, on * (stock - before) / timeline.hours[:, None], ~on * before)

    def _end_positions(self) -> list[np.ndarray]:
        return [positions([ends[side] for ends in self.ends.values()], self.segments) for side in (0, 1)]

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        found, ends = [np.zeros(0)], self._end_positions()
        for point, packing in (
            zip(points, self.stocks(points, timeline).packing, strict=True) if self.room else ()
        ):
            packed = sum(np.bincount(end, packing, len(self.segments)) for end in ends) / 2
            found.append(np.abs(point[RELEASE] + packed))
        return np.concatenate(found)


def _within(body: Any, most: Any) -> tuple[Any, Any, Any]:
    return -most, body, most
