import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, poisson

import gaspower as gp
from gaspower.hazards.fragility.pipes import leak_diameters
from gaspower.seismic import Hazard

EVERYWHERE = [[-99, -99], [99, -99], [99, 99], [-99, 99]]


def uniform(fragility=None, pga_g=0.3, pgv_cm_s=50, **tables):
    shaking = {"model": "uniform", "pga_g": pga_g, "pgv_cm_s": pgv_cm_s}
    return Hazard(shaking=shaking, fragility=fragility and fragility | {"others": "none"}, **tables)


def reached(pga, medians, betas):
    return norm.cdf(np.log(pga / np.array(medians)) / betas)


def of(found, component):
    return found[found.index.str.fullmatch(f"{component}([=~].*)?")]


def test_default_classes_follow_voltage_and_plant_size(small, chances):
    found = chances(uniform(), small)
    assert list(of(found, "bus:1").index) == [
        "bus:1=0.95/local",
        "bus:1=0.6/local",
        "bus:1=0.3/local",
        "bus:1",
    ]
    for component, medians, betas in [
        ("bus:1", (0.13, 0.26, 0.34, 0.74), (0.65, 0.5, 0.4, 0.4)),
        ("bus:2", (0.1, 0.2, 0.3, 0.5), (0.6, 0.5, 0.4, 0.4)),
        ("bus:3", (0.09, 0.13, 0.17, 0.38), (0.5, 0.4, 0.35, 0.35)),
        ("gen:1", (0.1, 0.22, 0.49, 0.79), (0.6, 0.55, 0.5, 0.5)),
        ("gen:2", (0.1, 0.17, 0.42, 0.58), (0.5, 0.5, 0.5, 0.55)),
    ]:
        wanted = -np.diff(reached(0.3, medians, betas), append=0)
        assert of(found, component).to_numpy() == pytest.approx(wanted)


@pytest.mark.parametrize(("pga", "loss"), [(0.45, 0.0958), (0.3, 0.0297)])
def test_a_circuit_fails_with_its_expected_loss(small, chances, pga, loss):
    found = chances(uniform({"branch": "hazus-circuit-anchored"}, pga), small)
    assert found.to_dict() == pytest.approx({"branch:1": loss, "branch:2": loss}, abs=5e-5)
    derated = chances(uniform({"line": {"model": "hazus-circuit-anchored", "derate": True}}, pga), small)
    assert of(derated, "branch:1") @ [0.04, 0.12, 0.5, 0.8] == pytest.approx(loss, abs=5e-5)


@pytest.mark.parametrize(
    ("model", "material", "per_km"),
    [
        ("hazus-pipe", "Cast iron", (0.665, 0.665)),
        ("hazus-pipe", "ductile_iron", (0.1994, 0.1994)),
        ("ala-pipe", "cast-iron", (0.1208, 0.1208)),
        ("ala-pipe", "welded-steel", (0.7 * 0.1208, 0.15 * 0.1208)),
    ],
)
def test_repair_rates(small, chances, model, material, per_km):
    small.pipes["material"] = material
    found = chances(uniform({"pipe": {"model": model, "leaks": False}}), small)
    assert -np.log1p(-found.to_numpy()) / (10, 20) == pytest.approx(per_km, rel=1e-3)


def test_repairs_split_into_leaks_and_breaks(small, chances):
    found = of(chances(uniform({"pipe": "hazus-pipe"}), small), "pipe:1")
    repairs = 10 * 0.3e-4 * 50**2.25
    whole, leaks = math.exp(-0.2 * repairs), poisson(0.8 * repairs)
    assert found.to_numpy() == pytest.approx(
        [whole * leaks.pmf(1), whole * leaks.pmf(2), whole * leaks.sf(2), 1 - whole]
    )
    sizes = [float(name.partition("~")[2]) for name in found.index[:3]]
    assert sizes == pytest.approx(0.12 * np.sqrt([0.3, 0.6, 0.9]), rel=1e-3)


