"""What only large models get, tried on small ones: each way must give the answer of the plain one."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_state, random_system

import gaspower as gp
from gaspower.engine.backends import crash, highs, ipopt, linked_basis, nlp
from gaspower.engine.compiled import projection
from gaspower.solvers.procedures import exact

LOST_LOAD = {"objective": "cost", "value_of_lost_load": 1000}
LOADS = pd.DataFrame({"hour": range(4), "power_load": [0.6, 0.8, 1.1, 0.9]})


@pytest.fixture
def as_large(monkeypatch):
    def switch():
        monkeypatch.setattr(crash, "MANY_EQUATIONS", 0)
        monkeypatch.setattr(highs, "_MANY_FLOWS", 0)

    return switch


def congested(**gens):
    net = gp.load("rts79")
    batteries = {"bus": [3, 14], "energy_max_mwh": 200, "energy_mwh": 50, "charge_efficiency": 0.9}
    return net.copy(
        branches=net.branches.assign(rating_mva=0.55 * net.branches.rating_mva),
        gens=net.gens.assign(
            **{"cost_2": 0.0, "p_min_mw": 0.0, "ramp_up_mw_h": 0.3 * net.gens.p_max_mw} | gens
        ),
        batteries=batteries | {"charge_max_mw": 80, "discharge_max_mw": 80},
    )


@pytest.mark.parametrize("out", ["", "branch:11@1,bus:3@2", "branch:7,branch:27,gen:23@2"])
def test_shift_factors_find_the_optimal_basis_of_a_day(out, as_large, monkeypatch):
    plain, pivots, run = gp.schedule(congested(), out, profiles=LOADS, **LOST_LOAD), [], highs.run

    def counting(solver, *arguments):
        status = run(solver, *arguments)
        pivots.append((solver.getInfo().simplex_iteration_count, solver.getInfo().mip_node_count))
        return status

    as_large()
    monkeypatch.setattr(highs, "run", counting)
    quick = gp.schedule(congested(), out, profiles=LOADS, **LOST_LOAD)
    assert quick.status == "optimal" and quick.residual < 1e-6
    assert quick.objective == pytest.approx(plain.objective, rel=1e-7)
    assert len(pivots) == 1 and max(pivots[0]) <= 0
    assert quick.buses.price_per_mwh.to_numpy() == pytest.approx(
        plain.buses.price_per_mwh.to_numpy(), abs=1e-4, nan_ok=True
    )
    assert quick.buses.price_per_mwh.round(3).nunique() > 10


def test_a_battery_does_not_burn_energy_because_the_relaxation_would(as_large):
    net = congested(cost_1=-20.0)
    plain = gp.schedule(net, profiles=LOADS, **LOST_LOAD)
    as_large()
    with patch.object(crash, "rounded", wraps=crash.rounded) as rounded:
        quick = gp.schedule(net, profiles=LOADS, **LOST_LOAD)
    assert crash.rounded(*rounded.call_args.args) is None
    assert quick.objective == pytest.approx(plain.objective, rel=1e-6) and quick.residual < 1e-6


def test_a_day_without_an_answer_is_still_proved_so(as_large):
    as_large()
    with patch.object(linked_basis, "improve_basis", wraps=linked_basis.improve_basis) as tried:
        day = gp.schedule(congested(), profiles=LOADS.assign(power_load=1.5), objective="cost")
    assert tried.called and day.status == "infeasible"


def check_first_basis(seed):
    rng, net = np.random.default_rng(seed), random_system(seed)
    out = [own for own in random_state(net, rng) if "~" not in str(own)]
    options = {"gas": "transport", "profiles": LOADS} | (LOST_LOAD if seed % 2 else {})
    plain = gp.schedule(net, out, **options)
    with patch.multiple(crash, MANY_EQUATIONS=0, _LEAST=0), patch.object(highs, "_MANY_FLOWS", 0):
        quick = gp.schedule(net, out, **options)
    assert quick.status == plain.status
    if np.allclose(quick.start_pressures, plain.start_pressures, 1e-5):  # the start is only a local optimum
        assert quick.objective == pytest.approx(plain.objective, rel=2e-4, abs=0.01, nan_ok=True)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
@pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
def test_the_first_basis_changes_no_answer(seed):
    check_first_basis(seed)


@pytest.mark.parametrize("options", [{}, LOST_LOAD], ids=["curtailment", "cost"])
@pytest.mark.parametrize("large", [False, True], ids=["near the intact optimum", "after a rough solve"])
def test_ipopt_keeps_the_limits_that_it_was_not_given(options, large, monkeypatch):
    net, states = gp.load("rts79"), ["branch:27", "branch:2,branch:7", "branch:14,branch:15,branch:16"]
    net.gens["p_min_mw"] = 0.0
    plain, sizes, solve = gp.Solver(net, power="ac", **options), [], nlp.Nlp.solve
    wanted = [plain.solve(out) for out in states]
    monkeypatch.setattr(ipopt, "_MANY_LIMITS", 0)
    monkeypatch.setattr(ipopt, "_LARGE_VARIABLES", 0 if large else 10**6)
    monkeypatch.setattr(
        nlp.Nlp, "solve", lambda own, *given: sizes.append(len(own.rows)) or solve(own, *given)
    )
    screened = gp.Solver(net, power="ac", **options)
    for out, other in zip(states, wanted, strict=True):
        result = screened.solve(out)
        assert result.objective == pytest.approx(other.objective, rel=1e-5) and other.shed_mw > 1
        assert result.residual < 1e-6
        if options:
            assert result.buses.price_per_mwh.to_numpy() == pytest.approx(
                other.buses.price_per_mwh.to_numpy(), rel=1e-3, nan_ok=True
            )
    assert (sizes[-1] < screened.models()[0]["constraints"]) == (large or not options)


@pytest.mark.parametrize("band", [0, 10**9], ids=["sparse", "band"])
def test_newton_steps_prove_no_shed_without_ipopt(band, monkeypatch):
    solver = gp.Solver("rts79", power="ac")
    solver.solve()
    monkeypatch.setattr(projection, "_BAND", band)
    monkeypatch.setattr(nlp.Nlp, "solve", None)
    for out in ("gen:23", "branch:1,gen:1", "branch:23"):
        result = solver.solve(out)
        assert (result.status, result.shed_mw) == ("optimal", 0) and result.residual < 1e-8


@pytest.mark.parametrize("out", ["pipe:2", "pipe:3", "branch:6,pipe:3"])
def test_newton_steps_find_pressures_of_which_several_near_their_bounds(out, monkeypatch):
    expected = gp.solve("rts79-gas14", out, gas="minlp").shed_mw
    monkeypatch.setattr(exact, "_Search", None)
    result = gp.solve("rts79-gas14", out)
    assert (result.status, result.shed_mw) == ("optimal", pytest.approx(expected, abs=1e-3))
    assert result.residual < 1e-8


def test_only_loads_that_no_resistance_parts_can_tie():
    """The first two share by demand. The third is behind a lossy line, so it goes first."""
    net = gp.Network(
        buses={"demand_mw": [0, 30, 60, 10]},
        branches={"from_bus": [1, 2, 2], "to_bus": [2, 3, 4], "x_pu": 0.01, "r_pu": [0, 0, 0.05]},
        gens={"bus": [1], "p_max_mw": [60]},
    )
    assert gp.solve(net, power="ac").load_shed_mw == pytest.approx([10, 20, 10], abs=0.3)
