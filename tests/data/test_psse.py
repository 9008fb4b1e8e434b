"""PSS/E RAW files. The values follow from the format's definitions, or are those that PowerModels.jl pins."""

import itertools
import math
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_cases import generator, line, random_raw, raw_text, winding

import gaspower as gp

BUSES = [[1, "'A'", 200, 3], [2, "'O''Hare, 1/2'", 100, 1, 1, 1, 1, 0.9], [3, "''", 20, 2]]
each_revision = pytest.mark.parametrize("revision", [33, 34, 35])


@pytest.fixture
def load(tmp_path):
    def read(text=None, revision=33, **sections):
        (path := tmp_path / "case.raw").write_text(text or raw_text(revision, **{"bus": BUSES} | sections))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*an island")
            return gp.load(path)

    return read


def same(one, other):
    for name in ("buses", "branches", "gens"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "cost"),
    {
        "case30": 297.878089,
        "case14": 259.5454,
        "case14_v34": 259.5454,
        "case14_v35": 259.5454,
        "frankenstein_00": 29.41596,
        "two-terminal-hvdc_test": 10.5,
        "case5_alc": 1005.31,
        "three_winding_test": 10.00027,
        "three_winding_test_2": 10.0,
        "case4_3wtf_vnom0_cw2": 5.00079,
        # The manual explains why these two are not PowerModels.jl's 701.637157 and 21.8842.
        "two_winding_mag_test": 701.694,
        "vsc-hvdc_test": 20 + 2 * (1 + 1.5 * 20 / 150),
    }.items(),
)
def test_the_costs_of_published_files(shared_data, name, cost):
    found = gp.solve(shared_data / "psse" / f"{name}.raw", power="ac", objective="cost")
    assert found.objective == pytest.approx(cost, rel=3e-6)


def test_the_magnetising_admittance_explains_the_difference(shared_data):
    net = gp.load(shared_data / "psse" / "two_winding_mag_test.raw")
    net.buses[["shunt_mw", "shunt_mvar"]] /= 1.05**2
    assert gp.solve(net, power="ac", objective="cost").objective == pytest.approx(701.637157, abs=1e-4)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_no_revision_or_unit_code_changes_the_network(tmp_path_factory, seed):
    path, nets = tmp_path_factory.mktemp("raw") / "case.raw", []
    codes = [(1, 1, 1), (2, 2, 2), (3, 3, 1), (2, 3, 2), (3, 2, 2)]
    for own, revision in zip(codes, itertools.cycle([33, 34, 35]), strict=False):
        path.write_text(random_raw(seed, revision, own))
        nets.append(gp.load(path))
        same(nets[0], nets[-1])


@each_revision
def test_loads_and_shunts(load, revision):
    loads = [[2, "'1'", 1, 1, 1, 10, 1, 20, 2, 30, -3], [2, "'2'", 0, 1, 1, 500]]
    loads += [[3, "'1'", 1, 1, 1, 9, 4, 0, 0, 0, 0, 1, 1, 0, 2, 1, 1]] * (revision > 33)
    switched = [2, *["'1'"] * (revision == 35), 1, 0, 1, 1.1, 0.9, 0, *[0] * (revision == 35), 100, "''", -7]
    branch = [line(revision, 1, -2, 0, 0.1, 0.2, (0, -0.5, 0, -0.3), rating=80)]
    net = load(None, revision, load=loads, shunt=[[2, "'1'", 1, 1, 5]], switched=[switched], branch=branch)
    sums = net.buses[["demand_mw", "demand_mvar", "shunt_mw", "shunt_mvar"]]
    assert sums.loc["2"].tolist() == pytest.approx([10 + 18 + 24.3, 1 + 1.8 + 2.43, 1, -2])
    assert sums.loc["1", "shunt_mvar"] == pytest.approx(-20)
    assert sums.loc["3"].tolist()[:2] == ([7, 3] if revision > 33 else [0, 0])
    assert net.branches.loc["1", ["b_pu", "rating_mva", "name"]].tolist() == [
        pytest.approx(-0.4),
        80,
        "1-2-1",
    ]
    assert net.buses.name["2"] == "O'Hare, 1/2"


