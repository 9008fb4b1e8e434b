"""Plane geometry, and the step from longitude and latitude to kilometres. Points are arrays [n, 2]."""

from typing import NamedTuple

import numpy as np

from gaspower.errors import InputError

EARTH_RADIUS_KM = 6371.0


class Plane(NamedTuple):
    """Kilometres east and north of `origin`. Distances and bearings from the origin are true."""

    origin: np.ndarray
    lonlat: bool

    def to_km(self, points: np.ndarray) -> np.ndarray:
        """On the globe, this is the azimuthal equidistant projection."""
        offset = np.asarray(points, dtype=float) - self.origin
        if not self.lonlat:
            return offset
        lon, lat, lat0 = np.radians(offset[:, 0]), np.radians(np.asarray(points)[:, 1]), self.origin[1]
        sin0, cos0 = np.sin(np.radians(lat0)), np.cos(np.radians(lat0))
        east = np.cos(lat) * np.sin(lon)
        north = cos0 * np.sin(lat) - sin0 * np.cos(lat) * np.cos(lon)
        angle = np.arctan2(np.hypot(east, north), sin0 * np.sin(lat) + cos0 * np.cos(lat) * np.cos(lon))
        bearing = np.arctan2(east, north)
        return EARTH_RADIUS_KM * angle[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])


def in_space(points: np.ndarray, lonlat: bool) -> np.ndarray:
    """Coordinates in km in which straight distances between nearby points are true."""
    if not lonlat:
        return points
    lon, lat = np.radians(points).T
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


def leg_lengths(path: np.ndarray, lonlat: bool) -> np.ndarray:
    chords = np.linalg.norm(np.diff(in_space(path, lonlat), axis=0), axis=1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(chords / (2 * EARTH_RADIUS_KM)) if lonlat else chords


def check_lonlat(points: np.ndarray, what: str) -> None:
    points = np.asarray(points, dtype=float).reshape(-1, 2)
    bad = points[(np.abs(points) > (360, 90)).any(axis=1)]
    if len(bad):
        raise InputError(
            f"{what}: ({bad[0, 0]:g}, {bad[0, 1]:g}) is not a longitude and a latitude, in that order, "
            "and the network's coordinates are lonlat"
        )


def inside(points: np.ndarray, rings: tuple[np.ndarray, ...]) -> np.ndarray:
    """Which points lie inside an odd number of `rings`. A ring within another is thus a hole."""
    result = np.zeros(len(points), dtype=bool)
    for ring in rings:
        near = np.flatnonzero(((points >= ring.min(axis=0)) & (points <= ring.max(axis=0))).all(axis=1))
        near = near[np.argsort(points[near, 1])]
        x, y = points[near].T
        ends = np.roll(ring, -1, axis=0)
        first = np.searchsorted(y, np.minimum(ring[:, 1], ends[:, 1]))
        last = np.searchsorted(y, np.maximum(ring[:, 1], ends[:, 1]))
        for i in np.flatnonzero(first < last):
            (x1, y1), (x2, y2), level = ring[i], ends[i], slice(first[i], last[i])
            result[near[level]] ^= x[level] < x1 + (y[level] - y1) * (x2 - x1) / (y2 - y1)
    return result


def distance_to_path(points: np.ndarray, path: np.ndarray) -> np.ndarray:
    """The distance from each point to a polyline, which may be a single point."""
    best = np.linalg.norm(points - path[0], axis=1)
    for start, step in zip(path, np.diff(path, axis=0), strict=False):
        if step.any():
            along = np.clip((points - start) @ step / (step @ step), 0, 1)
            best = np.minimum(best, np.linalg.norm(points - start - along[:, None] * step, axis=1))
    return best


def crossings(start: np.ndarray, end: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The shares of the way from `start` to `end` at which it crosses any of `edges`[n, 2 ends, 2]."""
    step, side, gap = end - start, edges[:, 1] - edges[:, 0], edges[:, 0] - start
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = step[0] * side[:, 1] - step[1] * side[:, 0]
        along = (gap[:, 0] * side[:, 1] - gap[:, 1] * side[:, 0]) / turn
        across = (gap[:, 0] * step[1] - gap[:, 1] * step[0]) / turn
    return along[(along > 0) & (along < 1) & (across >= 0) & (across <= 1)]
