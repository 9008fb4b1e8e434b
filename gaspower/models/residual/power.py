"""Violations of the power flow equations, in per unit, or as a share of any flow above 1 pu.

A formulation with reactive power is held to the AC equations, and any other to the DC ones.
"""

import numpy as np

from gaspower.formulations.power.data import Grid
from gaspower.models.arrays import column, positions, potentials
from gaspower.models.point import Point

#: In fitting angles, a branch without reactance is this many times as stiff as any other.
_TIE = 1e6


class PowerCheck:
    def __init__(self, grid: Grid) -> None:
        buses, branches, gens = grid.buses, grid.branches, grid.gens
        self.n = len(buses)
        self.start = positions(column(branches, "from_bus", object), buses)
        self.end = positions(column(branches, "to_bus", object), buses)
        self.gen_bus = positions(column(gens, "bus", object), buses)
        self.drive_bus = positions(grid.drives.values(), buses)
        self.demand = column(buses, "p_demand") + 1j * column(buses, "q_demand")
        self.loads = np.flatnonzero(self.demand)
        self.shunt = column(buses, "g_shunt") - 1j * column(buses, "b_shunt")
        self.ac_shunts, self.dc_shunts = np.flatnonzero(self.shunt), np.flatnonzero(self.shunt.real)
        self.v_min, self.v_max = column(buses, "v_min"), column(buses, "v_max")
        self.impedance, self.charging = (
            column(branches, name, complex) for name in ("impedance", "charging")
        )
        self.turns = column(branches, "tap") * np.exp(1j * column(branches, "shift"))
        self.susceptance, self.dc_shift = column(branches, "susceptance"), column(branches, "dc_shift")
        self.tied = np.isinf(self.susceptance)
        self.susceptance[self.tied] = _TIE * np.abs(self.susceptance[~self.tied]).max(initial=1)
        self.centre = np.array([grid.start_difference(branch) for branch in branches.values()])
        self.rating, self.rated_current = column(branches, "rating"), column(branches, "rated_current", bool)
        lines = grid.dc_lines
        self.line_ends = [positions(column(lines, end, object), buses) for end in ("from_bus", "to_bus")]
        self.line = {
            name: column(lines, name) for name in ("p_min", "p_max", "loss", "loss_share", "q_from", "q_to")
        }
        self.angle_min, self.angle_max = column(branches, "angle_min"), column(branches, "angle_max")
        self.has_angle_limits = bool(np.isfinite(self.angle_min).any() or np.isfinite(self.angle_max).any())
        self.p_min, self.p_max = column(gens, "p_min"), column(gens, "p_max")
        self.q_min, self.q_max = column(gens, "q_min"), column(gens, "q_max")

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        on = point["power.branch_on"]
        running = point["power.running" if "power.running" in point else "power.gen_on"]
        p_gen, share = point["power.p_gen"], running * point["power.gen_capacity"]
        surplus = self._at(self.gen_bus, p_gen)
        if len(self.drive_bus):
            surplus -= self._at(self.drive_bus, point["power.drive"])
        least = self.p_min * share
        if "power.stranded" in point:
            least = least * (
                1 - (self.p_min == self.p_max) * (least > 0) * point["power.stranded"][self.gen_bus]
            )
        found = {"generator limits": np.maximum(least - p_gen, p_gen - self.p_max * share)}
        if len(self.line["loss"]):
            surplus += self._dc_lines(point, found)
        check = self._ac if "power.q_from" in point else self._dc
        flow, difference = check(point, on, running, surplus, found)
        found["branch ratings"] = flow / (self.rating * point["power.branch_capacity"]) - 1
        if self.has_angle_limits:
            found["angle limits"] = np.maximum(self.angle_min - difference, difference - self.angle_max)[
                on > 0
            ]
        return found

    def _dc_lines(self, point: Point, found: dict[str, np.ndarray]) -> np.ndarray:
        """The active power that the converters give to each bus."""
        line, flow, on = self.line, point["power.dc_flow"], point["power.dc_line_on"]
        share = on * point["power.dc_line_capacity"]
        found["DC line limits"] = np.maximum(line["p_min"] * share - flow, flow - line["p_max"] * share)
        arrives = flow * (1 - line["loss_share"]) - line["loss"] * on
        return self._at(self.line_ends[1], arrives) - self._at(self.line_ends[0], flow)

    def _at(self, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(bus, values, self.n).astype(float, copy=False)

    def _fit_angles(self, on: np.ndarray, difference: np.ndarray, weight: np.ndarray) -> np.ndarray:
        live = (on > 0) & (weight > 0)
        return potentials(self.n, self.start[live], self.end[live], difference[live], weight[live])[0]

    def _dc(
        self,
        point: Point,
        on: np.ndarray,
        running: np.ndarray,
        surplus: np.ndarray,
        found: dict[str, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        claimed = point["power.p_from"]
        if "power.angle" in point:
            angle = point["power.angle"]
        else:
            needed = claimed / np.where(self.susceptance == 0, 1, self.susceptance) + self.dc_shift
            angle = self._fit_angles(on, needed, np.abs(self.susceptance))
        difference = angle[self.start] - angle[self.end]
        flow = on * self.susceptance * (difference - self.dc_shift)
        flow = np.where(self.tied, on * claimed, flow)
        size = np.abs(flow)
        gap = self.tied * on * np.abs(difference - self.dc_shift)
        found["branch flows"] = np.abs(flow - claimed) / np.maximum(size, 1) + gap
        surplus[self.loads] -= self.demand.real[self.loads] * (1 - point["power.shed"])
        if len(self.dc_shunts):
            surplus[self.dc_shunts] -= self.shunt.real[self.dc_shunts] * point["power.shunt"]
        found["power balance"] = np.abs(surplus - self._at(self.start, claimed) + self._at(self.end, claimed))
        return size, difference

    def _ac(
        self,
        point: Point,
        on: np.ndarray,
        running: np.ndarray,
        surplus: np.ndarray,
        found: dict[str, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        claimed_from = point["power.p_from"] + 1j * point["power.q_from"]
        claimed_to = point["power.p_to"] + 1j * point["power.q_to"]
        magnitude = np.sqrt(point["power.v_squared"])
        if "power.angle" in point:
            angle = point["power.angle"]
        else:  # the angle across each branch that its claimed flow implies
            inner = magnitude[self.start] / self.turns
            far = inner - self.impedance * (np.conj(claimed_from / inner) - self.charging * inner)
            angle = self._fit_angles(
                on, self.centre - np.angle(far * np.exp(1j * self.centre)), 1 / np.abs(self.impedance)
            )
        voltage = magnitude * np.exp(1j * angle)
        inner, far = voltage[self.start] / self.turns, voltage[self.end]
        current = (inner - far) / self.impedance
        flow_from = on * inner * np.conj(current + self.charging * inner)
        flow_to = on * far * np.conj(self.charging * far - current)
        size = np.maximum(np.abs(flow_from), np.abs(flow_to))
        error = np.maximum(np.abs(flow_from - claimed_from), np.abs(flow_to - claimed_to))
        found["branch flows"] = error / np.maximum(size, 1)

        q_gen = point["power.q_gen"]
        net = surplus + 1j * self._at(self.gen_bus, q_gen)
        if len(self.line["loss"]):
            q_dc, running_lines = point["power.q_dc"].reshape(-1, 2).T, point["power.dc_line_on"] > 0
            for q, end, name in zip(q_dc, self.line_ends, ("q_from", "q_to"), strict=True):
                net += 1j * self._at(end, q)
                low, high = np.where(running_lines, self.line[name].T, 0)
                found["DC line limits"] = np.max([found["DC line limits"], low - q, q - high], axis=0)
        net[self.loads] -= self.demand[self.loads] * (1 - point["power.shed"])
        net[self.ac_shunts] -= self.shunt[self.ac_shunts] * point["power.shunt"]
        np.subtract.at(net, self.start, claimed_from)
        np.subtract.at(net, self.end, claimed_to)
        found["power balance"] = np.abs(net)
        found["shunt limits"] = point["power.shunt"] - magnitude[self.ac_shunts] ** 2
        found["voltage limits"] = (
            np.maximum(self.v_min - magnitude, magnitude - self.v_max) * point["power.bus_on"]
        )
        beyond = np.maximum(self.q_min - q_gen, q_gen - self.q_max)
        found["reactive limits"] = np.where(running > 0.5, beyond, np.abs(q_gen))
        least = np.maximum(magnitude, 1e-9)
        amperes = np.maximum(np.abs(flow_from) / least[self.start], np.abs(flow_to) / least[self.end])
        return np.where(self.rated_current, amperes, size), angle[self.start] - angle[self.end]
