"""Values on a regular grid of longitude and latitude."""

from typing import NamedTuple

import numpy as np


class Raster(NamedTuple):
    """Columns by name, each [south to north, west to east]. NaN marks a node without a value."""

    columns: dict[str, np.ndarray]
    units: dict[str, str]
    corner: np.ndarray  # south-west
    spacing: np.ndarray
    event: dict[str, str]

    @property
    def last(self) -> np.ndarray:
        """The numbers of the north-east node."""
        return np.array(next(iter(self.columns.values())).shape[::-1]) - 1

    def _weighted(self, name: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over the four nodes around each point that have a value: Σ weight·value, and Σ weight."""
        offset = points - self.corner
        offset[:, 0] = (offset[:, 0] + 1) % 360 - 1
        cells = offset / self.spacing
        on_grid = ((cells >= -0.01) & (cells <= self.last + 0.01)).all(axis=1)
        cells = np.clip(np.nan_to_num(cells), 0, self.last)
        corner = np.minimum(cells.astype(int), self.last - 1)
        (i, j), (u, v) = corner.T, (cells - corner).T
        z = self.columns[name][[[j, j], [j + 1, j + 1]], [[i, i + 1], [i, i + 1]]]

        def bilinear(z: np.ndarray) -> np.ndarray:
            south, north = ((1 - u) * west + u * east for west, east in z)
            return ((1 - v) * south + v * north) * on_grid

        return bilinear(np.nan_to_num(z)), np.where(
            np.isnan(z).any(axis=(0, 1)), bilinear(~np.isnan(z)), on_grid
        )

    def covers(self, name: str, points: np.ndarray) -> np.ndarray:
        return self._weighted(name, points)[1] > 1e-9

    def at(self, name: str, points: np.ndarray) -> np.ndarray:
        """Bilinear between the nodes, and 0 off the grid."""
        total, weight = self._weighted(name, points)
        return np.divide(total, weight, out=np.zeros(len(total)), where=weight > 1e-9)
