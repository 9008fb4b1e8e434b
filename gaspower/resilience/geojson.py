"""The network as GeoJSON, with results as the properties of its components."""

import math
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from gaspower.data.network import Network
from gaspower.hazards.places.layout import assets, rows_by_id
from gaspower.seismic import Hazard


def feature_collection(net: Network, hazard: Hazard, *results: Any) -> dict[str, Any]:
    """One feature a component in service, with its rows of `results`. It may have a null geometry."""
    tables = [rows_by_id(table) for table in results]
    features = []
    for asset in assets(net, hazard.hardening.routes):
        geometry, points = None, asset.path.tolist()
        if all(math.isfinite(x) and math.isfinite(y) for x, y in points):
            wraps = asset.lonlat and any(abs(x) > 180 for x, _ in points)
            parts = _cut_at_antimeridian(asset.path) if wraps else [points]
            shape, place = ("LineString", parts[0]) if parts[0][1:] else ("Point", parts[0][0])
            shape, place = ("MultiLineString", parts) if parts[1:] else (shape, place)
            geometry = {"type": shape, "coordinates": place}
        properties = {"id": asset.id, "kind": asset.role, "name": asset.row["name"]}
        for table in tables:
            properties |= table.get(asset.id, {})
        features.append({"type": "Feature", "id": asset.id, "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", "name": net.name, "units": net.coordinates, "features": features}


def _cut_at_antimeridian(path: np.ndarray) -> list[Any]:
    """Parts with longitudes between −180° and 180°, as RFC 7946 asks."""
    if len(path) == 1:
        return [(path - np.outer(np.round(path[:, 0] / 360), [360, 0])).tolist()]
    points = [path[0]]
    for a, b in pairwise(path):
        edge = 360 * np.floor((max(a[0], b[0]) + 180) / 360) - 180
        if min(a[0], b[0]) < edge < max(a[0], b[0]):
            points.append(np.array([edge, a[1] + (b[1] - a[1]) * (edge - a[0]) / (b[0] - a[0])]))
        points.append(b)
    parts = []
    for turn, legs in groupby(pairwise(points), lambda leg: round((leg[0][0] + leg[1][0]) / 720)):
        starts, ends = zip(*legs, strict=True)
        parts.append((np.array([starts[0], *ends]) - [360 * turn, 0]).round(10).tolist())
    return parts
