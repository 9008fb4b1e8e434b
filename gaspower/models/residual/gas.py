"""Violations of the Weymouth, compressor, leak and heat-rate equations.

Flows are relative to the largest withdrawal, and squared pressures to the limit where they occur.
"""

import numpy as np

from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.power.data import Grid
from gaspower.models.arrays import column, positions, potentials
from gaspower.models.point import Point

_NO_FLOW = 1e-9


class GasCheck:
    def __init__(self, grid: Grid, gas: GasSystem) -> None:
        self.gas, self.base_mva = gas, grid.base_mva
        junctions, arcs, stages = gas.junctions, gas.arcs, gas.stages
        self.n = len(junctions)
        self.pi_min, self.pi_max = column(junctions, "pi_min"), column(junctions, "pi_max")
        self.start = positions(column(arcs, "from_junction", object), junctions)
        self.end = positions(column(arcs, "to_junction", object), junctions)
        self.scale = np.maximum(self.pi_max[self.start], self.pi_max[self.end])
        self.k, self.tilt = column(arcs, "k"), column(arcs, "tilt")
        self.rated = column(arcs, "rated").reshape(-1, 2).T
        kind = column(arcs, "kind", object)
        self.is_regulator = kind == "regulator"
        self.may_close, self.must_run = column(arcs, "may_close", bool), column(arcs, "must_run", bool)
        self.forward, self.backward = (column(arcs, f"passes_{way}", bool) for way in ("forward", "backward"))
        self.supply_at, self.demand_at, self.plant_at = (
            positions(column(table, "junction", object), junctions)
            for table in (gas.supplies, gas.demands, gas.plants)
        )
        self.supply_max, self.demand = column(gas.supplies, "flow_max"), column(gas.demands, "flow")
        self.plant_gen = positions(column(gas.plants, "gen", object), grid.gens)
        self.heat_rate = column(gas.plants, "heat_rate").reshape(-1, 3).T
        self.offtakes = [(limit, positions(plants, gas.plants)) for limit, plants in gas.offtakes.values()]
        self.stage_arc = positions(column(stages, "arc", object), arcs)
        self.inlet, self.outlet = (
            positions(column(stages, end, object), junctions) for end in ("inlet", "outlet")
        )
        numbers = (
            "sign",
            "ratio_min",
            "ratio_max",
            "inlet_pi_min",
            "outlet_pi_max",
            "mw_per_work",
            "work_max",
        )
        self.stage = {name: column(stages, name) for name in numbers}
        self.stage_fuel = column(stages, "fuel").reshape(-1, 3).T
        self.drive_arc = positions(grid.drives, arcs)

    def _at(self, junction: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(junction, values, self.n).astype(float, copy=False)

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        flow, supply, fuel = point["gas.flow"], point["gas.supply"], point["gas.fuel"]
        is_open = point["gas.open" if "gas.open" in point else "gas.arc_on"] > 0.5
        live = point["gas.live" if "gas.live" in point else "gas.junction_on"] > 0.5
        friction = flow * np.abs(flow) / self.k
        pi = point["gas.pi"] if "gas.pi" in point else self._fit_pressures(flow, friction, is_open)
        # Pipes, and any device that passes gas freely.
        law = np.abs(pi[self.start] - self.tilt * pi[self.end] - friction) / self.scale
        law = np.max([law, flow * ~self.forward, -flow * ~self.backward, self.must_run], axis=0)
        law = np.where(self.may_close, np.minimum(law, np.abs(flow)), law)
        found = {
            "pressure limits": np.maximum(self.pi_min - pi, pi - self.pi_max) / self.pi_max * live,
            "flow limits": np.maximum(self.rated[0] - flow, flow - self.rated[1]),
            "supply limits": supply - self.supply_max * point["gas.supply_on"] * point["gas.supply_capacity"],
        }
        surplus = (
            self._at(self.supply_at, supply)
            + self._at(self.end, flow)
            - self._at(self.start, flow)
            - self._at(self.demand_at, self.demand * (1 - point["gas.shed"]))
            - self._at(self.plant_at, fuel)
        )
        if len(self.stage_arc):
            surplus -= self._stages(point, flow, np.maximum(pi, 1e-12), law, found)
        if "gas.leak_rate" in point:
            rate = point["gas.leak_rate"] / 2 * is_open
            surplus -= (self._at(self.start, rate) + self._at(self.end, rate)) * np.sqrt(np.maximum(pi, 0))
        found["pipe and device laws"] = np.where(is_open, law, np.abs(flow))
        found["gas balance"] = np.abs(surplus)
        if len(self.plant_gen):
            mw = point["power.p_gen"][self.plant_gen] * self.base_mva
            idle, linear, quadratic = self.heat_rate / self.gas.mw_per_flow
            error = fuel - linear * mw - quadratic * mw**2
            # At no output, a plant may be stopped or burn its no-load fuel.
            stopped = np.abs(fuel) + np.abs(mw) / self.base_mva
            found["heat rates"] = np.minimum(np.abs(error - idle), stopped)
            found["offtake limits"] = np.array(
                [fuel[plants].sum() - limit for limit, plants in self.offtakes]
            )
        return found

    def _stages(
        self, point: Point, flow: np.ndarray, pi: np.ndarray, law: np.ndarray, found: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Put the law of each active stage into `law`, and return the fuel burnt at each junction."""
        stage, pi_in, pi_out = self.stage, pi[self.inlet], pi[self.outlet]
        through = stage["sign"] * flow[self.stage_arc]
        top = 1 + (stage["ratio_max"] - 1) * point["gas.stage_capacity"]
        work = through * ((pi_out / pi_in) ** (self.gas.exponent / 2) - 1)
        pressures = [
            stage["ratio_min"] ** 2 * pi_in - pi_out,
            pi_out - top**2 * pi_in,
            stage["inlet_pi_min"] - pi_in,
            pi_out - stage["outlet_pi_max"],
        ]
        beyond = np.max(pressures, axis=0) / self.scale[self.stage_arc]
        beyond = np.max([beyond, -through, work - stage["work_max"]], axis=0)
        active = (
            point["gas.engaged"] > 0.5 if "gas.engaged" in point else beyond < law[self.stage_arc] - _NO_FLOW
        )
        law[self.stage_arc[active]] = beyond[active]
        if len(self.drive_arc):
            shaft = np.bincount(self.stage_arc, active * work * stage["mw_per_work"], len(flow))
            found["electric drives"] = np.abs(shaft[self.drive_arc] / self.base_mva - point["power.drive"])
        idle, linear, quadratic = self.stage_fuel
        return self._at(self.inlet, active * (idle + linear * work + quadratic * work**2))

    def _fit_pressures(self, flow: np.ndarray, friction: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """Pressures for a formulation that has none: compressors in bypass, and each part of the network
        between regulators centred within its limits."""
        links = is_open & ~self.is_regulator & ~(self.may_close & (np.abs(flow) < _NO_FLOW))
        pi, island = potentials(
            self.n, self.start[links], self.end[links], friction[links], np.ones(links.sum())
        )
        low, high = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        np.maximum.at(low, island, self.pi_min - pi)
        np.minimum.at(high, island, self.pi_max - pi)
        return pi + (low[island] + high[island]) / 2
