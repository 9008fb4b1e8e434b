"""What the schemes that trade at prices share: the two operators, and how they reach one valid point."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Overlay, Point, Values, within
from gaspower.engine.progress import listening
from gaspower.formulations.handles import POWER, TOTAL
from gaspower.models.exchange import crossings, dearest_price
from gaspower.models.problem import WEIGHT, Copy, Problem
from gaspower.models.trade import AGREED, FIRMNESS, PRICE, TARGET, TRADE, trading
from gaspower.parts.drive import Drives
from gaspower.solvers.prices import prices, with_duals
from gaspower.solvers.procedures.base import ProblemSubproblems, Procedure, Subproblems
from gaspower.solvers.subproblem import Subproblem

#: A firm trade costs this many times the dearest MWh for each MWh by which it is missed.
_FIRM = 100.0
#: Two trades agree within this, in per unit of either network.
_AGREED = 1e-6
_HAND_OVERS = 12


class Operator:
    """It knows its own network, and of the other only what it is told at the terminals."""

    def __init__(self, store: ProblemSubproblems, procedure: Procedure) -> None:
        self.store, self.procedure = store, procedure

    def solve(
        self,
        values: Values,
        deadline: float,
        price: Any,
        target: Any = 0.0,
        firmness: Any = 0.0,
        proof: bool = False,
    ) -> Solution:
        terms = {PRICE: price, TARGET: target, FIRMNESS: firmness}
        with listening(None):
            return self.procedure.solve(values | terms, {}, deadline, None if proof else math.inf)

    def sub(self, found: Solution) -> Subproblem:
        return next(sub for sub in self.store.made.values() if sub.program is found.instance.program)

    def duals(self, found: Solution) -> np.ndarray:
        """Zero where none are known."""
        duals, program = with_duals(self.sub(found), found).duals, found.instance.program
        return duals() if duals else np.zeros(program.n + program.m)

    def cost(self, found: Solution) -> float:
        """Its own, without what it pays or earns in trade."""
        weights = found.instance.p[found.instance.program.slots[WEIGHT]]
        return float(weights @ [found[within(prefix, TOTAL)][0] for prefix in self.store.systems])

    def nodal_prices(self, values: Values, found: Solution, price: np.ndarray, deadline: float) -> Values:
        """With the integers of `found`, as if it could trade any amount at these prices."""
        sub = self.sub(found)
        free = sub.continuous(sub.instance(values | {PRICE: price}), found.x, deadline)
        return prices(sub, free) if free.ok else {}


class Market:
    """Arrays are by copy and terminal. Prices are per MWh, and trades in per unit of the grid."""

    def __init__(self, store: Subproblems, make: Callable[[Subproblems], Procedure], quotes: int = 0) -> None:
        system, self.settings = store.system, store.settings
        problem = (
            store.problem if isinstance(store, ProblemSubproblems) else Problem("state", [Copy(system)], [])
        )
        stores = (
            ProblemSubproblems(trading(problem, side, quotes * (side == "power")), standard=False)
            for side in ("power", "gas")
        )
        self.power, self.gas = (Operator(own, make(own)) for own in stores)
        self.main, self.mva = self.power.procedure.main + self.gas.procedure.main, system.grid.base_mva
        ends = [(each.weight, end) for each in problem.copies for end in crossings(each.system)]
        #: From a price and a trade to a cost.
        self.weight = np.array([weight for weight, _ in ends]) * self.mva
        self.size = np.array([end.size_mw for _, end in ends]) / self.mva
        self.in_grid = np.array([end.host == "power" for _, end in ends], bool)
        self.drives = np.array([isinstance(end.part, Drives) for _, end in ends], bool)
        self.firm = _FIRM * max(dearest_price(each.system) for each in problem.copies)
        self.tolerance = _AGREED * min(1.0, system.gas.mw_per_flow / self.mva)

    def marginal(self, host: Operator, found: Solution) -> np.ndarray:
        """What one more MW injected at each terminal is worth to the operator that was held to a target."""
        return -host.duals(found)[found.instance.program.columns[AGREED]] / self.weight

    def at_buses(self, power: Solution) -> np.ndarray:
        """The nodal price at each terminal that is a bus, and 0 at the others."""
        program, found = power.instance.program, []
        duals = np.append(self.power.duals(power)[program.n :], 0)
        for prefix, system in self.power.store.systems.items():
            balances = program.row_positions(POWER.p_balance, prefix) or ()
            rows = dict(zip(system.grid.buses, balances, strict=True))
            for end in (own.connection.terminal for own in crossings(system)):
                found.append(duals[rows[end.node]] if end.carrier == "power" else 0.0)
        return found / self.weight

    def agree(self, power: Solution, gas: Solution) -> bool:
        return power.ok and gas.ok and np.abs(power[TRADE] - gas[TRADE]).max(initial=0) <= self.tolerance

    def settle(
        self, values: Values, power: Solution, price: np.ndarray, deadline: float, gas: Solution | None = None
    ) -> tuple[Solution, Solution]:
        """Hold each operator to the other's last trades in turn, until one of them can meet those.

        At first the gas operator is held only loosely, so that it sheds no load for the sake of a rounding
        error, and the compressors take what they need.
        """
        for turn in range(_HAND_OVERS):
            if turn or gas is None:
                loose = (np.abs(price).max(initial=0) + self.firm * 1e-5) * ~self.drives
                firmness = self.firm if turn else loose
                gas = self.gas.solve(values, deadline, price, power[TRADE], firmness)
            if not gas.ok or self.agree(power, gas):
                break
            power = self.power.solve(values, deadline, price, gas[TRADE], self.firm)
            if not power.ok or self.agree(power, gas):
                break
        assert gas is not None
        return power, gas

    def cost(self, power: Solution, gas: Solution) -> float:
        """Infinite unless the two agree."""
        return self.power.cost(power) + self.gas.cost(gas) if self.agree(power, gas) else math.inf

    def failure(self, power: Solution, gas: Solution | None, message: str, history: list[dict]) -> Solution:
        """If one operator has no point whatever it trades, then the two have none together."""
        for name, own in (("power", power), ("gas", gas)):
            if own is not None and not own.ok:
                bound = math.inf if own.infeasible else -math.inf
                return own.but(bound=bound, message=f"{name}: {own.message}", history=history)
        return Solution(power.instance, message=message, stuck=True).but(history=history)

    def answer(
        self, values: Values, power: Solution, gas: Solution, price: np.ndarray, deadline: float, proof: bool
    ) -> Solution:
        """For two that agree. Their least costs at any one set of prices add up to a bound (weak duality)."""
        pairs, objective, bound = ((self.power, power), (self.gas, gas)), self.cost(power, gas), -math.inf
        own: Values = {}
        for operator, found in pairs if self.settings.wants_duals else ():
            own |= operator.nodal_prices(values, found, price, deadline)
        if proof:
            bound = sum(operator.solve(values, deadline, price, proof=True).bound for operator, _ in pairs)
        totals = (within(prefix, TOTAL) for prefix in self.power.store.systems)
        own |= {handle: power[handle] + gas[handle] for handle in totals}
        point: Point = Overlay(own, gas.but(extra={}))
        bound = min(bound, objective) if bound < math.inf else -math.inf
        return power.but(extra=point, objective=objective, bound=bound, message="")
