"""What runs inside a solver process: compile once, then solve batches of states."""

import ctypes
import math
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from gaspower.data.carriers import CARRIERS
from gaspower.data.state import State
from gaspower.engine.garbage import collect_seldom
from gaspower.errors import InputError

_PR_SET_PDEATHSIG = 1


class Outcome(NamedTuple):
    """What a sweep keeps of one solve."""

    status: str  # the solver's, or "crashed" or "hung"
    by_carrier: tuple[float, ...] = (math.nan,) * len(CARRIERS)  # MW shed, in the order of CARRIERS
    loads: bytes = b""  # MW shed at each of `net.loads`, as little-endian doubles; empty if all are 0
    message: str = ""
    gap_mw: float = 0.0  # how much lower the true shed may be, where a search stopped at its limit

    @property
    def shed_mw(self) -> float:
        """NaN if the solve failed."""
        return sum(self.by_carrier)


def solve_states(solver: Any, states: Sequence[State], mode: str = "") -> Iterator[Outcome]:
    """Solve a batch from a clean start, so that its answers do not depend on earlier batches.

    The `mode` "totals" leaves out the loads. With "hints", `loads` holds the solver's hints for each outage.
    """
    solver.reset()
    for state in states:
        try:
            if mode == "hints":
                yield Outcome("hints", (0.0,) * len(CARRIERS), solver.hints(state).astype("<f8").tobytes())
                continue
            result = solver.solve(state, share=False) if mode else solver.solve(state)
        except InputError:
            raise
        except Exception as error:  # A user's formulation may raise anything.
            solver.reset()
            yield Outcome("failed", message=f"{type(error).__name__}: {error}")
            continue
        if result.ok:
            shed = result.load_shed_mw
            loads = shed.astype("<f8").tobytes() if shed.any() and not mode else b""
            mw = tuple(float(getattr(result, f"{carrier}_shed_mw", 0.0)) for carrier in CARRIERS)
            gap = 0.0
            if (
                result.status == "feasible"
                and getattr(solver, "searches_globally", False)
                and result.objective > 0
            ):
                gap = sum(mw) * min(1 - result.bound / result.objective, 1.0)
            yield Outcome(result.status, mw, loads, str(result.message), gap)
        else:
            yield Outcome(result.status, message=str(result.message))


def serve() -> None:
    """Answer requests (recipe, states, mode) from the parent process until it goes away."""
    # The pipes move to private descriptors, since solvers print, and programs that they start may read.
    pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "linux":
        # Die with the parent even while stuck in a solver that holds the interpreter lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()

    def send(kind: str, value: Any) -> None:
        replies.write(pickle.dumps((kind, value)))
        replies.flush()

    collect_seldom()
    compiled, solver = None, None
    while True:
        recipe, states, mode = requests.get()
        try:
            if recipe != compiled:
                compiled = None
                with warnings.catch_warnings(record=True) as caught:
                    solver = pickle.loads(recipe)()
                compiled = recipe
                notes = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
            send("ready", notes)
            for outcome in solve_states(solver, states, mode):
                send("outcome", outcome)
        except InputError as error:
            send("error", InputError(str(error)))
        except Exception:
            send("error", RuntimeError(f"in a solver process:\n{traceback.format_exc()}"))


def _listen(pipe: BinaryIO, requests: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)
