"""An outage means in a schedule what it means in one state, and a day is rescued as a state is."""

import pandas as pd
import pytest
from random_networks import random_system

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def trunk(km=90, backward=False, **tables):
    """A long pipe from a well to a load of 400 MW."""
    ends = ["town", "well"] if backward else ["well", "town"]
    parts = {
        "junctions": {"id": ["well", "town"], "p_min": 25, "p_max": 65},
        "pipes": [{"from_junction": ends[0], "to_junction": ends[1], "diameter_m": 0.7, "length_km": km}],
        "supplies": [{"junction": "well", "flow_max": 900}],
        "demands": [{"junction": "town", "flow": 400}],
    }
    return gp.Network(gas=gp.Gas(flow_unit="MW"), **parts | tables)


@pytest.mark.parametrize("segment_km", [20, 45, 100])
def test_a_failed_junction_takes_its_pipes_whole(segment_km):
    day = gp.schedule(trunk(), "junction:well@1", hours=3, segment_km=segment_km)
    assert day.energy_not_served_mwh == pytest.approx(800, abs=0.1)


def test_a_leak_is_drawn_at_the_ends_of_its_pipe_however_that_is_cut_or_typed():
    found = []
    for backward, segment_km in ((False, 45), (True, 45), (False, 30), (False, 100)):
        day = gp.schedule(trunk(backward=backward), "pipe:1~0.02", hours=2, segment_km=segment_km)
        ends = day.junctions.pressure.groupby("hour").mean() * day.net.gas.leak_per_pressure(0.02)
        assert day.pipes.leak.tolist() == pytest.approx(ends.tolist(), rel=1e-4)
        assert day.residual < 1e-6
        wide = gp.schedule(trunk(backward=backward), "pipe:1~0.4", hours=2, segment_km=segment_km)
        found.append(wide.energy_not_served_mwh)
    assert found == pytest.approx([800] * 4, abs=0.1)


def test_no_share_of_an_unlimited_capacity_is_a_limit():
    net = trunk(supplies=[{"junction": "well", "flow_max": float("inf")}])
    assert gp.solve(net, "supply:1=0.001").shed_mw == 0
    line = {"from_bus": [1], "to_bus": [2], "p_min_mw": [-40], "p_max_mw": [float("inf")]}
    for load, source, shed in ((2, 1, 0), (1, 2, 30 - 0.4)):
        buses = {"demand_mw": [30 * (load == 1), 30 * (load == 2)]}
        grid = gp.Network(buses=buses, gens={"bus": [source], "p_max_mw": [50]}, dc_lines=line)
        result = gp.solve(grid, "dc_line:1=0.01")
        assert (result.shed_mw, result.residual) == pytest.approx((shed, 0), abs=1e-6)


def village(**tables):
    """40 MW beside the generator, and 15 behind a branch."""
    parts = {
        "buses": {"demand_mw": [40, 15]},
        "branches": {"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
        "gens": {"bus": [1], "p_max_mw": [90], "cost_1": [10]},
    }
    return gp.Network(**parts | tables)


@pytest.mark.parametrize("end", [None, 30])
def test_a_battery_that_is_cut_off_may_idle(end):
    battery = {"bus": 2, "energy_max_mwh": 30, "energy_mwh": 0, "charge_max_mw": 5, "discharge_max_mw": 20}
    day = gp.schedule(
        village(batteries=[battery | {"energy_end_mwh": end}]), "branch:1@1", hours=3, objective="cost"
    )
    assert (day.status, day.objective) == ("optimal", pytest.approx(550 + 400 + 400))
    assert "battery:1" in day.message


def test_a_battery_that_can_carry_its_island_does():
    battery = {"bus": 2, "energy_max_mwh": 50, "energy_mwh": 50, "charge_max_mw": 5, "discharge_max_mw": 20}
    day = gp.schedule(
        village(batteries=[battery | {"energy_end_mwh": 0}]), "branch:1", hours=3, objective="cost"
    )
    assert (day.objective, day.energy_not_served_mwh) == pytest.approx((1200, 0))


def test_an_empty_battery_does_not_keep_a_day_from_being_rescued():
    """Its island has a DC line with a fixed loss, which must be stopped as it is in a steady state."""
    net, out = random_system(92), ["branch:3=0.4", "gen:1", "pipe:2~0.02", "supply:1", "demand:2"]
    net = net.copy(pipes=net.pipes.assign(length_km=None), storages=None)
    assert net.batteries.energy_mwh.tolist() == [0]
    day = gp.schedule(net, out, hours=1)
    assert day.energy_not_served_mwh == pytest.approx(gp.solve(net, out).shed_mw, rel=1e-4)


def test_a_gas_store_that_is_cut_off_may_idle():
    store = {"junction": "town", "stock_max_t": 1, "stock_t": 1, "fill_max": 10, "draw_max": 500}
    net = trunk(storages=[store], supplies=[{"junction": "well", "flow_max": 900, "cost": 2}])
    day = gp.schedule(net, "pipe:1", hours=2, objective="cost")
    assert (day.status, day.objective, day.energy_not_served_mwh) == (
        "optimal",
        pytest.approx(0, abs=1e-3),
        pytest.approx(800),
    )


@pytest.mark.parametrize(
    "profile", [{"gen:1": [0, 90, 90]}, {"gen:1.p_min_mw": [0, 30, 30], "gen:1": [0, 90, 90]}]
)
def test_a_unit_returns_at_its_minimum_whatever_its_ramp(profile):
    gens = {
        "bus": [1, 1],
        "p_min_mw": [30, 0],
        "p_max_mw": [90, 90],
        "cost_1": [10, 50],
        "ramp_up_mw_h": [5, 99],
    }
    day = gp.schedule(
        village(gens=gens), profiles=pd.DataFrame({"hour": range(3)} | profile), objective="cost"
    )
    assert day.gens.p_mw.xs("1", level="id").tolist() == pytest.approx([0, 35, 40])
    assert day.residual < 1e-6


def test_a_phase_shifter_is_opened():
    ends = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1}
    net = village(branches=[ends | {"rating_mva": 10, "shift_deg": 6}, ends | {"rating_mva": 10}, ends])
    for source in (net, gp.build(net), gp.build(net, hours=3)):
        day = gp.schedule(source, "branch:3@1", hours=None if hasattr(source, "period") else 3)
        assert (day.status, day.energy_not_served_mwh) == ("feasible", pytest.approx(2 * 5))
        assert "branch:1" in day.message


def test_junctions_are_shut_in_from_the_start():
    """The pressures of the spur and the town can never be the same, so one of them must go."""
    net = trunk(
        junctions={"id": ["well", "town", "spur"], "p_min": [25, 25, 2], "p_max": [65, 65, 4]},
        short_pipes=[{"from_junction": "town", "to_junction": "spur"}],
        demands={"junction": ["town", "spur"], "flow": [400, 20]},
    )
    day = gp.schedule(net, hours=2)
    assert day.energy_not_served_mwh == pytest.approx(2 * gp.solve(net).shed_mw) == pytest.approx(40)
    assert "shut in" in day.message


def test_a_day_too_large_to_build_is_refused():
    with pytest.raises(gp.InputError, match="fewer hours"):
        gp.schedule("regional", hours=8760, segment_km=1)
