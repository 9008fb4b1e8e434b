import pandas as pd
import pytest

import gaspower as gp

WEIGHTS = {"calm": 1, "breeze": 2, "gale": 7}


def windy(mw):
    """Coal costs 20 and is planned ahead, gas costs 60, and wind is free."""
    return gp.Network(
        buses={"demand_mw": [100]}, gens={"bus": 1, "p_max_mw": [100, 100, mw], "cost_1": [20, 60, 0]}
    )


def scenarios(**more):
    cases = {"calm": windy(0), "breeze": windy(40), "gale": windy(80)}
    return gp.Scenarios(cases, **{"first_stage": "gen:1", "weights": WEIGHTS, "objective": "cost"} | more)


@pytest.mark.parametrize(
    ("risk", "coal", "objective"),
    [
        ({}, 20, 400 + 60 * (0.1 * 80 + 0.2 * 40)),  # gas is needed with a chance of 0.3, and 0.3·60 < 20
        ({"cvar": 0.5}, 60, 1200 + 60 * 0.1 * 40 / 0.5),
        ({"cvar": 0.9}, 100, 2000),
        ({"cvar": 0.5, "risk_weight": 0.5}, 60, 1200 + 60 * 4 * 1.5),
    ],
)
def test_the_expectation_and_cvar(risk, coal, objective):
    result = gp.solve(model := scenarios(**risk).model())
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective))
    assert model.first_stage["gen:1"].value == pytest.approx(coal)
    assert result.parts["scenario[calm].operation"].gens.p_mw["2"] == pytest.approx(100 - coal)


def test_commitment_over_profiles():
    """The large unit must be on for the cold day's second hour, so it runs in the mild one too."""
    gens = {"bus": 1, "p_max_mw": [60, 100], "p_min_mw": [0, 30], "cost_1": [10, 40]}
    net = gp.Network(buses={"demand_mw": [1]}, gens=gens)
    days = {
        name: pd.DataFrame({"hour": [0, 1], "bus:1": [50, mw]}) for name, mw in (("mild", 50), ("cold", 120))
    }
    model = gp.Scenarios(net, profiles=days, first_stage="commitment", objective="cost").model()
    assert gp.solve(model).objective == pytest.approx(500 + (200 + 1200 + 600 + 2400) / 2)
    assert [round(model.first_stage[f"gen:2 on@{t}"].value) for t in (0, 1)] == [0, 1]


def test_gas_is_nominated_in_its_own_unit_and_a_function_names_any_decision():
    low, high = gp.load("corridor"), gp.load("corridor")
    low.demands["flow"] *= 0.5
    model = gp.Scenarios({"low": low, "high": high}, first_stage="supply").model()
    flows = gp.solve(model).supplies.flow.tolist()
    assert flows == pytest.approx([model.first_stage["supply:1"].value] * 2, rel=1e-6)
    own = scenarios(first_stage=lambda m: {"coal": m.power.p_gen["1"]}).model()
    assert gp.solve(own).objective == pytest.approx(1360)


def test_mpi_sppy_decomposes_it():
    """By progressive hedging, which solves each scenario apart."""
    hedging, problem = pytest.importorskip("mpisppy.opt.ph"), scenarios()
    options = {"solver_name": "gaspower_ipopt", "PHIterLimit": 60, "defaultPHrho": 1, "convthresh": 0}
    options |= {"verbose": False, "display_progress": False, "display_timing": False}
    options |= {"iter0_solver_options": {}, "iterk_solver_options": {}}
    method = hedging.PH(options, problem.names, problem.scenario)
    _, expected, bound = method.ph_main()
    assert bound <= 1360 and expected == pytest.approx(1360, rel=1e-3)
    assert [own.first_stage["gen:1"].value for own in method.local_scenarios.values()] == pytest.approx(
        [20] * 3, abs=0.1
    )


def test_mpi_sppy_shares_the_value_at_risk_too():
    extensive, problem = pytest.importorskip("mpisppy.opt.ef"), scenarios(cvar=0.5)
    method = extensive.ExtensiveForm({"solver": "appsi_highs"}, problem.names, problem.scenario)
    method.solve_extensive_form()
    assert method.get_objective_value() == pytest.approx(1680)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weights": {"calm": 1}}, "must name exactly the scenarios"),
        ({"weights": WEIGHTS | {"gale": -1}}, "the weight of gale must be a number above 0"),
        ({"cvar": 1}, "cvar must be a number of 0 or more and below 1"),
        ({"first_stage": "gen:9"}, "unknown decision of the first stage 'gen:9'"),
        ({"first_stage": "supply"}, "no decision in its first stage"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(gp.InputError, match=cause):
        scenarios(**arguments).model()
