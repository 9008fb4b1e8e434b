"""A part that the package does not know, in every command. Each value is worked out by hand.

Wind (100 MW at 10 a MWh) at bus 1 serves 40 MW at bus 2. A well (50 MW at 30) at junction 1 serves most of
the 60 MW at junction 2. The electrolyser takes up to 50 MW at bus 1, and gives 60 % of that to junction 2.
"""

import json
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore:without diameter_m")


class Electrolyser(gp.Part):
    kind, table, converts = "electrolyser", "electrolysers", True
    columns = [
        gp.Column("bus", refers_to="bus"),
        gp.Column("junction", refers_to="junction"),
        gp.Column("capacity_mw", low=0),
        gp.Column("efficiency", 0.6, low=0, high=1),
    ]

    def terminals(self, row):
        return {
            "power": gp.Terminal("power", row.bus, -row.capacity_mw, 0),
            "gas": gp.Terminal("gas", row.junction, 0, row.efficiency * row.capacity_mw),
        }

    def add(self, b, row, options):
        b.conversion = pyo.Constraint(expr=b.gas_mw == -row.efficiency * b.power_mw)

    def violation(self, row, solved):
        return abs(solved.gas_mw + row.efficiency * solved.power_mw)


@pytest.fixture
def net():
    gp.register_part(Electrolyser)
    return gp.Network(
        "valley",
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": [0, 40], "x": [0, 10], "y": [0, 0]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.05]},
        gens={"bus": [1], "p_max_mw": [100], "cost_1": [10], "q_min_mvar": -50, "q_max_mvar": 50},
        junctions={"p_min": [20, 20], "p_max": [60, 60], "x": [10, 0], "y": [5, 5]},
        pipes={"from_junction": [1], "to_junction": [2], "k": [100]},
        supplies={"junction": [1], "flow_max": [50], "cost": [30]},
        demands={"junction": [2], "flow": [60]},
        electrolysers={"id": ["e"], "bus": [1], "junction": [2], "capacity_mw": [50]},
    )


SHED = {
    "": 0,
    "electrolyser:e": 10,
    "supply:1": 30,
    "pipe:1": 30,  # an island that only the electrolyser feeds
    "supply:1,electrolyser:e=0.5": 45,
    "gen:1=0.5": 4,  # the 10 MW beyond the power load give 6 of gas
    "gen:1": 50,
    "gen:1,supply:1": 100,
    "bus:1": 50,
    "junction:2": 60,
    "branch:1,pipe:1": 70,
}
HAZARD = {"supply:1": 0.1, "electrolyser:e": 0.2}


@pytest.mark.parametrize(
    "options",
    [{}, {"power": "ac"}, {"power": "soc"}, {"commitment": True}, {"solver": "scip", "gas": "minlp"}]
    + [{"gas": gas} for gas in ("transport", "nlp", "misocp", "pwl", "two-stage")],
    ids=str,
)
def test_solve(net, options):
    solver = gp.Solver(net, **options)
    for out, mw in SHED.items():
        result = solver.solve(out)
        assert result.shed_mw == pytest.approx(mw, abs=1e-2), out
        if options.get("gas", "nlp") in ("nlp", "minlp", "two-stage") and options.get("power") != "soc":
            assert result.residual < 1e-6, out


def test_the_tables_show_it(net):
    result = gp.solve(net, "pipe:1")
    assert result.status == "optimal"
    assert result.electrolysers.loc["e"].to_dict() == pytest.approx(
        {"on": True, "capacity": 1, "power_mw": -50, "gas_mw": 30}
    )
    assert not gp.solve(net, "gen:1").electrolysers.on["e"]


def test_cost_and_prices(net):
    result = gp.solve(net, objective="cost")
    assert (result.status, result.objective) == ("optimal", pytest.approx(90 * 10 + 30 * 30))
    assert [result.buses.price_per_mwh["2"], result.junctions.price["2"]] == pytest.approx([10, 30], abs=1e-4)
    cheap = gp.solve(net.copy(demands=net.demands.assign(flow=20)), objective="cost")
    assert cheap.junctions.price["2"] == pytest.approx(10 / 0.6, abs=1e-4)


def test_the_decoupled_scheme(net):
    for out in ("", "electrolyser:e", "pipe:1", "gen:1"):
        result = gp.solve(net, out, scheme="decoupled")
        assert result.shed_mw == pytest.approx(SHED[out], abs=1e-2), out
        assert result.residual < 1e-5


