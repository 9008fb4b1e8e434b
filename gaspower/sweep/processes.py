"""Solver processes, seen from their parent. A crash or a hang in one costs a single state.

They are fresh interpreters that never import the caller's script, so it needs no `__main__` guard.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any, BinaryIO, NamedTuple, cast

from gaspower.data.state import State
from gaspower.errors import InputError
from gaspower.sweep.worker import Outcome
from gaspower.version import __version__

_COMPILE_SECONDS = 3600.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(NamedTuple):
    key: str  # equal keys give equal answers
    recipe: bytes  # a pickled function that makes the solver
    timeout: float  # seconds after which a state counts as hung
    version: str = __version__
    mode: str = ""  # as for `solve_states`
    is_model: bool = False  # the user's own, which may hold more than its network says


class _Process:
    def __init__(self) -> None:
        self.context = _context()
        self.alive = True
        self._replies: list[tuple[str, Any]] = []
        self._wanted = 0
        self._compile_seconds = 0.0
        self._done = threading.Event()
        self._error: OSError | None = None
        self._child: Any = None
        threading.Thread(target=self._attend, daemon=True).start()
        self._done.wait()
        if self._error:
            raise self._error

    def _attend(self) -> None:
        # Linux ends the child when the thread that started it ends, so that thread must be this one.
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", "from gaspower.sweep.worker import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": self.context[1]},
                start_new_session=True,  # Otherwise a solver could catch Ctrl-C and report a failed state.
            )
        except OSError as error:
            self._error = error
            return
        finally:
            self._done.set()
        try:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._child:
                try:
                    while True:
                        reply = pickle.load(cast(BinaryIO, self._child.stdout))
                        self._replies.append(reply)
                        if len(self._replies) == self._wanted or reply[0] == "error":
                            self._done.set()
                except pickle.UnpicklingError:
                    self.kill()
        finally:
            self._child.wait()
            self.alive = False
            self._done.set()

    def solved(self) -> list[Outcome]:
        """So far, of the last request."""
        return [value for kind, value in self._replies if kind == "outcome"]

    def kill(self) -> None:
        """End the process, and any external solver that it started."""
        if self._child.returncode is None:
            with contextlib.suppress(OSError):
                if sys.platform == "win32":
                    self._child.kill()
                else:
                    os.killpg(self._child.pid, signal.SIGKILL)

    def run(
        self, job: Job, states: Sequence[State], stop: threading.Event
    ) -> tuple[list[str] | None, list[Outcome], Outcome | None]:
        """The compiler's warnings (None if it never finished), the outcomes, and what cut them short."""
        replies = self._replies = []
        self._wanted = len(states) + 1
        self._done.clear()
        with contextlib.suppress(OSError, ValueError):  # A process that has died is noticed below.
            self._child.stdin.write(pickle.dumps((job.recipe, states, job.mode)))
            self._child.stdin.flush()
        fault, seen, waited, tick = None, 0, 0.0, 0.1
        began = time.monotonic()
        while self.alive and not self._done.wait(tick):
            if stop.is_set():
                raise CancelledError
            # Ticks, not the clock: a machine that was asleep has not hung.
            seen, waited = len(replies), waited + tick if seen == len(replies) else 0.0
            if not seen:
                self._compile_seconds = time.monotonic() - began
            if waited > (job.timeout + 2 * self._compile_seconds if seen else _COMPILE_SECONDS):
                fault = Outcome("hung", message=f"no answer within {job.timeout:g} s")
                break
        replies = list(replies)
        if replies and replies[-1][0] == "error":
            raise replies[-1][1]
        if fault is None and len(replies) < self._wanted:
            fault = Outcome("crashed", message=f"the solver process ended with code {self._child.returncode}")
        return replies[0][1] if replies else None, [value for _, value in replies[1:]], fault


_idle: list[_Process] = []
_lock = threading.Lock()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)


def _context() -> tuple[str, str]:
    return os.getcwd(), os.pathsep.join(os.path.abspath(folder) for folder in sys.path)


def _take() -> _Process:
    with _lock:
        while _idle:
            process = _idle.pop()
            if process.alive and process.context == _context():
                return process
            process.kill()
    return _Process()


@atexit.register
def release(keep: int = 0) -> None:
    """End idle processes. One that is kept spares the next sweep its start-up."""
    with _lock:
        while len(_idle) > keep:
            _idle.pop(0).kill()


def solve_batch(
    job: Job,
    states: Sequence[State],
    stop: threading.Event | None = None,
    outcomes: list[Outcome] | None = None,
) -> tuple[list[str], list[Outcome]]:
    """Warnings, and one outcome a state. This is the task of a local thread and of a Dask worker alike.

    An empty list given as `outcomes` gets them too, so the caller has those from before a `stop`.
    """
    if job.version != __version__:
        raise InputError(f"a worker has gaspower {__version__}, but this run uses {job.version}")
    outcomes = [] if outcomes is None else outcomes
    notes, retried = None, False
    while len(outcomes) < len(states):
        process = _take()
        try:
            notes, solved, fault = process.run(job, states[len(outcomes) :], stop or threading.Event())
        except BaseException:
            process.kill()
            outcomes += process.solved()
            raise
        if fault is None:
            outcomes += solved
            with _lock:
                _idle.append(process)
            break
        process.kill()
        if fault.status == "crashed" and not retried:
            retried = True  # It may have been killed from outside; a repeat then gives the same bits.
        elif notes is None:
            raise RuntimeError(f"the model could not be compiled: {fault.message}")
        else:
            outcomes += [*solved, fault]
    return notes or [], outcomes[: len(states)]
