"""Interrupts, forks, threads, pickles, logs and stray files: the package as one part of a larger program."""

import copy
import logging
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from random_networks import random_coupled

import gaspower as gp
from gaspower.engine import interrupts
from gaspower.engine.backends import nlp
from gaspower.engine.compiled import program
from gaspower.sweep import sweep
from gaspower.sweep.processes import Job
from gaspower.sweep.worker import Outcome

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and POSIX signals")


def town(**more):
    return gp.Network(
        buses={"demand_mw": [0, 70]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1], "rating_mva": [40]},
        gens={"bus": [1], "p_max_mw": [90], "p_min_mw": [10]},
        **more,
    )


def market_split(rows):
    """With one row this is easy. With six, branch and bound takes days."""
    weights = np.random.default_rng(0).integers(100, size=(rows, 10 * max(rows - 1, 1))).tolist()
    m = pyo.ConcreteModel()
    m.x, m.miss = pyo.Var(range(len(weights[0])), within=pyo.Binary), pyo.Var(bounds=(0, None))
    m.near = pyo.ConstraintList()
    for row in weights:
        off = sum(w * x for w, x in zip(row, m.x.values(), strict=True)) - sum(row) // 2
        m.near.add(off <= m.miss), m.near.add(-off <= m.miss)
    m.cost = pyo.Objective(expr=m.miss)
    return m


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def ctrl_c():
    """A job in the background of a shell starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@posix
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_ctrl_c_ends_a_search_and_the_solver_works_again(solver, ctrl_c, monkeypatch):
    waited, wait = [], interrupts.wait

    def interrupted_once(jobs, seconds):
        outcome = wait(jobs, seconds)
        if not waited and jobs[0].running():
            waited.append(jobs[0])
            press_ctrl_c()
        return outcome

    monkeypatch.setattr(interrupts, "wait", interrupted_once)
    model = market_split(6)
    kept = gp.Solver(model, solver=solver)
    with pytest.raises(KeyboardInterrupt):
        kept.solve()
    assert not wait(waited, 60).not_done
    model.miss.setlb(500)
    assert kept.solve().objective == pytest.approx(500)


@posix
@pytest.mark.parametrize("on_arrays", [False, True])
def test_ipopt_does_not_swallow_ctrl_c(on_arrays, ctrl_c, monkeypatch, capfd):
    """No tolerance can be met, so that Ipopt is still at work when the key is pressed."""
    solve, endless = (
        nlp.Nlp.solve,
        {"tol": 1e-300, "acceptable_iter": 0, "tiny_step_tol": 0, "max_iter": 10**5},
    )

    def interrupted(*given):
        signal.setitimer(signal.ITIMER_REAL, 0.005)
        solve(*given)
        pytest.fail("Ipopt's answer came back")

    if on_arrays:
        monkeypatch.setattr(program, "MANY_NODES", 0), monkeypatch.setattr(program, "_WIDE", 0)
    monkeypatch.setattr(nlp.Nlp, "solve", interrupted)
    before = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            gp.solve("rts79", power="ac", objective="cost", solver="ipopt", solver_options=endless)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0), signal.signal(signal.SIGALRM, before)
    assert capfd.readouterr().err == "" and signal.getsignal(signal.SIGINT) is signal.default_int_handler


@posix
def test_the_command_ends_though_a_library_drops_ctrl_c():
    script = """
import signal, sys, time
from gaspower.cli import main

def deaf(argv):
    while True:
        try:
            signal.raise_signal(signal.SIGINT)
            time.sleep(1)
        except KeyboardInterrupt:
            pass

signal.signal(signal.SIGINT, signal.default_int_handler)
main._run, main._GRACE = deaf, 0.1
sys.exit(main.main())
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=100)
    assert (ended.returncode, ended.stderr) == (130, "interrupted\n")


def test_an_interrupt_keeps_the_solved_states_of_a_slow_batch(tmp_path, monkeypatch):
    def three_then_ctrl_c(solver, states, mode):
        yield from [Outcome("optimal", (5.0, 0.0, 0.0))] * min(len(states), 3)
        if len(states) > 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "solve_states", three_then_ctrl_c)
    monkeypatch.setattr(sweep, "SLOW_SECONDS", -1)
    job, states = Job("key", pickle.dumps(object), 60), [(gp.Outage(f"gen:{i}"),) for i in range(5)]
    with pytest.raises(KeyboardInterrupt), sweep.Sweep(job, workers=0, folder=tmp_path) as first:
        first.solve(states)
    with sweep.Sweep(job, workers=0, folder=tmp_path) as second:
        assert [outcome.shed_mw for outcome in second.solve(states)] == [5.0] * 5
        assert second.reused == set(states[:3])


