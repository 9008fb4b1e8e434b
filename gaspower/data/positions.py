"""Coordinates that are probably wrong: missing, in degrees but declared as km, or far from the rest."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.schema import TABLES
from gaspower.data.validation import Problem

_KM_PER_DEGREE = 111.2
#: The longest lines and pipes that are built span about this far between two stations.
_LONGEST_KM = 2500
#: A node is an outlier if it is this many times as far from the middle as three quarters of the others are.
_OUTLYING = 20
#: A line is too long on the map if it is this many times its stated length, and this many km more.
_STRETCH, _STRETCH_KM = 5, 50


def misplaced(frames: Mapping[str, pd.DataFrame], coordinates: str) -> Iterator[Problem]:
    lonlat = coordinates == "lonlat"
    names = "lon and lat" if lonlat else "x and y"
    middles = []
    for kind, (arc_kind, *_), *_ in (own for own in CARRIERS.values() if len(frames[own.node])):
        nodes, table = frames[kind][~frames[kind].index.duplicated()], TABLES[kind].name
        placed = nodes[["x", "y"]].dropna()
        if nodes.x.notna().any() or nodes.y.notna().any():
            for row in nodes.index.difference(placed.index, sort=False):
                yield Problem(table, row, f"has no {names}, though others have", "warning")
        if not len(placed):
            continue
        if lonlat:
            for row in placed.index[(placed.x.abs() > 360) | (placed.y.abs() > 90)]:
                yield Problem(table, row, "lon and lat are not a longitude and a latitude")
        arcs = frames[arc_kind][frames[arc_kind].in_service]
        ends = (nodes[["x", "y"]].reindex(arcs.iloc[:, end]).to_numpy() for end in (0, 1))
        distance = pd.Series(_km(*ends, lonlat=lonlat), arcs.index)
        detour = (arcs.length_km / distance)[(arcs.length_km > 0) & (distance > 0)]
        if len(detour) and not 0.2 < detour.median() < 5:
            cause = f"length_km is typically {detour.median():.3g} times the distance between the ends"
            yield Problem(
                TABLES[arc_kind].name, "", f"{cause}: are the coordinates really {coordinates}?", "warning"
            )
        else:
            if not lonlat and not len(detour) and _look_like_degrees(placed.to_numpy()):
                cause = "x and y look like degrees, but are read as km: if so, name them lon and lat"
                yield Problem(table, "", cause, "warning")
            stretched = (arcs.length_km > 0) & (distance > _STRETCH * arcs.length_km + _STRETCH_KM)
            for row, km in distance[(distance > _LONGEST_KM) | stretched].items():
                cause = f"its ends are {km:,.0f} km apart: check their {names}, and the signs"
                yield Problem(TABLES[arc_kind].name, str(row), cause, "warning")
        middle, away = _from_the_middle(placed.to_numpy(), lonlat)
        usual = float(np.quantile(away, 0.75, method="lower"))
        middles.append((table, middle, usual))
        for row, km in zip(placed.index, away.tolist(), strict=True):
            if len(placed) > 3 and km > _OUTLYING * usual + _STRETCH_KM:
                yield Problem(table, row, f"lies {km:,.0f} km from the others: check its {names}", "warning")
    for (first, one, near), (table, two, far) in product(middles[:1], middles[1:]):
        if (km := _km(one, two, lonlat=lonlat)[0]) > _OUTLYING * (near + far) + 10 * _STRETCH_KM:
            yield Problem(
                table, "", f"lie {km:,.0f} km from the {first}: check the {names} of both", "warning"
            )


def _km(a: np.ndarray, b: np.ndarray, *, lonlat: bool) -> np.ndarray:
    if not lonlat:
        return np.hypot(*(a - b).T)
    with np.errstate(invalid="ignore"):
        east, north = np.radians(a - b).T
        half = (
            np.sin(north / 2) ** 2
            + np.cos(np.radians(a[:, 1])) * np.cos(np.radians(b[:, 1])) * np.sin(east / 2) ** 2
        )
        return np.degrees(2 * np.arcsin(np.sqrt(half.clip(0, 1)))) * _KM_PER_DEGREE


def _from_the_middle(points: np.ndarray, lonlat: bool) -> tuple[np.ndarray, np.ndarray]:
    middle = np.quantile(points, 0.5, axis=0, method="lower")[None]
    return middle, _km(points, middle, lonlat=lonlat)


def _look_like_degrees(points: np.ndarray) -> bool:
    """In range, with fractions, and in a patch that is small beside its distance from the origin."""
    extent = np.ptp(points, axis=0).max()
    in_range = np.abs(points).max(axis=0).min() <= 90 and np.abs(points).max() <= 360
    fine = np.mean(np.abs(points - points.round()) > 1e-9) >= 0.4
    return bool(in_range and fine and 0 < extent < min(30, np.hypot(*points.mean(axis=0)) / 3))
