"""Find the node at which a line ends, or a unit stands."""

import math
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.gis_layers import WGS84, pyproj, shapely

#: Two nodes are equally near if their distances differ by less than this, in m.
_SAME_M = 0.01


def same_voltage(one: float, other: float) -> bool:
    """One grid may be called 380 or 400 kV."""
    return math.isclose(one, other, rel_tol=0.1)


def numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    """A draft's column. Text in it is left for validation to refuse."""
    if name not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[name], errors="coerce").to_numpy(float)


class Nodes:
    """The nodes of one network that have a position, on a map in metres that is centred among them."""

    def __init__(self, table: pd.DataFrame, outlines: Any) -> None:
        """`outlines` has a shape or None for each node. A polygon counts in place of its position."""
        x, y = numbers(table, "x"), numbers(table, "y")
        placed = (np.abs(x) <= 360) & (np.abs(y) <= 90)
        self.ids = table["id"].to_numpy()[placed].tolist()
        self.kv = dict(zip(table["id"], numbers(table, "base_kv").tolist(), strict=True))
        lon, lat = (float(np.quantile(v[placed], 0.5, method="lower")) if self.ids else 0 for v in (x, y))
        plane = pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
        self._move = pyproj.Transformer.from_crs(WGS84, plane, always_xy=True).transform
        shapes = np.where(shapely.get_dimensions(outlines) == 2, outlines, shapely.points(x, y))
        self._tree = shapely.STRtree(self.in_metres(shapes[placed]))
        self._shapes = dict(zip(self.ids, self._tree.geometries, strict=True))

    def in_metres(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda xy: np.column_stack(self._move(*xy.T.tolist())))

    def distance(self, shape: Any, node: str) -> float:
        """NaN if the node has no position."""
        return float(shapely.distance(shape, self._shapes.get(node)))

    def nearest(self, shape: Any, within_m: float, kv: float) -> list[str]:
        """The nearest node, or several that are as near. Within reach, those of the voltage `kv` go first."""
        found = self._tree.query(shape, "dwithin", within_m)
        near = [self.ids[i] for i in sorted(found if len(found) else [self._tree.nearest(shape)])]
        if kv > 0:
            alike = [node for node in near if same_voltage(self.kv[node], kv)]
            near = alike or [node for node in near if not self.kv[node] > 0] or near
        metres = [self.distance(shape, node) for node in near]
        return [node for node, own in zip(near, metres, strict=True) if own < min(metres) + _SAME_M]