def shed_with_binaries(_):
    return gp.solve(town(), commitment=True).shed_mw, gp.solve(market_split(1)).status


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_solve():
    in_parent = shed_with_binaries(0)
    highspy.Highs.resetGlobalScheduler(True)
    (highs := highspy.Highs()).silent()
    highs.setOptionValue("threads", 3)
    highs.run()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(shed_with_binaries, [0]).get(100) == [in_parent]
    assert in_parent == (pytest.approx(30), "optimal")


@pytest.mark.parametrize("commitment", [False, True])
@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_the_number_of_threads_may_change(solver, commitment):
    net = town()
    for options in ({}, {"threads": 3}, {"threads": 1}):
        result = gp.solve(net, solver=solver, solver_options=options, commitment=commitment)
        assert (result.status, result.shed_mw) == ("optimal", pytest.approx(30))


def test_a_start_outside_the_bounds_is_noted_only_in_the_users_own_code(caplog):
    net = town(dc_lines={"from_bus": [1], "to_bus": [2], "p_min_mw": [4], "p_max_mw": [10]})
    with caplog.at_level(logging.WARNING, "pyomo.core"):
        assert gp.solve(net).shed_mw == pytest.approx(20)
        assert not caplog.records
        pyo.ConcreteModel().x = pyo.Var(bounds=(1, 2), initialize=0)
    assert [record.id for record in caplog.records] == ["W1002"]


def test_ipopt_ignores_an_options_file_in_the_working_folder(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\n")
    monkeypatch.chdir(tmp_path)
    assert gp.solve(town(), solver="ipopt").shed_mw == pytest.approx(30, abs=1e-3)
    assert capfd.readouterr().out == ""


def test_highs_names_a_quadratic_objective_that_is_not_convex():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-1, 2)), pyo.Var(bounds=(-1, 2))
    m.room, m.cost = pyo.Constraint(expr=m.x + m.y <= 3), pyo.Objective(expr=m.y**2 - m.x**2)
    with pytest.raises(gp.InputError, match=r"only a convex quadratic objective.*scip"):
        gp.solve(m, solver="highs")


def test_an_expired_gurobi_licence_is_named(monkeypatch):
    gurobi = pytest.importorskip("gurobipy")

    def expired(*_, **__):
        raise gurobi.GurobiError(10009, "License expired 2020-01-31")

    monkeypatch.setattr(gurobi, "Env", expired)
    monkeypatch.setattr("gaspower.engine.backends.pyomo.make_solver", lambda *_: None)
    with pytest.raises(gp.InputError, match=r"Gurobi is installed.*expired 2020-01-31"):
        gp.solve(town(), solver="gurobi")


def nested(net):
    m = pyo.ConcreteModel()
    m.one, m.two = gp.build(net), gp.build(net, "gen:1")
    m.one.objective.deactivate(), m.two.objective.deactivate()
    m.both = pyo.Objective(expr=m.one.objective.expr + m.two.objective.expr)
    return m


def hazard():
    return gp.seismic.Hazard(probabilities={"gen:1": 0.1, "branch:1": 0.2}, hardening={"spare": {"gen": 5}})


RESULTS = {
    "solve": lambda net: gp.solve(net, "gen:1"),
    "infeasible": lambda net: gp.solve(town(), objective="cost"),
    "policy": lambda net: gp.solve(town(), policy="sensitivity"),
    "built": lambda net: gp.solve(gp.build(net, gas="transport")),
    "nested": lambda net: gp.solve(nested(town())),
    "schedule": lambda net: gp.schedule(net, hours=2, gas="transport"),
    "assess": lambda net: gp.assess(town(), hazard(), workers=0),
    "assess a model": lambda net: gp.assess(gp.build(town()), hazard(), workers=0),
    "harden": lambda net: gp.harden(town(), hazard(), budget=5, workers=0),
    "simulate": lambda net: gp.simulate("charleston"),
    "built schedule": lambda net: gp.schedule(gp.build(town(), hours=2)),
    "restore": lambda net: gp.restore(town(), {"gen:1": 3, "branch:1": 2}, workers=0),
    "worst": lambda net: gp.worst(town(), 1, workers=0),
    "compare": lambda net: gp.compare(town(), 1, power="dc"),
    "diagnose": lambda net: gp.diagnose(town(), objective="cost"),
}


@pytest.fixture(scope="module")
def coupled():
    return random_coupled(1)


def contents(result):
    """Every table and number that a result offers."""
    found = {}
    for name in (name for name in dir(result) if not name.startswith("_")):
        try:
            value = getattr(result, name)
        except ValueError:  # there is no solution to tabulate
            continue
        if isinstance(value, pd.DataFrame | float | str):
            found[name] = value.to_csv() if isinstance(value, pd.DataFrame) else str(value)
    return found


@pytest.mark.parametrize("kind", RESULTS)
def test_results_survive_a_pickle_and_a_deep_copy(kind, coupled):
    result = RESULTS[kind](coupled)
    twins = pickle.loads(pickle.dumps(result)), copy.deepcopy(result)
    assert len(expected := contents(result)) > 1
    assert [contents(twin) for twin in twins] == [expected] * 2
