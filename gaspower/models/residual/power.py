"""Violations of the power flow equations, in per unit, or as a share of any flow above 1 pu.

A formulation with reactive power is held to the AC equations, and any other to the DC ones.
"""

import numpy as np

from gaspower.engine.point import Point
from gaspower.formulations.handles import POWER
from gaspower.formulations.power.data import Grid
from gaspower.parts.arrays import column, positions, potentials

#: In fitting angles, a branch without reactance is this many times as stiff as any other.
_TIE = 1e6


class PowerCheck:
    def __init__(self, grid: Grid) -> None:
        buses, branches = grid.buses, grid.branches
        self.n = len(buses)
        self.start = positions(column(branches, "from_bus", object), buses)
        self.end = positions(column(branches, "to_bus", object), buses)
        self.shunt = column(buses, "g_shunt") - 1j * column(buses, "b_shunt")
        self.ac_shunts, self.dc_shunts = np.flatnonzero(self.shunt), np.flatnonzero(self.shunt.real)
        self.v_min, self.v_max = column(buses, "v_min"), column(buses, "v_max")
        self.impedance, self.charging = (
            column(branches, name, complex) for name in ("impedance", "charging")
        )
        self.turns = column(branches, "tap") * np.exp(1j * column(branches, "shift"))
        self.susceptance, self.dc_shift = column(branches, "susceptance"), column(branches, "dc_shift")
        self.tied, self.free = np.isinf(self.susceptance), np.isnan(self.impedance)  # x_pu is 0; is empty
        self.susceptance[self.tied] = _TIE * np.abs(self.susceptance[~self.tied]).max(initial=1)
        self.centre = np.array([grid.start_difference(branch) for branch in branches.values()])
        self.rating, self.rated_current = column(branches, "rating"), column(branches, "rated_current", bool)
        self.angle_min, self.angle_max = column(branches, "angle_min"), column(branches, "angle_max")
        self.has_angle_limits = bool(np.isfinite(self.angle_min).any() or np.isfinite(self.angle_max).any())

    def violations(self, point: Point, injected: np.ndarray) -> dict[str, np.ndarray]:
        """`injected` is what the terminals give to each bus, with reactive power as its imaginary part."""
        on, found = point[POWER.branch_on], dict[str, np.ndarray]()
        flow, difference = (self._ac if POWER.q_from in point else self._dc)(point, on, injected, found)
        found["branch ratings"] = flow / (self.rating * point[POWER.branch_capacity]) - 1
        if self.has_angle_limits:
            found["angle limits"] = np.maximum(self.angle_min - difference, difference - self.angle_max)[
                (on > 0) & ~self.free
            ]
        return found

    def _at(self, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(bus, values, self.n).astype(float, copy=False)

    def _fit_angles(self, on: np.ndarray, difference: np.ndarray, weight: np.ndarray) -> np.ndarray:
        live = (on > 0) & (weight > 0)
        return potentials(self.n, self.start[live], self.end[live], difference[live], weight[live])[0]

    def _dc(
        self,
        point: Point,
        on: np.ndarray,
        surplus: np.ndarray,
        found: dict[str, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        claimed = point[POWER.p_from]
        if POWER.angle in point:
            angle = point[POWER.angle]
        else:
            needed = claimed / np.where(self.susceptance == 0, 1, self.susceptance) + self.dc_shift
            angle = self._fit_angles(on, needed, np.abs(self.susceptance))
        difference = angle[self.start] - angle[self.end]
        flow = on * self.susceptance * (difference - self.dc_shift)
        flow = np.where(self.tied | self.free, on * claimed, flow)
        size = np.abs(flow)
        gap = self.tied * on * np.abs(difference - self.dc_shift)
        found["branch flows"] = np.abs(flow - claimed) / np.maximum(size, 1) + gap
        if len(self.dc_shunts):
            surplus[self.dc_shunts] -= self.shunt.real[self.dc_shunts] * point[POWER.shunt]
        found["power balance"] = np.abs(surplus - self._at(self.start, claimed) + self._at(self.end, claimed))
        return size, difference

    def _ac(
        self,
        point: Point,
        on: np.ndarray,
        surplus: np.ndarray,
        found: dict[str, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        claimed_from = point[POWER.p_from] + 1j * point[POWER.q_from]
        claimed_to = point[POWER.p_to] + 1j * point[POWER.q_to]
        magnitude = np.sqrt(point[POWER.v_squared])
        if POWER.angle in point:
            angle = point[POWER.angle]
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

        surplus[self.ac_shunts] -= self.shunt[self.ac_shunts] * point[POWER.shunt]
        np.subtract.at(surplus, self.start, claimed_from)
        np.subtract.at(surplus, self.end, claimed_to)
        found["power balance"] = np.abs(surplus)
        found["shunt limits"] = point[POWER.shunt] - magnitude[self.ac_shunts] ** 2
        found["voltage limits"] = (
            np.maximum(self.v_min - magnitude, magnitude - self.v_max) * point[POWER.bus_on]
        )
        least = np.maximum(magnitude, 1e-9)
        amperes = np.maximum(np.abs(flow_from) / least[self.start], np.abs(flow_to) / least[self.end])
        return np.where(self.rated_current, amperes, size), angle[self.start] - angle[self.end]