def test_the_five_leak_types(small, chances):
    d = 0.3
    wanted = [0.1095 * d**0.5, 0.132 * d, 0.170 * d**0.5, 0.1 * d, 0.12 * d**0.5]
    assert list(leak_diameters(d).values()) == pytest.approx(wanted, rel=2e-3)
    iron = {"model": "hazus-pipe", "material": "cast-iron"}
    expected = uniform({"pipe": iron | {"discharge_coefficient": 0.64}}).damage(small).modes[0].leak_m
    assert expected == pytest.approx(0.8 * np.dot([0.3, 0.5, 0.1, 0.1, 0], wanted), rel=2e-3)
    found = of(chances(uniform({"pipe": iron | {"orifice": "types"}}, pgv_cm_s=1), small), "pipe:1")
    assert found.to_numpy() / 1e-3 == pytest.approx([0.08, 0.4, 0.24, 0.08, 0.2], rel=2e-3)


def test_own_curves_and_materials(small, chances):
    hazard = uniform(
        {
            "junction": {"model": "lognormal", "measure": "pgv_cm_s", "median": 50, "beta": 0.4},
            "gen": {
                "model": "curve",
                "levels": [0.2, 0.4],
                "probability": [[0.2, 0.6], [0, 0.2]],
                "capacity": [0.5, 0],
            },
            "pipe": {"model": "repair-rate", "pgv": [1e-5, 2], "leaks": False},
        },
        classes={"Plastic": {"model": "ala-pipe", "material": "hdpe", "leaks": False}},
        materials={"HDPE": {"k1": 0.1, "k2": 0.1}},
    )
    small.pipes.loc["2", "fragility"] = "plastic"
    small.gens.loc["2", "fragility"] = "none"
    wanted = {"gen:1=0.5": 0.3, "gen:1": 0.1, "junction:1": 0.5, "junction:2": 0.5, "junction:3": 0.5}
    wanted |= {"pipe:1": 1 - math.exp(-0.25), "pipe:2": 1 - math.exp(-20 * 0.1 * 0.12077)}
    assert chances(hazard, small).to_dict() == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("conversion", "pga_cm", "pgv"),
    [
        ("worden-2012", 10 ** (9.6 / 3.7), 10 ** (5.11 / 3.16)),
        ("wald-1999", 10 ** (9.66 / 3.66), 10 ** (5.65 / 3.47)),
    ],
)
def test_measures_convert_through_intensity(small, conversion, pga_cm, pgv):
    wanted = {"intensity": 8, "pga_g": pga_cm / 980.665, "pgv_cm_s": pgv}
    for name, value in wanted.items():
        hazard = Hazard(shaking={"model": "uniform", name: value, "conversion": conversion})
        assert hazard.sites(small).loc["bus:1", list(wanted)].to_dict() == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("susceptibility", "spread", "pgd", "given_pga"),
    [
        ("low", 13.06, 13.31, 0.05 * 0.491),
        ("moderate", 30.48, 30.91, 0.1),
        ("very high", 135.46, 138.86, 0.25),
    ],
)
def test_hazus_liquefaction(small, susceptibility, spread, pgd, given_pga):
    zone = {"polygon": EVERYWHERE, "susceptibility": susceptibility}
    hazard = uniform(liquefaction={"magnitude": 7, "k_delta": 1, "zones": [zone]})
    site = hazard.sites(small).loc["pipe:1"]
    assert (site.spread_cm, site.pgd_cm) == pytest.approx((spread, pgd), abs=0.05)
    assert site.liquefaction == pytest.approx(given_pga / 1.0981 / 1.04)
    computed = hazard.copy(liquefaction={"magnitude": 7, "zones": [zone]}).sites(small)
    assert computed.spread_cm["pipe:1"] == pytest.approx(0.7763 * site.spread_cm)


