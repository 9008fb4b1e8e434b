import json
import subprocess
import sys
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower.testing.trials import gas_network, power_network

if not find_spec("idaes"):
    pytest.skip("needs the idaes extra", allow_module_level=True)


def pairs(table):
    return set(zip(table.component, table.iloc[:, 1], strict=True))


def test_degrees_of_freedom_follow_the_state():
    # Two generators and four loads, less one balance for each island.
    assert gp.diagnose(power_network()).degrees_of_freedom == 5
    found = gp.diagnose(power_network(), "branch:4")
    assert (found.status, found.degrees_of_freedom) == ("optimal", 4)
    assert found.violations.empty and found.scaling.empty and found.conflict.empty


def test_a_weak_line_is_named_with_the_rating_that_would_do():
    found = gp.diagnose(power_network(), objective="cost")
    assert found.status == "infeasible"
    # It carries 4/5 of the 80 MW that bus 3 draws and 2/5 of the 60 MW of bus 2, against a rating of 60.
    assert found.remedy.values.tolist() == [["branch:2", "rating", pytest.approx(28), "MW"]]
    assert pairs(found.conflict) >= {
        ("branch:2", "rating"),
        ("gen:2", "capacity"),
        ("bus:3", "load to serve"),
    }
    assert "gen:1" not in set(found.conflict.component)


def test_minimum_output_above_the_load():
    net = gp.Network(
        buses={"id": ["a b"], "demand_mw": [40]},
        gens={"id": ["<lb>[1]"], "bus": ["a b"], "p_min_mw": [70], "p_max_mw": [90]},
    )
    found = gp.diagnose(net, objective="cost")
    assert found.remedy.values.tolist() == [["gen:<lb>[1]", "least output", pytest.approx(-30), "MW"]]


def test_pressure_limits_in_the_cases_units():
    net = gp.Network(
        junctions={"id": [1, 2], "p_min": [0, 45], "p_max": [50, 50]},
        pipes={"id": [1], "from_junction": [1], "to_junction": [2], "k": [1]},
        supplies={"id": [1], "junction": [1], "flow_max": [100]},
        demands={"id": [1], "junction": [2], "flow": [30]},
    )
    found = gp.diagnose(net, objective="cost")
    assert pairs(found.conflict) >= {("junction:2", "least pressure"), ("pipe:1", "Weymouth law")}
    change = found.remedy.set_index("limit").change
    inlet, outlet = 50 + change.get("greatest pressure", 0), 45 + change.get("least pressure", 0)
    assert inlet**2 - outlet**2 == pytest.approx((30 + change.get("load to serve", 0)) ** 2, abs=0.01)
    assert set(found.remedy.unit) <= {"bar", "kg/s"}


def test_a_failed_component_is_never_the_remedy():
    found = gp.diagnose(gas_network(), "supply:1", objective="cost")
    assert "supply:1" not in set(found.remedy.component)
    assert found.remedy.change.abs().sum() == pytest.approx(190 - 25)


def test_no_more_than_a_whole_load_is_shed():
    remedy = gp.diagnose(gas_network(), "pipe:1", objective="cost").remedy.set_index("component")
    assert remedy.change["demand:3"] == pytest.approx(-100, abs=1e-3)


def test_a_reactor_left_on_a_weak_line():
    found = gp.diagnose("rts79", "branch:10", power="ac", shunts="fixed")
    assert pairs(found.remedy) == {("bus:6", "least voltage")}
    assert found.status == "infeasible" and any("relaxation" in note for note in found.notes)
    net = gp.load("rts79")
    net.buses.loc["6", "v_min_pu"] += found.remedy.change[0] - 1e-4
    assert gp.solve(gp.build(net, "branch:10", power="ac", shunts="fixed")).ok


def test_a_relaxation_shows_where_it_breaks_the_physics():
    found = gp.diagnose(gas_network(), "pipe:3", gas="transport")
    residual = gp.Solver(gas_network(), gas="transport").solve("pipe:3", share=False).residual
    assert found.violations.violation[0] == pytest.approx(residual)
    assert set(found.violations.component) <= set(gas_network().components)


def test_bad_scaling_is_traced_to_its_component():
    net = power_network()
    net.branches.loc["4", "x_pu"] = 1e-7
    worst = gp.diagnose(net).scaling.query("part == 'constraint'")
    assert worst.values.tolist() == [["branch:4", "DC flow law", "constraint", pytest.approx(2**0.5 * 1e7)]]


def test_a_users_own_constraints():
    model = gp.build(power_network())
    model.once = pyo.Constraint(expr=model.power.p_gen["2"] == 0.3)
    model.twice = pyo.Constraint(expr=2 * model.power.p_gen["2"] == 0.8)
    found = gp.diagnose(model)
    assert pairs(found.conflict) == pairs(found.overdetermined) == {("", "once"), ("", "twice")}


def test_the_command_prints_only_json():
    words = ["diagnose", "rts79", "--out", "gen:23,gen:24", "--objective", "cost", "--json"]
    done = subprocess.run([sys.executable, "-m", "gaspower", *words], capture_output=True, text=True)
    printed = json.loads(done.stdout)
    assert (done.returncode, done.stderr, printed["status"]) == (1, "", "infeasible")
    assert sum(abs(row["change"]) for row in printed["remedy"]) == pytest.approx(
        2850 - (3405 - 800), abs=0.01
    )


def test_the_command_in_words(cli):
    code, out, _ = cli("diagnose", "rts79-gas14", "--out", "pipe:9", "--scheme", "decoupled")
    assert code == 0
    assert "about the joint one" in out
    assert "Violated constraints and exact laws: none" in out
