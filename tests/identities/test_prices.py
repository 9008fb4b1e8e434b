"""A price lies between the slopes of the cost for a little less load and for a little more."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_state, random_system

import gaspower as gp
from gaspower.data.state import parse_state
from gaspower.engine.point import own_handle
from gaspower.models.system import System
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.results import make_result
from gaspower.solvers.subproblem import Subproblem

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
STEP_MW = 0.05


def slopes(sub, values, found, steps):
    """For each step of load in turn, the slopes of the cost on both sides, with the integer choices held."""
    program = sub.program
    start = program.vector(found)

    def cost(step):
        solved = sub.continuous(sub.instance(values | {own_handle("step"): step}), start)
        return solved.objective

    middle = cost(0 * steps[0])
    for step in steps if middle == pytest.approx(found.objective, rel=1e-6) else ():
        yield (middle - cost(-step)) / STEP_MW, (cost(step) - middle) / STEP_MW


def check(seed, states=4):
    """The slopes come from a model whose bounds hold for the steps of load, and are not tightened."""
    net, rng = random_system(seed), np.random.default_rng(seed)
    gas, value = ("exact", "transport", "nlp")[seed % 3], 300 if seed % 2 else None
    options = gp.Options(objective="cost", gas=gas, value_of_lost_load=value)
    store = Subproblems(System(net, options))
    nodes = [f"{kind}:{i}" for kind in ("bus", "junction", "heat") for i in net.table(kind).index]
    model = gp.build(net, **vars(options) | {"gas": gas.replace("exact", "nlp"), "tighten": False})
    model.step = pyo.Param(nodes, initialize=-1, mutable=True)
    for node in nodes:
        gp.inject(model, node, -model.step[node])
    sub, procedure, checked = (
        Subproblem.of(model, store.settings, local=gas != "transport"),
        make_procedure(store),
        0,
    )
    for n in range(states):
        state = parse_state(
            [each for each in random_state(net, rng, 0.05 * bool(n)) if "~" not in each], net.components
        )
        if not (found := procedure.solve(values := store.values(state), {}, np.inf)).ok:
            continue
        result = make_result(store.system, state, found, store.settings, found)
        prices = np.concatenate(
            [table.get("price_per_mwh", []) for table in (result.buses, result.junctions, result.heat_nodes)]
        )
        live = np.flatnonzero(np.isfinite(prices))
        steps = STEP_MW * np.eye(len(nodes))[live]
        for i, sides in zip(live, slopes(sub, values, found, steps) if len(live) else (), strict=False):
            noise = 0.05 + 2e-3 * abs(prices[i])
            assert min(sides) - noise <= prices[i] <= max(sides) + noise, (
                gas,
                value,
                state,
                nodes[i],
                prices[i],
                sides,
            )
            checked += 1
    return checked


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_on_random_networks(seed):
    check(seed, states=1)
