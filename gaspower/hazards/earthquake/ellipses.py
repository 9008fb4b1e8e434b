"""Intensity that falls off in ellipses about an epicentre (Yu, Li and Xiao 2013)."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Shaking
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.keys import key
from gaspower.hazards.places.geometry import Plane, check_lonlat
from gaspower.hazards.places.layout import Pieces, Sites


class Axis(NamedTuple):
    """I = a + b·M + c·log10(r + r0), with r in km."""

    a: float
    b: float
    c: float
    r0: float

    def intensity(self, magnitude: float, r: np.ndarray) -> np.ndarray:
        return self.a + self.b * magnitude + self.c * np.log10(r + self.r0)

    def radius(self, magnitude: float, intensity: float) -> float:
        return 10 ** ((intensity - self.a - self.b * magnitude) / self.c) - self.r0


#: (long axis, short axis)
REGIONS = {
    "eastern": (Axis(5.7123, 1.3626, -4.2903, 25), Axis(3.6588, 1.3626, -3.5406, 13)),
    "moderate": (Axis(5.8410, 1.0710, -3.6570, 15), Axis(3.9440, 1.0710, -2.8450, 7)),
    "xinjiang": (Axis(5.6018, 1.4347, -4.4899, 25), Axis(3.6113, 1.4347, -3.8477, 13)),
    "qinghai-tibet": (Axis(6.4580, 1.2746, -4.4709, 25), Axis(3.3682, 1.2746, -3.3119, 9)),
}


def long_radius(region: str, offsets: np.ndarray) -> np.ndarray:
    """The long semi-axis of the isoseismal through each of offsets[..., (along, across)].

    Both axes grow alike with magnitude, so the shape of the ellipses does not depend on it.
    """
    long, short = REGIONS[region]
    scale, power = 10 ** ((long.a - short.a) / short.c), long.c / short.c
    along, across = offsets[..., 0] ** 2, offsets[..., 1] ** 2
    radius = np.sqrt(along + across)
    for _ in range(8):  # the ratio of the axes changes slowly, so this converges fast
        radius = np.maximum(radius, 0.05)
        ratio = radius / (scale * (radius + long.r0) ** power - short.r0)
        radius = np.sqrt(along + across * ratio * ratio)
    return radius


class Epicentres(NamedTuple):
    """Epicentres that share the direction of their long axis and the weight of each magnitude."""

    km: np.ndarray
    azimuth_deg: float
    weights: dict[float, float]  # by magnitude, for one epicentre
    zone: str = ""

    def turned(self, km: np.ndarray) -> np.ndarray:
        """Points as (along, across) the long axis."""
        sin, cos = np.sin(np.radians(self.azimuth_deg)), np.cos(np.radians(self.azimuth_deg))
        return km @ np.array([[sin, cos], [cos, -sin]])


class Block(NamedTuple):
    """Some epicentres, in order along their long axis, at each of their magnitudes in turn."""

    plane: Plane
    epicentres: Epicentres
    region: str
    conversion: str

    def fields(self, sites: Sites) -> Iterator[Ground]:
        turned = self.epicentres.turned
        offsets = turned(self.plane.to_km(sites.points)) - turned(self.epicentres.km)[:, None]
        long = REGIONS[self.region][0]
        base = long.intensity(0, long_radius(self.region, offsets))
        for magnitude in self.epicentres.weights:
            yield Ground({"intensity": np.maximum(base + long.b * magnitude, 0)}, self.conversion, magnitude)

    def counts(self, legs: "Legs", levels: Sequence[float]) -> Iterator[np.ndarray]:
        """For each magnitude, counts[level, asset, epicentre] of the pieces at or above each intensity."""
        turned = self.epicentres.turned
        centres, firsts, steps = turned(self.epicentres.km).T.copy(), turned(legs.first), turned(legs.step)
        for magnitude in self.epicentres.weights:
            counts = np.zeros((len(levels), legs.owner[-1] + 1, centres.shape[1]), dtype=np.int32)
            for row, level in zip(counts, levels, strict=True):
                axes = np.array([axis.radius(magnitude, level) for axis in REGIONS[self.region]])
                if axes.min() > 0:
                    _count_in_circles(row, centres / axes[:, None], firsts / axes, steps / axes, legs)
            yield counts


class Legs(NamedTuple):
    """The middles of pieces as straight runs: first + k·step, for k below size."""

    first: np.ndarray
    step: np.ndarray
    size: np.ndarray
    owner: np.ndarray

    @classmethod
    def of(cls, pieces: Pieces, plane: Plane) -> "Legs":
        owner = pieces.spread(np.arange(len(pieces.assets)))
        alongs = np.split(pieces.along, pieces.starts[1:])
        leg = np.concatenate(
            [np.searchsorted(a.corners, s) for a, s in zip(pieces.assets, alongs, strict=True)]
        )
        if plane.lonlat:  # a straight line in degrees bends on the plane, so follow it in runs of 5 km
            leg = leg + 1j * (np.cumsum(pieces.km) // 5)
        starts = np.flatnonzero((np.diff(owner, prepend=-1) != 0) | (np.diff(leg, prepend=-1) != 0))
        count = np.diff(starts, append=len(owner))
        km = plane.to_km(pieces.sites.points)
        step = (km[starts + count - 1] - km[starts]) / np.maximum(count - 1, 1)[:, None]
        return cls(km[starts], step, count, owner[starts])


def _count_in_circles(
    out: np.ndarray, centres: np.ndarray, firsts: np.ndarray, steps: np.ndarray, legs: Legs
) -> None:
    """Add to out[asset, centre] each leg's points within 1 of each of centres[2, n], which rise in x."""
    lasts = firsts + steps * (legs.size[:, None] - 1)
    low, high = np.minimum(firsts, lasts) - 1, np.maximum(firsts, lasts) + 1
    reachable = ((low <= centres.max(axis=1)) & (high >= centres.min(axis=1))).all(axis=1)
    for i in np.flatnonzero(reachable):
        near = slice(*np.searchsorted(centres[0], (low[i, 0], high[i, 0])))
        x, y = centres[0, near] - firsts[i, 0], centres[1, near] - firsts[i, 1]
        pitch = np.hypot(*steps[i])
        if pitch < 1e-12:
            out[legs.owner[i], near] += legs.size[i] * (x * x + y * y <= 1)
            continue
        dx, dy = steps[i] / pitch
        middle, room = x * dx + y * dy, 1 - (x * dy - y * dx) ** 2
        half_chord = np.sqrt(np.maximum(room, 0))
        first = np.maximum(np.ceil((middle - half_chord) / pitch), 0)
        last = np.minimum(np.floor((middle + half_chord) / pitch), legs.size[i] - 1)
        out[legs.owner[i], near] += (np.maximum(last - first + 1, 0) * (room >= 0)).astype(np.int32)


