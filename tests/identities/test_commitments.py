"""Unit commitment of three units over four hours equals a search of every commitment.

The search has its own rules and its own linear programme. With pipes, it also solves each commitment that
could still be the best, as a model whose `running` is fixed.
"""

import math
from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
HOURS, HEAT_RATE, GAS_PRICE = 4, 2.0, 6.0


def random_unit(rng):
    def sometimes(value, otherwise):
        return float(value) if rng.random() < 0.6 else otherwise

    low, high, on = rng.choice([0, 10, 25]), rng.uniform(60, 120), rng.random() < 0.6
    return {
        **{"bus": 1, "p_min_mw": low, "p_max_mw": high, "cost_0": rng.uniform(0, 400)},
        **{"cost_1": rng.uniform(5, 40), "start_cost": sometimes(200, 0), "stop_cost": sometimes(90, 0)},
        "start_cost_points": rng.choice(["", "1 50; 2 300", "1 0; 2 100; 4 700"]),
        **{"min_up_h": sometimes(rng.integers(4), 0), "min_down_h": sometimes(rng.integers(4), 0)},
        **{name: sometimes(rng.uniform(25, 70), math.inf) for name in ("ramp_up_mw_h", "ramp_down_mw_h")},
        **{name: sometimes(low + rng.uniform(0, 50), math.inf) for name in ("start_ramp_mw", "stop_ramp_mw")},
        **{"initial_hours": rng.integers(1, 4) * (1 if on else -1), "initial_mw": on * rng.uniform(low, 60)},
        "must_run": bool(on and rng.random() < 0.1),
    }


def random_day(seed, gas):
    """Units 2 and 3 burn the gas, if there is any."""
    rng = np.random.default_rng(seed)
    tables = {"buses": {"demand_mw": [1]}, "gens": [random_unit(rng) for _ in range(3)]}
    tables["reserves"] = [{"demand_mw": rng.choice([0, 15])}]
    day = pd.DataFrame({"hour": range(HOURS), "bus:1": 70 + rng.uniform(-40, 45, HOURS).cumsum().clip(-45)})
    if gas:
        tables |= {"gas": gp.Gas(flow_unit="MW"), "junctions": {"p_min": [30, 30], "p_max": [50, 50]}}
        tables["supplies"] = [{"junction": 1, "flow_max": rng.uniform(120, 300), "cost": GAS_PRICE}]
        pipe = {"from_junction": 1, "to_junction": 2, "k": rng.uniform(8, 30)}
        tables["pipes"] = [pipe | ({"length_km": 2, "diameter_m": 0.3} if gas == "exact" else {})]
        fuel = {
            "fuel_1": HEAT_RATE,
            "fuel_0_mw": rng.uniform(0, 9, 2),
            "start_fuel_mwh": rng.uniform(0, 30, 2),
        }
        tables["plants"] = {"gen": [2, 3], "junction": [2, 2]} | fuel
    return gp.Network(**tables), day


def switching_cost(unit, on):
    """Infinite if the pattern breaks a rule."""
    past = [unit.initial_hours > 0] * int(abs(unit.initial_hours))
    spells, cost = [(state, len(list(run))) for state, run in groupby([*past, *on])], unit.cost_0 * sum(on)
    warmth = [[float(x) for x in pair.split()] for pair in unit.start_cost_points.split(";") if pair]
    for state, hours in spells[:-1]:
        if hours < (unit.min_up_h if state else unit.min_down_h):
            return math.inf
        colder = [0, *(price for lag, price in warmth if lag <= hours)][-1]
        cost += unit.stop_cost if state else unit.start_cost + colder
    return math.inf if unit.must_run and not all(on) else cost


