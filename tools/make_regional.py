"""Write the tables of the synthetic cases `regional` and `regional-heat`.

python tools/make_regional.py gaspower/data/cases
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gaspower as gp

DESCRIPTION = """A synthetic region in which each network needs the other: 60 buses and 40 gas junctions.

Every figure is invented, and so is every name. The coordinates lie north of the Bohai Sea only so that a map
and an attenuation law apply; the case describes no real network. Gas fuels over half of the capacity, and the
gas of the north-east passes an electric compressor. The script tools/make_regional.py writes it."""

WITH_HEAT = """The synthetic case `regional`, with district heat, an offshore wind farm and an electrolyser.

Every figure is invented. Two of the gas-fired plants are extraction CHP units. Gas boilers, which need power
for their pumps, a heat pump and a tank complete the two heat networks. The wind farm can give more than the
lines around it take. The script tools/make_regional.py writes it."""

#: 220 kV substations: longitude, latitude, and the MW of load around each.
HUBS = {
    "Westgate": (117.55, 39.85, 120), "Reedmarsh": (117.70, 39.45, 170), "Oldtown": (118.12, 39.66, 380),
    "Foundry": (118.30, 39.76, 300), "Harbour": (118.40, 39.32, 240), "Saltpans": (118.02, 39.36, 140),
    "Millbrook": (117.88, 39.72, 190), "Highpass": (118.05, 40.05, 110), "Ironhill": (118.62, 40.02, 220),
    "Eastford": (118.98, 39.88, 200), "Rivermouth": (118.90, 39.46, 160), "Crossways": (118.60, 39.62, 170),
}  # fmt: skip
RING = "1-2 1-7 1-8 2-6 6-5 6-3 7-3 2-7 3-4 8-4 8-9 9-10 10-11 11-5 12-4 12-11 12-9 5-12"
#: Hub, MW, cost per MWh, and the gas junction if it burns gas.
UNITS = [
    (1, 450, 28, 0), (1, 450, 30, 0), (8, 250, 5, 0), (11, 200, 0, 0), (5, 350, 2, 12), (5, 350, 3, 12),
    (7, 300, 3, 24), (10, 300, 3, 33), (9, 300, 3, 30), (4, 250, 6, 26),
]  # fmt: skip
#: Longitude, latitude, and the load in kg/s.
JUNCTIONS = [
    (117.45, 39.62, 0), (117.62, 39.63, 0), (117.73, 39.64, 0), (117.84, 39.62, 0), (118.04, 39.58, 0),
    (118.24, 39.58, 0), (118.44, 39.62, 0), (118.56, 39.72, 0), (118.58, 39.73, 0), (118.70, 39.86, 0),
    (118.50, 39.24, 0), (118.42, 39.34, 0), (118.36, 39.46, 1.5), (118.18, 39.34, 2), (118.00, 39.38, 2),
    (117.84, 39.48, 1.5), (117.68, 39.44, 2.5), (117.58, 39.74, 1), (117.52, 39.86, 2), (118.08, 39.65, 5),
    (118.16, 39.70, 4), (118.02, 39.80, 1), (118.02, 40.00, 2), (117.87, 39.74, 2), (118.20, 39.63, 3),
    (118.31, 39.74, 4), (118.32, 39.90, 1), (118.58, 39.58, 2), (118.74, 39.52, 1), (118.63, 40.00, 3),
    (118.50, 40.12, 1.5), (118.84, 39.88, 1), (118.97, 39.86, 2), (119.08, 39.96, 2), (118.96, 39.70, 1.5),
    (118.88, 39.44, 2.5), (118.66, 39.36, 1), (118.78, 40.08, 1.5), (117.78, 39.90, 1), (118.44, 39.48, 1),
]  # fmt: skip
#: By bore in m.
PIPES = {
    0.7: "1-2 2-3 3-4 4-5 5-6 6-7 7-8 11-12 12-13 13-6",
    0.45: "12-14 14-15 15-16 16-4 20-21 21-26 12-37 37-36 29-36 28-29 7-28",
    0.4: "10-30 10-32 32-33 4-24 6-25 25-26 5-20",
    0.32: "9-10",
    0.25: "16-17 2-18 18-19 24-22 22-23 26-27 30-31 33-34 33-35 30-38 24-39 13-40",
}


def pairs(text: str) -> list[tuple[int, ...]]:
    return [tuple(map(int, pair.split("-"))) for pair in text.split()]


def km(one: tuple, two: tuple) -> float:
    """With a tenth more for the bends of the route."""
    return round(1.1 * 111.2 * float(np.hypot((one[0] - two[0]) * 0.77, one[1] - two[1])), 1)


def grid() -> dict[str, pd.DataFrame]:
    """Each hub has a 110 kV bus, from which a loop runs through three towns."""
    rng, buses, branches = np.random.default_rng(1), {}, []

    def line(i: int, j: int, pu_per_km: float, rating: float) -> None:
        length = km(buses[i], buses[j])
        x, b = round(pu_per_km * length, 5), round(length * 1.1e-6 / pu_per_km, 5)
        branches.append((i, j, round(x / 6, 5), x, b, rating, False, length))

    for h, (name, (x, y, mw)) in enumerate(HUBS.items(), 1):
        towns, turn = [22 + 3 * h + k for k in range(3)], rng.uniform(0, 6)
        shares = rng.dirichlet([6] * 4)
        buses[h] = x, y, 220, 0, f"{name} 220"
        buses[12 + h] = x + 0.008, y - 0.006, 110, round(mw * shares[0]), f"{name} 110"
        for k, town in enumerate(towns):
            reach, angle = rng.uniform(0.06, 0.1), turn + 1.3 * k
            place = round(x + reach * np.cos(angle) / 0.77, 3), round(y + reach * np.sin(angle), 3)
            buses[town] = *place, 110, round(mw * shares[k + 1]), f"{name} {'ABC'[k]}"
        branches.append((h, 12 + h, 0.0005, round(9 / mw, 4), 0, 1.5 * mw, True, 0))
        for i, j in zip([12 + h, *towns], [*towns, 12 + h], strict=True):
            line(i, j, 0.003, 300 if mw > 230 else 200)
    for i, j in pairs(RING):
        line(i, j, 0.0005, 600)
    for i, j in pairs("15-16 15-19 14-18 17-18 23-24 21-22"):
        line(i, j, 0.003, 200)
    table = pd.DataFrame.from_dict(
        buses, "index", columns=["x", "y", "base_kv", "demand_mw", "name"]
    ).sort_index()
    gens = pd.DataFrame(
        UNITS, columns=["bus", "p_max_mw", "cost_1", "junction"], index=range(1, len(UNITS) + 1)
    )
    fired = gens.pop("junction").loc[lambda junction: junction > 0]
    columns = ["from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "rating_mva", "transformer", "length_km"]
    mvar = (table.demand_mw * 0.2).round()
    return {
        "buses": table.round(3).assign(demand_mvar=mvar, shunt_mvar=mvar, reference=table.index == 1),
        "branches": pd.DataFrame(branches, columns=columns),
        "gens": gens.assign(q_min_mvar=-0.3 * gens.p_max_mw, q_max_mvar=0.5 * gens.p_max_mw),
        "plants": pd.DataFrame(
            {"gen": fired.index, "junction": fired, "fuel_1": [1.75, 1.75, 1.8, 1.8, 1.9, 2.6]}
        ),
    }


def gas() -> dict[str, pd.DataFrame]:
    junctions = pd.DataFrame(JUNCTIONS, columns=["x", "y", "flow"], index=range(1, len(JUNCTIONS) + 1))
    loads = junctions.pop("flow").loc[lambda flow: flow > 0]
    junctions = junctions.assign(p_min=25.0, p_max=70.0)
    junctions.loc[[1, 11], "p_max"] = 58
    junctions.loc[[30, 33], "p_min"] = 35
    pipes = [
        (i, j, bore, km(JUNCTIONS[i - 1], JUNCTIONS[j - 1])) for bore in PIPES for i, j in pairs(PIPES[bore])
    ]
    station = {"from_junction": 8, "to_junction": 9, "ratio_max": 1.6, "bus": 24}
    return {
        "junctions": junctions,
        "pipes": pd.DataFrame(pipes, columns=["from_junction", "to_junction", "diameter_m", "length_km"]),
        "compressors": pd.DataFrame([station | {"name": "Crossways station"}]),
        "supplies": pd.DataFrame(
            {
                "junction": [1, 11],
                "flow_max": [75, 65],
                "cost": [1100, 1500],
                "name": ["Import pipeline", "LNG terminal"],
            }
        ),
        "demands": pd.DataFrame({"junction": loads.index, "flow": loads}),
    }


def stores() -> dict[str, list[dict]]:
    battery = {
        "bus": 15,
        "energy_max_mwh": 400,
        "energy_mwh": 100,
        "charge_max_mw": 100,
        "discharge_max_mw": 100,
    }
    cavern = {
        "junction": 7,
        "stock_max_t": 900,
        "stock_t": 600,
        "stock_min_t": 300,
        "fill_max": 5,
        "draw_max": 10,
    }
    return {
        "batteries": [
            battery | {"charge_efficiency": 0.93, "discharge_efficiency": 0.93, "name": "Oldtown battery"}
        ],
        "storages": [cavern | {"name": "Salt cavern"}],
    }


def winter_day() -> pd.DataFrame:
    """Loads peak in the morning and the evening, and the wind (gen 4) drops as night falls."""
    hour = np.arange(24)
    morning, evening = (np.exp(-(((hour - peak) / 2.5) ** 2)) for peak in (8, 18))
    day = {"hour": hour, "power_load": 0.7 + 0.25 * morning + 0.4 * evening}
    day |= {
        "gas_load": 0.7 + 0.6 * morning + 0.8 * evening,
        "gen:4": 200 - 180 * np.exp(-(((hour - 18) / 5) ** 2)),
    }
    return pd.DataFrame(day).round(2)


def with_heat(net: gp.Network) -> gp.Network:
    """One heat network runs from Millbrook through Oldtown to Foundry, and another serves Harbour."""
    nodes = {  # longitude, latitude, and MW
        "Millbrook heat": (117.90, 39.70, 60), "Oldtown west": (118.05, 39.69, 130),
        "Oldtown east": (118.16, 39.68, 150), "Foundry heat": (118.28, 39.73, 80),
        "Harbour works": (118.38, 39.34, 40), "Harbour town": (118.31, 39.37, 100),
    }  # fmt: skip
    heat = pd.DataFrame(
        [(*own, name) for name, own in nodes.items()], columns=["x", "y", "demand_mw", "name"]
    )
    links = [
        (i, j, mw, round(0.002 * (length := km(heat.values[i - 1], heat.values[j - 1])), 3), 0.6, length)
        for i, j, mw in ((1, 2, 260), (2, 3, 160), (3, 4, 80), (4, 3, 80), (5, 6, 140))
    ]
    boiler = {"efficiency": 0.92, "cost_1": 1}
    converters = [
        {"input": "bus:11", "output": "junction:36", "capacity_mw": 250, "efficiency": 0.65, "cost_1": 2},
        {"input": "junction:20", "output": "heat:2", "capacity_mw": 220, "pump_bus": 15} | boiler,
        {"input": "junction:26", "output": "heat:4", "capacity_mw": 180, "pump_bus": 16} | boiler,
        {"input": "junction:24", "output": "heat:1", "capacity_mw": 160, "pump_bus": 19} | boiler,
        {"input": "junction:12", "output": "heat:5", "capacity_mw": 180, "pump_bus": 17} | boiler,
        {"input": "bus:15", "output": "heat:3", "capacity_mw": 25, "efficiency": 3},
    ]
    names = [
        "Rivermouth electrolyser",
        *(f"{hub} boiler" for hub in ("Oldtown", "Foundry", "Millbrook", "Harbour")),
    ]
    gens = net.gens.copy()
    gens.loc["11"] = gens.loc["4"]
    gens.loc["11", ["p_max_mw", "q_min_mvar", "q_max_mvar", "name"]] = 2200, -300, 300, "Offshore wind"
    gens.loc[["4", "11"], "renewable"] = "wind"
    tank = {
        "heat": 2,
        "energy_max_mwh": 900,
        "energy_mwh": 300,
        "charge_max_mw": 120,
        "discharge_max_mw": 120,
    }
    return net.copy(
        name="regional-heat",
        description=WITH_HEAT,
        gens=gens,
        heat_nodes=heat,
        heat_links=pd.DataFrame(
            links, columns=["from_heat", "to_heat", "capacity_mw", "loss_share", "diameter_m", "length_km"]
        ),
        heat_stores=[tank | {"loss_share_h": 0.002, "name": "Oldtown tank"}],
        converters=pd.DataFrame(converters).assign(name=[*names, "Oldtown heat pump"]),
        chps={
            "gen": [7, 5],
            "heat": [1, 5],
            "corners": ["0 0; 180 240; 264 240; 300 0", "0 0; 120 160; 326 160; 350 0"],
            "power_loss": 0.15,
            "name": ["Millbrook CHP", "Harbour CHP"],
        },
    )


def windy_day() -> pd.DataFrame:
    """The loads of the winter's day, with a gale in the night that dies down by the evening."""
    day = winter_day()
    wind = 0.2 + 0.8 * np.exp(-((((day.hour + 9) % 24 - 12) / 7) ** 2))
    return day.assign(
        heat_load=0.55 + 0.4 * day.gas_load, **{"gen:4": 200 * wind, "gen:11": 2200 * wind}
    ).round(2)


if __name__ == "__main__":
    net = gp.Network("regional", description=DESCRIPTION, coordinates="lonlat", **grid(), **gas(), **stores())
    net.gens.loc[["1", "2"], ["ramp_up_mw_h", "ramp_down_mw_h"]] = 90
    for case, day in ((net, winter_day), (with_heat(net), windy_day)):
        gp.save(case, folder := Path(sys.argv[1], case.name))
        (folder / "profiles").mkdir(exist_ok=True)
        day().to_csv(folder / "profiles" / f"{day.__name__.replace('_', '-')}.csv", index=False)
