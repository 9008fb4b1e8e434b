"""Gas supplies."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.engine.point import Handle, Point
from gaspower.formulations.declare import between, indicator
from gaspower.formulations.gas.closures import is_live
from gaspower.formulations.handles import GAS
from gaspower.parts.arrays import column, frame
from gaspower.parts.base import Connection, Equipment, Setting, Terms, kept


class Supplies(Equipment):
    on, capacity, counts_as = GAS.supply_on, GAS.supply_capacity, "supply"
    block, laws = "gas", ("supply limits",)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.supplies = self.gas.supplies
        self.components, self._most = (
            [f"supply:{s}" for s in self.supplies],
            column(self.supplies, "flow_max"),
        )

    def terminals(self) -> Iterator[Connection]:
        mw = self.gas.mw_per_flow
        for s, supply in self.supplies.items():
            yield Connection(
                f"supply:{s}", Terminal("gas", supply.junction, supply.flow_min * mw, supply.flow_max * mw)
            )

    def structure(self) -> Hashable:
        return tuple((supply.flow_min > 0, supply.unlimited) for supply in self.supplies.values())

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        fields = {GAS.given_supply_min: "flow_min", GAS.given_supply_max: "flow_max", GAS.given_cost: "cost"}
        return {h: {s: getattr(own, name) for s, own in self.supplies.items()} for h, name in fields.items()}

    def declare(self, model: pyo.Block) -> None:
        b, supplies = model.gas, self.supplies
        b.SUPPLIES = pyo.Set(initialize=list(supplies))
        b.supply_on, b.supply_capacity = indicator(b.SUPPLIES), indicator(b.SUPPLIES)
        switched = [s for s in supplies if self.options.commitment and supplies[s].flow_min > 0]
        b.supplying = pyo.Var(switched, within=pyo.Binary, initialize=1)
        between(b, "supplying", switched, lambda s: (None, b.supplying[s], is_live(b, supplies[s].junction)))
        b.supply = pyo.Var(b.SUPPLIES, initialize=0)
        least, most = self.given(model, GAS.given_supply_min), self.given(model, GAS.given_supply_max)

        def injection(s: str) -> tuple[Any, Any, Any]:
            on = b.supplying[s] if s in b.supplying else is_live(b, supplies[s].junction)
            low = least[s] * b.supply_on[s] * b.supply_capacity[s] * on if supplies[s].flow_min else 0
            return (
                low,
                b.supply[s],
                most[s] * b.supply_on[s] * kept(b.supply_capacity[s], supplies[s].unlimited) * on,
            )

        between(b, "supply", b.SUPPLIES, injection)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        price = self.given(model, GAS.given_cost)
        return Terms(cost=sum(price[s] * model.gas.supply[s] for s in self.supplies))

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return model.gas.supply.values()

    def injected(self, point: Point) -> np.ndarray:
        return point[GAS.supply]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        share = point[GAS.supply_on] * kept(point[GAS.supply_capacity], column(self.supplies, "unlimited"))
        return {"supply limits": point[GAS.supply] - self._most * share}

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        columns = {
            "junction": column(self.supplies, "junction", object),
            "flow": point[GAS.supply] * self.gas.flow_base,
        }
        return {"supplies": frame(self.supplies, columns)}
