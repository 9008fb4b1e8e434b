"""The components of a site share one draw."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import gaspower as gp
from gaspower.seismic import Hazard

KEEPS = np.array([1, 0.95, 0.6, 0.3, 0])
CURVES = {
    "hazus-plant-large-unanchored": ((0.10, 0.22, 0.49, 0.79), (0.60, 0.55, 0.50, 0.50)),
    "hazus-plant-large-anchored": ((0.10, 0.25, 0.52, 0.92), (0.60, 0.60, 0.55, 0.55)),
    "hazus-plant-small-unanchored": ((0.10, 0.17, 0.42, 0.58), (0.50, 0.50, 0.50, 0.55)),
}
LARGE = next(iter(CURVES))


def shaking(pga=0.5, **keys):
    return Hazard(shaking={"model": "uniform", "pga_g": pga}, **keys)


def plant(units, **columns):
    return gp.Network(
        buses={"demand_mw": [100], "base_kv": [230], "fragility": ["none"]},
        gens={"bus": "1", "p_max_mw": units, **columns},
    )


def exact(net, hazard, **arguments):
    return gp.assess(net, hazard, estimator="enumeration", order=9, workers=0, **arguments)


def reached(name, pga):
    return np.minimum.accumulate(norm.cdf(np.log(pga / np.array(CURVES[name][0])) / CURVES[name][1]))


def test_eight_units_are_one_plant():
    risk = exact(plant([50] * 8), shaking())
    assert risk.expected_shed_mw == pytest.approx(18.01, abs=0.01)
    assert risk.expected_shed_mw == pytest.approx(exact(plant([400]), shaking()).expected_shed_mw)
    assert risk.states_solved == 5 and list(risk.ranking.index) == ["gen:1"]
    assert list(risk.components.site) == ["gen:1"] * 8
    assert risk.components.probability.to_numpy() == pytest.approx([reached(LARGE, 0.5)[0]] * 8)
    assert risk.distribution(given="gen:8").probability.sum() == pytest.approx(1)
    apart = gp.assess(plant([50] * 8), shaking(sites={"shared": False}), rel_error=0.2, workers=0)
    assert apart.ci95[0] < 0.555 < apart.ci95[1] < 1


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(st.sampled_from([*CURVES]), st.integers(0, 1), st.sampled_from("ab")),
        min_size=2,
        max_size=4,
    ),
    st.floats(0.2, 0.9),
)
def test_unlike_units_share_the_draw_of_their_site(units, pga):
    """Beside a fine grid over the two sites' draws."""
    names, spares, sites = map(list, zip(*units, strict=True))
    net, draws = (
        plant([45.0] * len(units), fragility=names, spares=spares, site=sites),
        (np.arange(1500) + 0.5) / 1500,
    )
    mw = {"a": np.zeros(len(draws)), "b": np.zeros(len(draws))}
    for name, more, site in units:
        mw[site] += 45 * KEEPS[(draws[:, None] < reached(name, pga) ** (1 + more)).sum(axis=1)]
    wanted = (100 - mw["a"][:, None] - mw["b"]).clip(0).mean()
    assert exact(net, shaking(pga)).expected_shed_mw == pytest.approx(wanted, abs=0.06)
    damage = shaking(pga).damage(net)  # each unit alone keeps its own probabilities
    for i, (name, more, _) in enumerate(units):
        assert damage.probabilities()[damage.owner == i] == pytest.approx(
            -np.diff(reached(name, pga) ** (1 + more), append=0)
        )


def yard(metres, **columns):
    return gp.Network(
        buses={"x": np.array(metres) / 1000, "y": 0, "base_kv": [500, 115, 115], "demand_mw": 10, **columns},
        gens={"bus": ["1", "2", "3"], "p_max_mw": 120},
    )


