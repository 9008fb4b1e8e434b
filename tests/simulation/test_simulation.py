import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gaspower as gp

both = pytest.mark.parametrize("method", ["newton", "lpa"])


def arc(i, j, **columns):
    return {"from_junction": i, "to_junction": j, **columns}


def network(size, loads, **tables):
    """Junction 1 is held at 60 bar."""
    defaults = {
        "junctions": {"p_max": [80] * size, "p_set": [60] + [None] * (size - 1)},
        "supplies": [{"junction": 1, "flow_max": 1000}],
        "demands": [{"id": j, "junction": j, "flow": flow} for j, flow in loads.items()],
    }
    return gp.Network(**defaults | tables)


def looped(**compressor):
    pipes = [arc(1, 2, k=4), arc(1, 3, k=2), arc(2, 3, k=1), arc(4, 5, k=3), arc(3, 5, k=0.2)]
    station = arc(2, 4, **{"ratio_max": 1.5, "fuel_1": 0.2, "fuel_2": 0.01} | compressor)
    return network(5, {3: 20, 5: 30}, pipes=pipes, compressors=[station])


@both
def test_parallel_pipes_split_by_the_root_of_k(method):
    done = gp.simulate(network(2, {2: 30}, pipes=[arc(1, 2, k=1), arc(2, 1, k=4)]), method=method)
    assert done.converged and done.message == ""
    assert list(done.pipes.flow) == approx([10, -20])
    assert done.junctions.pressure["2"] == approx(math.sqrt(3600 - 100))
    assert done.supplies.flow["1"] == approx(30)


@both
def test_simulation_agrees_with_nlp_on_a_loop_with_a_compressor(method):
    net = looped(ratio_set=1.2, ratio_min=1.2, ratio_max=1.2)
    net.junctions.loc["1", ["p_min", "p_max"]] = 60
    net.junctions.loc["5", "p_min"] = 61  # above the supply, so the compressor must run
    done, optimum = gp.simulate(net, method=method), gp.solve(net, gas="nlp")
    assert optimum.shed_mw == approx(0, abs=1e-3)
    assert list(done.junctions.pressure) == approx(list(optimum.junctions.pressure), rel=1e-5)
    assert list(done.pipes.flow) == approx(list(optimum.pipes.flow), abs=1e-3)
    for column in "flow", "fuel", "power_mw":
        assert done.compressors[column]["1"] == approx(optimum.compressors[column]["1"], rel=1e-4)


@both
def test_compressor_work_fuel_and_horsepower(method):
    station = arc(1, 2, ratio_max=1.5, outlet_p_set=72, fuel_0=0.1, fuel_1=0.2, power_max_mw=0.1)
    done = gp.simulate(network(2, {2: 30}, compressors=[station]), method=method)
    work = 30 * (1.2 ** (0.3 / 1.3) - 1)
    watts = work * 0.9 * 8.314462618 * 288.15 / 0.0185674 * 1.3 / 0.3 / 0.8
    row = done.compressors.loc["1"]
    assert (row["mode"], row.ratio, row.horsepower) == ("active", approx(1.2), approx(watts / 745.7))
    assert done.supplies.flow["1"] == approx(30 + 0.1 + 0.2 * work)
    assert list(done.violations.limit) == ["power_max_mw"]


@both
@pytest.mark.parametrize(
    ("outlet", "out", "pressure"), [(79, (), 75), (50, (), 60), (79, "compressor:1=0.4", 66)]
)
def test_compressor_keeps_to_its_ratios(method, outlet, out, pressure):
    net = network(2, {2: 5}, compressors=[arc(1, 2, ratio_max=1.25, outlet_p_set=outlet)])
    assert gp.simulate(net, method=method, out=out).junctions.pressure["2"] == approx(pressure)


@both
def test_reverse_flow_takes_the_bypass_unless_the_compressor_is_one_way(method):
    net = network(2, {2: 5}, compressors=[arc(2, 1, ratio_max=2, ratio_set=1.5, fuel_1=1)])
    done = gp.simulate(net, method=method)
    assert tuple(done.compressors.loc["1", ["mode", "flow", "ratio", "fuel"]]) == approx(("bypass", -5, 1, 0))
    net.compressors["flow_min"] = 0.0
    assert gp.simulate(net, method=method).demands.shed["2"] == 5


