"""The decoupled scheme: each network is optimised alone, and they exchange only fuel and drive power.

Solve power. Ask the gas network for the plants' fuel. Cap each plant that was left short at the fuel it
got, and each electric compressor at the power it got. Repeat until nothing is short.

While a plant and a load share one shortage, each round takes a little more from the plant, without end.
The limit of that series serves the load first, so later rounds go straight to it.
"""

import math

import numpy as np

from gaspower.models.arrays import column, positions
from gaspower.models.indicators import Values
from gaspower.models.point import Overlay
from gaspower.models.system import System
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.procedures.base import Procedure
from gaspower.solvers.sharing import Ties

MAX_ITERATIONS = 50
#: A shortfall below this share of the largest plant or drive counts as none.
TOLERANCE = 1e-6
#: Where dispatches tie, each network asks least of the other. This weight keeps that second to sharing shed.
_RESTRAINT = 1e-2
#: From this round on, a request weighs slightly less than a load.
_LOADS_FIRST_FROM, _LESSER_WEIGHT = 4, 0.99


class Decoupled:
    def __init__(self, system: System, power: Procedure, gas: Procedure) -> None:
        self.system, self.power, self.gas = system, power, gas
        self.main = power.main + gas.main
        plants = system.gas.plants
        self.gens = positions(column(plants, "gen", object), system.grid.gens)
        self.full_mw = column(system.grid.gens, "p_max")[self.gens] * system.grid.base_mva
        self.heat_rate = column(plants, "heat_rate").reshape(-1, 3).T

    def _fuel_mw(self, output_mw: np.ndarray) -> np.ndarray:
        idle, linear, quadratic = self.heat_rate
        return idle * (output_mw > TOLERANCE * self.full_mw) + linear * output_mw + quadratic * output_mw**2

    def _output_mw(self, fuel_mw: np.ndarray) -> np.ndarray:
        idle, linear, quadratic = self.heat_rate
        spare = np.maximum(fuel_mw - idle, 0)
        return 2 * spare / np.maximum(linear + np.sqrt(linear**2 + 4 * quadratic * spare), 1e-12)

    def solve(self, values: Values, ties: Ties, deadline: float) -> Solution:
        """Both halves always break ties, since what one passes on must not depend on the solver."""
        grid, mw_per_flow, mva = self.system.grid, self.system.gas.mw_per_flow, self.system.grid.base_mva
        fuelled = np.ones(len(self.gens))
        drive_mw, allowed_mw = np.zeros(len(grid.drives)), np.full(len(grid.drives), np.inf)
        fuel_at_stake = np.zeros(len(grid.gens))
        fuel_at_stake[self.gens] = _RESTRAINT * self._fuel_mw(self.full_mw)
        restraint = {"power.p_gen": (fuel_at_stake, np.maximum(column(grid.gens, "p_max"), 1e-9))}
        history: list[dict] = []
        for iteration in range(1, MAX_ITERATIONS + 1):
            if iteration == _LOADS_FIRST_FROM:
                values = values | {"coupling.weight": np.array([_LESSER_WEIGHT])}
            given = {"coupling.fuelled": fuelled.copy(), "coupling.request": drive_mw / mva}
            shared: Ties = {"coupling.short": (drive_mw, np.maximum(drive_mw / mva, 1e-9))}
            power = self.power.solve(values | given, {**ties, **restraint, **shared}, deadline)
            if not power.ok:
                return power.but(
                    bound=-math.inf, message=f"power, iteration {iteration}: {power.message}", history=history
                )
            served_mw = power["power.drive"] * mva
            unpowered = drive_mw - served_mw > TOLERANCE * mva
            allowed_mw = np.where(unpowered, served_mw, allowed_mw)
            fuel_mw = self._fuel_mw(np.maximum(power["power.p_gen"][self.gens] * mva, 0))

            given = {"coupling.request": fuel_mw / mw_per_flow, "coupling.allowed_mw": allowed_mw}
            shared = {
                "coupling.short": (fuel_mw, np.maximum(fuel_mw / mw_per_flow, 1e-9)),
                "coupling.drive_mw": (np.full(len(drive_mw), _RESTRAINT * mva), mva),
            }
            gas = self.gas.solve(values | given, {**ties, **shared}, deadline)
            if not gas.ok:
                return gas.but(
                    bound=-math.inf, message=f"gas, iteration {iteration}: {gas.message}", history=history
                )
            short_mw = gas["coupling.short"] * mw_per_flow
            drive_mw = np.maximum(gas["coupling.drive_mw"], 0) if len(drive_mw) else drive_mw
            point = Overlay(gas, power)
            history.append(
                {
                    "iteration": iteration,
                    "power_shed_mw": np.maximum(self.system.power_load_mw, 0) @ point["power.shed"],
                    "gas_shed_mw": np.maximum(self.system.gas_load_mw, 0) @ point["gas.shed"],
                    "fuel_asked_mw": fuel_mw.sum(),
                    "fuel_short_mw": short_mw.sum(),
                    "drive_mismatch_mw": np.abs(drive_mw - served_mw).sum(),
                }
            )
            starved = short_mw > TOLERANCE * mw_per_flow
            if not starved.any() and history[-1]["drive_mismatch_mw"] <= 5 * TOLERANCE * mva:
                return self._answer(values, power, gas, history)
            fuelled[starved] = self._output_mw(fuel_mw - short_mw)[starved] / self.full_mw[starved]
        message = f"the decoupled scheme did not converge in {MAX_ITERATIONS} iterations: see `history`"
        return Solution(gas.instance, message=message).but(history=history)

    def _answer(self, values: Values, power: Solution, gas: Solution, history: list[dict]) -> Solution:
        objective = float(power["total"][0] + gas["total"][0])
        # Only the load that is cut off is proved lost: a joint solve may do better on the rest.
        subproblems = self.power.main[0], self.gas.main[0]
        bound = sum(sub.instance(values).floor() for sub in subproblems)
        point = Overlay(gas, power.extra)
        bound = min(bound, objective)
        return power.but(extra=point, objective=objective, bound=bound, message="", history=history)
