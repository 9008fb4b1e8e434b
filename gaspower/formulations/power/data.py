"""The in-service power network in per unit and radians: what a power formulation reads."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gaspower.data.capacity import power_limits
from gaspower.data.chp import chp_units
from gaspower.data.network import Network
from gaspower.data.schema import LEAST_REACTANCE
from gaspower.data.terminals import records
from gaspower.data.validation import points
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
    converters: list[tuple[str, str]] = field(default_factory=list)  # DC lines, each with "from" or "to"


@dataclass(slots=True)
class Branch:
    from_bus: str
    to_bus: str
    impedance: complex  # NaN if x_pu is empty
    charging: complex  # the shunt admittance at each end
    tap: float
    shift: float
    rating: float  # infinite when there is none
    angle_min: float  # infinite unless the objective is cost
    angle_max: float
    susceptance: float  # of the DC model, by the `susceptance` option; infinite if x_pu is 0, 0 if empty
    dc_shift: float
    rated_current: bool = False  # in AC, the rating is times the voltage


@dataclass(slots=True)
class Gen:
    bus: str
    p_min: float  # at most 0 unless minimums apply
    p_max: float
    q_min: float
    q_max: float
    cost: tuple[float, ...]  # per hour: coefficients of 1, MW, MW², MW³
    cost_points: list[tuple[float, float]]
    unlimited: bool = False  # `p_max` only stands in for an infinite capacity
    unlimited_below: bool = False

    @property
    def is_fixed(self) -> bool:
        """Whether it is a mere injection, which cannot follow load."""
        return self.p_min == self.p_max > 0


@dataclass(slots=True)
class DcLine:
    from_bus: str
    to_bus: str
    p_min: float  # at `from_bus`; at most 0 unless the objective is cost
    p_max: float
    loss: float
    loss_share: float
    q_from: tuple[float, float]  # the range of reactive output at each end
    q_to: tuple[float, float]
    cost: tuple[float, ...]  # per hour: coefficients of 1, MW, MW²
    unlimited: bool = False  # as for a generator
    unlimited_below: bool = False


class Grid:
    """`buses`, `branches`, `gens` and `dc_lines` hold records by id. `base_mva` is the unit of power."""

    def __init__(self, net: Network, options: Options, further_mw: float = 0.0) -> None:
        """`further_mw` is load that no table has, which unlimited generators must be able to serve."""
        self.base_mva = base = net.base_mva
        #: All that the terminals can inject and withdraw; and the angle across lines that a user has added.
        self.injection_max = self.further_angle = 0.0
        #: Where outages are decisions: by branch, whether it is on whatever they are.
        self.sure_branches: Sequence[bool] | None = None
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
            for row in records(net.buses)
            if row.in_service
        }
        self.branches = {
            row.Index: _branch(row, base, options)
            for row in records(net.branches)
            if row.in_service and row.from_bus in self.buses and row.to_bus in self.buses
        }
        #: The branches whose `x_pu` is empty. A formulation that reads their impedance is refused.
        self.without_reactance = [k for k, br in self.branches.items() if math.isnan(br.impedance.imag)]
        junctions = set(net.junctions.index[net.junctions.in_service])
        unfuelled = set(net.plants.gen[~net.plants.junction.isin(junctions)])
        self.gens = {
            row.Index: _gen(row, base, options)
            for row in records(net.gens.assign(**_limits(net, "gen", further_mw)))
            if row.in_service and row.bus in self.buses and row.Index not in unfuelled
        }
        self.dc_lines = {
            row.Index: _dc_line(row, base, options)
            for row in records(net.dc_lines.assign(**_limits(net, "dc_line", further_mw)))
            if row.in_service and row.from_bus in self.buses and row.to_bus in self.buses
        }
        #: The bus of each feeder.
        self.feeders = {
            row.Index: row.bus for row in records(net.feeders) if row.in_service and row.bus in self.buses
        }
        #: The bus of each electric compressor.
        self.drives = {
            f"compressor:{row.Index}": row.bus
            for row in records(net.compressors)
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
        for d, line in self.dc_lines.items():
            self.buses[line.from_bus].converters.append((d, "from"))
            self.buses[line.to_bus].converters.append((d, "to"))
        #: The angle of each bus at no load: 0, but behind phase shifts that no other path goes round.
        self.start_angle = self._start_angles()

    def _start_angles(self) -> dict[str, float]:
        if not any(branch.shift for branch in self.branches.values()):
            return dict.fromkeys(self.buses, 0.0)
        found: dict[str, float] = {}
        for root in sorted(self.buses, key=lambda i: not self.buses[i].reference):
            queue = deque([(root, 0.0)])
            while queue:
                i, angle = queue.popleft()
                if i in found:
                    continue
                found[i] = angle
                for branch in map(self.branches.__getitem__, self.buses[i].leaving + self.buses[i].entering):
                    step = (
                        (branch.to_bus, angle - branch.shift)
                        if branch.from_bus == i
                        else (branch.from_bus, angle + branch.shift)
                    )
                    (queue.append if branch.shift else queue.appendleft)(step)
        return {i: found[i] for i in self.buses}

    def start_difference(self, branch: Branch) -> float:
        """The angle across a branch at no load."""
        return self.start_angle[branch.from_bus] - self.start_angle[branch.to_bus]


def _limits(net: Network, kind: str, further_mw: float) -> dict[str, Any]:
    table = net.table(kind)
    endless = {"unlimited": table.p_max_mw == math.inf, "unlimited_below": table.p_min_mw == -math.inf}
    limits = {**power_limits(net, kind, further_mw), **endless}
    if kind == "gen" and (regions := {g: region.least_mw for g, (_, region) in chp_units(net).items()}):
        least = table.index.to_series().map(regions)
        limits["p_min_mw"] = limits["p_min_mw"].clip(
            lower=least.where(least <= limits["p_max_mw"], -math.inf)
        )
    return limits


def _branch(row: Any, base: float, options: Options) -> Branch:
    shift = math.radians(row.shift_deg)
    dc_shift = 0.0 if options.susceptance == "powermodels" else shift
    if math.isnan(row.x_pu):
        susceptance = 0.0
    elif options.susceptance == "powermodels" and (row.r_pu or row.x_pu):
        susceptance = row.x_pu / (row.r_pu**2 + row.x_pu**2)
    else:
        susceptance = 1 / (row.x_pu * row.tap) if row.x_pu else math.inf
    limited = options.objective == "cost"
    return Branch(
        row.from_bus,
        row.to_bus,
        complex(row.r_pu, row.x_pu) or complex(0, LEAST_REACTANCE),
        complex(row.g_pu, row.b_pu) / 2,
        row.tap,
        shift,
        row.rating_mva / base or math.inf,
        math.radians(row.angle_min_deg) if limited else -math.inf,
        math.radians(row.angle_max_deg) if limited else math.inf,
        susceptance,
        dc_shift,
        row.rated_current,
    )


def _gen(row: Any, base: float, options: Options) -> Gen:
    p_min, p_max = row.p_min_mw / base, row.p_max_mw / base
    if options.objective != "cost" and not options.commitment:
        p_min, p_max = min(p_min, 0.0), max(p_max, 0.0)
    cost = (row.cost_0, row.cost_1, row.cost_2, row.cost_3)
    return Gen(
        row.bus,
        p_min,
        p_max,
        row.q_min_mvar / base,
        row.q_max_mvar / base,
        cost,
        points(row.cost_points),
        row.unlimited,
        row.unlimited_below,
    )


def _dc_line(row: Any, base: float, options: Options) -> DcLine:
    p_min, p_max = row.p_min_mw / base, row.p_max_mw / base
    if options.objective != "cost":
        p_min, p_max = min(p_min, 0.0), max(p_max, 0.0)
    q_from = row.q_from_min_mvar / base, row.q_from_max_mvar / base
    q_to = row.q_to_min_mvar / base, row.q_to_max_mvar / base
    cost = (row.cost_0, row.cost_1, row.cost_2)
    return DcLine(
        row.from_bus,
        row.to_bus,
        p_min,
        p_max,
        row.loss_mw / base,
        row.loss_share,
        q_from,
        q_to,
        cost,
        row.unlimited,
        row.unlimited_below,
    )
