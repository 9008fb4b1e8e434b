"""A secured answer beside the model with every contingency written out, and beside each failure alone."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_system

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def meshed(seed):
    """With second lines and pipes, ramps and reserves of capacity, so that many can be secured."""
    net, rng = random_system(seed), np.random.default_rng(seed)
    for kind, share in (("branch", 0.7), ("pipe", 0.7), ("gen", 0.5), ("supply", 1)):
        table = net.table(kind)
        for row in table.index[rng.random(len(table)) < share]:
            table.loc[f"{row}b"] = table.loc[row]
    net.gens["cost_1"] = rng.uniform(5, 60, len(net.gens))
    net.gens["ramp_up_mw_h"], net.gens["ramp_down_mw_h"] = rng.uniform(30, 400, (2, len(net.gens)))
    net.gens["p_min_mw"] = 0.0
    net.branches["rating_mva"] *= 0.5
    return net.copy(), rng


def tie(net, after, planned, minutes, is_held):
    """`planned` reads the plan's counterpart of a variable."""
    after.ties = rows = pyo.ConstraintList()
    for block, loads in (
        ("power", net.buses.demand_mw),
        ("gas", net.demands.flow),
        ("heat", net.heat_nodes.demand_mw),
    ):
        for i in loads.index[loads > 0]:
            rows.add(getattr(after, block).shed[i] == planned(block, "shed", i))
    for g, gen in net.gens.iterrows():
        if after.power.gen_on[g].value and not is_held:
            change = (after.power.p_gen[g] - planned("power", "p_gen", g)) * net.base_mva * 60 / minutes
            rows.add((-gen.ramp_down_mw_h, change, gen.ramp_up_mw_h))
    for i in net.buses.index if is_held else ():
        ends = [
            (k, sign)
            for sign, at in ((1, "from_bus"), (-1, "to_bus"))
            for k in net.branches.index[net.branches[at] == i]
        ]
        rows.add(sum(sign * (after.power.p_from[k] - planned("power", "p_from", k)) for k, sign in ends) == 0)


def check(seed):
    net, rng = meshed(seed)
    options = {"gas": ("transport", "exact")[seed % 3 == 0], "objective": ("curtailment", "cost")[seed % 2]}
    options |= {"value_of_lost_load": 500} if seed % 4 == 1 else {}
    kinds = [kind for kind in ("branch", "gen", "pipe", "compressor", "supply") if rng.random() < 0.5] or [
        "branch"
    ]
    minutes = rng.choice([None, 5, 20])
    found = gp.solve(net, secure=kinds, response_minutes=minutes, **options)
    if "switched off" in found.message or "shut in" in found.message:
        return
    failures = found.contingencies.index.difference(found.not_secured, sort=False)

    def tied(name, planned):
        after = gp.build(net, name, **options)
        tie(net, after, planned, minutes or 10, name.startswith("branch") and minutes is None)
        return after

    whole = pyo.ConcreteModel()
    whole.plan = gp.build(net, **options)
    for n, name in enumerate(failures):
        whole.add_component(
            f"after_{n}", after := tied(name, lambda b, v, i: getattr(getattr(whole.plan, b), v)[i])
        )
        after.objective.deactivate()
    written = gp.solve(whole)
    assert found.ok or not written.ok, (kinds, found, written)
    if not found.ok:
        return
    assert (
        written.status != "infeasible" and found.bound <= written.objective * 1.0001 + 2e-3 or not written.ok
    )
    if written.ok:
        assert (
            written.bound - 2e-3 <= found.objective * 1.0001
            and found.objective <= written.objective * 1.0001 + 2e-3
        ), (kinds, found, written)
    assert found.objective - found.security_cost == pytest.approx(
        gp.solve(net, **options).objective, rel=1e-4, abs=2e-3
    )
    shares = (found.loads.shed_mw / found.loads.demand_mw).to_dict()
    values = {"p_gen": found.gens.p_mw, "p_from": found.branches.p_from_mw}

    def as_solved(block, name, i):
        load = {"power": "bus", "gas": "demand", "heat": "heat"}[block]
        return shares[f"{load}:{i}"] if name == "shed" else values[name][i] / net.base_mva

    for name in failures:
        after = tied(name, as_solved)
        for row in after.ties.values():  # the tables are rounded, and Ipopt has a tolerance
            row.set_value(
                (row.lb - 1e-5 * max(abs(row.lb), 1), row.body, row.ub + 1e-5 * max(abs(row.ub), 1))
            )
        assert gp.solve(after).ok, (name, found)


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_on_random_networks(seed):
    check(3 * seed + 1)
