"""Batteries, in a schedule:  energy(t) = energy(t−1) + Δt·(η_charge·charge − discharge/η_discharge)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.data.terminals import rows_of
from gaspower.engine.point import Handle, Point, Values
from gaspower.formulations.declare import indicator
from gaspower.formulations.handles import POWER
from gaspower.formulations.power.common import UNLIMITED, has_reactive_power
from gaspower.parts.arrays import column, frame, positions
from gaspower.parts.base import Connection, Equipment, Planned, Setting, Terms, Timeline, alias, last_stock

ON, CAPACITY = Handle("batteries.on"), Handle("batteries.capacity")
CHARGE, DISCHARGE = Handle("batteries.charge"), Handle("batteries.discharge")
CHARGING, ENERGY, REACTIVE = Handle("batteries.charging"), Handle("batteries.energy"), Handle("batteries.q")


class Batteries(Equipment):
    """One that names a generator has no terminal of its own: that generator is its converter."""

    block, on, capacity, counts_as = "power", ON, CAPACITY, "generation_mw"
    built_share = Handle("batteries.built_share")

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.rows = {
            i: row
            for i, row in rows_of(self.net.batteries).items()
            if row.in_service and (row.gen in self.grid.gens if row.gen else row.bus in self.grid.buses)
        }
        self.direct = [i for i, row in self.rows.items() if not row.gen]
        # With losses, charging and discharging at once would get rid of energy.
        self.lossy = [
            i for i, row in self.rows.items() if row.charge_efficiency * row.discharge_efficiency < 1
        ]
        self.components = [f"battery:{i}" for i in self.rows]

    def _rates_mw(self, i: str) -> tuple[float, float]:
        row = self.rows[i]
        rating = math.inf if row.gen else row.rating_mva
        return min(row.charge_max_mw, rating), min(row.discharge_max_mw, rating)

    def terminals(self) -> Iterator[Connection]:
        for i in self.direct:
            charge, discharge = self._rates_mw(i)
            yield Connection(
                f"battery:{i}",
                Terminal("power", self.rows[i].bus, -charge, discharge),
                sustains=self.setting.lives_on_stores,
            )

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if not self.rows:
            return Terms()
        model.batteries = b = pyo.Block(concrete=True)
        power, rows, ids, mva = model.power, self.rows, list(self.rows), self.grid.base_mva
        b.on, b.capacity, b.built_share = indicator(ids), indicator(ids), indicator(ids)
        most = {i: [mw / mva for mw in self._rates_mw(i)] for i in ids}
        pu = {i: b.built_share[i] / mva for i in ids}
        b.energy = pyo.Var(
            ids, bounds={i: (rows[i].energy_min_mwh * pu[i], rows[i].energy_max_mwh * pu[i]) for i in ids}
        )
        b.charge = pyo.Var(
            ids, bounds={i: (0, most[i][0] * b.on[i] * b.capacity[i]) for i in ids}, initialize=0
        )
        b.discharge = pyo.Var(
            ids, bounds={i: (0, most[i][1] * b.on[i] * b.capacity[i]) for i in ids}, initialize=0
        )
        b.output = pyo.Constraint(
            [i for i in ids if rows[i].gen],
            rule=lambda b, i: power.p_gen[rows[i].gen] == b.discharge[i] - b.charge[i],
        )
        b.charging = pyo.Var(self.lossy, within=pyo.Binary, initialize=0)
        b.only_charge = pyo.Constraint(
            self.lossy, rule=lambda b, i: b.charge[i] <= most[i][0] * b.charging[i]
        )
        b.only_discharge = pyo.Constraint(
            self.lossy, rule=lambda b, i: b.discharge[i] <= most[i][1] * (1 - b.charging[i])
        )
        if has_reactive_power(power):
            self._add_converters(b, power)
        return Terms()

    def _add_converters(self, b: pyo.Block, power: pyo.Block) -> None:
        rows, mva = self.rows, self.grid.base_mva

        def reactive_range(b: pyo.Block, i: str) -> tuple[Any, Any]:
            low, high = max(rows[i].q_min_mvar / mva, -UNLIMITED), min(rows[i].q_max_mvar / mva, UNLIMITED)
            return low * b.on[i], high * b.on[i]

        b.q = pyo.Var(self.direct, bounds=reactive_range, initialize=0)

        @b.Constraint([i for i in rows if rows[i].rating_mva < math.inf])
        def converter_limit(b: pyo.Block, i: str) -> Any:
            q = power.q_gen[rows[i].gen] if rows[i].gen else b.q[i]
            return (b.discharge[i] - b.charge[i]) ** 2 + q**2 <= (rows[i].rating_mva / mva) ** 2

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [model.batteries.discharge[i] - model.batteries.charge[i] for i in self.direct]

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        return model.batteries.q.values()

    def _gain(self, b: Any, i: str) -> Any:
        row = self.rows[i]
        return row.charge_efficiency * b.charge[i] - b.discharge[i] / row.discharge_efficiency

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterator[tuple[Any, Any, Any]]:
        for n, i in enumerate(self.rows if hours else ()):
            yield 0, after.batteries.energy[i] - plan[ENERGY][n] - hours * self._gain(after.batteries, i), 0

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        rows = self.rows
        pu = {i: periods[0].batteries.built_share[i] / self.grid.base_mva for i in rows}
        energy: Any = {i: row.energy_mwh * pu[i] for i, row in rows.items()}
        for t, period in enumerate(periods if rows else ()):
            b = period.batteries
            balances = {i: b.energy[i] == energy[i] + model.hours[t] * self._gain(b, i) for i in rows}
            model.link[t].energy_balance = pyo.Constraint(list(rows), rule=balances)
            alias(model.link[t], energy=b.energy, charge=b.charge, discharge=b.discharge, charging=b.charging)
            energy = b.energy
        if self.options.objective == "cost":
            last = timeline.last
            gen_on = dict(zip(self.grid.gens, last[POWER.gen_on], strict=True))
            exists = {i: periods[-1].power.gen_on[row.gen] if row.gen else b.on[i] for i, row in rows.items()}
            ends = {
                i: energy[i] >= last_stock(row.energy_mwh, row.energy_end_mwh, timeline) * pu[i] * exists[i]
                for (i, row), on in zip(rows.items(), last[ON], strict=True)
                if gen_on.get(row.gen, on)
            }
            model.end_energy = pyo.Constraint(list(ends), rule=ends)

    def carried(self, points: Sequence[Point], timeline: Timeline) -> dict[str, pd.DataFrame]:
        limits = (column(self.rows, f"energy_{end}_mwh") for end in ("min", "max"))
        mwh: Any = np.clip(points[-1][ENERGY] * self.grid.base_mva, *limits) if self.rows else []
        return {"battery": frame(self.rows, {"energy_mwh": mwh})}

    def strains(self) -> dict[str, float]:
        return {
            f"battery:{i}": max(r.q_min_mvar, -r.q_max_mvar, 0.0) * (not r.gen) / self.grid.base_mva
            for i, r in self.rows.items()
        }

    def rounded(self, point: Point) -> Values:
        if CHARGE not in point:
            return {}
        return {CHARGING: 1.0 * (point[CHARGE] > point[DISCHARGE])[positions(self.lossy, self.rows)]}

    def _output(self, point: Point) -> np.ndarray:
        return point[DISCHARGE] - point[CHARGE]

    def idle(self) -> Values:
        return {handle: np.zeros(len(self.rows)) for handle in (CHARGE, DISCHARGE) if self.rows}

    def injected(self, point: Point) -> np.ndarray:
        return self._output(point)[positions(self.direct, self.rows)]

    def injected_reactive(self, point: Point) -> np.ndarray:
        return point[REACTIVE]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        charge, discharge = np.array([self._rates_mw(i) for i in self.rows]).T * point[ON] * point[CAPACITY]
        p, mva = self._output(point), self.grid.base_mva
        return {"battery limits": np.maximum(-charge / mva - p, p - discharge / mva)}

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        if not self.rows:
            return np.zeros(0)
        rows, mva = self.rows, self.grid.base_mva
        mw = np.array([self._output(point) for point in points]) * mva
        gain = -mw * np.where(
            mw < 0, column(rows, "charge_efficiency"), 1 / column(rows, "discharge_efficiency")
        )
        stock = column(rows, "energy_mwh") + np.cumsum(timeline.hours[:, None] * gain, axis=0)
        beyond = np.maximum(column(rows, "energy_min_mwh") - stock, stock - column(rows, "energy_max_mwh"))
        return beyond.ravel() / mva

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        if not self.rows:
            return {}
        columns = {"p_mw": self._output(point), "energy_mwh": point[ENERGY]}
        return {
            "batteries": frame(self.rows, {name: pu * self.grid.base_mva for name, pu in columns.items()})
        }
