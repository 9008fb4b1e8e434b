"""On a convex case, two operators who trade at prices reach the joint optimum and its prices."""

import numpy as np
import pandas as pd
import pytest
from random_networks import random_state, random_system

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
STEP_MW = 0.01


def convex_case(seed):
    """Nothing is switched, so no pipe leaks. Supplies are scarce, so that gas has a price of its own."""
    net, rng = random_system(seed), np.random.default_rng(seed)
    plants, pipes = net.plants.assign(fuel_0_mw=0.0), net.pipes
    gens = net.gens.assign(cost_2=rng.uniform(0, 0.05, 2) * (seed % 3 > 0), p_min_mw=0.0)
    supplies = net.supplies.assign(flow_max=net.supplies.flow_max * rng.uniform(0.4, 1))
    convex = net.copy(
        gens=gens, plants=plants, pipes=pipes, supplies=supplies, chps=[], dc_lines=[], batteries=[]
    )
    options = {"objective": "cost", "gas": "transport", "value_of_lost_load": 300}
    return convex, [each for each in random_state(convex, rng, 0.04) if "~" not in each], options


def nodal_prices(result):
    tables = {"bus": result.buses, "junction": result.junctions, "heat": result.heat_nodes}
    prices = pd.concat({kind: table.price_per_mwh for kind, table in tables.items() if len(table)})
    return prices.set_axis(prices.index.map(":".join)).dropna()


def slopes(net, out, options, node, cost):
    """Of the joint cost, on both sides. At a kink, every price between the two is right."""
    for mw in (-STEP_MW, STEP_MW):
        model = gp.build(net, out, **options)
        gp.inject(model, node, -mw)
        found = gp.solve(model)
        yield ((found.objective if found.status == "optimal" else np.inf) - cost) / mw


def check(seed):
    net, out, options = convex_case(seed)
    run, more = (gp.schedule, {"hours": 3}) if seed % 5 == 4 else (gp.solve, {})
    joint = run(net, out, **options, **more)
    for scheme in ("admm", "decoupled"):
        found = run(net, out, scheme=scheme, **options, **more)
        if joint.status != "optimal":
            assert found.status in ("infeasible", "failed")
            return 0
        assert found.objective == pytest.approx(joint.objective, rel=1e-3), (scheme, found.message)
        assert found.bound <= joint.objective + 1e-6 * abs(joint.objective) <= found.objective * (1 + 1e-5)
        if more:
            continue
        ours, theirs = (nodal_prices(each) for each in (found, joint))
        for node in theirs.index[~np.isclose(ours, theirs, 1e-2, 1e-2)]:
            low, high = slopes(net, out, options, node, joint.objective)
            assert low - 0.01 * abs(low) <= ours[node] <= high + 0.01 * abs(high), (scheme, node, low, high)
    return 1


@pytest.mark.parametrize("seed", range(5))
def test_both_schemes_reach_the_joint_optimum(seed):
    assert check(seed)
