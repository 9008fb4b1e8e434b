"""The in-service gas network, scaled to about 1: what a gas formulation reads.

Pressure enters squared, as π = (p / pressure_base)². Flows are in units of `flow_base`.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from gaspower.data.capacity import full_fuel_mw, supply_limits
from gaspower.data.carriers import ARC_KINDS
from gaspower.data.fuel import FuelCurve
from gaspower.data.network import Network
from gaspower.data.terminals import part_terminals, records
from gaspower.formulations.options import Options


@dataclass(slots=True)
class Junction:
    pi_min: float
    pi_max: float
    supplies: list[str] = field(default_factory=list)
    demands: list[str] = field(default_factory=list)
    plants: list[str] = field(default_factory=list)
    stages: list[str] = field(default_factory=list)  # that draw their fuel here
    leaving: list[str] = field(default_factory=list)
    entering: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Arc:
    """Anything that joins two junctions. A pipe obeys f·|f| = k·(π_from − tilt·π_to)."""

    kind: str
    from_junction: str
    to_junction: str
    rated: tuple[float, float]  # the case's own flow limits, perhaps infinite
    k: float = math.inf
    tilt: float = 1.0  # above 1 uphill
    flow_min: float = -math.inf  # finite bounds that hold in every outage state
    flow_max: float = math.inf
    span: float = math.inf  # the largest |f| on Weymouth's curve; parallel pipes end at the same drop
    way: int = 0  # +1 or −1 if the case lets gas flow only forward, or only backward
    drop_min: float = 0.0  # the range of π_from − tilt·π_to; it includes 0
    drop_max: float = 0.0
    passes_forward: bool = True  # whether gas may pass while no stage is active
    passes_backward: bool = True
    may_close: bool = False
    #: Whether it joins two heights with no head of gas between them. Beside pipes, gas then circulates
    #: through it.
    skips_height: bool = False

    @property
    def has_bypass(self) -> bool:
        return self.passes_forward or (self.passes_backward and self.flow_min < 0)

    @property
    def must_run(self) -> bool:
        return not (self.may_close or self.passes_forward or self.passes_backward)


@dataclass(slots=True)
class Stage:
    """A compressor or regulator at work in one direction."""

    arc: str
    sign: int  # +1 from `from_junction` to `to_junction`
    inlet: str
    outlet: str
    ratio_min: float
    ratio_max: float
    inlet_pi_min: float
    outlet_pi_max: float
    fuel: tuple[float, float, float] = (0.0, 0.0, 0.0)  # coefficients of running, work and work²
    mw_per_work: float = 0.0
    work_max: float = math.inf  # from the power limit
    electric: bool = False


@dataclass(slots=True)
class Supply:
    junction: str
    flow_min: float  # 0 unless minimums apply
    flow_max: float
    cost: float
    unlimited: bool = False  # `flow_max` only stands in for an infinite capacity


@dataclass(slots=True)
class Demand:
    junction: str
    flow: float
    priority: float


@dataclass(slots=True)
class Plant:
    gen: str
    junction: str
    heat_rate: FuelCurve
    fuel_max: float
    start_fuel: float = 0.0  # the further flow in the period of a start

    def fuel_mw(self, output_mw: Any, running: Any = 1) -> Any:
        return self.heat_rate.fuel_mw(output_mw, running)


class GasSystem:
    """Dicts of records by id. Arcs and stages go by component id, such as "pipe:9"."""

    def __init__(
        self,
        net: Network,
        options: Options,
        bases: tuple[float, float] | None = None,
        further_mw: float = 0.0,
        hours: float = math.inf,
    ) -> None:
        """`bases` are the units of pressure and flow, where several systems must share them.

        `further_mw` is load that no table has, which unlimited supplies must be able to serve. `hours`
        is the length of a period, over which the fuel of a start is spread.
        """
        #: Whether the formulation claims Weymouth's law, so that what follows from it may be added.
        self.obeys_weymouth = True
        #: The junctions at which a schedule has cut a pipe.
        self.inner: Collection[str] = ()
        self.properties = net.gas
        junctions = net.junctions[net.junctions.in_service]
        supplies, demands = (
            table[table.in_service & table.junction.isin(junctions.index)]
            for table in (net.supplies, net.demands)
        )
        buses = net.buses.index[net.buses.in_service]
        starting_mw = net.plants.start_fuel_mwh.fillna(0.0) / hours * options.commitment
        supplies = supplies.assign(
            unlimited=supplies.flow_max == math.inf,
            flow_max=supply_limits(net, further_mw + starting_mw.sum()).reindex(supplies.index),
        )
        gens = net.gens.index[net.gens.in_service & net.gens.bus.isin(buses)]
        plants = net.plants[net.plants.gen.isin(gens) & net.plants.junction.isin(junctions.index)]
        fuel = full_fuel_mw(net, further_mw)[plants.index] / net.gas.mw_per_flow
        low, high = (junctions.p_fixed.fillna(junctions[limit]) for limit in ("p_min", "p_max"))
        self.pressure_base = float(max(high + net.gas.gauge_offset, default=1.0))
        taken = [
            -end.low_mw / net.gas.mw_per_flow for end in part_terminals(net.table) if end.carrier == "gas"
        ]
        self.flow_base = float(max([*demands.flow.abs(), *fuel], default=0.0) or max([0.0, *taken])) or 1.0
        self.pressure_base, self.flow_base = bases or (self.pressure_base, self.flow_base)
        base = self.flow_base
        self.mw_per_flow = net.gas.mw_per_flow * base
        self.exponent = net.gas.compression_exponent

        minimums = options.objective == "cost" or options.commitment
        self.junctions = {
            j: Junction(self._pi(a), self._pi(b)) for j, a, b in zip(junctions.index, low, high, strict=True)
        }
        self.supplies = {
            r.Index: Supply(
                r.junction, r.flow_min / base * minimums, r.flow_max / base, r.cost * base, r.unlimited
            )
            for r in records(supplies)
        }
        self.demands = {
            r.Index: Demand(r.junction, r.flow / base, r.priority if options.priorities else 1.0)
            for r in records(demands)
        }
        starting = (starting_mw / self.mw_per_flow).to_dict()
        self.plants = {
            r.Index: Plant(
                r.gen,
                r.junction,
                FuelCurve(r.fuel_0_mw, r.fuel_1, r.fuel_2),
                fuel[r.Index] / base + starting[r.Index],
                starting[r.Index],
            )
            for r in records(plants)
        }
        #: Fuel limits that plants share: the limit, and the plants.
        self.offtakes: dict[str, tuple[float, list[str]]] = {}
        for r in records(plants[plants.offtake_max < math.inf]):
            name = r.offtake or f"plant:{r.Index}"
            self.offtakes.setdefault(name, (r.offtake_max / base, []))[1].append(r.Index)

        self.arcs: dict[str, Arc] = {}
        self.stages: dict[str, Stage] = {}
        self._elevation = junctions.elevation_m.to_dict()
        for kind in ARC_KINDS:
            for row in records(net.table(kind)):
                if (
                    row.in_service
                    and row.from_junction in self.junctions
                    and row.to_junction in self.junctions
                ):
                    self._add_arc(
                        kind, row, unpowered=kind == "compressor" and row.bus and row.bus not in buses
                    )
        #: The arcs with a pressure drop: pipes and resistors.
        self.pipes = {a: arc for a, arc in self.arcs.items() if arc.k < math.inf}
        #: The arcs that are not simply open while no stage is active.
        self.choosing = [a for a, arc in self.arcs.items() if arc.may_close or arc.must_run]
        for name in ("supplies", "demands", "plants"):
            for key, item in getattr(self, name).items():
                getattr(self.junctions[item.junction], name).append(key)

    def _pi(self, pressure: float) -> float:
        return ((pressure + self.properties.gauge_offset) / self.pressure_base) ** 2

    def _add_arc(self, kind: str, row: Any, unpowered: bool) -> None:
        a, i, j = f"{kind}:{row.Index}", row.from_junction, row.to_junction
        one_way = (
            kind in ("regulator", "compressor")
            and not row.bypass
            and not (kind == "compressor" and row.two_way)
        )
        rated = (0.0 if one_way else row.flow_min / self.flow_base, row.flow_max / self.flow_base)
        self.arcs[a] = arc = Arc(kind, i, j, rated, may_close=kind in ("valve", "regulator"))
        if kind in ("pipe", "resistor"):
            rise = self._elevation[j] - self._elevation[i] if kind == "pipe" else 0.0
            factor, arc.tilt = self.properties.elevation_factors(rise)
            arc.k = factor * row.k * (self.pressure_base / self.flow_base) ** 2
        arc.skips_height = kind != "pipe" and self._elevation[i] != self._elevation[j]
        start, end = self.junctions[i], self.junctions[j]
        arc.drop_min = min(start.pi_min - arc.tilt * end.pi_max, 0.0)
        arc.drop_max = max(start.pi_max - arc.tilt * end.pi_min, 0.0)
        start.leaving.append(a)
        end.entering.append(a)
        if kind in ("compressor", "regulator"):
            ways = [(a, 1, i, j), (f"{a}:reverse", -1, j, i)]
            for s, sign, inlet, outlet in ways[: 2 if kind == "compressor" and row.two_way else 1]:
                limits = (row.ratio_min, row.ratio_max, self._pi(row.inlet_p_min), self._pi(row.outlet_p_max))
                self.stages[s] = stage = Stage(a, sign, inlet, outlet, *limits)
                if kind == "compressor":
                    stage.fuel = (row.fuel_0 / self.flow_base, row.fuel_1, row.fuel_2 * self.flow_base)
                    stage.mw_per_work = self.properties.shaft_mw_per_work(row.efficiency) * self.flow_base
                    stage.work_max = 0.0 if unpowered else row.power_max_mw / stage.mw_per_work
                    stage.electric = bool(row.bus) and not unpowered
                    self.junctions[inlet].stages.append(s)
            arc.passes_forward, arc.passes_backward = False, row.bypass
        if kind == "compressor":
            arc.may_close = row.may_close
            arc.passes_forward = (row.bypass and row.bypass_forward) or self._idles_freely(a)
            arc.passes_backward = row.bypass or self._idles_freely(f"{a}:reverse")

    def _idles_freely(self, s: str) -> bool:
        """Whether a stage can run at a ratio of 1 for nothing, which is the same as a bypass."""
        if (stage := self.stages.get(s)) is None or stage.ratio_min > 1 or stage.fuel[0]:
            return False
        one, two = self.junctions[stage.inlet], self.junctions[stage.outlet]
        return stage.inlet_pi_min <= max(one.pi_min, two.pi_min) and stage.outlet_pi_max >= min(
            one.pi_max, two.pi_max
        )

    def may_as_well_run(self, s: str) -> bool:
        """Whether a one-way compressor can do all that its bypass can while active, and at no more cost."""
        arc = self.arcs[a := self.stages[s].arc]
        one_way = arc.flow_min >= 0 and f"{a}:reverse" not in self.stages
        return one_way and not arc.may_close and self._idles_freely(s)

    def bundles(self) -> list[dict[str, float]]:
        """Parallel pipes, each with the signed flow that it carries at a drop of 1 across the bundle."""
        bundles: dict[Any, dict[str, float]] = {}
        for a, pipe in self.pipes.items():
            i, j = pipe.from_junction, pipe.to_junction
            conductance = math.sqrt(pipe.k) if i < j else -math.sqrt(pipe.k * pipe.tilt)
            bundles.setdefault((min(i, j), max(i, j), pipe.tilt == 1), {})[a] = conductance
        return list(bundles.values())

    def throughput_max(self, s: str) -> float:
        arc = self.arcs[self.stages[s].arc]
        return arc.flow_max if self.stages[s].sign > 0 else -arc.flow_min

    def work_per_flow(self, ratio: Any) -> Any:
        return ratio**self.exponent - 1

    def work_ceiling(self, s: str) -> float:
        """The most work that a stage can do: at its power limit, or at full flow and ratio."""
        stage = self.stages[s]
        return min(stage.work_max, self.throughput_max(s) * max(self.work_per_flow(stage.ratio_max), 0.0))

    def work_matters(self, s: str) -> bool:
        """Whether a stage's work burns fuel, draws power, or can reach its limit."""
        stage = self.stages[s]
        return any(stage.fuel) or stage.electric or self.work_ceiling(s) == stage.work_max
