"""Parts with a stock, with choices and with nonlinear equations; wrong parts; and parts on a map."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import gaspower as gp

AT_BUS = [gp.Column("bus", refers_to="bus")]


def town(**tables):
    """Two buses: a generator of 100 MW at 20 a MWh, and a load of 80."""
    return gp.Network(
        buses={"demand_mw": [0, 80], "x": [0, 10], "y": [0, 0]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.05]},
        gens={"bus": [1], "p_max_mw": [100], "cost_1": [20], "q_min_mvar": -50, "q_max_mvar": 50},
        **tables,
    )


class Tank(gp.Part):
    """A diesel set of 50 MW with 70 MWh of fuel."""

    kind, table, columns, needs_time = "diesel", "diesels", AT_BUS, True

    def terminals(self, row):
        return {"out": gp.Terminal("power", row.bus, 0, 50, -20, 20)}

    def add(self, b, row, options):
        return 5 * b.out_mw

    def link(self, b, row, periods, hours, options):
        b.fuel = pyo.Constraint(expr=sum(h * p.out_mw for h, p in zip(hours, periods, strict=True)) <= 70)

    def link_violation(self, row, solved, hours):
        return sum(h * s.out_mw for h, s in zip(hours, solved, strict=True)) - 70


@pytest.mark.parametrize("power", ["dc", "ac"])
def test_a_stock_links_the_periods(power):
    gp.register_part(Tank)
    net = town(diesels={"bus": [2]})
    day = gp.schedule(net, "branch:1@1", hours=4, power=power)
    assert day.energy_not_served_mwh == pytest.approx(3 * 80 - 70, abs=1e-3)
    assert day.residual < 1e-6
    assert gp.solve(net, "branch:1", power=power).shed_mw == pytest.approx(80)
    built = gp.build(net, "branch:1@1", hours=4, power=power)
    assert gp.solve(built).objective == pytest.approx(170, abs=1e-3)
    assert gp.schedule(net, hours=2, objective="cost", power=power).objective == pytest.approx(
        70 * 5 + 90 * 20, rel=1e-5
    )
    gp.testing.check_part("diesel", net, power=power)


class Block(gp.Part):
    """It gives 60 MW or nothing."""

    kind, table, columns, reports = "block", "slabs", AT_BUS, ["running"]

    def terminals(self, row):
        return {"out": gp.Terminal("power", row.bus, 0, 60)}

    def add(self, b, row, options):
        b.running = pyo.Var(within=pyo.Binary)
        b.all_or_nothing = pyo.Constraint(expr=b.out_mw == 60 * b.running)

    def violation(self, row, solved):
        return abs(solved.out_mw - 60 * solved.running)


def test_integer_choices():
    gp.register_part(Block)
    net = town(slabs={"bus": [2, 2]})
    result = gp.solve(net, "gen:1")
    assert (result.status, result.shed_mw, result.slabs.running.sum()) == ("optimal", pytest.approx(20), 1)
    assert gp.schedule(net, "gen:1", hours=2).energy_not_served_mwh == pytest.approx(40)
    assert gp.restore(net, {"gen:1": 3, "block:1": 1}, workers=0, method="search").bound_mwh <= 60 + 1e-6


class Lumpy(gp.Part):
    """Its cost is concave, so a local solver would stop at the wrong end."""

    kind, table, columns = "lumpy", "lumps", AT_BUS

    def terminals(self, row):
        return {"out": gp.Terminal("power", row.bus, 0, 80)}

    def add(self, b, row, options):
        return 55 * b.out_mw - 0.5 * b.out_mw**2


def test_a_concave_cost_is_searched_globally():
    gp.register_part(Lumpy)
    result = gp.solve(town(lumps={"bus": [2]}), objective="cost")
    assert (result.status, result.objective) == ("optimal", pytest.approx(55 * 80 - 3200, rel=1e-5))


class Stubborn(gp.Part):
    kind, table, columns = "stubborn", "stubborns", AT_BUS

    def terminals(self, row):
        return {"out": gp.Terminal("power", row.bus, 0, 200)}

    def add(self, b, row, options):
        b.least = pyo.Constraint(expr=b.out_mw >= 150 * b.on)


def test_a_unit_that_cannot_idle_is_stopped():
    gp.register_part(Stubborn)
    result = gp.solve(town(stubborns={"bus": [2]}))
    assert result.shed_mw == pytest.approx(0, abs=1e-6)
    assert "stubborn:1" in result.message


def wrong(add=None, violation=None, link=None, **attributes):
    methods = {"add": add, "violation": violation, "link": link}
    members = {"kind": "odd", "table": "odds", "columns": AT_BUS, "terminals": Block.terminals} | attributes
    return type("Odd", (gp.Part,), members | {name: own for name, own in methods.items() if own})


def capped(self, b, row, options):
    b.cap = pyo.Constraint(expr=b.out_mw <= 30)


WRONG = {
    "ignores its failure": (
        wrong(lambda self, b, row, options: b.add_component("c", pyo.Constraint(expr=b.out_mw >= 10))),
        "there is no solution",
    ),
    "costs when failed": (wrong(lambda self, b, row, options: 7 + b.out_mw), "multiply constant terms"),
    "has no check": (wrong(capped), "notices no point"),
    "has a wrong check": (wrong(capped, lambda self, row, s: abs(s.out_mw - 45)), "disagree"),
    "has no check of its links": (wrong(link=Tank.link), "no `link_violation`"),
    "is a store that costs when failed": (
        wrong(lambda self, b, row, options: 7 + b.out_mw, needs_time=True),
        "multiply constant terms",
    ),
    "has a blind check of its links": (
        wrong(link=lambda *_: None, link_violation=lambda *_: 0),
        "`link_violation` notices no point",
    ),
    "is a source": (wrong(converts=True), "claims `converts`"),
}


@pytest.mark.parametrize("name", WRONG)
def test_the_check_catches_a_part_that(name):
    part, fault = WRONG[name]
    gp.register_part(part)
    with pytest.raises(AssertionError, match=fault):
        gp.testing.check_part("odd", town(odds={"bus": [2]}))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"link_violation": lambda self, row, solved, hours: solved[0].stock}, "`link_violation` .* 'stock'"),
        ({"advance": lambda *_: {"first": 1}}, "`advance` .* unknown column 'first'"),
    ],
)
def test_a_slip_in_a_method_is_named(methods, message):
    gp.register_part(wrong(link=lambda *_: None, **{"advance": lambda *_: {}} | methods))
    with pytest.raises(gp.InputError, match=message):
        gp.schedule(town(odds={"bus": [2]}), hours=2, window_hours=1)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (wrong(kind="gen"), "has a meaning already"),
        (wrong(table="buses"), "has a meaning already"),
        (wrong(kind="My Part"), "lower case"),
        (wrong(columns=[gp.Column("in_service")]), "no other column has"),
        (wrong(columns=[gp.Column("at", refers_to="node")]), "kind of node"),
        (wrong(terminals=gp.Part.terminals), "needs the method"),
        (dict, "derived from"),
    ],
)
def test_a_bad_declaration_is_refused(part, message):
    with pytest.raises(gp.InputError, match=message):
        gp.register_part(part)


def test_a_bad_row_is_named():
    gp.register_part(Block)
    with pytest.raises(gp.InputError, match="slabs, id 1.*9"):
        town(slabs={"bus": [9]})
    gp.register_part(wrong(terminals=lambda self, row: {"out": gp.Terminal("power", row.bus, 5, 1)}))
    with pytest.raises(gp.InputError, match="odds, id 1"):
        town(odds={"bus": [2]})


def test_a_change_to_a_part_is_not_answered_from_the_store(tmp_path):
    hazard, found = gp.seismic.Hazard(probabilities={"gen:1": 0.5}), []
    for mw in (30, 30, 50):
        gp.register_part(
            wrong(lambda s, b, r, o, mw=mw: b.add_component("c", pyo.Constraint(expr=b.out_mw <= mw)))
        )
        result = gp.assess(town(odds={"bus": [2]}), hazard, workers=0, output=tmp_path)
        found.append((round(result.expected_shed_mw, 6), result.states_reused > 0))
    assert found == [(25, False), (25, True), (15, False)]


def test_it_fails_at_random_and_is_drawn(tmp_path):
    gp.register_part(Block)
    net = town(slabs=pd.DataFrame({"id": ["<b>"], "bus": [2], "unavailability": [0.5]}))
    net.gens["unavailability"] = 0.2
    result = gp.assess(net, "random", workers=0, output=tmp_path)
    assert result.expected_shed_mw == pytest.approx(0.1 * 20 + 0.1 * 80)
    gp.reports.write_report(result, tmp_path / "report.html")
    assert "block:&lt;b&gt;" in (tmp_path / "report.html").read_text("utf-8")
    figure = gp.reports.plot_network(net)
    assert "Block" in [text.get_text() for text in figure.axes[0].get_legend().texts]


def test_a_rolling_horizon_needs_the_stock_to_be_handed_on():
    class Refilled(Tank):
        kind, table, columns = "genset", "gensets", [*AT_BUS, gp.Column("fuel_mwh")]

        def link(self, b, row, periods, hours, options):
            b.fuel = pyo.Constraint(expr=sum(p.out_mw for p in periods) <= row.fuel_mwh)

        def advance(self, row, solved, hours):
            return {"fuel_mwh": max(row.fuel_mwh - sum(s.out_mw for s in solved), 0)}

    gp.register_part(Tank)
    gp.register_part(Refilled)
    day = gp.schedule(town(gensets={"bus": [2], "fuel_mwh": [70]}), "branch:1@1", hours=4, window_hours=1)
    assert day.energy_not_served_mwh >= 3 * 80 - 70 - 1e-3
    assert day.gensets.out_mw.sum() == pytest.approx(70, abs=1e-3)
    with pytest.raises(gp.InputError, match="needs its `advance`"):
        gp.schedule(town(diesels={"bus": [2]}), hours=4, window_hours=1)
