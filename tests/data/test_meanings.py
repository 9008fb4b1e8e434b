"""Inputs that are easy to misread: each keeps its meaning, or gets a message."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import gaspower as gp
from gaspower.data.profiles import read_profiles
from gaspower.data.schema import REQUIRED, TABLES
from gaspower.data.states_file import read_states
from gaspower.data.validation import is_physics

GRID = """function s = trio
s.baseMVA = 100;
s.bus = [1 3 0 0 0 0 1 1 0 66 1 1.1 0.9; 2 1 40 0 0 0 1 1 0 66 1 1.1 0.9; 3 1 0 0 0 0 1 1 0 66 1 1.1 0.9];
s.gen = [1 0 0 9 -9 1 100 1 30 0];
s.branch = [1 2 0 0.2 0 0 0 0 0 0 1; 2 3 0 0.2 0 0 0 0 0 0 1];
"""
GAS = """mgc.units = 'si'; mgc.temperature = 280; mgc.gas_molar_mass = 0.018; mgc.energy_factor = 2.5e-8;
mgc.junction = [1 2e6 5e6 0 0 1; 2 2e6 5e6 0 0 1];
mgc.pipe = [1 1 2 0.4 9000 0.01 2e6 5e6 1];
mgc.receipt = [1 1 0 50 0 1 1];
mgc.delivery = [1 2 0 9 9 0 1];
"""


@pytest.fixture
def file(tmp_path):
    def write(text, name="case.m"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def quietly(function, *arguments):
    with warnings.catch_warnings(action="error"):
        return function(*arguments)


def town(gen=None, plant=None):
    return {
        "buses": [{"id": "1"}, {"id": "2", "demand_mw": 80}],
        "branches": [{"id": "1", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": 50}],
        "gens": [{"id": "1", "bus": "1", "p_max_mw": math.inf} | (gen or {})],
        "junctions": [{"id": name, "p_min": 20, "p_max": 60} for name in "12"],
        "pipes": [{"id": "1", "from_junction": "1", "to_junction": "2", "diameter_m": 0.3, "length_km": 5}],
        "supplies": [{"id": "1", "junction": "1", "flow_max": math.inf}],
        "demands": [{"id": "1", "junction": "2", "flow": 2}],
        "plants": [{"id": "1", "gen": "1", "junction": "2", "fuel_1": 2} | (plant or {})],
    }


@pytest.mark.parametrize(
    "code",
    [
        "s.bus_name = {'Ash', 'O''k; 5%', 'Elm'};",
        "s.bus_name = {'Ash' ... first\n 'O''k; 5%' 'Elm'}.'; % they're trees",
        "s.bus_name = {\n'Ash'\n'O''k; 5%'  % second\n['E' 'lm'];\n}';",
        """s.bus_name = ["Ash", "O'k; 5%", "Elm"]';""",
        "s.bus_name = cellstr([\n'Ash    ';\n'O''k; 5%';\n'Elm    ']);",
        "s.bus_name = char('Ash', 'O''k; 5%', 'Elm')",
        "s.bus_name = transpose({{'Ash'}, {'O''k; 5%'}, {'Elm'}});",
        "s.bus_name = {'Ash' 'x'; 'O''k; 5%' 'y'; 'Elm' 'z'};",
        "trees = {'Ash', 'O''k; 5%'}; s.bus_name = [trees, {'Elm'}]; s.bus_name = s.bus_name(:);",
        "s.bus_name = cell(3, 1); s.bus_name{2} = 'O''k; 5%';\n"
        "s.bus_name(1, 1) = {'Ash'}; s.bus_name{end+1} = 'Elm';",
    ],
)
def test_names_however_matlab_writes_them(file, code):
    assert quietly(gp.load, file(GRID + code)).buses.name.tolist() == ["Ash", "O'k; 5%", "Elm"]


