import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import gaspower as gp
from gaspower.hazards.earthquake.gmm import MODELS
from gaspower.hazards.places.layout import Sites
from gaspower.seismic import Hazard, load_hazard

pygmm = pytest.importorskip("pygmm")


def scenario(**keys):
    return {"model": "gmm", "magnitude": 7, "epicentre": [0, 0]} | keys


def residuals(points, n, **keys):
    points = np.array(points, dtype=float)
    sites = Sites(points, np.full(len(points), np.nan), False)
    scatter = Hazard(shaking=scenario(**keys))._model.shaking.scatter(sites)
    ground = scatter.draw(np.random.default_rng(7), n)
    return [np.log(ground[measure] / scatter.median[measure]) for measure in ("pga_g", "pgv_cm_s")]


def test_medians_of_a_point_and_of_a_fault(small):
    point = Hazard(shaking=scenario()).sites(small)
    assert point.loc["bus:2", ["pga_g", "pgv_cm_s"]].tolist() == pytest.approx([0.243585, 22.41899], rel=1e-3)
    fault = Hazard(shaking=scenario(epicentre=None, fault=[[0, -5], [0, 50]])).sites(small)
    assert fault.pga_g[["bus:2", "bus:3"]].tolist() == pytest.approx([0.243585] * 2, rel=1e-3)


@pytest.mark.filterwarnings("ignore:dist_jb")
@pytest.mark.parametrize("name", MODELS)
def test_interpolated_medians_match_pygmm(small, name):
    hazard = Hazard(shaking=scenario(gmm=name, vs30_m_s=400, mechanism="reverse"))
    km = np.linspace(0, 250, 2001)
    values, label = hazard.shaking(small, km, 0)
    assert label == "Median PGA (g)"
    for i in (0, 13, 77, 600, 1999):
        distances = {"dist_jb": km[i], "dist_rup": km[i], "dist_x": -km[i]}
        site = pygmm.Scenario(mag=7, v_s30=400, mechanism="RS", dip=90, depth_tor=0, **distances)
        assert values[i] == pytest.approx(getattr(pygmm, MODELS[name])(site).pga, rel=2e-3)


def test_a_sites_own_vs30_is_used(small):
    soft = Hazard(shaking=scenario(vs30_m_s=250)).sites(small)
    small.buses.loc["2", "vs30_m_s"] = 250
    own = Hazard(shaking=scenario()).sites(small)
    assert own.pga_g["bus:2"] == pytest.approx(soft.pga_g["bus:2"], rel=1e-3)
    assert own.pga_g["bus:3"] < 0.8 * soft.pga_g["bus:3"]


def test_residuals_have_the_stated_variance_and_correlation():
    gaps = np.array([0, 0, 1, 3, 10, 200])
    pga, pgv = residuals([(10, gap) for gap in gaps], 100_000, tau=0.3, phi=0.5)
    for found, range_km in ((pga, 8.5), (pgv, 25.7)):
        assert found.mean(axis=0) == pytest.approx(0, abs=0.006)
        assert found.var(axis=0) == pytest.approx(0.34, rel=0.015)
        wanted = (0.09 + 0.25 * np.exp(-3 * gaps / range_km)) / 0.34
        assert np.corrcoef(found.T)[0] == pytest.approx(wanted, abs=0.01)
    assert np.corrcoef(pga[:, -1], pgv[:, -1])[0, 1] == pytest.approx(0.73, abs=0.01)


def test_the_default_scatter_is_the_models_own():
    pga, pgv = residuals([(10, 0), (-10, 0)], 100_000)
    assert (pga.std(), pgv.std()) == pytest.approx((0.60509, 0.65148), rel=0.01)
    assert np.corrcoef(pga.T)[0, 1] == pytest.approx(1 / 3, abs=0.01)


def test_many_sites_keep_their_variance_and_correlation():
    pga, _ = residuals([(0.05 * i, 5) for i in range(4000)], 300, tau=0, phi=0.5)
    assert pga.var() == pytest.approx(0.25, rel=0.04)
    assert (pga[:, 60:] * pga[:, :-60]).mean() / pga.var() == pytest.approx(math.exp(-9 / 8.5), abs=0.03)


def test_facilities_keep_their_own_residuals_among_long_pipes(network_at):
    net = network_at([(10, 0), (10, 0.5), (10, 6000)])
    fragility = {
        "bus": {"model": "lognormal", "median": 0.25, "beta": 1},
        "pipe": "hazus-pipe",
        "others": "none",
    }
    damage = Hazard(shaking=scenario(tau=0, phi=0.5), fragility=fragility).damage(net)
    first, second = norm.ppf(damage.fields(np.random.default_rng(0), 400)[:, :2]).T
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(math.exp(-1.5 / 8.5), abs=0.04)


def test_scatter_widens_a_lognormal_curve_and_forbids_enumeration(small):
    fragility = {"bus": {"model": "lognormal", "median": 0.4, "beta": 0.3}, "others": "none"}
    damage = Hazard(shaking=scenario(), fragility=fragility).damage(small)
    assert not damage.enumerable and not damage.exact
    with pytest.raises(NotImplementedError):
        damage.scenarios()
    wanted = norm.cdf(math.log(0.243585 / 0.4) / math.hypot(0.3, 0.60509))
    assert damage.fields(np.random.default_rng(1), 50_000)[:, 1].mean() == pytest.approx(wanted, abs=0.005)
    assert damage.probabilities()[1] == pytest.approx(wanted, abs=0.02)
    assert Hazard(shaking=scenario(tau=0, phi=0), fragility=fragility).damage(small).enumerable


def test_an_upgrade_does_not_change_the_draws(small):
    hazard, better = Hazard(shaking=scenario()), small.copy()
    better.buses.loc["1", "fragility"] = "hazus-substation-anchored"
    before, after = (hazard.damage(net).fields(np.random.default_rng(3), 50) for net in (small, better))
    assert after[:, 4:] == pytest.approx(before[:, 4:])
    assert (after[:, 3] < before[:, 3]).mean() > 0.5


def test_the_new_york_example(network_at, small):
    hazard = load_hazard(Path(__file__).parents[2] / "examples" / "new-york-m7.toml")
    net = network_at([(-74.0, 40.7), (-73.75, 42.65), (-71.06, 42.36)], "lonlat")
    pga = hazard.sites(net).pga_g
    assert pga["bus:1"] > 0.1 > 0.03 > pga["bus:2"] > pga["bus:3"] > 0
    with pytest.raises(gp.InputError, match="its coordinates are lonlat, but those of small are km"):
        hazard.damage(small)


def test_a_magnitude_outside_the_model_is_named(small):
    with pytest.warns(gp.InputWarning, match="magnitude 9 is outside the range of BSSA14"):
        Hazard(shaking=scenario(magnitude=9)).damage(small)
