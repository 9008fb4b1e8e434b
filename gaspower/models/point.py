"""A solved point, as arrays by the names of a model's components."""

from typing import Protocol

import numpy as np


class Point(Protocol):
    """`point["power.p_gen"]` is that variable, expression or indicator, in the order of its index."""

    def __getitem__(self, name: str) -> np.ndarray: ...

    def __contains__(self, name: str) -> bool: ...