@dataclass(kw_only=True)
class Elliptical(Shaking):
    region: str = key(keys.choice("region", REGIONS))

    @abstractmethod
    def earthquakes(self, lonlat: bool) -> tuple[Plane, list[Epicentres]]:
        """Every scenario. Their weights sum to 1."""

    def blocks(self, lonlat: bool, size: int) -> Iterator[Block]:
        plane, groups = self.earthquakes(lonlat)
        for group in groups:
            km = group.km[np.argsort(group.turned(group.km)[:, 0].round(6), kind="stable")]
            for start in range(0, len(km), size):
                yield Block(plane, group._replace(km=km[start : start + size]), self.region, self.conversion)

    def typical(self, sites: Sites) -> Ground:
        """The greatest intensity that any scenario gives each site."""
        plane, groups = self.earthquakes(sites.lonlat)
        intensity = np.zeros(len(sites.points))
        for group in groups:
            points, centres = group.turned(plane.to_km(sites.points)), group.turned(group.km)
            nearest: np.ndarray | int = 0
            if len(centres) > 1:
                from scipy.spatial import KDTree

                squeeze = (0.55, 1)  # about the ratio of the axes
                nearest = KDTree(centres * squeeze).query(points * squeeze)[1]
            radius = long_radius(self.region, points - centres[nearest])
            intensity = np.maximum(intensity, REGIONS[self.region][0].intensity(max(group.weights), radius))
        return Ground({"intensity": intensity}, self.conversion, max(max(g.weights) for g in groups))

    def assumptions(self) -> list[str]:
        return [
            f"Intensity falls off in ellipses, by the relation of Yu, Li and Xiao (2013) for the "
            f"{self.region.title()} region, without scatter."
        ]


@dataclass(kw_only=True)
class Ellipse(Elliptical):
    magnitude: float = key(keys.magnitude)
    epicentre: tuple[float, float] = key(keys.point)
    azimuth_deg: float = key(keys.number(-360, 360))

    def earthquakes(self, lonlat: bool) -> tuple[Plane, list[Epicentres]]:
        origin = np.array(self.epicentre)
        if lonlat:
            check_lonlat(origin, "epicentre")
        return Plane(origin, lonlat), [Epicentres(np.zeros((1, 2)), self.azimuth_deg, {self.magnitude: 1.0})]

    def assumptions(self) -> list[str]:
        x, y = self.epicentre
        return [
            f"One earthquake of magnitude {self.magnitude:g} strikes at ({x:g}, {y:g}), with its long axis "
            f"{self.azimuth_deg:g}° clockwise from north.",
            *super().assumptions(),
        ]
