"""Compare least costs with PyPSA's, on random networks with converters, heat links and extraction CHP.

    pip install . pypsa && python benchmarks/pypsa_check.py [CASES]

PyPSA needs pandas 3, which pandapower does not take, so use an environment without the `bench` extra.
"""

import logging
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import gaspower as gp

HOURS, LOST_LOAD = 4, 500


def random_case(seed: int) -> tuple[gp.Network, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    sizes = dict(zip(("bus", "junction", "heat"), rng.integers(2, 6, 3).tolist(), strict=True))

    def node(kind: str) -> str:
        return f"{kind}:{rng.integers(sizes[kind]) + 1}"

    def edges(kind: str, **ranges: tuple[float, float]) -> list[dict[str, Any]]:
        pairs = [(rng.integers(j) + 1, j + 1) for j in range(1, sizes[kind])] + [(sizes[kind], 1)]
        ends = [{f"from_{kind}": a, f"to_{kind}": b} for a, b in pairs]
        return [end | {name: rng.uniform(*own) for name, own in ranges.items()} for end in ends]

    kinds = [
        {"input": node("bus"), "output": node("junction"), "efficiency": 0.6},
        {"input": node("junction"), "output": node("heat"), "efficiency": 0.9},
        {"input": node("bus"), "output": node("heat"), "efficiency": 3.0},
        {"input": node("junction"), "output": node("bus"), "efficiency": 0.5},
        {"input": node("junction"), "output": node("bus"), "efficiency": 0.35}
        | {"output_2": node("heat"), "efficiency_2": 0.5},
    ]
    tank = {"energy_max_mwh": 60, "energy_mwh": 20, "energy_end_mwh": 0, "loss_share_h": 0.02}
    net = gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        buses={"demand_mw": rng.uniform(5, 60, sizes["bus"])},
        junctions={"p_max": [60] * sizes["junction"]},
        heat_nodes={"demand_mw": rng.uniform(5, 30, sizes["heat"])},
        branches=edges("bus", x_pu=(0.05, 0.3), rating_mva=(30, 150)),
        pipes=[e | {"k": 1e6, "flow_min": -e["flow_max"]} for e in edges("junction", flow_max=(40, 200))],
        heat_links=edges("heat", capacity_mw=(10, 60), loss_share=(0, 0.1)),
        heat_stores=[tank | {"heat": 1, "charge_max_mw": 15, "discharge_max_mw": 15}],
        gens={"bus": [1, 2, 1], "p_max_mw": [200, 80, 90], "cost_1": [0, rng.uniform(30, 90), 0]},
        supplies={"junction": [1], "flow_max": [rng.uniform(50, 400)], "cost": [rng.uniform(15, 40)]},
        demands={"junction": [2], "flow": [rng.uniform(10, 80)]},
        plants={"gen": [3], "junction": [1], "fuel_1": [1 / 0.468]},
        chps={"gen": [3], "heat": [1], "corners": ["0 0; 75 100; 90 0"], "power_loss": [0.15]},
        converters=[own | {"capacity_mw": rng.uniform(5, 80), "cost_1": rng.uniform(0, 3)} for own in kinds],
    )
    return net, pd.DataFrame({"hour": range(HOURS), "gen:1": rng.uniform(0, 200, HOURS)})


def pypsa_cost(net: gp.Network, day: pd.DataFrame) -> float:
    """The CHP unit is two links, whose fuel its region limits."""
    n = pypsa.Network()
    n.set_snapshots(range(HOURS))
    for kind in ("bus", "junction", "heat"):
        n.add("Bus", [f"{kind}:{i}" for i in net.table(kind).index], carrier="AC" if kind == "bus" else kind)
    for name, mw in net.loads.demand_mw.items():
        at = "junction:2" if name.startswith("demand") else name
        n.add("Load", name, bus=at, p_set=mw)
        n.add("Generator", f"lost {name}", bus=at, p_nom=mw, marginal_cost=LOST_LOAD)
    for r in net.branches.itertuples():
        n.add("Line", r.Index, bus0=f"bus:{r.from_bus}", bus1=f"bus:{r.to_bus}", x=r.x_pu, s_nom=r.rating_mva)
    for r in net.pipes.itertuples():
        ends = {"bus0": f"junction:{r.from_junction}", "bus1": f"junction:{r.to_junction}"}
        n.add("Link", f"pipe {r.Index}", **ends, p_nom=r.flow_max, p_min_pu=-1)
    for r in net.heat_links.itertuples():
        ends = {"bus0": f"heat:{r.from_heat}", "bus1": f"heat:{r.to_heat}"}
        n.add("Link", f"heat {r.Index}", **ends, p_nom=r.capacity_mw, efficiency=1 - r.loss_share)
    for r in net.converters.itertuples():
        ends = {"bus0": r.input, "bus1": r.output, "efficiency": r.efficiency}
        ends |= {"bus2": r.output_2, "efficiency2": r.efficiency_2} if r.output_2 else {}
        n.add("Link", r.Index, **ends, p_nom=r.capacity_mw, marginal_cost=r.cost_1)
    n.add("Generator", "wind", bus="bus:1", p_nom=200, p_max_pu=day["gen:1"] / 200)
    n.add("Generator", "coal", bus="bus:2", p_nom=80, marginal_cost=net.gens.cost_1["2"])
    well = net.supplies.loc["1"]
    n.add("Generator", "well", bus="junction:1", p_nom=well.flow_max, marginal_cost=well.cost)
    # PyPSA's stock loses nothing before the first snapshot.
    tank = {"p_nom": 15, "max_hours": 4, "state_of_charge_initial": 20, "standing_loss": 0.02}
    n.add("StorageUnit", "tank", bus="heat:1", **tank | {"state_of_charge_initial": 20 * 0.98})
    n.add("Link", "power", bus0="junction:1", bus1="bus:1", p_nom=1e3, efficiency=0.468)
    n.add("Link", "heat", bus0="junction:1", bus1="heat:1", p_nom=1e3, efficiency=0.468 / 0.15)
    model = n.optimize.create_model()
    power, heat = (0.468 * model["Link-p"].sel(name=name, drop=True) for name in ("power", "heat"))
    model.add_constraints(power - 0.75 * heat / 0.15 >= 0)
    model.add_constraints(power + heat <= 90)
    n.optimize.solve_model(solver_name="highs", output_flag=False)
    return n.objective


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    errors = []
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100):
        net, day = random_case(seed)
        ours = gp.schedule(net, profiles=day, objective="cost", gas="transport", value_of_lost_load=LOST_LOAD)
        errors.append(abs(ours.objective / pypsa_cost(net, day) - 1))
    print(f"{len(errors)} days of {HOURS} hours: the costs differ by at most {np.max(errors):.1e} of PyPSA's")
    sys.exit(not np.max(errors) < 1e-6)