@both
def test_an_open_valve_around_a_compressor_stops_it(method):
    net = network(2, {2: 5}, compressors=[arc(1, 2, ratio_max=2, ratio_set=1.2)], valves=[arc(1, 2)])
    assert gp.simulate(net, method=method).junctions.pressure["2"] == approx(60)
    assert gp.simulate(net, method=method, out="valve:1").junctions.pressure["2"] == approx(72)


@both
@pytest.mark.parametrize(
    ("load", "modes", "pressure"),
    [
        (10, ["active", "closed"], 40),
        (46, ["open", "closed"], math.sqrt(3600 - 46**2)),
        (70, ["open", "active"], 30),
    ],
)
def test_regulators_are_active_wide_open_or_closed(method, load, modes, pressure):
    regulators = [arc(2, 3, outlet_p_set=40), arc(1, 3, outlet_p_set=30)]
    done = gp.simulate(network(3, {3: load}, pipes=[arc(1, 2, k=1)], regulators=regulators), method=method)
    assert list(done.regulators["mode"]) == modes
    assert done.junctions.pressure["3"] == approx(pressure)


@both
def test_regulator_bypass_short_pipes_and_resistors(method):
    tables = {"short_pipes": [arc(2, 3), arc(2, 3)], "resistors": [arc(3, 4, k=2)]}
    net = network(4, {4: 20}, regulators=[arc(2, 1, outlet_p_set=30, bypass=True)], **tables)
    done = gp.simulate(net, method=method)
    assert (done.regulators["mode"]["1"], done.regulators.flow["1"]) == ("bypass", approx(-20))
    assert done.short_pipes.flow.sum() == approx(20)
    assert done.junctions.pressure["4"] == approx(math.sqrt(3600 - 200))


@both
def test_still_gas_follows_the_barometric_formula(method):
    net = network(2, {1: 1}, pipes=[arc(1, 2, k=1)])
    net.junctions.loc["2", "elevation_m"] = 800
    expected = 60 * math.exp(-9.80665 * 800 / net.gas.sound_speed_squared)
    assert gp.simulate(net, method=method).junctions.pressure["2"] == approx(expected)


@both
def test_a_leak_draws_in_proportion_to_pressure(method):
    net = network(2, {}, pipes=[arc(1, 2, k=0.5)])
    done, half = gp.simulate(net, method=method, out="pipe:1~0.1"), net.gas.leak_per_pressure(0.1) / 2
    far = 60 / math.sqrt(1 + half**2 / 0.5)  # from (half·p)² = K·(60² − p²)
    assert done.junctions.pressure["2"] == approx(far)
    assert done.pipes.leak["1"] == approx(half * (60 + far)) == done.supplies.flow["1"]


@both
def test_islands_serve_themselves_or_are_cut_off(method):
    supplies = [{"junction": 1, "flow_max": 99}, {"junction": 3, "flow_max": 9}]
    net = network(3, {2: 4, 3: 5}, pipes=[arc(1, 2, k=1), arc(2, 3, k=1)], supplies=supplies)
    done = gp.simulate(net, method=method, out="pipe:1,pipe:2")
    assert done.converged and "junctions 2" in done.message
    assert list(done.junctions.pressure) == approx([60, math.nan, 80], nan_ok=True)
    assert list(done.demands.shed) == [4, 0]
    assert not gp.simulate(net, method=method, out=net.components).junctions.live.any()


@both
def test_fixed_injections_and_plant_fuel(method):
    power = {
        "buses": [{"demand_mw": 50}],
        "gens": [{"bus": 1, "p_max_mw": 200, "p_set_mw": 100}],
        "plants": [{"gen": 1, "junction": 2, "fuel_1": 2}],
    }
    supplies = [{"junction": 1, "flow_max": 99}, {"junction": 2, "flow_max": 9, "flow_set": 3}]
    net = network(2, {1: 7, 2: -2}, pipes=[arc(1, 2, k=1)], supplies=supplies, **power)
    done, fuel = gp.simulate(net, method=method), 200 / net.gas.mw_per_flow
    assert list(done.supplies.flow) == approx([7 + fuel - 5, 3])
    assert done.pipes.flow["1"] == approx(fuel - 5)


