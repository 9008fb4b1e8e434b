"""A solved point, as arrays by the handles of a model's components."""

from typing import NewType, Protocol

import numpy as np

#: Identifies one indexed component in every model that has it. It reads as the component's path.
Handle = NewType("Handle", str)
#: Arrays by handle, each in the order of its component's index.
Values = dict[Handle, np.ndarray]


def within(prefix: str, handle: Handle) -> Handle:
    """The handle of a component in the block whose path is `prefix`."""
    return Handle(prefix + handle)


def own_handle(path: str) -> Handle:
    """For a component that no annotation lists. The mark keeps a user's names apart from the listed ones."""
    return Handle(f"~{path}")


class Point(Protocol):
    """`point[handle]` is that variable, expression or parameter, in the order of its index."""

    def __getitem__(self, handle: Handle, /) -> np.ndarray: ...

    def __contains__(self, handle: Handle, /) -> bool: ...


class Overlay:
    """A point that reads from `top` where it can, and otherwise from `bottom`."""

    def __init__(self, top: Point, bottom: Point) -> None:
        self.top, self.bottom = top, bottom

    def __getitem__(self, handle: Handle) -> np.ndarray:
        return self.top[handle] if handle in self.top else self.bottom[handle]

    def __contains__(self, handle: Handle) -> bool:
        return handle in self.top or handle in self.bottom


class Within:
    """The part of a point that lies in the block whose path is `prefix`."""

    def __init__(self, whole: Point, prefix: str) -> None:
        self.whole, self.prefix = whole, prefix

    def __getitem__(self, handle: Handle) -> np.ndarray:
        return self.whole[within(self.prefix, handle)]

    def __contains__(self, handle: Handle) -> bool:
        return within(self.prefix, handle) in self.whole
