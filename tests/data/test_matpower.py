import math

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import gaspower as gp

pytestmark = pytest.mark.filterwarnings(
    "error::gaspower.errors.InputWarning", "ignore::gaspower.data.plausibility.Doubt"
)
INF = math.inf
END = "mpc.bus_name"


def test_every_table(sample):
    net = gp.load(sample("three_bus.m"))
    assert (net.base_mva, net.coordinates) == (50, "lonlat")
    assert net.buses.demand_mw.to_dict() == {"10": 0, "20": 90, "35": 10, "99": 7}
    assert net.buses.name.tolist() == ["North % 1", "O'Hare", "=1+1", "Isle"]
    assert net.buses.loc["20", ["shunt_mw", "shunt_mvar", "v_min_pu", "x", "y"]].tolist() == [
        2,
        -5,
        0.95,
        -122,
        37.5,
    ]
    assert net.buses.in_service.tolist() == [True, True, True, False]
    assert net.gens.in_service.tolist() == [True, False, False]
    assert net.gens[["cost_2", "cost_1", "cost_0"]].values.tolist() == [[0.5, 20, 7], [0, 0, 0], [0, 4, 1]]
    assert net.gens.cost_points["2"] == "0 0; 10 100; 20 300"
    columns = ["tap", "shift_deg", "angle_min_deg", "angle_max_deg", "transformer", "in_service"]
    assert net.branches[columns].values.tolist() == [
        [1, 0, -INF, INF, False, True],
        [0.98, 5, -INF, 30, True, True],
        [1, 0, 0, 20, False, False],
        [1, 0, -15, INF, False, False],
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (END, f"mpc.bus(:, 30) = 1;\n{END}", "line 27: .* is MATLAB code.*index 30"),
        (END, f"mpc = scale_load(2, mpc);\n{END}", "line 27: .* is MATLAB code"),
        ("9 0];", "9 0] * 2;", "line 15: .* is MATLAB code"),
        ("baseMVA = 50", "baseMVA = 50/x", "line 4: .*x is not known"),
        ("90   30", "90", "line 10: this row has 12 values"),
        ("90   30", "90,5 30", "line 10: .*decimal commas"),
        ("90   30", "NaN 30", "line 10: bus pd is NaN"),
        ("20  35  0 ", "20  36  0 ", "line 18: branches, id 2: to_bus 36 is not in buses"),
        ("2  0  0  2  4", "2  0  0  9  4", "line 25: .*9 values"),
        ("-121.0];", "-121.0", "line 29: this table is never closed"),
    ],
)
def test_mistakes_name_their_line(sample, old, new, message):
    with pytest.raises(gp.InputError, match=message):
        gp.load(sample("three_bus.m", (old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (END, f"mpc.storage = [10 20 1];\n{END}", "not modelled: storage"),
        (END, f"mpc.if.map = [1 2];\n{END}", "not modelled: interface limits"),
        ("1 200 10;", "1 0 -10;", "dispatchable loads"),
        ("10  100  20", "10  200  20", "gens 2 are not convex"),
        ("2  0  0  2  4", "2  0  0  5  4", "above the third power"),
    ],
)
def test_what_is_not_modelled_is_named(sample, old, new, message):
    with pytest.warns(gp.InputWarning, match=message):
        gp.load(sample("three_bus.m", (old, new)))


def test_a_dict_and_a_mat_file_give_the_same_case(tmp_path):
    case = pytest.importorskip("pypower.api").case24_ieee_rts()
    before = case["branch"].copy()
    savemat(tmp_path / "rts.mat", {"mpc": case}, do_compression=True)
    net = gp.load(case)
    assert gp.load(tmp_path / "rts.mat") == net
    assert net.branches.x_pu.equals(gp.load("rts79").branches.x_pu)
    assert np.array_equal(case["branch"], before)


def test_bad_mat_files(tmp_path, monkeypatch):
    path = tmp_path / "bad.mat"
    path.write_bytes(b"not a MAT file" * 20)
    with pytest.raises(gp.InputError, match="cannot be read as a MAT file"):
        gp.load(path)
    savemat(path, {"zeros": np.zeros(2**18)}, do_compression=True)
    monkeypatch.setattr("gaspower.data.formats.mat_file.MAX_BYTES", 2**20)
    with pytest.raises(gp.InputError, match="limit of 1 MB"):
        gp.load(path)


def test_start_and_stop_costs_are_read_and_paid(tmp_path):
    (tmp_path / "starts.m").write_text(
        "function mpc = starts\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 80 0 0 0 1 1 0 110 1 1.1 0.9];\nmpc.branch = [];\n"
        "mpc.gen = [1 0 0 99 -99 1 100 1 100 40; 1 0 0 99 -99 1 100 1 100 0];\n"
        "mpc.gencost = [2 5000 7 2 10 0; 2 0 0 2 30 0];\n"
    )
    net, loads = gp.load(tmp_path / "starts.m"), pd.DataFrame({"hour": [0, 1], "bus:1": [10, 80]})
    assert list(net.gens.loc["1", ["start_cost", "stop_cost"]]) == [5000, 7]
    assert gp.schedule(net, profiles=loads, objective="cost", commitment=True).objective == pytest.approx(
        2700
    )
