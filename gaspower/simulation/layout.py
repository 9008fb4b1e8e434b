"""A network's gas tables as links, compiled once, and the flow through them in any outage state."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from gaspower.data.capacity import supply_limits
from gaspower.data.carriers import ARC_KINDS
from gaspower.data.network import Network
from gaspower.data.stand_ins import with_stand_ins
from gaspower.data.units import ATMOSPHERE_PA
from gaspower.simulation.condition import Condition
from gaspower.simulation.links import SteadyState, make_links, solve_links


class Flow(NamedTuple):
    """A steady state, in the case's units."""

    status: str
    iterations: int
    residual: float
    pressure: np.ndarray  # by junction, absolute; NaN where it is cut off, or would be below zero
    live: np.ndarray  # by junction
    injection: np.ndarray  # by junction
    served: np.ndarray  # by junction
    leak: np.ndarray  # by pipe
    flow: dict[str, np.ndarray]  # by kind of arc
    work: np.ndarray  # by compressor
    fuel: np.ndarray  # by compressor


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """part/whole, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)


def reachable(nodes: int, start: np.ndarray, end: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Which nodes can be reached from those marked in `sources`, along arcs from `start` to `end`."""
    roots = np.flatnonzero(sources)
    tails, heads = np.concatenate([start, np.full(len(roots), nodes)]), np.concatenate([end, roots])
    pointers = np.concatenate([[0], np.bincount(tails, minlength=nodes + 1).cumsum()])
    graph = csr_array((np.ones(len(tails)), heads[tails.argsort()], pointers), shape=(nodes + 1, nodes + 1))
    found = np.zeros(nodes + 1, bool)
    found[breadth_first_order(graph, nodes, return_predecessors=False)] = True
    return found[:-1]


