"""Heat and converters in every command. Each value is worked out by hand.

Wind (100 MW at 10 a MWh) at bus 1 serves 40 MW at bus 2. A well (100 MW at 30) at junction 1 serves 40 MW at
junction 2. There a boiler (60 MW, 90 %) heats node 1, with pumps at bus 2, and a link that loses a tenth
leads on to node 2. The two need 20 and 18 MW. An electrolyser (50 MW, 60 %) takes power to junction 2.
"""

import json
import sqlite3

import pandas as pd
import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower.formulations import registered

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
#: The boiler burns 400/9 MW, and its pumps take a hundredth of that. The electrolyser runs at its capacity.
FUEL = 40 / 0.9
COST = 10 * (90 + FUEL / 100) + 30 * (40 + FUEL - 30)
SHED = {
    "": (0, 0, 0),
    "converter:boiler": (0, 0, 38),
    "converter:boiler=0.5": (0, 0, 18 - 7 * 0.9),
    "heat_link:1": (0, 0, 18),
    "heat:1": (0, 0, 38),
    "branch:1": (40, 0, 38),  # the pumps stop
    "supply:1": (0, 10, 38),
    "supply:1,converter:p2g": (0, 40, 38),
}


@pytest.fixture
def net():
    boiler = {"input": "junction:2", "output": "heat:1", "capacity_mw": 60, "efficiency": 0.9, "pump_bus": 2}
    return gp.Network(
        "valley",
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [0, 40], "x": [0, 10], "y": [0, 0], "base_kv": 110},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.05]},
        gens={"bus": [1], "p_max_mw": 100, "cost_1": 10, "renewable": "wind"},
        junctions={"p_min": [20, 20], "p_max": [60, 60], "x": [10, 0], "y": [5, 5]},
        pipes={"from_junction": [1], "to_junction": [2], "k": [100]},
        supplies={"junction": [1], "flow_max": [100], "cost": [30]},
        demands={"junction": [2], "flow": [40]},
        heat_nodes={"demand_mw": [20, 18], "x": [3, 7], "y": [8, 8]},
        heat_links={"from_heat": [1], "to_heat": [2], "capacity_mw": 30, "loss_share": 0.1},
        converters=[
            {"id": "boiler"} | boiler,
            {"id": "p2g", "input": "bus:1", "output": "junction:2", "capacity_mw": 50, "efficiency": 0.6},
        ],
    )


def parts(result):
    return result.power_shed_mw, result.gas_shed_mw, result.heat_shed_mw


MODELS = [{"gas": gas} for gas in ("exact", "two-stage", *registered("gas"))]
MODELS += [{"power": power} for power in registered("power")]
MODELS += [{"scheme": "decoupled"}, {"scheme": "decoupled", "power": "ac"}, {"commitment": True}]


@pytest.mark.parametrize("options", MODELS, ids=lambda options: "-".join(map(str, options.values())))
def test_shed_in_every_model(net, options):
    solver = gp.Solver(net, **options)
    for out, expected in SHED.items():
        result = solver.solve(out)
        if (out, options.get("scheme")) == ("supply:1", "decoupled"):  # a request for fuel weighs as a load
            assert result.shed_mw == pytest.approx(48, abs=2.5)
        else:
            assert parts(result) == pytest.approx(expected, abs=2e-3), out
        assert (
            options.get("gas", "exact") not in ("exact", "nlp")
            or "power" in options
            or result.residual < 1e-6
        )


@pytest.mark.parametrize("options", [{}, {"power": "ac"}, {"gas": "pwl"}, {"gas": "transport"}])
def test_cost_and_prices(net, options):
    result = gp.solve(net, objective="cost", **options)
    assert result.objective == pytest.approx(COST, rel=1e-5)
    at_boiler = (30 + 10 / 100) / 0.9
    assert result.heat_nodes.price_per_mwh.tolist() == pytest.approx([at_boiler, at_boiler / 0.9], rel=1e-4)
    assert result.converters.input_mw.tolist() == pytest.approx([FUEL, 50], rel=1e-5)
    assert result.renewable_curtailed_mw == pytest.approx(10 - FUEL / 100, abs=1e-3)


