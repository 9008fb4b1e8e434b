"""Coasts and borders, from Natural Earth (public domain). `tools/make_outlines.py` writes their file."""

from functools import cache
from importlib import resources

import numpy as np

CREDIT = "Coasts and borders: Natural Earth"
#: A view with more points than this is thinned.
_MOST_POINTS = 40_000


@cache
def _world() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every point, the line that it is on, and by line whether it is a border."""
    with resources.files(__package__).joinpath("outlines.npz").open("rb") as file, np.load(file) as stored:
        lines = np.repeat(np.arange(len(stored["sizes"])), stored["sizes"])
        return np.cumsum(stored["steps"].T, axis=0) * stored["unit"], lines, stored["border"]


def outlines(low: np.ndarray, high: np.ndarray) -> dict[str, list[np.ndarray]]:
    """The "coast" and "border" lines in a view, whose longitudes may run on past ±180°."""
    points, line, border = _world()
    points = points - np.outer(np.round((points[:, 0] - (low[0] + high[0]) / 2) / 360), [360, 0])
    ends = np.minimum(points[1:], points[:-1]), np.maximum(points[1:], points[:-1])
    seen = (line[1:] == line[:-1]) & (ends[0] <= high).all(axis=1) & (ends[1] >= low).all(axis=1)
    legs = np.flatnonzero(seen & (ends[1][:, 0] - ends[0][:, 0] < 180))
    found: dict[str, list[np.ndarray]] = {"coast": [], "border": []}
    for run in np.split(legs, 1 + np.flatnonzero(np.diff(legs) > 1)) if len(legs) else ():
        kept = np.r_[run[:: 1 + len(legs) // _MOST_POINTS], run[-1] + 1]
        found["border" if border[line[run[0]]] else "coast"].append(points[kept])
    return found
