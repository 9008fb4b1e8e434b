"""The independently computed answers in tests/reference, through the command line."""

import csv
import json
from pathlib import Path

import pytest

import gaspower as gp

REFERENCE = Path(__file__).parents[1] / "reference"


def solve_all(cli, case, name, *flags):
    path = REFERENCE / f"{name}.csv"
    code, out, _ = cli("solve", case, "--states", path, "--json", *flags)
    assert code == 0
    rows = list(csv.DictReader(path.read_text().splitlines()))
    return zip(rows, map(json.loads, out.splitlines()), strict=True)


@pytest.mark.parametrize(
    ("case", "name"), [("rts79", "rts79-dc"), ("belgium", "belgium"), ("rts79-gas14", "rts79-gas14-dc")]
)
def test_proved_optima_match(cli, case, name):
    for row, answer in solve_all(cli, case, name):
        expected = float(row["shed_mw"])
        assert abs(answer["shed_mw"] - expected) <= 0.05 + 1e-3 * expected, row
        assert answer["status"] == "optimal", row
        assert answer["residual"] < 1e-5, row
        assert 0 <= answer["objective"] - answer["bound"] <= 0.05 + 1e-4 * expected, row


@pytest.mark.parametrize("power", ["ac", "ac-rect"])
def test_ac_is_no_worse_than_the_best_known(cli, power):
    for row, answer in solve_all(cli, "rts79", "rts79-ac", "--power", power):
        assert answer["shed_mw"] <= float(row["shed_mw"]) * 1.005 + 0.1, row
        assert answer["residual"] < 1e-5, row
        assert (answer["status"] == "optimal") == (answer["objective"] - answer["bound"] < 0.01), row


def test_sos2_gives_the_optimum_of_pwl():
    states = [row["out"] for row in csv.DictReader((REFERENCE / "belgium.csv").read_text().splitlines())]
    one, two = (gp.Solver("belgium", gas=gas, segments=4) for gas in ("pwl", "pwl-sos2"))
    for out in states[::8]:
        a, b = one.solve(out, share=False), two.solve(out, share=False)
        assert (b.status, b.objective) == ("optimal", pytest.approx(a.objective, rel=2e-5, abs=0.05)), out