def test_priority_and_the_value_of_lost_heat(net):
    net.heat_nodes["priority"] = [2, 1]
    assert parts(gp.solve(net, "supply:1")) == pytest.approx((0, 40 - 30 + 20 / 0.9, 18))
    result = gp.solve(net, objective="cost", value_of_lost_load={"heat": 25})
    assert result.heat_nodes.shed_mw.tolist() == pytest.approx([0, 18])
    net.converters.loc["boiler", "capacity_mw"] = 10
    assert "of heat would be shed" in gp.solve(net, objective="cost").message


def test_the_values_of_pandapipes():
    gas = gp.Gas(flow_unit="kg/s", heating_value_mj_m3=3.6 * 14.62197, standard_density_kg_m3=1)
    nodes = {"gas": gas, "junctions": {"p_max": [30]}}
    to_gas = gp.Network(
        buses={"demand_mw": [0]},
        gens={"bus": [1], "p_max_mw": [50]},
        demands={"junction": [1], "flow": [1]},
        converters={"input": ["bus:1"], "output": "junction:1", "capacity_mw": 50, "efficiency": 0.5},
        **nodes,
    )
    assert gp.solve(to_gas).demands.served["1"] == pytest.approx(0.474932, abs=1e-6)
    to_power = gp.Network(
        buses={"demand_mw": [20]},
        supplies={"junction": [1], "flow_max": [0.5]},
        converters={"input": ["junction:1"], "output": "bus:1", "capacity_mw": 99, "efficiency": 0.4},
        **nodes,
    )
    assert gp.solve(to_power).buses.served_mw["1"] == pytest.approx(10.52782, abs=1e-5)


@pytest.mark.parametrize("scheme", ["joint", "decoupled"])
def test_a_loop_of_converters_is_no_source(net, scheme):
    back = {"input": "junction:2", "output": "bus:1", "capacity_mw": 80, "efficiency": 0.5}
    net = net.copy(converters=pd.concat([net.converters, pd.DataFrame([back], ["engine"])]))
    dead = gp.solve(net, "gen:1,supply:1", scheme=scheme)
    assert parts(dead) == (40, 40, 38)
    assert not (dead.buses.live.any() or dead.junctions.live.any() or dead.heat_nodes.live.any())
    island = gp.solve(net, "pipe:1,converter:boiler", scheme=scheme)
    assert parts(island) == pytest.approx((0, 10, 38), abs=1e-3)
    assert island.junctions.live.all()


def test_back_pressure_chp_follows_its_heat_unless_a_cooler_vents(net):
    unit = {"input": "junction:1", "output": "bus:2", "capacity_mw": 200, "efficiency": 0.3}
    net = net.copy(converters=[unit | {"output_2": "heat:1", "efficiency_2": 0.5}], demands=None)
    assert parts(gp.solve(net, "gen:1")) == pytest.approx((40 - 40 * 0.6, 0, 0))
    net.heat_nodes["vent_max_mw"] = [5, 0]
    assert gp.solve(net, "gen:1").shed_mw == pytest.approx(40 - 45 * 0.6)


