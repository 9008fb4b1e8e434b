"""The network as GeoJSON, with results as the properties of its components."""

from typing import Any

import numpy as np

from gaspower.data.network import Network
from gaspower.seismic import Hazard
from gaspower.seismic.places.layout import assets


def feature_collection(net: Network, hazard: Hazard, *results: Any) -> dict[str, Any]:
    """One feature a component in service, with its rows of `results`. It may have a null geometry."""
    tables = [table.to_dict("index") for table in results]
    features = []
    for asset in assets(net, hazard.hardening.routes):
        geometry = None
        if np.isfinite(asset.path).all():
            points = asset.path.tolist()
            shape, place = ("LineString", points) if points[1:] else ("Point", points[0])
            geometry = {"type": shape, "coordinates": place}
        properties = {"id": asset.id, "kind": asset.role, "name": asset.row["name"]}
        for table in tables:
            properties |= table.get(asset.id, {})
        features.append({"type": "Feature", "id": asset.id, "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", "name": net.name, "units": net.coordinates, "features": features}
