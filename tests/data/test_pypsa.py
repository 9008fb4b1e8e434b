"""PyPSA's networks. Costs are worked out by hand, or are those of PyPSA 1.4."""

import sys
import warnings
from pathlib import Path

import pytest

import gaspower as gp

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore:.*(are extendable|no greatest size|an island)")
TOWN = {
    "buses": "name\nA",
    "snapshots": ",snapshot,objective,stores,generators\n0,a,2,2,2\n1,b,2,2,2",
    "loads": "name,bus\nlamp,A",
    "loads-p_set": ",lamp\n0,10\n1,50",
    "generators": "name,bus,p_nom,marginal_cost,carrier,efficiency\nOld Coal,A,30,10,coal,0.5\n"
    "oil,A,99,100,,1",
}
PLAIN = 2 * (10 * 10 + 30 * 10 + 20 * 100)


@pytest.fixture
def folder(tmp_path):
    def write(**changes):
        for name, text in (TOWN | {name.replace("__", "-"): own for name, own in changes.items()}).items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        return tmp_path

    return write


def cost(case, **options):
    day = gp.schedule(case, objective="cost", **options)
    assert day.status == "optimal" and day.residual < 1e-6
    return day.objective


@pytest.mark.parametrize(
    ("name", "total", "running"),
    [("ac-dc-meshed", 18_441_021.4778, 9_180.7875), ("storage-hvdc", 15_881_838.6059, 33_533.4786)],
)
def test_pypsas_examples(shared_data, name, total, running):
    net = gp.load(shared_data / "pypsa" / name)
    assert gp.load(shared_data / "pypsa" / f"{name}.nc").gens.cost_1.tolist() == pytest.approx(
        net.gens.cost_1.tolist()
    )
    plan = gp.expand(net, objective="total")
    assert plan.status == "optimal" and plan.objective == pytest.approx(total, rel=1e-8)
    assert cost(plan.net) == pytest.approx(running, rel=1e-6)


def test_snapshots_are_periods_of_their_weighting(folder, tmp_path_factory):
    net = gp.load(folder())
    assert net.gens.name.to_dict() == {"Old_Coal": "Old Coal", "oil": ""}
    assert cost(net) == pytest.approx(PLAIN) and gp.solve(net, objective="cost").objective == pytest.approx(
        100
    )
    assert gp.schedule(net, "gen:oil@3").energy_not_served_mwh == pytest.approx(20)
    uneven = folder(snapshots="snapshot,objective,stores,generators\na,10,1,10\nb,3,5,3")
    gp.save(uneven, saved := tmp_path_factory.mktemp("saved"))
    assert cost(saved) == pytest.approx(10 * 100 + 3 * 2300)
    assert gp.schedule(saved, "gen:oil").energy_not_served_mwh == pytest.approx(5 * 20)


@pytest.mark.parametrize(
    ("columns", "cells", "saving"),
    [
        ("efficiency_store", 0.5, 10 * 100 - 20 * 10),
        ("standing_loss", 0.1, 0.81 * 20 * 100 - 20 * 10),
        ("state_of_charge_initial,standing_loss", "40,0.1", 0.81 * 20 * 100),
        ("inflow", 8, 20 * 100 - 4 * 10),
        ("marginal_cost", 40, 20 * (100 - 10 - 40)),
        ("cyclic_state_of_charge,state_of_charge_initial", "True,40", 20 * (100 - 10)),
    ],
)
def test_storage_units(folder, columns, cells, saving):
    """Each saving is for one hour of the second snapshot."""
    case = folder(storage_units=f"name,bus,p_nom,max_hours,{columns}\npump,A,20,2,{cells}")
    assert cost(case) == pytest.approx(PLAIN - 2 * saving)


def test_a_stock_that_is_set_at_one_snapshot_is_free_at_the_others(folder):
    assert cost(
        folder(stores="name,bus,e_nom\ntank,A,100", stores__e_set=",tank\n0,\n1,10")
    ) == pytest.approx(PLAIN - 30 * 100 + 40 * 10)


