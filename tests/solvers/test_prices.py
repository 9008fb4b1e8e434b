"""Prices where a derived bound would bind, and load that cannot be served under the cost objective."""

import json

import pyomo.environ as pyo
import pytest
from random_networks import random_system

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def spur(load_mw=200):
    """Gas at 15 fuels a plant of 80 MW at the end of a spur, beside a peaker at 90.

    Junction 4 is a dead end.
    """
    return gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [load_mw]},
        gens={"bus": 1, "p_max_mw": [80, 150], "cost_1": [0, 90]},
        junctions={"id": [1, 2, 3, 4], "p_min": 30, "p_max": 60},
        pipes={"from_junction": [1, 2, 4], "to_junction": [2, 3, 2], "k": 800},
        supplies={"junction": [1], "flow_max": [700], "cost": [15]},
        demands={"junction": [2], "flow": [120]},
        plants={"gen": [1], "junction": [3], "fuel_1": [2.5]},
    )


@pytest.mark.parametrize(
    "gas", ["exact", "transport", "nlp", "minlp", "misocp", "pwl", "pwl-sos2", "two-stage"]
)
def test_gas_has_the_price_of_the_well_behind_a_full_plant_and_at_a_dead_end(gas):
    assert gp.solve(spur(), objective="cost", gas=gas).junctions.price.tolist() == pytest.approx(
        [15] * 4, abs=0.01
    )


def test_the_same_in_a_schedule_and_a_built_model():
    for found in (
        gp.schedule(spur(), hours=2, objective="cost"),
        gp.solve(gp.build(spur(), objective="cost")),
    ):
        assert found.junctions.price.to_numpy() == pytest.approx(15, abs=0.01)


def test_the_prices_of_regional_are_slopes_of_its_cost():
    model = gp.build("regional", objective="cost", gap=1e-8)
    plants = gp.load("regional").plants.junction.unique().tolist()
    model.more = pyo.Param(plants, initialize=0.2, mutable=True)
    for j in plants:
        gp.inject(model, f"junction:{j}", -model.more[j])
    solver, case = gp.Solver(model), gp.solve("regional", objective="cost")
    for j in plants:
        model.more.store_values({each: 0.1 * (each == j) for each in plants})
        assert (solver.solve().objective - case.objective) / 0.1 == pytest.approx(
            case.junctions.price[j], rel=0.01
        )


def test_a_shortage_is_named():
    result = gp.solve(spur(260), objective="cost")
    assert result.status == "infeasible"
    assert "30 MW of power would be shed, at bus:1" in result.message
    assert "20 MW of gas" in gp.solve(spur(100), "supply:1=0.14285714", objective="cost").message
    assert "60 MWh of power" in gp.schedule(spur(260), hours=2, objective="cost").message


def test_a_minimum_output_is_no_shortage():
    net = spur(20)
    net.gens["p_min_mw"] = 30.0
    assert "no load is short" in gp.solve(net, objective="cost").message


def test_load_is_shed_at_its_value():
    served = 320 * 15 + 150 * 90
    result = gp.solve(spur(260), objective="cost", value_of_lost_load=1000)
    assert (result.status, result.message) == ("optimal", "")
    assert [result.objective, result.shed_mw, result.buses.price_per_mwh["1"]] == pytest.approx(
        [served + 30_000, 30, 1000]
    )
    cheap = gp.solve(spur(260), objective="cost", value_of_lost_load={"power": 1000, "gas": 10})
    assert [cheap.gas_shed_mw, cheap.objective] == pytest.approx([120, served + 30_000 - 120 * 5])
    assert gp.solve(spur(260), objective="cost", value_of_lost_load={"gas": 10}).status == "infeasible"
    day = gp.schedule(spur(260), hours=2, objective="cost", value_of_lost_load=1000)
    assert [day.objective, day.energy_not_served_mwh] == pytest.approx([2 * result.objective, 60])
    built = gp.build(spur(260), objective="cost", value_of_lost_load=1000)
    assert gp.solve(built).objective == pytest.approx(result.objective)


def test_the_value_on_the_command_line(cli):
    words = (
        "solve",
        "rts79",
        "--out",
        "gen:23,gen:24",
        "--objective",
        "cost",
        "--json",
        "--value-of-lost-load",
    )
    assert json.loads(cli(*words, "power=5000")[1])["shed_mw"] == pytest.approx(245, abs=1e-2)
    for wrong in ("steam=1", "power", "-3"):
        assert cli(*words, wrong)[0] == 2
    with pytest.raises(gp.InputError, match="needs the cost objective"):
        gp.solve("rts79", value_of_lost_load=1)


def test_a_loop_without_flow_has_the_price_of_its_feed():
    net = random_system(216)  # junction 4 hangs on two parallel pipes that slope
    prices = gp.solve(net, "demand:3,demand:4", objective="cost").junctions.price
    assert prices["4"] == pytest.approx(prices["1"], abs=1e-3)


def test_gas_that_only_linepack_could_give_is_short():
    net = spur(100)
    net.pipes["length_km"], net.pipes["diameter_m"] = 20.0, 0.5
    assert "100 MWh of gas" in gp.schedule(net, "supply:1=0.1", hours=2, objective="cost").message


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_regional_sheds_the_cheaper_carrier_without_a_warning():
    values = {"power": 3000, "gas": 400}
    result = gp.solve("regional", "supply:2", objective="cost", value_of_lost_load=values)
    assert (result.status, result.power_shed_mw) == ("optimal", pytest.approx(0, abs=1e-3))
    assert result.gas_shed_mw > 500 and result.pipes.flow.notna().all()
