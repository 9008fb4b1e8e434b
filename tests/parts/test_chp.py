"""Extraction CHP: the classic test systems, and random regions beside a search of every triangle."""

import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import corners_text, random_region
from scipy.optimize import minimize

import gaspower as gp
from gaspower.data.regions import Region, region_fault

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
#: Cost is c + aP + bP² + dH + eH² + fPH.
UNITS = {
    "B": ((1250, 36, 0.0435, 0.6, 0.027, 0.011), "44 0; 44 15.9; 40 75; 110.2 135.6; 125.8 32.4; 125.8 0"),
    "C": ((2650, 34.5, 0.1035, 2.203, 0.025, 0.051), "20 0; 10 40; 45 55; 60 0"),
    "D": ((1565, 20, 0.072, 2.3, 0.02, 0.04), "35 0; 35 20; 90 45; 90 25; 105 0"),
}


def system(units, plant, boiler, mw, heat_mw):
    names = ["cost_0", "cost_1", "cost_2"], ["cost_heat_1", "cost_heat_2", "cost_cross"]
    gens = [{"bus": 1, "p_max_mw": 300} | dict(zip(names[0], cost[:3], strict=True)) for cost, _ in units]
    return gp.Network(
        buses={"demand_mw": [mw]},
        heat_nodes={"demand_mw": [heat_mw]},
        gens=[*gens, {"bus": 1} | plant],
        chps=[
            {"gen": g, "heat": 1, "corners": corners} | dict(zip(names[1], cost[3:], strict=True))
            for g, (cost, corners) in enumerate(units, 1)
        ],
        heat_sources=[{"heat": 1} | boiler],
    )


def test_four_units(cli):
    code, printed, _ = cli("solve", "chp4", "--objective", "cost", "--json")
    found = json.loads(printed)
    assert (code, found["status"], found["heat_shed_mw"]) == (0, "optimal", 0)
    assert [found["objective"], found["bound"]] == pytest.approx([9257.075] * 2, abs=1e-3)
    result = gp.solve("chp4", objective="cost")
    assert result.chps[["power_mw", "heat_mw"]].to_numpy().ravel() == pytest.approx(
        [160, 40, 40, 75], abs=1e-3
    )
    prices = result.buses.price_per_mwh["1"], result.heat_nodes.price_per_mwh["1"]
    assert prices == pytest.approx((26.78, 11.56), abs=1e-4)


@pytest.mark.parametrize(
    ("mw", "heat_mw", "cost"), [(300, 150, 13_672.834), (250, 175, 12_116.601), (160, 220, 11_758.061)]
)
def test_five_units(mw, heat_mw, cost):
    plant = {"p_min_mw": 35, "p_max_mw": 135, "cost_0": 254.8863, "cost_1": 7.6997}
    plant |= {"cost_2": 0.00172, "cost_3": 0.000115}
    boiler = {"capacity_mw": 60, "cost_0": 950, "cost_1": 2.0109, "cost_2": 0.038}
    result = gp.solve(system(UNITS.values(), plant, boiler, mw, heat_mw), objective="cost")
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, abs=2e-3))
    assert result.residual < 1e-6


def least_over_triangles(regions, costs, mw, heat_mw):
    """Each region is a fan of triangles round its centre. A plant at 50 and a boiler at 30 give the rest."""
    fans = [
        [np.array([(31.2, 31.2), a, b]) for a, b in zip(r, np.roll(r, 1, 0), strict=True)] for r in regions
    ]
    best = np.inf
    for triangles in map(np.array, product(*fans)):

        def outputs(w, triangles=triangles):
            return np.einsum("uc,uck->uk", w.reshape(-1, 3), triangles)

        def rest(w):
            return [mw, heat_mw] - outputs(w).sum(axis=0)

        def cost(w):
            p, h = outputs(w).T
            return (np.sum(costs.T * [p**0, p, p * p, h, h * h, p * h]) + rest(w) @ [50, 30]) / 1000

        rows = [
            {"type": "eq", "fun": lambda w: w.reshape(-1, 3).sum(axis=1) - 1},
            {"type": "ineq", "fun": rest},
        ]
        size = 3 * len(regions)
        found = minimize(cost, np.full(size, 1 / 3), bounds=[(0, 1)] * size, constraints=rows, tol=1e-11)
        if rest(found.x).min() > -1e-6 and np.abs(rows[0]["fun"](found.x)).max() < 1e-8:
            best = min(best, 1000 * found.fun)
    return best


