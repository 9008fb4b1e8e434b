"""The alternating direction method of multipliers, between the two operators (Boyd et al. 2011).

With x the grid's trades, y the gas operator's, and λ their prices, each round is

    x = argmin  cost of the grid + λ·x + ρ/2·(x − y)²
    y = argmin  cost of gas − λ·y + ρ/2·(x − y)²
    λ = λ + ρ·(x − y)

The penalty ρ is doubled or halved to keep the mismatch x − y level with the movement of y. The grid's integer
variables are relaxed at first, and after that all are held. Each operator chooses its own anew whenever the
rounds have converged.
"""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from gaspower.engine.backends.proximal import Proximal
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values
from gaspower.engine.progress import say
from gaspower.models.trade import TRADE
from gaspower.solvers.procedures.base import Procedure, Subproblems, overtime
from gaspower.solvers.procedures.market import Market, Operator
from gaspower.solvers.sharing import Ties

#: With each choice of the integers: as a rule, and for many periods that are not linear.
MAX_ROUNDS = 1000, 150
_CHOICES = 3
#: The residuals must fall below this share of the trades and of the prices, or more under a wide gap.
_TOLERANCE = 1e-4
#: ρ changes when one residual is so many times the other, and ever less often.
_IMBALANCE, _SLOWING = 5.0, 0.1
#: In choosing its integers, an operator pays this share of the price for leaving the agreed trade.
_LOYALTY = 0.05


class Admm:
    def __init__(self, store: Subproblems, make: Callable[[Subproblems], Procedure]) -> None:
        self.market, self.linked = Market(store, make), store.linked
        self.main = self.market.main

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        market, latest = self.market, overtime(deadline)
        power = market.power.solve(values, deadline, 0.0)
        if not power.ok:
            return market.failure(power, None, "", [])
        if not (
            gas := market.gas.solve(values, deadline, 0.0, power[TRADE], market.firm * ~market.drives)
        ).ok:
            return market.failure(power, gas, "", [])
        slow = self.linked and any(own.instance.program.row_degree.max() > 1 for own in (power, gas))
        rounds = _Rounds(market, values, gas[TRADE], MAX_ROUNDS[slow], deadline)
        best, price, converged = (power, gas), rounds.price, False
        commits = bool(len(market.power.sub(power).instance(values).open_integers()))
        for choice in range(_CHOICES):
            relaxed = commits and not choice
            before, ended = _choices(power, gas), rounds.run(power, gas, relaxed)
            loyalty = _LOYALTY * (np.abs(rounds.price) + rounds.typical_price)
            firmness = market.firm if commits and choice else loyalty  # or it would undo what was agreed
            if not (power := market.power.solve(values, latest, rounds.price, rounds.y, firmness)).ok:
                break
            power, gas = market.settle(values, power, rounds.price, latest)
            kept = market.agree(power, gas) and not relaxed and _choices(power, gas) == before
            least, cost = market.cost(*best), market.cost(power, gas)
            tolerance = market.settings.tolerance(cost) if cost < math.inf else 0
            if cost < least + tolerance * kept:
                best = power, gas
            if best[0] is power or not choice or (ended and not converged):
                price, converged = rounds.price, ended
            stale = choice and cost > least - tolerance
            if kept or stale or not (power.ok and gas.ok) or perf_counter() > deadline:
                break
        count = len(rounds.history)
        message = "" if converged else f"ADMM did not converge in {count} rounds: see `history`"
        if not market.agree(*best):
            return market.failure(power, gas, message or "the operators reached no agreement", rounds.history)
        found = market.answer(values, *best, price, latest, enough is None)
        return found.but(history=rounds.history, message=message)


def _choices(*solutions: Solution) -> bytes:
    return b"".join((own.x[own.instance.program.integer].round() + 0.0).tobytes() for own in solutions)


class _Rounds:
    def __init__(self, market: Market, values: Values, y: np.ndarray, most: int, deadline: float) -> None:
        self.market, self.values, self.y, self.most, self.deadline = market, values, y, most, deadline
        self.sign, self.history = np.where(market.in_grid, 1.0, -1.0), list[dict]()
        self.multiplier, self._least_price = np.zeros(len(y)), market.firm * 1e-5
        self._size = max(float(np.abs(y).max(initial=0)), 1e-3 * market.size.max(initial=1))
        self.rho = 1e-3 * market.firm / self._size

    @property
    def price(self) -> np.ndarray:
        return self.sign * self.multiplier

    @property
    def typical_price(self) -> float:
        return max(float(np.abs(self.multiplier).max(initial=0)), self._least_price)

    def _proximal(self, operator: Operator, found: Solution, relaxed: bool) -> Proximal:
        sub = operator.sub(found)
        instance = sub.instance(self.values)
        held = instance if relaxed else instance.with_choices_of(found.x)
        return Proximal(held, found.x, sub.program.columns[TRADE], sub.helper("ipopt"))

    def run(self, power: Solution, gas: Solution, relaxed: bool) -> bool:
        """With the integers of these two, or the grid's `relaxed`. Returns whether it converged."""
        market, weight = self.market, self.market.weight
        grid, pipes = self._proximal(market.power, power, relaxed), self._proximal(market.gas, gas, False)
        tolerance, adapted = max(_TOLERANCE * (1 + 9 * relaxed), market.settings.relative_gap / 20), 0
        for n in range(self.most):
            rho = self.rho
            x = grid.solve(weight * (self.multiplier - rho * self.y), weight * rho / 2, self.deadline)
            if x is None:
                return False
            y = pipes.solve(-weight * (self.multiplier + rho * x), weight * rho / 2, self.deadline)
            if y is None:
                return False
            self.multiplier = self.multiplier + rho * (x - y)
            mismatch, movement = np.abs(x - y).max(initial=0), rho * np.abs(y - self.y).max(initial=0)
            self.y, count = y, len(self.history) + 1
            cost = sum(own.instance.program.objective(own.x, own.instance.p)[0] for own in (grid, pipes))
            row = {"iteration": count, "cost": cost, "mismatch_mw": mismatch * market.mva}
            self.history.append(row | {"dual_residual": movement, "penalty": rho / market.mva})
            say(f"round {count}: cost {cost:,.0f}, mismatch {row['mismatch_mw']:.3g} MW")
            primal = mismatch / max(np.abs(y).max(initial=0), 0.01 * self._size)
            dual = movement / self.typical_price
            if max(primal, dual) <= tolerance:
                return True
            if self.typical_price > market.firm or perf_counter() > self.deadline:
                return False
            if n - adapted >= _SLOWING * n and max(primal, dual) > _IMBALANCE * min(primal, dual):
                self.rho, adapted = rho * (2.0 if primal > dual else 0.5), n
        return False
