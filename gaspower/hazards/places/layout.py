"""Where the components of a network stand, and the points at which the ground is evaluated."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS, Kinds
from gaspower.data.terminals import nodes_of
from gaspower.data.validation import points as read_points
from gaspower.errors import InputError, listed, unknown
from gaspower.hazards.places.geometry import check_lonlat, crossings, in_space, leg_lengths

#: What a fragility class or a cost is given for: the kinds of component, with branches split in two.
ROLES = Kinds(lambda: ["line", "transformer", *(kind for kind in COMPONENT_KINDS if kind != "branch")])
#: Buried pipes, and all that runs from one node to another.
PIPE_ROLES = ("pipe", "heat_link")
LINEAR_ROLES = ("line", *PIPE_ROLES)
MAX_POINTS = 2_000_000


@dataclass
class Asset:
    """One component in service, with its geometry."""

    id: str
    role: str
    row: dict[str, Any]
    nodes: tuple[str, ...]  # the nodes that give it its place
    path: np.ndarray  # one point, or the corners of a route; NaN where a coordinate is missing
    vs30: tuple[float, ...]  # at each of `nodes`
    lonlat: bool

    @cached_property
    def corners(self) -> np.ndarray:
        """The share of the way at which each corner of the path lies."""
        run = np.concatenate([[0], np.cumsum(leg_lengths(self.path, self.lonlat))])
        return run / run[-1] if run[-1] > 0 else np.linspace(0, 1, len(run))

    @cached_property
    def length_km(self) -> float:
        if self.role not in LINEAR_ROLES:
            return 0.0
        given = self.row["length_km"]
        return given if given > 0 else float(leg_lengths(self.path, self.lonlat).sum())

    def at(self, shares: np.ndarray) -> np.ndarray:
        if len(self.path) == 1:
            points = self.path.repeat(len(shares), axis=0).astype(float)
        else:
            points = np.column_stack([np.interp(shares, self.corners, axis) for axis in self.path.T])
        if self.lonlat:
            points[:, 0] -= 360 * np.round(points[:, 0] / 360)
        return points


def rows_by_id(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """As `to_dict("index")`, in a fraction of the time."""
    names = list(table)
    rows = zip(table.index.tolist(), *(table[name].tolist() for name in names), strict=True)
    return {i: dict(zip(names, cells, strict=True)) for i, *cells in rows}


def assets(net: Network, routes: Mapping[str, np.ndarray]) -> list[Asset]:
    """Everything in service that can fail, in the order of `net.components`."""
    lonlat = net.coordinates == "lonlat"
    rows = {kind: rows_by_id(net.table(kind)) for kind in COMPONENT_KINDS}
    routable = [f"{kind}:{name}" for kind in ("branch", *PIPE_ROLES) for name in rows[kind]]
    for component in sorted(routes.keys() - set(routable)):
        raise InputError(f"routes: {unknown('line or pipe', component, routable)}")
    found = []
    for kind in COMPONENT_KINDS:
        nodes = nodes_of(kind, net.table(kind))
        for name, row in rows[kind].items():
            if not row["in_service"]:
                continue
            component = f"{kind}:{name}"
            role = kind if kind != "branch" else "transformer" if row["transformer"] else "line"
            ends = tuple(nodes[name][: 2 if role in LINEAR_ROLES else 1])
            sites = [rows[node][key] for node, key in (end.split(":", 1) for end in ends)]
            path = np.array([(site["x"], site["y"]) for site in sites])
            if role in LINEAR_ROLES and (row["route"] or component in routes):
                path = _routed(path, routes.get(component), row["route"], lonlat)
            x, y = path.T.tolist()
            if lonlat and not all(abs(a) <= 180 and abs(b) <= 90 for a, b in zip(x, y, strict=True)):
                check_lonlat(path, component)
            if lonlat and not all(abs(b - a) < 180 for a, b in pairwise(x)):
                path[:, 0] = np.unwrap(path[:, 0], period=360)
            vs30 = tuple(site["vs30_m_s"] for site in sites)
            found.append(Asset(component, role, row, ends, path, vs30, lonlat))
    return found


def _routed(ends: np.ndarray, route: np.ndarray | None, cell: str, lonlat: bool) -> np.ndarray:
    if route is None:
        return np.vstack([ends[0], *read_points(cell), ends[1]])
    if np.isnan(ends).any():
        return route.copy()
    # A drawn route may run either way.
    tips, nodes = in_space(route[[0, -1]], lonlat), in_space(ends, lonlat)
    if np.linalg.norm(tips - nodes[::-1], axis=1).sum() < np.linalg.norm(tips - nodes, axis=1).sum():
        route = route[::-1]
    return np.vstack([ends[0], route, ends[1]])


def require_places(exposed: Iterable[Asset]) -> None:
    missing = [
        node
        for asset in exposed
        for node, place in zip(asset.nodes, asset.path[[0, -1]], strict=False)
        if np.isnan(place).any()
    ]
    if missing:
        raise InputError(f"this hazard needs coordinates, and x or y is empty for {listed(missing)}")


class Sites(NamedTuple):
    """Points on the ground."""

    points: np.ndarray
    vs30: np.ndarray  # NaN where the network gives none
    lonlat: bool
    facility: np.ndarray | None = None  # true where a whole component stands, not a piece of a line
    ids: np.ndarray | None = None  # for each point, its component and the nearer node of that


class Pieces(NamedTuple):
    """Assets cut into pieces, each of which feels the ground at its middle."""

    assets: Sequence[Asset]
    sites: Sites
    km: np.ndarray
    share: np.ndarray  # of its asset
    along: np.ndarray  # the share of the way at which its middle lies
    starts: np.ndarray  # the first piece of each asset

    def total(self, values: np.ndarray) -> np.ndarray:
        """values[n, pieces], summed over each asset."""
        return np.add.reduceat(values, self.starts, axis=1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.total(values * self.share)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """values[..., assets], repeated for each piece."""
        return np.repeat(values, np.diff(self.starts, append=len(self.km)), axis=-1)


def cut(exposed: Sequence[Asset], spacing_km: float, borders: np.ndarray) -> Pieces:
    """Cut each asset into equal pieces of about `spacing_km`, and again where it crosses `borders`."""
    counts = [1 if math.isnan(a.length_km) else max(1, round(a.length_km / spacing_km)) for a in exposed]
    if sum(counts) > MAX_POINTS:
        raise InputError(
            f"a point every {spacing_km:g} km makes {sum(counts):,} points, over the limit of "
            f"{MAX_POINTS:,}. Check that lengths and coordinates are in km, or raise spacing_km."
        )
    parts, even = [], {count: np.linspace(0, 1, count + 1) for count in set(counts)}
    for asset, count in zip(exposed, counts, strict=True):
        marks = even[count]
        if len(borders):
            for i in range(len(asset.path) - 1):
                crossed = crossings(asset.path[i], asset.path[i + 1], borders)
                marks = np.union1d(marks, np.interp(crossed, [0, 1], asset.corners[i : i + 2]))
        share, along = marks[1:] - marks[:-1], (marks[1:] + marks[:-1]) / 2
        vs30 = np.where(along < 0.5, asset.vs30[0], asset.vs30[-1])
        parts.append((asset.at(along), vs30, share * asset.length_km, share, along))
    points, vs30, km, share, along = map(np.concatenate, zip(*parts, strict=True))
    starts = np.cumsum([0] + [len(part[1]) for part in parts[:-1]])
    names = np.array([(asset.id, asset.nodes[0], asset.nodes[-1]) for asset in exposed], dtype=object)
    ids = np.repeat(names, np.diff(starts, append=len(km)), axis=0)
    ids[along >= 0.5, 1] = ids[along >= 0.5, 2]
    return Pieces(exposed, Sites(points, vs30, exposed[0].lonlat, None, ids[:, :2]), km, share, along, starts)
