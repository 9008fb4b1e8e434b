import json

import numpy as np
import others_days
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import fsolve, linprog

import gaspower as gp

C2 = gp.Gas().sound_speed_squared


def line(demand=20.0, p_min=30.0, **more):
    """A supply that starts at 60 bar, 100 km of pipe, and a town."""
    return gp.Network(
        junctions={"p_min": [p_min] * 2, "p_max": 70, "p_set": [60, None]},
        pipes={"from_junction": [1], "to_junction": [2], "diameter_m": 0.5, "length_km": 100},
        supplies={"junction": [1], "flow_max": 30, "cost": 1},
        demands={"junction": [2], "flow": demand},
        **more,
    )


def tonnes(bar):
    return np.pi / 4 * 0.25 * 1e5 * bar * 1e5 / C2 / 1e3


@pytest.mark.parametrize(
    ("case", "options"), [("regional", {}), ("rts79", {"power": "ac"}), ("rts79", {"power": "soc"})]
)
def test_constant_profiles_give_the_steady_answer(case, options):
    net = gp.load(case)
    net = net.copy(batteries=net.batteries[:0], storages=net.storages[:0])
    steady, day = (
        gp.solve(net, objective="cost", **options),
        gp.schedule(net, hours=1.5, objective="cost", **options),
    )
    assert day.objective == pytest.approx(1.5 * steady.objective, 1e-5)
    day = gp.schedule(net, hours=1.5, objective="cost", end_stock="total", **options)
    assert day.buses.price_per_mwh[1.0].to_numpy() == pytest.approx(
        steady.buses.price_per_mwh.to_numpy(), 2e-3
    )


@pytest.mark.parametrize("gas", ["exact", "nlp", "pwl", "misocp", "transport"])
def test_mass_is_conserved_and_relaxations_give_bounds(gas):
    profile = pd.DataFrame({"hour": range(4), "demand:1": [20, 45, 45, 10], "supply:1.cost": [1, 3, 3, 2]})
    each = {"profiles": profile, "objective": "cost", "segment_km": 50}
    day, true = gp.schedule(line(), gas=gas, **each), gp.schedule(line(), **each)
    gained = day.periods.linepack_t.iloc[-1] - day.start_linepack_t
    assert day.objective == pytest.approx(true.objective, {"pwl": 0.02}.get(gas, 1e-5)) or gas in (
        "misocp",
        "transport",
    )
    assert true.bound <= true.objective and (gas == "pwl" or day.objective <= true.objective * (1 + 1e-5))
    if gas in ("exact", "nlp"):
        assert day.residual < 1e-6 and gained > -1e-4
        assert gained == pytest.approx(3.6 * (day.supplies.flow.sum() - 120), abs=1e-6 * 3.6 * 120)
    assert gp.solve(gp.build(line(), gas=gas, **each)).objective == pytest.approx(day.objective, 1e-4)


def test_a_cut_off_part_lives_on_its_linepack():
    """With one segment, half of the town's gas passes its middle."""
    net = line()
    k = net.pipes.k.iloc[0]
    first = tonnes((60 + (60**2 - 400 / k) ** 0.5) / 2)
    last = tonnes((30 + (30**2 + 100 / k) ** 0.5) / 2)
    day = gp.schedule(net, "supply:1", hours=8, segment_km=100)
    assert day.start_linepack_t == pytest.approx(first) and "set points" in day.start
    assert day.survival_hours == pytest.approx((first - last) / 72, abs=0.02)
    assert day.periods.shed_mw.iloc[: int(day.survival_hours) - 1].sum() == 0
    assert day.energy_not_served_mwh == pytest.approx(
        (160 - (first - tonnes(30)) / 3.6) * net.gas.mw_per_flow, 0.01
    )
    assert gp.schedule(net, "supply:1", hours=2).survival_hours == 2


def test_the_error_falls_with_step_and_segments():
    """The supply is cut at hour 0, so nothing is left to choose. The reference is a separate integration."""
    net, n, step = line(), 40, 1 / 60
    k, room = net.pipes.k.iloc[0] * n, tonnes(1) / n / 3.6
    p = np.sqrt(60**2 - 400 / k * np.arange(n + 1))

    def surplus(new):
        drop, packed = new[:-1] ** 2 - new[1:] ** 2, room * ((new - p)[1:] + (new - p)[:-1]) / 2 / step
        flow = np.sign(drop) * np.sqrt(k * np.abs(drop))
        return np.r_[0, flow - packed / 2] - np.r_[flow + packed / 2, 20]

    for _ in range(30):
        p = fsolve(surplus, p - 0.01)
    runs = [
        gp.schedule(net, "supply:1", hours=0.5, step_minutes=m, segment_km=km)
        for m, km in ((30, 100), (10, 35), (3, 10))
    ]
    errors = [abs(run.junctions.pressure.iloc[-1] - p[-1]) for run in runs]
    assert errors[0] > 2 * errors[1] > 4 * errors[2] and errors[2] < 0.02


