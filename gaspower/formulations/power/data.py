"""The in-service power network in per unit and radians: what a power formulation reads."""

import math
from dataclasses import dataclass, field
from typing import Any

from gaspower.data.network import Network
from gaspower.data.validation import points
from gaspower.errors import InputError
from gaspower.formulations.options import Options


@dataclass(slots=True)
class Bus:
    p_demand: float
    q_demand: float
    g_shunt: float
    b_shunt: float
    v_min: float
    v_max: float
    priority: float
    reference: bool
    gens: list[str] = field(default_factory=list)
    drives: list[str] = field(default_factory=list)  # electric compressors
    leaving: list[str] = field(default_factory=list)  # branches whose from end is here
    entering: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Branch:
    from_bus: str
    to_bus: str
    impedance: complex
    charging: complex  # the shunt admittance at each end
    tap: float
    shift: float
    rating: float  # infinite when there is none
    angle_min: float  # infinite unless the objective is cost
    angle_max: float
    susceptance: float  # of the DC model, by the `susceptance` option
    dc_shift: float


@dataclass(slots=True)
class Gen:
    bus: str
    p_min: float  # at most 0 unless minimums apply
    p_max: float
    q_min: float
    q_max: float
    cost: tuple[float, ...]  # per hour: coefficients of 1, MW, MW², MW³
    cost_points: list[tuple[float, float]]


class Grid:
    """`buses`, `branches` and `gens` are dicts of records by id. `base_mva` is the unit of power."""

    def __init__(self, net: Network, options: Options) -> None:
        self.base_mva = base = net.base_mva
        self.buses = {
            row.Index: Bus(
                row.demand_mw / base,
                row.demand_mvar / base,
                row.shunt_mw / base,
                row.shunt_mvar / base,
                row.v_min_pu,
                row.v_max_pu,
                row.priority if options.priorities else 1.0,
                row.reference,
            )
            for row in net.buses.itertuples()
            if row.in_service
        }
        self.branches = {
            row.Index: _branch(row, base, options)
            for row in net.branches.itertuples()
            if row.in_service and row.from_bus in self.buses and row.to_bus in self.buses
        }
        junctions = set(net.junctions.index[net.junctions.in_service])
        unfuelled = set(net.plants.gen[~net.plants.junction.isin(junctions)])
        self.gens = {
            row.Index: _gen(row, base, options)
            for row in net.gens.itertuples()
            if row.in_service and row.bus in self.buses and row.Index not in unfuelled
        }
        #: The bus of each electric compressor.
        self.drives = {
            f"compressor:{row.Index}": row.bus
            for row in net.compressors.itertuples()
            if row.in_service and row.bus in self.buses and {row.from_junction, row.to_junction} <= junctions
        }
        #: The voltage nearest to 1 pu that each bus allows.
        self.flat_start = {i: min(max(1.0, bus.v_min), bus.v_max) for i, bus in self.buses.items()}
        for k, branch in self.branches.items():
            self.buses[branch.from_bus].leaving.append(k)
            self.buses[branch.to_bus].entering.append(k)
        for g, gen in self.gens.items():
            self.buses[gen.bus].gens.append(g)
        for c, i in self.drives.items():
            self.buses[i].drives.append(c)


def _branch(row: Any, base: float, options: Options) -> Branch:
    shift = math.radians(row.shift_deg)
    if options.susceptance == "powermodels":
        susceptance, dc_shift = row.x_pu / (row.r_pu**2 + row.x_pu**2), 0.0
    elif row.x_pu == 0 and options.power == "dc":
        raise InputError(f"branches, id {row.Index}: x_pu is 0, so its DC susceptance 1/x is infinite")
    else:
        susceptance, dc_shift = 1 / ((row.x_pu or row.r_pu) * row.tap), shift
    limited = options.objective == "cost"
    return Branch(
        row.from_bus,
        row.to_bus,
        complex(row.r_pu, row.x_pu),
        complex(row.g_pu, row.b_pu) / 2,
        row.tap,
        shift,
        row.rating_mva / base or math.inf,
        math.radians(row.angle_min_deg) if limited else -math.inf,
        math.radians(row.angle_max_deg) if limited else math.inf,
        susceptance,
        dc_shift,
    )


def _gen(row: Any, base: float, options: Options) -> Gen:
    p_min, p_max = row.p_min_mw / base, row.p_max_mw / base
    if options.objective != "cost" and not options.commitment:
        p_min, p_max = min(p_min, 0.0), max(p_max, 0.0)
    cost = (row.cost_0, row.cost_1, row.cost_2, row.cost_3)
    return Gen(
        row.bus, p_min, p_max, row.q_min_mvar / base, row.q_max_mvar / base, cost, points(row.cost_points)
    )