def dispatch_cost(net, loads, pattern, supply_by_hour):
    """The variables are each unit's output and then its reserve, by hour. Ramps act above the minimum."""
    size, rows = 3 * HOURS, []
    p, r = np.eye(2 * size).reshape(2, 3, HOURS, -1)
    cost, fixed, fuel, idle = np.zeros(2 * size), 0.0, np.zeros((HOURS, 2 * size)), np.zeros(HOURS)
    for g, unit in enumerate(net.gens.itertuples()):
        on, low = [unit.initial_hours > 0, *pattern[g]], unit.p_min_mw
        for t in range(HOURS):
            last, first = (p[g, t - 1], 0) if t else (0 * p[g, 0], unit.initial_mw)
            step = first + low * (int(on[t + 1]) - int(on[t]))
            rows += [(-p[g, t], -low * on[t + 1]), (p[g, t] + r[g, t], unit.p_max_mw * on[t + 1])]
            rows += [(p[g, t] + r[g, t] - last, unit.ramp_up_mw_h + step)]
            rows += [(last - p[g, t], unit.ramp_down_mw_h - step)]
            if on[t + 1] > on[t]:
                rows += [(p[g, t] + r[g, t], unit.start_ramp_mw)]
            if on[t + 1] < on[t]:
                rows += [(last + (r[g, t - 1] if t else 0), unit.stop_ramp_mw - first)]
            cost += unit.cost_1 * p[g, t]
            for plant in net.plants[net.plants.gen == unit.Index].itertuples():
                fuel[t] += HEAT_RATE * p[g, t]
                idle[t] += plant.fuel_0_mw * on[t + 1] + plant.start_fuel_mwh * (on[t + 1] > on[t])
    rows += [(-r[:, t].sum(axis=0), -net.reserves.demand_mw.iloc[0]) for t in range(HOURS)]
    if len(net.plants):
        cost, fixed = cost + GAS_PRICE * fuel.sum(axis=0), GAS_PRICE * idle.sum()
        most = min(net.supplies.flow_max.iloc[0], math.sqrt(net.pipes.k.iloc[0] * (50**2 - 30**2)))
        rows += [(fuel[t], most - idle[t]) for t in range(HOURS * supply_by_hour)]
    left, right = zip(*(row for row in rows if row[1] < math.inf), strict=True)
    found = linprog(cost, left, right, p.sum(axis=0), loads)
    return found.fun + fixed if found.success else math.inf


def search(net, loads, cost_of):
    """The least cost. A pattern is skipped only if it is dearer even at the price of its cheapest unit."""
    gens, floors = net.gens, []
    prices = gens.cost_1 + HEAT_RATE * GAS_PRICE * gens.index.isin(net.plants.gen)
    prices, low, high = prices.to_numpy(), gens.p_min_mw.to_numpy(), gens.p_max_mw.to_numpy()
    patterns = list(product([False, True], repeat=HOURS))
    for choice in product(
        *([(on, switching_cost(unit, on)) for on in patterns] for unit in gens.itertuples())
    ):
        pattern, fixed = np.array([on for on, _ in choice]), sum(cost for _, cost in choice)
        if (
            fixed < math.inf
            and (high @ pattern >= loads).all()
            and ((rest := loads - low @ pattern) >= 0).all()
        ):
            cheapest = np.where(pattern.T, prices, np.inf).min(axis=1)
            floors.append((fixed + (prices * low @ pattern).sum() + cheapest @ rest, fixed, pattern))
    best = math.inf
    for floor, fixed, pattern in sorted(floors, key=lambda each: each[0]):
        best = min(best, cost_of(pattern, fixed, best)) if floor < best else best
    return best


def check(seed):
    gas = [None, "transport", None, "exact"][seed % 4]
    net, day = random_day(seed, gas)
    each = {"profiles": day, "objective": "cost", "commitment": True, "gas": gas or "exact"}
    each |= {"end_stock": "pipes"} if gas == "exact" else {}
    loads, model = day["bus:1"].to_numpy(), gp.build(net, **each) if gas == "exact" else None

    def cost_of(pattern, fixed, best):
        cost = fixed + dispatch_cost(net, loads, pattern, model is None)
        if model is None or cost >= best:
            return cost
        for (g, t), on in np.ndenumerate(pattern):
            model.period[t].power.running[str(g + 1)].fix(int(on))
        held = gp.schedule(model)
        return held.objective if held.status in ("optimal", "feasible") else math.inf

    result, best = gp.schedule(net, **each), search(net, loads, cost_of)
    if best == math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
        assert result.residual < 1e-6
    return 1


@pytest.mark.parametrize("seed", range(4))
def test_it_equals_a_search_of_every_commitment(seed):
    assert check(seed)
