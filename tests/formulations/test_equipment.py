"""DC lines, phase shifts, compressors' modes and stranded injections, against values by hand."""

import math

import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")
POWER = ["transport", "dc", "ac", "ac-rect", "soc"]
GAS = ["exact", "minlp", "nlp", "misocp", "pwl", "two-stage"]


def linked(**line):
    reactive = {"q_to_min_mvar": -50, "q_to_max_mvar": 50}
    return gp.Network(
        buses={"demand_mw": [10, 60], "demand_mvar": [0, 20]},
        gens={"bus": [1], "p_max_mw": [math.inf], "cost_1": [10]},
        dc_lines=[
            {"from_bus": 1, "to_bus": 2, "p_max_mw": 50, "loss_mw": 1, "loss_share": 0.02} | reactive | line
        ],
    )


@pytest.mark.parametrize("power", POWER)
def test_a_dc_line_feeds_an_island(power):
    solver = gp.Solver(linked(), power=power)
    results = [solver.solve(out) for out in ("", "dc_line:1=0.5", "dc_line:1", "bus:1", "gen:1=0.001")]
    assert [r.shed_mw for r in results] == pytest.approx([12, 36.5, 60, 70, 12], abs=1e-3)
    assert max(r.residual for r in results) < 1e-6
    assert results[0].dc_lines[["p_from_mw", "p_to_mw"]].values.tolist() == [
        pytest.approx([50, -48], abs=1e-3)
    ]
    cost = gp.solve(linked(p_max_mw=100, cost_1=1), power=power, objective="cost").objective
    assert cost == pytest.approx(100 + 11 * 61 / 0.98, rel=1e-5)


def test_a_dc_line_carries_power_only_its_own_way(tmp_path):
    backwards = linked(from_bus=2, to_bus=1, loss_mw=0, loss_share=0)
    assert gp.solve(backwards).shed_mw == pytest.approx(60)
    backwards.dc_lines["p_min_mw"] = -25.0
    gp.save(backwards, tmp_path / "case")
    assert gp.solve(tmp_path / "case").shed_mw == pytest.approx(35)
    assert "format_version = 2" in (tmp_path / "case" / "case.toml").read_text()
    found = gp.assess(
        backwards, gp.seismic.Hazard(probabilities={"dc_line:1": "10%"}), workers=0, output=tmp_path / "out"
    )
    assert found.expected_shed_mw == pytest.approx(37.5)


@pytest.mark.parametrize("power", POWER)
@pytest.mark.parametrize("shifts", [(150, 150), (330, -30), (180, -180)])
def test_a_feeder_behind_vector_groups(power, shifts):
    if power == "dc" and shifts[0] != shifts[1]:
        shifts = shifts[0], shifts[0]  # as in MATPOWER, the DC model does not wrap angles
    net = gp.Network(
        buses={"demand_mw": [0, 5, 5, 5]},
        branches={
            "from_bus": [1, 1, 2, 4],
            "to_bus": [2, 2, 3, 3],
            "x_pu": 0.3,
            "shift_deg": [*shifts, 0, 150],
        },
        gens={"bus": [1, 3], "p_max_mw": [50, 12]},
    )
    solver = gp.Solver(net, power=power)
    results = [solver.solve(out) for out in ("", "branch:1", "bus:1")]
    assert [r.shed_mw for r in results] == pytest.approx([0, 0, 3], abs=1e-3)
    assert not any("switched off" in r.message for r in results)


@pytest.mark.parametrize("power", POWER)
def test_no_reactance_ties_the_angles(power):
    net = gp.Network(
        buses={"demand_mw": [0, 0, 90]},
        branches={
            "from_bus": [1, 2, 1],
            "to_bus": [2, 3, 3],
            "x_pu": [0, 0.01, 0.01],
            "rating_mva": [0, 30, 0],
        },
        gens={"bus": [1], "p_max_mw": [100]},
    )
    expected = 0 if power in ("transport", "soc") else 30
    assert gp.solve(net, power=power).shed_mw == pytest.approx(expected, abs=0.1)
    assert gp.solve(net, "branch:1", power=power).shed_mw == pytest.approx(0, abs=1e-3)


