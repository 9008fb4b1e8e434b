"""Random fields about a median: one residual for the whole event, and one that varies over the ground."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gaspower.hazards import keys
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.keys import key
from gaspower.hazards.places.geometry import in_space
from gaspower.hazards.places.layout import Sites

#: Past this many distinct points, close neighbours share one within-event residual.
MAX_ANCHORS = 1500


@dataclass(kw_only=True)
class Correlation:
    """ρ(h) = exp(−3h/range). The default ranges are Jayaram and Baker's (2009) at 0 s and at 1 s."""

    pga_range_km: float = key(keys.positive, 8.5)
    pgv_range_km: float = key(keys.positive, 25.7)
    pga_pgv_correlation: float = key(keys.number(-1, 1), 0.73)

    def describe_correlation(self) -> str:
        return (
            "Within-event residuals h km apart have correlation exp(-3h/b), with b = "
            f"{self.pga_range_km:g} km for PGA and {self.pgv_range_km:g} km for PGV. The residuals of PGA "
            f"and PGV are drawn with correlation {self.pga_pgv_correlation:g}."
        )


class Scatter:
    """ln Y = ln median + τ·η + φ·ε(site), with η and ε standard normal. Intensity is normal itself.

    `sigmas` holds (τ, φ) at every site for each measure that varies.
    """

    def __init__(
        self,
        median: Ground,
        sigmas: Mapping[str, tuple[np.ndarray, np.ndarray]],
        sites: Sites,
        correlation: Correlation,
    ) -> None:
        self.median = median
        self.sigmas = dict(sigmas)
        self.ranges_km = (correlation.pga_range_km, correlation.pgv_range_km)
        self.cross = correlation.pga_pgv_correlation
        self.anchors, self.anchor_of = _anchors(in_space(sites.points, sites.lonlat), sites.facility)

    @cached_property
    def _factors(self) -> list[np.ndarray]:
        return _cholesky(self.anchors.tobytes(), self.anchors.shape[1], self.ranges_km)

    def draw(self, rng: np.random.Generator, n: int) -> Ground:
        normal = rng.standard_normal((n, 2, 1 + len(self.anchors)))
        normal[:, 1] = self.cross * normal[:, 0] + np.sqrt(1 - self.cross**2) * normal[:, 1]
        within = [np.ascontiguousarray(normal[:, i, 1:]) @ self._factors[i] for i in range(2)]
        values = {}
        for measure, (tau, phi) in self.sigmas.items():
            i = 0 if measure == "pga_g" else 1
            residual = tau * normal[:, i, :1] + phi * within[i][:, self.anchor_of]
            median = self.median[measure]
            values[measure] = median + residual if measure == "intensity" else median * np.exp(residual)
        return Ground(values, self.median.conversion, self.median.magnitude)


@lru_cache(maxsize=1)
def _cholesky(anchors: bytes, dimensions: int, ranges_km: tuple[float, ...]) -> list[np.ndarray]:
    """The events of a list share these large factors, and so do the hardened copies of a network."""
    from scipy.spatial.distance import cdist

    points = np.frombuffer(anchors).reshape(-1, dimensions)
    distance, nugget = cdist(points, points), 1e-9 * np.eye(len(points))
    factors = [np.linalg.cholesky(np.exp(-3 * distance / b) + nugget).T for b in ranges_km]
    # Subnormal numbers would slow every product with these matrices.
    return [np.where(np.abs(f) > 1e-12, f, 0) for f in factors]


def _anchors(points: np.ndarray, facility: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """At most MAX_ANCHORS of the points, one for each cell of the finest grid that allows it.

    Facilities keep their own places, unless they would take most of the anchors.
    """
    if facility is None or len(np.unique(points[facility], axis=0)) > 0.7 * MAX_ANCHORS:
        facility = np.zeros(len(points), dtype=bool)
    cell_km = 0.0
    while True:
        cells = np.where(facility[:, None], points, points // cell_km * cell_km) if cell_km else points
        _, first, anchor_of = np.unique(cells.round(6), axis=0, return_index=True, return_inverse=True)
        if len(first) <= MAX_ANCHORS:
            return points[first], anchor_of.ravel()
        cell_km = max(0.02, cell_km * max(1.15, np.sqrt(len(first) / MAX_ANCHORS)))
