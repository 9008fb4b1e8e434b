import copy
import json
import math
import sys
import warnings
from types import SimpleNamespace

import pandas as pd
import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")

ON = {"in_service": True}
DEFAULTS = {
    "junction": ON | {"pn_bar": 10.0, "tfluid_k": 283.15, "height_m": 0.0},
    "pipe": ON
    | {"length_km": 2, "inner_diameter_mm": 100, "k_mm": 0.1, "loss_coefficient": 0, "sections": 1},
    "valve": {"et": "ju", "inner_diameter_mm": 50, "opened": True, "loss_coefficient": 0},
    "press_control": ON | {"control_active": True, "loss_coefficient": 0},
    "flow_control": ON | {"control_active": True},
    "ext_grid": ON | {"junction": 0, "p_bar": 10.0, "t_k": 283.15, "type": "pt"},
    "mass_storage": ON
    | {"scaling": 1, "init_m_stored_kg": 500, "min_m_stored_kg": 0, "max_m_stored_kg": 1800},
    "sink": ON | {"scaling": 1},
    "source": ON | {"scaling": 1},
}


def arc(start, end, **more):
    return {"from_junction": start, "to_junction": end} | more


def unit(junction, kg_s, **more):
    return {"junction": junction, "mdot_kg_per_s": kg_s} | more


LINE = {"junction": [{}, {}], "pipe": [arc(0, 1)], "ext_grid": [{}], "sink": [unit(1, 0.4)]}
TOWN = {
    "junction": [{"height_m": m} for m in (300, 380, 340, 340, 340, 250, 250, 290)],
    "pipe": [
        arc(0, 1, loss_coefficient=30, sections=3),
        arc(2, 1, k_mm=1),
        arc(0, 2, length_km=5),
        arc(3, 5),
        arc(6, 7, length_km=0.5),
        arc(0, 5, in_service=False),
    ],
    "valve": [
        {"junction": 3, "element": 4, "loss_coefficient": 8},
        {"junction": 0, "element": 2, "et": "pi", "loss_coefficient": 4},
        {"junction": 1, "element": 4, "opened": False},
    ],
    "compressor": [arc(2, 3, pressure_ratio=1.3)],
    "press_control": [arc(5, 6, controlled_junction=6, controlled_p_bar=0.1)],
    "flow_control": [arc(4, 1, controlled_mdot_kg_per_s=0.05)],
    "ext_grid": [{"t_k": 300}],
    "sink": [unit(4, 0.5, scaling=0.5), unit(5, 0.3), unit(7, 0.05), unit(1, 9, in_service=False)],
    "source": [unit(2, 0.04)],
    "mass_storage": [unit(1, 0.1)],
}
#: By pandapipes 0.18, in bar gauge.
TOWN_BAR = {
    "nikuradse": [10.0, 9.38943, 8.74797, 11.66428, 11.563, 11.30408, 0.1, 0.07427],
    "colebrook": [10.0, 9.37105, 8.72208, 11.63063, 11.52907, 11.25665, 0.1, 0.07059],
    "swamee-jain": [10.0, 9.36712, 8.71455, 11.62084, 11.5192, 11.24333, 0.1, 0.07036],
}


def stored(kind, content):
    return {"_module": "no_such_module", "_class": kind, "_object": json.dumps(content)}


def table(rows):
    frame = pd.DataFrame(rows)
    return stored("DataFrame", json.loads(frame.to_json(orient="split", double_precision=15)))


def fluid(density=0.75, hhv=14.62197, **more):
    properties = {
        "density": stored("FluidPropertyConstant", {"value": density}),
        "viscosity": stored("FluidPropertyInterExtra", {"x": [270, 280], "y": [1.0e-5, 1.04e-5]}),
        "compressibility": stored("FluidPropertyLinear", {"slope": -0.002, "offset": 1}),
    }
    properties |= {"hhv": stored("FluidPropertyConstant", {"value": hhv})} if hhv else {}
    return stored("Fluid", {"name": "test gas", "is_gas": True, "all_properties": properties} | more)


def filled(name, rows):
    return [DEFAULTS.get(name, {} if name.endswith("geodata") else ON) | row for row in rows]


def pipenet(tables=LINE, **more):
    content = {"format_version": "0.17.0", "fluid": fluid()} | tables | more
    for name, rows in content.items():
        if isinstance(rows, list) and name != "component_list":
            content[name] = table(filled(name, rows))
    return {"_class": "pandapipesNet", "_object": content}


