"""The files that commit d39772e stored still open, and mean the same. Never edit that folder."""

import json
import shutil
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import gaspower as gp

STORED = Path(__file__).with_name("d39772e")
CASE = STORED / "case"


def stored(name):
    return json.loads((STORED / name).read_text("utf-8"))


def has_every_stored_column(old, new):
    for path in old.glob("*.csv"):
        before, now = (pd.read_csv(folder / path.name, encoding="utf-8-sig") for folder in (old, new))
        assert set(before) <= set(now), path.name
        assert len(before) == len(now) or path.name == "history.csv", path.name


@pytest.mark.parametrize("case", ["case", "case.xlsx", "case-2"])
def test_a_stored_case_gives_the_stored_result(case, tmp_path):
    result = gp.solve(STORED / case, objective="cost")
    assert result.objective == pytest.approx(stored("result/result.json")["objective"], rel=1e-5)
    result.save(tmp_path)
    has_every_stored_column(STORED / "result", tmp_path)
    prices = pd.read_csv(STORED / "result" / "buses.csv").price_per_mwh
    assert result.buses.price_per_mwh.tolist() == pytest.approx(prices.tolist(), rel=1e-3)


def test_a_case_keeps_its_fingerprint_and_its_format(tmp_path):
    net, record = gp.load(CASE), stored("assessment/run.json")
    assert net.fingerprint() == record["case"]["fingerprint"]
    assert gp.seismic.load_hazard("storm", net).fingerprint() == record["hazard"]["fingerprint"]
    for name in ("case", "case-2"):
        gp.save(STORED / name, tmp_path / name)
        assert (tmp_path / name / "case.toml").read_text() == (STORED / name / "case.toml").read_text()


@pytest.mark.parametrize(
    ("folder", "arguments"),
    [
        ("schedule", {"profiles": "day", "objective": "cost"}),
        ("outage", {"out": "supply:1@1,dc_line:1@2", "hours": 4}),
    ],
)
def test_the_stored_schedules(folder, arguments, tmp_path):
    day, before = gp.schedule(CASE, **arguments), stored(f"{folder}/schedule.json")
    for name in ("objective", "survival_hours", "start_linepack_t"):
        assert getattr(day, name) == pytest.approx(before[name], rel=1e-4)
    day.save(tmp_path)
    has_every_stored_column(STORED / folder, tmp_path)
    assert before.keys() == json.loads((tmp_path / "schedule.json").read_text("utf-8")).keys()


def test_the_stored_output_folders_take_another_run_and_keep_their_states(tmp_path):
    def states(name):
        with sqlite3.connect(tmp_path / name / "solved.sqlite") as db:
            return set(db.execute("SELECT * FROM states"))

    names = "assessment", "restoration", "worst"
    for name in names:
        shutil.copytree(STORED / name, tmp_path / name)
    before = {name: states(name) for name in names}
    into = {name: {"workers": 0, "output": tmp_path / name} for name in names}
    risk = gp.assess(CASE, "storm", estimator="enumeration", order=3, **into["assessment"])
    assert risk.expected_shed_mw == pytest.approx(stored("assessment/summary.json")["expected_shed_mw"], 1e-5)
    plan = gp.restore(CASE, {"dc_line:1": 5, "pipe:1": 3, "gen:hydro": 4}, **into["restoration"])
    energy = stored("restoration/restoration.json")["energy_not_served_mwh"]
    assert plan.energy_not_served_mwh == pytest.approx(energy, 1e-5)
    found = gp.worst(CASE, 2, kinds="branch,pipe,dc_line", **into["worst"])
    assert (found.out, found.shed_mw) == (["branch:1", "pipe:1"], pytest.approx(248))
    for name in names:
        assert before[name] and before[name] <= states(name)
        has_every_stored_column(STORED / name, tmp_path / name)


def test_a_stored_library_is_checked_and_compared():
    assert gp.check_instances(STORED / "library").accepted.tolist() == [True]
    assert len(gp.compare(STORED / "library", solver="scip").table) == 1
