import itertools

import numpy as np
import pytest

import gaspower as gp
from gaspower.seismic import Hazard

pytestmark = pytest.mark.usefixtures("fake")


def harden(system, **arguments):
    return gp.harden(system.net, system.hazard, workers=0, **arguments)


def every_plan(system):
    """(cost, expected shed) of each set of spares."""
    costs = dict(zip(system.ids, system.net.gens.harden_cost, strict=True))
    plans = (plan for n in range(len(costs) + 1) for plan in itertools.combinations(costs, n))
    return [(sum(costs[name] for name in plan), system.expected(spares=plan)) for plan in plans]


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_best_of_all_plans(units, seed):
    rng = np.random.default_rng(seed)
    sizes, costs = rng.integers(10, 60, 7), rng.integers(1, 10, 7)
    chances = [{0.5: 0.2, 0: 0.1}, *rng.uniform(0.01, 0.5, 6)]
    system = units(sizes, 0.75 * sizes.sum(), chances, costs)
    plans, budget = every_plan(system), int(costs.sum() * rng.uniform(0.2, 0.7))

    plan = harden(system, budget=budget)
    best = min(mw for cost, mw in plans if cost <= budget)
    assert plan.cost <= budget
    assert system.expected(spares=plan.harden) == pytest.approx(best)
    assert [plan.expected_shed_after_mw, plan.check.expected_shed_mw] == pytest.approx([best, best])
    assert plan.expected_shed_before_mw == pytest.approx(system.expected())
    for cost, mw, ids in plan.frontier.itertuples(index=False):
        assert mw == pytest.approx(system.expected(spares=ids.split()))
        assert mw <= 1.03 * min(other for price, other in plans if price <= cost)

    plan = harden(system, target_mw=1.1 * best)
    assert plan.met
    assert plan.cost == min(cost for cost, mw in plans if mw <= 1.1 * best)


def test_a_better_class_competes_with_a_spare(units):
    system = units([50, 40, 30], 80, [0] * 3, [10, 10, 10])
    curve = {"model": "intensity-table", "intensity": [7]}
    system.hazard = Hazard(
        shaking={"model": "uniform", "intensity": 8},
        fragility={"gen": "weak", "others": "none"},
        classes={"weak": curve | {"probability": [0.3]}, "strong": curve | {"probability": [0.15]}},
        hardening={"upgrades": [{"kind": "gen", "fragility": "strong", "cost": 4}]},
        sites={"shared": False},
    )
    offers = {"nothing": (0, 0.3), "spare": (10, 0.09), "strong": (4, 0.15)}
    best = min(
        (system.expected(chances=[{0: offers[name][1]} for name in plan]), plan)
        for plan in itertools.product(offers, repeat=3)
        if sum(offers[name][0] for name in plan) <= 18
    )
    plan = harden(system, budget=18)
    assert tuple(plan.measures.measure) == best[1] == ("spare", "strong", "strong")
    assert plan.expected_shed_after_mw == pytest.approx(best[0])
    assert list(plan.net.gens.spares) == [1, 0, 0]
    assert list(plan.net.gens.fragility) == ["", "strong", "strong"]


def test_heavy_damage_is_fitted_and_checked(units):
    system = units(range(10, 90, 4), 800, [0.3] * 20, 1)
    plan = harden(system, budget=4, max_solves=1000, rel_error=0.03)
    assert "ranked by a fit" in plan.notes[0]
    assert system.expected(spares=plan.harden) <= 1.05 * system.expected(spares=system.ids[-4:])
    assert plan.expected_shed_after_mw == pytest.approx(system.expected(spares=plan.harden), rel=0.05)


def test_named_schemes(small):
    table = harden(small, schemes={"big": ["gen:1", "gen:2"], "idle": ["branch:1"]}).schemes
    gain = 100 * (1 - small.expected(spares=["gen:1", "gen:2"]) / small.expected())
    assert list(table.loc["big", ["cost", "gain_percent", "cost_per_percent"]]) == pytest.approx(
        [16, gain, 16 / gain]
    )
    assert table.gain_mw["idle"] == 0
    assert table.loc["idle", ["cost", "cost_per_percent"]].isna().all()


def test_money_is_not_spent_on_what_gains_nothing(units):
    system = units([50, 40, 0], 60, [0.1] * 3, 1)
    assert harden(system, budget=100).harden == ["gen:1", "gen:2"]
    assert harden(system, budget=0).harden == []
    assert harden(system, target_mw=50).harden == []


def test_a_target_out_of_reach(small):
    plan = harden(small, target_mw=0)
    assert not plan.met
    assert plan.harden == small.ids
    assert plan.notes[0].startswith("No plan was found")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 1, "target_mw": 1}, "not both"),
        ({"budget": -1}, "0 or more"),
        ({"target_mw": float("nan")}, "0 or more"),
        ({"schemes": {"a": ["gen:9"]}}, "scheme a: unknown component"),
    ],
)
def test_bad_arguments(small, arguments, message):
    with pytest.raises(gp.InputError, match=message):
        harden(small, **arguments)


def test_costs_are_needed(large):
    with pytest.raises(gp.InputError, match="harden_cost"):
        harden(large, budget=5)
