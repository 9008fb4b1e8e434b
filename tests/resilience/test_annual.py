"""Risk per year, beside sums by hand."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gaspower as gp
from gaspower.hazards.damage import distributions
from gaspower.resilience import setup
from gaspower.resilience.estimators import screened
from gaspower.seismic import Hazard
from gaspower.sweep import job

pytestmark = pytest.mark.usefixtures("fake")
CURVE = {"gen": {"model": "lognormal", "median": 0.5, "beta": 0.6}, "others": "none"}
SIZES, DEMAND = [50, 40, 30, 20, 10], 120


def network(sizes=SIZES, demand=DEMAND, **columns):
    return gp.Network(
        coordinates="lonlat",
        buses={"x": [-122.0], "y": [37.5], "demand_mw": [demand]},
        gens={"bus": "1", "p_max_mw": sizes, "site": list(map(str, range(len(sizes)))), **columns},
    )


def by_hand(pga, sizes=SIZES, demand=DEMAND):
    """Each shed, and its probability in each event."""
    p = norm.cdf(np.log(np.maximum(pga, 1e-9) / 0.5) / 0.6)[:, None]
    out = np.array(list(itertools.product([0, 1], repeat=len(sizes))))
    return (demand - (1 - out) @ sizes).clip(0), p ** out.sum(axis=1) * (1 - p) ** (1 - out).sum(axis=1)


def listed(pga, rates, **keys):
    events = [{"model": "uniform", "pga_g": g, "rate_per_year": r} for g, r in zip(pga, rates, strict=True)]
    return Hazard(shaking={"model": "events", "events": events}, fragility=CURVE, **keys)


def event_set(
    folder, pga, realizations, weights, header="investigation_time=50.0, ses_per_logic_tree_path=20"
):
    first, pga = f"#,,\"generated_by='OpenQuake engine 3.21', {header}\"\n", np.array(pga)
    tables = {
        "gmf-data": {"event_id": np.flatnonzero(pga), "site_id": 0, "gmv_PGA": pga[pga > 0]},
        "events": {"event_id": range(len(pga)), "rup_id": range(len(pga)), "rlz_id": realizations},
        "realizations": {"rlz_id": range(len(weights)), "branch_path": "A~A", "weight": weights},
        "sitemesh": {"site_id": [0], "lon": -122.0, "lat": 37.5},
    }
    for name, columns in tables.items():
        (folder / f"{name}_7.csv").write_text(
            first * (name == "events") + pd.DataFrame(columns).to_csv(index=False)
        )
    return Hazard(shaking={"model": "openquake", "file": folder / "gmf-data_7.csv"}, fragility=CURVE)


def test_every_figure_equals_a_sum_by_hand():
    pga, rates = np.array([0.1, 0.3, 0.8]), np.array([0.1, 0.01, 0.001])
    shed, chance = by_hand(pga)
    hazard = listed(pga, rates, repair={"work": {"gen": {"hours": 10, "elapsed": True}}})
    risk = gp.assess(network(), hazard, annual=True, recovery=True, workers=0)
    found, total = risk.annual, rates @ chance @ shed
    assert (found.rate_per_year, risk.annual_shed_mw, *risk.annual_ci95) == pytest.approx(
        [0.111, *[total] * 3]
    )
    assert found.energy_ci95[0] < 10 * total < found.energy_ci95[1] < 11 * total
    for mw, rate in found.exceedance.to_numpy():
        assert rate == pytest.approx(rates @ chance @ (shed > mw), abs=1e-12)
    for years, row in found.return_periods.iterrows():
        wanted = min(mw for mw in shed if rates @ chance @ (shed > mw) <= 1 / years)
        assert row.tolist() == pytest.approx([wanted] * 3)
    assert found.events.expected_shed_mw.sort_index().to_numpy() == pytest.approx(chance @ shed)
    assert found.events.annual_shed_mw.is_monotonic_decreasing and found.events.share.sum() == pytest.approx(
        1
    )


def test_openquake_weights_and_times(tmp_path, cli):
    pga, realizations, weights = [0.1, 0.6, 0, 0.4], [0, 1, 1, 0], np.array([0.9, 0.1])
    hazard, (shed, chance) = event_set(tmp_path, pga, realizations, weights), by_hand(np.array(pga))
    rates = weights[realizations] / 1000
    (tmp_path / "ruptures_7.csv").write_text("rup_id,mag\n0,5.5\n1,7.25\n3,6.5\n")
    risk = gp.assess(network(), hazard.copy(), annual=True, workers=0)
    assert risk.annual_shed_mw == pytest.approx(rates @ chance @ shed)
    assert risk.expected_shed_mw == pytest.approx(rates @ chance @ shed / rates.sum())
    assert list(risk.annual.events.index) == ["3", "1", "0", "without shaking"]
    assert risk.annual.events.magnitude.tolist()[:2] == [6.5, 7.25]

    gp.save(network(), tmp_path / "case")
    words = "assess", tmp_path / "case", "--hazard", tmp_path / "gmf-data_7.csv", "--annual", "--workers", 0
    found = json.loads(cli(*words, "--samples", 50, "--json", "--output", tmp_path / "out")[1])
    assert found["annual_shed_mw"] == pytest.approx(found["expected_shed_mw"] * rates.sum())
    assert found["exceedance"][0] == {
        "shed_mw": 0,
        "rate_per_year": pytest.approx(found["shed_probability"] * rates.sum()),
    }
    assert "Risk per year" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "out" / "annual_events.csv")) == 4

    event_set(tmp_path, pga, realizations, weights, "checksum=1")
    code, _, error = cli(*words)
    assert code == 2 and "no file beside gmf-data_7.csv states investigation_time" in error
    (tmp_path / "job.ini").write_text(
        "[erf]\n# investigation_time = 1\ninvestigation_time = 100\nses_per_logic_tree_path = 5\n"
    )
    assert gp.assess(network(), hazard.copy(), annual=True, workers=0).annual.rate_per_year == pytest.approx(
        2 * rates.sum()
    )
    (tmp_path / "realizations_7.csv").unlink()
    assert "need the weights of their realizations" in cli(*words)[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rlz_id,weight\n0,0.9\n1,0.3\n", "sum to 1.2"),
        ("rlz_id,weight\n0,1.1\n1,-0.1\n", "line 2: weight cannot be 1.1"),
        ("rlz_id,weight\n0,1\n", "events_7.csv, line 4: the realization 1 is not in"),
        ("rlz_id,weight\n0,0.5\n0,0.5\n", "line 3: the realization 0 is given twice"),
    ],
)
def test_bad_realizations(tmp_path, text, cause):
    hazard = event_set(tmp_path, [0.1, 0.6], [0, 1], [0.9, 0.1])
    (tmp_path / "realizations_7.csv").write_text(text)
    with pytest.raises(gp.InputError, match=cause):
        hazard.copy()


@pytest.mark.parametrize("streamed", [False, True])
def test_intervals_cover_where_events_and_states_are_sampled(tmp_path, monkeypatch, streamed):
    monkeypatch.setattr(distributions, "MAX_CELLS", 10 if streamed else 10**8)
    sizes, rng = list(range(10, 58, 4)), np.random.default_rng(0)
    pga, realizations = rng.lognormal(-3, 1, 500), rng.integers(0, 2, 500)
    hazard, (shed, chance) = event_set(tmp_path, pga, realizations, [0.7, 0.3]), by_hand(pga, sizes, 300)
    parts, net = np.array([0.7, 0.3])[realizations] / 1000 * (chance @ shed), network(sizes, 300)
    runs = [
        gp.assess(net, hazard, annual=True, max_solves=120, seed=seed, workers=0).annual for seed in range(12)
    ]
    assert sum(run.ci95[0] <= parts.sum() <= run.ci95[1] for run in runs) >= 11
    assert np.mean([run.shed_mw for run in runs]) == pytest.approx(parts.sum(), rel=0.08)
    worst = list(map(str, np.argsort(-parts)[:10]))
    assert np.mean([run.events.share[worst].sum() for run in runs]) == pytest.approx(
        np.sort(parts)[-10:].sum() / parts.sum(), abs=0.07
    )


def test_screened_states_give_the_true_models_answer(tmp_path, fake, monkeypatch):
    """The quick model drifts, and so sheds too little."""
    solvers = {"ac": fake(drift=0) or job._solver_from_bytes}
    fake(drift=-0.002)
    solvers["dc"] = job._solver_from_bytes
    monkeypatch.setattr(job, "_solver_from_bytes", lambda *given: solvers[given[1]["power"]](*given))
    monkeypatch.setattr(setup, "_QUICKER", 1)
    monkeypatch.setattr(screened, "_FIRST_ROUND", 60)
    sizes, pga = list(range(10, 58, 4)), np.random.default_rng(0).lognormal(-2, 0.8, 100)
    hazard, (shed, chance) = event_set(tmp_path, pga, [0] * 100, [1]), by_hand(pga, sizes, 300)
    exact, net = (chance @ shed).sum() / 1000, network(sizes, 300)
    runs = [
        gp.assess(net, hazard, annual=True, power="ac", rel_error=0.1, seed=s, workers=0) for s in range(8)
    ]
    assert all(run.annual_ci95[0] <= exact <= run.annual_ci95[1] and run.converged for run in runs)
    assert np.mean([run.annual_shed_mw for run in runs]) == pytest.approx(exact, rel=0.03)
    assert runs[0].states.weight.sum() == pytest.approx(1) and runs[0].annual.states_screened > len(
        runs[0].states
    )
    assert runs[0].annual.events.expected_shed_mw.between(0, 300).all()


def test_source_zones_have_rates_of_their_own():
    square = np.array([[0, 0], [20, 0], [20, 20], [0, 20]])
    zones = [
        {"name": "near", "polygon": square, "max_magnitude": 7, "azimuth_deg": 0, "rate_per_year": 0.01},
        {"name": "far", "polygon": square + [60, 0], "max_magnitude": 8, "rate_per_year": 0.2},
    ]
    model = {
        "model": "source-zones",
        "region": "eastern",
        "b_value": 1,
        "min_magnitude": 6,
        "magnitude_step": 1,
    }
    net = network().copy(coordinates="km")
    net.buses[["x", "y"]] = 25, 10
    wanted = {}
    for name, x, magnitude, rate in (
        ("near", 10, 6.5, 0.01),
        ("far", 70, 6.5, 0.2 / 1.1),
        ("far", 70, 7.5, 0.02 / 1.1),
    ):
        one = {
            "model": "ellipse",
            "region": "eastern",
            "magnitude": magnitude,
            "epicentre": [x, 10],
            "azimuth_deg": 0,
        }
        risk = gp.assess(
            net, Hazard(shaking=one, fragility=CURVE, rate_per_year=rate), annual=True, workers=0
        )
        wanted[f"zone {name}, M{magnitude}"] = risk.annual_shed_mw
    hazard = Hazard(shaking=model | {"grid_km": 20, "zones": zones}, fragility=CURVE)
    risk = gp.assess(net, hazard, annual=True, workers=0)
    assert risk.annual.events.annual_shed_mw.to_dict() == pytest.approx(wanted, rel=1e-3, abs=1e-8)
    with pytest.raises(gp.InputError, match="rates of their own"):
        gp.assess(net, hazard.copy(rate_per_year=1), annual=True)


@pytest.mark.parametrize("scatter", [0, 0.5])
def test_a_list_of_shakemaps(tmp_path, scatter):
    for name, pga in (("weak", 0.2), ("strong", 0.7)):
        rows = "".join(f"{x} {y} {100 * pga} {scatter}\n" for y in (38, 37) for x in (-123, -121))
        fields = "".join(
            f'<grid_field index="{i}" name="{field}" units="{unit}"/>'
            for i, (field, unit) in enumerate(
                [("LON", "dd"), ("LAT", "dd"), ("PGA", "pctg"), ("STDPGA", "ln(pctg)")], 1
            )
        )
        spec = (
            '<grid_specification lon_min="-123" lat_min="37" lon_max="-121" lat_max="38" nlon="2" nlat="2"/>'
        )
        text = (
            f'<shakemap_grid event_id="{name}">{spec}{fields}<grid_data>\n{rows}</grid_data></shakemap_grid>'
        )
        for ending in ("grid", "uncertainty")[: 1 + bool(scatter)]:
            (tmp_path / f"{name}_{ending}.xml").write_text(text)
    (path := tmp_path / "list.csv").write_text(
        "file,return_period_years\nweak_grid.xml,50\nstrong_grid.xml,1000\n"
    )
    hazard = gp.seismic.load_hazard(path).copy(fragility=CURVE)
    parts = []
    for pga, rate in ((0.2, 0.02), (0.7, 0.001)):
        shed, chance = by_hand(pga * np.exp(scatter * norm.ppf((np.arange(2000) + 0.5) / 2000)))
        parts.append(rate * (chance @ shed).mean())
    found = gp.assess(network(), hazard, annual=True, rel_error=0.02, workers=0).annual
    assert found.ci95[0] * 0.999 <= sum(parts) <= 1.001 * found.ci95[1]
    assert found.events.annual_shed_mw[["weak_grid.xml", "strong_grid.xml"]].tolist() == pytest.approx(
        parts, rel=0.06
    )
    plan = gp.harden(network(harden_cost=1), hazard, budget=1, annual=True, rel_error=0.05, workers=0)
    assert plan.harden == ["gen:1"] and 0 < plan.benefit["annual_benefit_mw"] < sum(parts)
    for text, cause in (
        ("file\nweak_grid.xml\n", "line 2: give either rate_per_year"),
        ("file,rate_per_year\nx.xml,1\n", "no file"),
    ):
        path.write_text(text)
        with pytest.raises(gp.InputError, match=cause):
            gp.seismic.load_hazard(path)


def test_benefit_over_cost():
    """A spare turns a chance of 1/2 into 1/4, of losing 100 MW for 10 h, once in 100 years."""
    net = network([100], 100, harden_cost=5000)
    hazard = listed([0.5], [0.01], repair={"work": {"gen": {"hours": 10}}})
    plan = gp.harden(net, hazard, budget=5000, annual=True, workers=0)
    assert plan.benefit == pytest.approx({"annual_benefit_mw": 0.25, "benefit_per_cost": 0.25 / 5000})
    assert gp.harden(net, hazard, target_mw=0.3, annual=True, workers=0).harden == ["gen:1"]
    plan = gp.harden(net, hazard, budget=5000, value_per_mwh=1000, years=2, discount_rate=0.25, workers=0)
    found = plan.to_dict()
    assert found["benefit_cost_ratio"] == pytest.approx(2.5 * 1000 * (0.8 + 0.64) / 5000, rel=0.03)
    assert found["annual_energy_not_served_mwh_before"] == pytest.approx(5, rel=0.02)
    assert plan.frontier.benefit_cost_ratio.iloc[-1] == pytest.approx(found["benefit_cost_ratio"])


def test_a_hazard_without_rates_is_refused():
    with pytest.raises(gp.InputError, match="needs to know how often it strikes"):
        gp.assess("rts79", "m7.25", annual=True)
