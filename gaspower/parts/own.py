"""A `Part`, a user's own or a bundled one, as equipment.

The injections are variables that are made here, within the terminals' ranges. So whatever the user's
equations say, the islands and bounds that follow from the terminals hold.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.core.base.component_namer import index_repr

from gaspower.data.carriers import CARRIERS, OPERATORS, Terminal
from gaspower.data.schema import TABLES
from gaspower.data.terminals import rows_of, terminals_of
from gaspower.engine.point import Handle, Point, Values, own_handle
from gaspower.errors import InputError
from gaspower.formulations.declare import between, indicator
from gaspower.formulations.gas.closures import is_live
from gaspower.formulations.handles import POWER
from gaspower.parts.arrays import frame
from gaspower.parts.base import Connection, Equipment, Planned, Setting, Terms, Timeline
from gaspower.parts.part import Bundled, Part

_LIMITS = ("injection_low", "injection_high", "reactive_low", "reactive_high")


class Own(Equipment):
    """`model.TABLE.unit[id]` is the block of each unit."""

    counts_as = "other"

    def __init__(self, setting: Setting, part: Part) -> None:
        super().__init__(setting)
        self.part, table = part, self.net.table(part.kind)
        table = table[table.in_service & (setting.period is not None or not part.needs_time)]
        nodes, self.is_bundled = setting.nodes, isinstance(part, Bundled)
        self.ends = {
            i: {name: self._in_force(end) for name, end in ends.items()}
            for i, ends in terminals_of(part.kind, table).items()
            if all(end.node in nodes[end.carrier] for end in ends.values())
        }
        self.rows = {i: row for i, row in rows_of(table).items() if i in self.ends}
        self.components = [f"{part.kind}:{i}" for i in self.rows]
        self.on, self.capacity = self._handle("on"), self._handle("capacity")
        self.built_share = self._handle("built_share")
        self.laws = f"{part.kind} limits", f"{part.kind} equations"
        #: Who decides for each unit in the decoupled scheme: the operator of the first network that it feeds.
        self.operators = {
            i: _operator(max(ends.values(), key=lambda end: end.high_mw > 0)) for i, ends in self.ends.items()
        }
        self._terminals = [(i, name, end) for i, ends in self.ends.items() for name, end in ends.items()]

    def _handle(self, name: str) -> Handle:
        return Handle(f"{self.part.table}.{name}")

    def _in_force(self, end: Terminal) -> Terminal:
        if self.options.objective == "cost":
            return end
        return end._replace(low_mw=min(end.low_mw, 0), high_mw=max(end.high_mw, 0))

    def terminals(self) -> Iterator[Connection]:
        for i, _, end in self._terminals:
            operator = self.operators[i] * (self.operators[i] != _operator(end))
            yield Connection(
                f"{self.part.kind}:{i}",
                end,
                self.part.converts and any(own.low_mw < 0 for own in self.ends[i].values()),
                self.setting.lives_on_stores or not self.part.needs_time,
                trips=_is_fixed(end),
                operator=operator,
            )

    def structure(self) -> Hashable:
        return repr(list(self.rows.values()))

    def _operated(self, model: pyo.Block) -> list[str]:
        return [i for i in self.rows if hasattr(model, self.operators[i])]

    def declare(self, model: pyo.Block) -> None:
        if not self.rows:
            return
        model.add_component(self.part.table, table := pyo.Block(concrete=True))
        table.on, table.capacity = indicator(list(self.rows)), indicator(list(self.rows))
        table.built_share, table.unit = indicator(list(self.rows)), pyo.Block(list(self.rows))
        for i, b in table.unit.items():
            b.on, b.capacity, operated = table.on[i], table.capacity[i], hasattr(model, self.operators[i])
            if TABLES[self.part.kind].size:
                b.built_share = table.built_share[i]
            ends = {
                name: end for name, end in self.ends[i].items() if operated or hasattr(model, end.carrier)
            }
            self._declare_unit(model, b, ends, operated)

    def _declare_unit(
        self, model: pyo.Block, b: pyo.Block, ends: dict[str, Terminal], operated: bool
    ) -> None:
        """Where the other network operates the unit, this one only delivers what is asked of it."""
        mva = self.grid.base_mva
        b.injection = pyo.Var(list(ends), initialize=0)
        b.reactive = pyo.Var([name for name, end in ends.items() if any(end[4:])], initialize=0)

        def active_range(name: str) -> tuple[Any, Any, Any]:
            end, share = ends[name], b.on * b.capacity / self.setting.unit_mw(ends[name].carrier)
            low, high = (end.low_mw, end.high_mw) if operated else (min(end.low_mw, 0), max(end.high_mw, 0))
            if end.carrier == "gas" and hasattr(model, "gas"):
                share = share * is_live(model.gas, end.node)
            held = 1 - model.power.stranded[end.node] if _is_fixed(end) and hasattr(model, "power") else 1
            return low * share * held, b.injection[name], high * share

        between(b, "injection", ends, active_range)
        between(
            b,
            "reactive",
            b.reactive,
            lambda n: (ends[n][4] / mva * b.on, b.reactive[n], ends[n][5] / mva * b.on),
        )
        for name, end in ends.items():
            b.add_component(
                f"{name}_mw", pyo.Expression(expr=self.setting.unit_mw(end.carrier) * b.injection[name])
            )
            b.add_component(
                f"{name}_mvar", pyo.Expression(expr=mva * b.reactive[name] if name in b.reactive else 0)
            )

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if not self.rows:
            return Terms()
        table, costs = model.component(self.part.table), []
        for i in self._operated(model):
            b = table.unit[i]
            before = dict(b.component_map().items())
            costs.append(self.part.add(b, self.rows[i], self.options))
            for name in (name for name, component in before.items() if b.component(name) is not component):
                raise InputError(f"the part {self.part.kind} replaces {name}, which its block already has")
            for name in (name for name in self.part.reports if not _is_scalar(b.component(name))):
                raise InputError(
                    f"the part {self.part.kind} reports {name}, which is no scalar Var or Expression of it"
                )
        for carrier in OPERATORS:  # each half of the decoupled scheme reports the units that it operates
            if hasattr(model, carrier):
                shown = [getattr(table.unit[i], name) for i, name in self._reported(carrier)]
                table.add_component(
                    f"by_{carrier}", pyo.Expression(range(len(shown)), initialize=dict(enumerate(shown)))
                )
        if hasattr(model, "power"):
            shown = [
                getattr(table.unit[i], f"{n}_mvar") for i, n, end in self._terminals if end.carrier == "power"
            ]
            table.mvar = pyo.Expression(range(len(shown)), initialize=dict(enumerate(shown)))
        return Terms(cost=sum(cost for cost in costs if cost is not None))

    def equations(self, model: pyo.Block) -> list[Any]:
        """The constraints, blocks and disjunctions that the user's `add` made."""
        units = model.component(self.part.table).unit.values() if self.rows else ()
        made = (
            own
            for b in units
            for own in b.component_objects(descend_into=False)
            if hasattr(own, "deactivate")
        )
        return [own for own in made if own.local_name not in _LIMITS]

    def relax(self, model: pyo.Block) -> None:
        for row in () if self.is_bundled else self.equations(model):
            row.deactivate()

    def has_convex_cost(self) -> bool:
        return self.is_bundled

    def _reported(self, operator: str) -> list[tuple[str, str]]:
        return [
            (i, name)
            for i, ends in self.ends.items()
            if self.operators[i] == operator
            for name in [*(f"{end}_mw" for end in ends), *self.part.reports]
        ]

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        unit = model.component(self.part.table).unit
        return [unit[i].injection[name] for i, name, end in self._terminals if end.carrier == carrier]

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        unit, found = model.component(self.part.table).unit, []
        for i, name, end in (each for each in self._terminals if each[2].carrier == "power"):
            if any(end[4:]) and not hasattr(model, self.operators[i]) and self.options.scheme != "joint":
                raise InputError(
                    f"{self.part.kind}:{i} has reactive power, which the two operators do not exchange"
                )
            found.append(unit[i].reactive[name] if any(end[4:]) else 0)
        return found

    def asked_mw(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        unit = model.component(self.part.table).unit
        crossing = [
            (i, name)
            for i, name, end in self._terminals
            if end.carrier == carrier and _operator(end) != self.operators[i]
        ]
        return [getattr(unit[i], f"{name}_mw") for i, name in crossing]

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        if self.rows and type(self.part).link is not Part.link:
            model.add_component(self.part.table, links := pyo.Block(self._operated(periods[0])))
            for i, b in links.items():
                units = [getattr(period, self.part.table).unit[i] for period in periods]
                self.part.link(b, self.rows[i], units, list(model.hours.values()), self.options)

    def branch(self, b: pyo.Block, what_if: Any, periods: Sequence[Any], t: int, timeline: Timeline) -> None:
        """Each unit keeps to the plan."""
        for i, name, _ in (each for each in self._terminals if each[2].carrier == "gas"):
            called, planned = (getattr(own, self.part.table).unit[i] for own in (what_if, periods[t]))
            b.as_planned.add(called.injection[name] == planned.injection[name])

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterator[tuple[Any, Any, Any]]:
        """A user's unit whose periods are linked keeps to the plan: its limits over time are unknown."""
        if not (hours and self.setting.period) or type(self.part).link is Part.link:
            return
        planned = defaultdict[str, dict[str, Any]](dict)
        for carrier in set(self.operators.values()):
            for (i, name), value in zip(
                self._reported(carrier), plan[self._handle(f"by_{carrier}")], strict=True
            ):
                planned[i][name] = value
        for i in self.rows:
            unit, size = getattr(after, self.part.table).unit[i], self._size_mw(i)
            if isinstance(self.part, Bundled):
                yield 0, self.part.unaccounted_mwh(unit, planned[i], hours) / size, 0
            for name in () if self.is_bundled else (f"{end}_mw" for end in self.ends[i]):
                yield unit.on - 1, (getattr(unit, name) - planned[i][name]) / size, 1 - unit.on

    def _call(self, method: str, *given: Any) -> Any:
        """Python would take an `AttributeError` within a result's property for the lack of that property."""
        try:
            return getattr(self.part, method)(*given)
        except AttributeError as error:
            hint = "`solved` has `on`, `capacity`, the injections, and the variables that `reports` lists"
            raise InputError(f"`{method}` of the part {self.part.kind} fails: {error}. {hint}") from error

    def _in_each(self, points: Sequence[Point], timeline: Timeline) -> dict[str, list[SimpleNamespace]]:
        """By id, each unit's row of results in each period."""
        each = [own._solved(point) for own, point in zip(timeline.parts, points, strict=False) if self.rows]  # noqa: SLF001
        return {i: [SimpleNamespace(**solved[i]) for solved in each] for i in self.rows}

    def carried(self, points: Sequence[Point], timeline: Timeline) -> dict[str, pd.DataFrame]:
        if type(self.part).link is Part.link:
            return {}
        hours, solved = timeline.hours[: len(points)].tolist(), self._in_each(points, timeline)
        cells = {i: self._call("advance", row, solved[i], hours) for i, row in self.rows.items()}
        columns = [column.name for column in TABLES[self.part.kind].columns]
        for name in (name for own in cells.values() for name in own if name not in columns):
            raise InputError(f"`advance` of the part {self.part.kind} gives the unknown column {name!r}")
        return {self.part.kind: pd.DataFrame.from_dict(cells, "index")}

    def idle(self) -> Values:
        stores = self.ends if self.part.needs_time else {}
        return {
            own_handle(f"{self.part.table}.unit{index_repr(i)}.injection"): np.zeros(len(ends))
            for i, ends in stores.items()
        }

    def strains(self) -> dict[str, float]:
        """A user's equations may keep any unit from idling."""
        return dict.fromkeys(self.components, 0.0 if self.is_bundled else 1e-9)

    def _solved(self, point: Point) -> dict[str, dict[str, Any]]:
        """By id, each unit's row of results."""
        on, capacity = (point[self._handle(name)].tolist() for name in ("on", "capacity"))
        found = {i: {"on": o > 0, "capacity": c} for i, o, c in zip(self.rows, on, capacity, strict=True)}
        for carrier in set(self.operators.values()):
            for (i, name), value in zip(
                self._reported(carrier), point[self._handle(f"by_{carrier}")], strict=True
            ):
                found[i][name] = float(value)
        ends = [(i, name) for i, name, end in self._terminals if end.carrier == "power"]
        for (i, name), mvar in zip(ends, point[self._handle("mvar")] if ends else (), strict=True):
            found[i][f"{name}_mvar"] = float(mvar)
        return found

    def injected(self, point: Point) -> np.ndarray:
        solved = self._solved(point)
        return np.array(
            [solved[i][f"{name}_mw"] / self.setting.unit_mw(end.carrier) for i, name, end in self._terminals]
        )

    def injected_reactive(self, point: Point) -> np.ndarray:
        return point[self._handle("mvar")] / self.grid.base_mva

    def _size_mw(self, i: str) -> float:
        """Violations are relative to the unit's largest injection, or else to the grid's base."""
        return max(max(end.high_mw, -end.low_mw) for end in self.ends[i].values()) or self.grid.base_mva

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        found = []
        for i, solved in self._solved(point).items():
            share, size = solved["on"] * solved["capacity"], self._size_mw(i)
            mw = {name: solved[f"{name}_mw"] for name in self.ends[i]}
            beyond = max(
                max(min(e.low_mw, 0) * share - mw[n], mw[n] - max(e.high_mw, 0) * share)
                for n, e in self.ends[i].items()
            )
            missed = self._call("violation", self.rows[i], SimpleNamespace(**solved))
            found.append((beyond / size, _amount(missed) / size))
        return dict(zip(self.laws, np.reshape(found, (-1, 2)).T, strict=True))

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        solved, hours = self._in_each(points, timeline), timeline.hours.tolist()
        missed = {i: self._call("link_violation", row, solved[i], hours) for i, row in self.rows.items()}
        return np.array([_amount(mw) / self._size_mw(i) for i, mw in missed.items()])

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        if not self.rows:
            return {}
        table = pd.DataFrame(list(self._solved(point).values()))
        reactive = {
            f"{name}_mvar" for _, name, end in self._terminals if any(end[4:]) and POWER.q_from in point
        }
        shown = [
            name for name in table if name in (*reactive, *self.part.reports) or not name.endswith("_mvar")
        ]
        if isinstance(self.part, Bundled):  # a unit gives nothing at a terminal that it lacks
            table = table.fillna(0.0)
            table[table.columns.intersection([f"{name}_mw" for name in self.part.inputs])] *= -1
        return {self.part.table: frame(self.rows, {name: table[name].to_numpy() for name in shown})}


def _operator(end: Terminal) -> str:
    return CARRIERS[end.carrier].operator


def _is_fixed(end: Terminal) -> bool:
    """Whether it is a mere injection of power, which cannot follow load."""
    return end.carrier == "power" and end.low_mw == end.high_mw > 0


def _is_scalar(component: Any) -> bool:
    return (
        component is not None and component.ctype in (pyo.Var, pyo.Expression) and not component.is_indexed()
    )


def _amount(mw: float) -> float:
    """A check that gives no number has failed."""
    return math.inf if math.isnan(mw) else float(mw)