def test_a_limit_on_emissions(folder):
    """Coal emits 0.6 t for each MWh of power, so 30 t are 50 of its 80 MWh."""
    case = folder(
        carriers="name,co2_emissions\ncoal,0.3", global_constraints="name,sense,constant\nco2,<=,30"
    )
    day = gp.schedule(case, objective="cost")
    assert day.objective == pytest.approx(PLAIN + 30 * 90) and day.residual < 1e-6
    assert day.emission_limits.emitted_t_h.mean() == pytest.approx(7.5)
    (net := gp.load(case)).buses["demand_mw"] = 20.0
    for power in ("dc", "ac"):
        assert gp.solve(net, objective="cost", power=power).gens.p_mw.tolist() == pytest.approx(
            [12.5, 7.5], abs=1e-4
        )
    assert gp.solve(net, "gen:oil").shed_mw == 0
    with pytest.raises(gp.InputError, match="needs the joint scheme"):
        gp.solve(net, objective="cost", scheme="decoupled")


@pytest.mark.parametrize("first", [0, 10])
def test_an_extendable_store_may_give_up_its_first_stock_without_being_built(folder, first):
    case = folder(stores=f"name,bus,e_nom_extendable,capital_cost,e_initial\ntank,A,True,500,{first}")
    plan = gp.expand(case, objective="total")
    assert plan.objective == pytest.approx(PLAIN - first * 10) and plan.candidates["size"].sum() == 0


def test_sizes_are_chosen_and_the_new_case_keeps_its_profiles(folder):
    gens = (
        TOWN["generators"]
        .replace("efficiency", "efficiency,p_nom_extendable,capital_cost")
        .replace(",0.5", ",0.5,,")
    )
    case = folder(generators=gens + ",,\nsun,A,7,0,,1,True,60", generators__p_max_pu=",sun\n0,0.0\n1,0.5")
    plan = gp.expand(case, objective="total")
    assert plan.candidates["size"]["gen:sun"] == pytest.approx(40)
    assert plan.objective == pytest.approx(40 * 60 + 800) and cost(plan.net) == pytest.approx(800)
    with pytest.raises(gp.InputError, match="no candidate can be required"):
        gp.expand(case, hazard="random", budget=1)


def test_a_line_of_size_zero_carries_nothing(folder):
    lines = "name,bus0,bus1,x,s_nom_extendable,capital_cost\ntie,A,B,1,True,1e4"
    case = folder(buses="name\nA\nB", lines=lines, generators=TOWN["generators"] + "\nfar,B,99,1,,1")
    plan = gp.expand(case, objective="total")
    assert plan.objective == pytest.approx(PLAIN) and cost(plan.net) == pytest.approx(PLAIN)


@pytest.mark.parametrize(
    ("columns", "cells", "more"),
    [
        ("start_up_cost", 70, 70),
        ("min_down_time,up_time_before,down_time_before", "3,0,1", 2 * 30 * 90),
        ("ramp_limit_start_up", 0.8, 2 * 6 * 90),
        ("ramp_limit_up", 0.1, 0),
    ],
)
def test_commitment(folder, columns, cells, more):
    """Coal cannot run at 10 MW, so oil does."""
    gens = f"name,bus,p_nom,marginal_cost,committable,p_min_pu,{columns}\ncoal,A,30,10,True,0.5,{cells}"
    gens += "\noil,A,99,100,False,0" + "," * len(columns.split(","))
    assert cost(folder(generators=gens)) == pytest.approx(PLAIN + 2 * 10 * 90 + more)


def test_links_between_the_networks(folder):
    case = folder(
        buses="name,carrier\nA,AC\nwell,H2\ngate,gas\nflat,urban heat",
        loads=TOWN["loads"].replace("bus", "bus,p_set") + ",\nradiator,flat,9",
        generators="name,bus,p_nom,marginal_cost\nimport,well,500,20",
        links="name,bus0,bus1,bus2,p_nom,p_min_pu,efficiency,efficiency2\npipe,gate,well,,500,-1,1,\n"
        "turbine,gate,A,,200,0,0.5,\nchp,gate,A,flat,100,0,0.3,0.45",
    )
    net = gp.load(case)
    assert (list(net.plants.index), list(net.converters.index)) == (["turbine"], ["pipe", "chp"])
    assert cost(net) == pytest.approx(2 * 20 * (2 * 20 + (4 + 44) / 0.5))
    assert gp.solve(net, "converter:pipe").shed_mw == pytest.approx(19)