def test_a_tank_bridges_an_outage_and_shifts_heat(net):
    tank = {"heat": 2, "energy_max_mwh": 100, "energy_mwh": 45, "charge_max_mw": 9, "discharge_max_mw": 30}
    net = net.copy(heat_stores=[tank])
    day = gp.schedule(net, "converter:boiler@1,heat_link:1@1", hours=5)
    assert day.heat_shed_mwh == day.energy_not_served_mwh == pytest.approx(4 * 38 - 45 - 9)
    assert day.residual < 1e-6 and day.to_dict()["heat_shed_mwh"] == day.heat_shed_mwh
    profiles = pd.DataFrame(
        {"hour": [0, 1], "supply:1.cost": [30, 60], "heat_load": [1, 1], "gen:1": [200, 100]}
    )
    day = gp.schedule(net, profiles=profiles, objective="cost")
    moved = 9 / 0.81
    assert day.objective == pytest.approx(2 * COST + 30 * (10 + FUEL) - 30 * moved)
    assert day.heat_stores.energy_mwh.tolist() == pytest.approx([54, 45])
    assert day.renewable_curtailed_mwh == pytest.approx(300 - 180 - 2 * FUEL / 100)
    net.heat_stores["loss_share_h"] = 0.2
    day = gp.schedule(net, "heat_link:1", hours=2, step_minutes=60)
    assert day.heat_shed_mwh == pytest.approx(18 - 0.8 * (0.8 * 45 - 18))


def test_assess_and_its_store(net, tmp_path):
    hazard = gp.seismic.Hazard(probabilities={"branch:1": 0.1, "heat_link:1": 0.2})
    for reused in (False, True):
        risk = gp.assess(net, hazard, workers=0, output=tmp_path, recovery=True)
        assert bool(risk.states_reused) == reused
        assert risk.expected_heat_shed_mw == pytest.approx(0.1 * 38 + 0.9 * 0.2 * 18)
        assert risk.expected_shed_mw == pytest.approx(4 + risk.expected_heat_shed_mw)
        assert risk.heat_shed_due_to_power_mw == pytest.approx(risk.expected_heat_shed_mw - 0.2 * 18)
    summary, curve = json.loads((tmp_path / "summary.json").read_text()), risk.recovery.curve
    assert summary["expected_heat_shed_mw"] == risk.expected_heat_shed_mw
    assert curve.heat_shed_mw[0] == pytest.approx(risk.expected_heat_shed_mw, rel=0.05)
    assert curve.shed_mw.tolist() == pytest.approx((curve.power_shed_mw + curve.heat_shed_mw).tolist())
    energies = [summary[f"expected_{carrier}_energy_mwh"] for carrier in ("power", "gas", "heat")]
    assert sum(energies) == pytest.approx(summary["expected_energy_not_served_mwh"]) and energies[2] > 0
    with sqlite3.connect(tmp_path / "solved.sqlite") as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)
    gp.reports.write_report(risk, tmp_path / "report.html")
    assert "Heat shed due to power damage" in (tmp_path / "report.html").read_text("utf-8")


def test_an_earthquake_damages_converters_and_heat_links_by_default(net):
    hazard = gp.seismic.Hazard(shaking={"model": "uniform", "pga_g": 0.58, "pgv_cm_s": 60})
    damage = hazard.damage(net)
    chance = dict(zip(map(str, damage.outages), damage.probabilities(), strict=True))
    assert chance["converter:boiler"] == pytest.approx(0.5)
    assert [name for name in chance if name.startswith("heat")] == ["heat_link:1"]
    assert 0.2 * 1e-4 * 60**2.25 * 4 >= chance["heat_link:1"] > 0.1
    assert "converter" in " ".join(hazard.assumptions(net)) and "converter" not in " ".join(
        hazard.assumptions()
    )


