"""The bound that a day gains from the refill at its end."""

import math
from importlib import import_module
from unittest.mock import patch

import numpy as np
import others_days
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_gas

import gaspower as gp
from gaspower.formulations.gas.hull import facets, narrowed
from gaspower.problems.schedule import refill

SCHEDULE = import_module("gaspower.problems.schedule.schedule")


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_the_hull_holds_the_whole_law_and_touches_it(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0.3, 1, 2)
    inner = np.array([a, b, np.sign(a - b) * abs(a**2 - b**2) ** 0.5])
    low, high = (inner + sign * rng.choice([0, 0.01, 0.3, 1], 3) * rng.random(3) for sign in (-1, 1))
    low[:2] = low[:2].clip(0)
    a, b, u = (np.linspace(*ends, 200) for ends in zip(low, high, strict=True))
    with np.errstate(invalid="ignore"):
        by_a, by_b = (a[:, None] ** 2 - u * abs(u)) ** 0.5, (b[:, None] ** 2 + u * abs(u)) ** 0.5
    drop = a[:, None] ** 2 - b**2
    grids = (a[:, None], by_a, u), (by_b, b[:, None], u), (a[:, None], b, np.sign(drop) * abs(drop) ** 0.5)
    points = np.hstack([np.reshape(np.broadcast_arrays(*grid), (3, -1)) for grid in grids]).T
    points = np.vstack([inner, points[((low <= points) & (points <= high)).all(axis=1)]])
    least, most = narrowed(low, high)
    assert ((least - 1e-7 <= points) & (points <= most + 1e-7)).all()
    normals, limits = facets(low, high)
    slack = limits - (points @ normals).max(axis=0)
    assert (slack > -1e-7).all() and (slack < 0.02).all()


def random_day(seed):
    """The cheap supply is dearer at some hours, and the load moves."""
    rng, net = np.random.default_rng([seed, 1]), random_gas(seed)
    count = len(net.pipes)
    net = net.copy(
        pipes=net.pipes.assign(diameter_m=rng.uniform(0.2, 0.5, count), length_km=rng.uniform(5, 45, count)),
        supplies=net.supplies.assign(cost=[1, 3], flow_max=net.supplies.flow_max + [0, 400]),
    )
    hours = int(rng.integers(1, 6))
    day = {"hour": range(hours), "gas_load": rng.uniform(0.2, 1.3, hours)}
    out = [f"{rng.choice(net.components)}@{rng.integers(hours)}"] * (seed % 4 == 0)
    profiles = pd.DataFrame(day | {"supply:1.cost": rng.uniform(0.5, 2, hours)})
    return net, {"profiles": profiles, "hours": hours, "out": out, "value_of_lost_load": 10}


def bounds_of_day(seed, aims):
    """The cost of a true schedule, the bound of `transport`, and the bound for each aim."""
    (net, each), found = random_day(seed), []

    def watch(run, answer, deadline):
        relaxed = answer.but(bound=answer.history[0]["bound"])
        found.extend([answer.objective, relaxed.bound])
        found.extend(refill.with_refill_bound(run, relaxed, math.inf, aim).bound for aim in aims)
        return answer

    with patch.object(SCHEDULE, "with_refill_bound", watch):
        gp.schedule(net, objective="cost", **each)
    return found


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [0, 1, 4, 5, 20, 21, 22, 27])
def test_no_true_schedule_is_cut_off(seed):
    """With a negative aim the known schedule lies below the cutoff, so it must survive every step."""
    cost, transport, *bounds = bounds_of_day(seed, [-1e-4, -0.02])
    assert all(transport < bound <= cost * (1 + 1e-6) for bound in bounds)


@pytest.mark.filterwarnings("ignore")
def test_it_closes_a_gap_that_transport_leaves_wide_open():
    cost, transport, closely, as_usual = bounds_of_day(7, [-1e-4, refill.AIM])
    assert transport < 0.7 * cost
    assert closely == pytest.approx(cost, 1e-5) and 0.99 * cost <= as_usual <= cost


def test_the_day_of_gaslib_40_is_proved_to_one_percent(shared_data):
    net, profiles = others_days.raheli(shared_data)
    day = gp.schedule(net, profiles=profiles, objective="cost", segment_km=100)
    assert 1 - day.history.bound.iloc[0] / day.objective > 0.011
    assert 0.009 < day.gap <= 0.01 and day.status == "feasible"
    assert day.history.step.iloc[-1] == "bound tightening"
