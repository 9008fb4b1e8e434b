"""Solvers that go through Pyomo, held to the built-in ones."""

import json
import os
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower import Ipopt
from gaspower.engine.backends import pyomo as backend
from gaspower.testing.trials import gas_network, power_network

OUT = "pipe:9,gen:23,gen:24"
STATES = ["pipe:1", "", "pipe:3,compressor:1", "pipe:1"]


def need(solver):
    if module := {"gurobi": "gurobipy", "pounce": "pyomo_pounce"}.get(backend.family(solver)):
        pytest.importorskip(module)
    if solver not in ("highs", "scip") and backend.make_solver(solver) is None:
        pytest.skip(f"needs {solver}")


def run_cli(*words, **environment):
    command = [sys.executable, "-m", "gaspower", *words, "--json"]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=300)


@pytest.fixture(scope="module")
def by_highs():
    solver = gp.Solver(gas_network(), gas="pwl", segments=4, solver="highs")
    return [solver.solve(out, share=False).objective for out in STATES]


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_highs_scip_and_gurobi_agree_on_a_coupled_milp(solver):
    need(solver)
    one, two = (
        gp.Solver("rts79-gas14", gas="pwl", segments=2, solver=name).solve(OUT, share=False)
        for name in ("highs", solver)
    )
    assert (one.status, two.status) == ("optimal", "optimal")
    assert one.objective > 245  # the lost generation alone costs that much
    assert two.objective == pytest.approx(one.objective, rel=1e-4)


@pytest.mark.parametrize("name", ["appsi_highs", "scip_direct", "gurobi", "gurobi_persistent", "glpk", "cbc"])
def test_any_pyomo_solver_follows_a_run_of_states(name, by_highs):
    need(name)
    solver = gp.Solver(gas_network(), gas="pwl", segments=4, solver=name, time_limit=60)
    results = [solver.solve(out, share=False) for out in STATES]
    assert max(by_highs) > 30
    assert [result.objective for result in results] == pytest.approx(by_highs, abs=0.01)
    assert {result.status for result in results} == {"optimal"}


@pytest.mark.parametrize("gas", ["misocp", "minlp"])
def test_gurobi_takes_nonlinear_gas(gas):
    need("gurobi")
    one, two = (gp.solve(gas_network(), "pipe:1", gas=gas, solver=name) for name in ("scip", "gurobi"))
    assert two.status == "optimal"
    assert two.shed_mw == pytest.approx(one.shed_mw, abs=0.02)


@pytest.mark.parametrize(("objective", "out"), [("curtailment", "gen:23,gen:24,branch:11"), ("cost", "")])
def test_ipopt_and_pounce_agree_on_ac(objective, out):
    need("pounce")
    one, two = (
        gp.solve("rts79", out, power="ac", objective=objective, solver=s) for s in ("ipopt", "pounce")
    )
    assert one.objective > 400
    assert two.objective == pytest.approx(one.objective, rel=1e-5)
    assert two.status == "feasible"  # a local optimum is not a proof
    assert two.residual < 1e-5


def test_gurobi_past_its_pip_licence_gets_a_plain_message(cli):
    need("gurobi")
    code, out, err = cli("solve", "rts79-gas14", "--gas", "pwl", "--segments", 100, "--solver", "gurobi")
    if code == 0:
        pytest.skip("this Gurobi has a full licence")
    assert (code, out) == (2, "")
    assert "more than the licence that comes with gurobipy allows" in err


def test_solver_chatter_stays_off_standard_output():
    need("gurobi")
    done = run_cli(
        "solve", "rts79", "--out", "bus:3", "--solver", "gurobi", "--solver-option", "OutputFlag=1"
    )
    assert json.loads(done.stdout)["shed_mw"] == pytest.approx(180)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("glpk", {"tmlim": 3000, "mipgap": 0.02}),
        ("scip_direct", {"limits/time": 3000, "limits/gap": 0.02}),
    ],
)
def test_time_limit_gap_and_options_reach_the_solver(name, expected, monkeypatch):
    seen = {}

    class Spy:
        def solve(self, model, options, load_solutions):
            seen.update(options)
            return pyo.SolverFactory("appsi_highs").solve(model, load_solutions=load_solutions)

    monkeypatch.setattr(backend, "make_solver", lambda *_, **__: Spy())
    result = gp.solve(power_network(), solver=name, time_limit=3000, gap=0.02, solver_options={"mine": 7})
    assert result.shed_mw == pytest.approx(35)
    assert seen == pytest.approx(expected | {"mine": 7}, rel=0.1)


@pytest.mark.parametrize("name", ["gurobi", "scip_direct", "glpk"])
def test_an_unknown_solver_option_is_bad_input(name):
    need(name)
    with pytest.raises(gp.InputError, match="does not accept the options"):
        gp.solve(power_network(), solver=name, solver_options={"no_such_option": 1})


def test_an_unfinished_iterate_is_not_an_answer():
    need("pounce")
    model = gp.build(power_network(), power="ac")
    assert gp.solve(model, solver="pounce", solver_options={"max_iter": 1}).status == "failed"


@pytest.mark.parametrize("name", ["appsi_highs", "gurobi", "cbc", "glpk"])
def test_an_infeasible_model_is_called_that(name):
    need(name)
    assert gp.solve(power_network(), objective="cost", solver=name).status == "infeasible"


def test_a_users_own_constraint_reaches_the_solver():
    model = gp.build(power_network(), "branch:2")
    model.limit = pyo.Constraint(expr=model.power.p_gen["1"] <= 1.0)
    solver = gp.Solver(model, solver="appsi_highs")
    assert [solver.solve(out).shed_mw for out in ("branch:2,gen:2", "branch:2")] == pytest.approx([90, 40])


@pytest.mark.skipif(os.name == "nt", reason="needs a link to an executable")
def test_the_ipopt_of_idaes_is_used_when_installed(tmp_path):
    """pounce, which takes Ipopt's options and files, stands in for the download."""
    pytest.importorskip("idaes")
    need("pounce")
    (tmp_path / "bin").mkdir()
    shutil.copy(backend.make_solver("pounce").executable(), tmp_path / "bin" / "ipopt")
    words = ("solve", "rts79", "--out", "gen:23,gen:24", "--power", "ac", "--solver", "idaes-ipopt")
    done = run_cli(*words, IDAES_DATA=str(tmp_path))
    expected = gp.solve("rts79", "gen:23,gen:24", power="ac").shed_mw
    assert json.loads(done.stdout)["shed_mw"] == pytest.approx(expected, rel=1e-5)


def disc():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.inside = pyo.Constraint(expr=model.x**2 + model.y**2 <= 25)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize(("sense", "sign"), [(pyo.maximize, 1), (pyo.minimize, -1)])
def test_ipopt_solves_a_model_from_scratch(sense, sign):
    model = disc()
    model.height = pyo.Objective(expr=3 * model.x + 4 * model.y, sense=sense)
    assert pyo.check_optimal_termination(Ipopt().solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((3 * sign, 4 * sign), abs=1e-6)
    assert model.dual[model.inside] == pytest.approx(sign / 2, abs=1e-6)  # the slope of 5·√r at 25
    assert list(model.component_data_objects(pyo.Objective, active=True)) == [model.height]


def test_ipopt_reports_infeasibility_and_refuses_integers():
    model = disc()
    model.x.fix(6)
    assert Ipopt().solve(model).solver.termination_condition == pyo.TerminationCondition.infeasible
    model.y.domain = pyo.Integers
    with pytest.raises(gp.InputError, match="cannot take the integer y"):
        Ipopt().solve(model)
