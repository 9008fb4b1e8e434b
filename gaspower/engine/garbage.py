"""Imports and models make many objects and free few, so Python's searches for cycles mostly waste time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_YOUNG_OBJECTS = 200_000


def collect_seldom() -> None:
    """For a process that is ours: a command's, or a worker's."""
    gc.set_threshold(_YOUNG_OBJECTS)
    gc.callbacks.append(_skip_first_search)


def _skip_first_search(*_: Any) -> None:
    """It would meet only the modules and the first model, so they count as old at once."""
    gc.callbacks.remove(_skip_first_search)
    gc.freeze()
    gc.unfreeze()


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
