import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gaspower as gp


def triangle(rating=0, **changes):
    """A generator at bus 1, loads of 30 and 60 MW, and equal reactances."""
    tables = {
        "buses": {"demand_mw": [0, 30, 60], "reference": [True, False, False]},
        "branches": {
            "from_bus": [1, 1, 2],
            "to_bus": [2, 3, 3],
            "x_pu": [0.1] * 3,
            "rating_mva": [0, rating, 0],
        },
        "gens": [{"bus": 1, "p_max_mw": 200}],
    }
    return gp.Network(**tables | changes)


def line(**changes):
    """Gas in MW: a supply at 50 bar, one pipe, and a load that needs 30 bar. The pipe can carry 40 MW."""
    tables = {
        "gas": gp.Gas(flow_unit="MW"),
        "junctions": {"p_min": [0, 30], "p_max": [50, 50]},
        "pipes": [{"from_junction": 1, "to_junction": 2, "k": 1}],
        "supplies": [{"junction": 1, "flow_max": 500}],
        "demands": [{"junction": 2, "flow": 100}],
    }
    return tables | changes


def test_the_most_sensitive_load_relieves_an_overload():
    # Branch 1-3 carries a third of load 2 and two thirds of load 3: 50 MW.
    result = gp.solve(triangle(rating=40), policy="sensitivity")
    assert result.status == "feasible" and result.residual < 1e-9
    assert list(result.load_shed_mw) == approx([0, 15])
    assert result.branches.p_from_mw["2"] == approx(40)
    assert list(gp.solve(triangle(rating=5), policy="sensitivity").load_shed_mw) == approx([15, 60])


def test_an_island_is_lost_even_with_its_own_generator():
    net = triangle(gens=[{"bus": 1, "p_max_mw": 200}, {"bus": 3, "p_max_mw": 200}])
    out = "branch:2 branch:3"
    assert gp.solve(net, out=out, policy="sensitivity").shed_mw == approx(60)
    assert gp.solve(net, out=out).shed_mw == approx(0, abs=1e-6)
    assert gp.solve(net, out="bus:1", policy="sensitivity").shed_mw == approx(90)


def test_each_island_of_the_intact_grid_is_a_main_grid():
    net = triangle(branches=None, gens=[{"bus": 2, "p_max_mw": 20}, {"bus": 3, "p_max_mw": 70}])
    assert list(gp.solve(net, policy="sensitivity").load_shed_mw) == approx([10, 0])


def test_shortage_is_shared_and_capacity_can_be_partial():
    solver = gp.Solver(triangle(), policy="sensitivity")
    assert list(solver.solve("gen:1=0.3").load_shed_mw) == approx([10, 20])
    assert list(solver.solve("bus:3=0.75").load_shed_mw) == approx([0, 15])


def test_flows_match_the_dc_model_with_a_phase_shifter_and_a_negative_load():
    net = triangle()
    net.branches.loc["3", ["shift_deg", "tap"]] = 3.0, 1.05
    net.buses.loc["2", "demand_mw"] = -20
    net.gens["p_set_mw"], net.gens["cost_1"] = 40.0, 1.0
    rule, optimum = gp.solve(net, policy="sensitivity"), gp.solve(net, objective="cost")
    assert list(rule.branches.p_from_mw) == approx(list(optimum.branches.p_from_mw))


def test_a_leak_takes_gas_from_the_plant_first():
    coupling = {"plants": [{"gen": 1, "junction": 2, "fuel_1": 2}]}
    pipes = [{"from_junction": 1, "to_junction": 2, "k": 1e9}]
    net = triangle(**line(pipes=pipes), **coupling)
    solver, per_m2 = gp.Solver(net, policy="sensitivity"), net.gas.leak_per_pressure(1) * 50
    for leak, power, gas in (100, 0, 0), (300, 40, 0), (450, 90, 50), (900, 90, 100):
        result = solver.solve(f"pipe:1~{math.sqrt(leak / per_m2)}")
        assert (result.power_shed_mw, result.gas_shed_mw) == approx((power, gas), abs=1e-3)
        assert result.pipes.leak["1"] == approx(min(leak, 500))


def test_serviceability_serves_what_keeps_the_pressure_adequate():
    solver = gp.Solver(gp.Network(**line()), policy="serviceability")
    result = solver.solve(())
    assert result.shed_mw == approx(60, rel=1e-5) and result.junctions.pressure["2"] == approx(30)
    assert solver.solve("supply:1=0.05").shed_mw == approx(75, rel=1e-5)
    assert solver.solve("pipe:1").shed_mw == 100


def test_serviceability_limits_a_plant_to_the_fuel_that_arrives():
    gas = line(demands=[{"junction": 2, "flow": 10}])
    net = triangle(**gas, plants=[{"gen": 1, "junction": 2, "fuel_0_mw": 5, "fuel_1": 2, "fuel_2": 0.05}])
    result = gp.solve(net, policy="serviceability")
    assert (result.power_shed_mw, result.gas_shed_mw) == approx(
        (80, 0), abs=1e-3
    )  # 5 + 20 + 5 = 30 MW of gas


def test_an_electric_compressor_is_a_load_and_stops_without_its_bus():
    station = {"from_junction": 1, "to_junction": 2, "ratio_max": 2, "ratio_set": 1.5, "bus": 3}
    junctions = {"p_min": [0, 60], "p_max": [50, 80]}
    solver = gp.Solver(
        triangle(**line(pipes=None, compressors=[station], junctions=junctions)), policy="serviceability"
    )
    result = solver.solve(())
    assert result.shed_mw == 0 and result.compressors.power_mw["1"] > 0
    assert result.gens.p_mw["1"] == approx(90 + result.compressors.power_mw["1"])
    assert solver.solve("branch:2 branch:3").gas_shed_mw == approx(100)


def test_an_offtake_limit_is_shared():
    gens = [{"bus": 1, "p_max_mw": 100}] * 2
    plants = [{"gen": g, "junction": 1, "fuel_1": 2, "offtake": "a", "offtake_max": 120} for g in (1, 2)]
    result = gp.solve(triangle(**line(), gens=gens, plants=plants), policy="sensitivity")
    assert list(result.gens.p_mw) == approx([30, 30])


def test_options_of_an_optimisation_are_refused():
    with pytest.raises(gp.InputError, match="leave out power='ac'"):
        gp.solve("rts79", policy="sensitivity", power="ac")


@pytest.fixture(scope="module")
def solvers():
    pairs = ("ieee30-gas6-multi", "sensitivity"), ("charleston", "serviceability")
    return [(gp.Solver(case, policy=policy), gp.Solver(case, gas="transport")) for case, policy in pairs]


@given(st.integers(0, 10**6))
def test_a_rule_never_beats_the_optimum(solvers, seed):
    rng = np.random.default_rng(seed)
    for rule, optimum in solvers:
        out = [component for component in rule.net.components if rng.random() < 0.08]
        result = rule.solve(out)
        assert result.status == "feasible" and result.residual < 1e-6
        assert result.shed_mw >= optimum.solve(out).shed_mw - 1e-4
        assert result.loads.shed_mw.between(0, result.loads.demand_mw * (1 + 1e-12)).all()
