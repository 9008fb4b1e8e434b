"""Small networks from a seed."""

import numpy as np

import gaspower as gp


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
