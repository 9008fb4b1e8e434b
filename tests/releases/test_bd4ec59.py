"""The two promises, held against commit bd4ec59. It wrote all of that folder, so never edit it."""

import json
import shutil
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import gaspower as gp

STORED = Path(__file__).with_name("bd4ec59")


@pytest.mark.parametrize("case", ["case", "case.xlsx"])
def test_a_stored_case_and_its_hazard_give_the_stored_results(case):
    net, folder = gp.load(STORED / case), STORED / "assessment"
    assert net.buses.name.tolist() == ["Mühle", "=A1", ""]
    risk = gp.assess(net, "quake", estimator="enumeration", order=5, workers=0)
    stored = pd.read_csv(folder / "components.csv", index_col="id")
    pd.testing.assert_frame_equal(risk.components[stored.columns], stored, check_index_type=False, atol=1e-3)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary.keys() - {"format_version"} <= risk.to_dict().keys()
    assert risk.expected_shed_mw == pytest.approx(summary["expected_shed_mw"], rel=1e-5)
    loads = pd.read_csv(STORED / "result" / "loads.csv", index_col="id")
    assert gp.solve(net, "gen:1=0.5").load_shed_mw == pytest.approx(loads.shed_mw.to_numpy(), abs=1e-3)


def test_a_stored_output_folder_takes_another_run_and_keeps_its_states(tmp_path):
    def states():
        with sqlite3.connect(tmp_path / "out" / "solved.sqlite") as db:
            return set(db.execute("SELECT job, state, status, power_mw, gas_mw, loads FROM states"))

    shutil.copytree(STORED / "assessment", tmp_path / "out")
    before, record = states(), json.loads((STORED / "assessment" / "run.json").read_text())
    risk = gp.assess(
        STORED / "case",
        "quake",
        **record["arguments"],
        **record["options"],
        workers=0,
        output=tmp_path / "out",
    )
    assert risk.expected_shed_mw == pytest.approx(58.75, abs=0.01)
    assert len(before) == 32
    assert before <= states()
    assert risk.states_reused == (32 if gp.__version__ == record["versions"]["gaspower"] else 0)
