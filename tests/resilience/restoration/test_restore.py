import json
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore:.*an island")
NET = gp.load("regional")
QUICK = {"gas": "transport", "workers": 0}
SOLVER = gp.Solver(NET, gas="transport")
POOL = [
    *(f"bus:{i}{rest}" for i, rest in zip(range(1, 25), ["", "=0.3", "=0.6"] * 8, strict=True)),
    *(f"gen:{i}" for i in range(1, 11)),
    *(f"branch:{i}" for i in range(1, 70, 5)),
    *(f"pipe:{i}" for i in range(1, 19)),
    *("pipe:20~0.1", "pipe:22~0.15", "compressor:1", "supply:1=0.5", "supply:2", "junction:12"),
]


@cache
def shed(out):
    return SOLVER.solve(sorted(out), share=False).shed_mw


def energy(order, hours, crews):
    """Written apart from the package."""
    free, ends = (
        {pool: [0.0] * n for pool, n in (crews.items() if isinstance(crews, dict) else [(0, crews)])},
        {},
    )
    for job in order:
        pool = free[0] if 0 in free else free["power" if job.startswith(("bus", "gen", "branch")) else "gas"]
        pool.sort()
        ends[job] = pool[0] = pool[0] + hours[job]
    times = sorted({0, *ends.values()})
    return sum(
        (b - a) * shed(frozenset(j for j in ends if ends[j] > a))
        for a, b in zip(times, times[1:], strict=False)
    )


def damage(seed, n, whole=False):
    rng = np.random.default_rng(seed)
    hours = rng.integers(1, 4, n) if whole else rng.uniform(0.5, 9, n).round(2)
    return dict(zip(rng.choice(POOL, n, replace=False).tolist(), hours.tolist(), strict=True))


def test_the_published_case(shared_data, cli, tmp_path):
    (path := tmp_path / "damage.csv").write_text(
        "id,hours\n" + "".join(f"{k}:{i},1\n" for k in ("gen", "branch") for i in "123")
    )
    case = shared_data / "powermodelsrestoration" / "case5_restoration.m"
    code, out, _ = cli("restore", case, "--damage", path, "--crews", 1, "--json", "--workers", 0)
    found = json.loads(out)
    assert (code, found["status"], found["order"][0]) == (0, "optimal", "gen:3")
    assert [found["energy_not_served_mwh"], found["bound_mwh"]] == pytest.approx([640, 640])
    assert [point["shed_mw"] for point in found["curve"]] == pytest.approx([560, 40, 40, 0, 0, 0, 0])


@pytest.mark.parametrize("crews", [1, 2, 3, {"power": 2, "gas": 1}], ids=str)
@settings(max_examples=3)
@given(st.integers(0, 10**6), st.integers(5, 7))
def test_the_exact_method_equals_brute_force(crews, seed, n):
    hours = damage(seed, n)
    best = min(energy(order, hours, crews) for order in permutations(hours))
    found = gp.restore(NET, hours, crews=crews, **QUICK)
    assert found.status == "optimal"
    assert [found.energy_not_served_mwh, energy(found.order, hours, crews)] == pytest.approx(
        [best, best], 1e-6
    )
    assert found.loads.energy_not_served_mwh.sum() == pytest.approx(best, 1e-4)


@pytest.mark.parametrize(("seed", "crews"), [(0, 1), (1, 2), (2, {"power": 1, "gas": 1}), (6, 2)], ids=str)
def test_the_milp_agrees(seed, crews):
    hours = damage(seed, 5, whole=True) | {"pipe:19~0.12": 1}
    milp = gp.solve(gp.build_restoration(NET, hours, crews=crews))
    assert milp.status == "optimal"
    assert milp.objective == pytest.approx(
        gp.restore(NET, hours, crews=crews, **QUICK).energy_not_served_mwh, 1e-4
    )


@pytest.mark.parametrize(("seed", "crews"), [(0, 1), (1, 1), (2, 2)])
def test_the_search_is_near_the_optimum_and_its_bound_below(seed, crews):
    hours = {job: h for job, h in damage(seed, 10).items() if "~" not in job}
    best, found = (gp.restore(NET, hours, crews=crews, method=m, **QUICK) for m in ("exact", "search"))
    assert 0 < found.bound_mwh <= best.energy_not_served_mwh <= found.energy_not_served_mwh + 1e-6
    assert found.energy_not_served_mwh <= min(
        1.02 * best.energy_not_served_mwh, found.rules.energy_not_served_mwh.min()
    )


