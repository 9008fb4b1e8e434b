"""The commands, with the real solver."""

import json

import pandas as pd
import pytest

import gaspower as gp
from gaspower.data.plugins import load_plugin
from gaspower.formulations import registry

PLUGIN = """
import gaspower as gp
from gaspower.formulations import registered


@gp.register_formulation("power", "mine", kind="approximation")
def build(block, grid, options):
    registered("power")["dc"].build(block, grid, options)
    assert EDITION


EDITION = {}
"""


@pytest.fixture
def case(small, tmp_path):
    small.net.gens["unavailability"] = [0.1, 0.1, 0.2, 0.05, 0.3]
    small.net.gens["name"] = "=1+1"
    small.chances[0] = {0: 0.1}
    gp.save(small.net, tmp_path / "case")
    return tmp_path / "case"


def test_assess_prints_json_and_writes_a_run_that_can_be_repeated(cli, small, case, tmp_path):
    out = tmp_path / "out"
    words = ["--estimator", "sampling", "--samples", 500, "--seed", 7, "--output", out, "--json"]
    code, text, _ = cli("assess", case, "--hazard", "random", *words)
    printed = json.loads(text)
    assert code == 0
    assert printed["ci95"][0] < small.expected() < printed["ci95"][1]
    assert (printed["states_failed"], printed["expected_gas_shed_mw"]) == (0, 0)
    assert json.loads((out / "summary.json").read_text()) == printed | {"format_version": 1}
    states = pd.read_csv(out / "states.csv")
    assert states.weight @ states.shed_mw == pytest.approx(printed["expected_shed_mw"])
    assert list(pd.read_csv(out / "components.csv").id) == [row["id"] for row in printed["components"]]
    assert "<svg" in (out / "report.html").read_text(encoding="utf-8")

    features = {f["id"]: f for f in json.loads((out / "network.geojson").read_text())["features"]}
    assert features["branch:1"]["geometry"] == {"type": "LineString", "coordinates": [[0, 0], [3, 4]]}
    assert features["gen:3"]["properties"]["probability"] == 0.2
    assert features["bus:2"]["properties"]["expected_shed_mw"] == pytest.approx(
        printed["expected_shed_mw"] / 4
    )

    run = json.loads((out / "run.json").read_text())
    again = gp.assess(run["case"]["source"], run["hazard"]["source"], **run["arguments"], **run["options"])
    assert again.to_dict() == printed


def test_assess_prints_a_summary(cli, small, case):
    code, text, _ = cli("assess", case, "--hazard", "random", "--workers", 0)
    assert code == 0
    assert f"Expected shed (EDNS) {small.expected():.4g} MW" in " ".join(text.split())
    assert text.index("gen:1") < text.index("gen:4")


def test_harden(cli, small, case, tmp_path):
    words = ["harden", case, "--hazard", "random", "--workers", 0]
    code, text, _ = cli(*words, "--budget", 11, "--json", "--output", tmp_path)
    plan = json.loads(text)
    assert (code, plan["harden"], plan["cost"]) == (0, ["gen:1", "gen:5"], 11)
    assert plan["expected_shed_after_mw"] == pytest.approx(small.expected(spares=plan["harden"]))
    assert list(pd.read_csv(tmp_path / "measures.csv").cost) == [9, 2]
    assert (tmp_path / "frontier.png").read_bytes().startswith(b"\x89PNG")
    code, text, _ = cli(*words, "--target-mw", 0.001)
    assert code == 1
    assert "No plan was found that meets 0.001 MW" in text


def test_a_plugin_runs_in_the_workers_and_an_edit_is_noticed(small, case, tmp_path, monkeypatch):
    monkeypatch.setitem(registry._registry, "power", registry.registered("power"))
    plugin, reused = tmp_path / "mine.py", []
    for edition in (1, 1, 2):
        plugin.write_text(PLUGIN.format(edition))
        load_plugin(plugin)
        result = gp.assess(case, "random", power="mine", output=tmp_path)
        assert result.expected_shed_mw == pytest.approx(small.expected())
        reused.append(result.states_reused)
    assert reused == [0, 32, 0]


def test_an_error_in_a_worker_is_one_message(cli, case):
    code, text, error = cli("assess", case, "--hazard", "random", "--power", "ac", "--solver", "highs")
    assert (code, text, error.count("\n")) == (2, "", 1)
    assert "ipopt" in error


def test_no_published_scheme_beats_the_best_plan_at_its_cost():
    plan = gp.harden(
        "rts79-gas14", "m7.25", budget=12, gas="transport", max_solves=750, rel_error=0.5, workers=0
    )
    assert list(plan.schemes.cost) == pytest.approx([1606, 1149, 3055, 12, 1430], abs=0.5)
    for cost, mw in plan.schemes[["cost", "expected_shed_mw"]].to_numpy():
        assert plan.frontier.expected_shed_mw[plan.frontier.cost <= cost].min() <= mw * (1 + 1e-12)


def test_states_solved_with_a_remark_are_noted():
    net = gp.Network(
        buses={"demand_mw": [0, 0, 150]},
        branches={
            "from_bus": [1, 1, 2],
            "to_bus": [3, 2, 3],
            "x_pu": 0.01,
            "rating_mva": 100,
            "shift_deg": [30, 0, 0],
        },
        gens=[{"bus": 1, "p_max_mw": 500, "unavailability": 0.1}],
    )
    result = gp.assess(net, "random", workers=0)
    assert result.expected_shed_mw == pytest.approx(0.9 * 50 + 0.1 * 150)
    assert any(
        "45 MW of the estimate" in note and "branch:1 was switched off" in note for note in result.notes
    )
