from functools import partial
from importlib import import_module
from importlib.util import find_spec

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


def readings(model, folder, highs=True):
    """The optimum by each reader of each format."""
    found = []
    for suffix in ("lp", "mps", "nl"):
        gp.export(model, path := folder / f"model.{suffix}")
        found += [by_scip(path), *([by_highs(path)] if highs and suffix != "nl" else [])]
        if suffix != "nl" and find_spec("gurobipy"):
            gurobi = import_module("gurobipy")
            with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.read(str(path), env) as read:
                read.optimize()
                found.append(read.ObjVal)
    return found


NAMES = """min MAX minimize maximise minimum st s.t. ST. subject such to that bound bounds free inf Infinity
inflow nan nano gen general Generals int integer integers bin binary binaries semi semis sos SOS1 S1 S2 end
lazy user e E e1 E5x ee 2nd .5 (a) Düren 水 水水 a-b a:b NAME ROWS COLUMNS RHS RANGES BOUND MARKER ENDATA
OBJSENSE QUADOBJ ONE_VAR_CONSTANT objective"""


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_any_name_may_be_a_variable(domain, tmp_path):
    m = pyo.ConcreteModel(name="two\nlines *\\ é")
    variables = [pyo.Var(within=domain) for _ in NAMES.split()]
    m.floors = pyo.ConstraintList()
    for i, (name, variable) in enumerate(zip(NAMES.split(), variables, strict=True)):
        m.add_component(name, variable)
        m.floors.add(variable >= -i)
    m.Maximize = pyo.Objective(expr=7 - sum(variables), sense=pyo.maximize)
    found = readings(m, tmp_path)
    assert found == pytest.approx([7 + sum(range(len(variables)))] * len(found))


@pytest.mark.parametrize("awkward", [False, True])
def test_special_ordered_sets_keep_their_meaning(awkward, tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(4), bounds=(0, 1)), pyo.Var(range(3), bounds=(0, 2))
    m.pair = pyo.SOSConstraint(var=m.x, sos=2, weights={0: 1, 1: 3, 2: 2, 3: 4})
    m.one = pyo.SOSConstraint(var=m.y, sos=1)
    m.gain = pyo.Objective(expr=5 * m.x[0] + m.x[1] + 2 * m.x[2] + 4 * m.x[3] + m.y[0] + 3 * m.y[1], sense=-1)
    if awkward:  # a fixed member that nothing else holds, and members of two sets
        m.y[2].fix(1)
        m.ends = pyo.SOSConstraint(var=m.x, index=[0, 2], sos=1, weights={0: 2, 2: 0})
    found = readings(m, tmp_path, highs=False)
    assert found == pytest.approx([5 if awkward else 13] * len(found))


def test_a_binary_keeps_its_bounds_and_a_variable_may_be_only_squared(tmp_path):
    m = pyo.ConcreteModel()
    m.off, m.n = pyo.Var(within=pyo.Binary, bounds=(0, 0)), pyo.Var(within=pyo.Integers, bounds=(None, -2.5))
    m.cost = pyo.Objective(expr=-10 * m.off - m.n)
    assert set(readings(m, tmp_path)) == {3}
    m.x, m.y = pyo.Var(bounds=(-5, -2)), pyo.Var(bounds=(1, 9))
    m.cost.expr += m.x**2 + m.x * m.y + m.y**2
    m.product = pyo.Constraint(expr=m.x * m.y <= -4)
    found = readings(m, tmp_path, highs=False)
    assert found == pytest.approx([7] * len(found), rel=1e-3)


def test_names_are_written_in_utf_8_whatever_the_code_page(tmp_path, monkeypatch):
    model = gp.build(
        gp.Network(buses={"id": ["Łódź"], "demand_mw": [9]}, gens={"bus": ["Łódź"], "p_max_mw": [4]})
    )
    with monkeypatch.context() as patch:
        patch.setattr("builtins.open", partial(open, encoding="cp1252"))
        gp.export(model, tmp_path / "model.nl")
    assert "Łódź" in (tmp_path / "model.row").read_text("utf-8")
    assert by_scip(tmp_path / "model.nl") == pytest.approx(5)


def test_a_coefficient_that_readers_drop_is_named(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.joules = pyo.Var(), pyo.Var(bounds=(0, 1e12))
    m.limit, m.cost = pyo.Constraint(expr=m.x <= 1e-10 * m.joules), pyo.Objective(expr=-m.x)
    with pytest.warns(gp.InputWarning, match="limit.*-1e-10 on joules"):
        gp.export(m, tmp_path / "model.lp")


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
