"""Stores of energy at a node of any network, such as pumped hydro or a hydrogen cavern.

stock(t) = (1 − loss_share_h)^Δt·stock(t−1) + Δt·(η_charge·charge − discharge/η_discharge + inflow − spill)

Unlike a battery, one may charge and discharge at once, so it needs no binary variable.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.parts.part import Bundled

#: The variables are in so many MW or MWh, to be of a size with those of the grid.
_UNIT = 100.0


class EnergyStore(Bundled):
    kind, needs_time = "energy_store", True
    reports = "energy_mwh", "charge_mw", "discharge_mw", "spill_mw", "gain_mw"

    def add(self, b: pyo.Block, row: Any, options: Options) -> Any:
        size, share = b.built_share / _UNIT, b.on * b.capacity / _UNIT
        b.stock = pyo.Var(bounds=(0, row.energy_max_mwh * size), initialize=0)
        b.charge = pyo.Var(bounds=(0, row.charge_max_mw * share), initialize=0)
        b.discharge = pyo.Var(bounds=(0, row.discharge_max_mw * share), initialize=0)
        b.spill = pyo.Var(bounds=(0, row.inflow_mw / _UNIT), initialize=0)
        b.energy_mwh = pyo.Expression(expr=_UNIT * b.stock)
        for name in ("charge", "discharge", "spill"):
            b.add_component(f"{name}_mw", pyo.Expression(expr=_UNIT * b.component(name)))
        b.output = pyo.Constraint(expr=b.output_mw / _UNIT == b.discharge - b.charge)
        b.gain_mw = pyo.Expression(expr=_gain_mw(row, b))
        b.rules = pyo.ConstraintList()
        if row.energy_min_mwh:  # one that has failed cannot make up for its losses
            b.rules.add(b.stock >= row.energy_min_mwh * size * b.on)
        if options.objective == "cost" and row.rule_min_mwh:
            b.rules.add(b.stock >= row.rule_min_mwh / _UNIT * b.on)
        if options.objective == "cost" and row.rule_max_mwh < math.inf:
            b.rules.add(b.stock <= (row.rule_max_mwh + row.energy_max_mwh * (1 - b.on)) / _UNIT)
        prices = [(row.cost_1, b.discharge_mw), (row.cost_charge, b.charge_mw)]
        prices += [(row.cost_stock, b.energy_mwh), (row.cost_spill, b.spill_mw)]
        return sum(price * amount for price, amount in prices if price)

    def link(
        self, b: pyo.Block, row: Any, periods: Sequence[Any], hours: Sequence[Any], options: Options
    ) -> None:
        b.balance = pyo.ConstraintList()
        for missing in _missing_mwh(row, periods, hours):
            b.balance.add(missing / _UNIT == 0)

    def unaccounted_mwh(self, b: Any, planned: Mapping[str, Any], hours: float) -> Any:
        return b.energy_mwh - planned["energy_mwh"] - hours * b.gain_mw

    def advance(self, row: Any, solved: Sequence[Any], hours: Sequence[float]) -> dict[str, float]:
        if math.isnan(row.energy_mwh):
            raise InputError(
                f"energy_store:{row.id} is cyclic, which a rolling horizon is not: give its energy_mwh"
            )
        return {"energy_mwh": max(solved[-1].energy_mwh, 0.0)}

    def violation(self, row: Any, solved: Any) -> float:
        flows = (
            solved.output_mw - solved.discharge_mw + solved.charge_mw,
            solved.gain_mw - _gain_mw(row, solved),
        )
        stock = solved.energy_mwh
        beyond = (
            stock - row.energy_max_mwh,
            row.energy_min_mwh * solved.on - stock,
            solved.spill_mw - row.inflow_mw,
        )
        return max(*map(abs, flows), *beyond)

    def link_violation(self, row: Any, solved: Sequence[Any], hours: Sequence[float]) -> float:
        return max(
            abs(mwh) / length for mwh, length in zip(_missing_mwh(row, solved, hours), hours, strict=True)
        )


def _gain_mw(row: Any, own: Any) -> Any:
    exchanged = row.charge_efficiency * own.charge_mw - own.discharge_mw / row.discharge_efficiency
    return exchanged + row.inflow_mw - own.spill_mw


def _missing_mwh(row: Any, periods: Sequence[Any], hours: Sequence[Any]) -> list[Any]:
    """By period, how far the stock is from what the one before leads to. A cyclic store starts as it ends."""
    first = periods[-1].energy_mwh if math.isnan(row.energy_mwh) else row.energy_mwh
    stocks, kept = [first, *(own.energy_mwh for own in periods)], 1 - row.loss_share_h
    return [
        own.energy_mwh - (kept**length if kept < 1 else 1) * before - length * own.gain_mw
        for own, before, length in zip(periods, stocks, hours, strict=False)
    ]
