import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import cloudpickle
import pytest

import gaspower as gp
from gaspower.data.state import LocalOutage, Outage
from gaspower.seismic import Hazard
from gaspower.sweep import job, processes, store, sweep
from gaspower.sweep.worker import Outcome

pytestmark = pytest.mark.usefixtures("fake")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
RUN = {"samples": 3000, "seed": 3}


def same(a, b):
    return a.ci95 == b.ci95 and a.states.equals(b.states) and a.components.equals(b.components)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored(folder):
    try:
        with closing(sqlite3.connect(f"file:{folder / store.FILE_NAME}?mode=ro", uri=True)) as db:
            return db.execute("SELECT count(*) FROM states").fetchone()[0]
    except sqlite3.Error:
        return 0


def test_results_do_not_depend_on_the_number_of_workers(large, fake, monkeypatch):
    fake(drift=1e-9)
    monkeypatch.setattr(sweep, "START_UP_SECONDS", 1e-3)
    here = large.assess(**RUN)
    assert same(here, large.assess(workers=1, **RUN))
    assert same(here, large.assess(workers=3, **RUN))
    assert not same(here, large.assess(**RUN | {"seed": 4}))


@posix
def test_a_crash_or_a_hang_costs_one_state(small, fake, tmp_path, monkeypatch):
    clean = small.assess().states.set_index("out").shed_mw
    monkeypatch.setattr(job, "HANG_SECONDS", 1.0)
    fake(faults={"gen:1 gen:2": "crash", "gen:3": "hang"})
    with pytest.warns(RuntimeWarning, match="2 of 48 states"):
        result = small.assess(workers=1, output=tmp_path)
    assert dict(result.failures[["out", "status"]].to_numpy()) == {"gen:1 gen:2": "crashed", "gen:3": "hung"}
    assert (
        result.states.set_index("out")
        .shed_mw.drop(result.failures.out)
        .equals(clean.drop(result.failures.out))
    )
    assert result.ci95[0] < small.expected() < result.ci95[1]

    fake()
    again = small.assess(output=tmp_path)
    assert (again.states_reused, again.states_failed) == (46, 0)


def test_solved_states_serve_another_hazard_but_not_another_model(small, tmp_path):
    assert small.assess(output=tmp_path).states_reused == 0
    small.hazard = Hazard(probabilities={"gen:1": 0.5, "gen:2": 0.5})
    other = small.assess(output=tmp_path)
    assert (other.states_reused, other.expected_shed_mw) == (4, pytest.approx((10 + 50) / 4))
    assert small.assess(output=tmp_path, susceptance="powermodels").states_reused == 0
    small.net.gens.loc["3", "p_max_mw"] += 10
    changed = small.assess(output=tmp_path)
    assert (changed.states_reused, changed.expected_shed_mw) == (0, pytest.approx(40 / 4))


def test_a_store_of_format_1_is_read(tmp_path):
    with closing(sqlite3.connect(tmp_path / store.FILE_NAME)) as db:
        db.executescript((Path(__file__).parent / "solved-v1.sql").read_text())
    derated, failed = (Outage("gen:1", 0.5), Outage("pipe:2", 1.0, 0.05)), (Outage("bus:3"),)
    with closing(store.Store(tmp_path, "some key")) as opened:
        found = opened.get([derated, failed, ()])
    assert found.keys() == {derated, failed}
    assert found[derated][:3] == ("optimal", (1.5, 2.0, 0), bytes.fromhex("000000000000f83f0000000000000040"))
    assert (found[failed].message, str(found[failed].shed_mw)) == ("no luck", "nan")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (
            f"CREATE TABLE t (x); PRAGMA application_id = {store._APPLICATION}; PRAGMA user_version = 99",
            "newer",
        ),
        ("CREATE TABLE mine (x)", "some other database"),
        (None, "not a database"),
    ],
)
def test_a_foreign_store_is_refused_and_left_alone(small, tmp_path, script, message):
    path = tmp_path / store.FILE_NAME
    if script:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(script)
    else:
        path.write_text("words " * 100)
    content = path.read_bytes()
    with pytest.raises(gp.InputError, match=message):
        small.assess(output=tmp_path)
    assert path.read_bytes() == content


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
        except OSError:
            continue
    return found


@linux
def test_a_killed_script_leaves_no_process_and_resumes_to_the_same_bits(
    large, fake, arithmetic_solver, tmp_path
):
    fake(drift=1e-9)
    unbroken = large.assess(**RUN)
    solver = arithmetic_solver(drift=1e-9, faults={unbroken.states.out.iloc[-1]: "hang"})
    (tmp_path / "given").write_bytes(cloudpickle.dumps((solver, large.net, large.hazard)))
    (tmp_path / "script.py").write_text(  # with no __main__ guard
        "import pickle, gaspower as gp, gaspower.sweep.job as job\n"
        "job._solver_from_bytes, net, hazard = pickle.load(open('given', 'rb'))\n"
        f"gp.assess(net, hazard, output='.', workers=2, **{RUN})\n"
    )
    root = str(Path(gp.__file__).parents[1])
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": root}
    ) as script:
        try:
            wait_for(lambda: stored(tmp_path) > 200 or script.poll() is not None)
            workers = children(script.pid)
        finally:
            script.send_signal(signal.SIGKILL)
    assert workers
    wait_for(lambda: not any(map(running, workers)))
    resumed = large.assess(output=tmp_path, **RUN)
    assert 200 < resumed.states_reused < resumed.states_solved
    assert same(resumed, unbroken)


@posix
def test_a_dask_worker_killed_midway_changes_nothing(large, fake, tmp_path):
    distributed = pytest.importorskip("distributed")
    fake(drift=1e-9)
    unbroken = large.assess(**RUN)
    fake(drift=1e-9, delay=0.004)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    settings["scheduler_kwargs"]["dashboard_address"] = "127.0.0.1:0"
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        at_kill = []

        def kill_one():
            wait_for(lambda: stored(tmp_path) > 200)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            at_kill.append(stored(tmp_path))

        killer = threading.Thread(target=kill_one)
        killer.start()
        result = large.assess(scheduler=cluster.scheduler_address, output=tmp_path, **RUN)
        killer.join()
    assert at_kill[0] < result.states_solved
    assert same(result, unbroken)


def test_a_worker_with_another_version_refuses():
    with pytest.raises(gp.InputError, match="this run uses 0.0.1"):
        processes.solve_batch(processes.Job("key", b"", 1.0, "0.0.1"), [()])


def test_a_lost_scheduler_is_one_clear_error(large, fake, tmp_path):
    distributed = pytest.importorskip("distributed")
    fake(delay=0.004)
    settings = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=settings
    )
    closer = threading.Thread(target=lambda: (wait_for(lambda: stored(tmp_path) > 50), cluster.close()))
    closer.start()
    lost = pytest.raises(gp.InputError, match="Dask scheduler .* lost.*run the same again")
    with distributed.Client(cluster.scheduler_address, timeout=2) as client, lost:
        large.assess(scheduler=client, output=tmp_path, **RUN)
    closer.join()


def test_the_store_keeps_local_damage_apart(tmp_path):
    whole, local = (Outage("bus:3", 0.5),), (LocalOutage("bus:3", 0.5),)
    with closing(store.Store(tmp_path, "key")) as kept:
        kept.put({whole: Outcome("optimal", (1.0, 0.0, 0.0))})
        assert list(kept.get([local, whole])) == [whole]
