"""Resilient design: what to build and what to harden together, for the least expected shed.

Each sampled earthquake is a copy of the network, in which the choices decide what has failed.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.candidates import after_building, built
from gaspower.data.network import Network
from gaspower.data.state import State, merged
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.formulations.power.reactance import linear_power
from gaspower.hazards.hazard import refuse_given_damage, site_damage, with_feeders
from gaspower.models.design import Choice, Choices, Plan
from gaspower.models.problem import Copy, Problem
from gaspower.models.system import System
from gaspower.planning.draws import Draws, Earthquake
from gaspower.planning.result import Expansion, candidate_table
from gaspower.problems.expansion import all_built, offers, warn_of_absent
from gaspower.resilience.estimators.selection import inclusion, systematic
from gaspower.resilience.hardening.measures import NOTHING, Measures
from gaspower.resilience.restoration.relaxation import relaxing_power
from gaspower.seismic import load_hazard
from gaspower.solvers.procedures.base import settings_for
from gaspower.solvers.procedures.design import Effort, Search, Verdict
from gaspower.solvers.solver import Solver

_SAMPLES = 100
#: For each state of the model, so many distinct ones are drawn to choose it from, and to confirm the gain.
#: The second is for when few of them shed.
_DRAWN, _DRAWN_IF_RARE = 5, 30
#: The most components in all the copies of a mixed-integer model.
_MOST_COMPONENTS = 30_000
#: A hazard with up to so many outcomes is not sampled.
_MOST_STATES = 5_000


class _Design:
    def __init__(
        self, net: Network, hazard: Any, options: Options, budget: float, rng: np.random.Generator
    ) -> None:
        self.options, self.whole = options, all_built(net)
        refuse_given_damage(hazard)
        self.measures = measures = Measures(
            self.whole, hazard, damage := site_damage(hazard, self.whole), rng
        )
        self.is_finite = damage.enumerable
        self.system = System(
            self.whole, Options(susceptance=options.susceptance, priorities=options.priorities)
        )
        building, self.unbuilt = offers(net, self.system)
        warn_of_absent(net, building)
        #: By component and variant, the name of each measure that the budget can buy.
        self.names = {
            (i, v): f"{measures.names[v]} for {measures.sites[i]}"
            for i, v in np.argwhere(measures.costs <= budget).tolist()
            if v != NOTHING
        }
        if not building and not np.isfinite(measures.costs[:, 1:]).any():
            raise InputError(
                f"{net.name} has no candidates, and nothing that {hazard.name} damages has a harden_cost"
            )
        hardening = {
            name: Choice(measures.costs[key], group=f"harden {key[0]}") for key, name in self.names.items()
        }
        self.choices = Choices(building | hardening, self.unbuilt, budget=budget, priced=False, idles=True)
        self.draws = Draws(measures, self.names)
        self._solver = lru_cache(2)(lambda sizes: Solver(built(self.whole, dict(sizes)), **vars(options)))
        #: How many distinct states were drawn to choose from.
        self.distinct = 0
        self._known: dict[Any, tuple[float, float, float]] = {}

    def shed(self, plan: Plan, earthquakes: list[Earthquake]) -> np.ndarray:
        """For each: the objective, its bound and the MW shed. They are NaN where the solve failed."""
        sizes, unbuilt = frozenset(own for own in plan.items() if own[1] != 1), self.choices.state(plan)
        found = []
        for earthquake in earthquakes:
            state: State = merged(unbuilt, self.draws.outages(earthquake, plan))
            if (sizes, state) not in self._known:
                result = self._solver(sizes).solve(state, share=False)
                self._known[sizes, state] = result.objective, result.bound, result.shed_mw
            found.append(self._known[sizes, state])
        return np.array(found)

    def chosen(self, count: int, rng: np.random.Generator) -> dict[Earthquake, float]:
        """From many more. Those that shed much are the likeliest to be taken, and weigh less for it."""
        for self.distinct in (_DRAWN * count, _DRAWN_IF_RARE * count):
            drawn = self.draws.sample(self.distinct, rng)
            shed = np.nan_to_num(self.shed({}, list(drawn))[:, 0])
            if (shed > shed.min() + 1e-6).sum() >= 2 * count:
                break
        weights = np.array(list(drawn.values())) / sum(drawn.values())
        ranked = np.argsort(shed, kind="stable")
        chance = inclusion((weights * (shed + 0.03 * (weights @ shed or 1.0)))[ranked], count)
        every = list(drawn)
        return {every[ranked[n]]: weights[ranked[n]] / chance[n] for n in systematic(chance, rng)}

    def search(self, weights: Mapping[Earthquake, float], deadline: float) -> Search:
        system, options, earthquakes = self.system, self.options, list(weights)
        most, shares = float(self.whole.loads.demand_mw @ system.priorities), np.array(list(weights.values()))

        def judge(plan: Plan) -> Verdict:
            objective, bound, _ = self.shed(plan, earthquakes).T
            return Verdict(shares @ np.nan_to_num(objective, nan=most), shares @ np.nan_to_num(bound).clip(0))

        parts = [self.draws.conditionals(own) for own in earthquakes]
        leaky = system.but(closable=True)
        copies = [
            Copy(
                leaky if any(o.leak_m for o in (*sure, *(c.outage for c in open_))) else system, sure, weight
            )
            for (sure, open_), weight in zip(parts, shares.tolist(), strict=True)
        ]
        problem, choices = (
            Problem(self.whole.name, copies, [], "state"),
            replace(self.choices, by_copy=[p[1] for p in parts]),
        )
        useful = {name for own in (self.unbuilt, *choices.by_copy) for c in own for name in c.choices}
        choices.offers = {name: own for name, own in choices.offers.items() if name in useful}
        search = Search(choices, lambda: problem, judge, settings_for(system), deadline, 0.0)
        relaxing = relaxing_power(system, options) if options.power in ("dc", "transport") else None
        if len(copies) * len(system.components) > _MOST_COMPONENTS and not search.few_plans():
            raise InputError(
                f"{len(copies)} states of this network are too large a model: take at most "
                f"{_MOST_COMPONENTS // len(system.components)} samples, or use `harden`"
            )
        power = None if search.few_plans() else relaxing or linear_power(self.whole)
        return search.run(Effort(power, ("transport",), proves=bool(relaxing), plans=3, trials=150), [{}])


def resilient(
    net: Network, hazard: Any, options: Options, budget: float, samples: int | None, seed: int
) -> Expansion:
    deadline, (choosing, checking) = (
        perf_counter() + (options.time_limit or math.inf),
        np.random.default_rng(seed).spawn(2),
    )
    hazard = load_hazard(hazard, net)
    net = with_feeders(hazard, net)
    design, count = (
        _Design(net, hazard, replace(options, time_limit=None), budget, choosing),
        samples or _SAMPLES,
    )
    most = samples or _MOST_COMPONENTS // len(design.system.components)
    every = design.draws.every(min(most, _MOST_STATES)) if design.is_finite else {}
    search = design.search(weights := every or design.chosen(count, choosing), deadline)
    plan, measures = search.plan, design.measures
    variants = measures.plan()
    for (i, v), name in design.names.items():
        variants[i] = v if name in plan else variants[i]
    result = Expansion(
        before=net,
        net=net,
        options=options,
        status=search.status if every else "feasible",
        objective=search.objective,
        bound=search.bound if every else -math.inf,
        candidates=candidate_table(net, search.choices, plan),
        measures=measures.table(variants),
        hazard=hazard,
        history=pd.DataFrame(search.history),
    )
    result.net = after_building(measures.hardened(variants, net), {name: plan[name] for name in result.build})
    result.operation = Solver(result.net, **vars(options)).solve()
    notes = [search.message]
    if not every:
        proof = (
            f"no plan sheds less than {search.bound:.4g} MW in them"
            if search.message
            else "it is the best for them"
        )
        notes = [f"the plan is chosen for {len(weights)} sampled states, and {proof}"]
    notes += _confirm(
        result, design, plan, every or design.draws.sample(design.distinct, checking), bool(every)
    )
    if not plan and budget < (
        cheapest := min(
            (c.cost or c.size_cost or 0 for c in design.choices.offers.values()), default=math.inf
        )
    ):
        notes.append(
            f"the budget of {budget:,.10g} buys nothing"
            + f": the cheapest candidate costs {cheapest:,.10g}" * (cheapest < math.inf)
        )
    result.message = "; ".join(filter(None, notes))
    return result


def _confirm(
    result: Expansion, design: _Design, plan: Plan, counts: Mapping[Earthquake, float], exact: bool
) -> list[str]:
    """Fill in the shed before and after, in the same earthquakes. Returns remarks."""
    weights, draws = np.array(list(counts.values())), sum(counts.values())
    before, after = (design.shed(own, list(counts))[:, 2] for own in ({}, plan))
    solved = ~np.isnan(before - after)
    shares, gain = weights[solved] / weights[solved].sum(), (before - after)[solved]
    result.expected_shed_before_mw, result.expected_shed_after_mw = (
        float(shares @ own[solved]) for own in (before, after)
    )
    margin = 0.0 if exact else 1.96 * math.sqrt(shares @ (gain - shares @ gain) ** 2 / max(draws - 1, 1))
    margin += weights[~solved].sum() / draws * design.whole.loads.demand_mw.sum()
    result.gain_ci95 = float(shares @ gain - margin), float(shares @ gain + margin)
    notes = [f"{(~solved).sum()} states could not be solved, which widens the interval"] * (not solved.all())
    return notes + ["fresh samples do not confirm a gain"] * bool(
        plan and result.gain_ci95[0] <= 0 and not exact
    )
