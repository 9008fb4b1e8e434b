import json

import pandas as pd
import pytest
from pytest import approx

import gaspower as gp
from gaspower.studies.study import Study


def quick(name):
    study = Study(name, quick=True, workers=0).run()
    return study, {row["quantity"]: row["computed"] for row in study.rows}


def test_liquefaction_from_the_command_line(cli, tmp_path):
    code, out, _ = cli("study", "liquefaction", "--quick", "--workers", 0, "--json", "--output", tmp_path)
    printed = json.loads(out)
    assert code == 0 and "synthetic" in printed["notes"][0]
    for row in printed["comparison"][:9]:  # table 1
        assert row["computed"] == approx(row["published"], abs=0.02)
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == len(printed["comparison"])
    assert (tmp_path / "figure-2-map.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "table-3-reliability.csv", index_col=0)
    assert table.computed.idxmax() == table.published.idxmax()
    assert table.computed.idxmin() == table.published.idxmin()
    assert (table.computed <= table.connection_only + 1e-9).all()


def test_leakage():
    study, computed = quick("leakage")
    expected = {
        "load (MW)": 189.2,
        "connection loss at 0.45 g, eq. 10 (%)": 9.58,
        "sum of exceedance x loss at 0.45 g (%)": 12.48,
        "connection loss at 0.3 g, eq. 10 (%)": 2.97,
        "failed branches at 0.45 g": 4,
        "damage points per km at 60 cm/s": 0.3006,
        "damage points": 1,
        "gas demand served under the paper's leak (MW)": 400,
    }
    assert {name: computed[name] for name in expected} == approx(expected, rel=2e-3)
    assert computed["leak through 5 cm at 110 bar, ideal methane (MW)"] == approx(1900, rel=0.03)
    assert 62.3 < computed["CHP fuel under the paper's leak (MW)"] < 69.8
    assert "published" in str(study) and "reconstruction" in str(study)


def test_fuel_supply():
    _, computed = quick("fuel-supply")
    assert computed["EDNS, gas never fails, generation alone (MW)"] == approx(14.69368, abs=1e-5)
    assert computed["PLC, gas never fails, generation alone"] == approx(0.0845781, abs=1e-7)
    assert computed["EDNS, paper's table 5, generation alone (MW)"] == approx(19.535, abs=1e-3)
    assert computed["PLC, paper's table 5, generation alone"] == approx(0.11116, abs=1e-5)
    assert computed["fuel of a 155 MW plant (Mm3/day)"] == approx(0.775, abs=1e-3)


def test_planning():
    study, computed = quick("planning")
    expected = {
        "failure probability of line 3-9": 0.0406,
        "shed without line 15-24, AC (MW)": 44.1,
        "shed without line 6-10, AC (MW)": 41.4,
        "shed without line 2-6, AC with fixed shunts (MW)": 5.9,
        "most shed without one pipe, joint DC (MW)": 0,
    }
    assert {name: computed[name] for name in expected} == approx(expected, rel=0.01)
    costs = [computed[f"scheme-{i}: cost (10^9 yuan)"] for i in range(1, 6)]
    assert costs == approx([1.606, 1.149, 3.055, 0.012, 1.430], abs=1.1e-3)
    shed = study.tables["table-1-methods"].expected_shed_mw
    assert len(shed) == 6 and 0 < shed["enumeration"] < shed["IISE"]


def test_bad_arguments_stop_a_study_before_it_starts(cli, tmp_path):
    code, _, err = cli("study", "leakge")
    assert code == 2 and "Nearest: leakage" in err
    (tmp_path / "file").touch()
    code, _, err = cli("study", "leakage", "--output", tmp_path / "file" / "sub")
    assert code == 2 and "is a file" in err


@pytest.mark.parametrize(
    ("case", "word", "pipes", "plants"),
    [("ieee30-gas6", "reconstruction", 7, 1), ("ieee30-gas6-multi", "reconstruction", 7, 3)],
)
def test_leakage_cases_match_their_description(case, word, pipes, plants):
    net = gp.load(case)
    assert word in net.description
    assert (len(net.junctions), len(net.pipes), len(net.plants)) == (6, pipes, plants)
    assert net.pipes.length_km.sum() == 3.5
    assert net.demands.flow.sum() + 1.25 * net.gens.p_max_mw[net.plants.gen].sum() == 600
    assert gp.solve(net, policy="sensitivity").shed_mw == 0


def test_charleston_matches_its_description():
    net = gp.load("charleston")
    assert "synthetic" in net.description
    assert (len(net.regulators), net.pipes.index.str.startswith("service").sum()) == (16, 23)
    assert net.demands.index.str.startswith("plant").sum() == 3
    done = gp.simulate(net)
    assert done.violations.empty and set(done.regulators["mode"]) == {"active"}
    assert list(done.junctions.pressure[["gate", "r1"]] - 1.01) == approx([6.89, 3.10])
