import copy
import importlib
import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gaspower as gp

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in ((4, 110), (7, 20), (8, 20), (12, 20), (13, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1, in_service=index != 13)
    pp.create_ext_grid(net, 4, vm_pu=1.02)
    pp.create_transformer(net, 4, 7, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_switch(net, 7, 8, "b")
    for in_service in (False, True):
        pp.create_line(net, 8, 12, 6.0, "NA2XS2Y 1x240 RM/25 12/20 kV", in_service=in_service)
    pp.create_load(net, 12, 10, 2, scaling=0.8)
    pp.create_load(net, 13, 5)
    pp.create_sgen(net, 12, 1.5)
    pp.create_shunt(net, 8, -1.0)
    pp.create_poly_cost(net, 0, "ext_grid", 1.0)
    return net


def test_ac_flow_matches_pandapower(net):
    case = gp.load(net)
    assert net.res_bus.empty
    assert case.loads.demand_mw.to_dict() == {"bus:12": 8.0}
    assert case.branches.in_service.tolist() == [False, True, True]
    assert case.branches.rating_mva.tolist() == pytest.approx([0.421 * 20 * 3**0.5] * 2 + [25])
    pp.runpp(net, numba=False)
    result = gp.solve(case, power="ac", objective="cost")
    assert result.objective == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-5)


def test_json_is_read_without_importing_what_it_names(net, tmp_path):
    content = json.loads(pp.to_json(net))
    content["_object"]["extra"] = {"_module": "no_such_module", "_class": "Thing", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(content))
    assert gp.load(tmp_path / "net.json") == gp.load(net)


@pytest.mark.parametrize("priced", [True, False])
def test_dc_lines_endless_storage_and_injections_cost_what_they_do_in_pandapower(priced):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line(net, 1, 2, 20, "149-AL1/24-ST1A 110.0", max_loading_percent=100)
    for bus in (0, 1):
        pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=200)
    pp.create_loads(net, [2, 2], [60, -10], [5, 1])
    pp.create_sgen(net, 2, 4, 2)
    rates = {"min_p_mw": -5, "max_p_mw": 5, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, 2, 0, float("inf"), controllable=True, **rates)
    limits = {f"{side}_q_{end}_mvar": q for side, q in (("min", -9), ("max", 9)) for end in ("from", "to")}
    pp.create_dcline(net, 0, 1, 10, 4, 0.5, 1, 1, max_p_mw=30, **limits)
    for element, kind, price in [
        (0, "ext_grid", 10),
        (1, "ext_grid", 50),
        (0, "dcline", 2),
        (0, "storage", -20),
    ] * priced:
        pp.create_poly_cost(net, element, kind, price)
    for run, power in ((pp.rundcopp, "dc"), (pp.runopp, "ac")):
        run(net)
        assert gp.solve(gp.load(net), objective="cost", power=power).objective == pytest.approx(
            net.res_cost, rel=1e-4
        )


@pytest.mark.parametrize(
    "name",
    ["case9", "case33bw", "create_cigre_network_lv", "create_cigre_network_hv", "simple_mv_open_ring_net"],
)
def test_its_own_networks_agree(name):
    row = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "others_cases.py")["against_pandapower"](
        getattr(importlib.import_module("pandapower.networks"), name)()
    )
    assert (row["ac_shed_mw"], row["dc_cost"]) == pytest.approx((0, row["their_cost"]), rel=1e-4, abs=1e-5)


def test_an_unknown_field_is_named():
    net = pp.create_empty_network()
    pp.create_bus(net, 110, derating=0.5)
    with pytest.warns(gp.InputWarning, match=r"columns of bus \(derating\)"):
        gp.load(net)


@pytest.fixture
def feeder(_feeder):
    return copy.deepcopy(_feeder)


@pytest.fixture(scope="module")
def _feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 10)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=1)
    pp.create_line_from_parameters(net, 0, 1, 3, 0.2, 0.1, 250, 1)
    pp.create_load(net, 1, 4)
    return net