@pytest.mark.parametrize("average", [False, True])
def test_a_pipe_is_cut_where_it_leaves_a_liquefaction_zone(small, chances, average):
    square = [[-1, -1], [0.37, -1], [0.37, 1], [-1, 1]]
    zone = {"polygon": square, "probability": 0.05, "spread_cm": 40, "settlement_cm": 30}
    pipe = {"model": "ala-pipe", "material": "pvc", "factor": 2, "leaks": False, "average_ground": average}
    found = chances(uniform({"pipe": pipe}, pgv_cm_s=5, liquefaction={"zones": [zone]}), small)
    chance, inches = 0.05 * 0.037, 50 / 2.54 * (0.037 if average else 1)
    per_1000_ft = 0.8 * 1.06 * inches**0.319 * chance + 0.5 * 0.00187 * 5 / 2.54 * (1 - chance)
    assert found["pipe:1"] == pytest.approx(1 - math.exp(-2 * per_1000_ft * 10 / 0.3048))


def test_ground_failure_breaks_pipes_and_facilities(small, chances):
    zone = {"polygon": EVERYWHERE, "probability": 0.01, "spread_cm": 0, "settlement_cm": 25.4}
    found = chances(uniform(None, 0, 0, liquefaction={"zones": [zone]}), small)
    assert of(found, "bus:1").to_numpy() == pytest.approx([0, 0, 0.004, 0.001])
    assert found["pipe:1"] == pytest.approx(1 - math.exp(-0.8 * 10 * 0.3 * 0.01 * 10**0.56))


@settings(max_examples=8)
@given(pga=st.floats(0.1, 3), pgv=st.floats(1, 300), spares=st.integers(0, 3))
def test_spares_raise_each_exceedance_to_a_power(network_at, pga, pgv, spares):
    net = network_at([(0, 0), (10, 0), (10, 20)])
    hazard = uniform(None, pga, pgv)
    plain = hazard.damage(net)
    for kind in ("bus", "branch", "gen", "pipe"):
        net.table(kind)["spares"] = spares
    spared = hazard.damage(net)
    assert spared.modes == plain.modes
    assert (plain.probabilities() >= 0).all()
    for i in range(len(plain.components)):
        before, after = (np.cumsum(d.probabilities()[d.owner == i][::-1]) for d in (plain, spared))
        assert before[-1] <= 1 + 1e-12
        assert after == pytest.approx(before ** (spares + 1))


def test_a_missing_diameter_is_estimated_from_k(small):
    wanted = uniform({"pipe": "hazus-pipe"}).damage(small).modes
    small.pipes["k"] = [small.gas.weymouth_k(1e4, 0.3, 0.01), small.gas.weymouth_k(2e4, 0.6, 0.01)]
    small.pipes["diameter_m"] = np.nan
    with pytest.warns(gp.InputWarning, match="diameter_m is empty.*pipe:1, pipe:2"):
        assert uniform({"pipe": "hazus-pipe"}).damage(small).modes == wanted


def test_fixed_numbers_of_lines_and_leaks():
    net = gp.load("rts79-gas14")
    net.pipes["length_km"] = [1.25] + [2.25 / 11] * 11
    fragility = {"branch": "hazus-circuit-anchored", "pipe": {"model": "hazus-pipe", "orifice": 0.05}}
    damage = uniform(fragility, 0.45, 60, counts={"branches": "expected", "leaks": "expected"}).damage(net)
    assert not damage.enumerable
    drawn = damage.fields(np.random.default_rng(0), 5000)
    assert set(drawn.ravel()) == {0, 1}
    assert set(drawn[:, :38].sum(axis=1)) == {round(0.0958 * 38)}
    assert set(drawn[:, 38:].sum(axis=1)) == {round(0.3006 * 3.5)}
    assert damage.probabilities()[[0, 38]] == pytest.approx([4 / 38, 1.25 / 3.5])

    net.branches.loc["1", "spares"] = net.pipes.loc["1", "spares"] = 1
    fragility["bus"] = "hazus-substation-anchored"
    damage = uniform(fragility, counts={"branches": 19, "leaks": 3}).damage(net)
    found = dict(zip(map(str, damage.modes), damage.probabilities(), strict=True))
    assert (found["branch:1"], found["branch:2"]) == pytest.approx((0.25, 0.5))
    assert found["pipe:1~0.0866"] == pytest.approx((1.25 / 3.5) ** 6)
    assert damage.fields(np.random.default_rng(0), 20_000).mean(axis=0) == pytest.approx(
        damage.probabilities(), abs=0.012
    )