def test_leaks_and_breaks_lose_gas():
    day = gp.schedule(line(), "pipe:1~0.02@0.5,pipe:1@2", hours=3, segment_km=50)
    assert day.periods.index.tolist() == [0, 0.5, 1, 2] and day.survival_hours == pytest.approx(2)
    leak = day.pipes.leak.to_numpy()
    assert leak[0] == 0 and leak[1:3].min() > 0.1 and day.residual < 1e-6
    kept = day.periods.hours @ (day.supplies.flow.to_numpy() - day.demands.served.to_numpy() - leak) * 3.6
    assert kept - day.periods.lost_t.sum() == pytest.approx(-day.start_linepack_t, 1e-6)


def test_the_starting_rule_does_not_depend_on_the_solver():
    net = line()
    net.junctions["p_set"] = np.nan
    starts = [
        gp.schedule(net, hours=1, segment_km=100, **o).start_pressures
        for o in ({}, {"gas": "pwl", "solver": "scip"})
    ]
    assert (starts[0] ** 2).mean() == pytest.approx(50**2, 1e-4)
    assert starts[0].tolist() == pytest.approx(starts[1].tolist())


@pytest.mark.parametrize("out", [(), "compressor:2@1", "pipe:1~0.05@1"])
def test_a_one_way_compressor_that_is_kept_running_loses_no_optimum(out):
    def day(flow_min):
        net = gp.Network(
            junctions={"p_min": [30, 30, 45], "p_max": 70, "p_fixed": [40, None, None]},
            compressors={
                "from_junction": [1, 1],
                "to_junction": [2, 2],
                "ratio_max": 1.7,
                "fuel_1": [0.2, 0.1],
                "flow_min": flow_min,
            },
            pipes={"from_junction": [2], "to_junction": [3], "diameter_m": 0.5, "length_km": 20},
            supplies={"junction": [1], "flow_max": 90, "cost": 1},
            demands={"junction": [3], "flow": 20},
        )
        return gp.schedule(net, out, hours=2, objective="cost", value_of_lost_load=1, end_stock="total")

    kept, free = day(0), day(-np.inf)
    assert kept.objective == pytest.approx(free.objective, 1e-5) and kept.objective > 2 * 20
    assert kept.bound <= free.objective * (1 + 1e-6) and kept.residual < 1e-6


def test_gas_storage_moves_cheap_gas():
    store = {"junction": [2], "stock_max_t": 30, "stock_t": 0, "fill_max": 5, "draw_max": 50}
    net = line(storages=store)
    net.pipes["length_km"] = np.nan
    with pytest.warns(gp.InputWarning, match="hold no gas: pipe:1"):
        day = gp.schedule(
            net, profiles=pd.DataFrame({"hour": [0, 1, 2], "supply:1.cost": [1, 2, 9]}), objective="cost"
        )
    assert day.storages.stock_t.tolist() == pytest.approx([18, 30, 0], abs=1e-3)
    assert day.objective == pytest.approx(25 + 2 * (20 + 12 / 3.6) + 9 * (20 - 30 / 3.6))
    assert day.junctions.price.unstack()["1"].tolist() == pytest.approx([1, 2, 9], 1e-4)
    assert day.start_linepack_t == 0


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_batteries_and_ramps_agree_with_a_plain_lp(seed):
    rng, n = np.random.default_rng(seed), 6
    load, ramp, (up, down) = rng.uniform(20, 100, n), rng.uniform(10, 60), rng.uniform(0.7, 1, 2)
    battery = {
        "bus": [1],
        "energy_max_mwh": 30,
        "energy_mwh": 10,
        "charge_max_mw": 15,
        "discharge_max_mw": 20,
    }
    gens = {"bus": [1, 1], "p_max_mw": [70, 200], "cost_1": [10, 50], "ramp_up_mw_h": [ramp, None]}
    net = gp.Network(
        buses={"demand_mw": [1]},
        gens=gens,
        batteries=battery | {"charge_efficiency": up, "discharge_efficiency": down},
    )
    day = gp.schedule(
        net, profiles=pd.DataFrame({"bus:1": load}, np.arange(n) / 2), step_minutes=30, objective="cost"
    )
    eye, zero = np.eye(n), np.zeros((n, n))
    gain = np.hstack([zero, zero, np.tri(n) * up, -np.tri(n) / down]) / 2
    rows = np.vstack([gain, -gain, np.hstack([np.diff(eye, axis=0), *[zero[1:]] * 3])])
    limits = np.r_[[20] * n, [10] * (n - 1), 0, [ramp / 2] * (n - 1)]
    bounds = [(0, most) for most in (70, 200, 15, 20) for _ in range(n)]
    best = linprog(np.repeat([5, 25, 0, 0], n), rows, limits, np.hstack([eye, eye, -eye, eye]), load, bounds)
    assert (day.status, day.objective) == ("optimal", pytest.approx(best.fun, 1e-4))
    assert day.residual < 1e-6