@pytest.mark.parametrize(
    ("code", "message"),
    [("{'a', 'b'}", "2 names for 3 rows"), ("fetch('a', 2)", "line 6: s.bus_name is left out.*fetch")],
)
def test_names_that_cannot_be_used_cost_only_the_names(file, code, message):
    with pytest.warns(gp.InputWarning, match=message):
        net = gp.load(file(f"{GRID}s.bus_name = {code}; s.baseMVA = 10;"))
    assert (net.buses.name.tolist(), net.base_mva) == ([""] * 3, 10)


def test_names_that_are_cut_short_are_refused(file):
    with pytest.raises(gp.InputError, match="line 6: this table is never closed"):
        gp.load(file(GRID + "s.bus_name = {'a';\n'b';"))


def test_reference_buses_of_one_island_are_named(file):
    text = GRID.replace("3 1 0 0", "3 3 0 0")
    with pytest.warns(gp.InputWarning, match=r"several reference buses are connected \(1, 3\)"):
        gp.load(file(text))
    apart = gp.check(file(text.replace("0 1];", "0 0];")))
    assert len(apart) and not apart.cause.str.contains("reference").any()


def test_the_default_speed_of_sound_is_that_of_an_ideal_gas(file):
    with pytest.warns(gp.InputWarning, match="no sound_speed.*mgc.sound_speed = 323.6"):
        net = gp.load(file(GAS + "mgc.compressibility_factor = 0.81;"))
    assert net.gas.sound_speed_squared == pytest.approx(8.3145 * 280 / 0.018, rel=1e-4)


def series(mark):
    rows = ("delivery,1,withdrawal_nominal,10", "junction,2,p_min,500", "receipt,1,offer_price,3")
    return f"{mark}\ntimestamp,component_type,component_id,parameter,value\n" + "".join(
        f"2030-06-01T00:00:00,{row}\n" for row in rows
    )


@pytest.mark.parametrize("mark", ["#english", "# English,,,,", "# units: usc"])
def test_a_series_in_customary_units(file, mark):
    kg_s = 1e6 * 0.3048**3 / 86400 * 101325 * 0.018 / (8.3145 * 280)
    path = file(series(mark), "series.csv")
    found = read_profiles(path, gp.load(file(GAS))).values[0]
    assert found == pytest.approx([10 * kg_s, 34.474, 3 / kg_s], rel=1e-4)
    with warnings.catch_warnings(action="ignore"):
        same_units = gp.Network(gas=gp.Gas("MMCFD", "psia"), **town())
    assert read_profiles(path, same_units).values[0] == pytest.approx([10, 500, 3])


def test_other_marks_of_a_series(file):
    net = gp.load(file(GAS))
    for mark in ("#si", "# a day in June"):
        assert read_profiles(file(series(mark), "s.csv"), net).values[0] == pytest.approx([10, 0.005, 3])
    with pytest.raises(gp.InputError, match="line 1: '#pu' is no known mark"):
        read_profiles(file(series("#pu"), "s.csv"), net)
    with pytest.raises(gp.InputError, match="line 1: remove #english"):
        read_profiles(file("#english\nhour,demand:1\n0,4\n", "s.csv"), net)


@pytest.mark.parametrize(("low", "high"), [(-60, 0), (-60, -5), (-60, 60), (-math.inf, 0)])
def test_a_plant_cannot_have_a_negative_output(low, high):
    with pytest.raises(gp.InputError, match="plants, id 1: gen 1 has a negative output"):
        gp.Network(**town({"p_min_mw": low, "p_max_mw": high}))


def test_nor_can_a_profile_give_it_one():
    with pytest.raises(gp.InputError, match="gen 1 has a negative output"):
        gp.schedule(gp.Network(**town()), profiles=pd.DataFrame({"hour": [0], "gen:1": [-5]}))