def reloaded(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return gp.load(folder / "net.json")


def test_storage_is_a_battery_and_idles_in_a_steady_state(feeder):
    pp.create_storage(feeder, 1, 0, 10, soc_percent=30, controllable=True, min_p_mw=-5, max_p_mw=2)
    with pytest.warns(gp.InputWarning, match="storage in a steady state: it is idle"):
        net = gp.load(feeder)
    assert (len(net.gens), gp.solve(net).shed_mw) == (1, pytest.approx(3))
    assert net.batteries.loc["0", ["charge_max_mw", "discharge_max_mw"]].tolist() == [2, 5]
    assert gp.schedule(net, hours=3).energy_not_served_mwh == pytest.approx(3 * 3 - 3)


def test_a_controllable_generator_without_a_maximum_is_unlimited(feeder):
    pp.create_gen(feeder, 1, 0.5, controllable=True)
    with pytest.warns(gp.InputWarning, match="unlimited, as in its OPF: gen 0"):
        net = gp.load(feeder)
    assert (net.gens.p_max_mw["2"], gp.solve(net).shed_mw) == (np.inf, pytest.approx(0))


def test_two_connected_external_grids_are_named(feeder):
    pp.create_ext_grid(feeder, 1)
    with pytest.warns(gp.InputWarning, match="several reference buses"):
        gp.load(feeder)


def test_elements_out_of_service_need_no_physics(feeder):
    pp.create_line_from_parameters(feeder, 0, 1, 0, np.nan, np.nan, 0, -1, in_service=False)
    pp.create_transformer_from_parameters(feeder, 0, 1, 0, 0, 10, 5, 0, 0, 0, in_service=False)
    feeder.trafo["df"] = 0.0
    pp.create_impedance(feeder, 0, 1, np.nan, np.nan, 0, in_service=False)
    pp.create_shunt(feeder, 1, np.nan, in_service=False)
    pp.create_gen(feeder, 1, np.nan, min_p_mw=3, max_p_mw=1, in_service=False)
    pp.create_load(feeder, pp.create_bus(feeder, 0, in_service=False), np.nan)
    assert gp.solve(feeder).shed_mw == pytest.approx(3)


def test_numpy_numbers_in_json_keep_their_values(feeder, tmp_path):
    feeder.f_hz, feeder.sn_mva = np.float32(60), np.int64(25)
    feeder.load["scaling"] = pd.Series([np.float32(0.5)], dtype=object)
    feeder.line["in_service"] = pd.Series([np.bool_(True)], dtype=object)
    net = reloaded(feeder, tmp_path)
    assert (net.base_mva, net.buses.demand_mw.sum()) == (25, 2)
    assert net.branches.b_pu.iloc[0] == pytest.approx(2 * np.pi * 60 * 750e-9 * 10**2 / 25)


@pytest.mark.parametrize(("curve", "percent"), [("Characteristic", 8.5), ("SplineCharacteristic", 8.25)])
def test_an_impedance_follows_its_tap_in_json(feeder, tmp_path, curve, percent):
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 1, "tap_step_percent": 0}
    pp.create_transformer_from_parameters(feeder, 0, 1, 1, 10, 10, 0, 6, 0, 0, **taps)
    made = getattr(importlib.import_module("pandapower.control"), curve)(
        feeder, np.arange(-2, 3, 2), [6, 7, 10]
    )
    feeder.trafo = feeder.trafo.drop(columns="tap_dependency_table", errors="ignore")
    feeder.trafo = feeder.trafo.assign(tap_dependent_impedance=True, vk_percent_characteristic=made.index)
    feeder.version = feeder.format_version = "2.14.0"
    assert reloaded(feeder, tmp_path).branches.x_pu["2"] == pytest.approx(percent / 100)


@pytest.mark.parametrize("version", [1.2, 1.6])
def test_a_file_of_version_1_is_read_in_kw(tmp_path, version):
    def table(**columns):
        frame = pd.DataFrame(columns).assign(in_service=True)
        if version < 1.6:
            return json.loads(frame.to_json())
        return {"_class": "DataFrame", "_object": frame.to_json(orient="split")}

    unit = {"bus": [0], "q_kvar": 0.0, "scaling": 1.0, "type": None}
    content = {"version": version, "f_hz": 50, "bus": table(vn_kv=[0.4], type="b", name="x")}
    content |= {"load": table(**unit, p_kw=90.0), "sgen": table(**unit, p_kw=-30.0)}
    content |= {name: table(p_kw=[], q_kvar=[]) for name in ("gen", "storage")}
    content |= {"ext_grid": table(bus=[0], vm_pu=1.0, min_p_kw=-50.0, max_p_kw=0.0), "line": {}}
    (tmp_path / "old.json").write_text(json.dumps(content))
    assert gp.solve(tmp_path / "old.json").shed_mw == pytest.approx(0.09 - 0.03 - 0.05)
