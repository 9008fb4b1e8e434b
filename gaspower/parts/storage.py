"""Gas storage, in a schedule:  stored(t) = stored(t−1) − Δt·drawn.  Stocks are in the flow of an hour."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.data.terminals import rows_of
from gaspower.engine.point import Handle, Point, Values
from gaspower.formulations.declare import between, indicator
from gaspower.formulations.gas.closures import is_live
from gaspower.parts.arrays import column, frame
from gaspower.parts.base import Connection, Equipment, Planned, Setting, Timeline, alias, last_stock

ON, DRAWN, STORED = Handle("storages.on"), Handle("storages.drawn"), Handle("storages.stored")


class Storages(Equipment):
    block, on, built_share = "gas", ON, Handle("storages.built_share")

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        every = rows_of(self.net.storages)
        self.rows = {
            i: row for i, row in every.items() if row.in_service and row.junction in self.gas.junctions
        }
        self.components = [f"storage:{i}" for i in self.rows]
        self.tonnes = self.gas.flow_base * self.net.gas.kg_s_per_flow * 3.6

    def terminals(self) -> Iterator[Connection]:
        mw = self.net.gas.mw_per_flow
        for i, row in self.rows.items():
            yield Connection(
                f"storage:{i}",
                Terminal("gas", row.junction, -row.fill_max * mw, row.draw_max * mw),
                sustains=self.setting.lives_on_stores,
            )

    def declare(self, model: pyo.Block) -> None:
        if not self.rows:
            return
        model.storages = b = pyo.Block(concrete=True)
        rows, ids, base = self.rows, list(self.rows), self.gas.flow_base
        b.on, b.built_share, b.drawn = indicator(ids), indicator(ids), pyo.Var(ids, initialize=0)
        unit = {i: b.built_share[i] / self.tonnes for i in ids}
        limits = {i: (row.stock_min_t * unit[i], row.stock_max_t * unit[i]) for i, row in rows.items()}
        b.stored = pyo.Var(ids, bounds=limits)

        def drawn_range(i: str) -> tuple[Any, Any, Any]:
            on = b.on[i] * b.built_share[i] * is_live(model.gas, rows[i].junction)
            return -rows[i].fill_max / base * on, b.drawn[i], rows[i].draw_max / base * on

        between(b, "drawn", ids, drawn_range)

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return model.storages.drawn.values()

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        unit = {i: periods[0].storages.built_share[i] / self.tonnes for i in self.rows}
        stored: Any = {i: row.stock_t * unit[i] for i, row in self.rows.items()}
        for t, period in enumerate(periods if self.rows else ()):
            b = period.storages
            balances = {i: b.stored[i] == stored[i] - model.hours[t] * b.drawn[i] for i in self.rows}
            model.link[t].storage_balance = pyo.Constraint(list(balances), rule=balances)
            alias(model.link[t], stored=(stored := b.stored))
        if self.options.objective == "cost":
            ends = {
                i: stored[i] >= last_stock(row.stock_t, row.stock_end_t, timeline) * unit[i] * b.on[i]
                for (i, row), on in zip(self.rows.items(), timeline.last[ON], strict=True)
                if on
            }
            model.end_stored = pyo.Constraint(list(ends), rule=ends)

    def branch(self, b: pyo.Block, what_if: Any, periods: Sequence[Any], t: int, timeline: Timeline) -> None:
        for i, row in self.rows.items():
            before = periods[t - 1].storages.stored[i] if t else row.stock_t / self.tonnes
            b.stocks.add(what_if.storages.stored[i] == before - timeline.hours[t] * what_if.storages.drawn[i])

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterator[tuple[Any, Any, Any]]:
        for n, i in enumerate(self.rows if hours else ()):
            yield 0, after.storages.stored[i] - plan[STORED][n] + hours * after.storages.drawn[i], 0

    def carried(self, points: Sequence[Point], timeline: Timeline) -> dict[str, pd.DataFrame]:
        limits = (column(self.rows, f"stock_{end}_t") for end in ("min", "max"))
        tonnes: Any = np.clip(points[-1][STORED] * self.tonnes, *limits) if self.rows else []
        return {"storage": frame(self.rows, {"stock_t": tonnes})}

    def idle(self) -> Values:
        return {DRAWN: np.zeros(len(self.rows))} if self.rows else {}

    def injected(self, point: Point) -> np.ndarray:
        return point[DRAWN]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        fill, draw = (
            column(self.rows, name) / self.gas.flow_base * point[ON] for name in ("fill_max", "draw_max")
        )
        return {"storage limits": np.maximum(-fill - point[DRAWN], point[DRAWN] - draw)}

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        if not self.rows:
            return np.zeros(0)
        first, low, high = (
            column(self.rows, f"stock{name}_t") / self.tonnes for name in ("", "_min", "_max")
        )
        stock = first - np.cumsum(timeline.hours[:, None] * [point[DRAWN] for point in points], axis=0)
        return np.maximum(low - stock, stock - high).ravel()

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        if not self.rows:
            return {}
        columns = {"flow": point[DRAWN] * self.gas.flow_base, "stock_t": point[STORED] * self.tonnes}
        return {"storages": frame(self.rows, columns)}
