"""The largest sets of components that one circle can touch."""

import numpy as np

from gaspower.data.network import Network
from gaspower.hazards.places.geometry import EARTH_RADIUS_KM, Plane, distance_to_path
from gaspower.hazards.places.layout import assets, require_places

#: Beyond so many straight pieces, centres are tried only on the components themselves.
_MOST_LEGS = 400


def _across(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _crossings(points: np.ndarray, legs: np.ndarray, r: float) -> np.ndarray:
    """Where the borders of two components' reaches cross. Each is made of circles and straight sides."""
    step = legs[:, 1] - legs[:, 0]
    length = np.linalg.norm(step, axis=1)
    along, turn = step / length[:, None], np.array([-1, 1])
    start = np.vstack([legs[:, 0] + side * r * along[:, ::-1] * turn for side in (1, -1)])
    along, length, found = np.vstack([along, along]), np.r_[length, length], []
    with np.errstate(divide="ignore", invalid="ignore"):
        half = (points[None] - points[:, None]) / 2
        rise = np.sqrt(r**2 / (half**2).sum(axis=2) - 1)
        found.append((points[:, None] + half + rise[..., None] * half[..., ::-1] * turn).reshape(-1, 2))
        offset = points[:, None] - start
        foot, chord = (offset * along).sum(axis=2), np.sqrt(r**2 - _across(offset, along) ** 2)
        meeting = _across(start[:, None] - start, along[:, None]) / _across(along, along[:, None])
        for way in (foot + chord, foot - chord, meeting):
            found.append((start + way[..., None] * along)[(way >= 0) & (way <= length)])
    every = np.vstack(found)
    return every[np.isfinite(every).all(axis=1)]


def circles(net: Network, ids: list[str], radius_km: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """inside[circle, component], a centre of each circle, and whether every largest set is among them."""
    by_id, lonlat = {asset.id: asset for asset in assets(net, {})}, net.coordinates == "lonlat"
    require_places(by_id[name] for name in ids)
    plane = Plane(by_id[ids[len(ids) // 2]].path[0], lonlat)
    paths = [plane.to_km(by_id[name].path) for name in ids]
    centres = np.unique(np.vstack(paths), axis=0)
    legs = np.reshape(
        [(a, b) for path in paths for a, b in zip(path, path[1:], strict=False) if (a != b).any()], (-1, 2, 2)
    )
    if complete := len(legs) + len(centres) <= 2 * _MOST_LEGS:
        centres = np.vstack([centres, _crossings(centres, legs, radius_km)])
    inside = np.column_stack([distance_to_path(centres, path) <= radius_km * (1 + 1e-7) for path in paths])
    first = np.unique(np.packbits(inside, axis=1), axis=0, return_index=True)[1]
    kept: list[tuple[int, int]] = []
    for row in first[np.argsort(-inside[first].sum(axis=1), kind="stable")]:
        bits = int.from_bytes(np.packbits(inside[row]).tobytes())
        if not any(bits & other == bits for _, other in kept):
            kept.append((row, bits))
    rows = [row for row, _ in kept]
    return inside[rows], _from_km(centres[rows], plane), complete


def _from_km(points: np.ndarray, plane: Plane) -> np.ndarray:
    if not plane.lonlat:
        return points + plane.origin
    angle, bearing = np.hypot(*points.T) / EARTH_RADIUS_KM, np.arctan2(*points.T)
    sin0, cos0 = np.sin(np.radians(plane.origin[1])), np.cos(np.radians(plane.origin[1]))
    sin_lat = sin0 * np.cos(angle) + cos0 * np.sin(angle) * np.cos(bearing)
    east = np.arctan2(np.sin(bearing) * np.sin(angle) * cos0, np.cos(angle) - sin0 * sin_lat)
    return np.column_stack([plane.origin[0] + np.degrees(east), np.degrees(np.arcsin(sin_lat))])
