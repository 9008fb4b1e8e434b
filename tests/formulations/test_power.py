"""Small grids whose answers are worked out in the comments."""

import math

import pytest

import gaspower as gp

POWER = ["transport", "dc", "soc", "ac", "ac-rect"]


def grid(demand, branches, gens, **buses):
    lines = [{"from_bus": i, "to_bus": j, "x_pu": 0.01, **more} for i, j, more in branches]
    return gp.Network(buses={"demand_mw": demand, **buses}, branches=lines, gens=gens)


def triangle(**direct):
    """Equal reactances: two thirds of what goes from bus 1 to bus 3 takes the direct branch."""
    return grid([0, 0, 150], [(1, 3, direct), (1, 2, {}), (2, 3, {})], [{"bus": 1, "p_max_mw": 500}])


def test_kirchhoff_limits_dc_but_not_transport():
    net = triangle(rating_mva=60)
    result = gp.solve(net)
    assert result.shed_mw == pytest.approx(60)
    assert result.branches.p_from_mw.tolist() == pytest.approx([60, 30, 30])
    loose = gp.solve(net, power="transport")
    assert loose.shed_mw == 0
    assert loose.residual > 0.1


def test_an_outage_can_lower_the_shed():
    assert gp.solve(triangle(rating_mva=60), "branch:1").shed_mw == 0


@pytest.mark.parametrize("power", POWER)
def test_zero_rating_means_no_limit(power):
    result = gp.solve(triangle(rating_mva=0), power=power)
    assert (result.status, result.shed_mw) == ("optimal", 0)
    assert result.gens.p_mw.sum() == pytest.approx(150, abs=1e-3)


def test_phase_shifter():
    # The shift drives shift/0.03 pu round the loop, against the direct branch: 2/3·P − that ≤ 60 MW.
    loop_mw = math.radians(0.5) / 0.03 * 100
    net = triangle(rating_mva=60, shift_deg=0.5)
    assert gp.solve(net).shed_mw == pytest.approx(150 - 1.5 * (60 + loop_mw))
    # In AC the loop flow grows with the squared voltage, which may reach 1.1 pu.
    assert gp.solve(net, power="ac").shed_mw == pytest.approx(150 - 1.5 * (60 + 1.1**2 * loop_mw), abs=0.05)
    assert gp.solve(net, susceptance="powermodels").shed_mw == pytest.approx(60)


def test_tap_enters_only_the_matpower_susceptance():
    net = triangle(rating_mva=60, tap=2.0)  # both paths now have reactance 0.02
    assert gp.solve(net).shed_mw == pytest.approx(30)
    assert gp.solve(net, susceptance="powermodels").shed_mw == pytest.approx(60)


def test_loop_flow_beyond_the_ratings_opens_the_shifter():
    result = gp.solve(triangle(rating_mva=10, shift_deg=30))
    assert result.shed_mw == 0
    assert "branch:1 was switched off" in result.message


@pytest.mark.parametrize("power", POWER)
@pytest.mark.parametrize(("injection", "shed"), [(30, 20), (300, 0)])
def test_negative_load_helps_and_is_curtailed_for_free(power, injection, shed):
    net = grid([0, -injection, 100], [(1, 2, {}), (2, 3, {})], [{"bus": 1, "p_max_mw": 50}])
    result = gp.solve(net, power=power)
    assert (result.shed_mw, result.objective) == pytest.approx((shed, shed), abs=1e-3)


@pytest.mark.parametrize("power", POWER)
def test_out_of_service_equipment_is_left_out(power):
    net = grid(
        [0, 100, 70],
        [(1, 2, {"rating_mva": 80}), (1, 2, {"in_service": False}), (2, 3, {})],
        [
            {"bus": 1, "p_max_mw": 60},
            {"bus": 2, "p_max_mw": 500, "in_service": False},
            {"bus": 3, "p_max_mw": 500},
        ],
        in_service=[True, True, False],
    )
    result = gp.solve(net, "gen:2", power=power)
    assert result.shed_mw == pytest.approx(40, abs=1e-3)
    assert list(result.buses.index) == ["1", "2"]


def test_isolated_bus_of_a_matpower_file(tmp_path):
    bus = "{} {} {} 0 0 0 1 1 0 230 1 1.1 0.9;"
    path = tmp_path / "three.m"
    path.write_text(
        "function mpc = three\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        f"mpc.bus = [\n{bus.format(1, 3, 0)}\n{bus.format(2, 1, 100)}\n{bus.format(7, 4, 55)}\n];\n"
        "mpc.gen = [\n1 0 0 99 -99 1 100 1 75 0;\n7 0 0 99 -99 1 100 1 500 0;\n];\n"
        "mpc.branch = [\n1 2 0 0.1 0 0 0 0 0 0 1 -360 360;\n2 7 0 0.1 0 0 0 0 0 0 1 -360 360;\n];\n"
    )
    assert gp.solve(path).shed_mw == pytest.approx(25)


