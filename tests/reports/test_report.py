import dataclasses
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest

import gaspower as gp
from gaspower.reports import write_report
from gaspower.reports.words import interval
from gaspower.seismic import Hazard


def test_values_worked_out_by_hand(page, assess_feeder):
    found = page(assess_feeder(seed=7))
    assert "Expected shed (EDNS) 5.8 MW" in found.text
    assert "Probability of shed (PLC) 28 % Demand served 85.5 % Worst 5 % (CVaR) 40 MW" in found.text
    assert ["0 MW", "28 %"] in found.rows and ["10 MW", "10 %"] in found.rows
    assert ["bus:2", "30", "3", "10 %"] in found.rows and ["bus:3", "10", "2.8", "28 %"] in found.rows
    assert ["branch:1", "1–2", "10 %", "3.8", "3.8 to 3.8", "40"] in found.rows
    assert ["branch:2", "3–2", "20 %", "1.8", "1.8 to 1.8", "13"] in found.rows
    assert "seed 7" in found.text and f"gaspower {gp.__version__}" in found.text
    assert "Gas shed" not in found.text


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"estimator": "sampling", "samples": 400}, ["95 % interval: ", "Samples"]),
        # The state of both outages is left out: it has probability 0.02, and may shed up to 40 MW.
        ({"estimator": "enumeration", "order": 1}, ["5 MW Strict bounds: 5 to 5.8 MW", "are left out"]),
        ({"estimator": "iise", "order": 1}, ["6 MW No interval", "unknown error"]),
        ({"estimator": "iise", "order": 0}, ["0 MW No interval", "No solved state sheds"]),
    ],
)
def test_each_estimator_states_its_own_uncertainty(page, assess_feeder, arguments, expected):
    text = page(assess_feeder(**arguments)).text
    assert [phrase for phrase in expected if phrase not in text] == []


def test_coupled_case_shows_shaking_interval_and_assumptions(page, coupled):
    found = page(coupled)
    assert {"Intensity", "Power line", "Gas pipe", "Gas–power link"} <= set(found.drawn)
    low, high = re.search(r"95 % interval: (\S+) to (\S+) MW", found.text).groups()
    assert (float(low), float(high)) == pytest.approx(coupled.ci95, rel=1e-3)
    assert all(sentence in found.text for sentence in coupled.hazard.assumptions() + coupled.notes)


def test_what_the_ranking_leaves_out_is_said_beside_it(page, assess_feeder):
    assessment = assess_feeder()
    assessment.components.loc["branch:1", "importance_low_mw"] = -1.0
    found = page(assessment)
    assert "If branch:2 (3–2) never failed" in found.text
    assert "1 with an estimate above 0, but a 95 % interval that reaches 0" in found.text
    assert ["branch:1", "1–2", "10 %", "3.8", "−1 to 3.8", "40"] in found.rows
    assert "Not ranked: its interval reaches 0" in found.source
    assessment.components.loc["branch:2", ["importance_mw", "importance_low_mw"]] = np.nan
    text = page(assessment).text
    assert "No one component" in text and "The greatest is branch:1, at 3.8 MW" in text
    assert "1 at risk with too few solves for an estimate" in text


def test_the_times_of_a_recovery_have_intervals_and_every_interval_a_unit(page, feeder):
    hazard = Hazard("storm", probabilities={"branch:1": 0.1, "branch:2": 0.2})
    assessment = gp.assess(feeder(), hazard, recovery=True, kw_per_customer=1, samples=20, workers=0)
    found = page(assessment)
    low, high = (f"{hours:.3g}" for hours in assessment.recovery.hours_to_90_percent_ci95)
    assert re.search(rf"90 % after \S+ h \(95 % interval: {low} to {high} h\)", found.text)
    assert f"({low} to {high} h)" in found.drawn
    units = re.findall(r"\d to [\d,.]+ ?(\S*)", found.text[: found.text.index("Network and hazard")])
    assert {"MWh", "h", "customers"} <= set(units) <= {"MW", "MWh", "h", "customers", "%"}
    assert ["Hour", "Expected shed (MW)", "95 % band (MW)"] in found.rows
    assert interval(12, np.nan, "h") == "12\N{NO-BREAK SPACE}h or more"


