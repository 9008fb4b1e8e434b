"""Unit commitment in a schedule. `identities/test_commitments.py` compares it with brute force."""

import json

import numpy as np
import pandas as pd
import pytest

import gaspower as gp
from gaspower.engine.point import Overlay, within
from gaspower.formulations.handles import POWER
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import of_case

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
COMMIT = {"objective": "cost", "commitment": True}
COAL = {"id": "coal", "bus": 1, "p_max_mw": 100, "p_min_mw": 40, "cost_1": 20}
PEAKER = {"id": "peaker", "bus": 1, "p_max_mw": 100, "cost_1": 70}


def one_bus(*gens, **tables):
    return gp.Network(buses={"demand_mw": [50]}, gens=list(gens), **tables)


def day(*loads):
    return pd.DataFrame({"hour": range(len(loads)), "bus:1": loads})


def pattern(result, gen="coal"):
    return "".join(str(int(on)) for on in result.gens.on[:, gen])


@pytest.mark.parametrize(
    ("coal", "gas", "cost"),
    [
        ({"p_min_mw": 1000, "start_cost": 3000, "initial_hours": -1}, {"p_max_mw": 1e4}, 359_000),
        (
            {"p_min_mw": 3000, "stop_cost": 1000},
            {"p_min_mw": 100, "p_max_mw": 1e3, "stop_cost": 1000},
            358_000,
        ),
    ],
)
def test_the_values_of_pypsa(coal, gas, cost):
    on = {"initial_hours": 1}
    net = one_bus(COAL | {"p_max_mw": 1e4} | on | coal, PEAKER | on | gas)
    result = gp.schedule(net, profiles=day(4000, 6000, 5000, 800), **COMMIT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


def test_prices_revenue_and_uplift(cli, tmp_path):
    """Coal sets the price at its marginal cost, and so never earns its start."""
    net = one_bus(COAL | {"start_cost": 500, "cost_0": 10, "initial_hours": -5}, PEAKER)
    result = gp.schedule(net, profiles=day(60, 80), **COMMIT)
    assert list(result.buses.price_per_mwh) == pytest.approx([20, 20])
    assert list(result.settlement.loc["coal"]) == pytest.approx([140, 2800, 3320, -520, 520])
    gp.save(net, tmp_path / "case")
    flags = "--objective", "cost", "--commitment", "--hours", 2, "--output", tmp_path / "day"
    code, printed, _ = cli("schedule", tmp_path / "case", *flags)
    assert code == 0 and "uplift      520" in printed
    assert pd.read_csv(tmp_path / "day" / "schedule_settlement.csv").uplift.sum() == pytest.approx(520)
    assert json.loads((tmp_path / "day" / "schedule.json").read_text())["objective"] == pytest.approx(2520)


def test_least_times_are_hours_whatever_the_step():
    net = one_bus(COAL | {"min_down_h": 1.5, "initial_hours": 1, "min_up_h": 2}, PEAKER)
    assert pattern(gp.schedule(net, profiles=day(60, 10, 90, 90), **COMMIT)) == "1001"
    assert pattern(gp.schedule(net, profiles=day(60, 10, 90, 90), step_minutes=30, **COMMIT)) == "11000111"


def test_a_failure_ends_the_least_up_time_and_is_no_stop():
    unit = COAL | {"min_up_h": 8, "stop_cost": 999, "initial_hours": 1, "initial_mw": 50, "must_run": True}
    net = one_bus(unit | {"ramp_down_mw_h": 5, "stop_ramp_mw": 40}, PEAKER)
    result = gp.schedule(net, "gen:coal@2", hours=3, **COMMIT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * 1000 + 3500))
    assert pattern(result) == "110" and result.residual < 1e-6


