import importlib
import json
import runpy
from pathlib import Path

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
def test_dc_lines_storage_and_injections_cost_what_they_do_in_pandapower(priced):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line(net, 1, 2, 20, "149-AL1/24-ST1A 110.0", max_loading_percent=100)
    for bus in (0, 1):
        pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=200)
    pp.create_loads(net, [2, 2], [60, -10], [5, 1])
    pp.create_sgen(net, 2, 4, 2)
    pp.create_storage(net, 2, 0, 10, controllable=True, min_p_mw=-5, max_p_mw=5, min_q_mvar=0, max_q_mvar=0)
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
