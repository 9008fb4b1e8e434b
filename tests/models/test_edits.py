"""A user's edits of a built model, in every command. The values are worked out by hand."""

from importlib import import_module

import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import damage, random_coupled

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore:without diameter_m")


def town():
    """A generator of 150 MW at 30 a MWh, and a load of 100 behind one branch."""
    return gp.Network(
        buses={"demand_mw": [0, 100]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.05]},
        gens={"bus": [1], "p_max_mw": [150], "cost_1": [30], "q_min_mvar": -50, "q_max_mvar": 50},
    )


def valley(k=1000.0, flow_max=10.0):
    """A supply at 2 a unit, and a demand of 10 behind one pipe."""
    return gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        junctions={"p_min": [30, 30], "p_max": [50, 50]},
        pipes={"from_junction": [1], "to_junction": [2], "k": [k]},
        supplies={"junction": [1], "flow_max": [flow_max], "cost": [2]},
        demands={"junction": [2], "flow": [10]},
    )


def with_backup(how="inject", **options):
    m = gp.build(town(), **options)
    m.backup = pyo.Var(bounds=(0, 60))
    for block in m.period.values() if "hours" in options else [m]:
        if how == "inject":
            gp.inject(block, "bus:2", m.backup)
        else:
            row = block.power.p_balance["2"]
            row.set_value(how * (row.body + m.backup / 100) == how * row.upper)
    return m


@pytest.mark.parametrize("how", ["inject", 1, -100])
@pytest.mark.parametrize("power", ["dc", "transport", "ac"])
def test_a_generator_keeps_its_island_alive(how, power):
    result = gp.solve(with_backup(how, power=power), "branch:1")
    assert result.shed_mw == pytest.approx(40, abs=1e-4)
    assert result.residual < 1e-6


@pytest.mark.parametrize("how", ["inject", 1, -100])
def test_the_price_is_that_of_a_megawatt_however_the_row_is_scaled(how):
    result = gp.solve(with_backup(how, objective="cost"))
    assert [result.objective, *result.buses.price_per_mwh] == pytest.approx([1200, 30, 30])


@pytest.mark.parametrize("hours", [{}, {"hours": 2}], ids=["one period", "many"])
def test_every_command_takes_it(hours):
    hazard = gp.seismic.Hazard(probabilities={"branch:1": 0.25, "gen:1": 0.2})
    model = with_backup(**hours)
    assert gp.assess(model, hazard, workers=1).expected_shed_mw == pytest.approx(0.4 * 40)
    assert gp.restore(model, {"branch:1": 3}, workers=0).energy_not_served_mwh == pytest.approx(120)
    for method in ("enumerate", "search"):
        assert gp.worst(model, 1, workers=0, method=method).shed_mw == pytest.approx(40)
    plan = gp.harden(model, hazard, schemes={"line": ["branch:1"]}, workers=0)
    assert plan.schemes.expected_shed_mw["line"] == pytest.approx((1 - 0.9375 * 0.8) * 40)
    day = gp.schedule(model, "branch:1@1", **({} if hours else {"hours": 2}))
    assert (day.status, day.energy_not_served_mwh) == ("optimal", pytest.approx(40))
    assert day.residual < 1e-6


def test_other_solvers_get_the_right_model(tmp_path):
    m = with_backup()
    gp.set_state(m, "branch:1")
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.total) == pytest.approx(40)


@pytest.mark.parametrize("gas", ["exact", "transport", "nlp", "misocp", "pwl"])
def test_gas_injections_widen_the_flow_bounds_and_feed_islands(gas):
    m = gp.build(valley(flow_max=1), gas=gas)
    m.tanker = pyo.Var(bounds=(0, 7))
    gp.inject(m, "junction:1", m.tanker)
    solver = gp.Solver(m)
    assert [solver.solve(out).shed_mw for out in ("", "supply:1", "pipe:1")] == pytest.approx(
        [2, 3, 10], abs=1e-4
    )
    m = gp.build(valley(flow_max=100), gas=gas, objective="cost")
    gp.inject(m, "junction:2", -25)
    result = gp.solve(m)
    assert [result.objective, result.pipes.flow["1"]] == pytest.approx([70, 35], abs=1e-3)


def test_an_injection_may_follow_a_parameter():
    m = gp.build(valley(flow_max=1000), objective="cost")
    m.extra = pyo.Param(initialize=1, mutable=True)
    gp.inject(m, "junction:2", -m.extra)
    solver = gp.Solver(m)
    for extra in (1, 5, 400, 0):
        m.extra = extra
        result = solver.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(2 * (10 + extra)))
        assert result.residual < 1e-6


