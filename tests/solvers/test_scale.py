from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_networks import random_gas

import gaspower as gp
from gaspower.engine.backends import tangents
from gaspower.engine.backends.reduced import ReducedBackend
from gaspower.solvers import subproblem
from gaspower.solvers.procedures import exact
from gaspower.sweep.worker import solve_states

TRAPS = Path(__file__).parents[1] / "faults" / "scale" / "bypass-valve-trap"


def sprawling_grid(rng):
    """Chains, trees, parallel lines, shifters, and several units at a bus."""
    n = 25
    ends = [(rng.integers(max(j - 4, 0), j), j) for j in range(1, n)]
    ends = np.array(ends + ends[:2] + [rng.choice(n, 2, replace=False) for _ in range(6)]) + 1
    m = len(ends)
    return gp.Network(
        buses={"demand_mw": rng.choice([0, 0, 20, 45, -5], n), "shunt_mw": rng.choice([0] * 9 + [1], n)},
        branches={
            "from_bus": ends[:, 0],
            "to_bus": ends[:, 1],
            "x_pu": rng.uniform(0.01, 0.3, m),
            "rating_mva": rng.choice([0, 30, 60, 120], m),
            "shift_deg": rng.choice([0] * 12 + [0.3], m),
        },
        gens={"bus": rng.integers(1, 9, 8) * 3, "p_max_mw": rng.uniform(10, 120, 8)},
    )


@given(st.integers(0, 10**6), st.booleans())
def test_the_reduced_lp_gives_the_answers_of_the_whole(seed, dense):
    rng = np.random.default_rng(seed)
    net = sprawling_grid(rng)
    whole = gp.Solver(net)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subproblem, "LARGE", 0)
        reduced = gp.Solver(net)
    backend = reduced._subproblems()[0].backend
    assert isinstance(backend, ReducedBackend) and backend.reduction.matrix.shape[0] < backend.program.m
    if not dense:
        backend._dense.solve = lambda *_: None
    for _ in range(6):
        out = [c + rng.choice(["", "=0.3", "=0.6"]) for c in net.components if rng.random() < 0.1]
        one, other = whole.solve(out), reduced.solve(out)
        assert other.status == one.status and other.residual < 1e-6
        assert other.load_shed_mw == pytest.approx(one.load_shed_mw, abs=5e-3)


def test_california_matches_the_reference(shared_data):
    net = gp.load(shared_data / "cats" / "CaliforniaTestSystem.m")
    solver = gp.Solver(net)
    for out, shed in pd.read_csv(shared_data.parent / "reference" / "california-dc.csv").to_numpy():
        result = solver.solve(out.split())
        assert result.shed_mw == pytest.approx(shed, abs=0.1) and result.status == "optimal"


@pytest.mark.parametrize(
    ("case", "gas"), [("case", "exact"), ("three-stations", "exact"), ("three-stations", "nlp")]
)
def test_bypass_valves_are_closed_for_their_stations(case, gas):
    result = gp.solve(TRAPS / case, gas=gas)
    assert result.shed_mw < 0.01 and result.residual < 1e-6


def test_gaslib_582_is_feasible(shared_data):
    result = gp.solve(shared_data / "matgas" / "gaslib-582-G.m")
    assert result.shed_mw < 1e-4 * result.loads.demand_mw.sum() and result.residual < 1e-6


@pytest.mark.parametrize("gas", ["exact", "nlp", "minlp", "two-stage"])
def test_no_gas_circulates_for_nothing(gas):
    """The compressor could push gas round through the pipe, and the valves could pass any loop flow."""
    net = gp.Network(
        gas=gp.Gas(flow_unit="MW"),
        junctions={"p_min": [30] * 3, "p_max": [70] * 3},
        supplies={"junction": [1], "flow_max": [900]},
        demands={"junction": [3], "flow": [100]},
        pipes={"from_junction": [2], "to_junction": [1], "k": [50]},
        compressors={"from_junction": [1], "to_junction": [2], "ratio_max": 1.5},
        valves={"from_junction": [2, 3], "to_junction": [3, 2]},
    )
    result = gp.solve(net, gas=gas)
    assert result.shed_mw == 0 and result.residual < 1e-6
    assert result.compressors.flow.abs().sum() + result.pipes.flow.abs().sum() == pytest.approx(100, abs=0.5)
    assert result.valves.flow.abs().sum() == pytest.approx(100, abs=0.5)


def test_an_open_gap_is_kept_for_the_interval(monkeypatch):
    from gaspower.solvers.sweeping import SweepSolver

    monkeypatch.setattr(exact._Search, "_tighten", lambda *_: None)
    nets = map(random_gas, range(40))
    net = next(net for net in nets if gp.solve(net).status == "feasible")
    result, (outcome,) = gp.solve(net), solve_states(SweepSolver(net), [()])
    assert outcome.gap_mw == pytest.approx(result.objective - result.bound, rel=1e-4)
    risk = gp.assess(net, gp.seismic.Hazard(probabilities={"supply:2": 1e-9}), workers=0)
    assert risk.ci95 == pytest.approx((result.bound, result.objective), abs=1e-3)


@given(st.integers(0, 10**6))
def test_equal_shares_are_what_the_quadratic_programme_gives(seed):
    rng = np.random.default_rng(seed)
    net = gp.load("rts79") if seed % 2 else sprawling_grid(rng)
    solver = gp.Solver(net.copy(buses=net.buses.assign(priority=rng.choice([1, 1, 1, 3], len(net.buses)))))
    for _ in range(8):
        chance = {c: 0.25 if c.startswith("gen") else 0.04 for c in net.components}
        out = [c + rng.choice(["", "=0.6"]) for c in net.components if rng.random() < chance[c]]
        quick = solver.solve(out)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("gaspower.engine.backends.highs.equal_shares", lambda *_: None)
            assert quick.load_shed_mw == pytest.approx(solver.solve(out).load_shed_mw, abs=5e-3)


def test_tangents_prove_only_what_the_global_solver_does(monkeypatch):
    proofs, prove = [], tangents.none_below

    def checked(instance, x, cutoff):
        proofs.append(prove(instance, x, cutoff))
        assert not prove(instance, x, 1.001 * cutoff)
        return proofs[-1]

    monkeypatch.setattr(tangents, "none_below", checked)
    quick, true = gp.Solver("belgium"), gp.Solver("belgium", gas="minlp")
    for pipes in np.random.default_rng(1).integers(1, 25, (25, 2)).tolist() + [[5, 9], [1, 6], [14, 8]]:
        out = {f"pipe:{i}" for i in pipes}
        found = quick.solve(sorted(out), share=False)
        assert (
            found.status == "optimal" and found.bound <= true.solve(sorted(out), share=False).objective + 0.01
        )
    assert sum(proofs) >= 4