def test_gas_only_without_coordinates(page):
    assessment = gp.assess("belgium", Hazard("one", probabilities={"pipe:24": 0.5}), workers=0)
    found = page(assessment)
    assert "Automatic layout, not to scale" in found.drawn and "Power line" not in found.drawn
    assert "If pipe:24" in found.text


def test_no_shed_keeps_its_interval(page, feeder, assess_feeder):
    net = feeder(gens={"id": [1, 2], "bus": [2, 3], "p_max_mw": 100})
    assessment = assess_feeder(net, estimator="sampling", samples=100)
    found = page(assessment)
    assert assessment.ci95[1] > 0 and f"95 % interval: 0 to {assessment.ci95[1]:.4g} MW" in found.text
    assert "No solved state sheds any load." in found.text
    assert ["branch:2", "3–2", "20 %"] in found.rows


def test_failed_states_come_before_the_findings(page, assess_feeder):
    failures = pd.DataFrame({"out": ["branch:1"], "status": "failed", "message": "<b>it hung</b>"})
    found = page(dataclasses.replace(assess_feeder(), failures=failures, notes=["1 of 4 states failed."]))
    assert found.text.index("1 of 4 states failed.") < found.text.index("Network and hazard")
    assert ["branch:1", "failed", "<b>it hung</b>"] in found.rows


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_when_every_solve_fails_nothing_reads_as_zero_shed(page, assess_feeder, monkeypatch):
    def fail(self, out=(), **_):
        return gp.Result(net=self.net, state=out, status="failed", message="no luck")

    monkeypatch.setattr(gp.Solver, "solve", fail)
    text = page(assess_feeder()).text
    assert "Expected shed (EDNS) Unknown" in text and "No state could be solved." in text
    assert "No solved state sheds" not in text and "no luck" in text


@pytest.mark.filterwarnings("error")
def test_names_stay_text(page, odd_names):
    found = page(odd_names)
    assert "img" not in found.tags and found.tags.count("script") == 3  # the map's data, Leaflet, and ours
    assert {"$x^2$", "=1+1", "branch:$x^2$ (a–$x^2$)"} <= set(found.drawn)
    assert any(text.startswith("bus:<script>") for text in found.drawn)
    assert any("北京" in text for text in found.drawn)
    assert {"bus:<script>alert(1)</script>", "bus:=1+1", "bus:$x^2$"} <= {row[0] for row in found.rows}


def test_a_large_network_makes_a_small_file(page):
    n = 1200
    ends = {"from_bus": np.arange(n - 1) // 2, "to_bus": np.arange(1, n)}
    net = gp.Network(
        buses={"id": range(n), "demand_mw": 1.0},
        branches={"id": range(1, n), "x_pu": 0.001} | ends,
        gens={"id": [1], "bus": [0], "p_max_mw": 2000},
    )
    found = page(gp.assess(net, Hazard("cut", probabilities={"branch:1": 0.5}), workers=0))
    assert "188 more, of 688 in all" in found.text
    assert len(found.source) < 1_500_000


def test_the_same_bytes_whatever_the_callers_style(page, assess_feeder):
    assessment = assess_feeder()
    plain = page(assessment).source
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "black"}):
        assert page(assessment).source == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_bad_arguments(tmp_path, feeder, assess_feeder):
    with pytest.raises(gp.InputError, match="not a Network"):
        write_report(feeder(), tmp_path / "report.html")
    with pytest.raises(gp.InputError, match="is a folder"):
        write_report(assess_feeder(), tmp_path)
    assert list(tmp_path.iterdir()) == []
