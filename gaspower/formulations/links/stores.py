"""Batteries, gas storage and ramp limits. In the steady blocks a store is a source that can run backwards."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.power.common import running
from gaspower.formulations.power.data import Grid


def add_batteries(
    b: pyo.Block, power: pyo.Block, grid: Grid, rows: Mapping[str, Any], before: Mapping[str, Any], hours: Any
) -> None:
    """energy(t) = energy(t−1) + Δt·(η_charge·charge − discharge/η_discharge),  in per unit."""
    ids, mva = list(rows), grid.base_mva
    b.energy = pyo.Var(
        ids, bounds={i: (r.energy_min_mwh / mva, r.energy_max_mwh / mva) for i, r in rows.items()}
    )
    b.charge = pyo.Var(ids, bounds={i: (0, r.charge_max_mw / mva) for i, r in rows.items()}, initialize=0)
    b.discharge = pyo.Var(
        ids, bounds={i: (0, r.discharge_max_mw / mva) for i, r in rows.items()}, initialize=0
    )
    b.output = pyo.Constraint(ids, rule=lambda b, i: power.p_gen[rows[i].gen] == b.discharge[i] - b.charge[i])

    @b.Constraint(ids)
    def energy_balance(b: pyo.Block, i: str) -> Any:
        gain = rows[i].charge_efficiency * b.charge[i] - b.discharge[i] / rows[i].discharge_efficiency
        return b.energy[i] == before[i] + hours * gain

    # With losses, doing both at once would get rid of energy.
    lossy = [i for i, r in rows.items() if r.charge_efficiency * r.discharge_efficiency < 1]
    b.charging = pyo.Var(lossy, within=pyo.Binary, initialize=0)
    b.only_charge = pyo.Constraint(lossy, rule=lambda b, i: b.charge[i] <= b.charge[i].ub * b.charging[i])
    b.only_discharge = pyo.Constraint(
        lossy, rule=lambda b, i: b.discharge[i] <= b.discharge[i].ub * (1 - b.charging[i])
    )

    @b.Constraint([i for i in ids if rows[i].rating_mva < math.inf and hasattr(power, "q_gen")])
    def converter_limit(b: pyo.Block, i: str) -> Any:
        return (
            power.p_gen[rows[i].gen] ** 2 + power.q_gen[rows[i].gen] ** 2 <= (rows[i].rating_mva / mva) ** 2
        )


def add_storages(
    b: pyo.Block,
    gas: pyo.Block,
    limits: Mapping[str, tuple[float, float]],
    before: Mapping[str, Any],
    hours: Any,
) -> None:
    """stored(t) = stored(t−1) − Δt·supply."""
    b.stored = pyo.Var(list(limits), bounds=limits)
    b.storage_balance = pyo.Constraint(
        list(limits), rule=lambda b, i: b.stored[i] == before[i] - hours * gas.supply[f"storage:{i}"]
    )


def add_ramps(
    b: pyo.Block,
    power: pyo.Block,
    last: pyo.Block,
    grid: Grid,
    rates: Mapping[tuple[str, int], float],
    hours: Any,
) -> None:
    """±(p(t) − p(t−1)) ≤ Δt·rate,  by generator and sign. A unit may start at, and stop from, its minimum."""

    @b.Constraint(list(rates))
    def ramp(b: pyo.Block, g: str, sign: int) -> Any:
        jump = max(grid.gens[g].p_min, 0) * (1 - running(last if sign > 0 else power, g))
        return sign * (power.p_gen[g] - last.p_gen[g]) <= hours * rates[g, sign] + jump
