"""Small gas networks whose answers are worked out in the comments. Flows are in MW and pressures in bar."""

import math

import pytest

import gaspower as gp

EXACT = ["exact", "minlp", "nlp", "two-stage"]
GAS = gp.Gas(flow_unit="MW")


def chain(limits, demand=500, supply=1000, **arcs):
    """A supply at the first junction and a demand at the last."""
    return gp.Network(
        gas=GAS,
        junctions=[{"p_min": low, "p_max": high} for low, high in limits],
        supplies=[{"junction": 1, "flow_max": supply}],
        demands=[{"junction": len(limits), "flow": demand}],
        **arcs,
    )


def arc(i, j, **more):
    return {"from_junction": i, "to_junction": j, **more}


def served(net, out=(), **options):
    result = gp.solve(net, out, **options)
    if options.get("gas", "exact") in EXACT:
        assert result.residual < 1e-5
    return result.demands.served.sum()


@pytest.mark.parametrize("gas", [*EXACT, "misocp"])
@pytest.mark.parametrize("tighten", [True, False])
def test_pipes_in_series(gas, tighten):
    # f²·(1/50 + 1/50) = 50² − 30²
    net = chain([(0, 50), (0, 50), (30, 50)], pipes=[arc(1, 2, k=50), arc(3, 2, k=50)])
    assert served(net, gas=gas, tighten=tighten) == pytest.approx(200, abs=0.01)


@pytest.mark.parametrize("gas", [*EXACT, "misocp", "transport", "pwl", "pwl-log"])
def test_parallel_pipes_split_by_the_root_of_k(gas):
    # The thin pipe takes a third of the flow, so its rating of 40 holds the pair to 120.
    net = chain([(0, 50), (0, 50)], pipes=[arc(1, 2, k=400), arc(2, 1, k=100, flow_min=-40)])
    assert gp.solve(net, gas=gas).pipes.flow.tolist() == pytest.approx([80, -40], abs=0.01)
    assert served(net, "pipe:2", gas=gas) == pytest.approx(500, abs=0.01)


@pytest.mark.parametrize("gas", EXACT)
def test_compressor_ratio_and_fuel(gas):
    # The outlet reaches 1.25·40 = 50 bar, so f = √(25·(50² − 30²)) = 200.
    compressor = arc(1, 2, ratio_min=1.1, ratio_max=1.25, fuel_0=1, fuel_1=0.1, fuel_2=0.01)
    net = chain([(0, 40), (0, 70), (30, 70)], compressors=[compressor], pipes=[arc(2, 3, k=25)])
    result = gp.solve(net, gas=gas)
    work = 200 * (1.25 ** (0.3 / 1.3) - 1)
    assert result.shed_mw == pytest.approx(300, abs=0.01)
    assert result.supplies.flow.sum() == pytest.approx(200 + 1 + 0.1 * work + 0.01 * work**2, abs=0.01)
    assert result.compressors.loc["1", ["mode", "ratio"]].tolist() == ["active", pytest.approx(1.25)]
    assert served(net, "compressor:1=0.5", gas=gas) == pytest.approx(5 * math.sqrt(45**2 - 900), abs=0.01)
    assert served(net, "compressor:1", gas=gas) == 0


@pytest.mark.parametrize("gas", [*EXACT, "misocp"])
@pytest.mark.parametrize(
    ("settings", "flow"), [({}, 5 * math.sqrt(700)), ({"two_way": True}, 200), ({"flow_min": 0}, 0)]
)
def test_reverse_flow_at_a_compressor(gas, settings, flow):
    """It takes the bypass at 40 bar, unless the compressor is two-way or one-way."""
    compressor = arc(2, 1, ratio_min=1.1, ratio_max=1.25, **settings)
    net = chain([(0, 40), (0, 70), (30, 70)], compressors=[compressor], pipes=[arc(2, 3, k=25)])
    assert served(net, gas=gas) == pytest.approx(flow, abs=0.01)


@pytest.mark.parametrize("gas", ["exact", "minlp"])
def test_compressor_power_limit(gas):
    # The ratio must be 1.5, so the limit fixes the flow.
    net = chain([(40, 40), (60, 60)], compressors=[arc(1, 2, ratio_max=2, power_max_mw=0.2, efficiency=0.8)])
    kg_per_mj = GAS.standard_density_kg_m3 / GAS.heating_value_mj_m3
    head = 0.9 * 8.314462618 * 288.15 / 0.0185674 * 1.3 / 0.3 * (1.5 ** (0.3 / 1.3) - 1)
    assert served(net, gas=gas) == pytest.approx(0.2e6 * 0.8 / head / kg_per_mj, rel=1e-4)


@pytest.mark.parametrize("gas", [*EXACT, "misocp", "pwl"])
def test_regulator_valve_and_short_pipe(gas):
    # The valve beside the regulator must close, since the two sides share no pressure.
    net = chain(
        [(40, 50), (5, 10), (5, 10), (6, 10)],
        regulators=[arc(1, 2, outlet_p_max=9)],
        valves=[arc(1, 2)],
        short_pipes=[arc(2, 3)],
        resistors=[arc(3, 4, k=500)],
    )
    result = gp.solve(net, gas=gas, segments=32)
    assert result.demands.served.sum() == pytest.approx(math.sqrt(500 * (81 - 36)), abs=0.1)
    assert result.valves["mode"].tolist() == ["closed"]


