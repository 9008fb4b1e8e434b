"""Plan for a large grid under heavy damage, where shed is no short sum of effects.

Each round screens every measure by duals, prices the leaders by paired solves, and buys the best. All plans
are compared in the same draws.
"""

import math

import numpy as np

from gaspower.resilience.estimators.sampling import outages_hit
from gaspower.resilience.estimators.states import Picks, Shed, Weighted, by_component
from gaspower.resilience.hardening.measures import NOTHING, Measures
from gaspower.resilience.hardening.milp import Choice
from gaspower.resilience.importance import screen

#: The draws in which plans are compared, and how many of them a round prices its leaders in.
_DRAWS, _PRICED_IN = 48, 12
#: The rounds over which a budget is spread, and the most that are made.
_ROUNDS, _MOST_ROUNDS = 3, 8
_LEADERS = 36
#: An outage whose probability changes by less than this share of the largest change is not priced.
_SLIGHT = 0.02


class PairedPlanner:
    exact = False
    note = (
        "Damage is too heavy for a proof, so measures were chosen in rounds by paired solves, and a better "
        "plan may exist. The expected sheds of the schemes and the frontier are rough."
    )

    def __init__(self, measures: Measures, shed: Shed, seed: int) -> None:
        self.measures, self.shed = measures, Shed(measures.damage, shed.sweep, shed.demand_mw, large=True)
        rng = np.random.default_rng([seed, 1])
        self._fields = rng.choice(len(measures.weights), _DRAWS, p=measures.weights / measures.weights.sum())
        self._luck = rng.random((_DRAWS, len(measures.sites)))
        self._plans: list[np.ndarray] = []

    def learn(self, shed: Shed, rows: Weighted, before_mw: float, interval: tuple[float, float]) -> None:
        self.before_mw = before_mw

    def shed_after(self, plan: np.ndarray) -> Shed:
        return Shed(self.measures.damage_after(plan), self.shed.sweep, self.shed.demand_mw, large=True)

    def _states(self, plan: np.ndarray) -> list[Picks]:
        damage = self.measures.damage
        chances = self.measures.chances[:, self._fields][plan[damage.owner], :, np.arange(len(damage.owner))]
        return [tuple(np.flatnonzero(row).tolist()) for row in outages_hit(damage, chances.T, self._luck)]

    def _totals(self, states: list[Picks]) -> np.ndarray:
        return self.shed.near([states[i : i + 4] for i in range(0, len(states), 4)])

    def value(self, plan: np.ndarray) -> float:
        """The expected shed before, times the share of it that the plan leaves in the common draws."""
        both = np.array([self._totals(self._states(each)) for each in (self.measures.plan(), plan)])
        before, after = both[:, ~np.isnan(both).any(axis=0)].sum(axis=1)
        return self.before_mw * after / before if before else self.before_mw

    def _leaders(self, plan: np.ndarray, left: float, states: list[Picks]) -> list[tuple[int, int]]:
        """The affordable measures, as (component, variant), that promise most for their cost."""
        measures, damage = self.measures, self.measures.damage
        rows = Weighted.exact(states, np.full(len(states), 1 / len(states)))
        at_stake = by_component(damage, screen(self.shed, rows, np.nan_to_num(self._totals(states))))
        harm = by_component(damage, measures.weights @ measures.chances * damage.lost**2)
        promise = at_stake[:, None] * (1 - harm / np.maximum(harm[NOTHING], 1e-300)).T
        promise[(measures.costs > left) | (plan != NOTHING)[:, None]] = 0
        ratio = (promise / np.maximum(measures.costs, 1e-9)).ravel()
        best = np.argsort(-ratio, kind="stable")[:_LEADERS]
        return [divmod(int(i), measures.costs.shape[1]) for i in best if ratio[i] > 0]

    def _gains(self, leaders: list[tuple[int, int]], states: list[Picks], draws: np.ndarray) -> np.ndarray:
        """Each leader's own damage is averaged exactly, by putting each of its outages into each state."""
        owner, chances = self.measures.damage.owner, self.measures.chances
        groups: list[list[Picks]] = []
        terms: list[tuple[int, float]] = []
        for draw in draws:
            groups.append([])
            for i, (component, variant) in enumerate(leaders):
                own = np.flatnonzero(owner == component)
                change = (chances[NOTHING, self._fields[draw]] - chances[variant, self._fields[draw]])[own]
                kept = np.abs(change) > _SLIGHT * np.abs(change).max()
                sound = tuple(outage for outage in states[draw] if not own[0] <= outage <= own[-1])
                groups[-1] += [sound, *(tuple(sorted((*sound, outage))) for outage in own[kept].tolist())]
                terms += [(i, -change[kept].sum()), *((i, part) for part in change[kept])]
        leader, weight = np.array(terms).T
        parts = np.bincount(
            leader.astype(int) + len(leaders) * np.repeat(range(len(draws)), list(map(len, groups))),
            weight * self.shed.near(groups),
        ).reshape(len(draws), -1)
        return np.nansum(parts, axis=0) / np.maximum((~np.isnan(parts)).sum(axis=0), 1)

    def search(self, budget: float | None, target_mw: float | None) -> Choice:
        measures, plan = self.measures, self.measures.plan()
        limit = math.inf if budget is None else budget * (1 + 1e-12)
        for turn in range(0 if budget is target_mw is None else _MOST_ROUNDS):
            needed = math.inf if target_mw is None else self.value(plan) - target_mw
            states, left = self._states(plan), limit - measures.cost(plan)
            if needed <= 0 or not (leaders := self._leaders(plan, left, states)):
                return Choice(plan, True)
            draws = (turn * _PRICED_IN + np.arange(_PRICED_IN)) % _DRAWS
            gains, costs = self._gains(leaders, states, draws), measures.costs[*np.transpose(leaders)]
            # Measures stand in for each other, so the early rounds buy only a part.
            part, spent, gained, plan = 1 / max(_ROUNDS - turn, 1), 0.0, 0.0, plan.copy()
            for i in np.argsort(-gains / np.maximum(costs, 1e-9), kind="stable"):
                component, variant = leaders[i]
                if gains[i] <= self.shed.tolerance_mw or spent > part * left or gained >= part * needed:
                    break
                if plan[component] == NOTHING and spent + costs[i] <= left:
                    plan[component], spent, gained = variant, spent + costs[i], gained + gains[i]
            if not gained:
                return Choice(plan, True)
            self._plans.append(plan)
        return Choice(plan, budget is target_mw is None)

    def frontier(self) -> list[np.ndarray]:
        """The plan after each round."""
        return self._plans