def test_a_rating_of_current_carries_more_at_a_higher_voltage():
    net = gp.Network(
        buses={"demand_mw": [0, 200]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": 1e-3, "rating_mva": 100, "rated_current": True},
        gens={"bus": [1], "p_max_mw": [300]},
    )
    result = gp.solve(net, power="ac")
    assert (result.shed_mw, result.branches.loading.iloc[0]) == pytest.approx((90, 1), abs=0.01)
    assert result.residual < 1e-6


@pytest.mark.parametrize("power", ["dc", "ac"])
@pytest.mark.parametrize(
    ("load", "gens", "cost", "shed"),
    [
        ([50, -30, 0], [], 500, 0),
        ([50, -30, 10], [], 500, 10),
        ([50, -30, 10], [{"p_max_mw": 20, "cost_1": 99}], 500, 0),
        ([50, 0, 10], [{"p_min_mw": 20, "p_max_mw": 20}], 500, 10),
        ([50, 0, 0], [{"p_min_mw": 5, "p_max_mw": 20, "cost_0": 7}], 500, 0),
    ],
)
def test_what_is_stranded_trips(power, load, gens, cost, shed):
    net = gp.Network(
        buses={"demand_mw": load},
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": 0.1},
        gens=[{"bus": 1, "p_max_mw": 100, "cost_1": 10}, *({"bus": 3} | gen for gen in gens)],
    )
    result = gp.solve(net, "branch:1", power=power, objective="cost")
    assert (result.objective, result.shed_mw, result.residual) == pytest.approx((cost, shed, 0), abs=1e-3)


def station(inlet, outlet, reverse=False, **compressor):
    """30 MW of load at one side, with 10 MW of its own supply."""
    load, source = (1, 2) if reverse else (2, 1)
    return gp.Network(
        gas={"flow_unit": "MW", "pressure_unit": "bar"},
        junctions={"p_min": [inlet[0], outlet[0]], "p_max": [inlet[1], outlet[1]]},
        compressors=[{"from_junction": 1, "to_junction": 2, "ratio_min": 1.2, "ratio_max": 1.5} | compressor],
        supplies={"junction": [source, load], "flow_max": [100, 10]},
        demands={"junction": [load], "flow": [30]},
    )


@pytest.mark.parametrize("gas", GAS)
@pytest.mark.parametrize(
    ("inlet", "outlet", "given", "shed", "mode"),
    [
        ((50, 50), (30, 55), {}, 0, "bypass"),
        ((50, 50), (30, 55), {"bypass": False, "may_close": True}, 20, "closed"),
        ((50, 50), (30, 55), {"bypass_forward": False, "may_close": True}, 20, "closed"),
        ((50, 50), (30, 70), {"bypass": False}, 0, "active"),
        ((50, 50), (30, 70), {"bypass_forward": False, "reverse": True}, 0, "bypass"),
        ((50, 50), (30, 70), {"bypass": False, "reverse": True}, 20, "active"),
        ((50, 50), (30, 45), {"bypass": False, "two_way": True, "reverse": True}, 0, "reversed"),
        ((20, 20), (50, 70), {"may_close": True}, 20, "closed"),
    ],
)
def test_a_compressors_modes(gas, inlet, outlet, given, shed, mode):
    result = gp.solve(station(inlet, outlet, **given), gas=gas)
    assert (result.shed_mw, result.compressors["mode"].iloc[0]) == (pytest.approx(shed, abs=1e-3), mode)
    assert result.residual < 1e-6


def test_a_fixed_pressure_and_k_from_the_bore():
    net = gp.Network(
        gas={"flow_unit": "kg/s", "pressure_unit": "barg"},
        junctions={"p_min": 29, "p_max": 69, "p_fixed": [39, None]},
        pipes=[
            {"from_junction": 1, "to_junction": 2, "diameter_m": 0.5, "length_km": 80, "roughness_mm": 0.02}
        ],
        supplies={"junction": [1], "flow_max": [math.inf]},
        demands={"junction": [2], "flow": [100]},
    )
    friction = (2 * math.log10(3.71 * 0.5 / 2e-5)) ** -2  # Colebrook at a high Reynolds number
    squares = (40.01325**2 - 30.01325**2) * 1e10
    flow = (
        math.pi * 0.5**2 / 4 * math.sqrt(squares * 0.5 / (friction * 80e3 * 0.9 * 8.314 * 288.15 / 0.0185674))
    )
    result = gp.solve(net)
    assert result.pipes.flow.iloc[0] == pytest.approx(flow, rel=1e-3)
    assert result.junctions.pressure.tolist() == pytest.approx([39, 29], abs=1e-3)
    net.demands["flow"] = result.pipes.flow.iloc[0]
    assert gp.simulate(net).junctions.pressure.tolist() == pytest.approx([39, 29], abs=1e-3)
