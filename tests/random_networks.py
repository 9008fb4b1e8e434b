"""Small networks from a seed."""

import numpy as np

import gaspower as gp
from gaspower.data.schema import DERATABLE_KINDS


def links(rng, n):
    """A tree, and up to two more links, which may be parallel to others."""
    pairs = [(int(rng.integers(j)), j) for j in range(1, n)]
    pairs += [tuple(rng.choice(n, 2, replace=False)) for _ in range(rng.integers(3))]
    return [[int(end) + 1 for end in rng.permutation(pair)] for pair in pairs]


def random_gas(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    arcs = {"pipes": [], "compressors": [], "valves": [], "regulators": []}
    for i, j in links(rng, n):
        kind = rng.choice(list(arcs), p=[0.7, 0.16, 0.06, 0.08])
        more = {
            "pipes": {"k": rng.uniform(5, 80)},
            "compressors": {
                "ratio_min": rng.choice([1, 1.1]),
                "ratio_max": 1.4,
                "fuel_1": 0.1,
                "two_way": i % 2,
            },
            "valves": {},
            "regulators": {"bypass": i % 2},
        }[kind]
        arcs[kind].append({"from_junction": i, "to_junction": j, **more})
    return gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        junctions={
            "p_min": rng.uniform(10, 35, n),
            "p_max": rng.uniform(45, 70, n),
            "elevation_m": rng.uniform(0, 100, n),
        },
        supplies={"junction": [1, n], "flow_max": [rng.uniform(200, 900), rng.uniform(0, 100)]},
        demands={"junction": range(2, n + 1), "flow": rng.uniform(20, 200, n - 1)},
        **arcs,
    )