def braess():
    """Branch 3 is weak, and draws so much flow that its repair raises the shed from 0 to 70 MW."""
    branches = {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "x_pu": 0.1, "rating_mva": [200, 200, 20]}
    return gp.Network(
        buses={"demand_mw": [0, 0, 100]}, gens={"bus": [1], "p_max_mw": [200]}, branches=branches
    )


@pytest.mark.parametrize("method", ["exact", "search"])
def test_a_repair_may_raise_the_shed(method):
    hours = {"branch:3": 1, "gen:1=0.9": 10}
    found = gp.restore(braess(), hours, method=method, workers=0)
    assert (found.order, found.energy_not_served_mwh, found.bound_mwh) == (["gen:1=0.9", "branch:3"], 0, 0)
    given = gp.restore(braess(), hours, order="branch:3,gen:1", method=method, workers=0)
    assert (given.status, given.energy_not_served_mwh) == ("feasible", pytest.approx(700))
    assert gp.solve(gp.build_restoration(braess(), hours)).objective == pytest.approx(0, abs=1e-4)


def test_planning_together_beats_planning_apart():
    """Alone, the grid repairs its larger plant first, and the gas network its own customer. That plant then
    waits for fuel until hour 6: 100·6 + 60·4 + 20·3 = 900 MWh. Together: 100·4 + 60·2 + 20·6 = 640."""
    grid = {"buses": {"demand_mw": [100, 60]}, "gens": {"bus": [1, 2], "p_max_mw": [100, 60]}}
    gas = {
        "gas": gp.Gas(flow_unit="MW"),
        "junctions": {"p_min": [30] * 3, "p_max": 60},
        "pipes": {"from_junction": [1, 1], "to_junction": [2, 3], "k": 100},
        "supplies": {"junction": [1], "flow_max": [500]},
        "demands": {"junction": [3], "flow": [20]},
    }
    both = gp.Network(**grid, **gas, plants={"gen": [1], "junction": [2], "fuel_1": [2]})
    power_jobs, gas_jobs = {"gen:2": 2, "gen:1": 2}, {"pipe:1": 3, "pipe:2": 3}
    apart = gp.restore(gp.Network(**grid), power_jobs, workers=0).order
    apart += gp.restore(gp.Network(**gas), gas_jobs, workers=0).order
    each = {"crews": {"power": 1, "gas": 1}, "workers": 0}
    assert gp.restore(
        both, power_jobs | gas_jobs, order=apart, **each
    ).energy_not_served_mwh == pytest.approx(900)
    together = gp.restore(both, power_jobs | gas_jobs, **each)
    assert together.energy_not_served_mwh == pytest.approx(640)
    assert together.loads.hours_without_service.tolist() == pytest.approx([4, 2, 6])
    assert together.curve.gas_shed_mw.tolist() == pytest.approx([20, 20, 20, 20, 0])


def towns():
    buses = {"demand_mw": [10, 20, 30], "x": [0, 30, 0], "y": [0, 0, 40]}
    return gp.Network(buses=buses, gens={"bus": [1, 2, 3], "p_max_mw": 50})


def test_crews_travel():
    hours = {"bus:1": 1, "bus:2": 1, "bus:3": 1}
    found = gp.restore(towns(), hours, speed_km_h=10, depot=(0, 0), workers=0)
    assert found.order == ["bus:1", "bus:3", "bus:2"]
    assert found.jobs.end_hour.tolist() == [1, 6, 12]
    assert found.energy_not_served_mwh == pytest.approx(10 + 30 * 6 + 20 * 12)


