"""Spinning reserve, under the cost objective: capacity that is running, and held back.

    p + held ≤ capacity·running   for each generator        Σ held + short ≥ demand   for each reserve

What a unit holds counts for every reserve that lists it. The grid's limits play no part in it.
"""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.names import renewables
from gaspower.data.terminals import rows_of
from gaspower.data.unit_faults import reserve_gens
from gaspower.engine.point import Handle, Point
from gaspower.formulations.handles import POWER, UNITS
from gaspower.parts.arrays import column, frame, positions
from gaspower.parts.base import Connection, Equipment, Setting, Terms, kept
from gaspower.parts.generator import is_running, running


def reserve_of(model: Any, g: str) -> Any:
    return model.reserves.held[g] if hasattr(model, "reserves") else 0


def reserve_holders(setting: Setting) -> dict[str, list[str]]:
    """By reserve in force, the generators in service that may hold it."""
    net, gens = setting.net, setting.grid.gens
    if setting.options.objective != "cost" or not len(net.reserves):
        return {}
    barred = {*renewables(net), *net.chps.gen, *net.batteries.gen}
    usual = [g for g in gens if g not in barred]
    listed = net.reserves.gens[net.reserves.in_service].map(reserve_gens)
    return {i: [g for g in dict.fromkeys(own) if g in gens] if own else usual for i, own in listed.items()}


def called_plants(setting: Setting) -> list[str]:
    """The plants whose reserve the gas network must be able to fuel."""
    held = {
        g for i, gens in reserve_holders(setting).items() if setting.net.reserves.deliverable[i] for g in gens
    }
    return [u for u, plant in setting.gas.plants.items() if plant.gen in held]


class Reserves(Equipment):
    block, laws = "power", ("reserve requirements",)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.holders, every, mva = reserve_holders(setting), rows_of(self.net.reserves), self.grid.base_mva
        self.rows, self.components = (
            {i: every[i] for i in self.holders},
            [f"reserve:{i}" for i in self.holders],
        )
        load = sum(max(bus.p_demand, 0) for bus in self.grid.buses.values())
        self.demand = {i: row.demand_mw / mva + row.load_share * load for i, row in self.rows.items()}
        holding, limits = {g for own in self.holders.values() for g in own}, self.net.gens.reserve_max_mw
        self.most = {g: limits[g] / mva if g in holding else 0.0 for g in self.grid.gens}

    def terminals(self) -> Iterable[Connection]:
        return ()

    def structure(self) -> Hashable:
        return tuple(row.shortfall_cost for row in self.rows.values())

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        return {UNITS.given_requirement: self.demand}

    def declare(self, model: pyo.Block) -> None:
        model.reserves = b = pyo.Block(concrete=True)
        b.held = pyo.Var(
            list(self.most), bounds={g: (0, most) for g, most in self.most.items()}, initialize=0
        )
        allowed = {i: (0, None if row.shortfall_cost < math.inf else 0) for i, row in self.rows.items()}
        b.short = pyo.Var(list(self.rows), bounds=allowed, initialize=0)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        b, power, demand = model.reserves, model.power, self.given(model, UNITS.given_requirement)

        @b.Constraint([g for g, most in self.most.items() if most])
        def headroom(b: pyo.Block, g: str) -> Any:
            gen = self.grid.gens[g]
            p_max = power.given_p_max[g] if self.setting.adjustable else gen.p_max
            share = kept(power.gen_capacity[g], gen.unlimited) * running(power, g)
            return power.p_gen[g] + b.held[g] <= p_max * share

        @b.Constraint(list(self.rows))
        def requirement(b: pyo.Block, i: str) -> Any:
            return sum(b.held[g] for g in self.holders[i]) + b.short[i] - demand[i] >= 0

        prices = {i: row.shortfall_cost for i, row in self.rows.items() if row.shortfall_cost < math.inf}
        return Terms(cost=sum(price * self.grid.base_mva * b.short[i] for i, price in prices.items()))

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.array([values[positions(own, self.grid.gens)].sum() for own in self.holders.values()])

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        gens, held = self.grid.gens, point[UNITS.reserve]
        share = is_running(point) * kept(point[POWER.gen_capacity], column(gens, "unlimited"))
        room = np.minimum(column(gens, "p_max") * share - point[POWER.p_gen], list(self.most.values()))
        short = point[UNITS.reserve_short] * np.isfinite(column(self.rows, "shortfall_cost"))
        return {
            "reserve requirements": list(self.demand.values()) - self._totals(held) - short,
            "reserve limits": np.maximum(-held, held - room.clip(0)),
        }

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        mva, held = self.grid.base_mva, point[UNITS.reserve]
        columns = {
            "demand_mw": np.array(list(self.demand.values())) * mva,
            "held_mw": self._totals(held) * mva,
        }
        columns["short_mw"] = point[UNITS.reserve_short] * mva
        if UNITS.reserve_price in point:
            columns["price_per_mwh"] = point[UNITS.reserve_price] / mva
        return {"reserves": frame(self.rows, columns), "gens": frame(self.most, {"reserve_mw": held * mva})}
