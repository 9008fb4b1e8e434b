import numpy as np
import pytest

import gaspower as gp
from gaspower.resilience.estimators import states
from gaspower.seismic import Hazard


@pytest.mark.parametrize(
    "arguments",
    [
        {"estimator": "sampling", "samples": 300},
        {"estimator": "sampling", "samples": 60},
        {"max_solves": 500},
    ],
)
def test_intervals_cover_the_exact_values(large, fake, arguments):
    exact = np.array([large.expected() - large.expected(never=name) for name in large.ids])
    chance, covered, others = 1 - large.distribution()[0], [], []
    for seed in range(30):
        result = large.assess(seed=seed, **arguments)
        table = result.components.loc[large.ids]
        covered += list((table.importance_low_mw <= exact) & (exact <= table.importance_high_mw))
        for name, value in (("shed_probability", chance), ("expected_power_shed_mw", large.expected())):
            others.append(result.intervals[name][0] <= value <= result.intervals[name][1])
        assert (
            table.importance_high_mw - table.importance_low_mw
        ).median() < 2000 / result.states_solved * np.median(exact)
    assert np.mean(covered) >= 0.9 and np.mean(others) >= 0.9


def test_what_was_not_estimated_is_not_zero_and_not_ranked(units, fake):
    result = units([1] * 400, 380, [0.05] * 400).assess(estimator="sampling", samples=6)
    unknown = result.components[result.components.importance_mw.isna()]
    assert len(unknown) > 250 and not unknown.index.isin(result.ranking.index).any()
    assert result.to_dict()["components"][-1]["importance_ci95"] is None
    assert (result.ranking.importance_low_mw > 0).all()


def test_what_the_coupling_costs():
    """One plant feeds the bus, whose load includes the only compressor."""
    net = gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [0, 40]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
        gens={"bus": [1, 1], "p_max_mw": [100, 25]},
        junctions={"p_min": [30, 50, 30], "p_max": [40, 60, 40]},
        supplies={"junction": [1], "flow_max": [900]},
        demands={"junction": [2], "flow": [70]},
        pipes={"from_junction": [1], "to_junction": [3], "k": [500]},
        compressors={"from_junction": [1], "to_junction": [2], "ratio_max": 2, "bus": [2], "fuel_1": 0.001},
        plants={"gen": [1], "junction": [3], "fuel_1": [2]},
    )
    result = gp.assess(net, Hazard(probabilities={"pipe:1": 0.2, "branch:1": 0.1}), workers=0)
    assert result.power_shed_due_to_gas_mw == pytest.approx(0.2 * 0.9 * 15, rel=0.01)
    assert result.gas_shed_due_to_power_mw == pytest.approx(0.1 * 70, rel=1e-4)


@pytest.fixture
def feeders(monkeypatch):
    """Sixty loads on lines of their own, treated as a large grid. A line's importance is p · load."""
    monkeypatch.setattr("gaspower.resilience.setup._LARGE_BUSES", 10)
    monkeypatch.setattr(states, "_HEAVY", 10)
    load = np.r_[np.arange(100, 50, -10), np.ones(55)]
    net = gp.Network(
        buses={"demand_mw": [0, *load]},
        branches={"from_bus": 1, "to_bus": range(2, 62), "x_pu": 0.1, "harden_cost": 1},
        gens={"bus": [1], "p_max_mw": [1000]},
    )
    return net, Hazard(probabilities={f"branch:{k}": 0.3 for k in range(1, 61)}), load


def test_leaders_of_a_large_grid_are_found_by_duals_and_confirmed(feeders):
    net, hazard, load = feeders
    result = gp.assess(net, hazard, rel_error=0.1, workers=0)
    assert result.ci95[0] < 0.3 * load.sum() < result.ci95[1]
    top = result.ranking.head(5)
    assert set(top.index) == {f"branch:{k}" for k in range(1, 6)}
    assert top.importance_mw.sum() == pytest.approx(0.3 * load[:5].sum(), rel=0.15)
    assert result.components.importance_mw.isna().any()


@pytest.mark.parametrize("goal", [{"budget": 4}, {"target_mw": 75}])
def test_a_large_grid_is_hardened_by_paired_solves(feeders, goal):
    net, hazard, load = feeders
    plan = gp.harden(net, hazard, rel_error=0.05, workers=0, **goal)
    count = len(plan.harden)
    assert count in (3, 4) and plan.harden == [f"branch:{k + 1}" for k in range(count)]
    assert plan.expected_shed_after_mw == pytest.approx(0.3 * load.sum() - 0.21 * load[:count].sum(), rel=0.1)
    assert plan.met and plan.frontier.cost.is_monotonic_increasing