@pytest.mark.parametrize(
    ("gen", "plant", "total"),
    [
        ({}, {"heat_efficiency": 0.9}, "140.0%"),
        ({"p_max_mw": 100}, {"heat_efficiency": 0.6, "fuel_2": 0.01}, "110.0%"),  # at low output
    ],
)
def test_chp_gives_no_more_than_it_burns(gen, plant, total):
    with pytest.warns(gp.InputWarning, match=f"power and heat are {total}"):
        net = gp.Network(**town(gen, plant))
    assert gp.check(net).cause.str.contains(total).sum() == 1
    assert len(quietly(lambda: gp.Network(**town(gen, plant | {"heat_efficiency": 0.5}))).plants) == 1


def test_a_header_without_rows_is_named(file):
    net = gp.Network(**town())
    with pytest.warns(gp.InputWarning, match="states.csv: the table has a header but no rows"):
        assert read_states(file("out\n", "states.csv"), net) == []
    for damage in (file("id,hours\n", "damage.csv"), pd.DataFrame(columns=["id", "hours"])):
        with pytest.warns(gp.InputWarning, match="a header but no rows"):
            assert gp.restore(net, damage, workers=0).energy_not_served_mwh == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, math.nan])
def test_rows_out_of_service_may_hold_any_numbers(value):
    tables = town()
    for kind, table in TABLES.items():
        if not table.is_own and kind != "candidate":
            row = {"id": "off"} | ({} if kind in ("plant", "chp") else {"in_service": False})
            row |= {c.name: value - n % 2 for n, c in enumerate(table.columns) if is_physics(c)}
            ends = (c for c in table.columns if c.refers_to and c.default is REQUIRED)
            row |= {c.name: "off" if c.refers_to in ("gen", "heat") else "1" for c in ends}
            row |= {
                "converter": {"input": "bus:1", "output": "heat:off"},
                "chp": {"corners": "0 0"},
                "energy_store": {"node": "bus:1"},
            }.get(kind, {})
            tables.setdefault(table.name, []).append(row)
    net = gp.Network(**tables)
    assert gp.solve(net).shed_mw == pytest.approx(30)
    assert gp.solve(net, policy="sensitivity").shed_mw == pytest.approx(30, abs=0.01)
    plain = gp.simulate(gp.Network(**town())).junctions.pressure["2"]
    assert gp.simulate(net).junctions.pressure["2"] == pytest.approx(plain)
    net.pipes["in_service"] = True
    with pytest.raises(gp.InputError, match="pipes, id off"):
        gp.solve(net)


def test_so_may_those_of_matlab_files(file):
    gas = GAS.replace("5e6 1];", "5e6 1; 2 1 2 0 9000 0.01 NaN 0 0];")
    gas += "mgc.compressor = [1 1 2 0 0 0 5 -5 0 0 0 0 0 0 7]; mgc.resistor = [1 1 2 3 0 0];"
    net = quietly(gp.load, file(gas))
    assert (net.pipes.in_service.tolist(), gp.solve(net).shed_mw) == ([True, False], pytest.approx(0))
    with pytest.raises(gp.InputError, match="line 3: diameter must be a number above 0"):
        gp.load(file(gas.replace("NaN 0 0]", "2e6 5e6 1]")))
    grid = GRID.replace("30 0];", "30 0; 2 0 0 -9 9 1 100 0 NaN 0];")
    grid = (
        grid.replace("0 1];", "0 1; 1 3 0 NaN 0 -1 0 0 -1 0 0];") + "s.gencost = [2 0 0 2 7 0; 0 0 0 0 0 0];"
    )
    assert gp.solve(quietly(gp.load, file(grid))).shed_mw == pytest.approx(10)


def test_names_in_a_dict_may_be_any_array():
    from pypower.case4gs import case4gs

    for names in (np.array([list("abcd")]), np.array(list("abcd"), object)[:, None], tuple("abcd")):
        assert gp.load(case4gs() | {"bus_name": names}).buses.name.tolist() == list("abcd")