@each_revision
def test_generators(load, revision):
    wind = [*generator(revision, 3, 80), *[0] * (revision == 35), *[0] * 8]
    gens = [generator(revision, 1, 5, 70), generator(revision, 2, 5), [*wind, 2, 0.8], [*wind, 3, -0.8]]
    with pytest.warns(gp.InputWarning, match="2-1 are at buses of type 1"):
        net = load(None, revision, gen=[*gens, generator(revision, 1, 5, status=0)])
    assert net.gens.in_service.tolist() == [True, False, True, True, False]
    assert net.gens.loc["1", ["p_set_mw", "p_max_mw", "cost_1"]].tolist() == [5, 70, 1]
    assert net.gens.loc[["3", "4"], ["q_min_mvar", "q_max_mvar"]].to_numpy().ravel() == pytest.approx(
        [-60, 60, -60, -60]
    )


@each_revision
@pytest.mark.parametrize(("table", "factor"), [(0, 1), (1, 1.5), (2, 0.75)])
def test_a_transformer_with_two_ratios_and_a_correction_table(load, revision, table, factor):
    def points(*pairs):
        return [cell for pair in [*pairs, (0.0, 0.0)] for cell in (*pair, *[0.0] * (revision > 33))]

    by_ratio = points(*[(0.6 + 0.05 * n, 9) for n in range(6)], (1.0, 1), (1.1, 2))
    tables = [[1, *by_ratio]] if revision == 33 else [[1, *by_ratio[:18]], by_ratio[18:]]
    record = [
        [1, 2, 0, "'1'", 2, 1, 1, 0.01, -0.02],
        [0.01, 0.1],
        winding(revision, 210, 0, 15, 90, table),
        [110],
    ]
    net = load(None, revision, transformer=record, correction=[*tables, [2, *points((0.0, 0.5), (30, 1))]])
    wanted = [0.01 * 1.21 * factor, 0.1 * 1.21 * factor, 1.05 / 1.1, 15, 90]
    assert net.branches.loc[
        "1", ["r_pu", "x_pu", "tap", "shift_deg", "rating_mva"]
    ].tolist() == pytest.approx(wanted)
    assert net.buses.loc["1", ["shunt_mw", "shunt_mvar"]].tolist() == [1, -2]


@pytest.mark.parametrize(("status", "on"), enumerate(["", "123", "13", "12", "23"]))
def test_three_windings_make_a_star(load, status, on):
    first = [1, 2, 3, "'A'", 1, 1, 1, 0, 0, 2, "''", status]
    net = load(transformer=[first, [0, 0.3, 100, 0, 0.5, 100, 0, 0.4, 100], [1.02], [1], [1]])
    assert net.branches.x_pu.tolist() == pytest.approx([0.1, 0.2, 0.3])
    assert "".join(net.branches.from_bus[net.branches.in_service]) == on
    assert set(net.branches.to_bus) == {"star-1"} and net.buses.in_service["star-1"] == bool(on)


@pytest.mark.parametrize(("mode", "wanted"), [(1, 101), (1, -100), (2, 200)])
def test_a_two_terminal_line_delivers_its_schedule(load, mode, wanted):
    """200 A at 500 kV, through 25 Ω."""
    record = [["'HVDC'", mode, 25, wanted, 500], [1, 2], [2, 2]]
    net = load(dc=record, gen=[generator(33, 1, 0)], load=[[2, "'1'", 1, 1, 1, 130]])
    assert (found := gp.solve(net)).shed_mw == pytest.approx(30)
    assert found.gens.p_mw.sum() == pytest.approx(101)


def test_a_vsc_line_loses_power_either_way(load):
    ends = [
        [1, 1, 1, 200, 1, 500, 2, 0, 150, 0, 1, 30, -40],
        [2, 2, 1, -100, 1, 100, 1, 900, 0, 800, 1, 50, -60],
    ]
    own = load(vsc=[["'VSC'", 1, 4], *ends]).dc_lines.loc["1"]
    assert own.loss_mw == pytest.approx(1.5 + 0.9 + 1) and own.loss_share == 0
    assert own.p_max_mw == -own.p_min_mw == pytest.approx(math.sqrt(3) * 80)
    assert own[["q_from_min_mvar", "q_to_max_mvar"]].tolist() == [-40, 50]