def random_grid(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    branches = [
        {
            "from_bus": i,
            "to_bus": j,
            "r_pu": 0.01,
            "x_pu": rng.uniform(0.05, 0.4),
            "rating_mva": rng.uniform(30, 150),
        }
        for i, j in links(rng, n)
    ]
    demand = rng.uniform(0, 90, n)
    return gp.Network(
        buses={"demand_mw": demand, "demand_mvar": demand * 0.3},
        branches=branches,
        gens={"bus": [1, n], "p_max_mw": rng.uniform(30, 300, 2), "q_min_mvar": -60, "q_max_mvar": 60},
    )


def damage(net, seed):
    rng = np.random.default_rng(seed + 1)
    return [component for component in net.components if rng.random() < 0.06]


def random_coupled(seed):
    """The last generator burns gas. Costs and minimum outputs make some states infeasible under cost."""
    grid, gas, rng = random_grid(seed), random_gas(seed), np.random.default_rng(seed + 2)
    gens = grid.gens.assign(
        cost_1=rng.uniform(5, 40, 2), cost_2=rng.choice([0, 0.02]), p_min_mw=rng.uniform(0, 25, 2)
    )
    buses = grid.buses.assign(demand_mw=grid.buses.demand_mw / 2, demand_mvar=grid.buses.demand_mvar / 2)
    return gas.copy(
        buses=buses,
        branches=grid.branches,
        gens=gens,
        demands=gas.demands.assign(flow=gas.demands.flow * rng.uniform(0.2, 1)),
        supplies=gas.supplies.assign(cost=rng.uniform(1, 5, 2)),
        plants={"gen": [2], "junction": [2], "fuel_1": [2.2]},
    )


def random_system(seed):
    """A small coupled network with every kind of part: each of the rarer ones in about a third of them."""
    net, rng = random_coupled(seed), np.random.default_rng(seed + 5)
    buses, branches, gens, plants = net.buses, net.branches, net.gens, net.plants
    pipes, compressors, demands, supplies = net.pipes, net.compressors, net.demands, net.supplies

    def sometimes(chance=1 / 3):
        return rng.random() < chance

    def pick(table, count=1):
        return list(rng.choice(table.index, count, replace=False))

    def between(nodes, end):
        return dict(zip((f"from_{end}", f"to_{end}"), pick(nodes, 2), strict=True))

    pipes["length_km"], pipes["diameter_m"] = rng.uniform(5, 20, len(pipes)), 0.3
    if sometimes():
        buses.loc[pick(buses), "demand_mw"] = -rng.uniform(5, 30)
    if sometimes():
        buses.loc[pick(buses), "shunt_mw"] = rng.uniform(1, 5)
    if sometimes(0.15):
        branches.loc[pick(branches), "shift_deg"] = rng.uniform(-12, 12)
    if sometimes():
        branches.loc[pick(branches), "rating_mva"] = 0.0
    if sometimes(0.15):
        gens.loc["1", "p_max_mw"] = np.inf
    if sometimes(0.15):
        supplies.loc["1", "flow_max"] = np.inf
    if sometimes(0.15):
        demands.loc[pick(demands), "flow"] = -rng.uniform(5, 30)
    if sometimes():
        plants["fuel_0_mw"] = rng.uniform(1, 10)
    if len(compressors) and sometimes(0.5):
        compressors.loc[pick(compressors), ["bus", "fuel_1"]] = [pick(buses)[0], 0.0]
    more = {}
    if sometimes():
        line = {
            "p_min_mw": -rng.choice([0, 30]),
            "p_max_mw": 40,
            "loss_mw": rng.choice([0, 2]),
            "loss_share": 0.02,
        }
        more["dc_lines"] = [between(buses, "bus") | line]
    if sometimes(0.15):
        more["short_pipes"] = [between(net.junctions, "junction")]
    if sometimes(0.15):
        more["resistors"] = [between(net.junctions, "junction") | {"k": rng.uniform(5, 80)}]
    if sometimes():
        rates = {"charge_max_mw": 20, "discharge_max_mw": 20, "charge_efficiency": 0.9}
        more["batteries"] = [
            {"bus": pick(buses)[0], "energy_max_mwh": 40, "energy_mwh": rng.choice([0, 20, 40])} | rates
        ]
    if sometimes():
        rates = {"fill_max": 30, "draw_max": 50}
        more["storages"] = [
            {"junction": pick(net.junctions)[0], "stock_max_t": 8, "stock_t": rng.choice([0, 4, 8])} | rates
        ]
    net = net.copy(**more)
    return with_heat(net, rng) if sometimes(0.4) else net


def random_region(rng, size=60):
    """Corners round a centre, at distances that make most regions not convex."""
    n = rng.integers(4, 8)
    angles = 2 * np.pi * (np.arange(n) + rng.uniform(0, 0.9, n)) / n
    corners = size * (0.52 + np.c_[np.cos(angles), np.sin(angles)] * rng.uniform(0.1, 0.5, (n, 1)))
    return corners.round(2)[:: rng.choice([1, -1])]


def corners_text(corners):
    return "; ".join(f"{mw} {heat}" for mw, heat in corners)


def with_heat(net, rng):
    """Two heat nodes, and some of each kind of equipment that can serve them or make gas."""

    def bus():
        return rng.choice(net.buses.index)

    def some(rows):
        return [row for row in rows if rng.random() < 0.6]

    def converter(start, end, efficiency, **more):
        size = {"capacity_mw": rng.uniform(10, 60), "efficiency": efficiency, "cost_1": rng.uniform(0, 3)}
        return {"input": start, "output": end} | size | more

    gas = [f"junction:{j}" for j in rng.choice(net.junctions.index, 3)]
    link = {"from_heat": 1, "to_heat": 2, "capacity_mw": rng.uniform(10, 50), "loss_share": 0.05}
    region = corners_text(random_region(rng) + [5, 0])
    gens = net.gens.assign(
        p_max_mw=net.gens.p_max_mw.clip(lower=40), p_min_mw=net.gens.p_min_mw.clip(upper=20)
    )
    return net.copy(
        gens=gens,
        heat_nodes={"demand_mw": rng.uniform(5, 40, 2), "vent_max_mw": [rng.choice([0, 50]), 0]},
        heat_links=some([link, link | {"from_heat": 2, "to_heat": 1}]),
        heat_sources=some(
            [{"heat": 2, "capacity_mw": 50, "cost_1": 45, "pump_bus": rng.choice(["", bus()])}]
        ),
        heat_stores=some(
            [{"heat": 2, "energy_max_mwh": 30, "energy_mwh": 10, "charge_max_mw": 9, "discharge_max_mw": 9}]
        ),
        converters=some(
            [
                converter(f"bus:{bus()}", gas[0], 0.6),
                converter(gas[1], "heat:1", 0.9, pump_bus=bus()),
                converter(f"bus:{bus()}", "heat:2", 3.0),
                converter(gas[2], f"bus:{bus()}", 0.35, output_2="heat:1", efficiency_2=0.5),
            ]
        ),
        chps=some([{"gen": 2, "heat": 1, "corners": region, "power_loss": 0.15, "cost_heat_1": 1}]),
    )


def random_state(net, rng, chance=0.08):
    """Failures, deratings and leaks."""
    state = []
    for component in net.components:
        kind = component.partition(":")[0]
        if rng.random() < chance:
            milder = "=0.4" if kind in DERATABLE_KINDS else ""
            state.append(component + ("~0.02" if kind == "pipe" else milder) * (rng.random() < 0.4))
    return state