def test_a_failed_store_keeps_no_rule(folder):
    case = folder(stores="name,bus,e_nom,e_min_pu,e_initial,standing_loss\ntank,A,100,0.5,50,0.1")
    assert cost(case, out="energy_store:tank") == pytest.approx(PLAIN)
    with pytest.raises(gp.InputError, match="is cyclic, which a rolling horizon is not"):
        gp.schedule(
            folder(stores="name,bus,e_nom,e_cyclic\ntank,A,9,True"), window_hours=2, look_ahead_hours=0
        )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"processes": "name,bus0\nkiln,A"}, r"processes.csv, line 2: not modelled: the component processes"),
        ({"snapshots": "period,timestep\n2030,0\n2040,0"}, "several investment periods"),
        ({"loads__p_set": ",lamp\n0,10"}, "1 rows, but there are 2 snapshots"),
        ({"loads__p_set": ",lamp\n0,10\n1,"}, "lamp has no value at snapshot 1"),
        ({"loads__p_set": ",lamp\n0,10\n1,ten"}, "line 3: 'ten' of lamp is not a number"),
        ({"loads__p_set": "snapshot,lamp\nb,50\na,10"}, "not those of snapshots.csv"),
        ({"loads__p_set": ",lamp,bell\n0,10,1\n1,50,1"}, "bell is not among the loads"),
        ({"loads": "name,bus\nlamp,Z"}, "line 2, lamp: bus 'Z' is not among the buses"),
        ({"stores": "name,bus,e_nom_mod\ntank,A,5"}, "tank: not modelled: e_nom_mod"),
        ({"stores": "name,bus,e_cyclic\ntank,A,maybe"}, "e_cyclic is 'maybe', which is not true or false"),
        ({"links": "name,bus0,bus1,bus3\nx,A,A,A"}, "x: not modelled: bus3"),
        ({"lines": "name,bus0,bus1,type\nx,A,A,Al/St"}, "calculate_dependent_values"),
        ({"global_constraints": "name,type,sense\ncap,operational_limit,<="}, "cap: not modelled: a global"),
        ({"generators__marginal_cost_pw": ",oil\n0,1"}, "piecewise"),
    ],
)
def test_refusals(folder, changes, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.load(folder(**changes))


def test_an_unknown_attribute_is_named(folder):
    with pytest.warns(gp.InputWarning, match=r"unknown attributes are not read: loads\.flexible"):
        gp.load(folder(loads="name,bus,flexible\nlamp,A,1"))


@pytest.mark.parametrize("content", [b"", b"CDF\x01", b"\x89HDF\r\n\x1a\n" + bytes(99)])
def test_a_broken_netcdf_file(tmp_path, content):
    (path := tmp_path / "case.nc").write_bytes(content)
    with pytest.raises(gp.InputError, match=r"case\.nc: "):
        gp.load(path)


@pytest.mark.parametrize("seed", [2, 5, 14])
def test_random_networks_beside_pypsa(seed, tmp_path, monkeypatch):
    pytest.importorskip("pypsa", reason="needs PyPSA")
    monkeypatch.setattr(sys, "path", [str(ROOT / "benchmarks"), *sys.path])
    from pypsa_import import errors

    with warnings.catch_warnings(action="ignore"):
        difference, imbalance = errors(seed, tmp_path)
    assert difference < 1e-6 and imbalance < 1e-3


def test_pressures_and_prices_go_back_into_the_network():
    pypsa = pytest.importorskip("pypsa", reason="needs PyPSA")
    n = pypsa.Network(ROOT / "examples" / "pypsa-day")
    n.links.loc["main", "diameter_m"], n.buses.loc["gate", "p_min"] = 0.35, 35
    gp.to_pypsa(day := gp.schedule(n, objective="cost"), n)
    assert n.buses_t.pressure.gate.min() == pytest.approx(35, abs=1e-3)
    assert n.buses_t.marginal_price.town.max() == pytest.approx(180, rel=1e-4)
    assert 4 * (n.generators_t.p @ n.generators.marginal_cost).sum() == pytest.approx(day.objective)
    with pytest.raises(gp.InputError, match="24 periods are not the network's 6 snapshots"):
        gp.to_pypsa(gp.schedule(n, objective="cost", gas="transport", step_minutes=60), n)