@pytest.fixture
def load(tmp_path):
    def load(content):
        (path := tmp_path / "net.json").write_text(json.dumps(content))
        return gp.load(path)

    return load


def gauge(net):
    air = 1.01325 * (1 - 0.0065 * net.junctions.elevation_m / 288.15) ** 5.255
    return gp.simulate(net).junctions.pressure - air


@pytest.mark.parametrize("model", TOWN_BAR)
def test_the_pressures_are_those_of_pandapipes(load, model):
    net = load(pipenet(TOWN, user_pf_options={"friction_model": model}))
    assert gauge(net).iloc[:8].tolist() == pytest.approx(TOWN_BAR[model], rel=1e-3)
    assert "no_such_module" not in sys.modules


def test_each_component_has_its_row(load, tmp_path):
    with pytest.warns(gp.InputWarning, match=r"fixed flows.*\(flow_control 0\)"):
        net = load(pipenet(TOWN))
    assert net.demands.flow.to_dict() == {"0": 0.25, "1": 0.3, "2": 0.05, "3": 9, "mass_storage-0": 0.1}
    assert net.supplies.flow_max.to_dict() == {"ext_grid-0": math.inf, "source-0": 0.04}
    assert net.pipes.from_junction["2"] == net.resistors.to_junction["valve-1"] == "valve-1"
    assert net.valves.in_service.to_dict() == {"2": False}
    assert net.regulators.flow_max.to_dict() == {"press_control-0": math.inf, "flow_control-0": 0.05}
    assert net.gas.mw_per_flow == pytest.approx(3.6 * 14.62197)
    assert gp.simulate(net).regulators.flow["flow_control-0"] == pytest.approx(0.05, rel=0.01)
    assert gp.solve(net).gas_shed_mw == pytest.approx(0, abs=1e-6)
    gp.save(net, tmp_path / "case")
    assert gp.load(tmp_path / "case") == net


def test_the_older_layout_is_the_same_net(load):
    valve = {"diameter_m": 0.05, "opened": True, "loss_coefficient": 8, "in_service": False}
    pipe = DEFAULTS["pipe"] | arc(0, 1, diameter_m=0.1)
    del pipe["inner_diameter_mm"]
    tables = LINE | {"junction": [{}] * 3, "sink": [unit(2, 0.4)]}
    old = pipenet(tables, pipe=table([pipe]), valve=table([arc(1, 2) | valve]), format_version="0.8.0")
    assert load(old) == load(pipenet(tables, valve=[{"junction": 1, "element": 2, "loss_coefficient": 8}]))


def test_a_live_net_is_read_and_left_alone(load):
    curves = {"density": lambda _: 0.75, "viscosity": lambda k: 1e-5 + 4e-8 * (k - 270)}
    curves |= {"compressibility": lambda bar: 1 - 0.002 * bar, "hhv": lambda _: 14.62197}
    properties = {name: SimpleNamespace(get_at_value=curve) for name, curve in curves.items()}
    live = type("pandapipesNet", (dict,), {})({n: pd.DataFrame(filled(n, rows)) for n, rows in TOWN.items()})
    before = copy.deepcopy(live)
    live |= {"version": "0.7.0", "fluid": SimpleNamespace(name="x", is_gas=True, all_properties=properties)}
    assert gp.load(live).pipes.k.tolist() == pytest.approx(load(pipenet(TOWN)).pipes.k.tolist())
    assert all(live[name].equals(frame) for name, frame in before.items())


def test_an_idle_pipe_is_not_choked(load):
    net = load(pipenet(junction=[{}] * 3, pipe=[arc(0, 1), arc(0, 2)]))
    assert net.pipes.k["1"] == pytest.approx(net.pipes.k["0"], rel=0.02)


def test_a_pump_and_a_remote_controller_keep_their_working_point(load):
    curve = {"pump": {"P": stored("PumpStdType", {"reg_par": [-0.01, 4]})}}
    net = load(pipenet(pipe=[], pump=[arc(0, 1, std_type="P")], std_types=curve))
    m3_h = 3600 * 0.4 / 0.75 * (1.01325 / 11.01325) * (283.15 / 273.15) * (1 - 0.002 * 11.01325)
    assert gauge(net)["1"] == pytest.approx(14 - 0.01 * m3_h)
    remote = [arc(0, 2, controlled_junction=1, controlled_p_bar=4)]
    assert gauge(load(pipenet(junction=[{}] * 3, pipe=[arc(2, 1)], press_control=remote)))[
        "1"
    ] == pytest.approx(4)


