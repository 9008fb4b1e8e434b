"""No route may claim what another route refutes."""

import itertools
import math
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import damage, random_coupled

import gaspower as gp

SOLVERS = [None, "highs", "scip", "ipopt", "appsi_highs"]
SOLVERS += [
    name for name, module in (("gurobi", "gurobipy"), ("pounce", "pyomo_pounce")) if find_spec(module)
]
POWER = ["transport", "dc", "soc", "ac", "ac-rect"]
GAS = [
    "transport",
    "misocp",
    "pwl",
    "pwl-log",
    "pwl-sos2",
    "nlp",
    "minlp",
    "exact",
    "two-stage",
    "two-stage-soc",
]
LIMITS = [{"time_limit": 4}, {"time_limit": 0.02}, {"time_limit": 4, "gap": 0.3}]
#: The models that hold every point of each: itself, and its relaxations. The rest of GAS are exact.
POWER_WITHIN = {
    "dc": {"dc", "transport"},
    "ac": {"ac", "ac-rect", "soc"},
    "ac-rect": {"ac", "ac-rect", "soc"},
}
PIECEWISE = {"pwl", "pwl-log", "pwl-sos2"}


def holders(route):
    power, gas = route["power"], route["gas"]
    same = PIECEWISE if gas in PIECEWISE else {gas} if gas in ("transport", "misocp") else set(GAS[5:])
    return POWER_WITHIN.get(power, {power}), same | {"transport"} | (
        {"misocp"} if gas != "transport" else set()
    )


def check_routes(seed, count):
    rng, net = np.random.default_rng(seed), random_coupled(seed)
    out, objective = damage(net, seed), str(rng.choice(["curtailment", "cost"]))
    family = POWER[:2] if rng.random() < 0.6 else POWER[2:]
    routes = [{"power": family[1], "gas": "exact"}]
    routes += [
        {
            "power": str(rng.choice(family)),
            "gas": str(gas),
            "scheme": "decoupled" if rng.random() < 0.25 else "joint",
            "solver": SOLVERS[rng.integers(len(SOLVERS))] if rng.random() < 0.6 else None,
            **LIMITS[rng.integers(len(LIMITS))],
        }
        for gas in rng.permutation(GAS * 3)[:count]
    ]
    results = []
    for route in routes:
        try:
            results.append(
                (route, gp.Solver(net, objective=objective, segments=3, **route).solve(out, share=False))
            )
        except gp.InputError as error:
            assert "cannot take this model" in str(error) or "licence" in str(error)
    for route, result in results:
        if result.status == "optimal":
            allowed = max(route.get("gap", 1e-5) * abs(result.objective), 2e-3)
            assert result.objective - result.bound <= allowed, route
    for (route, point), (other, claim) in itertools.product(results, repeat=2):
        power, gas = holders(route)
        rescued = "shut in" in point.message or "switched off" in point.message
        if point.ok and other["power"] in power and other["gas"] in gas:
            assert claim.status != "infeasible", (route, other)
            if claim.ok and (not rescued or claim.message == point.message):
                assert claim.bound <= point.objective + 1e-4 * abs(point.objective) + 0.01, (route, other)
    return [result.status for _, result in results]


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_no_bound_lies_above_a_point_and_no_point_is_called_infeasible(seed):
    assert len(check_routes(seed, 10)) > 3


@pytest.mark.parametrize(
    "options", [{}, {"power": "soc"}, {"power": "ac"}, {"gas": "two-stage"}, {"scheme": "decoupled"}]
)
def test_a_real_shortage_is_still_proved(options):
    result = gp.solve("rts79-gas14", "gen:23,gen:24", objective="cost", **options)
    assert (result.status, math.isnan(result.objective)) == ("infeasible", True)