def test_a_battery_carries_an_island_until_it_is_empty():
    battery = {"bus": [1], "energy_max_mwh": 99, "energy_mwh": 25, "charge_max_mw": 0, "discharge_max_mw": 20}
    net = gp.Network(
        buses={"demand_mw": [10]}, gens={"bus": [1], "p_max_mw": 10, "ramp_down_mw_h": 1}, batteries=battery
    )
    day = gp.schedule(net, "gen:1@1", hours=6)
    assert (day.survival_hours, day.energy_not_served_mwh) == pytest.approx((3.5, 25), abs=0.01)
    assert gp.schedule(net, "gen:1@1,battery:1@2", hours=6).survival_hours == 2


def test_the_model_is_plain_pyomo():
    model = gp.build("rts79", hours=2)
    model.cap = pyo.Constraint(expr=sum(model.period[1].power.p_gen.values()) <= 27)
    assert gp.solve(model).objective == pytest.approx(150)


def test_the_israeli_network(shared_data):
    day = gp.schedule(others_days.israel(shared_data), "supply:1@0", hours=4, step_minutes=30)
    assert day.start_linepack_t == pytest.approx(12354, 1e-3)
    assert day.survival_hours == pytest.approx(3.26, 0.03)
    assert day.periods.linepack_t[2.5] == pytest.approx(day.start_linepack_t - 3 * 3.6 * 135.337, 1e-6)


@pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
def test_the_batteries_of_powermodels(shared_data):
    """They give 18 MWh at a price of 30, and 24 at 10."""
    case, each = (
        shared_data / "powermodels" / "case5_strg.m",
        {"objective": "cost", "susceptance": "powermodels"},
    )
    day = gp.schedule(case, hours=4, **each)
    assert day.objective == pytest.approx(4 * gp.solve(case, **each).objective - 780)
    assert day.objective == pytest.approx(69701.703, abs=1e-3)  # by a separate LP in angles
    net = gp.load(case)
    net.gens["cost_2"] = 0.01 / net.base_mva**2  # PowerModels' test adds this cost to the file's.
    published = pytest.approx(69703.10, abs=0.1)  # PowerModels' own test allows 1.
    assert gp.schedule(net, hours=4, **each).objective == published


@pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
def test_a_matgas_series_with_storage(shared_data):
    folder = shared_data / "gasmodels-transient"
    net = gp.load(folder / "case-6-storage.m")
    assert net.storages.loc["1", ["stock_t", "stock_min_t", "draw_max"]].tolist() == [496_000, 350_000, 1000]
    day = gp.schedule(net, profiles=folder / "time-series-case-6a.csv", hours=2, step_minutes=14.4)
    series = pd.read_csv(folder / "time-series-case-6a.csv").query("component_id == 2").value
    assert day.demands.demand[0.0, "transfer-2"] == pytest.approx(series[:2].mean())