def test_idle_storage_is_a_store(load):
    row = load(pipenet(mass_storage=[unit(1, 0)])).storages.loc["0"]
    assert row[["stock_t", "stock_max_t", "draw_max"]].tolist() == [0.5, 1.8, 0.5]


@pytest.mark.parametrize(
    ("far", "coordinates", "x"),
    [(1900, "km", 1.9), (1.9, "km", 1.9), (0.017, "lonlat", 0.017), (50, "km", None)],
)
def test_the_pipe_lengths_tell_the_unit_of_geodata(load, far, coordinates, x):
    places = [{"x": 0, "y": 0}, {"x": far, "y": 0}]
    net = load(pipenet(junction_geodata=places, pipe_geodata=[{"coords": [[0, 0], [far, far], [far, 0]]}]))
    assert (net.coordinates, net.pipes.route["0"]) == (coordinates, f"{x} {x}" if x else "")
    assert net.junctions.x["1"] == x if x else net.junctions.x.isna().all()


def test_a_plain_net_gets_no_warning(load):
    with warnings.catch_warnings(action="error"):
        load(pipenet())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"res_junction": table({"p_bar": [10, 9]})}, "res_junction has 9 bar at junction 1.*nikuradse"),
        ({"user_pf_options": {"mode": "sequential"}}, "heat transfer"),
        ({"sink": [unit(1, 50)]}, "no steady flow serves its loads"),
        ({"sink": [unit(1, None)]}, "sink 0 has no mdot_kg_per_s"),
        ({"sink": [unit(1, 0.4, owner="x")]}, r"columns of sink \(owner\)"),
        ({"source": [unit(1, 1)]}, "junctions 0 take gas in"),
        ({"ext_grid": []}, "no external grid holds a pressure"),
        ({"junction": [{}, {"in_service": False}]}, "junctions 1 are in service"),
        ({"junction": [{}] * 3, "source": [unit(2, 1)]}, "no external grid reaches junctions 2"),
        ({"fluid": fluid(hhv=None)}, "no heating value"),
        ({"controller": [{"object": stored("ConstControl", {})}]}, "controllers"),
        ({"pipe": [arc(0, 1, inner_diameter_mm=10)], "sink": [unit(1, 1.5e-4)]}, "laminar flow"),
    ],
)
def test_what_differs_is_named(load, change, words):
    with pytest.warns(gp.InputWarning, match=f"net.json: .*{words}"):
        load(pipenet(**change))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": "1.0.0"}, ": its format version is 1.0.0"),
        ({"fluid": fluid(is_gas=False, name="water")}, ": the fluid water is a liquid"),
        ({"fluid": None}, ": the net has no fluid"),
        ({"fluid": fluid(density=0)}, ", fluid test gas: density must be above 0"),
        ({"heat_exchanger": [arc(0, 1)]}, ", heat_exchanger 0: heat nets are not read"),
        ({"turbine": [arc(0, 1)]}, ", turbine 0: unknown component"),
        ({"component_list": [stored("LeakyPipe", {})]}, ": unknown component LeakyPipe"),
        ({"component_list": [stored("Valve", {})]}, ": the table valve is missing"),
        ({"user_pf_options": {"friction_model": "haaland"}}, ": unknown friction_model"),
        ({"sink": table([{"junction": 1}])}, ": the table sink lacks the columns mdot_kg_per_s"),
        ({"sink": [unit(7, 1)]}, ", sink 0: junction is 7, but must be the index of a junction"),
        ({"sink": [unit(1, "1,5")]}, ", sink 0: mdot_kg_per_s is '1,5', but must be a number"),
        ({"sink": [unit(1, 1, in_service="no")]}, ", sink 0: in_service is 'no', but must be true or false"),
        ({"pipe": [arc(0, 1, length_km=None)]}, ", pipe 0: length_km is empty"),
        ({"pipe": [arc(0, 1, inner_diameter_mm=0)]}, ", pipe 0: inner_diameter_mm is 0, but must be above 0"),
        ({"pipe": [arc(0, 1, inner_diameter_mm=0.1)]}, ", pipe 0: k_mm 0.1 is no less than"),
        ({"pump": [arc(0, 1, std_type="P9")]}, ", pump 0: unknown std_type 'P9'"),
        ({"pipe": stored("DataFrame", {"columns": []})}, ", pipe: this entry is damaged"),
        ({"pipe": {"_class": "DataFrame", "_object": '{"columns": ['}}, ", pipe: not valid JSON"),
    ],
)
def test_a_fault_gets_one_message(load, change, words):
    with pytest.raises(gp.InputError, match=f"net.json{words}"):
        load(pipenet(**change))


