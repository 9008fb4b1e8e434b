import json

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


def test_dc_lines_are_named():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_dcline(net, 0, 1, 10, 0, 0, 1, 1)
    with pytest.warns(gp.InputWarning, match="not modelled: DC lines"):
        gp.load(net)