@pytest.mark.parametrize(
    "times",
    [
        ["0", "0,5", "1"],
        ["06:00", "06:30", "07:00"],
        ["2026-03-29T01:30+01:00", "2026-03-29T03:00+02:00", "2026-03-29T03:30+02:00"],
    ],
)
def test_the_command_reads_hours_and_timestamps(cli, tmp_path, times):
    rows = "".join(
        f"{time};{factor};{mw}\n"
        for time, factor, mw in zip(times, ("100%", "50%", "1"), (10, 30, 50), strict=True)
    )
    (path := tmp_path / "day.csv").write_text(f"Time;Power load;bus:3\n{rows}")
    code, out, _ = cli(
        "schedule", "rts79", "--profiles", path, "--out", "bus:3@1", "--json", "--output", tmp_path
    )
    found = json.loads(out)
    assert [period["demand_mw"] for period in found["periods"]] == pytest.approx([0.75 * 2670 + 20, 2720])
    assert (code, found["status"], found["survival_hours"]) == (0, "optimal", 1)
    assert found["energy_not_served_mwh"] == pytest.approx(25)
    assert (tmp_path / "schedule.png").exists() and (tmp_path / "schedule_gens.csv").exists()
    assert "25 MWh" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("hour,bus:3\n0,1\n1,1\n3,1", [], "line 4: there is a gap"),
        ("hour,bus:3\n0,1\n1,\n2,1", [], "line 3: bus:3 is empty"),
        ("hour,bus:3\n0,1\n1,1\n1,2", [], "line 4: the time 1 is repeated"),
        ("hour,bus:3\n1,1\n0,1", [], "line 3: the time 0 is earlier"),
        ("hour,bus:99\n0,1", [], "unknown component or column 'bus:99'"),
        ("hour,bus:3,bus:3.demand_mw\n0,1,2", [], "repeats another"),
        ("time,bus:3\nnoon,1", [], "line 2: 'noon' is not a time"),
        ("time,bus:3\n03/04/2026,1\n04/04/2026,1", [], "the day or the month may come first"),
        ("time,bus:3\n45304,1\n45304.04167,1", [], "line 2: 45304 looks like a date"),
        ("hour,power_load\n0,-1", [], "cannot be -1"),
        ("bus:3,bus:4\n1,2", [], "column of times"),
        ("hour,bus:3\n0,1\n1,1", ["--hours", 3], "covers 2 hours"),
        ("hour,bus:3\n0,1", ["--out", "bus:3@soon"], "the hour after '@'"),
        ("hour,bus:3\n0,1", ["--out", "bus:3@24"], "not within the 24 hours"),
        ("hour,bus:3\n0,1", ["--out", "bus:3@1,bus:3=0.5@2"], "no repairs"),
        ("hour,bus:3\n0,1", ["--step-minutes", 0], "step_minutes must be"),
    ],
)
def test_bad_input(cli, tmp_path, text, flags, message):
    (path := tmp_path / "day.csv").write_text(text + "\n")
    code, _, error = cli("schedule", "rts79", "--profiles", path, *flags)
    assert code == 2 and message in error and error.count("\n") == 1


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M", "%d %b %Y %H:%M"])
def test_dates_as_spreadsheets_write_them(form):
    times = pd.date_range("2026-03-04 22:00", periods=3, freq="h").strftime(form)
    day = gp.schedule("rts79", profiles=pd.DataFrame({"time": times, "power_load": [1, 1, 1.2]}))
    assert day.periods.shed_mw.tolist() == pytest.approx([0, 0, 1.2 * 2850 - 3405])


def test_stores_are_saved_in_format_3_and_older_folders_keep_their_own_files(tmp_path):
    gp.save("regional", tmp_path / "new")
    assert gp.load(tmp_path / "new") == gp.load("regional")
    assert "format_version = 3" in (tmp_path / "new" / "case.toml").read_text()
    gp.save("rts79", old := tmp_path / "old")
    (old / "batteries.csv").write_text("my,notes\n1,2\n")
    with pytest.warns(gp.InputWarning, match="needs format_version = 3"):
        assert gp.load(old) == gp.load("rts79")
    gp.save("rts79", old)
    assert (old / "batteries.csv").exists()


@pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
def test_pandapower_storage_keeps_its_energy():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_ext_grid(net, bus := pp.create_bus(net, 20), max_p_mw=1, min_p_mw=0)
    pp.create_load(net, bus, 3)
    pp.create_storage(
        net, bus, 0, 10, soc_percent=60, min_e_mwh=1, controllable=True, min_p_mw=-5, max_p_mw=5
    )
    assert gp.schedule(gp.load(net), hours=4).survival_hours == pytest.approx(2.5, abs=0.01)


def test_matpower_ramp_rates():
    from pypower.case9 import case9

    case = case9()
    case["gen"][0, 17:19], case["gen"][1, 17] = (10, 20), 5
    assert gp.load(case).gens.ramp_up_mw_h.tolist() == [40, 30, np.inf]
