"""The decoupled scheme with prices.

The grid dispatches, asks for its fuel, and says what power costs at the compressors. The gas operator answers
with a quote: the cost of delivering that, and the price of one more MW at each terminal. The grid keeps every
quote, and dispatches again against the highest, until a new one is no higher than it expected. That is
Benders' decomposition, so where the gas network's cost is convex it ends at the joint optimum.
"""

import math
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values
from gaspower.engine.progress import say
from gaspower.models.trade import KEPT, LEVEL, OTHER_COST, QUOTE_UNIT, QUOTED, SLOPE, TRADE
from gaspower.solvers.procedures.base import Procedure, Subproblems, overtime
from gaspower.solvers.procedures.market import Market
from gaspower.solvers.sharing import Ties

#: The most rounds, and the most without a better one, for one state and for many periods.
_ROUNDS, _PATIENCE = (40, 20), (12, 6)


class _Round(NamedTuple):
    cost: float  # with the penalty for what was not delivered
    power: Solution
    gas: Solution


class Quotes:
    def __init__(self, store: Subproblems, make: Callable[[Subproblems], Procedure]) -> None:
        self.rounds, self.patience = _ROUNDS[store.linked], _PATIENCE[store.linked]
        self.market = Market(store, make, self.rounds)
        self.main = self.market.main

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        market, drives, history = self.market, self.market.drives, list[dict]()
        level, slope = np.zeros(self.rounds), np.zeros((self.rounds, len(drives)))
        unit, drawn, price = market.firm * market.mva / 100, np.zeros(len(drives)), np.zeros(len(drives))
        done, latest = list[_Round](), overtime(deadline)
        for n in range(self.rounds):
            kept = {LEVEL: level, SLOPE: slope.ravel(), KEPT: 1.0 * (np.arange(self.rounds) < n)}
            told = values | kept | {QUOTE_UNIT: np.array([unit * bool(n)])}
            power = market.power.solve(told, deadline, 0.0, drawn, market.firm * drives)
            if not power.ok:
                break
            asked, price = power[TRADE], self._prices(power, slope)
            gas = market.gas.solve(values, deadline, price * drives, asked, market.firm * ~drives)
            if not gas.ok:
                break
            missed, drawn = np.abs(asked - gas[TRADE]), gas[TRADE] * drives
            cost = market.power.cost(power) + market.gas.cost(gas)
            unbilled = market.weight @ (price * drives * (asked - drawn))
            done.append(
                _Round(cost + unbilled + market.firm * market.weight @ (missed * ~drives), power, gas)
            )
            history.append({"iteration": n + 1, "cost": cost, "mismatch_mw": missed.sum() * market.mva})
            say(f"round {n + 1}: cost {cost:,.0f}, mismatch {history[-1]['mismatch_mw']:.3g} MW")
            slope[n] = -market.marginal(market.gas, gas) * market.weight * ~drives / unit
            slope[n, np.abs(slope[n]) < 1e-7] = 0
            level[n] = gas.objective / unit - slope[n] @ asked
            surprise = gas.objective - unit * power[OTHER_COST][0] if n else math.inf
            stale = n - int(np.argmin([each.cost for each in done])) >= self.patience
            settled = max(surprise, abs(unbilled)) <= market.settings.tolerance(cost) / 2
            if settled or stale or perf_counter() > deadline:
                break
        if not done:
            return market.failure(power, gas if power.ok else None, "", history)
        best = min(done, key=lambda each: each.cost)
        pairs = [market.settle(values, best.power, price, latest, best.gas), *(own[1:] for own in done)]
        power, gas = min(pairs, key=lambda pair: market.cost(*pair))
        if not market.agree(power, gas):
            return market.failure(power, gas, "the operators reached no agreement: see `history`", history)
        return market.answer(values, power, gas, price, latest, enough is None).but(history=history)

    def _prices(self, power: Solution, slope: np.ndarray) -> np.ndarray:
        """Those at which the grid dispatched: the quotes that bind, and its own for the compressors."""
        market, duals = self.market, self.market.power.duals(power)
        fuel = -duals[power.instance.program.columns[QUOTED]] @ slope / market.weight
        quoted = np.where(market.in_grid, -fuel, fuel)
        return np.where(market.drives, market.at_buses(power), quoted)
