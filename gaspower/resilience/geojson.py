"""The network as GeoJSON, with results as the properties of its components."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.seismic.layout import assets

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment


def feature_collection(assessment: "Assessment") -> dict[str, Any]:
    """One feature a component in service. One without coordinates has a null geometry."""
    net = assessment.net
    tables = [assessment.components.to_dict("index"), assessment.loads.to_dict("index")]
    features = []
    for asset in assets(net, assessment.hazard.hardening.routes):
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
