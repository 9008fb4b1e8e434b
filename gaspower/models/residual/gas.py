"""Violations of the Weymouth, compressor and leak equations.

Flows are relative to the largest withdrawal, and squared pressures to the limit where they occur.
"""

import numpy as np

from gaspower.engine.point import Point
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.handles import GAS
from gaspower.parts.arrays import column, positions, potentials

_NO_FLOW = 1e-9


class GasCheck:
    def __init__(self, gas: GasSystem) -> None:
        self.gas = gas
        junctions, arcs, stages = gas.junctions, gas.arcs, gas.stages
        self.n, self.is_end = len(junctions), np.array([j not in gas.inner for j in junctions])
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

    def _at(self, junction: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(junction, values, self.n).astype(float, copy=False)

    def violations(self, point: Point, injected: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """`injected` is what the terminals give to each junction.

        Also returns each arc's shaft power in MW.
        """
        flow = point[GAS.flow]
        is_open = point[GAS.open if GAS.open in point else GAS.arc_on] > 0.5
        live = point[GAS.live if GAS.live in point else GAS.junction_on] > 0.5
        friction = flow * np.abs(flow) / self.k
        pi = point[GAS.pi] if GAS.pi in point else self._fit_pressures(flow, friction, is_open)
        # Pipes, and any device that passes gas freely.
        law = np.abs(pi[self.start] - self.tilt * pi[self.end] - friction) / self.scale
        law = np.max([law, flow * ~self.forward, -flow * ~self.backward, self.must_run], axis=0)
        law = np.where(self.may_close, np.minimum(law, np.abs(flow)), law)
        found = {
            "pressure limits": np.maximum(self.pi_min - pi, pi - self.pi_max) / self.pi_max * live,
            "flow limits": np.maximum(self.rated[0] - flow, flow - self.rated[1]),
        }
        surplus, shaft_mw = (
            injected + self._at(self.end, flow) - self._at(self.start, flow),
            np.zeros(len(flow)),
        )
        if len(self.stage_arc):
            burnt, shaft_mw = self._stages(point, flow, np.maximum(pi, 1e-12), law)
            surplus -= burnt
        if GAS.leak_rate in point:
            rate = point[GAS.leak_rate] / 2 * is_open
            orifices = (self._at(self.start, rate) + self._at(self.end, rate)) * self.is_end
            surplus -= orifices * np.sqrt(np.maximum(pi, 0))
        found["pipe and device laws"] = np.where(is_open, law, np.abs(flow))
        found["gas balance"] = np.abs(surplus)
        return found, shaft_mw

    def _stages(
        self, point: Point, flow: np.ndarray, pi: np.ndarray, law: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Put the law of each active stage into `law`. Returns the fuel by junction, and the MW by arc."""
        stage, pi_in, pi_out = self.stage, pi[self.inlet], pi[self.outlet]
        through = stage["sign"] * flow[self.stage_arc]
        top = 1 + (stage["ratio_max"] - 1) * point[GAS.stage_capacity]
        work = through * ((pi_out / pi_in) ** (self.gas.exponent / 2) - 1)
        pressures = [
            stage["ratio_min"] ** 2 * pi_in - pi_out,
            pi_out - top**2 * pi_in,
            stage["inlet_pi_min"] - pi_in,
            pi_out - stage["outlet_pi_max"],
        ]
        beyond = np.max(pressures, axis=0) / self.scale[self.stage_arc]
        beyond = np.max([beyond, -through, work - stage["work_max"]], axis=0)
        active = point[GAS.engaged] > 0.5 if GAS.engaged in point else beyond < law[self.stage_arc] - _NO_FLOW
        law[self.stage_arc[active]] = beyond[active]
        shaft_mw = np.bincount(self.stage_arc, active * work * stage["mw_per_work"], len(flow))
        idle, linear, quadratic = self.stage_fuel
        return self._at(self.inlet, active * (idle + linear * work + quadratic * work**2)), shaft_mw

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
