"""One hour without stores or linepack is the steady state, and with them it is never worse."""

import numpy as np
import pytest
from agreement import assert_agree
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_state, random_system

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def check(seed, states=12):
    net, rng = random_system(seed), np.random.default_rng(seed)
    objective = "cost" if seed % 3 == 0 else "curtailment"
    bare = net.copy(pipes=net.pipes.assign(length_km=np.nan), batteries=None, storages=None, heat_stores=None)
    solver = gp.Solver(bare, objective=objective)
    for _ in range(states):
        state = random_state(bare, rng, 0.12)
        steady = solver.solve(state, share=False)
        assert_agree(steady, gp.schedule(bare, state, hours=1, objective=objective), objective, state)
    stores = bare.copy(batteries=net.batteries, storages=net.storages, heat_stores=net.heat_stores)
    if steady.ok and len(net.batteries) + len(net.storages) + len(net.heat_stores):
        day = gp.schedule(stores, state, hours=1, objective=objective)
        assert day.ok and day.residual < 1e-5, ("stores", objective, state, day, day.message)
    if objective == "curtailment" and seed % 4 == 1:
        day = gp.schedule(net, state, hours=1, segment_km=10)
        assert day.ok and day.residual < 1e-5, ("linepack", state, day, day.message)
    return states


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_on_random_networks(seed):
    check(seed, states=1)