@both
@pytest.mark.parametrize(("load", "capacity"), [(61, 1000), (500, 1000), (10, 9)])
def test_a_negative_pressure_is_never_converged(method, load, capacity):
    net = network(2, {2: load}, pipes=[arc(1, 2, k=1)], supplies=[{"junction": 1, "flow_max": capacity}])
    net.junctions[["p_max", "p_set"]] = 60.0, math.nan
    done = gp.simulate(net, method=method)
    assert (done.status, done.converged) == ("infeasible", False)
    assert "below zero" in done.message and math.isnan(done.junctions.pressure["2"])


def test_a_load_just_past_the_pipes_capacity():
    net = network(2, {2: 60.001}, pipes=[arc(1, 2, k=1)])
    assert gp.simulate(net).status == "infeasible"
    assert not gp.simulate(net, method="lpa").converged


@both
def test_contradicting_set_points_fail(method):
    supplies = [{"junction": j, "flow_max": 9} for j in (1, 2)]
    net = network(2, {2: 1}, short_pipes=[arc(1, 2)], supplies=supplies)
    net.junctions.loc["2", "p_set"] = 50
    assert gp.simulate(net, method=method).status == "failed"


def test_the_largest_fixed_supply_becomes_the_slack():
    supplies = [{"junction": j, "flow_max": 9, "flow_set": flow} for j, flow in ((1, 2), (2, 6))]
    net = network(2, {1: 7}, pipes=[arc(1, 2, k=1)], supplies=supplies, junctions={"p_max": [80, 70]})
    done = gp.simulate(net)
    assert list(done.supplies.flow) == approx([2, 5]) and done.junctions.pressure["2"] == approx(70)
    assert net.junctions.p_set.isna().all()


def test_bad_input():
    net = looped()
    with pytest.raises(gp.InputError, match="Nearest: newton"):
        gp.simulate(net, method="newtn")
    with pytest.raises(gp.InputError, match="unknown component"):
        gp.simulate(net, out="pipe:99")
    with pytest.raises(gp.InputError, match="no gas network"):
        gp.simulate("rts79")
    with pytest.raises(gp.InputError, match="id 1: p_set needs a supply"):
        gp.simulate(net.copy(supplies=[{"junction": 2, "flow_max": 1}]))
    with pytest.raises(gp.InputError, match="no supply holds a pressure"):
        gp.simulate(net.copy(supplies=None, junctions=net.junctions.assign(p_set=math.nan)))


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_both_methods_satisfy_the_equations_on_random_meshes(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 50))  # the larger ones take the sparse factorisation
    ends = [(rng.integers(1, j), j) for j in range(2, size + 1)]
    ends += [rng.choice(size, 2, replace=False) + 1 for _ in range(size // 2)]
    loads = {j: rng.uniform(0, 2) * (rng.random() < 0.7) for j in range(1, size + 1)}
    net = network(size, loads, pipes=[arc(i, j, k=10 ** rng.uniform(0, 2)) for i, j in ends])
    newton, lpa = (gp.simulate(net, method=method) for method in ("newton", "lpa"))
    assert list(lpa.junctions.pressure) == approx(list(newton.junctions.pressure), rel=1e-8)
    pipes, squared = newton.pipes, newton.junctions.pressure**2
    drop = pipes.from_junction.map(squared) - pipes.to_junction.map(squared)
    assert list(pipes.flow * pipes.flow.abs() / net.pipes.k) == approx(list(drop), abs=1e-6)
    arriving = (
        pipes.groupby("to_junction").flow.sum().sub(pipes.groupby("from_junction").flow.sum(), fill_value=0)
    )
    assert list((arriving + newton.junctions.supply - net.demands.flow).dropna()) == approx(
        [0] * size, abs=1e-7
    )