def test_data_change_without_compiling_again():
    m = gp.build("regional", objective="cost")
    solver, net = gp.Solver(m), gp.load("regional")
    solver.solve()
    programs = [sub.program for sub in solver._subproblems()]
    bus, gen = net.buses.demand_mw.idxmax(), net.gens.p_max_mw.idxmax()
    gp.set_data(m, {f"bus:{bus}": 50, f"gen:{gen}.cost_1": 3, "supply:1.cost": 1.5 * net.supplies.cost["1"]})
    net.buses.loc[bus, "demand_mvar"] *= 50 / net.buses.demand_mw[bus]
    net.buses.loc[bus, "demand_mw"], net.gens.loc[gen, "cost_1"] = 50, 3
    net.supplies.loc["1", "cost"] *= 1.5
    result, truth = solver.solve(), gp.solve(net, objective="cost")
    assert result.objective == pytest.approx(truth.objective, rel=2e-4)
    assert result.residual < 1e-6
    assert programs == [sub.program for sub in solver._subproblems()][: len(programs)]


def test_a_load_may_outgrow_the_flow_bounds():
    m = gp.build(valley(k=1), "")
    solver = gp.Solver(m)
    assert solver.solve().shed_mw == 0
    gp.set_data(m, {"demand:1": 100, "supply:1": 100})
    result = solver.solve()
    assert (result.status, result.shed_mw) == ("optimal", pytest.approx(100 - 40, abs=1e-2))  # √(50² − 30²)
    assert gp.assess(
        m, gp.seismic.Hazard(probabilities={"pipe:1": 0.5}), workers=0
    ).expected_shed_mw == pytest.approx(80, abs=1e-2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: gp.inject(m, "bus:9", 1), "bus:9"),
        (lambda m: gp.inject(m, "bus:2", "much"), "finite number"),
        (lambda m: gp.inject(pyo.ConcreteModel(), "bus:2", 1), "holds 0"),
        (lambda m: gp.set_data(m, {"bus:1": 5}), "had no load"),
        (lambda m: gp.set_data(m, {"gen:7": 5}), "gen:7"),
    ],
)
def test_a_bad_edit_is_refused(call, message):
    m = gp.build(town())
    with pytest.raises(gp.InputError, match=message):
        call(m)
    assert gp.solve(m).shed_mw == 0


@pytest.mark.parametrize("options", [{"out": "pipe:7,gen:3"}, {"objective": "cost"}], ids=str)
def test_a_built_model_gives_the_tables_of_its_case_and_is_left_at_them(options):
    truth, result = gp.solve("regional", **options), gp.solve(m := gp.build("regional", **options))
    assert (result.status, result.objective) == (truth.status, pytest.approx(truth.objective, rel=1e-6))
    assert list(result.history.step) == list(truth.history.step)
    for name in ("buses", "junctions", "pipes", "gens", "loads"):
        assert list(result.table(name)) == list(truth.table(name))
    assert result.loads.shed_mw.tolist() == pytest.approx(truth.loads.shed_mw.tolist(), abs=1e-2)
    if "objective" in options:
        assert result.junctions.price.tolist() == pytest.approx(truth.junctions.price.tolist(), rel=1e-3)
    for row in m.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) > -1e-5, row.name


def test_a_constraint_on_a_pressure_holds_under_the_exact_procedure():
    m = gp.build(valley(k=0.1))
    m.low = pyo.Constraint(expr=m.gas.pi["1"] <= m.gas.pi["1"].ub * (40 / 50) ** 2)
    result = gp.solve(m)
    assert (result.status, result.shed_mw) == ("optimal", pytest.approx(10 - 70**0.5, abs=1e-3))
    assert gp.schedule(m, hours=2).energy_not_served_mwh == pytest.approx(2 * result.shed_mw, abs=1e-2)


def test_a_constraint_on_a_direction_is_kept():
    m = gp.build(valley(), tighten=False)
    m.backward = pyo.Constraint(expr=m.gas.forward["pipe:1"] == 0)
    assert gp.solve(m).shed_mw == pytest.approx(10, abs=1e-4)


def test_a_built_day_has_prices_by_the_hour():
    options = {"hours": 4, "step_minutes": 120, "objective": "cost"}
    whole = gp.solve(gp.build(town(), **options))
    assert whole.objective == pytest.approx(4 * 3000)
    assert whole.buses.price_per_mwh.tolist() == pytest.approx([30] * 4)
    assert gp.schedule(gp.build(town(), **options)).buses.price_per_mwh.tolist() == pytest.approx([30] * 4)


def test_a_nested_copy_has_its_own_objective_and_prices():
    m, dear = pyo.ConcreteModel(), town()
    dear.gens["cost_1"] = 90.0
    m.calm, m.storm = gp.build(town(), objective="cost"), gp.build(dear, objective="cost")
    for block in (m.calm, m.storm):
        block.objective.deactivate()
    m.expected = pyo.Objective(expr=0.9 * m.calm.total + 0.1 * m.storm.total)
    result = gp.solve(m)
    assert result.objective == pytest.approx(3600)
    found = [(part.objective, part.buses.price_per_mwh["2"]) for part in result.parts.values()]
    assert found == [pytest.approx((3000, 30)), pytest.approx((9000, 90))]


