import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaspower as gp
from gaspower.hazards.damage.exposure import Exposure
from gaspower.hazards.earthquake.ellipses import REGIONS
from gaspower.seismic import Hazard, load_hazard

TOWERS = {
    "model": "intensity-table",
    "intensity": [6, 7, 8],
    "probability": [1e-4, 1e-3, 1e-2],
    "spacing_km": 0.3,
}
BURIED = {"model": "intensity-table", "intensity": [5.5, 7], "rate_per_km": [0.001, 0.02]}
TABLES = {"line": TOWERS, "pipe": BURIED, "others": "none"}


def ellipse(magnitude=7.0, epicentre=(0, 0), azimuth_deg=0, region="eastern"):
    return locals() | {"model": "ellipse"}


def zones(grid_km=10):
    return {
        "model": "source-zones",
        "region": "eastern",
        "b_value": 1.0,
        "min_magnitude": 5,
        "magnitude_step": 1,
        "grid_km": grid_km,
        "zones": [
            {"polygon": [[-40, 0], [-30, 0], [-30, 10], [-40, 10]], "max_magnitude": 7, "azimuth_deg": 0},
            {"polygon": [[-10, 0], [0, 0], [0, 10], [-10, 10]], "max_magnitude": 7, "azimuth_deg": 90},
            {"polygon": [[-40, 0], [0, 0], [0, 10], [-40, 10]], "max_magnitude": 6},
        ],
    }


@pytest.mark.parametrize("case", ["rts79-gas14", "rts79"])
def test_m725_matches_the_reference(case, chances):
    net = gp.load(case)
    found = chances(load_hazard("m7.25", net), net)
    path = Path(__file__).parents[1] / "reference" / "rts79-gas14-m7.25-probabilities.csv"
    wanted = pd.read_csv(path, index_col="id").probability
    assert list(found.index) == list(wanted.index[: 50 if net.has_gas else 38])
    assert found.to_numpy() == pytest.approx(wanted[found.index].to_numpy(), rel=1e-4)
    assert found["branch:6"] == pytest.approx(1 - (1 - 6.446e-5) ** 96 * (1 - 50.4e-5) ** 70)
    assert round(found["branch:6"], 4) == 0.0406


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("level", [5, 7, 8.5])
def test_an_isoseismal_is_an_ellipse_turned_clockwise_from_north(region, level, small):
    a, b = (10 ** ((level - axis.a - axis.b * 7.5) / axis.c) - axis.r0 for axis in REGIONS[region])
    angle, turn = np.linspace(0, 2 * np.pi, 17), math.radians(30)
    along, across = a * np.cos(angle), b * np.sin(angle)
    x = 5 + along * math.sin(turn) + across * math.cos(turn)
    y = 9 + along * math.cos(turn) - across * math.sin(turn)
    values, label = Hazard(shaking=ellipse(7.5, (5, 9), 30, region)).shaking(small, x, y)
    assert label == "Intensity"
    assert values == pytest.approx(level, abs=1e-5)


@pytest.mark.parametrize("region", REGIONS)
def test_the_two_axes_agree_at_the_epicentre(region):
    long, short = REGIONS[region]
    assert long.intensity(7, 0) == pytest.approx(short.intensity(7, 0), abs=1e-3)


@given(seed=st.integers(0, 10**6), region=st.sampled_from(sorted(REGIONS)), lonlat=st.booleans())
def test_counting_in_ellipses_equals_looking_at_every_tower(network_at, seed, region, lonlat):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-60, 60, (6, 2)) / (100 if lonlat else 1) + (100, 30)
    net = network_at(places[:3], "lonlat" if lonlat else "km")
    net.branches.loc["1", "route"] = "; ".join(f"{x} {y}" for x, y in places[3:5])
    net.pipes.loc["2", "length_km"] = 77.0
    shaking = ellipse(rng.uniform(7, 8), places[5], rng.uniform(0, 360), region)
    hazard = Hazard(shaking=shaking, fragility=TABLES)
    exposure = Exposure(hazard._model, net)
    looked = exposure.probabilities(hazard._model.shaking.typical(exposure.sites))[0]
    assert hazard.damage(net).probabilities() == pytest.approx(looked, rel=1e-9)


