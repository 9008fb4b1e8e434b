"""A solved point, as arrays by the names of a model's components."""

from typing import Protocol

import numpy as np


class Point(Protocol):
    """`point["power.p_gen"]` is that variable, expression or indicator, in the order of its index."""

    def __getitem__(self, name: str) -> np.ndarray: ...

    def __contains__(self, name: str) -> bool: ...


class Overlay:
    """A point that reads from `top` where it can, and otherwise from `bottom`."""

    def __init__(self, top: Point, bottom: Point) -> None:
        self.top, self.bottom = top, bottom

    def __getitem__(self, name: str) -> np.ndarray:
        return self.top[name] if name in self.top else self.bottom[name]

    def __contains__(self, name: str) -> bool:
        return name in self.top or name in self.bottom


class Within:
    """The part of a point whose names begin with `prefix`."""

    def __init__(self, whole: Point, prefix: str) -> None:
        self.whole, self.prefix = whole, prefix

    def __getitem__(self, name: str) -> np.ndarray:
        return self.whole[self.prefix + name]

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.whole
