"""Order among the formulations, on random small networks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import damage, random_gas, random_grid

import gaspower as gp
from gaspower.data.islands import island_labels

SLACK = 0.02  # MW


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_gas_relaxations_lie_below_exact_and_valid_points_above(seed):
    net = random_gas(seed)
    out = damage(net, seed)
    solved = {
        gas: gp.solve(net, out, gas=gas) for gas in ("transport", "misocp", "exact", "nlp", "two-stage")
    }
    loose = gp.solve(net, out, gas="minlp", tighten=False)
    exact = solved["exact"]
    assert exact.status == "optimal"
    assert solved["transport"].objective <= solved["misocp"].objective + SLACK
    assert solved["misocp"].objective <= exact.objective + SLACK
    assert loose.objective == pytest.approx(exact.objective, abs=SLACK)
    for valid in (exact, solved["nlp"], solved["two-stage"]):
        assert valid.residual < 1e-5
        assert valid.objective >= exact.bound - SLACK


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_piecewise_error_falls_with_the_square_of_the_segments(seed):
    net = random_gas(seed)
    net.compressors["fuel_1"] = 0.0
    exact = gp.solve(net).objective
    errors = []
    for segments in (2, 8, 32):
        result = gp.solve(net, gas="pwl-log", segments=segments)
        # A chord misses the parabola by at most 1/(4n²) of the largest drop.
        assert result.residual <= 1.05 / (4 * segments**2) + 1e-6
        errors.append(abs(result.objective - exact))
    assert errors[-1] <= max(errors[:-1]) / 4 + SLACK
    plain, logarithmic = (gp.solve(net, gas=gas, segments=5).objective for gas in ("pwl", "pwl-log"))
    assert plain == pytest.approx(logarithmic, abs=SLACK)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_power_relaxations_lie_below_what_they_relax(seed):
    net = random_grid(seed)
    out = damage(net, seed)
    solved = {power: gp.solve(net, out, power=power) for power in ("transport", "dc", "soc", "ac", "ac-rect")}
    assert solved["transport"].objective <= solved["dc"].objective + SLACK
    assert solved["transport"].objective <= solved["soc"].objective + SLACK
    for power in ("ac", "ac-rect"):
        assert solved["soc"].objective <= solved[power].objective + SLACK
        assert solved[power].residual < 1e-5


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=14))
def test_islands_agree_with_reachability(pairs):
    joined = np.eye(12)
    for i, j in pairs:
        joined[i, j] = joined[j, i] = 1
    assert island_labels(12, pairs) == (np.linalg.matrix_power(joined, 12) > 0).argmax(axis=1).tolist()