def test_copies_with_one_dispatch_are_solved():
    """The dispatch of the first must hold after each outage, so every row of all but one copy is nearly
    redundant.
    """
    m, outs = pyo.ConcreteModel(), ["", *(f"branch:{k}" for k in range(1, 5))]
    m.s = pyo.Block(range(5), rule=lambda b, s: gp.build("rts79-gas14", outs[s], objective="cost", gas="nlp"))
    for block in m.s.values():
        block.objective.deactivate()
    gens = [block.power.p_gen for block in m.s.values()]
    m.same = pyo.Constraint(range(1, 5), list(gens[0]), rule=lambda m, s, g: gens[s][g] == gens[0][g])
    m.cost = pyo.Objective(expr=m.s[0].total)
    assert gp.solve(m).objective == pytest.approx(
        gp.solve("rts79-gas14", objective="cost").objective, rel=1e-4
    )


def own_law(times):
    """Pipes that carry `times` what Weymouth's law lets through."""

    @gp.register_formulation("gas", "smooth", kind="exact")
    def smooth(b, gas, options):
        gp.formulations.add_pressures(b, gas)
        b.law = pyo.Constraint(
            b.PIPES,
            rule=lambda b, a: b.flow[a] * abs(b.flow[a]) == times(a) ** 2 * gas.pipes[a].k * b.drop[a],
        )


def test_a_law_of_ones_own_is_not_capped_at_weymouths_flow():
    own_law(lambda a: 2)
    assert gp.solve(valley(k=0.01), gas="smooth").shed_mw == pytest.approx(10 - 2 * 4, abs=1e-3)


def test_a_law_of_ones_own_splits_parallel_pipes_in_its_own_way():
    own_law(lambda a: 4 if a == "pipe:1" else 1)
    net = valley().copy(pipes={"from_junction": [1, 1], "to_junction": [2, 2], "k": [1, 1]})
    assert gp.solve(net, gas="smooth").pipes.flow.tolist() == pytest.approx([8, 2], abs=1e-3)


def test_a_law_that_was_switched_off_caps_nothing():
    m = gp.build(valley(k=0.01), gas="nlp")
    m.gas.weymouth.deactivate()
    assert gp.solve(m).shed_mw == pytest.approx(0, abs=1e-4)


@settings(max_examples=2)
@given(st.integers(0, 10**6))
def test_a_built_model_gives_the_schedule_of_its_case(seed):
    net = random_coupled(seed)
    net = net.copy(pipes=net.pipes.assign(length_km=10.0, diameter_m=0.3))
    out = ["supply:1@1", *(f"{each}@1" for each in damage(net, seed) if each != "supply:1")]
    truth = gp.schedule(net, out, hours=2)
    for model, hours in ((gp.build(net), 2), (gp.build(net, hours=2), None)):
        model.idle = pyo.Var(bounds=(0, 1))
        model.harmless = pyo.Constraint(expr=model.idle <= 1)
        day = gp.schedule(model, out, hours=hours)
        assert day.objective == pytest.approx(truth.objective, rel=2e-3, abs=1e-2)
        assert day.residual < 1e-5


def test_an_objective_that_an_assessment_does_not_measure_is_named():
    m = with_backup()
    m.objective.expr += 0.1 * m.backup
    with pytest.warns(gp.InputWarning, match="objective of its own"):
        result = gp.assess(m, gp.seismic.Hazard(probabilities={"branch:1": 0.5}), workers=0)
    assert result.expected_shed_mw == pytest.approx(20)


def test_pressures_of_ones_own_are_tied_to_linepack():
    @gp.register_formulation("gas", "bare", kind="exact")
    def bare(b, gas, options):
        b.pi = pyo.Var(b.JUNCTIONS, bounds={j: (own.pi_min, own.pi_max) for j, own in gas.junctions.items()})

        @b.Constraint(b.PIPES)
        def law(b, a):
            pipe = gas.pipes[a]
            return b.flow[a] * abs(b.flow[a]) == pipe.k * (b.pi[pipe.from_junction] - b.pi[pipe.to_junction])

    net = valley(k=0.25, flow_max=50)
    net.pipes["length_km"], net.pipes["diameter_m"] = 10.0, 0.2
    prices = pd.DataFrame({"hour": [0, 1, 2], "supply:1.cost": [1, 9, 1]})
    costs = [
        gp.schedule(net, profiles=prices, objective="cost", gas=gas).objective for gas in ("bare", "nlp")
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)
    assert costs[1] < 0.9 * (10 + 90 + 10)


def test_a_change_in_a_helper_of_ones_law_is_not_answered_from_the_store(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "friction.py").write_text("TIMES = 1")
    friction, found = import_module("friction"), []
    own_law(lambda a: import_module("friction").TIMES)
    hazard = gp.seismic.Hazard(probabilities={"pipe:1": 0.5})
    for friction.TIMES in (1, 2):
        result = gp.assess(valley(k=0.01), hazard, gas="smooth", workers=0, output=tmp_path / "out")
        found.append(result.expected_shed_mw)
    assert found == pytest.approx([(10 + 6) / 2, (10 + 2) / 2], abs=1e-2)
