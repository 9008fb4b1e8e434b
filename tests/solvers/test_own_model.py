"""Models that users edit: what they add is honoured or refused by name, and their model stays as it was."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import gaspower as gp
from gaspower.formulations import add_directions, add_pressures
from gaspower.testing.trials import gas_network, power_network

FAULTS = Path(__file__).parents[1] / "faults" / "models"
SOLVERS = [None, "highs", "scip", "appsi_highs"]


@pytest.fixture
def m():
    """With gen 23 out, 3005 MW are left for 2850 of load. Gens 24 and 33 have 400 and 350."""
    return gp.build("rts79-gas14", "gen:23", gas="transport")


def structure(model):
    kinds = pyo.Var, pyo.Constraint, pyo.Block, pyo.Objective, pyo.SOSConstraint, Disjunct, Disjunction
    return [
        (part.name, part.active)
        for part in model.component_objects(kinds, descend_into=(pyo.Block, Disjunct))
    ]


def either_unit(m):
    m.d = Disjunction(expr=[[m.power.p_gen["24"] <= 0], [m.power.p_gen["33"] <= 0]])


def one_unit(m):
    m.s = pyo.SOSConstraint(var=m.power.p_gen, index=["24", "33"], sos=1)


def piecewise(m):
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 3))
    m.e = pyo.Constraint(expr=m.x == m.power.p_gen["24"])
    m.pw = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2, 4], f_rule=[0, 3, 4, 4.5], pw_constr_type="EQ")


def named_integrality(m):
    m.integrality = pyo.Constraint(expr=m.power.p_gen["24"] <= 1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("edit", "shed"), [(one_unit, 195), (either_unit, 195), (piecewise, 145), (named_integrality, 145)]
)
def test_a_construct_is_honoured_and_the_model_is_left_as_it_was(m, edit, shed, solver):
    edit(m)
    before, result = structure(m), gp.solve(m, solver=solver)
    assert (result.status, result.shed_mw) == ("optimal", pytest.approx(shed, abs=0.01))
    assert pyo.value(m.objective) == pytest.approx(shed, abs=0.01)
    assert structure(m) == before


def test_a_disjunction_is_right_in_states_other_than_the_one_it_was_compiled_in(m):
    either_unit(m)
    gp.set_state(m, "gen:24,gen:33")  # where any M would do
    solver = gp.Solver(m)
    assert [solver.solve(out).shed_mw for out in ("", "gen:23", "gen:23,gen:24")] == pytest.approx(
        [0, 195, 245]
    )
    assert [disjunct.indicator_var.value for disjunct in m.d.disjuncts] == [True, False]


def test_a_disjunction_beside_ac_power():
    m = gp.build("rts79", "gen:23", power="ac")
    either_unit(m)
    assert gp.solve(m).shed_mw == pytest.approx(
        gp.solve("rts79", "gen:23,gen:33", power="ac").shed_mw, abs=0.5
    )


def test_an_unbounded_disjunct_is_refused_unless_it_has_an_m(m):
    m.free = pyo.Var()
    m.d = Disjunction(expr=[[m.free >= 1], [m.free <= -1]])
    with pytest.raises(gp.InputError, match="give bounds to free"):
        gp.solve(m)
    m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.BigM[None] = 10
    assert gp.solve(m).ok and abs(m.free.value) >= 1 - 1e-6


def test_logic_is_honoured_and_its_values_come_back(m):
    m.a, m.b = pyo.BooleanVar(), pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.a.land(m.a.xor(m.b)))
    assert (gp.solve(m).status, m.a.value, m.b.value) == ("optimal", True, False)
    m.absurd = pyo.LogicalConstraint(expr=m.a.land(~m.a))
    assert gp.solve(m).status == "infeasible"


@pytest.mark.parametrize("solver", [*SOLVERS, "ipopt"])
def test_maximisation_gives_an_upper_bound(m, solver):
    m.objective.deactivate()
    m.most = pyo.Objective(expr=sum(m.power.p_gen.values()), sense=pyo.maximize)
    result = gp.solve(m, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(28.5))
    assert result.objective <= result.bound <= 28.501
    assert not m.most.is_minimizing()


def test_expr_if_is_honoured_on_parameters_and_refused_on_variables(m):
    p = m.power.p_gen["24"]
    m.c = pyo.Constraint(expr=p <= pyo.Expr_if(m.power.gen_on["23"] <= 0.5, 1, 4))
    assert [gp.solve(m, out).shed_mw for out in ("gen:23", "gen:33")] == pytest.approx([145, 0])
    m.c.set_value(pyo.Expr_if(p >= 0, p, 0) <= 1)
    with pytest.raises(gp.InputError, match="c has Expr_if .* Disjunction"):
        gp.solve(m)


def test_a_row_that_is_flat_in_places_is_not_dropped():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.c = pyo.Constraint(expr=abs(m.x - 5) + (m.x - 5) <= 2)
    m.o = pyo.Objective(expr=-m.x)
    assert gp.solve(m).objective == pytest.approx(-6, abs=1e-5)


def test_an_edit_ends_the_promise_of_convexity():
    m = gp.build("rts79", objective="cost")
    plain = gp.solve(m)
    assert plain.status == "optimal"
    m.objective.expr = m.objective.expr - 1e5 * (m.power.p_gen["23"] - 2.8) ** 2
    local, best = gp.solve(m, solver="ipopt"), gp.solve(m)
    assert (local.status, local.bound) == ("feasible", -np.inf)
    assert (best.status, best.objective) == ("optimal", pytest.approx(-249266, abs=3))
    m.objective.expr = m.total + 1e3 * (m.power.p_gen["23"] - 2.8) ** 2
    assert gp.solve(m, solver="ipopt").status == "optimal"


@pytest.mark.parametrize("edit", ["constraint", "expression", "bound"])
def test_an_edited_relaxation_is_no_longer_proved_by_a_local_solver(edit):
    m = gp.build(power_network(), "branch:3", power="soc")
    assert gp.solve(m).status == "optimal"
    pair = next(iter(m.power.PAIRS))
    if edit == "constraint":
        m.power.cone[pair].set_value(m.power.real[pair] ** 2 + m.power.imag[pair] ** 2 >= 0.5)
    elif edit == "expression":
        m.power.wr["1"].set_value(m.power.real[pair] ** 3)
    else:
        m.power.v_squared[pair[0]].setlb(-1)
    assert gp.solve(m, solver="ipopt").status == "feasible"


def test_loose_tolerances_prove_nothing():
    loose = {"tol": 10, "compl_inf_tol": 1e4, "dual_inf_tol": 1e6, "mu_strategy": "monotone", "mu_init": 10}
    result = gp.solve("rts79", objective="cost", solver="ipopt", solver_options=loose)
    assert result.status == "feasible"
    assert result.bound <= gp.solve("rts79", objective="cost").objective < result.objective - 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_follows_the_model(m, solver):
    p = m.power.p_gen
    m.cap = pyo.Param(mutable=True, initialize=1.0)
    m.c = pyo.Constraint(expr=p["24"] <= m.cap)
    live = gp.Solver(m, solver=solver)

    def shed(out="gen:23"):
        return pytest.approx(live.solve(out).shed_mw, abs=0.01)

    m.cap = 0.0
    assert (shed(), m.cap.value) == (245, 0)
    m.c.deactivate()
    assert shed() == 0
    p["33"].fix(1)
    assert shed() == 95
    p["33"].fix(0.5)
    assert shed() == 145
    p["33"].unfix()
    p["24"].setub(2)
    assert shed() == 45
    either_unit(m)
    assert shed() == 245
    m.del_component(m.d)
    m.del_component(m.d_disjuncts)
    m.power.gen_capacity["33"] = 0.5  # an indicator, by hand
    assert (shed(), shed("gen:23,gen:33"), shed()) == (220, 395, 220)
    assert m.power.gen_capacity["33"].value == 0.5


@pytest.mark.parametrize("solver", [*SOLVERS, "ipopt"])
def test_duals_fill_the_suffix(solver):
    m = gp.build("rts79", "gen:23,gen:33")
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.c = pyo.Constraint(expr=m.power.p_gen["24"] <= 2)
    gp.solve(m, solver=solver)
    assert (m.dual[m.c], m.rc[m.power.p_gen["24"]]) == pytest.approx((-100, 0), abs=1e-3)
    assert m.dual[m.power.p_balance["3"]] == pytest.approx(100, abs=1e-3)


def test_ipopt_gives_the_duals_of_a_chain_of_rows_that_became_bounds():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.c, m.d = pyo.Constraint(expr=m.x >= 2), pyo.Constraint(expr=2 * m.y == 8)
    m.loose = pyo.Constraint(expr=m.x >= 1)
    m.o = pyo.Objective(expr=3 * m.x + m.y)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.Ipopt().solve(m)
    assert [m.dual[row] for row in (m.c, m.d, m.loose)] == pytest.approx([3, 0.5, 0], abs=1e-6)


def test_a_suffix_that_is_not_filled_is_named(m):
    m.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(gp.InputWarning, match="slack is not filled"):
        gp.solve(m)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["dual", "state", "system", "case", "convex", "reformulation"])
def test_no_name_of_a_users_component_is_special(m, name, solver):
    m.add_component(name, pyo.Var(bounds=(0, 1)))
    m.gas.open, m.power.price, m.power.running = (pyo.Var(bounds=(0, 0)) for _ in range(3))
    m.c = pyo.Constraint(expr=m.power.p_gen["24"] <= m.component(name))
    result = gp.solve(m, solver=solver)
    assert (result.shed_mw, result.residual < 1) == (pytest.approx(145), True)
    assert result.pipes.on.all()


def test_a_formulations_own_names_change_nothing():
    @gp.register_formulation("power", "mine", kind="approximation")
    def mine(b, grid, options):
        gp.formulations.registered("power")["transport"].build(b, grid, options)
        b.running = pyo.Var([1], bounds=(0, 0))
        b.p_balance = pyo.Constraint(expr=b.p_gen["1"] <= 1)

    assert gp.solve(power_network(), power="mine").shed_mw == pytest.approx(40)

    @gp.register_formulation("gas", "mine", kind="approximation")
    def replaces(b, gas, options):
        b.del_component(b.balance)

    with pytest.raises(gp.InputError, match="replaces balance"):
        gp.solve(gas_network(), gas="mine")


@pytest.mark.parametrize("nest", ["attribute", "indexed", "clone"])
def test_two_scenarios_share_a_decision(nest):
    """A new unit at bus 3 costs 0.7 a MW. Up to 245 MW it helps in both scenarios, and beyond in one."""
    m, outs = pyo.ConcreteModel(), {"a": "gen:23,gen:24", "b": "gen:23,gen:24,gen:33"}
    if nest == "indexed":
        m.s = pyo.Block(list(outs), rule=lambda b, s: gp.build("rts79", outs[s]))
        blocks = list(m.s.values())
    else:
        m.a = gp.build("rts79", outs["a"])
        m.b = m.a.clone() if nest == "clone" else gp.build("rts79")
        gp.set_state(m.b, outs["b"])
        blocks = [m.a, m.b]
    m.size, m.used = pyo.Var(bounds=(0, None)), pyo.Var([0, 1], bounds=(0, None))
    m.within = pyo.Constraint([0, 1], rule=lambda m, i: m.used[i] <= m.size)
    with pytest.raises(gp.InputError, match="several active objectives"):
        gp.solve(m)
    for i, block in enumerate(blocks):
        block.objective.deactivate()
        balance = block.power.p_balance["13"]
        balance.set_value(balance.body + m.used[i] / 100 == 0)
    m.expected = pyo.Objective(expr=0.7 * m.size + sum(block.total for block in blocks) / 2)
    result = gp.solve(m)
    assert (result.status, m.size.value, result.objective) == (
        "optimal",
        pytest.approx(245),
        pytest.approx(346.5),
    )
    first, second = result.parts.values()
    assert (first.shed_mw, second.shed_mw, result.shed_mw) == pytest.approx((0, 350, 350), abs=1e-3)
    shares = (second.loads.shed_mw / second.loads.demand_mw).drop("bus:7")  # whose line is full
    assert shares.to_numpy() == pytest.approx(350 / 2725, abs=1e-5)
    assert result.buses.shed_mw.groupby("block").sum().tolist() == pytest.approx([0, 350], abs=1e-3)
    assert gp.solve(m, {blocks[0].name: ""}).objective == pytest.approx(595 / 2)


def test_a_block_may_use_its_parents_variables_and_parameters(m):
    parent = pyo.ConcreteModel()
    parent.cap, parent.x, parent.inner = pyo.Param(mutable=True, initialize=0.5), pyo.Var(bounds=(0, 0.5)), m
    m.c = pyo.Constraint(expr=m.power.p_gen["24"] <= parent.cap + parent.x)
    live = gp.Solver(m)
    assert (live.solve(None).shed_mw, parent.x.value) == pytest.approx((145, 0.5))
    parent.cap = 0
    parent.x.setub(0)
    assert live.solve(None).shed_mw == pytest.approx(245)


@pytest.mark.parametrize("workers", [0, 1])
def test_assess_and_harden_take_a_model(workers, tmp_path):
    m = gp.build("rts79-gas14")
    either_unit(m)
    hazard = gp.seismic.Hazard(
        probabilities={"gen:23": 0.1, "bus:4": 0.1}, hardening={"spare": {"bus": 1, "gen": 1}}
    )
    plain, own = (gp.assess(net, hazard, workers=workers, output=tmp_path) for net in ("rts79-gas14", m))
    assert plain.expected_shed_mw == pytest.approx(7.4, abs=0.01)
    assert (own.expected_shed_mw, own.states_reused) == (pytest.approx(0.1 * 195 + 0.09 * 74, abs=0.01), 0)
    assert gp.assess(m, hazard, workers=workers, output=tmp_path).states_reused == 4
    assert gp.harden(m, hazard, budget=1, workers=workers).harden == ["gen:23"]


def test_compare_export_and_diagnose_keep_the_constructs(m, tmp_path):
    import pyscipopt

    either_unit(m)
    piecewise(m)
    table = gp.compare(m, ["gen:23"], solver="highs,scip").table
    assert table.shed_mw.tolist() == pytest.approx([245, 245], abs=0.01)
    for suffix in ("lp", "mps"):
        gp.export(m, tmp_path / f"m.{suffix}")
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(tmp_path / f"m.{suffix}"))
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(245, abs=0.01)
    with pytest.raises(gp.InputError, match=r"Ipopt cannot take the choices in d_disjuncts\[0\]"):
        gp.Ipopt().solve(m)
    pytest.importorskip("idaes")
    found = gp.diagnose(m)
    assert found.objective == pytest.approx(245, abs=0.01)
    assert set(found.violations.constraint.str[:5]) <= {"exact"}
    m.both = pyo.Constraint(["24", "33"], rule=lambda m, g: m.power.p_gen[g] >= 0.5)
    found = gp.diagnose(m)
    assert found.status == "infeasible"
    assert {"both[24]", "both[33]"} <= set(found.conflict.constraint.str.replace("'", ""))


@pytest.mark.parametrize(("power", "solver"), [("dc", None), ("dc", "highs"), ("ac", None)])
@pytest.mark.parametrize("form", ["SOS2", "disjunction"])
def test_a_registered_formulation_may_use_them(form, power, solver):
    @gp.register_formulation("gas", "textbook", kind="approximation")
    def textbook(b, gas, options):
        add_pressures(b, gas)
        add_directions(b, gas)
        for a, pipe in gas.pipes.items():
            b.add_component(a, curve := pyo.Block())
            q = [pipe.span * i / 2 for i in range(3)]
            curve.f, curve.loss = pyo.Var(bounds=(0, pipe.span)), pyo.Var()
            curve.link = pyo.Constraint([0, 1], rule=[curve.f == b.size[a], curve.loss == b.loss[a]])
            if form == "SOS2":
                losses = [f**2 / pipe.k for f in q]
                curve.law = pyo.Piecewise(curve.loss, curve.f, pw_pts=q, f_rule=losses, pw_constr_type="EQ")
            else:
                curve.loss.bounds = 0, pipe.span**2 / pipe.k
                pieces = [
                    [pyo.inequality(s, curve.f, t), pipe.k * curve.loss == (s + t) * curve.f - s * t]
                    for s, t in zip(q, q[1:], strict=False)
                ]
                curve.law = Disjunction(expr=pieces)

    grid = power_network()
    net = gas_network().copy(buses=grid.buses, branches=grid.branches, gens=grid.gens)
    mine, theirs = (
        gp.Solver(net, power=power, gas=gas, segments=2, solver=solver) for gas in ("textbook", "pwl")
    )
    for out in ("pipe:1", "", "pipe:3"):
        assert mine.solve(out, share=False).shed_mw == pytest.approx(
            theirs.solve(out, share=False).shed_mw, abs=0.02
        )


@pytest.mark.parametrize("name", ["gaspower_ipopt", "gaspower_scip"])
def test_the_bundled_solvers_by_name(name):
    m = gp.build("rts79", "gen:23,gen:24")
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pyo.SolverFactory(name) as solver:
        results = solver.solve(m, load_solutions=False, timelimit=60)
    assert (pyo.check_optimal_termination(results), pyo.value(m.objective)) == (True, 0)
    m.solutions.load_from(results)
    assert (pyo.value(m.objective), m.dual[m.power.p_balance["3"]]) == pytest.approx((245, 100), abs=1e-3)


@pytest.mark.parametrize("imports", ["gaspower, pyomo.environ as pyo", "pyomo.environ as pyo, gaspower"])
def test_the_names_are_known_whichever_is_imported_first(imports):
    import subprocess
    import sys

    code = f"import {imports}; assert 'gaspower_scip' in pyo.SolverFactory"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def solved(cli, *words):
    return [json.loads(line) for line in io.StringIO(cli("solve", *words, "--json")[1])]


def test_a_limit_on_gurobi_is_not_a_proof(cli):
    pytest.importorskip("gurobipy")
    words = (
        "--objective",
        "cost",
        "--power",
        "ac-rect",
        "--solver",
        "gurobi",
        "--solver-option",
        "NodeLimit=50",
    )
    (result,) = solved(cli, FAULTS / "gurobi-false-optimal" / "case", *words)
    assert result["status"] == "feasible"
    assert 2000 < result["bound"] < 0.9 * result["objective"]


@pytest.mark.parametrize(("case", "power", "cost"), [("two-stage", "dc", 0), ("two-stage-ac", "ac", 1017.13)])
def test_an_approximation_without_a_point_is_not_a_proof(cli, case, power, cost):
    path = FAULTS / f"{case}-false-infeasible" / "case"
    (result,) = solved(cli, path, "--objective", "cost", "--gas", "two-stage", "--power", power)
    assert result["objective"] == pytest.approx(cost, abs=0.01)
    assert result["residual"] < 1e-6


def test_the_time_limit_of_highs_holds_for_each_state(cli):
    words = "--states", FAULTS / "highs-option-clock" / "states.csv", "--solver-option", "time_limit=0.05"
    statuses = [result["status"] for result in solved(cli, "rts79", "--solver", "highs", *words)]
    assert statuses.count("optimal") > 600  # a busy machine may cost a few


def test_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"(?s)```python\n(.*?)```", page))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print.*# (.*)$", code)
