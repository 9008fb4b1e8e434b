import math

import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")


def test_matgas_in_si(sample):
    net = gp.load(sample("four_junction.m"))
    assert net.gas.heating_value_mj_m3 == pytest.approx(40)
    area = math.pi * 0.5**2 / 4
    assert net.pipes.k["1"] == pytest.approx(0.5 * area**2 / (0.01 * 40e3 * 340**2) * 1e10)
    assert net.pipes.flow_min["1"] == 0
    assert net.junctions.loc["1", ["p_min", "p_max", "p_set", "x"]].tolist() == pytest.approx(
        [35, 65, 60, -122.1]
    )
    assert net.compressors.loc["5", ["two_way", "flow_min", "power_max_mw"]].tolist() == [False, -100, 2]
    assert not net.regulators.bypass["6"]
    assert net.supplies[["flow_min", "flow_max", "cost"]].values.tolist() == [[5, 50, 3], [2, 2, 0]]
    assert net.demands[["flow", "priority"]].values.tolist() == [[4, 1], [10, 2.5]]


@pytest.mark.parametrize(
    ("old", "new", "bar", "km", "kg_s", "mj_m3"),
    [
        (
            "unit = 0;",
            "unit = 1; mgc.base_pressure = 2; mgc.base_length = 3; mgc.base_flow = 4;",
            40,
            120,
            40,
            10,
        ),
        ("'si'", "'usc'", 2e6 * 0.0689476, 40e3 * 1.609344, 2.4787, 40),
    ],
)
def test_matgas_in_other_units(sample, old, new, bar, km, kg_s, mj_m3):
    net = gp.load(sample("four_junction.m", (old, new)))
    found = [
        net.junctions.p_max["4"],
        net.pipes.length_km["1"],
        net.demands.flow["8"],
        net.gas.heating_value_mj_m3,
    ]
    assert found == pytest.approx([bar, km, kg_s, mj_m3], rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5 40000", "0 40000", "line 19: diameter must be a number above 0"),
        ("6 3 4 0 1 0 100 1", "6 3 4 0 1 0 100", "line 25: status is missing"),
        ("unit = 0", "unit = 1", "base_pressure is missing"),
        ("\n2.5\n", "\n", "one row for each of the 2"),
    ],
)
def test_matgas_mistakes(sample, old, new, message):
    with pytest.raises(gp.InputError, match=message):
        gp.load(sample("four_junction.m", (old, new)))


def test_matgas_names_what_is_not_modelled(sample):
    with pytest.warns(gp.InputWarning, match="not modelled: gas storage"):
        gp.load(sample("four_junction.m", ("\nend", "\nmgc.storage = [1 2 3];")))


def test_a_linked_delivery_is_fuel_with_a_limit(sample):
    net = gp.load(sample("three_bus.m"), sample("four_junction.m"), sample("links.json"))
    assert (len(net.demands), net.gens.in_service.tolist()[:2]) == (0, [True, False])  # link 2 is off
    assert net.plants[["gen", "junction", "fuel_1", "offtake_max"]].values.tolist()[0] == ["1", "3", 2, 4]
    # 4 kg/s at 50 MJ/kg and 50 % make 100 MW; at 3 kg/s, 25 of the 100 MW of load are shed.
    net.plants["offtake_max"] = 3.0
    assert gp.solve(net).power_shed_mw == pytest.approx(25, abs=1e-3)


def test_links_that_do_not_fit(sample):
    power, gas = sample("three_bus.m"), sample("four_junction.m")
    with pytest.warns(gp.InputWarning, match="less than 1 MW of fuel"):
        gp.load(power, gas, sample("links.json", ("2.0e6", "2.0e4")))
    with pytest.raises(gp.InputError, match="link 1: unknown delivery '70'"):
        gp.load(power, gas, sample("links.json", ('"id": 7', '"id": 70')))
    with pytest.raises(gp.InputError, match="one power and one gas network"):
        gp.load(gas, "belgium")


@pytest.mark.parametrize("name", ["line-3.net", "line-3-winter.scn", "line-3.cs"])
def test_gaslib_finds_its_other_files_and_converts_units(sample, name):
    net = gp.load(sample(name))
    assert (net.gas.temperature_k, net.gas.molar_mass_kg_mol) == pytest.approx((283.15, 0.018))
    assert net.junctions.p_max.tolist() == pytest.approx([65, 65, 71.01325])
    assert net.junctions.loc["out", ["p_min", "elevation_m"]].tolist() == pytest.approx([67.01325, 120])
    assert (net.supplies.flow_min["in"], net.supplies.flow_max["in"], net.demands.flow["out"]) == (
        20,
        120,
        100,
    )
    assert net.pipes.flow_min["p"] == -360
    assert net.pipes.k["p"] == pytest.approx(net.gas.weymouth_k(50e3, 0.5, 1 / 9.138**2))
    ratio, efficiency, mw = net.compressors.loc["c", ["ratio_max", "efficiency", "power_max_mw"]]
    exponent = 8.314462618 / 36
    assert net.gas.sound_speed_squared * (ratio**exponent - 1) / exponent == pytest.approx(40e3)
    assert (efficiency, mw) == pytest.approx((0.85, 4.7))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("line-3.net", '"km"', '"miles"', r"line-3.net, line 38: unknown unit of length 'miles'"),
        (
            "line-3.net",
            'value="0.05"',
            'value="0,05"',
            "line 40: roughness value '0,05' is not a finite number",
        ),
        ("line-3.net", 'to="mid"', 'to="mud"', "line 35: pipes, id p: to_junction mud is not in junctions"),
        ("line-3-winter.scn", 'id="out"', 'id="mud"', "winter.scn, line 9: unknown node"),
    ],
)
def test_gaslib_mistakes(sample, name, old, new, message):
    with pytest.raises(gp.InputError, match=message):
        gp.load(sample(name, (old, new)))


def test_gaslib_does_not_choose_between_nominations(sample):
    sample("line-3-summer.scn").write_bytes(sample("line-3-winter.scn").read_bytes())
    with pytest.raises(gp.InputError, match="several .scn files"):
        gp.load(sample("line-3.net"))
    assert gp.load(sample("line-3.net"), sample("line-3-summer.scn")).demands.flow["out"] == 100