def test_a_cut_off_file_is_refused(tmp_path):
    (path := tmp_path / "net.json").write_text(json.dumps(pipenet())[:-200])
    with pytest.raises(gp.InputError, match=r"net\.json: not valid JSON"):
        gp.load(path)


def multinet(nets, **controllers):
    rows = [ON | {"object": stored(kind, fields)} for kind, fields in controllers.items()]
    return {"_class": "MultiNet", "_object": {"nets": nets, "controller": table(rows)}}


def test_two_gases_keep_their_energy_and_their_pressures(load):
    light = LINE | {"fluid": fluid(0.09, 39.4), "junction": [{}, {"height_m": 400}], "sink": [unit(1, 0.1)]}
    nets = {"a": pipenet(), "b": pipenet(light, source=[unit(1, 0)])}
    ends = {"name_net_from": "a", "name_net_to": "b", "element_index_from": 0, "element_index_to": 0}
    net = load(multinet(nets, GasToGasConversion=ends | {"efficiency": 0.7}))
    row, mw = net.converters.loc["0"], 0.4 * 3.6 * 14.62197
    assert (net.gas.flow_unit, row.input, row.output) == ("MW", "junction:a-1", "junction:b-1")
    assert (row.capacity_mw, net.supplies.flow_set["b-source-0"]) == pytest.approx((mw, 0.7 * mw))
    assert net.demands.flow[net.demands.in_service].to_dict() == pytest.approx({"b-0": 0.36 * 39.4})
    both, alone = (gp.simulate(load(own)) for own in (multinet(nets), nets["b"]))
    assert both.junctions.pressure["b-1"] == pytest.approx(alone.junctions.pressure["1"], rel=1e-4)


@pytest.fixture(scope="module")
def nets():
    pp = pytest.importorskip("pandapower")
    if not pd.__version__.startswith("2."):
        pytest.skip("pandapower needs pandas 2")
    power = pp.create_empty_network()
    pp.create_buses(power, 2, 20, index=[4, 7])
    pp.create_switch(power, 4, 7, "b")
    pp.create_ext_grid(power, 4)
    pp.create_loads(power, [7, 7], [50, 8])
    pp.create_sgen(power, 7, 4)
    return {"power": json.loads(pp.to_json(power)), "gas": pipenet(sink=[unit(1, 0.5)], source=[unit(1, 0)])}


ENDS = {"name_net_power": "power", "name_net_gas": "gas", "elm_idx_power": 0, "elm_idx_gas": 0}


def test_controllers_become_converters_and_plants(load, nets):
    p2g, g2p = ENDS | {"efficiency": 0.5}, ENDS | {"efficiency": 0.4, "elm_idx_gas": [0]}
    net = load(multinet(nets, P2GControlMultiEnergy=p2g, G2PControlMultiEnergy=g2p))
    assert net.converters.loc["0", ["input", "output", "capacity_mw"]].tolist() == ["bus:4", "junction:1", 50]
    assert net.supplies.flow_set["source-0"] == pytest.approx(0.474932, rel=1e-5)
    assert net.gens.p_set_mw[net.plants.gen["1"]] == pytest.approx(10.52782, rel=1e-5)
    assert (net.buses.demand_mw["4"], len(net.demands), net.plants.fuel_1["1"]) == (8, 0, 2.5)


def test_power_may_lead_a_plant(load, nets):
    net = load(multinet(nets, G2PControlMultiEnergy=ENDS | {"efficiency": 0.4, "el_power_led": True}))
    assert gp.simulate(net).pipes.flow["0"] == pytest.approx(4 / 0.4 / (3.6 * 14.62197))


@pytest.mark.parametrize(
    ("controllers", "words"),
    [
        ({"Mine": {}}, "unknown controller 'Mine'"),
        (
            {"P2GControlMultiEnergy": ENDS | {"efficiency": 1, "elm_idx_gas": 3}},
            "the net gas has no source 3",
        ),
        ({"P2GControlMultiEnergy": ENDS | {"efficiency": 0}}, "efficiency must be a number above 0"),
    ],
)
def test_a_faulty_controller_is_named(load, nets, controllers, words):
    with pytest.raises(gp.InputError, match=f"net.json, controller 0: {words}"):
        load(multinet(nets, **controllers))