def test_schedule(net):
    day = gp.schedule(net, "supply:1@1,electrolyser:e@3", hours=4)
    assert (day.status, day.energy_not_served_mwh) == ("optimal", pytest.approx(30 + 30 + 60))
    assert day.survival_hours == pytest.approx(1)
    assert day.residual < 1e-6
    assert day.electrolysers.gas_mw.tolist()[1:] == pytest.approx([30, 30, 0], abs=1e-5)
    assert gp.schedule(net, hours=2, objective="cost").objective == pytest.approx(2 * 1800)


@pytest.mark.parametrize("workers", [0, 1])
def test_assess(net, workers):
    result = gp.assess(net, gp.seismic.Hazard(probabilities=HAZARD), workers=workers)
    assert result.expected_shed_mw == pytest.approx(0.08 * 30 + 0.18 * 10 + 0.02 * 60)


def test_restore(net):
    damage = {"electrolyser:e": 3, "supply:1": 2}
    plan = gp.restore(net, damage, workers=0)
    assert (plan.order, plan.status) == (["supply:1", "electrolyser:e"], "optimal")
    assert plan.energy_not_served_mwh == pytest.approx(2 * 60 + 3 * 10)
    searched = gp.restore(net, damage, workers=0, method="search")
    assert searched.bound_mwh <= searched.energy_not_served_mwh == pytest.approx(150)
    assert gp.solve(gp.build_restoration(net, damage)).objective == pytest.approx(150)


@pytest.mark.parametrize("method", ["enumerate", "search"])
def test_worst(net, method):
    found = gp.worst(net, 2, kinds="pipe,electrolyser", workers=0, method=method)
    assert (sorted(found.out), found.shed_mw) == (["electrolyser:e", "pipe:1"], pytest.approx(60))


def test_harden(net):
    hazard = gp.seismic.Hazard(probabilities=HAZARD)
    net.supplies["harden_cost"], net.electrolysers["harden_cost"] = 5.0, 1.0
    plan = gp.harden(net, hazard, budget=1, workers=0)
    spared = 0.1 * 0.96 * 30 + 0.9 * 0.04 * 10 + 0.1 * 0.04 * 60
    assert (plan.harden, plan.expected_shed_after_mw) == (["electrolyser:e"], pytest.approx(spared))


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_it_is_saved_with_the_case(net, tmp_path, name):
    gp.save(net, tmp_path / name)
    again = gp.load(tmp_path / name)
    assert again.electrolysers.equals(net.electrolysers)
    assert again.fingerprint() == net.fingerprint()


def test_a_case_with_an_unregistered_part_is_refused(net, tmp_path):
    from gaspower.data.schema import TABLES
    from gaspower.parts.part import PARTS

    gp.save(net, tmp_path / "case")
    del TABLES["electrolyser"], PARTS["electrolyser"]
    with pytest.raises(gp.InputError, match="electrolysers"):
        gp.load(tmp_path / "case")


def test_the_commands_take_it_as_a_plugin(net, cli, tmp_path):
    gp.save(net, tmp_path / "case")
    source = Path(__file__).read_text("utf-8")
    (tmp_path / "mine.py").write_text(
        "import gaspower as gp, pyomo.environ as pyo\n@gp.register_part\n"
        + source[source.index("class ") : source.index("@pytest")]
    )
    words = tmp_path / "case", "--plugin", tmp_path / "mine.py", "--json"
    code, text, _ = cli("solve", *words, "--out", "pipe:1", "--output", tmp_path / "out")
    assert (code, json.loads(text)["shed_mw"]) == (0, pytest.approx(30))
    assert pd.read_csv(tmp_path / "out" / "electrolysers.csv").gas_mw[0] == pytest.approx(30)
    assert json.loads(cli("worst", *words, "--k", 1, "--kinds", "electrolyser")[1])[
        "shed_mw"
    ] == pytest.approx(10)


def test_a_loop_of_converters_is_no_source(net):
    looped = net.copy(
        gens=pd.concat([net.gens, net.gens.set_axis(["2"])]).rename_axis("id"),
        plants={"gen": [2], "junction": [2], "fuel_1": [2]},
    )
    assert gp.solve(looped, "gen:1,supply:1").shed_mw == pytest.approx(100)


def test_a_built_model_has_it(net):
    model = gp.build(net, "pipe:1")
    model.electrolysers.unit["e"].injection["gas"].setub(0)
    assert gp.solve(model).shed_mw == pytest.approx(60)


def test_what_has_no_rule_for_it_refuses_it(net):
    for run in (gp.simulate, lambda net: gp.solve(net, policy="sensitivity")):
        with pytest.raises(gp.InputError, match="electrolyser:e"):
            run(net)


def test_it_conforms(net):
    table = gp.testing.check_part("electrolyser", net)
    assert table.shed_mw.tolist() == pytest.approx([0, 0, 10, 50, 60], abs=1e-5)