@pytest.mark.parametrize(
    ("net", "keys", "sites"),
    [
        (yard([0, 9, 500]), {}, "113"),
        (yard([0, 90, 180]), {}, "113"),
        (yard([0, 9, 500]), {"within_m": 5}, "123"),
        (yard([0, 9, 500], site=["", "b", "b"]), {}, "122"),
        (yard([0, 0, 0]), {"shared": False}, "123"),
    ],
)
def test_buses_are_grouped_by_column_or_place_and_units_follow_them(net, keys, sites):
    found = gp.assess(net, shaking(sites=keys), samples=5, workers=0).components.site
    for kind in ("bus", "gen"):
        assert [found[f"{kind}:{i}"] for i in "123"] == [f"{kind}:{i}" for i in sites]


def test_a_substation_has_the_class_of_its_highest_voltage(chances):
    together, apart = (chances(shaking(0.2), yard([0, far, 5000])) for far in (9, 2000))
    assert together["bus:2"] == together["bus:1"] == apart["bus:1"] > 10 * apart["bus:2"]


def test_placeholder_coordinates_get_a_warning():
    net = gp.Network(buses={"x": [0] * 12, "y": 0, "base_kv": 115, "demand_mw": 1})
    with pytest.warns(gp.InputWarning, match="12 buses lie within 100 m"):
        shaking().damage(net)


def test_a_damaged_substation_lets_power_pass_unless_it_throttles():
    net = gp.Network(
        buses={"demand_mw": [0, 0, 100], "base_kv": 115, "fragility": ["none", "half", "none"]},
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": 0.1, "rating_mva": 100},
        gens={"bus": [1], "p_max_mw": [100], "fragility": "none"},
    )
    half = {"half": {"model": "lognormal", "median": 0.5, "beta": 1, "capacity": [0.5]}}
    assert exact(net, shaking(classes=half)).expected_shed_mw == pytest.approx(0)
    assert exact(net, shaking(classes=half, sites={"throttle": True})).expected_shed_mw == pytest.approx(25)


def test_a_site_is_hardened_as_a_whole():
    net = plant([40, 40, 30, 30], site=list("aabb"), harden_cost=[3, 3, 5, np.nan])
    hazard = shaking(
        hardening={"upgrades": [{"kind": "gen", "fragility": "hazus-plant-large-anchored", "cost": 1}]}
    )
    offers = {
        "a": [(0, {}), (6, {"spares": ["1", "2"]}), (2, {"fragility": ["1", "2"]})],
        "b": [(0, {}), (5, {"spares": ["3"]}), (2, {"fragility": ["3", "4"]})],
    }
    found = []
    for (one, first), (other, second) in itertools.product(*offers.values()):
        edited = net.copy()
        for column, rows in (*first.items(), *second.items()):
            edited.gens.loc[rows, column] = 1 if column == "spares" else "hazus-plant-large-anchored"
        found += [(exact(edited, hazard).expected_shed_mw, one + other)] * (one + other <= 8)
    plan, design = gp.harden(net, hazard, budget=8, workers=0), gp.expand(net, hazard=hazard, budget=8)
    for own in (plan, design):
        assert own.expected_shed_after_mw == pytest.approx(min(found)[0], rel=1e-5)
        assert own.measures.cost.sum() == min(found)[1] and own.harden == ["gen:1", "gen:2", "gen:3", "gen:4"]


def test_a_class_for_feeders_gives_each_load_its_own():
    net = gp.Network(buses={"demand_mw": [50, 0], "base_kv": 115}, gens={"bus": [1], "p_max_mw": [90]})
    hazard = shaking(
        0.3, fragility={"feeder": {"model": "hazus-circuit-unanchored", "derate": True}, "others": "none"}
    )
    chances = -np.diff(
        norm.cdf(np.log(0.3 / np.array([0.24, 0.33, 0.58, 0.89])) / [0.25, 0.2, 0.15, 0.15]), append=0
    )
    lost = 50 * chances * [0.04, 0.12, 0.5, 0.8]
    risk = gp.assess(net, hazard, recovery=True, rel_error=0.02, workers=0)
    assert list(risk.components.index) == ["feeder:1"] and risk.expected_shed_mw == pytest.approx(lost.sum())
    assert risk.expected_energy_not_served_mwh == pytest.approx(24 * lost @ [0.3, 1, 3, 7], rel=0.04)