def test_resets_and_elapsed_times_need_no_crew():
    table = pd.DataFrame(
        {
            "hours": [4, 6, 5],
            "elapsed": [False, False, True],
            "reset_hours": [None, 1, None],
            "reset_capacity": 0.8,
        },
        ["bus:1", "bus:2", "bus:3"],
    )
    found = gp.restore(towns(), table, workers=0)
    expected = 10 * 4 + 20 * 1 + 4 * 9 + 30 * 5
    assert (found.order, found.energy_not_served_mwh) == (
        ["bus:3", "bus:1", "bus:2"],
        pytest.approx(expected),
    )
    assert found.loads.hours_curtailed.tolist() == [4, 10, 5]
    assert gp.solve(gp.build_restoration(towns(), table)).objective == pytest.approx(expected)
    assert gp.restore(towns(), table, method="search", workers=0).bound_mwh <= expected


def test_a_hazard_fills_in_hazus_hours():
    found = gp.restore("rts79", {"bus:3=0.6": None, "bus:4": 5}, hazard="random", workers=0)
    assert found.jobs.end_hour.to_dict() == {"bus:3=0.6": 72, "bus:4": 5}


def test_ac_claims_no_more_than_it_proves():
    found = gp.restore("rts79", {"gen:23": 2, "gen:24": 3, "gen:33": 1}, power="ac", workers=0)
    assert found.status == "feasible"
    assert 0 < found.bound_mwh < found.energy_not_served_mwh


def test_no_damage_loses_nothing():
    found = gp.restore(towns(), {}, workers=0)
    assert (found.status, found.order, found.energy_not_served_mwh) == ("optimal", [], 0)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("pipe:1,-2", [], "line 2: hours: -2 must be"),
        ("pipe:1,2\ngen:1,", [], "line 3: the hours of gen:1 are missing"),
        ("pipe:1,soon", [], "line 2: hours 'soon' is not a number"),
        ("pipe:1,inf", [], "line 2"),
        ("pipe:99,1", [], "line 2: unknown component"),
        ("gen:1,1\ngen:1=0.5,2", [], "line 3: gen:1 is given twice"),
        ("gen:1=1,1", [], "is no damage"),
        ("pipe:1,2", ["--crews", "power=2"], "no crew for pipe:1"),
        ("pipe:1,2", ["--crews", "0"], "no crew for pipe:1"),
        ("pipe:1,2", ["--crews", "1.5"], "--crews takes"),
        ("pipe:1,2", ["--crews", "water=1"], "unknown key 'water'"),
        ("pipe:1,2\ngen:1,1", ["--order", "gen:1"], "omits pipe:1"),
        ("pipe:1,2\ngen:1,1", ["--order", "gen:1,pipe:1,gen:1"], "repeats gen:1"),
        ("pipe:1,2", ["--order", "pipe:1,pipe:2"], "pipe:2, which is not in the damage"),
        ("pipe:1,2", ["--depot", "1,2"], "needs speed_km_h"),
    ],
)
def test_bad_input(cli, tmp_path, rows, flags, message):
    (path := tmp_path / "damage.csv").write_text(f"id,hours\n{rows}\n")
    code, _, error = cli("restore", "regional", "--damage", path, *flags, "--output", tmp_path / "out")
    assert code == 2 and message in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_the_command_writes_tables_and_plots(cli, tmp_path):
    (path := tmp_path / "damage.csv").write_text("id,hours\nbus:3,3\nbus:4,2\n")
    code, out, _ = cli("restore", "rts79", "--damage", path, "--output", tmp_path, "--workers", 0)
    assert code == 0 and "910 MWh (optimal)" in out
    assert pd.read_csv(tmp_path / "restoration_loads.csv", index_col=0).restored_hour["bus:4"] == 5
    assert json.loads((tmp_path / "restoration.json").read_text())["format_version"] == 1
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_the_bound_charges_no_loss_to_a_dead_dc_line():
    net = gp.Network(
        buses={"demand_mw": [0, 20]},
        gens={"bus": [1, 2, 2], "p_max_mw": [60, 20, 0]},
        dc_lines={"from_bus": [1], "to_bus": [2], "p_max_mw": [60], "loss_mw": [3]},
    )
    damage = {"gen:1": 50, "gen:2": 1, "gen:3": 1}
    poor = gp.restore(net, damage, method="search", order=["gen:3", "gen:2", "gen:1"], workers=0)
    assert (poor.status, poor.energy_not_served_mwh) == ("feasible", pytest.approx(40))
    assert 10 < poor.bound_mwh <= 20