@pytest.mark.parametrize(("bypass", "flow"), [(False, 0), (True, 500)])
def test_reverse_flow_at_a_regulator(bypass, flow):
    assert served(chain([(5, 10), (5, 10)], regulators=[arc(2, 1, bypass=bypass)])) == pytest.approx(
        flow, abs=0.01
    )


@pytest.mark.parametrize("gas", [*EXACT, "misocp"])
@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_elevation(gas, ends):
    # Integrate dπ/dx = −f²/(kL) − (s/L)·π along the pipe, with s = 2·g·h·M/(Z·R·T).
    net = chain([(0, 50), (30, 50)], pipes=[arc(*ends, k=25)])
    net.junctions.loc["2", "elevation_m"] = 800
    s = 2 * 9.80665 * 800 * 0.0185674 / (0.9 * 8.314462618 * 288.15)
    flow = math.sqrt(25 * s * (2500 * math.exp(-s) - 900) / (1 - math.exp(-s)))
    assert served(net, gas=gas) == pytest.approx(flow, abs=0.01)


@pytest.mark.parametrize("gas", [*EXACT, "misocp", "pwl"])
def test_junctions_are_shut_in_only_where_limits_conflict(gas):
    # Junction 3 needs more than the supply's 50 bar. In the other island, shutting in junction 6 would
    # lift its 45 bar limit and serve more, but that island can meet its limits.
    net = gp.Network(
        gas=GAS,
        junctions={"p_min": [0, 0, 60, 0, 0, 45], "p_max": [50, 50, 70, 50, 50, 50]},
        pipes=[arc(1, 2, k=99), arc(2, 3, k=99), arc(4, 5, k=19), arc(5, 6, k=99)],
        supplies={"junction": [1, 4], "flow_max": [900, 900]},
        demands={"junction": [2, 3, 5], "flow": [100, 40, 200]},
    )
    result = gp.solve(net, gas=gas, segments=32)
    assert result.load_shed_mw == pytest.approx([0, 40, 105], abs=0.1)
    assert result.junctions.live.tolist() == [True, True, False, True, True, True]
    assert "shut in" in result.message
    assert gp.solve(net, "pipe:2", gas=gas).message == ""  # a dead junction imposes no limit


@pytest.mark.parametrize("gas", ["exact", "minlp", "nlp"])
def test_a_leak_follows_pressure_and_only_closing_stops_it(gas):
    net = chain([(50, 50), (0, 50)], demand=400, supply=300, pipes=[arc(1, 2, k=100)])
    rho_per_pa = 0.0185674 / (0.9 * 8.314462618 * 288.15)
    kg_s_per_bar = math.pi * 0.01**2 / 4 * 1e5 * math.sqrt(1.3 * rho_per_pa * (2 / 2.3) ** (2.3 / 0.3))
    rate = kg_s_per_bar / 0.785 * 38
    flow = 300 - rate / 2 * 50  # half of the leak is drawn at each end
    delivered = flow - rate / 2 * math.sqrt(2500 - flow**2 / 100)
    assert served(net, "pipe:1~0.01", gas=gas) == pytest.approx(delivered, abs=0.01)
    wrecked = gp.solve(net, "pipe:1~0.3", gas=gas)
    assert (wrecked.shed_mw, wrecked.pipes.on.any()) == (pytest.approx(400), False)


@pytest.mark.parametrize("gas", [*EXACT, "misocp", "transport", "pwl"])
def test_gas_ties_are_shared_in_proportion(gas):
    net = gp.Network(
        gas=GAS,
        junctions={"p_max": [50, 50, 50]},
        pipes=[arc(1, 2, k=99), arc(1, 3, k=99)],
        supplies=[{"junction": 1, "flow_max": 100}],
        demands={"junction": [2, 3, 3], "flow": [100, 300, -20]},
    )
    assert gp.solve(net, gas=gas).load_shed_mw == pytest.approx([70, 210], abs=0.1)


def test_supply_minimum_under_commitment():
    net = chain([(0, 50), (0, 50)], demand=100, pipes=[arc(1, 2, k=99)])
    net.supplies["flow_min"] = 150
    assert served(net) == pytest.approx(100)
    assert served(net, commitment=True) == 0


@pytest.mark.parametrize("gas", ["exact", "minlp"])
def test_gas_may_circulate_between_two_heights(gas):
    """The short pipe makes the two pressures equal, so the gas in the pipe beside it runs downhill."""
    net = gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        junctions={"p_min": 50, "p_max": 60, "elevation_m": [0, 80]},
        pipes={"from_junction": [1], "to_junction": [2], "k": [100]},
        short_pipes={"from_junction": [1], "to_junction": [2]},
        supplies={"junction": [1], "flow_max": [20]},
        demands={"junction": [2], "flow": [10]},
    )
    result = gp.solve(net, gas=gas)
    assert (result.status, result.shed_mw, result.message) == ("optimal", 0, "")
    assert result.pipes.flow["1"] < -20 and result.residual < 1e-5
