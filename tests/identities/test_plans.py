"""`expand`, switching and resilient design beside a search of every plan."""

import math
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_state, random_system

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
KINDS = (
    "branch",
    "gen",
    "dc_line",
    "pipe",
    "compressor",
    "valve",
    "supply",
    "converter",
    "heat_link",
    "heat_source",
)


def subsets(names):
    return [own for size in range(len(names) + 1) for own in combinations(names, size)]


def with_candidates(net, rng, count):
    """Returns the network with all of them built, and the case. Some are second copies of what is there."""
    for kind in ("branch", "pipe", "gen", "supply"):
        table = net.table(kind)
        for row in rng.choice(table.index, min(len(table), 2), replace=False):
            table.loc[f"{row}b"] = table.loc[row]
    whole, every = net.copy(), [name for name in net.components if name.partition(":")[0] in KINDS]
    names = [str(name) for name in rng.choice(every, min(count, len(every)), replace=False)]
    for kind, _, row in (name.partition(":") for name in names):
        net.table(kind).loc[row, "in_service"] = False
    groups = ["one of these" * (rng.random() < 0.25) for _ in names]
    return whole, net.copy(
        candidates={"id": names, "cost": rng.integers(1, 30, len(names)) * 10, "group": groups}
    )


def plans_of(net, budget=math.inf):
    offers = net.candidates
    return [
        own
        for own in subsets(offers.index)
        if (offers.group[list(own)] != "").sum() <= 1 and offers.cost[list(own)].sum() <= budget
    ]


def expansion(seed, options):
    rng = np.random.default_rng(seed)
    whole, net = with_candidates(random_system(seed), rng, rng.integers(3, 9 if seed % 4 == 0 else 6))
    budget, hours = rng.choice([math.inf, 350]), rng.choice([0, 0, 1, 3])
    solver = gp.Solver(whole, objective="cost", **options)

    def value(plan):
        result = solver.solve(net.candidates.index.difference(plan))
        works = result.ok and result.shed_mw < 1e-6
        return net.candidates.cost[list(plan)].sum() + hours * result.objective if works else math.inf

    least = min(map(value, plans_of(net, budget)))
    goal = {"objective": "total", "hours": hours} if hours else {}
    found = gp.expand(net, budget=budget, **goal, **options)
    if least == math.inf:
        assert found.status == "infeasible", found
        return
    assert found.status == "optimal" and found.bound <= least + 1e-4 * abs(least), (
        found,
        found.message,
        least,
    )
    assert [found.objective, value(found.build)] == pytest.approx([least] * 2, rel=1e-4, abs=1e-3), found
    applied = gp.solve(found.net, objective="cost", **options)
    assert applied.objective == pytest.approx(found.operation.objective, rel=1e-4, abs=1e-3)
    assert found.residual < 1e-5 or options["gas"] == "transport"


def switching(seed, options):
    net, rng = random_system(seed), np.random.default_rng(seed)
    buses, branches = net.buses.index, net.branches
    for n in range(8 - len(branches)):  # weak lines, which are what it pays to open
        ends = dict(zip(("from_bus", "to_bus"), rng.choice(buses, 2, replace=False), strict=True))
        branches.loc[f"w{n}"] = (
            branches.iloc[0].to_dict() | ends | {"rating_mva": rng.uniform(2, 25), "shift_deg": 0}
        )
    options |= {"objective": "cost" if seed % 3 == 0 else "curtailment"}
    state, solver = random_state(net, rng, 0.04), gp.Solver(net, **options)
    sound, plain = [f"branch:{k}" for k in branches.index if f"branch:{k}" not in state], solver.solve(state)

    def value(opened):
        result = solver.solve(
            [own for own in state if own.partition("=")[0] not in opened] + list(opened), False
        )
        if not result.ok or "switched off" in result.message:
            return math.inf
        if options["objective"] == "cost":  # no load or unit may be cut off to save its cost
            intact = solver._store(False).values(
                gp.data.state.parse_state([s for s in state if "~" not in s], net.components)
            )
            more = result.shed_mw > (plain.shed_mw if plain.ok else cut_off) + 1e-6
            return (
                math.inf if more or result.gens.on.sum() < intact["power.gen_on"].sum() else result.objective
            )
        return result.objective

    loose = net.copy(branches=branches.assign(rating_mva=0.0), gens=net.gens.assign(p_min_mw=0.0))
    cut_off = gp.solve(loose, state, objective="cost", gas="transport", power="transport").shed_mw
    least, found = min(map(value, subsets(sound))), gp.solve(net, state, switching=True, **options)
    if least == math.inf or math.isnan(cut_off) and options["objective"] == "cost":
        assert not found.ok or options["objective"] != "cost" or math.isnan(cut_off), found
        return
    assert found.bound <= least + 1e-4 * abs(least) + 1e-3, (state, found.bound, least)
    if "switched off" not in found.message:
        assert [found.objective, value(found.opened)] == pytest.approx([least] * 2, rel=1e-4, abs=2e-3), (
            state,
            found,
        )


def resilience(seed, options):
    rng = np.random.default_rng(seed)
    whole, net = with_candidates(random_system(seed), rng, 2 if seed % 4 else 7)
    fragile = [str(name) for name in rng.choice([c for c in whole.components if "demand" not in c], 3, False)]
    chance, costs = (
        pd.Series(rng.uniform(0.05, 0.5, 3), fragile),
        pd.Series(rng.integers(1, 20, 3) * 10.0, fragile),
    )
    for name, cost in costs.items():
        net.table(name.partition(":")[0]).loc[name.partition(":")[2], "harden_cost"] = cost
    solver, budget = gp.Solver(whole, **options), 300 if seed % 4 else 700
    shed = cache(lambda state: solver.solve(state, share=False).shed_mw)

    def expected(plan, spared):
        p, absent = (
            {name: own ** (1 + (name in spared)) for name, own in chance.items()},
            {*net.candidates.index} - {*plan},
        )
        return sum(
            shed(frozenset(absent.union(state)))
            * math.prod(p[i] if i in state else 1 - p[i] for i in fragile)
            for state in subsets(fragile)
        )

    least = min(
        expected(plan, own)
        for own in subsets(fragile)
        for plan in plans_of(net, budget - costs[list(own)].sum())
    )
    found = gp.expand(net, hazard=gp.seismic.Hazard(probabilities=chance.to_dict()), budget=budget, **options)
    assert found.building_cost + found.hardening_cost <= budget and found.bound <= least * 1.0001 + 1e-3
    values = [found.objective, found.expected_shed_after_mw, expected(found.build, found.harden)]
    assert values == pytest.approx([least] * 3, rel=1e-4, abs=2e-3), (found, found.message, least)


def check(seed):
    (expansion, switching, resilience, expansion, expansion)[seed % 5](
        seed, {"gas": ("exact", "transport")[seed // 5 % 2]}
    )


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_on_random_networks(seed):
    check(10 * seed + 5 + seed % 5)
