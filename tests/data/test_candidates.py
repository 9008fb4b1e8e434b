import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
GRID = """function mpc = two
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 150 0];
mpc.branch = [1 2 0 0.1 0 50 0 0 0 0 1 -360 360];
%column_names% length
mpc.branch_data = [12];
%column_names% construction_cost f_bus t_bus br_r br_x br_b rate_a tap shift br_status angmin angmax
mpc.ne_branch = [
7 1 2 0 0.2 0 40 0 0 1 -30 30;
3 1 2 0 0.1 0 90 0 0 0 -30 30;
];
"""
GAS = """function mgc = two
mgc.units = 'si';
mgc.junction = [1 0 7e6 0 0 1; 2 3e6 7e6 0 0 1];
mgc.pipe = [1 1 2 0.3 50000 0.01 0 7e6 1];
mgc.receipt = [1 1 0 100 0 1 1];
mgc.delivery = [1 2 0 40 40 0 1];
mgc.ne_pipe = [1 1 2 0.3 50000 0.01 0 7e6 1 11; 5 1 2 0.3 0 0.01 0 6e6 1 99];
mgc.ne_compressor = [4 1 2 1 2 1e100 0 600 0 7e6 0 7e6 1 1500 0 1];
"""


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
def test_they_are_read_joined_and_kept(tmp_path, cli, target):
    files = written(tmp_path, "grid.m", GRID), written(tmp_path, "gas.m", GAS)
    code, _, warned = cli("convert", *files, "--to", tmp_path / target)
    net = gp.load(tmp_path / target)
    costs = {"branch:2": 7, "pipe:ne-1": 11, "short_pipe:pipe-5": 99, "compressor:4": 1500}
    assert code == 0 and net.candidates.cost.to_dict() == costs and net == gp.load(*files)
    assert "pressure limits of candidates, beyond those of their ends (5)" in warned
    assert net.branches.x_pu.tolist() == [0.1, 0.2, 0.1] and net.branches.length_km["1"] == 12
    assert net.junctions.p_max.tolist() == [70, 70] and not net.compressors.two_way["4"]


def test_other_commands_take_them_as_not_built(tmp_path):
    net = gp.load(written(tmp_path, "grid.m", GRID))
    net.branches["unavailability"] = 0.1
    assert gp.solve(net).branches.index.tolist() == ["1"] and gp.solve(net).shed_mw == pytest.approx(30)
    assert gp.schedule(net, hours=2).energy_not_served_mwh == pytest.approx(60)
    assert gp.assess(net, "random", workers=0).components.index.tolist() == ["branch:1"]
    assert gp.worst(net, 1, kinds=["branch"], workers=0).out == ["branch:1"]


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (GRID, "7 1 2 0", "7 1 9 0", r"line 10: branches, id 2: to_bus 9 is not in buses"),
        (GRID, "7 1 2 0", "NaN 1 2 0", r"line 10: construction_cost is NaN"),
        (GRID, "7 1 2 0", "-7 1 2 0", r"line 10: candidates, id branch:2: cost -7 must be at least 0"),
        (GRID, "% construction_cost", "% price", r"line 10: ne_branch has no construction_cost"),
        (GAS, " 1 1500 0 1]", " 1]", r"line 8: construction_cost is missing"),
        (GAS, "[4 1 2", "[4 1 8", r"line 8: compressors, id 4: to_junction 8 is not in junctions"),
        (GAS, "ne_pipe = [1 1 2 0.3", "ne_pipe = [1 1 2 0", r"line 7: diameter must be a number above 0"),
    ],
)
def test_a_bad_row_of_a_file(tmp_path, text, old, new, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.load(written(tmp_path, "bad.m", text.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"id": "gen:6"}, "candidates, id gen:6: it has no cost"),
        ({"id": "gen:9", "cost": 1}, "gen 9 is not in gens"),
        ({"id": "gen:1", "cost": 1}, "it is built already"),
        ({"id": "bus:port", "cost": 1}, "KIND is one of branch, gen"),
        ({"id": "pipe:3", "size_cost": 1}, "the size of this pipe cannot be chosen"),
        ({"id": "gen:6", "size_cost": 1, "size_min": 300}, "size_min 300 is above its p_max_mw of 240"),
    ],
)
def test_a_bad_candidate(row, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.load("corridor").copy(candidates=[row])


def test_an_older_case_keeps_its_own_file_of_that_name(tmp_path):
    gp.save("chp4", tmp_path)
    mine = written(tmp_path, "candidates.csv", "id,cost\nnorth site,4\n")
    with pytest.warns(gp.InputWarning, match="was not read"):
        gp.save(gp.load(tmp_path), tmp_path)
    assert mine.exists()
