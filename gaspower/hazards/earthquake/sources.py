"""Source zones: an earthquake anywhere in a region, with Gutenberg-Richter magnitudes."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.ellipses import Elliptical, Epicentres
from gaspower.hazards.keys import key
from gaspower.hazards.modes import Events
from gaspower.hazards.places.geometry import Plane, check_lonlat, distance_to_path, inside
from gaspower.hazards.places.zones import Zone, zones_of_type

MAX_GRID_POINTS = 4_000_000


@dataclass(kw_only=True)
class SourceZone(Zone):
    max_magnitude: float = key(keys.magnitude)
    azimuth_deg: float | None = key(keys.number(-360, 360), None)
    activity: float = key(keys.positive, 1.0)
    rate_per_year: float | None = key(keys.positive, None, later=True)


@dataclass(kw_only=True)
class SourceZones(Elliptical):
    zones: tuple[SourceZone, ...] = key(zones_of_type(SourceZone))
    b_value: float = key(keys.number(0.1, 3))
    min_magnitude: float = key(keys.magnitude, 4.0)
    magnitude_step: float = key(keys.number(0.05, 2), 0.5)
    grid_km: float = key(keys.positive, 1.0)

    typical_is = "Greatest"

    def __post_init__(self) -> None:
        if all(zone.azimuth_deg is None for zone in self.zones):
            raise InputError("at least one zone needs azimuth_deg, the direction of its fault")
        for i, zone in enumerate(self.zones):
            if zone.max_magnitude <= self.min_magnitude or zone.max_magnitude < min(self.bins()):
                raise InputError(f"zone {zone.name or i + 1}: max_magnitude is below the first magnitude bin")
            if (zone.rate_per_year is None) != (self.zones[0].rate_per_year is None):
                raise InputError(f"zone {zone.name or i + 1}: give rate_per_year for every zone, or for none")
            if zone.rate_per_year and zone.activity != 1:
                raise InputError(f"zone {zone.name or i + 1}: give rate_per_year or activity, not both")

    def annual_rate(self) -> float | None:
        return sum(zone.rate_per_year or 0.0 for zone in self.zones) or None

    def event_table(self, lonlat: bool) -> Events:
        """All epicentres of one zone and magnitude count as one event."""
        found: dict[tuple[str, float], float] = {}
        rows = []
        for group in self.earthquakes(lonlat)[1]:
            for magnitude, weight in group.weights.items():
                found[group.zone, magnitude] = found.get((group.zone, magnitude), 0) + weight * len(group.km)
            rows.append(np.tile([list(found).index((group.zone, m)) for m in group.weights], len(group.km)))
        names = pd.Index([f"zone {zone}, M{magnitude:g}" for zone, magnitude in found], object, name="event")
        table = pd.DataFrame({"weight": found.values(), "magnitude": [m for _, m in found]}, names)
        return Events(table, np.concatenate(rows))

    def bins(self) -> dict[float, float]:
        """The probability of each bin of the truncated Gutenberg-Richter law, by its middle magnitude."""
        top = max(zone.max_magnitude for zone in self.zones)
        edges = np.append(np.arange(self.min_magnitude, top - 1e-9, self.magnitude_step), top)
        above = 10 ** (-self.b_value * (edges - self.min_magnitude))
        middles = np.round((edges[1:] + edges[:-1]) / 2, 9)
        return dict(zip(middles.tolist(), (-np.diff(above) / (1 - above[-1])).tolist(), strict=True))

    def earthquakes(self, lonlat: bool) -> tuple[Plane, list[Epicentres]]:
        corners = np.vstack([ring for zone in self.zones for ring in zone.polygon])
        if lonlat:
            check_lonlat(corners, "source zones")
        plane = Plane((corners.min(axis=0) + corners.max(axis=0)) / 2, lonlat)
        outlines = [tuple(plane.to_km(ring) for ring in zone.polygon) for zone in self.zones]
        free = self._grid(plane.to_km(corners))
        points = []
        for i, (zone, rings) in enumerate(zip(self.zones, outlines, strict=True)):
            taken = inside(free, rings)
            if not taken.any():
                raise InputError(
                    f"source zone {zone.name or i + 1} holds no point of the {self.grid_km:g} km grid. "
                    "Use a finer grid_km, or list the zone before any that covers it."
                )
            points.append(free[taken])
            free = free[~taken]

        # A zone's share of a bin is in proportion to its area times its range of magnitudes.
        density = [zone.activity * (zone.max_magnitude - self.min_magnitude) for zone in self.zones]
        weights: list[dict[float, float]] = [{} for _ in self.zones]
        for magnitude, chance in self.bins().items():
            able = [i for i, zone in enumerate(self.zones) if magnitude <= zone.max_magnitude]
            total = sum(density[i] * len(points[i]) for i in able)
            for i in able:
                weights[i][magnitude] = chance * density[i] / total
        if rate := self.annual_rate():  # each zone has a law of its own, cut off at its greatest magnitude
            for i, zone in enumerate(self.zones):
                own = {m: chance for m, chance in self.bins().items() if m in weights[i]}
                scale = (zone.rate_per_year or 0) / rate / sum(own.values()) / len(points[i])
                weights[i] = {magnitude: chance * scale for magnitude, chance in own.items()}

        faults = [
            (z.azimuth_deg, r) for z, r in zip(self.zones, outlines, strict=True) if z.azimuth_deg is not None
        ]
        groups = []
        for n, (zone, km, weight) in enumerate(zip(self.zones, points, weights, strict=True), 1):
            name = zone.name or str(n)
            if zone.azimuth_deg is not None:
                groups.append(Epicentres(km, zone.azimuth_deg, weight, name))
                continue
            nearest = np.argmin([_distance(km, rings) for _, rings in faults], axis=0)
            groups += [Epicentres(km[nearest == i], faults[i][0], weight, name) for i in np.unique(nearest)]
        return plane, groups

    def _grid(self, corners: np.ndarray) -> np.ndarray:
        """The middles of the square cells that cover the corners."""
        low = corners.min(axis=0)
        shape = np.ceil((corners.max(axis=0) - low) / self.grid_km)
        if shape.prod() > MAX_GRID_POINTS:
            least = self.grid_km * math.sqrt(shape.prod() / MAX_GRID_POINTS)
            raise InputError(f"the grid has over {MAX_GRID_POINTS:,} points: raise grid_km above {least:.2g}")
        return low + self.grid_km * (np.indices(shape.astype(int)).reshape(2, -1).T + 0.5)

    def assumptions(self) -> list[str]:
        top = max(zone.max_magnitude for zone in self.zones)
        return [
            f"One earthquake strikes somewhere in the source zones ({len(self.zones)} in all), at a point "
            f"of a {self.grid_km:g} km grid.",
            f"Magnitudes from {self.min_magnitude:g} to {top:g}, in bins of {self.magnitude_step:g}, "
            f"follow the Gutenberg-Richter law with b = {self.b_value:g}.",
            "The long axis follows the zone's fault, or that of the nearest zone that has one.",
            *super().assumptions(),
        ]


def _distance(points: np.ndarray, rings: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.min([distance_to_path(points, np.vstack([ring, ring[:1]])) for ring in rings], axis=0)