def check(seed):
    rng = np.random.default_rng(seed)
    regions, (mw, heat_mw) = [random_region(rng) for _ in range(2)], rng.uniform(35, 110, 2)
    costs = rng.uniform([0, 10, 0.03, 0, 0.03, -0.05], [900, 60, 0.1, 40, 0.1, 0.05], (2, 6))
    units = [(cost, corners_text(region)) for cost, region in zip(costs, regions, strict=True)]
    net = system(units, {"p_max_mw": 200, "cost_1": 50}, {"capacity_mw": 200, "cost_1": 30}, mw, heat_mw)
    result, least = gp.solve(net, objective="cost"), least_over_triangles(regions, costs, mw, heat_mw)
    assert result.status == ("optimal" if least < np.inf else "infeasible")
    assert not result.ok or (result.objective == pytest.approx(least, rel=2e-5) and result.residual < 1e-6)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_regions_beside_every_triangle(seed):
    check(seed)


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=3, max_size=8, unique=True))
def test_the_pieces_of_any_polygon_have_its_area(corners):
    def area(own):
        x, y = np.transpose(own)
        return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    middle = np.mean(corners, axis=0) + [0.013, 0.007]
    corners.sort(key=lambda corner: np.arctan2(*(corner - middle)))
    if not region_fault(corners):
        assert sum(map(area, Region.of(corners).pieces(False))) == pytest.approx(abs(area(corners)))


@pytest.fixture
def plant():
    """P ≥ 0.75 H and P + 0.15 H ≤ 90, on fuel (P + 0.15 H) / 0.468 at 20."""
    return gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [60]},
        gens={"bus": [1], "p_max_mw": [90]},
        junctions={"p_max": [50]},
        supplies={"junction": [1], "flow_max": [500], "cost": [20]},
        plants={"gen": [1], "junction": [1], "fuel_1": [1 / 0.468]},
        heat_nodes={"demand_mw": [40]},
        chps={"gen": [1], "heat": [1], "corners": ["0 0; 75 100; 90 0"], "power_loss": [0.15]},
    )


@pytest.mark.parametrize("scheme", ["joint", "decoupled"])
def test_fuel_depends_on_both_outputs(plant, scheme):
    result = gp.solve(plant, objective="cost", scheme=scheme)
    assert result.plants.fuel_mw["1"] == pytest.approx(66 / 0.468)
    assert result.objective == pytest.approx(20 * 66 / 0.468)


def test_the_price_of_heat_is_that_of_the_power_that_it_costs(plant):
    result = gp.solve(plant, objective="cost")
    assert result.heat_nodes.price_per_mwh["1"] == pytest.approx(20 * 0.15 / 0.468)


@pytest.mark.parametrize(
    ("out", "power", "heat"),
    [("gen:1", 60, 40), ("supply:1", 60, 40), ("bus:1", 60, 40), ("heat:1", 0, 40), ("gen:1=0.5", 21, 0)],
)
def test_outages(plant, out, power, heat):
    result = gp.solve(plant, out)
    assert (result.power_shed_mw, result.heat_shed_mw) == pytest.approx((power, heat), abs=1e-4)
    assert result.residual < 1e-6


def test_a_failed_heat_node_stays_failed_beside_a_dead_island(plant):
    plant = plant.copy(buses={"demand_mw": [60, 5]})
    assert gp.solve(plant, "heat:1").shed_mw == pytest.approx(45)


def test_heat_needs_a_load_for_its_power(plant):
    plant.buses["demand_mw"] = 15
    assert gp.solve(plant).heat_shed_mw == pytest.approx(40 - 15 / 0.75)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"corners": "0 0; 50 50; 50 0; 0 50"}, "crosses itself"),
        ({"corners": "0 0; 40 0; 40 40; 20 0; 0 40"}, "crosses itself"),
        ({"corners": "0 0; 50 -5; 50 50"}, "negative output"),
        ({"corners": "5 5"}, "two or more"),
        ({"corners": "5, 5; 6, 6"}, "not a list of pairs"),
        ({"corners": "100 0; 120 0; 110 20"}, "misses the limits of gen 1"),
        ({"heat": "9"}, "heat 9"),
    ],
)
def test_bad_regions(plant, change, cause):
    with pytest.raises(gp.InputError, match=f"chps.*{cause}"):
        plant.copy(chps=plant.chps.assign(**change))
