"""A line of progress from a long search, for whoever asked to see it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def listener() -> Callable[[str], object] | None:
    return _listener.get()


def say(text: str) -> None:
    if show := listener():
        show(text)


@contextmanager
def listening(show: Callable[[str], object] | None) -> Iterator[None]:
    token = _listener.set(show)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def on_standard_error(wanted: bool) -> Iterator[None]:
    """One line that is rewritten, from the second second on."""
    if not wanted:
        yield
        return
    from tqdm import tqdm

    with tqdm(bar_format="{elapsed} {desc}", delay=2, leave=False, mininterval=0.5, miniters=0) as bar:

        def show(text: str) -> None:
            bar.set_description_str(text, refresh=False)
            bar.update()

        with listening(show):
            yield
