import json
import math
import pickle

import pandas as pd
import pyomo.environ as pyo
import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def town(load=100, **more):
    """The old line is full at 60 MW. Each candidate line has the same reactance."""
    tables = {
        "buses": {"demand_mw": [0, load]},
        "branches": {
            "from_bus": 1,
            "to_bus": 2,
            "x_pu": 0.1,
            "rating_mva": [60, 30, 60],
            "in_service": [1, 0, 0],
        },
        "gens": {"bus": [1, 2], "p_max_mw": [300, 80], "cost_1": [10, 50], "in_service": [1, 0]},
        "candidates": {
            "id": ["branch:2", "branch:3", "gen:2"],
            "cost": [100, 900, 0],
            "size_cost": [None, None, 20],
        },
    }
    return gp.Network("town", **tables | more)


def test_garver():
    net = gp.load("garver")
    plan = gp.expand(net)
    assert (plan.status, plan.building_cost, plan.bound) == ("optimal", 110, pytest.approx(110))
    assert gp.solve(plan.net).shed_mw == 0 and len(plan.net.candidates) == 56 and plan.residual < 1e-9
    assert len(plan.operation.branches) == 10
    net.gens["p_min_mw"] = net.gens["p_max_mw"] = [50.0, 165.0, 545.0]
    assert gp.expand(net).building_cost == 200


@pytest.mark.parametrize("power", ["dc", "lpac", "soc", "ac"])
def test_the_cases_of_powermodels(shared_data, power):
    for name, cost in (("case3_tnep", 2), ("case5_tnep", 1)):
        plan = gp.expand(shared_data / "expansion" / "power" / f"{name}.m", power=power)
        assert (plan.status, plan.building_cost) == ("optimal", cost)
        assert plan.holds if power in ("lpac", "soc") else plan.residual < 1e-6


@pytest.mark.parametrize(
    ("name", "cost", "build"),
    [("A1", 144.45, "pipe:25 pipe:26"), ("A2", 1687.46, "pipe:25 pipe:27 pipe:261 compressor:26")],
)
def test_the_belgian_gas_cases(shared_data, name, cost, build):
    path = shared_data / "expansion" / "gas" / f"{name}.m"
    plan = gp.expand(path)
    assert (plan.status, plan.building_cost, plan.build) == ("optimal", pytest.approx(cost), build.split())
    assert plan.residual < 1e-6


def test_a_size_is_chosen_and_a_weak_line_does_not_help():
    """Beside the old line, the weak one would be full at 30 + 30 MW."""
    plan = gp.expand(town())
    assert plan.to_dict()["sizes"] == {"gen:2": pytest.approx(40)} and plan.objective == pytest.approx(800)
    assert plan.net.gens.loc["2", ["p_max_mw", "in_service"]].tolist() == [pytest.approx(40), True]
    dear = gp.expand(town(), objective="total", hours=10)
    assert (dear.build, dear.objective, dear.running_cost) == (
        ["branch:3"],
        pytest.approx(10_900),
        pytest.approx(1e4),
    )
    assert gp.expand(town(), objective="total", hours=10, budget=850).objective == pytest.approx(800 + 26_000)
    assert gp.expand(town(), power="transport").objective == pytest.approx(300)


def test_a_least_size_and_a_group():
    net = town(130)
    assert gp.expand(net).objective == pytest.approx(900 + 200)
    net.candidates.loc["gen:2", "size_min"] = 20
    assert gp.expand(net).objective == pytest.approx(900 + 400)
    net.candidates.loc[["gen:2", "branch:3"], "group"] = "site"
    assert gp.expand(net).objective == pytest.approx(1400)
    net.candidates.loc["gen:2", "required"] = True
    net.buses.loc[net.buses.demand_mw > 0, "demand_mw"] = 70
    plan = gp.expand(net)
    assert "gen:2" in plan.build and "branch:3" not in [*plan.build, *plan.net.candidates.index]