@pytest.mark.parametrize(
    "rule",
    [
        {"min_up_h": 3},
        {"min_down_h": 3},
        {"start_ramp_mw": 45},
        {"stop_ramp_mw": 45},
        {"ramp_up_mw_h": 5},
        {"ramp_down_mw_h": 5},
        {"must_run": True},
        {"start_cost": 9},
        {"stop_cost": 9},
        {"start_cost_points": "1 5; 2 9"},
    ],
    ids=lambda rule: next(iter(rule)),
)
def test_the_residual_checks_each_rule(rule):
    """The answer without the rule is judged under it."""

    def run(unit):
        net, options = one_bus(unit, PEAKER), gp.Options(**COMMIT)
        return Run(of_case(net, (), options, day(60, 10, 90, 10), None, None, None, None, np.inf).day)

    bound = COAL | {"min_up_h": 0.5, "initial_hours": 9}
    free, ruled = run(bound), run(bound | rule)
    found = free.solve(np.inf)
    assert [found[within(prefix, POWER.running)][0] for prefix in free.store.systems] == [1, 0, 1, 0]
    points = free.trajectory(found).points
    systems = list(ruled.store.systems.values())
    steady = max(
        own.max(initial=0)
        for s, p in zip(systems, points, strict=True)
        for own in s.residual.violations(Overlay({}, p)).values()
    )
    assert (
        free.trajectory(found).residual < 1e-9
        and max(steady, ruled.day.link_residual(points, systems)) > 0.01
    )


def test_reserve_has_a_price_and_starts_a_unit():
    net = one_bus(COAL, PEAKER | {"cost_0": 30, "reserve_max_mw": 15}, reserves=[{"demand_mw": 20}])
    result = gp.schedule(net, profiles=day(70, 90, 110), **COMMIT)
    assert pattern(result, "peaker") == "011"
    assert list(result.reserves.price_per_mwh) == pytest.approx([0, 0, 50])
    assert result.objective == pytest.approx(1400 + 1830 + 95 * 20 + 15 * 70 + 30)


def with_gas(**reserve):
    """The pipe can fuel 30 MW, and the oil unit costs 100 an hour to keep on."""
    return one_bus(
        COAL | {"p_max_mw": 50},
        PEAKER,
        PEAKER | {"id": "oil", "cost_0": 100},
        gas=gp.Gas(flow_unit="MW"),
        junctions={"p_min": [40, 40], "p_max": [50, 50]},
        pipes=[{"from_junction": 1, "to_junction": 2, "k": 4}],
        supplies=[{"junction": 1, "flow_max": 500}],
        plants=[{"gen": "peaker", "junction": 2, "fuel_1": 2}],
        reserves=[reserve],
    )


@pytest.mark.parametrize(
    ("mw", "deliverable", "cost"), [(29, True, 1000), (31, True, 1100), (31, False, 1000)]
)
def test_reserve_on_gas_must_be_deliverable_if_asked(mw, deliverable, cost):
    net = with_gas(demand_mw=mw, deliverable=deliverable)
    result = gp.schedule(net, hours=2, **COMMIT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * cost))
    assert result.residual < 1e-6


def test_deliverable_reserve_is_refused_where_it_is_not_modelled():
    net = with_gas(demand_mw=20, deliverable=True)
    with pytest.raises(gp.InputError, match="deliverable"):
        gp.solve(net, objective="cost")
    with pytest.raises(gp.InputError, match="joint scheme"):
        gp.schedule(net, hours=2, scheme="admm", **COMMIT)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"start_cost_points": "1 500; 4 300"}, "start_cost_points.*fall"),
        ({"initial_hours": -2, "initial_mw": 50}, "off at hour 0"),
        ({"initial_hours": 2, "initial_mw": 120}, "outside 40 to 100"),
        ({"initial_hours": -1, "min_down_h": 3, "must_run": True}, "must run, but has been off"),
        ({"start_ramp_mw": 30}, "could never start"),
    ],
)
def test_rules_that_contradict_each_other_are_named(cells, cause):
    with pytest.raises(gp.InputError, match=f"coal.*{cause}"):
        one_bus(COAL | cells, PEAKER)


def test_infeasibility_has_a_named_cause():
    result = gp.schedule(one_bus(COAL, PEAKER, reserves=[{"demand_mw": 300}]), hours=2, **COMMIT)
    assert result.status == "infeasible" and "reserve:1" in result.message
    stuck = one_bus(COAL | {"initial_hours": 1, "min_up_h": 3}, PEAKER)
    result = gp.schedule(stuck, profiles=day(10, 10), **COMMIT)
    assert result.status == "infeasible" and "state at hour 0, of some of gen:coal" in result.message


def two_buses(**coal):
    line = {"from_bus": 1, "to_bus": 2, "r_pu": 0.01, "x_pu": 0.3}
    reactive = {"q_min_mvar": -10, "q_max_mvar": 40}
    gens = [COAL | reactive | coal, PEAKER | reactive | {"bus": 2, "cost_0": 50, "start_cost": 20}]
    return gp.Network(buses={"demand_mw": [0, 60], "demand_mvar": [0, 35]}, branches=[line], gens=gens)


