"""The example formulation, registered in each way, in every command."""

import json
import os
import runpy
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower.seismic import Hazard
from gaspower.testing.trials import gas_network


@pytest.fixture
def files(tmp_path):
    gp.save(gas_network(), tmp_path / "case")
    (tmp_path / "hazard.toml").write_text('format_version = 1\n[probabilities]\n"pipe:1" = 0.1\n')
    return tmp_path / "case", tmp_path / "hazard.toml"


def plain_pyomo(out):
    model = gp.build(gas_network(), out, gas="tangents")
    pyo.SolverFactory("appsi_highs").solve(model)
    return pyo.value(model.objective)


def test_it_is_short_and_conforms(example):
    assert len(example.read_text().splitlines()) < 60
    runpy.run_path(str(example))
    table = gp.testing.check_formulation("gas", "tangents")
    assert (table.exact_shed_mw - table.shed_mw).min() > -0.02


def test_it_is_built_once_for_all_states(example):
    build, calls = runpy.run_path(str(example))["tangents"], []
    gp.register_formulation("gas", "counted", kind="relaxation", law="weymouth")(
        lambda *parts: calls.append(build(*parts))
    )
    solver, states = gp.Solver(gas_network(), gas="counted"), ["pipe:1", "pipe:3", "compressor:1", ""]
    compiled = [solver.solve(out).objective for out in states]
    assert len(calls) == 1
    assert compiled == pytest.approx([plain_pyomo(out) for out in states], abs=0.01)


def test_by_decorator_in_assess_with_workers(example):
    runpy.run_path(str(example))
    hazard = Hazard("one pipe", probabilities={"pipe:1": 0.1})
    found = gp.assess(gas_network(), hazard, gas="tangents", estimator="enumeration", workers=2)
    assert found.expected_shed_mw == pytest.approx(
        0.1 * plain_pyomo("pipe:1") + 0.9 * plain_pyomo(""), abs=0.01
    )


def test_by_plugin_on_the_command_line(example, files, cli):
    case, hazard = files
    plugin = ("--plugin", example, "--json")
    solved = json.loads(cli("solve", case, "--out", "pipe:1", "--gas", "tangents", *plugin)[1])
    assert solved["shed_mw"] == pytest.approx(plain_pyomo("pipe:1"), abs=0.01)
    compared = json.loads(cli("compare", case, "--states", 1, *plugin)[1])
    assert {row["gas"]: row["model_class"] for row in compared["table"]}["tangents"] == "MILP"
    words = ("--hazard", hazard, "--estimator", "enumeration", "--workers", 2, "--gas", "tangents")
    assessed = json.loads(cli("assess", case, *words, *plugin)[1])
    assert assessed["expected_shed_mw"] == pytest.approx(
        0.1 * solved["shed_mw"] + 0.9 * plain_pyomo(""), abs=0.01
    )


def test_by_entry_point(example, files, tmp_path):
    site = tmp_path / "site"
    (metadata := site / "my_formulation-1.0.dist-info").mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: my-formulation\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[gaspower.formulations]\ntangents = my_formulation\n")
    shutil.copy(example, site)
    words = [
        "--hazard",
        files[1],
        "--estimator",
        "enumeration",
        "--workers",
        "2",
        "--gas",
        "tangents",
        "--json",
    ]
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    output = subprocess.check_output(
        [sys.executable, "-m", "gaspower", "assess", files[0], *words], env=os.environ | {"PYTHONPATH": paths}
    )
    runpy.run_path(str(example))
    expected = 0.1 * plain_pyomo("pipe:1") + 0.9 * plain_pyomo("")
    assert json.loads(output)["expected_shed_mw"] == pytest.approx(expected, abs=0.01)