@pytest.mark.parametrize("store", ["battery", "storage", "heat_store"])
def test_a_store_is_sized_over_weighted_periods(store):
    """A source of 60 MW meets loads of 20 and 90 MW. The store shifts 30 MWh, and begins empty."""
    mwh = {
        "energy_max_mwh": 100,
        "energy_mwh": 0,
        "charge_max_mw": 100,
        "discharge_max_mw": 100,
        "in_service": 0,
    }
    gas = gp.Gas(flow_unit="MW")
    tonnes = 100 * gas.kg_s_per_flow * 3.6
    net, load, full = {
        "battery": (
            {
                "buses": {"demand_mw": [1]},
                "gens": {"bus": [1], "p_max_mw": 60, "cost_1": 2},
                "batteries": [mwh | {"bus": 1}],
            },
            "bus:1",
            100,
        ),
        "storage": (
            {
                "gas": gas,
                "junctions": {"p_max": [70]},
                "supplies": {"junction": [1], "flow_max": 60, "cost": 2},
                "demands": {"junction": [1], "flow": 1},
                "storages": [
                    {
                        "junction": 1,
                        "stock_max_t": tonnes,
                        "stock_t": 0,
                        "fill_max": 100,
                        "draw_max": 100,
                        "in_service": 0,
                    }
                ],
            },
            "demand:1",
            tonnes,
        ),
        "heat_store": (
            {
                "heat_nodes": {"demand_mw": [1]},
                "heat_sources": {"heat": [1], "capacity_mw": 60, "cost_1": 2},
                "heat_stores": [mwh | {"heat": 1}],
            },
            "heat:1",
            100,
        ),
    }[store]
    net = gp.Network(**net, candidates={"id": [f"{store}:1"], "size_cost": [500 / full]})
    day = pd.DataFrame({"hour": [0, 1], load: [20, 90], "weight": [3, 7]})
    plan = gp.expand(net, profiles=day)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(150, rel=1e-4)) and plan.residual < 1e-6
    assert (plan.hours, plan.running_cost) == (10, pytest.approx(2 * (3 * 50 + 7 * 60), rel=1e-4))
    assert gp.schedule(plan.net, profiles=day.drop(columns="weight")).energy_not_served_mwh < 1e-3
    with pytest.warns(gp.InputWarning, match="a store needs profiles"):
        assert gp.expand(net).build == []


def test_units_are_committed_within_the_plan():
    """A large unit would be cheaper to build, but it cannot run as low as the night's load."""
    net = gp.Network(
        buses={"demand_mw": [1]},
        gens={
            "bus": 1,
            "p_max_mw": [20, 100, 80],
            "p_min_mw": [0, 50, 0],
            "cost_1": [30, 10, 12],
            "in_service": [1, 0, 0],
        },
        candidates={"id": ["gen:2", "gen:3"], "cost": [100, 500]},
    )
    day = {"profiles": pd.DataFrame({"hour": [0, 1], "bus:1": [15, 90]}), "objective": "total"}
    assert gp.expand(net, **day).objective == pytest.approx(500 + 15 * 12 + 80 * 12 + 10 * 30)
    assert gp.expand(net, commitment=True, **day).objective == pytest.approx(100 + 15 * 30 + 90 * 10)


def test_planning_together_builds_a_line_and_a_relaxation_is_checked():
    year = {"objective": "total", "hours": 8760}
    joint, blind = gp.expand("corridor", **year), gp.expand("corridor", gas="transport", **year)
    assert (joint.status, joint.building_cost, joint.holds) == ("optimal", 14e6, None)
    assert joint.objective == pytest.approx(14e6 + 8760 * gp.solve(joint.net, objective="cost").objective)
    assert (blind.build, blind.holds, blind.message) == (
        ["gen:6"],
        False,
        "no exact gas point exists for this plan",
    )
    assert pickle.loads(pickle.dumps(joint)).operation.pipes.equals(joint.operation.pipes)


@pytest.mark.parametrize("gas", ["exact", "misocp", "pwl", "pwl-sos2", "nlp"])
def test_a_size_that_pressure_limits(gas):
    """The pipe can fuel 50 MW of the cheap plant. The dear one must be built for the rest."""
    net = gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [80]},
        gens={"bus": 1, "p_max_mw": [100, 100], "in_service": 0},
        junctions={"p_min": [0, 0, 30], "p_max": 50},
        pipes={"from_junction": [1, 2], "to_junction": [2, 3], "k": 12.5},
        supplies={"junction": [1], "flow_max": 1000},
        plants={"gen": [1], "junction": 3, "fuel_1": 2},
        candidates={"id": ["gen:1", "gen:2"], "size_cost": [1, 3]},
    )
    plan = gp.expand(net, gas=gas)
    assert (
        plan.objective == pytest.approx(50 + 3 * 30, rel=1e-2 if "pwl" in gas else 1e-4)
        and plan.status == "optimal"
    )


