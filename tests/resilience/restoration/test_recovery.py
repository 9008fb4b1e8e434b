import json

import numpy as np
import pytest

import gaspower as gp
from gaspower.hazards.modes import Mode
from gaspower.seismic import Hazard

pytestmark = pytest.mark.filterwarnings("ignore:.*an island")


def towns(n=3):
    ids = range(1, n + 1)
    return gp.Network(buses={"demand_mw": [10.0 * i for i in ids]}, gens={"bus": list(ids), "p_max_mw": 500})


def test_hazus_defaults_give_the_mean_duration():
    """An elapsed time does not wait for the one crew."""
    never = {"work": {"bus": {"reset_hours": "never"}}}
    hazard = Hazard(probabilities={"bus:1": 0.5, "bus:2=0.6": 0.2, "bus:3=0.3": 0.01}, repair=never)
    risk = gp.assess(towns(), hazard, recovery=True, crews=1, workers=0)
    exact = 24 * (0.5 * 10 * 30 + 0.2 * 8 * 3 + 0.01 * 21 * 7)
    low, high = risk.energy_ci95
    assert low < exact < high and high - low < 0.101 * exact
    assert any("elapsed times" in note for note in risk.notes)
    assert risk.recovery.curve.shed_mw.iloc[[0, -1]].tolist() == pytest.approx(
        [risk.expected_shed_mw, 0], 0.05
    )


@pytest.mark.parametrize("ordering", ["priority", "search"])
def test_jobs_wait_for_a_crew(ordering):
    """Both fail with chance 1/4. Bus 2 then goes first, and bus 1 waits 4 h."""
    hazard = Hazard(probabilities={"bus:1": 0.5, "bus:2": 0.5}, repair={"table": {"bus:1": 3, "bus:2": 4}})
    for crews, exact in ((1, 15 + 40 + 10), (2, 15 + 40)):
        risk = gp.assess(towns(), hazard, recovery=True, crews=crews, ordering=ordering, workers=0)
        assert risk.expected_energy_not_served_mwh == pytest.approx(exact, 0.01)


def test_the_interval_covers_where_recoveries_are_sampled_in_time():
    n, work = 24, {"hours": 50, "sd_hours": 40, "elapsed": True}
    hazard = Hazard(probabilities={f"bus:{i + 1}": 0.8 for i in range(n)}, repair={"work": {"bus": work}})
    exact = 0.8 * 50 * 10 * n * (n + 1) / 2
    runs = [
        gp.assess(towns(n), hazard, estimator="sampling", samples=24, seed=seed, recovery=True, workers=0)
        for seed in range(8)
    ]
    assert sum(run.energy_ci95[0] < exact < run.energy_ci95[1] for run in runs) >= 7
    assert np.mean([run.expected_energy_not_served_mwh for run in runs]) == pytest.approx(exact, 0.04)
    ninety = 50 / 1.64**0.5 * np.exp(1.2816 * np.log(1.64) ** 0.5)
    assert np.mean([run.recovery.hours_to_90_percent for run in runs]) == pytest.approx(ninety, 0.1)


def test_pipes_take_hours_by_leaks_and_breaks():
    net = gp.load("regional")
    outages = [
        gp.Outage("pipe:1", 1, 0.1),
        gp.Outage("pipe:1", 1, 0.1414),
        gp.Outage("pipe:1"),
        gp.Outage("pipe:40"),
    ]
    table = Hazard(unavailability=True).repair.durations(
        net, [*map(Mode.of, outages)], np.array([0, 0, 1 - np.exp(-2), 0])
    )
    assert table.hours.tolist() == pytest.approx([15, 30, 30 * 2 / (1 - np.exp(-2)), 12])
    assert not table.elapsed.any()


def test_the_command_reports_resumes_and_repeats(cli, tmp_path):
    words = [
        "assess",
        "regional",
        "--hazard",
        "m6.5",
        "--gas",
        "transport",
        "--samples",
        "12",
        "--recovery",
        "--json",
        "--output",
    ]
    first, again = (json.loads(cli(*words, tmp_path, "--workers", workers)[1]) for workers in (2, 0))
    assert first["energy_ci95"][0] < first["expected_energy_not_served_mwh"] < first["energy_ci95"][1]
    assert again["energy_ci95"] == first["energy_ci95"]
    assert again["states_reused"] == again["states_solved"]
    assert "How long it lasts" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "recovery.csv").read_text().startswith("hour,shed_mw,low_mw,high_mw")
    run = json.loads((tmp_path / "run.json").read_text())
    repeat = gp.assess("regional", "m6.5", **run["arguments"], **run["options"], output=tmp_path, workers=0)
    assert list(repeat.energy_ci95) == first["energy_ci95"]


def test_harden_can_minimise_energy():
    """Bus 3 sheds most, and bus 1 for longest."""
    repair = {"table": {"bus:1": 100, "bus:3": 2}}
    hazard = Hazard(
        probabilities={"bus:1": 0.1, "bus:3": 0.1}, hardening={"spare": {"bus": 1}}, repair=repair
    )
    assert gp.harden(towns(), hazard, budget=1, workers=0).harden == ["bus:3"]
    plan = gp.harden(towns(), hazard, budget=1, recovery=True, workers=0)
    assert plan.harden == ["bus:1"]
    assert [plan.expected_energy_before_mwh, plan.expected_energy_after_mwh] == pytest.approx([106, 16], 0.05)
    assert plan.frontier.expected_energy_not_served_mwh.iloc[-1] == pytest.approx(10.6, 0.05)
    assert gp.harden(towns(), hazard, target_mwh=12, workers=0).cost == 2
    assert "MWh" in gp.reports.plot_frontier(plan).axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("repair", "message"),
    [
        ({"work": {"bus": {"hours": -1}}}, "repair.work.bus.hours"),
        ({"work": {"bus": {"hours": [1, 2]}}}, "needs 4 entries"),
        ({"table": {"bus:1": None}}, "hours of bus:1 are missing"),
        ({"table": {"bus:9": 1}}, "unknown component"),
        ({"table": {"bus:1": 1}, "crews": {"gas": 1}}, "no crew for bus:1"),
        ({"table": {"bus:1": 1}, "speed_km_h": 5}, "need coordinates"),
    ],
)
def test_bad_repairs(repair, message):
    with pytest.raises(gp.InputError, match=message):
        gp.assess(towns(), Hazard(probabilities={"bus:1": 0.5}, repair=repair), recovery=True, workers=0)
