"""The reports of `schedule` and `expand`."""

import html
import pickle
import re
import runpy

import pandas as pd
import pytest

import gaspower as gp
from gaspower.seismic import Hazard

SCRIPT = "<script>alert(1)</script>"


def repeated(found, **objects):
    """What the report's own code returns."""
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", found.source, re.DOTALL)[1]), objects)
    return objects["result"]


@pytest.fixture
def growing(feeder):
    """Bus 3 needs 10 MW, and only candidates reach it."""
    ids = ["1", SCRIPT, "dear"]
    ends = {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3]}
    return feeder(
        branches={"id": ids, **ends, "x_pu": 0.1, "in_service": [True, False, False]},
        candidates={"id": [f"branch:{key}" for key in ids[1:]], "cost": [7, 9]},
    )


def test_a_schedule_with_an_island_worked_out_by_hand(page, feeder):
    result = gp.schedule(feeder(), iter(["branch:2@1", "gen:1=0.25@2"]), hours=3)
    found = page(pickle.loads(pickle.dumps(result)))
    assert "Energy not served 25 MWh Optimal" in found.text and "1 of 3 h Demand 120 MWh" in found.text
    assert "Objective 25 MWh Proved bound 25 MWh Gap 0 % Residual" in found.text
    assert ["branch:2", "3–2", "Fails from hour 1"] in found.rows
    assert ["gen:1", "at bus 1", "Keeps 25 % from hour 2"] in found.rows
    assert ["bus:3", "20", "10", "1"] in found.rows and ["bus:2", "5", "5", "2"] in found.rows
    assert ["branch:1", "1–2", "50 to 80", "25 to 40"] in found.rows
    assert ["gen:1", "at bus 1", "25 to 40", "95"] in found.rows and ["2", "40", "15"] in found.rows
    assert repeated(found, net=feeder()).objective == pytest.approx(25)


def test_commitment_and_heat_under_cost(page):
    net = gp.Network(
        buses={"demand_mw": [40]},
        gens={"bus": [1, 1], "p_max_mw": 50, "p_min_mw": 10, "cost_1": [10, 30]},
        heat_nodes={"demand_mw": [5]},
        converters={"input": ["bus:1"], "output": "heat:1", "efficiency": 1, "capacity_mw": 9},
    )
    day = pd.DataFrame({"hour": [0, 1], "power_load": [1, 1.25]})
    found = page(gp.schedule(net, profiles=day, objective="cost", commitment=True))
    assert "Cost 1,200 Optimal" in found.text and "Heat not served 0 MWh Uplift 200" in found.text
    assert ["gen:2", "at bus 1", "0 to 10", "10", "1", "200"] in found.rows
    assert {"Heat (MW)", "Price per MWh", "On", "gen:2"} <= set(found.drawn)
    assert "objects, which the report does not hold: net, profiles" in found.text


def test_a_built_model_under_ac(page, feeder):
    found = page(gp.schedule(gp.build(feeder(), power="ac"), hours=1))
    assert ["Bus", "Voltage (pu)"] in found.rows and "one from gp.build" in found.text
    assert "gp.schedule(model, hours=1" in found.text


@pytest.mark.filterwarnings("ignore:without diameter_m")
def test_a_relaxation_and_a_rolling_horizon_claim_no_more_than_they_prove(page):
    result = gp.schedule("belgium", "pipe:24@1", hours=2, gas="transport", window_hours=1, surprise=True)
    found = page(result)
    assert "not proved the best" in found.text and "Proved bound No bound Gap Unknown" in found.text
    assert "may not be physical" in found.text and "No plan knows of an outage" in found.text
    assert "24 of 24 pipes lack a diameter or a length" in found.text
    assert repeated(found).objective == pytest.approx(result.objective)


def test_the_commands_write_a_report_even_without_a_solution(cli, tmp_path, feeder, growing):
    gp.save(feeder(), tmp_path / "feeder")
    gp.save(growing, tmp_path / "growing")
    for cause, *words in (
        ("The load cannot all be", "schedule", "feeder", "--hours=1", "--out=gen:1=0.1", "--objective=cost"),
        ("The budget of 1 is too small", "expand", "growing", "--budget=1"),
    ):
        code, *_ = cli(words[0], tmp_path / words[1], *words[2:], "--output", tmp_path / words[0])
        text = (tmp_path / words[0] / "report.html").read_text("utf-8")
        assert code == 1 and "Infeasible" in text and cause in text and "Objective" not in text


def test_a_plan_worked_out_by_hand(page, growing):
    found = page(gp.expand(growing, budget=8))
    assert "Building cost 7 Optimal" in found.text and "Budget 8 Candidates built 1 of 2" in found.text
    assert [f"branch:{SCRIPT}", "2–3", "7"] in found.rows and ["branch:dear", "1–3", "9"] in found.rows
    assert found.tags.count("script") == 3  # the map's data, Leaflet, and ours
    assert repeated(found, net=growing).building_cost == 7


def test_a_secure_plan_over_periods_with_a_sized_battery(page, growing):
    battery = {"bus": [2], "energy_max_mwh": 100, "energy_mwh": 50, "in_service": False}
    net = growing.copy(
        gens={"bus": [1], "p_max_mw": 50},
        batteries=battery | {"charge_max_mw": 50, "discharge_max_mw": 50},
        candidates=[
            *growing.candidates.reset_index().to_dict("records"),
            {"id": "battery:1", "size_cost": 3},
        ],
    )
    day = pd.DataFrame({"hour": [0, 1], "power_load": [0.5, 1.5]})
    found = page(gp.expand(net, profiles=day, secure="branch"))
    assert ["battery:1", "at bus 2", "20 MWh", "60"] in found.rows and "Batteries" in found.drawn
    assert "The answer holds after any one of 3 failures. That adds 9 to the objective." in found.text


def test_a_plan_under_a_hazard(page, growing):
    hazard = Hazard("storm", probabilities={"branch:1": 0.1})
    found = page(gp.expand(growing, hazard=hazard, budget=9))
    assert "Expansion of feeder under storm" in found.text and hazard.fingerprint() in found.text
    assert "Expected shed with the plan 3 MW" in found.text
    assert "Without the plan 13 MW Gain 10 MW 95 % interval: 10 to 10 MW" in found.text


def test_the_call_to_repeat_names_the_code_that_it_needs(tmp_path, example):
    runpy.run_path(example)
    for gas in ("tangents", "exact"):
        gp.reports.write_report(
            gp.schedule("ieee30-gas6", hours=1, gas=gas), path := tmp_path / "report.html"
        )
        assert ("your own code that registers " + gas in path.read_text("utf-8")) == (gas == "tangents")