def test_switches_are_branches_and_other_devices_are_named(load):
    switches = [[1, 2, "'@1'", 1e-4, 55, *[0] * 11, status] for status in (1, 0)]
    others = {
        "facts": [["'SVC'", 2, 0, 1], ["'off'", 2, 0, 0]],
        "multi": [["'MT'", 1, 1, 1, 1], [1], [1], [1]],
        "gne": [["'G'", "'MODEL'", 1, 2, 11, 0, 0], [0, 1], [0] * 10, [0]],
        "machine": [[3, "'1'", 1]],
    }
    with pytest.warns(gp.InputWarning) as caught:
        net = load(None, 35, switch=switches, system=["GENERAL, THRSHZ=0.0001"], **others)
    assert net.branches[["rating_mva", "in_service"]].to_numpy().tolist() == [[55, True], [55, False]]
    named = (
        "multi-terminal DC lines (MT)",
        "FACTS devices (SVC)",
        "GNE devices (G)",
        "induction machines (at bus 3)",
    )
    assert [str(own.message).rpartition("not modelled: ")[2] for own in caught] == list(named)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(", ", "  "),
        lambda text: text.replace("'", '"').replace("\n", "\r\n"),
        lambda text: "@!IC,SBASE,REV\n" + text.replace("\n0\n", "\n 0 / the end\n@! I, J\n\n"),
        lambda text: text.removesuffix("Q\n") + "\x1a",
        lambda text: text.replace("0.02, ", "2D-2, "),
    ],
    ids=["blanks", "windows", "comments", "no Q", "exponents"],
)
def test_other_spellings(load, change):
    same(load(random_raw(1, 35)), load(change(random_raw(1, 35))))


def test_a_file_that_is_cut_off_anywhere_is_refused(load):
    text = random_raw(0)
    for end in range(5, text.rindex("5.0"), 23):
        with pytest.raises(gp.InputError, match=r"case\.raw"):
            load(text[:end])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw_text(30), "line 1: revision 30 of PSS/E RAW is not read"),
        (raw_text(36), "line 1: revision 36"),
        ("0, 100 / PSS/E-29.0\n\n\n1\n0\nQ", "revision 29"),
        ("1" + raw_text()[1:], "line 1: IC = 1 marks changes"),
        (random_raw(0, 35).replace(" 35,", " 33,", 1), r"line \d+: "),
        (random_raw(0, 33).replace(" 33,", " 35,", 1), r"line \d+: "),
        (raw_text(), "no buses"),
        (raw_text(bus=BUSES + BUSES[:1]), "line 7: bus 1 is given twice"),
        (raw_text(bus=[[1, "'A", 200]]), "line 4: a quotation mark is not closed"),
        (raw_text(bus=BUSES, load=[[9, "'1'"]]), "line 8: there is no bus 9"),
        (
            raw_text(bus=BUSES, load=[[1, "'1'", 1, 1, 1, "nan"]]),
            "line 8: PL is 'nan', which is not a number",
        ),
        (raw_text(bus=BUSES, branch=[[1, 2, "'1'", 0.01]]), "line 11: this branch record has no X"),
        (
            raw_text(bus=BUSES, transformer=[[1, 2, 0], [0, 0.1], [1]]),
            "line 15: a record is cut off in the transformer",
        ),
        (
            raw_text(bus=BUSES, transformer=[[1, 2, 0, "'1'", 4], [0, 0.1], [1], [1]]),
            "line 12: CW = 4 has no meaning",
        ),
        (raw_text(bus=BUSES).replace("Q", "1, 2, 3"), "revision 33 has no section here"),
        ("0, 100, 33\n\n\n1\n0\n0 / BEGIN GENERATOR DATA\n0\nQ", "line 6: generator data begin where"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_bad_files(load, text, cause):
    with pytest.raises(gp.InputError, match=cause):
        load(text)
