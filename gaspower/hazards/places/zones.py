"""Zones and routes, written in the hazard file or read from GeoJSON."""

import dataclasses
import difflib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gaspower.data.text import read_json
from gaspower.errors import InputError, listed, warn
from gaspower.hazards import keys
from gaspower.hazards.keys import Place, key
from gaspower.hazards.places.geometry import check_lonlat, inside


def _rings(value: Any, place: Place) -> tuple[np.ndarray, ...]:
    """One ring of corners, or a list of rings."""
    try:
        rings = value if np.ndim(value[0][0]) else [value]
    except (TypeError, LookupError, ValueError):
        raise place.error("must be a list of corners, such as [[0, 0], [10, 0], [10, 10]]") from None
    return tuple(np.array(keys.items(keys.point, 3)(ring, place)) for ring in rings)


@dataclass(kw_only=True)
class Zone:
    polygon: tuple[np.ndarray, ...] = key(_rings)
    name: str = key(keys.text, "")


def _unwrapped(ring: np.ndarray) -> np.ndarray:
    """A ring from 179° to −179° crosses the antimeridian. One from −180° to 180° spans the globe."""
    lon = ring[:, 0]
    if np.ptp(lon) > 180 and (np.abs(lon) > 90).all() and (np.abs(lon) != 180).any():
        return np.column_stack([lon % 360, ring[:, 1]])
    return ring


def zone_of(points: np.ndarray, zones: Sequence[Zone], lonlat: bool) -> np.ndarray:
    """The first zone that holds each point, or -1."""
    found = np.full(len(points), -1)
    for i, zone in reversed(list(enumerate(zones))):
        if lonlat:
            check_lonlat(np.vstack(zone.polygon), f"zone {zone.name or i + 1}")
        within = np.zeros(len(points), bool)
        for ring in zone.polygon:  # a ring within another is a hole
            near = points
            if lonlat:
                ring = _unwrapped(ring)
                near = points - np.outer(np.floor((points[:, 0] - ring[:, 0].min()) / 360), [360, 0])
            within ^= inside(near, (ring,))
        found[within] = i
    return found


def borders(zones: Sequence[Zone], longitudes: np.ndarray | None = None) -> np.ndarray:
    """Every edge of every zone, as [n, 2 ends, 2], on each turn of the globe that `longitudes` reach."""
    rings = [ring for zone in zones for ring in zone.polygon]
    if longitudes is not None:
        west, east = np.nanmin([*longitudes, np.inf]), np.nanmax([*longitudes, -np.inf])
        turned = (_unwrapped(ring) + (turn, 0) for ring in rings for turn in (0, -360, 360))
        rings = [ring for ring in turned if ring[:, 0].max() >= west and ring[:, 0].min() <= east]
    edges = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings]
    return np.concatenate(edges) if edges else np.empty((0, 2, 2))


def zones_of_type(part: type[Zone]) -> keys.Parser:
    """A list of tables, or the name of a GeoJSON file whose features have those keys as properties."""
    names = {field.name for field in dataclasses.fields(part)}

    def parse(value: Any, place: Place) -> tuple[Zone, ...]:
        if not isinstance(value, str | os.PathLike):
            return keys.items(keys.nested(part))(value, place)
        zones = []
        for where, properties, polygons in _features(keys.file(value, place), "Polygon"):
            given = {name: item for name, item in properties.items() if name in names}
            _refuse_misspelt(properties.keys() - names, names - given.keys() - {"name", "polygon"}, where)
            rings = [
                ring
                for polygon in polygons
                for ring in keys.items(_positions)(polygon, where / "coordinates")
            ]
            zones.append(
                keys.build(part, given | {"polygon": rings, "name": str(given.get("name", ""))}, where)
            )
        return tuple(zones)

    return parse


def _refuse_misspelt(others: set[str], unused: set[str], place: Place) -> None:
    """A GIS adds properties of its own, so only those that look like a missing key are refused."""
    for name in sorted(others):
        for meant in difflib.get_close_matches(name, unused, 1, 0.75):
            raise place.error(f"unknown property {name!r}. Rename it to {meant}, or remove it.")


def routes(value: Any, place: Place) -> dict[str, np.ndarray]:
    """Routes by component: a table of lists of points, or the name of a GeoJSON file."""
    if not isinstance(value, str | os.PathLike):
        return {name: np.array(path) for name, path in keys.table(_positions)(value, place).items()}
    found = {}
    for where, properties, lines in _features(keys.file(value, place), "LineString"):
        component = properties.get("id")
        if not isinstance(component, str) or ":" not in component:
            raise where.error('needs an id such as "pipe:3" or "branch:12"')
        if component in found:
            raise where.error(f"{component} has a second route")
        parts = [_positions(line, where / "coordinates") for line in lines]
        if any(
            np.abs((np.subtract(a[-1], b[0]) + 180) % 360 - 180).max() > 1e-4
            for a, b in zip(parts, parts[1:], strict=False)
        ):
            raise where.error(f"the parts of the route of {component} do not join end to start")
        found[component] = np.vstack(parts)
    return found


def _positions(value: Any, place: Place) -> list[tuple[float, float]]:
    return [position[:2] for position in keys.items(keys.items(keys.number(), 2), 2)(value, place)]


def _features(path: Path, shape: str) -> Iterator[tuple[Place, dict[str, Any], tuple]]:
    """The place, lower-case properties and parts of each feature that has this shape, or several of it."""
    place = Place(str(path))
    data = keys.as_table(read_json(path), place)
    crs = str(data.get("crs", "CRS84"))
    if not re.search("CRS84|4326|4269|4258|4490|4283", crs):
        raise place.error(f"its crs is {crs[:90]}. Export it in longitude and latitude (EPSG:4326).")
    features = [data] if data.get("type") == "Feature" else data.get("features")
    if not isinstance(features, list):
        raise place.error("is not a GeoJSON Feature or FeatureCollection")
    count, unplaced = 0, []
    for i, item in enumerate(features):
        where = Place(f"{path}, feature {i + 1}")
        feature = keys.as_table(item, where)
        geometry = keys.as_table(feature.get("geometry", {}), where / "geometry")
        if geometry.get("type") in (shape, f"Multi{shape}"):
            given = keys.as_table(feature.get("properties", {}), where / "properties")
            properties = {name.strip().lower(): value for name, value in given.items()}
            if ":" in str(feature.get("id")):
                properties["id"] = feature["id"]
            parts = (
                [geometry.get("coordinates")] if geometry["type"] == shape else geometry.get("coordinates")
            )
            count += 1
            yield where, properties, keys.items(lambda part, _: part)(parts, where / "coordinates")
        elif geometry and geometry.get("type") in (None, "GeometryCollection"):
            raise where.error(f"needs a {shape} or Multi{shape} as its geometry")
        elif not geometry:
            unplaced.append(i + 1)
    if not count:
        raise InputError(f"{path}: holds no {shape}")
    if unplaced:
        warn(f"{path}: features {listed(unplaced)} have no geometry, and are skipped")
