"""Two operators who trade at prices, and the prices of limits."""

import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower.solvers.procedures import admm

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
SCHEMES = ["decoupled", "admm"]


def town(**more):
    """Gas at 10 makes power at 20, but the pipe can fuel only 30 MW of the 50. Oil costs 70."""
    return gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [50]},
        gens=[{"bus": 1, "p_max_mw": 100}, {"bus": 1, "p_max_mw": 100, "cost_1": 70} | more],
        junctions={"p_min": [40, 40], "p_max": [50, 50]},
        pipes=[{"from_junction": 1, "to_junction": 2, "k": 4}],
        supplies=[{"junction": 1, "flow_max": 500, "cost": 10}],
        plants=[{"gen": 1, "junction": 2, "fuel_1": 2}],
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_regional_reaches_the_joint_cost(scheme):
    result = gp.solve("regional", objective="cost", scheme=scheme)
    assert (result.status, result.objective) == ("optimal", pytest.approx(140_939.37, rel=1e-5))
    assert result.residual < 1e-6 and result.bound <= result.objective
    assert len(gp.reports.plot_rounds(result).axes[0].lines[0].get_xdata()) == len(result.history) > 2


@pytest.mark.parametrize("scheme", SCHEMES)
def test_scarce_gas_is_priced_at_the_oil_that_it_saves(scheme):
    result = gp.solve(town(), objective="cost", scheme=scheme)
    assert result.objective == pytest.approx(30 * 20 + 20 * 70, rel=1e-5)
    assert list(result.junctions.price_per_mwh) == pytest.approx([10, 35], rel=1e-2)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_with_commitment_and_an_outage_over_many_periods(scheme):
    net = town(p_min_mw=25, start_cost=100, initial_hours=-1)
    result = gp.schedule(net, "pipe:1@2", hours=3, objective="cost", commitment=True, scheme=scheme)
    assert result.objective == pytest.approx(2 * (25 * 20 + 25 * 70) + 50 * 70 + 100, rel=1e-5)
    assert result.residual < 1e-6


def test_admm_sheds_what_the_joint_model_does():
    assert gp.solve(town(), "gen:2", scheme="admm").shed_mw == pytest.approx(20, abs=1e-3)


def test_admm_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(admm, "MAX_ROUNDS", (2, 2))
    result = gp.solve("regional", objective="cost", scheme="admm")
    assert result.status == "feasible" and "did not converge" in result.message
    assert result.bound < 140_939 < result.objective and result.residual < 1e-6


def test_each_operator_has_a_model_of_its_own():
    """At the joint model's price of fuel, their costs add up to the joint cost."""
    total = 0
    for operator, sign in (("power", -1), ("gas", 1)):
        model = gp.build(town(), objective="cost", operator=operator, gas="misocp")
        assert list(model.TERMINALS) == ["gen:1@junction:2"]
        model.objective.expr = model.cost + sign * 35 * model.exchange_mw[0, "gen:1@junction:2"]
        assert gp.solve(model).status == "optimal"
        total += pyo.value(model.objective)
    assert total == pytest.approx(2000, rel=1e-5)


@pytest.mark.parametrize("power", ["dc", "soc", "ac"])
def test_the_price_of_a_rating_is_the_slope_of_the_cost(power):
    def solve(mva):
        line = {"from_bus": 1, "to_bus": 2, "r_pu": 0.01, "x_pu": 0.1, "rating_mva": mva}
        gens = {"bus": [1, 2], "p_max_mw": [100, 100], "cost_1": [10, 45]}
        return gp.solve(
            gp.Network(buses={"demand_mw": [0, 60]}, branches=[line], gens=gens),
            objective="cost",
            power=power,
        )

    slope = solve(39.5).objective - solve(40.5).objective
    assert solve(40).branches.shadow_price_per_mwh["1"] == pytest.approx(slope, rel=1e-3) and slope > 30


@pytest.mark.parametrize("run", [gp.solve, lambda net, **each: gp.schedule(net, hours=2, **each)])
def test_the_price_of_a_pressure_limit_is_the_slope_of_the_cost(run):
    """The flow is √(k·(50² − 40²)) = 60, and each MW of it saves 25."""
    prices = run(town(), objective="cost").junctions.pressure_shadow_price
    assert list(prices)[:2] == pytest.approx([-25 * 4 * 50 / 60, 25 * 4 * 40 / 60], rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_grid_pays_for_its_fuel(scheme):
    """Coal at 20 goes before gas at 60, which then sets the price."""
    net = town(cost_1=20, p_max_mw=40)
    result = gp.solve(net.copy(supplies=net.supplies.assign(cost=30)), objective="cost", scheme=scheme)
    assert (result.objective, result.buses.price_per_mwh["1"]) == pytest.approx((1400, 60), rel=1e-3)


def test_admm_in_the_commands(cli, tmp_path):
    gp.save(town(), case := tmp_path / "case")
    assert cli("solve", case, "--objective", "cost", "--scheme", "admm", "--output", tmp_path / "out")[0] == 0
    assert (tmp_path / "out" / "rounds.png").stat().st_size > 1000
    worst = gp.worst(town(), k=1, scheme="admm")
    assert worst.shed_mw == pytest.approx(gp.worst(town(), k=1).shed_mw, abs=1e-3)
