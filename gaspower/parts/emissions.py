"""Limits on the mean rate of emissions, under the cost objective.

Σ weight(t)·emitted(t) ≤ limit·Σ weight(t),  where generators and gas supplies emit.

So does a store of fuel, by as much as it ends below its first stock.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.terminals import rows_of
from gaspower.engine.point import Handle, Point
from gaspower.errors import InputError
from gaspower.formulations.handles import GAS, POWER
from gaspower.parts.arrays import frame
from gaspower.parts.base import Connection, Equipment, Setting, Terms, Timeline
from gaspower.parts.own import Own


def has_emission_limits(setting: Setting) -> bool:
    limits = setting.net.emission_limits
    return setting.options.objective == "cost" and len(limits) > 0 and bool(limits.in_service.any())


class Emissions(Equipment):
    def __init__(self, setting: Setting, stores: Own | None) -> None:
        super().__init__(setting)
        self.stores, rows = stores, stores.rows if stores else {}
        self.fuels = {
            i: row for i, row in rows.items() if row.emissions_t_mwh and not np.isnan(row.energy_mwh)
        }
        if self.options.scheme != "joint":
            raise InputError("a limit on emissions spans both operators, so it needs the joint scheme")
        net, mva = self.net, self.grid.base_mva
        self.limits = {i: row.limit_t_h for i, row in rows_of(net.emission_limits).items() if row.in_service}
        #: In tonnes an hour, for one unit of each variable.
        self.rates = {
            POWER.p_gen: net.gens.emissions_t_mwh[list(self.grid.gens)].to_numpy() * mva,
            GAS.supply: net.supplies.emissions_t_mwh[list(self.gas.supplies)].to_numpy()
            * self.gas.mw_per_flow,
        }
        self.rates = {handle: rates for handle, rates in self.rates.items() if rates.any()}
        self.limit = min(self.limits.values())
        #: The rows are in so many tonnes an hour.
        self.unit = max([np.abs(rates).max() for rates in self.rates.values()], default=1.0)

    def terminals(self) -> Iterable[Connection]:
        return ()

    def _emitted(self, copy: Any) -> Any:
        """One operator's half of the network has only its own emissions."""

        def variables(handle: Handle) -> Iterable[Any]:
            block, _, name = handle.partition(".")
            return getattr(getattr(copy, block), name).values() if hasattr(copy, block) else ()

        pairs = (zip(rates.tolist(), variables(handle), strict=False) for handle, rates in self.rates.items())
        return pyo.quicksum(rate * variable for own in pairs for rate, variable in own if rate)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if self.setting.period is None and hasattr(model, "power") == bool(self.grid.buses):
            self._limit(model, self._emitted(model))
        return Terms()

    def link(self, model: pyo.Block, periods: Sequence[Any], timeline: Timeline) -> None:
        shares = (timeline.weights / timeline.weights.sum()).tolist()
        mean = pyo.quicksum(w * self._emitted(own) for w, own in zip(shares, periods, strict=True))
        self._limit(
            model, mean + self._from_stores(lambda i: periods[-1].energy_stores.unit[i].energy_mwh, timeline)
        )

    def _from_stores(self, last_mwh: Callable[[str], Any], timeline: Timeline) -> Any:
        tonnes = sum(row.emissions_t_mwh * (row.energy_mwh - last_mwh(i)) for i, row in self.fuels.items())
        return tonnes / float(timeline.hours.sum())

    def _limit(self, model: pyo.Block, mean: Any) -> None:
        if pyo.is_potentially_variable(mean):
            # Summed over the periods, or the coefficients of a year would be too small for a solver.
            scale = max(len(getattr(model, "PERIODS", ())), 1) / self.unit
            model.emission_limit = pyo.Constraint(expr=scale * mean <= scale * self.limit)
        elif self.limit < 0:
            raise InputError(
                f"{self.net.name}: the limit on emissions is below 0, but nothing takes any back"
            )

    def _solved(self, point: Point) -> float:
        return float(sum(rates @ point[handle] for handle, rates in self.rates.items() if handle in point))

    def _excess(self, mean: float) -> np.ndarray:
        return np.array([(mean - self.limit) / max(abs(self.limit), self.unit)])

    def injected(self, point: Point) -> np.ndarray:
        return np.zeros(0)

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        return {} if self.setting.period else {"emission limits": self._excess(self._solved(point))}

    def link_violations(self, points: Sequence[Point], timeline: Timeline) -> np.ndarray:
        mean = float(np.average(list(map(self._solved, points)), weights=timeline.weights))
        last = self.stores.tables(points[-1]) if self.stores else {}
        return self._excess(mean + self._from_stores(lambda i: last["energy_stores"].energy_mwh[i], timeline))

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        limits = np.array(list(self.limits.values()))
        columns = {"limit_t_h": limits, "emitted_t_h": np.full(len(limits), self._solved(point))}
        return {"emission_limits": frame(self.limits, columns)}