def test_degrees_and_km_give_the_same_damage(network_at):
    km = np.array([(3, 4), (40, 10), (10, 60)])
    degrees = km / 111.195 / (math.cos(math.radians(45)), 1) + (179.8, 45)
    degrees[degrees > 180] -= 360
    flat = Hazard(shaking=ellipse(azimuth_deg=60), fragility=TABLES).damage(network_at(km))
    hazard = Hazard(shaking=ellipse(7, (179.8, 45), 60), fragility=TABLES)
    globe = hazard.damage(network_at(degrees, "lonlat"))
    assert globe.probabilities() == pytest.approx(flat.probabilities(), rel=0.03)


@pytest.mark.filterwarnings("ignore:.*does no damage")
@pytest.mark.parametrize("fragility", [TABLES, {}, {"line": TOWERS}], ids=["tables", "hazus", "mixed"])
def test_source_zones_are_the_weighted_sum_of_their_earthquakes(small, fragility):
    # Bins 5.5 and 6.5 have chances 10/11 and 1/11. Each zone weighs its area times (its top magnitude - 5).
    quakes = [
        (5.5, -35, 0, 10 / 11 * 2 / 6),
        (5.5, -25, 0, 10 / 11 * 1 / 6),
        (5.5, -15, 90, 10 / 11 * 1 / 6),
        (5.5, -5, 90, 10 / 11 * 2 / 6),
        (6.5, -35, 0, 1 / 11 / 2),
        (6.5, -5, 90, 1 / 11 / 2),
    ]
    wanted = 0
    for magnitude, x, azimuth, weight in quakes:
        one = Hazard(shaking=ellipse(magnitude, (x, 5), azimuth), fragility=fragility)
        wanted += weight * one.damage(small).probabilities()
    damage = Hazard(shaking=zones(), fragility=fragility).damage(small)
    assert damage.enumerable
    assert damage.probabilities() == pytest.approx(wanted, rel=1e-9)
    drawn = damage.fields(np.random.default_rng(1), 40_000)
    assert drawn.sum(axis=1).mean() == pytest.approx(wanted.sum(), rel=0.03)


def test_the_whole_grid_of_the_bundled_source_zones():
    net = gp.load("rts79-gas14")
    hazard = load_hazard("source-zones", net)
    damage = hazard.damage(net)
    assert damage.scenario_count == 10_000 * 8 + 8_200 * 7 + 41_800 * 5
    assert sum(weights.sum() for weights, _ in damage.scenarios()) == pytest.approx(1, abs=1e-12)
    assert sum(w @ p for w, p in damage.scenarios()) == pytest.approx(damage.probabilities())
    beta = 0.71 * math.log(10)
    for middle, chance in hazard._model.shaking.bins().items():
        closed_form = 2 * math.exp(-beta * (middle - 4)) / (1 - math.exp(-beta * 4)) * math.sinh(beta / 4)
        assert chance == pytest.approx(closed_form)
    values, label = hazard.shaking(net, [100.5, 100.5], [250.5, 100.5])
    assert label == "Greatest intensity"
    assert values == pytest.approx([0.208 + 1.2746 * 7.75, 0.208 + 1.2746 * 6.25], abs=0.01)


@pytest.mark.filterwarnings("ignore:.*names the class tough")
def test_hardened_copies_keep_their_modes_draws_and_scenarios(small):
    tough = {"model": "curve", "measure": "intensity", "levels": [4, 12], "probability": [0, 0.01]}
    hazard = Hazard(shaking=zones(1), fragility=TABLES, classes={"tough": tough})
    edited = small.copy()
    edited.branches.loc["1", "fragility"] = "tough"
    edited.pipes.loc["2", "spares"] = 1
    before, after = hazard.damage(small), hazard.damage(edited)
    assert before.modes == after.modes
    old, new = (damage.fields(np.random.default_rng(5), 500) for damage in (before, after))
    assert new[:, 1:] == pytest.approx(old[:, 1:] ** [1, 1, 2])
    pair = before.aligned(after)
    (w_old, old), (w_new, new) = (map(np.concatenate, zip(*d.scenarios(), strict=True)) for d in pair)
    assert np.array_equal(w_old, w_new)
    assert new[:, 1:] == pytest.approx(old[:, 1:] ** [1, 1, 2])
    assert w_old @ old == pytest.approx(before.probabilities())


def test_a_zone_that_holds_no_epicentre_is_refused(small):
    shaking = zones()
    shaking["zones"].reverse()
    with pytest.raises(gp.InputError, match="source zone 2 holds no point"):
        Hazard(shaking=shaking).damage(small)
