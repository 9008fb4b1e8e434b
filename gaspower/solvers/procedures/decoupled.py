"""The decoupled scheme: each network is optimised alone, and they exchange only what passes at terminals.

Solve power, with any heat. Ask the gas network for the plants' fuel. Cap each plant that was left short at
the fuel it got, and each electric compressor at the power it got. Repeat until nothing is short. Any other
equipment that meets both networks is treated as a plant or as a compressor, by which of the two operates it.
"""

import math

import numpy as np

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Overlay, Values
from gaspower.formulations.handles import COUPLING, POWER, TOTAL
from gaspower.models.exchange import asked_of
from gaspower.models.system import System
from gaspower.parts.arrays import column
from gaspower.parts.plant import Plants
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
        self.plants = plants = system.part(Plants)
        self.gens, self.curve, self.full_mw = plants.gens, plants.curve, plants.full * system.grid.base_mva
        #: How many things the gas operator asks of the grid, and the grid of the gas network beside fuel.
        self.asks = len(asked_of(system, "power")), len(asked_of(system, "gas")) - len(self.gens)

    def _fuel_mw(self, output_mw: np.ndarray) -> np.ndarray:
        return self.curve.fuel_mw(output_mw, output_mw > TOLERANCE * self.full_mw)

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        """Both halves always break ties, since what one passes on must not depend on the solver."""
        grid, mw_per_flow, mva = self.system.grid, self.system.gas.mw_per_flow, self.system.grid.base_mva
        plants, fuelled = len(self.gens), np.ones(len(self.gens))
        of_grid_mw, gas_may_mw, grid_may_mw = np.zeros(self.asks[0]), *(np.full(n, np.inf) for n in self.asks)
        fuel_at_stake = np.zeros(len(grid.gens))
        fuel_at_stake[self.gens] = _RESTRAINT * self._fuel_mw(self.full_mw)
        restraint = {POWER.p_gen: (fuel_at_stake, np.maximum(column(grid.gens, "p_max"), 1e-9))}

        def exchange_ties(asked_mw: np.ndarray, unit_mw: float, asks: int) -> Ties:
            short = asked_mw, np.maximum(asked_mw / unit_mw, 1e-9)
            return {COUPLING.short: short, COUPLING.asked_mw: (np.full(asks, _RESTRAINT * mva), mva)}

        history: list[dict] = []
        for iteration in range(1, MAX_ITERATIONS + 1):
            if iteration == _LOADS_FIRST_FROM:
                values = values | {COUPLING.weight: np.array([_LESSER_WEIGHT])}
            given = {COUPLING.fuelled: fuelled.copy(), COUPLING.request: of_grid_mw / mva}
            given[COUPLING.allowed_mw] = grid_may_mw
            shared = exchange_ties(of_grid_mw, mva, self.asks[1])
            power = self.power.solve(values | given, {**ties, **restraint, **shared}, deadline)
            if not power.ok:
                return power.but(
                    bound=-math.inf, message=f"power, iteration {iteration}: {power.message}", history=history
                )
            served_mw = of_grid_mw - power[COUPLING.short] * mva
            gas_may_mw = np.where(of_grid_mw - served_mw > TOLERANCE * mva, served_mw, gas_may_mw)
            fuel_mw = self._fuel_mw(np.maximum(self.plants.outputs(power) * mva, 0))
            of_gas_mw = np.r_[fuel_mw, power[COUPLING.asked_mw].clip(0)]

            given = {COUPLING.request: of_gas_mw / mw_per_flow, COUPLING.allowed_mw: gas_may_mw}
            shared = exchange_ties(of_gas_mw, mw_per_flow, self.asks[0])
            gas = self.gas.solve(values | given, {**ties, **shared}, deadline)
            if not gas.ok:
                return gas.but(
                    bound=-math.inf, message=f"gas, iteration {iteration}: {gas.message}", history=history
                )
            short_mw = gas[COUPLING.short] * mw_per_flow
            of_grid_mw = gas[COUPLING.asked_mw].clip(0)
            point = Overlay(gas, power)
            history.append(
                {
                    "iteration": iteration,
                    **self.system.totals(self.system.shed_mw(point)),
                    "fuel_asked_mw": of_gas_mw.sum(),
                    "fuel_short_mw": short_mw.sum(),
                    "drive_mismatch_mw": np.abs(of_grid_mw - served_mw).sum(),
                }
            )
            starved = short_mw > TOLERANCE * mw_per_flow
            if not starved.any() and history[-1]["drive_mismatch_mw"] <= 5 * TOLERANCE * mva:
                return self._answer(values, power, gas, history)
            got_mw, capped = of_gas_mw - short_mw, starved[:plants]
            fuelled[capped] = self.curve.output_mw(got_mw[:plants])[capped] / self.full_mw[capped]
            grid_may_mw = np.where(starved[plants:], got_mw[plants:].clip(0), grid_may_mw)
        message = f"the decoupled scheme did not converge in {MAX_ITERATIONS} iterations: see `history`"
        return Solution(gas.instance, message=message).but(history=history)

    def _answer(self, values: Values, power: Solution, gas: Solution, history: list[dict]) -> Solution:
        objective = float(power[TOTAL][0] + gas[TOTAL][0])
        # Only the load that is cut off is proved lost: a joint solve may do better on the rest.
        subproblems = self.power.main[0], self.gas.main[0]
        bound = sum(sub.instance(values).floor() for sub in subproblems)
        point = Overlay(gas, power.extra)
        bound = min(bound, objective)
        return power.but(extra=point, objective=objective, bound=bound, message="", history=history)
