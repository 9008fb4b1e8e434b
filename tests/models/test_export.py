import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp
from gaspower.testing.trials import gas_network, power_network


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


MODELS = {
    "LP": lambda: gp.build("rts79-gas14", "pipe:9,gen:23,gen:24,branch:11", gas="transport"),
    "MILP": lambda: gp.build(gas_network(), "pipe:1,pipe:5", gas="pwl", segments=3),
    "fixed binaries": lambda: gp.build("rts79", "gen:23,gen:24,bus:3", commitment=True),
    "QP": lambda: gp.build("rts79", "gen:1,branch:3", objective="cost"),
    "MIQCP": lambda: gp.build(gas_network(), "pipe:1", gas="minlp"),
}


@pytest.mark.parametrize("kind", MODELS)
def test_files_read_back_to_the_same_objective(kind, tmp_path):
    model = MODELS[kind]()
    expected = gp.solve(model).objective
    assert expected > 1
    for suffix in ("lp", "mps", "nl"):
        gp.export(model, path := tmp_path / f"model.{suffix}")
        assert by_scip(path) == pytest.approx(expected, rel=1e-4)
        if suffix != "nl" and kind != "MIQCP":
            assert by_highs(path) == pytest.approx(expected, rel=1e-5)


def test_names_are_readable(tmp_path):
    model = MODELS["MILP"]()
    for name in ("a.lp", "a.MPS", "a.nl"):
        gp.export(model, tmp_path / name)
    for name in ("a.lp", "a.MPS"):
        text = (tmp_path / name).read_text()
        assert "gas.flow_part(pipe_2,minus)" in text
        assert "gas.balance(3)" in text
    assert "pipe:2" in (tmp_path / "a.col").read_text()
    assert "gas.balance" in (tmp_path / "a.row").read_text()


@settings(max_examples=8)
@given(ids=st.lists(st.text("a _:-=<é[", min_size=1).map("b{}b".format), min_size=3, max_size=3, unique=True))
def test_awkward_ids_stay_distinct(ids, tmp_path):
    net = gp.Network(
        buses={"id": ["1"], "demand_mw": [100]},
        gens={"id": ids, "bus": "1", "p_max_mw": [10, 20, 30]},
    )
    for suffix in ("lp", "mps"):
        gp.export(gp.build(net), path := tmp_path / f"model.{suffix}")
        assert by_highs(path) == pytest.approx(40)


def test_a_model_that_the_format_cannot_hold_leaves_the_old_file(tmp_path):
    (path := tmp_path / "model.lp").write_text("old")
    with pytest.raises(gp.InputError, match=r"power\.p_balance.*Export to \.nl"):
        gp.export(gp.build(power_network(), power="ac"), path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model.lp", "old")]


def test_bad_arguments(tmp_path):
    with pytest.raises(gp.InputError, match=r"\.lp, \.mps or \.nl"):
        gp.export(gp.build(power_network()), tmp_path / "model.txt")
    with pytest.raises(gp.InputError, match="takes a Pyomo model"):
        gp.export(power_network(), tmp_path / "model.lp")
    model = gp.build(power_network())
    model.second = pyo.Objective(expr=model.power.p_gen["1"])
    with pytest.raises(gp.InputError, match="cannot be written"):
        gp.export(model, tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())


def test_the_command_exports_the_state(cli, tmp_path):
    assert cli("solve", "rts79", "--out", "bus:3", "--export", tmp_path / "new" / "m.mps")[0] == 0
    assert by_highs(tmp_path / "new" / "m.mps") == pytest.approx(180)
