"""Loads of power, gas and heat. `shed` is the share of each that is not served.

A negative load is an injection, and is curtailed for free. Under cost nothing may be shed but what is cut
off, unless its carrier has a value of lost load.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.engine.point import Handle, Point
from gaspower.formulations.declare import indicator, start_at
from gaspower.formulations.gas.closures import is_closable
from gaspower.formulations.handles import GAS, HEAT, NODAL, POWER
from gaspower.formulations.options import Options, lost_load_price
from gaspower.parts.arrays import column, frame, positions
from gaspower.parts.base import Connection, Equipment, Planned, Setting, Terms, Timeline

#: A share of a load below this is solver noise.
_NO_SHED = 1e-7


def shed_shares(shares: np.ndarray) -> np.ndarray:
    """Between 0 and 1, without the traces that an interior-point solver leaves."""
    return np.where(shares < _NO_SHED, 0, np.minimum(shares, 1))


def _connection(owner: str, carrier: str, node: str, mw: float) -> Connection:
    return Connection(owner, Terminal(carrier, node, min(-mw, 0), max(-mw, 0)), trips=mw < 0, is_load=True)


def _shed_range(
    b: pyo.Block, served: Any, node: str, injects: bool, options: Options, price: float
) -> tuple[Any, Any]:
    if options.objective != "cost" or (price and not injects):
        return 1 - served, 1
    return 1 - served, 1 - served * (1 - b.stranded[node] if injects else 1)


def _terms(shed_mw: Any, price: float) -> Terms:
    return Terms(price * shed_mw if price else 0, shed_mw)


class Loads(Equipment):
    """The loads of the carrier `block`."""

    #: By load: its component, and its MW, which are negative for an injection.
    ids: list[str]
    mw: np.ndarray

    def served(self, values: Point) -> np.ndarray:
        """The share of each that is not cut off."""
        raise NotImplementedError

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterator[tuple[Any, Any, Any]]:
        """No further load is shed."""
        shed, planned = getattr(after, self.block).shed.values(), plan[NODAL[self.block].shed]
        return ((0, now - then, 0) for now, then, mw in zip(shed, planned, self.mw, strict=True) if mw > 0)


class PowerLoads(Loads):
    """Active and reactive load are shed together."""

    block = "power"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.buses = {i: self.grid.buses[i] for i in setting.loads}
        self._p, self._q = column(self.buses, "p_demand"), column(self.buses, "q_demand")
        self.ids, self.mw = [f"bus:{i}" for i in self.buses], self._p * self.grid.base_mva

    def served(self, values: Point) -> np.ndarray:
        return (values[POWER.bus_on] * values[POWER.bus_capacity])[positions(self.buses, self.grid.buses)]

    def terminals(self) -> Iterator[Connection]:
        for i, bus in self.buses.items():
            yield _connection(f"bus:{i}", "power", i, bus.p_demand * self.grid.base_mva)

    def structure(self) -> Hashable:
        return tuple((i, bus.p_demand < 0) for i, bus in self.buses.items())

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        return {
            POWER.given_p_demand: {i: bus.p_demand for i, bus in self.buses.items()},
            POWER.given_q_demand: {i: bus.q_demand for i, bus in self.buses.items()},
        }

    def declare(self, model: pyo.Block) -> None:
        b, price = model.power, lost_load_price(self.options, "power")
        b.LOADS = pyo.Set(initialize=list(self.buses))
        ranges = {
            i: _shed_range(b, b.bus_on[i] * b.bus_capacity[i], i, bus.p_demand < 0, self.options, price)
            for i, bus in self.buses.items()
        }
        b.shed = pyo.Var(b.LOADS, bounds=ranges)
        start_at(b.shed, 0)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        demand, mw = self.given(model, POWER.given_p_demand), self.grid.base_mva
        loads = ((i, bus) for i, bus in self.buses.items() if bus.p_demand >= 0)
        shed = sum(bus.priority * demand[i] * mw * model.power.shed[i] for i, bus in loads)
        return _terms(shed, lost_load_price(self.options, "power"))

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        demand = self.given(model, POWER.given_p_demand)
        return [-demand[i] * (1 - model.power.shed[i]) for i in self.buses]

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        demand = self.given(model, POWER.given_q_demand)
        return [-demand[i] * (1 - model.power.shed[i]) for i in self.buses]

    def injected(self, point: Point) -> np.ndarray:
        return self._p * (point[POWER.shed] - 1)

    def injected_reactive(self, point: Point) -> np.ndarray:
        return self._q * (point[POWER.shed] - 1)


class GasLoads(Loads):
    block, on = "gas", GAS.demand_on

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.demands = self.gas.demands
        self.components, self._flow = [f"demand:{d}" for d in self.demands], column(self.demands, "flow")
        self.ids, self.mw = self.components, self._flow * self.gas.mw_per_flow

    def served(self, values: Point) -> np.ndarray:
        return values[GAS.demand_on]

    def terminals(self) -> Iterator[Connection]:
        for d, demand in self.demands.items():
            yield _connection(f"demand:{d}", "gas", demand.junction, demand.flow * self.gas.mw_per_flow)

    def structure(self) -> Hashable:
        return tuple(self._flow < 0)

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        return {GAS.given_demand: {d: demand.flow for d, demand in self.demands.items()}}

    def declare(self, model: pyo.Block) -> None:
        b, demands, price = model.gas, self.demands, lost_load_price(self.options, "gas")
        b.DEMANDS = pyo.Set(initialize=list(demands))
        b.demand_on = indicator(b.DEMANDS)
        ranges = {
            d: _shed_range(b, b.demand_on[d], load.junction, load.flow < 0, self.options, price)
            for d, load in demands.items()
        }
        b.shed = pyo.Var(b.DEMANDS, bounds=ranges, initialize=0)
        if is_closable(b):
            b.shut_in = pyo.Constraint(
                b.DEMANDS, rule=lambda b, d: b.shed[d] >= 1 - b.live[demands[d].junction]
            )

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        flow, mw = self.given(model, GAS.given_demand), self.gas.mw_per_flow
        loads = ((d, load) for d, load in self.demands.items() if load.flow >= 0)
        shed = sum(load.priority * flow[d] * mw * model.gas.shed[d] for d, load in loads)
        return _terms(shed, lost_load_price(self.options, "gas"))

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        flow = self.given(model, GAS.given_demand)
        return [-flow[d] * (1 - model.gas.shed[d]) for d in self.demands]

    def branch(self, b: pyo.Block, what_if: Any, periods: Sequence[Any], t: int, timeline: Timeline) -> None:
        for d in self.demands:
            b.as_planned.add(what_if.gas.shed[d] == periods[t].gas.shed[d])

    def injected(self, point: Point) -> np.ndarray:
        return self._flow * (point[GAS.shed] - 1)

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        demand, share = self._flow * self.gas.flow_base, shed_shares(point[GAS.shed])
        shed = np.maximum(demand, 0) * share
        columns = {"junction": column(self.demands, "junction", object), "demand": demand}
        columns |= {
            "served": demand * (1 - share),
            "shed": shed,
            "shed_mw": shed * self.gas.properties.mw_per_flow,
        }
        return {"demands": frame(self.demands, columns)}


class HeatLoads(Loads):
    """Each heat node has one, and may have a cooler that vents a surplus."""

    block = "heat"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.nodes, self.coolers = setting.heat, [h for h, node in setting.heat.items() if node.vent_max]
        self._demand = column(self.nodes, "demand")
        self.ids, self.mw = [f"heat:{h}" for h in self.nodes], self._demand * self.grid.base_mva

    def served(self, values: Point) -> np.ndarray:
        return values[HEAT.node_on]

    def terminals(self) -> Iterator[Connection]:
        for owner, h, mw in zip(self.ids, self.nodes, self.mw.tolist(), strict=True):
            yield _connection(owner, "heat", h, mw)
        for h in self.coolers:
            yield Connection(
                f"heat:{h}", Terminal("heat", h, -self.nodes[h].vent_max * self.grid.base_mva, 0)
            )

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        return {HEAT.given_demand: {h: node.demand for h, node in self.nodes.items()}}

    def declare(self, model: pyo.Block) -> None:
        b, price = model.heat, lost_load_price(self.options, "heat")
        ranges = {h: _shed_range(b, b.node_on[h], h, False, self.options, price) for h in self.nodes}
        b.shed = pyo.Var(b.HEAT_NODES, bounds=ranges, initialize=0)
        b.vent = pyo.Var(
            self.coolers, bounds=lambda b, h: (0, self.nodes[h].vent_max * b.node_on[h]), initialize=0
        )

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        demand, mw = self.given(model, HEAT.given_demand), self.grid.base_mva
        shed = sum(node.priority * demand[h] * mw * model.heat.shed[h] for h, node in self.nodes.items())
        return _terms(shed, lost_load_price(self.options, "heat"))

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        b, demand = model.heat, self.given(model, HEAT.given_demand)
        return [*(-demand[h] * (1 - b.shed[h]) for h in self.nodes), *(-vent for vent in b.vent.values())]

    def injected(self, point: Point) -> np.ndarray:
        return np.r_[self._demand * (point[HEAT.shed] - 1), -point[HEAT.vent]]

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        live, shed, mva = point[HEAT.node_on] > 0, self.mw * shed_shares(point[HEAT.shed]), self.grid.base_mva
        columns = {"live": live, "demand_mw": self.mw, "shed_mw": shed, "served_mw": self.mw - shed}
        if self.coolers:
            columns["vented_mw"] = np.bincount(
                positions(self.coolers, self.nodes), point[HEAT.vent] * mva, len(live)
            )
        if HEAT.price in point:
            columns["price_per_mwh"] = np.where(live, point[HEAT.price] / mva, np.nan)
        return {"heat_nodes": frame(self.nodes, columns)}