@pytest.mark.parametrize("power", ["dc", "ac"])
def test_minimum_generation_above_load(power):
    gens = [{"bus": 1, "p_min_mw": 80, "p_max_mw": 200}, {"bus": 1, "p_min_mw": 5, "p_max_mw": 20}]
    net = grid([0, 50], [(1, 2, {})], gens)
    assert gp.solve(net, power=power).shed_mw == 0
    committed = gp.solve(net, power=power, commitment=True)
    assert committed.shed_mw == pytest.approx(30, abs=1e-3)
    assert committed.gens.on.tolist() == [False, True]
    assert gp.solve(net, power=power, objective="cost").status == "infeasible"


@pytest.mark.parametrize("power", POWER)
def test_islands_serve_themselves_and_dead_ones_impose_nothing(power):
    gens = [{"bus": 1, "p_max_mw": 100}, {"bus": 3, "p_max_mw": 25}]
    branches = [(1, 2, {}), (2, 3, {}), (3, 4, {}), (4, 5, {"b_pu": 3.0})]
    result = gp.solve(grid([10, 20, 40, 7, 8], branches, gens), "branch:2 branch:3", power=power)
    assert result.buses.shed_mw.tolist() == pytest.approx([0, 0, 15, 7, 8], abs=1e-3)
    assert result.buses.live.tolist() == [True, True, True, False, False]


@pytest.mark.parametrize("power", POWER)
def test_everything_failed(power):
    net = gp.load("rts79-gas14")
    result = gp.solve(net, net.components, power=power)
    assert result.status == "optimal"
    assert result.power_shed_mw == pytest.approx(2850)
    assert result.gas_shed_mw == pytest.approx(140 * 0.3048**3 * 1e6 / 86400 * 36)


@pytest.mark.parametrize("power", POWER)
def test_ties_are_shared_in_proportion_as_far_as_the_network_allows(power):
    # Bus 4 can get only 10 MW. The other 120 MW go to buses 2 and 3, at 40 % each.
    branches = [(1, 2, {}), (1, 3, {}), (1, 4, {"rating_mva": 10})]
    result = gp.solve(grid([0, 100, 200, 100], branches, [{"bus": 1, "p_max_mw": 130}]), power=power)
    assert result.load_shed_mw == pytest.approx([60, 120, 90], abs=0.02)


def test_priorities():
    net = grid([0, 100, 100], [(1, 2, {}), (1, 3, {})], [{"bus": 1, "p_max_mw": 70}], priority=[1, 5, 2])
    result = gp.solve(net)
    assert result.load_shed_mw == pytest.approx([30, 100])
    assert (result.objective, result.shed_mw) == pytest.approx((350, 130))
    assert gp.solve(net, priorities=False).load_shed_mw == pytest.approx([65, 65])


@pytest.mark.parametrize(
    ("out", "shed"), [("gen:1=0.25", 50), ("branch:1=0.5", 40), ("bus:2=0.3", 70), ("bus:1", 100)]
)
def test_partial_capacity(out, shed):
    net = grid([0, 100], [(1, 2, {"rating_mva": 120})], [{"bus": 1, "p_max_mw": 200}])
    assert gp.solve(net, out).shed_mw == pytest.approx(shed)


@pytest.mark.parametrize("power", ["ac", "ac-rect", "soc"])
def test_ac_transfer_limit(power):
    # At unity power factor a lossless line delivers v₂·√(v₁² − v₂²)/x, here at both voltage limits.
    net = grid([0, 300], [(1, 2, {"x_pu": 0.5})], [{"bus": 1, "p_max_mw": 900}])
    delivered = 0.9 * math.sqrt(1.1**2 - 0.9**2) / 0.5 * 100
    assert gp.solve(net, power=power).shed_mw == pytest.approx(300 - delivered, abs=1e-3)


def test_fixed_shunts_and_a_cable_that_cannot_stay_in():
    assert gp.solve("rts79", "branch:5", power="ac", shunts="fixed").shed_mw == pytest.approx(5.9, abs=0.05)
    out = [f"branch:{k}" for k in (1, 3, 4, 6, 14, 16, 17, 26, 34)]
    out += [f"gen:{g}" for g in (4, 6, 7, 8, 9, 16, 25, 28, 31)]
    result = gp.solve("rts79", out, power="ac")
    assert "branch:10 was switched off" in result.message
    assert result.residual < 1e-5
    assert result.shed_mw == pytest.approx(gp.solve("rts79", [*out, "branch:10"], power="ac").shed_mw)