class GasLayout:
    """With `limits`, flows keep to their limits and loads give way at their least pressure.

    Without, loads are fixed, and of the flow limits only the direction of one-way arcs is kept.
    """

    def __init__(self, net: Network, limits: bool) -> None:
        net = with_stand_ins(net)
        self.net, self.limits = net, limits
        junctions = net.junctions
        self.size = len(junctions)
        self.at = {kind: self._where(net.table(kind).junction) for kind in ("supply", "demand", "plant")}
        self.demand = net.demands.flow.to_numpy()
        # The pressures here are absolute.
        p_min, self.p_max, self.p_set = (
            junctions.p_fixed.fillna(junctions[name]).to_numpy() + net.gas.gauge_offset
            for name in ("p_min", "p_max", "p_set")
        )
        self.p_scale = float(np.nanmax([*self.p_max, *self.p_set]))
        self.p_supply = np.where(np.isnan(self.p_set), self.p_max, self.p_set)
        self.p_adequate = np.maximum(p_min, ATMOSPHERE_PA / net.gas.pa_per_pressure)
        self.p_adequate = np.where(self.p_adequate < self.p_max, self.p_adequate, p_min)
        self.slack = ~np.isnan(self.p_set[self.at["supply"]])
        self.scheduled = net.supplies.flow_set.notna().to_numpy() & ~self.slack
        self.supply_max = np.where(self.scheduled, net.supplies.flow_set, supply_limits(net))
        self.ratio_max = net.compressors.ratio_max.to_numpy()
        self.blocks_when_off = ~(net.compressors.bypass & net.compressors.bypass_forward).to_numpy()
        self.burn = net.compressors[["fuel_0", "fuel_1", "fuel_2"]].to_numpy().T

        parts = [self._arc_links(kind) for kind in ARC_KINDS]
        edges = np.cumsum([0, *map(len, parts)])
        self.span = {kind: slice(edges[i], edges[i + 1]) for i, kind in enumerate(ARC_KINDS)}
        # A regulator's bypass is a check valve that points the other way.
        regulators = parts[ARC_KINDS.index("regulator")]
        back = np.where(net.regulators.bypass, -regulators["f_min"], 0.0)
        regulators["f_min"] = 0.0
        self.arcs = np.concatenate(
            [*parts, make_links(regulators["end"], regulators["start"], f_min=0, f_max=back)]
        )
        self.span["bypass"] = slice(edges[-1], len(self.arcs))
        self.pipes = self.arcs[self.span["pipe"]]

    def _where(self, junctions: pd.Series) -> np.ndarray:
        return self.net.junctions.index.get_indexer(junctions)

    def _arc_links(self, kind: str) -> np.ndarray:
        frame = self.net.table(kind)
        start, end = self._where(frame.from_junction), self._where(frame.to_junction)
        links = make_links(start, end)
        for field, limit in (("f_min", frame.flow_min), ("f_max", frame.flow_max)):
            links[field] = limit if self.limits else np.where(limit == 0, 0.0, links[field])
        if kind in ("pipe", "resistor"):
            height = self.net.junctions.elevation_m.to_numpy() * (kind == "pipe")
            factors = [self.net.gas.elevation_factors(rise) for rise in height[end] - height[start]]
            length_factor, links["lift"] = np.reshape(factors, (-1, 2)).T
            links["resistance"] = 1 / (length_factor * frame.k * self.p_scale**2)
        elif kind in ("regulator", "compressor"):
            by_ratio = (frame.ratio_set.notna() & frame.outlet_p_set.isna()).to_numpy()
            offset = self.net.gas.gauge_offset
            outlet = (frame.outlet_p_set + offset).fillna(
                (frame.outlet_p_max + offset).clip(upper=self.p_max[end])
            )
            if kind == "compressor":
                links["f_min"][~(frame.bypass | frame.two_way).to_numpy()] = 0.0
            links["target"] = np.where(by_ratio, 0.0, (outlet / self.p_scale) ** 2)
            links["low"] = np.where(by_ratio, frame.ratio_set**2, float(kind == "compressor"))
            links["high"] = np.where(by_ratio, frame.ratio_set, frame.ratio_max) ** 2
        return links

    def total(self, kind: str, values: np.ndarray) -> np.ndarray:
        """By junction, the sum of `values` over its supplies, demands or plants."""
        return np.bincount(self.at[kind], values, self.size).astype(float)

    def open_arcs(self, condition: Condition) -> np.ndarray:
        share = np.concatenate([condition.share[kind] for kind in (*ARC_KINDS, "regulator")])
        up = condition.share["junction"] > 0
        passable = self.arcs["f_min"] < self.arcs["f_max"]
        return (share > 0) & up[self.arcs["start"]] & up[self.arcs["end"]] & passable

    def reach(self, is_open: np.ndarray, sources: np.ndarray, directed: bool = True) -> np.ndarray:
        """The junctions to which gas can flow from `sources`."""
        start, end = self.arcs["start"], self.arcs["end"]
        forward = is_open & ((self.arcs["f_max"] > 0) | (not directed))
        back = is_open & ((self.arcs["f_min"] < 0) | (not directed))
        tails, heads = (
            np.concatenate([start[forward], end[back]]),
            np.concatenate([end[forward], start[back]]),
        )
        return reachable(self.size, tails, heads, sources)

    def sources(self, condition: Condition) -> tuple[np.ndarray, np.ndarray]:
        """By junction: the fixed injection, and the capacity of the supplies that hold their pressure."""
        capacity = self.supply_max * condition.share["supply"]
        fixed = self.total("supply", capacity * self.scheduled)
        fixed += self.total("demand", np.maximum(-self.demand, 0) * condition.share["demand"])
        holding = self.total("supply", capacity * ~self.scheduled)
        up = condition.share["junction"]
        return (0 * fixed, (fixed + holding) * up) if self.limits else (fixed * up, holding * up)

    def supplied(self, condition: Condition, flow: Flow) -> tuple[np.ndarray, np.ndarray]:
        """Each junction's injection, shared out: (by supply, by negative demand)."""
        fixed, holding = self.sources(condition)
        rate = ratio(flow.injection - fixed, holding)
        scheduled = rate if self.limits else flow.live
        at = self.at["supply"]
        supply = (
            self.supply_max * condition.share["supply"] * np.where(self.scheduled, scheduled[at], rate[at])
        )
        return supply, np.maximum(-self.demand, 0) * condition.share["demand"] * scheduled[self.at["demand"]]

    def loads(self, condition: Condition) -> np.ndarray:
        """By junction, the demands that are in service."""
        return self.total("demand", np.maximum(self.demand, 0) * condition.share["demand"])

    def live(self, condition: Condition) -> tuple[np.ndarray, np.ndarray]:
        """The junctions that have a pressure, and the open arcs between them."""
        is_open = self.open_arcs(condition)
        fixed, holding = self.sources(condition)
        sources = holding > 0
        if fixed.any():
            sources |= (fixed > 0) & self.reach(is_open, sources, directed=False)
        live = self.reach(is_open, sources)
        return live, is_open & live[self.arcs["start"]] & live[self.arcs["end"]]

    def flow(self, condition: Condition, load: np.ndarray, running: np.ndarray, method: str) -> Flow:
        """`load` is by junction. Compressors that are not `running`, or face reverse flow, are bypassed."""
        if (closed := self.blocks_when_off & ~running).any():
            condition = condition._replace(
                share=condition.share | {"compressor": condition.share["compressor"] * ~closed}
            )
        live, used = self.live(condition)
        fixed, holding = (values * live for values in self.sources(condition))
        load = load * live
        opening = self.net.gas.leak_per_pressure(1.0) * condition.leak_m**2 * used[self.span["pipe"]]
        ends = np.concatenate([self.pipes["start"], self.pipes["end"]])
        vent = np.bincount(ends, np.tile(opening / 2, 2), self.size) * self.p_scale
        unit = float(load.sum() + vent.sum() + fixed.sum()) or float(holding.sum()) or 1.0

        ground = self.size
        supply_at, load_at, vent_at = map(np.flatnonzero, (holding, load + fixed, vent))
        held = (self.p_supply[supply_at] / self.p_scale) ** 2
        supplies = make_links(np.full(len(held), ground), supply_at, low=held, high=held)
        bounded = self.limits | np.isnan(self.p_set[supply_at])
        supplies["f_min"][bounded], supplies["f_max"][bounded] = 0.0, holding[supply_at][bounded]
        drawn = (load - fixed)[load_at]
        least = (self.p_adequate[load_at] / self.p_scale) ** 2
        loads = make_links(load_at, ground, lift=least, f_min=0.0 if self.limits else drawn, f_max=drawn)
        vents = make_links(vent_at, ground, lift=0.0, resistance=1 / vent[vent_at] ** 2)
        links = np.concatenate([self.arcs, supplies, loads, vents])
        kept = np.concatenate([used, np.ones(len(links) - len(used), bool)])
        links["resistance"] *= unit**2
        links["f_min"] /= unit
        links["f_max"] /= unit
        stations, share = links[self.span["compressor"]], condition.share["compressor"]
        derated = (1 + (self.ratio_max - 1) * share) ** 2  # it keeps that share of its ratios above 1
        stations["high"] = np.where(share < 1, np.minimum(stations["high"], derated), stations["high"])
        stations["low"] = np.minimum(stations["low"], stations["high"])
        number = np.append(live, True).cumsum() - 1
        links["start"], links["end"] = number[links["start"]], number[links["end"]]

        solution, flows, work = self._settle(links, kept, running, int(number[-1]) + 1, unit, method)
        pressure = np.full(self.size, np.nan)
        squared = solution.x[:-1]
        pressure[live] = np.where(squared > -1e-9, np.sqrt(np.abs(squared)), np.nan) * self.p_scale
        by_kind = {kind: flows[span] for kind, span in self.span.items()}
        by_kind["regulator"] = by_kind["regulator"] - by_kind.pop("bypass")
        supplied, taken = np.split(flows[len(used) :], np.cumsum([len(supplies), len(loads)]))[:2]
        injection, served = fixed.copy(), load.copy()
        injection[supply_at] += supplied
        if self.limits:
            served[load_at] = np.clip(taken, 0, drawn)
        leak = opening * np.nan_to_num(pressure[self.pipes["start"]] + pressure[self.pipes["end"]]) / 2
        summary = solution.status, solution.iterations, solution.residual
        return Flow(*summary, pressure, live, injection, served, leak, by_kind, work, self._fuel(work))

    def _fuel(self, work: np.ndarray) -> np.ndarray:
        return self.burn[0] * (work > 0) + self.burn[1] * work + self.burn[2] * work**2

    def _settle(
        self, links: np.ndarray, kept: np.ndarray, running: np.ndarray, nodes: int, unit: float, method: str
    ) -> tuple[SteadyState, np.ndarray, np.ndarray]:
        """(solution, flows, work), once no running compressor has reverse flow or is short-circuited."""
        span = self.span["compressor"]
        stations = links[span]
        running = running & kept[span]
        flows = np.zeros(len(links))

        def work(x: np.ndarray, f: np.ndarray) -> np.ndarray:
            flows[kept] = f * unit
            inlet = np.maximum(x[stations["start"]], 1e-12)
            squared = np.clip(stations["target"] / inlet, stations["low"], stations["high"])
            boost = squared ** (self.net.gas.compression_exponent / 2) - 1
            return np.where(running & (flows[span] > 1e-8 * unit), flows[span] * np.maximum(boost, 0), 0.0)

        def fuel(x: np.ndarray, f: np.ndarray) -> np.ndarray:
            return np.bincount(stations["start"], self._fuel(work(x, f)) / unit, nodes)

        iterations = 0
        while True:
            stations["low"][~running] = stations["high"][~running] = 1.0
            stations["target"][~running] = 0.0
            burns = self.burn[:, running].any()
            tolerance = 1e-7 if self.limits else 1e-11
            solution = solve_links(nodes, links[kept], method, tolerance, fuel if burns else None)
            iterations += solution.iterations
            done = work(solution.x, solution.f)
            backward = running & (flows[span] < -1e-8 * unit)
            shorted = running & (np.abs(flows[span]) > 1e3 * unit) & (solution.status != "converged")
            stop = shorted if shorted.any() else backward
            if not stop.any():
                return solution._replace(iterations=iterations), flows, done
            running[np.abs(flows[span] * stop).argmax()] = False