def test_restore_worst_and_harden(net):
    plan = gp.restore(net, {"heat_link:1": 2, "converter:boiler": 3, "gen:1": 1}, workers=0)
    assert (plan.order[1:], plan.status) == (["converter:boiler", "heat_link:1"], "optimal")
    assert plan.energy_not_served_mwh == pytest.approx(78 + 3 * 38 + 2 * 18)
    assert plan.curve.heat_shed_mw.tolist() == pytest.approx([38, 38, 18, 0])
    model = gp.build_restoration(net, {"heat_link:1": 2, "converter:boiler": 3, "gen:1": 1})
    assert gp.solve(model).objective == pytest.approx(plan.energy_not_served_mwh)
    with pytest.raises(gp.InputError, match="at least one heat crew"):
        gp.restore(net, {"converter:boiler": 3}, crews={"power": 1, "gas": 1}, workers=0)
    for method in ("enumerate", "search"):
        found = gp.worst(net, 2, kinds="converter,supply", method=method, workers=0)
        assert (found.out, found.shed_mw) == (["supply:1", "converter:p2g"], pytest.approx(78))
    assert found.sets.heat_shed_mw[0] == pytest.approx(38)
    hazard = gp.seismic.Hazard(
        probabilities={"converter:boiler": 0.1, "heat_link:1": 0.2},
        hardening={"spare": {"converter": 4, "heat_link_per_km": 1}},
    )
    plan = gp.harden(net, hazard, budget=4, workers=0)
    assert plan.harden == ["converter:boiler"]
    assert plan.expected_shed_after_mw == pytest.approx(0.01 * 38 + 0.99 * 0.2 * 18, rel=1e-3)


def test_a_built_model_takes_heat_of_ones_own(net):
    model = gp.build(net, "converter:boiler")
    model.waste = pyo.Var(bounds=(0, 25))
    gp.inject(model, "heat:1", model.waste)
    assert gp.solve(model).heat_shed_mw == pytest.approx(18 - 5 * 0.9)
    gp.set_data(model, {"heat_load": 0.5})
    assert gp.solve(model).shed_mw == 0


def test_files_plots_and_other_commands(net, tmp_path, cli):
    for name in ("case", "case.xlsx"):
        gp.save(net, tmp_path / name)
        assert gp.load(tmp_path / name) == net
    assert cli("check", tmp_path / "case")[0] == 0
    table = gp.compare(net, 4, gas=["exact", "pwl"]).table
    assert table.shed_mw.iloc[0] == pytest.approx(table.shed_mw.iloc[1]) and table.shed_mw.iloc[0] > 0
    assert (
        gp.reports.plot_state(gp.solve(net, "heat_link:1")).axes[2].get_title("right") == "Heat: 18 MW shed"
    )
    assert "Heat (MW)" in [ax.get_ylabel() for ax in gp.reports.plot_schedule(gp.schedule(net, hours=2)).axes]
    for refused in (lambda: gp.simulate(net), lambda: gp.solve(net, policy="sensitivity")):
        with pytest.raises(gp.InputError, match="has no rule for"):
            refused()


def test_diagnose_names_the_equipment(net):
    pytest.importorskip("idaes")
    found = gp.diagnose(net, "heat_link:1=0.5", objective="cost")
    assert found.status == "infeasible"
    assert {"heat:2", "heat_link:1"} <= set(found.conflict.component)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"input": "bus:9"}, "converters, id 1: input bus:9 is not in buses"),
        ({"output": "pipe:1"}, "output 'pipe:1' is no node"),
        ({"output": "bus:1"}, "its input is also an output"),
        ({"output_2": "heat:2"}, "need each other"),
        ({"efficiency": 2.5}, "the loop of converter:1, converter:2 makes energy from nothing"),
        ({"output": "bus:2", "efficiency": 1.01}, "converter:1 makes energy from nothing"),
    ],
)
def test_bad_converters(net, row, cause):
    there = {"input": "bus:1", "output": "junction:1", "capacity_mw": 10, "efficiency": 0.6}
    back = {"input": "junction:2", "output": "bus:2", "capacity_mw": 10, "efficiency": 0.5}
    with pytest.raises(gp.InputError, match=cause):
        net.copy(converters=[there | row, back])


def test_a_plant_cannot_make_gas(net):
    with pytest.raises(gp.InputError, match="negative output.*converters"):
        net.copy(gens=net.gens.assign(p_min_mw=-20), plants={"gen": [1], "junction": [1], "fuel_1": [2]})
