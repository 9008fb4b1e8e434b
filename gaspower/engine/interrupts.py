"""Let Ctrl-C through while a solver's library runs.

Python acts on a signal only in its main thread, between two of its own instructions. HiGHS and SCIP never
return there while they search. CasADi does, but then drops the `KeyboardInterrupt`.
"""

import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

#: Those whose handlers commonly raise: Ctrl-C, a request to end, and timers.
_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGALRM", "SIGVTALRM") if hasattr(signal, n)]
#: A solver is asked to stop so often, this many seconds apart. After that it ends in the background.
_REQUESTS, _TICK = 20, 0.1


@cache
def _helper() -> ThreadPoolExecutor:
    """One lasting thread, since SCIP's derivative code can serve only a limited number of them."""
    return ThreadPoolExecutor(1, "gaspower-solver")


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_helper.cache_clear)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def stoppable(work: Callable[[], T], stop: Callable[[], Any]) -> T:
    """Do `work`, which releases the interpreter's lock, aside. On an interrupt, `stop` asks it to end."""
    if not _in_main_thread():
        return work()
    running = _helper().submit(work)
    try:
        while not wait([running], _TICK).done:
            pass
    except BaseException:
        for _ in range(0 if running.cancel() else _REQUESTS):
            with suppress(Exception):  # SCIP takes no request between two of its stages
                stop()
            if wait([running], _TICK).done:
                break
        raise
    return running.result()


@contextmanager
def never_swallowed() -> Iterator[list[Any]]:
    """Whatever a signal's handler raises within the block also leaves it. Until then the list is empty."""
    handlers: dict[int, Any] = {n: own for n in _SIGNALS if callable(own := signal.getsignal(n))}
    raised: list[tuple[BaseException, Any]] = []

    def note(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append((error, sys.stderr))
            sys.stderr = io.StringIO()  # CasADi would report it as a fault
            raise

    numbers = list(handlers) if _in_main_thread() else []
    try:
        for number in numbers:
            signal.signal(number, note)
        yield raised
    finally:
        try:
            for number in numbers:
                signal.signal(number, handlers[number])
        finally:
            if raised:
                error, sys.stderr = raised[0]
                raise error from None