def test_ac_starts_a_unit_for_its_reactive_power():
    dc, ac = (gp.schedule(two_buses(), hours=2, power=power, gap=1e-3, **COMMIT) for power in ("dc", "ac"))
    assert (pattern(dc, "peaker"), pattern(ac, "peaker"), ac.status) == ("00", "11", "optimal")
    one = gp.solve(two_buses(), objective="cost", power="ac")
    assert ac.objective == pytest.approx(2 * one.objective, rel=1e-6) and ac.residual < 1e-6


def test_a_model_of_ones_own_keeps_the_rules():
    net, loads = one_bus(COAL | {"min_down_h": 2}, PEAKER), day(60, 10, 90, 90)
    model = gp.build(net, profiles=loads, **COMMIT)
    assert pattern(gp.schedule(model)) == "0011"
    model.period[0].power.running["coal"].fix(1)
    assert pattern(gp.schedule(model)) == "1001"
    assert pattern(gp.schedule(gp.build(net, **COMMIT), profiles=loads)) == "0011"


def test_a_rolling_horizon_carries_the_units_over():
    net, loads = one_bus(COAL | {"min_down_h": 3, "initial_hours": 5}, PEAKER), day(60, 10, 90, 90, 90, 90)
    result = gp.schedule(net, profiles=loads, window_hours=2, look_ahead_hours=0, **COMMIT)
    assert (result.status, pattern(result), len(result.history)) == ("feasible", "100011", 3)
    assert result.objective == pytest.approx(1200 + 700 + 2 * 6300 + 2 * 1800) and result.bound == -np.inf
    far = gp.schedule(net, profiles=loads, window_hours=2, look_ahead_hours=4, **COMMIT)
    assert far.objective == pytest.approx(gp.schedule(net, profiles=loads, **COMMIT).objective)


def test_a_surprise_is_not_prepared_for():
    battery = {"bus": 1, "energy_max_mwh": 50, "energy_mwh": 0, "charge_max_mw": 50, "discharge_max_mw": 50}
    net = one_bus(COAL, batteries=[battery | {"charge_efficiency": 1, "discharge_efficiency": 0.99}])
    each = {"hours": 3, "objective": "cost", "value_of_lost_load": 1000}
    seen, unseen = (gp.schedule(net, "gen:coal=0.1@2", surprise=flag, **each) for flag in (False, True))
    assert (seen.energy_not_served_mwh, unseen.energy_not_served_mwh) == pytest.approx((0, 40), abs=1e-6)


RATES = {"energy_max_mwh": 200, "energy_mwh": 200, "charge_max_mw": 0, "discharge_max_mw": 50}
GAS_STORE = {"junction": 1, "stock_max_t": 15, "stock_t": 15, "fill_max": 0, "draw_max": 50}


@pytest.mark.parametrize("options", [{}, {"power": "ac"}, {"commitment": True}], ids=str)
@pytest.mark.parametrize(
    ("out", "store"),
    [
        ("supply:1@2", {"storages": [GAS_STORE]}),
        ("gen:coal@2", {"batteries": [RATES | {"bus": 1}]}),
        ("gen:coal@2", {"energy_stores": [RATES | {"node": "bus:1"}]}),
    ],
    ids=["storage", "battery", "energy_store"],
)
def test_a_store_is_not_spent_before_it_is_needed(out, store, options):
    """Each holds just enough for the four hours after the surprise."""
    gas = {"junctions": {"p_max": [60]}, "supplies": {"junction": [1], "flow_max": 100}}
    net = one_bus(COAL, gas=gp.Gas(flow_unit="MW"), demands={"junction": [1], "flow": 50}, **gas, **store)
    found = gp.schedule(net, out, hours=6, surprise=True, **options)
    assert found.energy_not_served_mwh == pytest.approx(0, abs=0.01) and found.residual < 1e-5


def test_rolling_with_linepack_and_stores_conserves_them():
    each = {"profiles": "winter-day", "objective": "cost", "step_minutes": 360, "segment_km": 200}
    whole, rolled = gp.schedule("regional", **each), gp.schedule("regional", window_hours=12, **each)
    assert whole.bound <= rolled.objective < 1.01 * whole.objective and rolled.residual < 1e-6
    assert list(rolled.periods.index) == list(whole.periods.index)
    assert rolled.periods.linepack_t.iloc[-1] >= whole.start_linepack_t * (1 - 1e-6)
