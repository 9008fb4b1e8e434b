"""The multi-period problem: the joint problem once for each period, and the links between them."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.links.linepack import add_linepack, add_roots
from gaspower.formulations.links.stores import add_batteries, add_ramps, add_storages
from gaspower.formulations.registry import lookup
from gaspower.models.built import copies
from gaspower.models.periods.horizon import Horizon
from gaspower.models.problem import joint_problem
from gaspower.models.system import System

#: What must end with its starting stock under the cost objective: each pipe, or all of them together.
END_STOCKS = ("pipes", "total")


def starting_stocks(horizon: Horizon, system: System, pressure: Mapping[str, float]) -> dict[str, float]:
    arcs = system.gas.arcs
    return {
        a: room * (pressure[arcs[a].from_junction] + pressure[arcs[a].to_junction]) / 2
        for a, room in horizon.room.items()
    }


def multi_period_problem(
    horizon: Horizon, systems: list[System], pressure: Mapping[str, float], gas: str, end_stock: str
) -> pyo.ConcreteModel:
    """`period[t]` holds the steady blocks, and `link[t]` what ties them to the period before."""
    options, mva, tonnes = horizon.options, horizon.net.base_mva, horizon.tonnes
    m = pyo.ConcreteModel(horizon.net.name)
    m.PERIODS = pyo.RangeSet(0, len(systems) - 1)
    m.hours = pyo.Param(m.PERIODS, initialize=dict(enumerate(horizon.hours.tolist())), mutable=True)
    m.weight = pyo.Param(m.PERIODS, initialize=dict(enumerate(horizon.hours.tolist())), mutable=True)
    m.period, m.link = pyo.Block(m.PERIODS), pyo.Block(m.PERIODS)
    stock: Any = starting_stocks(horizon, systems[0], pressure)
    energy: Any = {i: row.energy_mwh / mva for i, row in horizon.batteries.items()}
    stored: Any = {i: row.stock_t / tonnes for i, row in horizon.storages.items()}
    limits = {i: (row.stock_min_t / tonnes, row.stock_max_t / tonnes) for i, row in horizon.storages.items()}
    junctions = list(dict.fromkeys(j for a in horizon.room for j in _ends(systems[0], a)))

    for t, system in enumerate(systems):
        now, link = m.period[t], m.link[t]
        now.transfer_attributes_from(joint_problem(system, options.power, gas))
        now.objective.deactivate()
        copies(now)[""].put(horizon.states[t], keep_edits=False)
        room = {a: size for a, size in horizon.room.items() if now.gas.arc_on[a].value}
        leaking = [o.component for o in horizon.states[t] if o.leak_m and o.component in room]
        add_roots(link, now.gas, system.gas, junctions, lookup("gas", gas).kind, options.segments)
        add_linepack(link, now.gas, system.gas, room, stock, m.hours[t], leaking)
        add_batteries(link, now.power, system.grid, horizon.batteries, energy, m.hours[t])
        add_storages(link, now.gas, limits, stored, m.hours[t])
        if t:
            last = m.period[t - 1]
            add_ramps(
                link,
                now.power,
                last.power,
                system.grid,
                horizon.ramps(t, system.grid),
                (m.hours[t] + m.hours[t - 1]) / 2,
            )
            earlier = {a: now.gas.open[a] <= last.gas.open[a] for a in leaking if systems[t - 1].closable}
            link.stays_closed = pyo.Constraint(list(earlier), rule=earlier)
        stock, energy, stored = link.stock, link.energy, link.stored

    if options.objective == "cost":
        _add_end(m, horizon, starting_stocks(horizon, systems[0], pressure), end_stock)
    m.objective = pyo.Objective(expr=pyo.quicksum(m.weight[t] * m.period[t].total for t in m.PERIODS))
    return m


def _ends(system: System, a: str) -> tuple[str, str]:
    return system.gas.arcs[a].from_junction, system.gas.arcs[a].to_junction


def end_groups(horizon: Horizon, serving: Any, end_stock: str) -> dict[str, list[str]]:
    """The segments whose stock must be made good together. A leaking pipe's need not."""
    leaking = {o.component for o in horizon.states[-1] if o.leak_m}
    pipes = {name: [f"pipe:{each}" for each in ids] for name, ids in horizon.segments.items()}
    pipes = {
        name: arcs for name, arcs in pipes.items() if all(a in serving and a not in leaking for a in arcs)
    }
    return (
        {"total": [a for arcs in pipes.values() for a in arcs]} if end_stock == "total" and pipes else pipes
    )


def _add_end(m: pyo.ConcreteModel, horizon: Horizon, first: Mapping[str, float], end_stock: str) -> None:
    link, last = m.link[m.PERIODS.last()], m.period[m.PERIODS.last()]
    groups = end_groups(horizon, link.stock, end_stock)
    m.end_linepack = pyo.Constraint(
        list(groups), rule=lambda m, g: sum(link.stock[a] - first[a] for a in groups[g]) >= 0
    )

    @m.Constraint([i for i, row in horizon.batteries.items() if last.power.gen_on[row.gen].value])
    def end_energy(m: Any, i: str) -> Any:
        row = horizon.batteries[i]
        return (
            link.energy[i]
            >= (row.energy_mwh if math.isnan(row.energy_end_mwh) else row.energy_end_mwh)
            / horizon.net.base_mva
        )

    @m.Constraint([i for i in horizon.storages if last.gas.supply_on[f"storage:{i}"].value])
    def end_stored(m: Any, i: str) -> Any:
        row = horizon.storages[i]
        return (
            link.stored[i]
            >= (row.stock_t if math.isnan(row.stock_end_t) else row.stock_end_t) / horizon.tonnes
        )
