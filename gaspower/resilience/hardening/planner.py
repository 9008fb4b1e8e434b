"""Search for plans with a model of the risk, and hold the model against independent estimates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.enumeration import highest_order, low_order_states
from gaspower.resilience.estimators.interval import Estimate
from gaspower.resilience.estimators.states import Shed, Weighted
from gaspower.resilience.hardening import effects
from gaspower.resilience.hardening.measures import Measures
from gaspower.resilience.hardening.milp import Choice, best_within, cheapest_for
from gaspower.resilience.hardening.risk import expected_shed, rescaled

_LOW_ORDER_STATES = 5000
_TOLERANCE = 0.05  # how far the model may be from an estimate, beyond that estimate's interval
_ROUNDS = 4
_FRONTIER = 10


class _Trial(NamedTuple):
    choice: Choice
    shed_mw: float


class Planner:
    """`solves` limits each of its steps."""

    note = (
        "Damage is too heavy for exact increments, so plans were ranked by a fit to single outages and "
        "pairs, and may not be the best. Each expected shed is a separate estimate; those of the schemes "
        "and the frontier are rough."
    )

    def __init__(self, measures: Measures, shed: Shed, effort: Effort, solves: int) -> None:
        self.measures, self.effort, self.solves = measures, effort, solves
        self.shed = Shed(measures.damage, shed.sweep, shed.demand_mw)
        self.rng = np.random.default_rng([effort.seed, 1])
        order = highest_order(measures.damage, min(solves, _LOW_ORDER_STATES))
        self.shed(low_order_states(measures.damage, order))

    def learn(self, shed: Shed, rows: Weighted, before_mw: float, interval: tuple[float, float]) -> None:
        """Build the model from the estimate for the network as it stands."""
        self.before_mw = before_mw
        self._rows = self._adopt(shed, rows)
        effects.solve_within(self.shed, self._rows, self.solves // 2)
        self.risk = expected_shed(effects.increments(self.shed), self.measures)
        #: Whether the model is made of exact increments. Otherwise it is a fit.
        self.exact = self.agrees(self.risk(self.measures.plan()), *interval)
        if self.exact:
            self.risk = rescaled(self.risk, self.shed.intact_mw, before_mw)
        else:
            self._fit()

    def agrees(self, value: float, low: float, high: float) -> bool:
        slack = _TOLERANCE * abs(high - self.shed.intact_mw) + self.shed.tolerance_mw * 1e-2
        return low - slack <= value <= high + slack

    def _adopt(self, shed: Shed, rows: Weighted) -> Weighted:
        self.shed.inherit()
        return replace(rows, states=[self.shed.picks(shed.state(state)) for state in rows.states])

    def _fit(self) -> None:
        self.exact = False
        self.risk = expected_shed(effects.fitted(self.shed, self._rows), self.measures)

    def shed_after(self, plan: np.ndarray) -> Shed:
        return Shed(self.measures.damage_after(plan), self.shed.sweep, self.shed.demand_mw).inherit()

    def _estimate(self, plan: np.ndarray, share: float) -> tuple[Weighted, Estimate]:
        shed = self.shed_after(plan)
        effort = Effort(rel_error=self.effort.rel_error or 0.01, max_solves=max(int(self.solves * share), 50))
        effort.rel_error = min((effort.rel_error or 0) / share**0.5, 0.5)
        *_, (rows, estimate) = steps(shed, effort, self.rng)
        return self._adopt(shed, rows), estimate

    def value(self, plan: np.ndarray) -> float:
        """Expected shed under `plan`: from exact increments, or else from a rough estimate of its own."""
        if not plan.any():
            return self.before_mw
        return max(self.risk(plan), 0.0) if self.exact else self._estimate(plan, 0.1)[1].mean

    def search(self, budget: float | None, target_mw: float | None) -> Choice:
        """Choose a plan and estimate its risk. While that belies the model, refit it and choose again."""
        costs, trials = self.measures.costs, list[_Trial]()
        if budget is None and (target_mw is None or self.before_mw <= target_mw):
            return Choice(self.measures.plan(), True)
        offset = 0.0
        for _ in range(_ROUNDS):
            if target_mw is None:
                choice = best_within(self.risk, costs, budget or 0.0)
            else:
                choice = best_within(self.risk, costs, np.inf)
                if self.risk(choice.plan) <= target_mw + offset:
                    choice = cheapest_for(self.risk, costs, target_mw + offset, choice.plan)
            if any((choice.plan == trial.choice.plan).all() for trial in trials):
                break
            rows, estimate = self._estimate(choice.plan, 0.25)
            if self.exact and self.agrees(self.risk(choice.plan), estimate.low, estimate.high):
                return choice
            trials.append(_Trial(choice, estimate.mean))
            # Half of the weight goes to the states that this plan leaves, so the fit is best near it.
            self._rows = self._rows + rows
            self._rows.weights /= 2
            self._fit()
            offset = self.risk(choice.plan) - estimate.mean
        if enough := [t for t in trials if target_mw is not None and t.shed_mw <= target_mw]:
            return min(enough, key=lambda trial: self.measures.cost(trial.choice.plan)).choice
        return min(trials, key=lambda trial: trial.shed_mw).choice

    def frontier(self) -> list[np.ndarray]:
        """The best plans for budgets from nothing up to all that is worth buying."""
        costs = self.measures.costs
        safest = best_within(self.risk, costs, np.inf, rough=True).plan
        budgets = self.measures.cost(safest) * np.linspace(0, 1, _FRONTIER + 1)[1:-1] ** 2
        return [*(best_within(self.risk, costs, budget, rough=True).plan for budget in budgets), safest]
