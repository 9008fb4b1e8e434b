"""`restore`, `worst` and `harden` beside a search of every order, set and plan."""

from functools import cache
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_state, random_system

import gaspower as gp
from gaspower.data.schema import COMPONENT_KINDS

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def check(seed, problems=12):
    net, rng = random_system(seed), np.random.default_rng(seed)
    options = {"gas": "transport" if seed % 2 else "exact", "workers": 0}
    solver = gp.Solver(net, gas=options["gas"])

    @cache
    def shed(*state):
        result = solver.solve(state, share=False)
        assert result.ok, (state, result.message)
        return result.shed_mw

    for n in range(seed, seed + problems):
        (repairs, worst_sets, plans)[n % 3](net, rng, lambda state: shed(*sorted(state)), options)
    return problems


def repairs(net, rng, shed, options):
    outages = list(rng.permutation(random_state(net, rng, 0.5) or ["gen:1"])[:3])
    hours = dict(zip(map(str, outages), rng.integers(1, 9, 3).tolist(), strict=False))
    orders = list(permutations(hours))
    energies = [sum(hours[job] * shed(order[n:]) for n, job in enumerate(order)) for order in orders]
    best = gp.restore(net, hours, **options)
    assert best.energy_not_served_mwh == pytest.approx(min(energies), rel=1e-3, abs=0.05), (hours, best)
    poor = gp.restore(net, hours, method="search", order=orders[np.argmax(energies)], **options)
    assert poor.energy_not_served_mwh == pytest.approx(max(energies), rel=1e-3, abs=0.05), (hours, poor)
    assert max(best.bound_mwh, poor.bound_mwh) <= min(energies) * 1.001 + 0.05, (
        hours,
        poor.bound_mwh,
        energies,
    )


def worst_sets(net, rng, shed, options):
    present = sorted({each.partition(":")[0] for each in net.components})
    kinds = list(rng.choice(present, 2, replace=False))
    ids = [each for each in net.components if each.partition(":")[0] in kinds]
    most = max(shed(failed) for k in range(3) for failed in combinations(ids, k))
    method = str(rng.choice(["enumerate", "search"]))
    found = gp.worst(net, 2, kinds=kinds, method=method, top=1, **options)
    assert found.shed_mw == pytest.approx(shed(found.out), rel=1e-3, abs=0.05), (kinds, found)
    assert found.bound_mw is None or found.bound_mw >= most * 0.999 - 0.05, (kinds, found, most)
    assert method == "search" or found.shed_mw == pytest.approx(most, rel=1e-3, abs=0.05), (
        kinds,
        found,
        most,
    )


def plans(net, rng, shed, options):
    ids = [
        str(each)
        for each in rng.choice([c for c in net.components if not c.startswith("demand")], 3, replace=False)
    ]
    chance, costs = (
        dict(zip(ids, rng.uniform(0.05, 0.5, 3), strict=True)),
        dict(zip(ids, rng.integers(1, 4, 3), strict=True)),
    )
    for kind in COMPONENT_KINDS:
        net.table(kind)["harden_cost"] = np.nan
    for name, cost in costs.items():
        net.table(name.partition(":")[0]).loc[name.partition(":")[2], "harden_cost"] = float(cost)
    subsets = [subset for k in range(4) for subset in combinations(ids, k)]

    def expected(spared):
        p = {name: own ** (1 + (name in spared)) for name, own in chance.items()}
        return sum(
            shed(state) * np.prod([p[i] if i in state else 1 - p[i] for i in ids]) for state in subsets
        )

    least = min(expected(plan) for plan in subsets if sum(costs[name] for name in plan) <= 3)
    plan = gp.harden(net, gp.seismic.Hazard(probabilities=chance), budget=3, **options)
    assert plan.cost <= 3
    found = [expected(plan.harden), plan.expected_shed_after_mw]
    assert found == pytest.approx([least] * 2, rel=1e-3, abs=0.05), (chance, costs, plan.harden, found, least)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_on_random_networks(seed):
    check(seed, problems=1)
