"""A day of DC dispatch at least cost, with ramps and a battery at one bus in 20, in gaspower or in PyPSA.

    python benchmarks/dc_day.py gaspower|pypsa CASE.m HOURS

The time runs from the tables in memory to the answer, after a small day has made the tool load its modules.
"""

import json
import logging
import sys
import warnings
from time import process_time

import numpy as np
import pandas as pd

import gaspower as gp

EFFICIENCY, BATTERY_HOURS = 0.95, 4


def with_batteries(net: gp.Network) -> gp.Network:
    """Costs are linear and angles unlimited, as PyPSA has them."""
    ramp, homes = 0.3 * net.gens.p_max_mw.abs() + 1, net.buses.index[::20]
    mw = 0.05 * net.buses.demand_mw.sum() / len(homes)
    batteries = {"bus": homes, "energy_max_mwh": BATTERY_HOURS * mw, "energy_mwh": 0.0}
    batteries |= {"charge_max_mw": mw, "discharge_max_mw": mw}
    batteries |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    return net.copy(
        gens=net.gens.assign(ramp_up_mw_h=ramp, ramp_down_mw_h=ramp, cost_0=0.0, cost_2=0.0),
        branches=net.branches.assign(angle_min_deg=-np.inf, angle_max_deg=np.inf, shift_deg=0.0),
        buses=net.buses.assign(shunt_mw=0.0),
        batteries=pd.DataFrame(batteries),
    )


def loads(hours: int) -> np.ndarray:
    """A factor for each hour. No two days are the same."""
    hour = np.arange(hours)
    return 0.8 - 0.15 * np.cos((hour - 4) * np.pi / 12) - 0.002 * (hour // 24)


def ours(net: gp.Network, load: np.ndarray) -> float:
    profiles = pd.DataFrame({"hour": range(len(load)), "power_load": load})
    day = gp.schedule(net, profiles=profiles, objective="cost")
    return day.objective if day.status == "optimal" else np.nan


def theirs(net: gp.Network, load: np.ndarray) -> float:
    import pypsa

    n, buses, lines, stores = pypsa.Network(), net.buses, net.branches, net.batteries
    gens = net.gens[net.gens.in_service]
    size = np.maximum(np.maximum(gens.p_max_mw, -gens.p_min_mw), 1)
    n.set_snapshots(range(len(load)))
    n.add("Bus", buses.index)
    demand = pd.DataFrame(
        np.outer(load, buses.demand_mw.clip(0)) + buses.demand_mw.clip(upper=0).values,
        n.snapshots,
        buses.index,
    )
    n.add("Load", buses.index, bus=buses.index, p_set=demand)
    limits = {"p_min_pu": gens.p_min_mw / size, "p_max_pu": gens.p_max_mw / size}
    limits |= dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), gens.ramp_up_mw_h / size)
    n.add("Generator", gens.index, bus=gens.bus, p_nom=size, marginal_cost=gens.cost_1, **limits)
    reactance = lines.x_pu * lines.tap / net.base_mva
    n.add("Line", lines.index, bus0=lines.from_bus, bus1=lines.to_bus, x=reactance, s_nom=lines.rating_mva)
    losses = dict.fromkeys(("efficiency_store", "efficiency_dispatch"), EFFICIENCY)
    n.add(
        "StorageUnit",
        stores.index,
        bus=stores.bus,
        p_nom=stores.charge_max_mw,
        max_hours=BATTERY_HOURS,
        **losses,
    )
    n.optimize(solver_name="highs", io_api="direct", log_to_console=False, threads=1)
    return n.objective


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    tool, path, hours = sys.argv[1:]
    solve = {"gaspower": ours, "pypsa": theirs}[tool]
    load = loads(int(hours))
    solve(with_batteries(gp.load("rts79")), load[:2])
    net, started = with_batteries(gp.load(path)), process_time()
    print(json.dumps({"objective": solve(net, load), "seconds": process_time() - started}))
