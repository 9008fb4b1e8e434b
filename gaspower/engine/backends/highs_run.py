"""Run HiGHS so that Ctrl-C stops it, its option `threads` holds, and a forked process can run it too.

HiGHS keeps one pool of threads for each thread that calls it, sized at the first run. It refuses a later run
that asks for another size, and in a forked child it waits for threads that are not there.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy

from gaspower.engine.interrupts import stoppable

#: An LP with fewer entries is solved within a moment, and often in less time than a change of thread takes.
_BRIEF = 20_000


def _end_pool() -> None:
    highspy.Highs.resetGlobalScheduler(True)


if sys.platform != "win32":
    os.register_at_fork(before=_end_pool)


@contextmanager
def own_pool() -> Iterator[None]:
    """For a run that sets `threads`."""
    _end_pool()
    try:
        yield
    finally:
        _end_pool()


def run(highs: Any, is_lp: bool = True, sets_threads: bool = False) -> Any:
    """The model's status. After an interrupt, `highs` must not be used again."""
    work = own_pool()(highs.run) if sets_threads else highs.run
    if is_lp and highs.getNumNz() < _BRIEF:
        work()
    else:  # HiGHS keeps reading its time limit, which costs less than a callback
        stoppable(work, lambda: highs.setOptionValue("time_limit", 0.0))
    return highs.getModelStatus()
