"""The equipment of a heat network: links, sources whose fuel is not modelled, and stores."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.parts.part import Bundled


class HeatLink(Bundled):
    """received = (1 − loss_share)·sent"""

    kind, converts, inputs = "heat_link", True, ("sent",)

    def add(self, b: pyo.Block, row: Any, options: Options) -> None:
        b.loss = pyo.Constraint(expr=b.received_mw == (1 - row.loss_share) * -b.sent_mw)

    def violation(self, row: Any, solved: Any) -> float:
        return abs(solved.received_mw + (1 - row.loss_share) * solved.sent_mw)


class HeatSource(Bundled):
    """Such as an oil boiler or waste heat. One that has pumps is a source only while their bus is live."""

    kind, converts, inputs = "heat_source", True, ("pump",)

    def add(self, b: pyo.Block, row: Any, options: Options) -> Any:
        if row.pump_bus:
            b.pumping = pyo.Constraint(expr=-b.pump_mw == row.pump_share * b.output_mw)
        return (
            row.cost_0 * b.on + row.cost_1 * b.output_mw + (row.cost_2 * b.output_mw**2 if row.cost_2 else 0)
        )

    def violation(self, row: Any, solved: Any) -> float:
        return abs(solved.pump_mw + row.pump_share * solved.output_mw) if row.pump_bus else 0.0


class HeatStore(Bundled):
    """stock(t) = (1 − loss_share_h)^Δt·stock(t−1) − Δt·output,  for the stock above the least."""

    kind, needs_time, reports = "heat_store", True, ("energy_mwh",)

    def add(self, b: pyo.Block, row: Any, options: Options) -> None:
        b.stock = pyo.Var(bounds=(0, (row.energy_max_mwh - row.energy_min_mwh) * b.built_share), initialize=0)
        b.energy_mwh = pyo.Expression(expr=row.energy_min_mwh * b.built_share + b.stock)

    def link(
        self, b: pyo.Block, row: Any, periods: Sequence[Any], hours: Sequence[Any], options: Options
    ) -> None:
        idle, share = row.energy_mwh - row.energy_min_mwh, periods[0].built_share
        stock = idle * share
        b.balance = pyo.ConstraintList()
        for period, length in zip(periods, hours, strict=True):
            kept = (1 - row.loss_share_h) ** length if row.loss_share_h else 1
            b.balance.add(period.stock == kept * stock - length * period.output_mw)
            stock, idle = period.stock, kept * idle
        if options.objective == "cost":
            least = idle if math.isnan(row.energy_end_mwh) else row.energy_end_mwh - row.energy_min_mwh
            b.end_stock = pyo.Constraint(expr=stock >= least * share * periods[-1].on)

    def unaccounted_mwh(self, b: Any, planned: Mapping[str, Any], hours: float) -> Any:
        return b.energy_mwh - planned["energy_mwh"] + hours * b.output_mw

    def advance(self, row: Any, solved: Sequence[Any], hours: Sequence[float]) -> dict[str, float]:
        return {"energy_mwh": min(max(solved[-1].energy_mwh, row.energy_min_mwh), row.energy_max_mwh)}

    def link_violation(self, row: Any, solved: Sequence[Any], hours: Sequence[float]) -> float:
        stock, worst = row.energy_mwh - row.energy_min_mwh, 0.0
        for period, length in zip(solved, hours, strict=True):
            stock = (1 - row.loss_share_h) ** length * stock - length * period.output_mw
            worst = max(worst, abs(row.energy_min_mwh + stock - period.energy_mwh) / length)
        return worst