def test_a_part_and_a_law_of_ones_own():
    @gp.register_part
    class Backup(gp.Part):
        kind, table, sized_by = "backup", "backups", ["capacity_mw"]
        columns = [gp.Column("bus", refers_to="bus"), gp.Column("capacity_mw", low=0)]

        def terminals(self, row):
            return {"output": gp.Terminal("power", row.bus, 0, row.capacity_mw)}

    @gp.register_formulation("power", "lossy", kind="approximation")
    def lossy(b, grid, options):
        b.p_from = pyo.Var(b.BRANCHES, bounds=lambda b, k: (0, grid.branches[k].rating * b.branch_on[k]))
        b.p_to = pyo.Expression(b.BRANCHES, rule=lambda b, k: -0.9 * b.p_from[k])

    offers = {"id": ["branch:2", "backup:1"], "cost": [100, 0], "size_cost": [None, 10]}
    net = town(backups={"bus": [2], "capacity_mw": 500, "in_service": 0}, candidates=offers)
    plan = gp.expand(net, power="lossy")
    assert plan.objective == pytest.approx(100 + 10 * (100 - 81)) and plan.net.backups.capacity_mw[
        "1"
    ] == pytest.approx(19)


def test_a_secure_plan_builds_a_second_line_and_switching_spares_it():
    plan = gp.expand(town(50), secure="branch")
    assert (plan.objective, plan.security_cost, plan.binding) == (
        pytest.approx(500),
        pytest.approx(500),
        ["branch:1"],
    )
    net = town(50, candidates={"id": ["branch:3"], "cost": [900]})
    net.branches.loc["2", ["in_service", "rating_mva"]] = [True, 10]
    assert gp.expand(net).status == "infeasible"
    opened = gp.expand(net, switching=True)
    assert (opened.build, opened.opened, opened.operation.branches.on.tolist()) == (
        [],
        ["branch:2"],
        [True, False],
    )


def test_no_plan():
    poor, hopeless = gp.expand(town(), budget=500), gp.expand(town(400))
    assert (poor.status, hopeless.status, poor.build) == ("infeasible", "infeasible", []) and math.isnan(
        poor.objective
    )
    assert poor.message == "the budget of 500 is too small: the cheapest plan that serves all load costs 800"
    assert hopeless.message == "no plan serves all load. With every candidate built, 230 MW are shed"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"net": "rts79"}, "rts79 has no candidates"),
        ({"objective": "cost"}, "unknown objective 'cost'.*building, total"),
        ({"budget": -1}, "budget must be a number of 0 or more"),
        ({"scheme": "admm"}, "needs the joint scheme"),
        ({"hazard": "random"}, "needs a budget"),
        ({"hazard": "random", "budget": 1, "secure": "gen"}, "leave out"),
        ({"value_of_lost_load": 5}, "needs the objective total"),
        ({"profiles": pd.DataFrame({"hour": [0, 1], "weight": [1, 0]})}, "row 2: weight cannot be 0"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.expand(**{"net": town()} | arguments)


def test_building_and_hardening_share_a_budget():
    """A spare squares the chance of failure. The new line never fails, and carries 60 MW."""
    net = town(50, candidates={"id": ["branch:3"], "cost": [900]})
    net.branches.loc["1", "harden_cost"], net.gens.loc["1", "harden_cost"] = 300, 400
    hazard = gp.seismic.Hazard(probabilities={"branch:1": 0.5, "gen:1": 0.1})
    for budget, build, harden, lost in (
        (200, [], [], 1 - 0.5 * 0.9),
        (800, [], ["branch:1", "gen:1"], 1 - 0.75 * 0.99),
        (2000, ["branch:3"], ["gen:1"], 0.01),
    ):
        plan = gp.expand(net, hazard=hazard, budget=budget)
        assert (plan.status, plan.build, plan.harden) == ("optimal", build, harden)
        assert plan.objective == plan.expected_shed_after_mw == pytest.approx(50 * lost)
        assert ("buys nothing" in plan.message) == (budget == 200)
    assert gp.assess(plan.net, hazard, workers=0).expected_shed_mw == pytest.approx(0.5)
    sampled = gp.expand(net, hazard=hazard, budget=2000, samples=5)
    assert (sampled.status, sampled.bound) == (
        "feasible",
        -math.inf,
    ) and "5 sampled states" in sampled.message
    gain = 27.5 - gp.assess(sampled.net, hazard, workers=0).expected_shed_mw
    assert 0 < sampled.gain_ci95[0] < gain < sampled.gain_ci95[1]


def test_the_command(cli, tmp_path):
    code, printed, _ = cli(
        "expand", "corridor", "--gas", "transport", "--secure", "gen", "--output", tmp_path, "--json"
    )
    found = json.loads(printed)
    assert (
        code == 0
        and found["building_cost"] == pytest.approx(found["objective"])
        and found["security_cost"] > 0
    )
    assert gp.load(tmp_path / "case").candidates.index.intersection(found["build"]).empty
    assert (tmp_path / "expansion.png").stat().st_size > 10_000 and (
        tmp_path / "operation" / "gens.csv"
    ).exists()
    assert "branch:47" in cli("expand", "garver")[1]
    code, printed, _ = cli("expand", "garver", "--budget", 100)
    assert code == 1 and "the budget of 100 is too small" in printed
