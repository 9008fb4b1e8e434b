"""Where each component is drawn."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from gaspower.data.candidates import built
from gaspower.data.carriers import CARRIERS, NODES
from gaspower.data.network import Network
from gaspower.data.schema import PART_KINDS
from gaspower.data.terminals import nodes_of
from gaspower.hazards.places.layout import assets
from gaspower.reports.layout import complete

EDGES = {name: carrier.edges for name, carrier in CARRIERS.items()}


def ids(kind: str, keys: Iterable[str]) -> list[str]:
    return [f"{kind}:{key}" for key in keys]


class Geometry:
    """`paths` holds, by component, its one point or the corners of its line.

    Longitudes run on past ±180° where the network crosses that meridian.
    """

    def __init__(self, net: Network, routes: Mapping[str, np.ndarray] | None = None) -> None:
        self.net = net
        #: The kinds of part that the network has, other than those that are drawn as lines.
        self.parts = [
            k for k in PART_KINDS if len(net.table(k)) and all(k not in own for own in EDGES.values())
        ]
        #: The nodes of each generator, supply, demand and such part. It is drawn at the first.
        self.nodes = {
            f"{kind}:{key}": nodes
            for kind in ("gen", "battery", "feeder", "supply", "storage", "demand", *self.parts)
            for key, nodes in nodes_of(kind, net.table(kind)).items()
        }
        self.hosts = {key: nodes[0] for key, nodes in self.nodes.items()}
        self.ends = {
            f"{kind}:{key}": (f"{node}:{start}", f"{node}:{end}")
            for carrier, node in NODES.items()
            for kind in EDGES[carrier]
            for key, start, end in net.table(kind)[[f"from_{node}", f"to_{node}"]].itertuples()
        }
        fuel = zip(ids("junction", net.plants.junction), ids("gen", net.plants.gen), strict=True)
        drives = net.compressors[net.compressors.bus != ""]
        #: Pairs of a junction and a bus that a gas-fired plant or an electric compressor joins.
        self.links = list(
            dict.fromkeys(
                [(junction, self.hosts[gen]) for junction, gen in fuel]
                + list(zip(ids("junction", drives.from_junction), ids("bus", drives.bus), strict=True))
            )
        )
        #: Pairs of a bus and a heat node that a CHP unit joins.
        self.chps = [
            (self.hosts[f"gen:{g}"], f"heat:{h}") for g, h in zip(net.chps.gen, net.chps.heat, strict=True)
        ]
        self.paths = self._nodes()
        self.paths |= self._lines(routes or {}) | {key: self.paths[host] for key, host in self.hosts.items()}

    def _nodes(self) -> dict[str, np.ndarray]:
        net = self.net
        nodes = pd.Index([node for kind in NODES.values() for node in ids(kind, net.table(kind).index)])
        x, y = np.vstack([net.table(kind)[["x", "y"]] for kind in NODES.values()]).astype(float).T
        known = np.isfinite(x + y)
        if known.sum() > 1 and not np.ptp(x[known]) and not np.ptp(y[known]):
            known[:] = False  # One place for all says nothing of the layout.
        #: How many nodes the automatic layout placed, and whether any has a place of its own.
        self.guessed, self.placed = int((~known).sum()), bool(known.any())
        self.lonlat = self.placed and net.coordinates == "lonlat"
        #: The length of a unit of y, in units of x.
        self.aspect, self._meridian = 1.0, 0.0
        if self.lonlat:
            self.aspect = 1 / max(np.cos(np.radians((y[known].min() + y[known].max()) / 2)), 0.05)
            self._meridian = np.angle(np.exp(1j * np.radians(x[known])).sum(), deg=True)
        given = np.where(known, self._unwrapped(x) + 1j * y * self.aspect, np.nan)
        reaches = [(own[0], far) for own in self.nodes.values() for far in own[1:] if far != own[0]]
        pairs = [node for pair in [*self.ends.values(), *self.links, *self.chps, *reaches] for node in pair]
        places = complete(given, nodes.get_indexer(pairs).reshape(-1, 2))
        points = np.column_stack([places.real, np.where(known, y, places.imag / self.aspect)])
        return dict(zip(nodes, points[:, None], strict=True))

    def _unwrapped(self, x: np.ndarray) -> np.ndarray:
        return x - 360 * np.round((x - self._meridian) / 360) if self.lonlat else x

    def _lines(self, routes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        net, bends = self.net, {}
        if self.placed and (routes or any(net.table(own[0]).route.any() for own in EDGES.values())):
            for asset in assets(built(net, dict.fromkeys(net.candidates.index, 1.0)), routes):
                if len(asset.path) > 2:
                    x, y = asset.path[1:-1].T
                    bends[asset.id] = np.column_stack([self._unwrapped(x), y])
        lines, seen = {}, dict.fromkeys(map(frozenset, self.ends.values()), 0)
        for key, pair in self.ends.items():
            start, end = (self.paths[node] for node in pair)
            between = bends.get(key, start[:0])
            if key not in bends:
                # Parallel lines bow to alternate sides, so that each can be seen.
                rank = seen[frozenset(pair)]
                seen[frozenset(pair)] += 1
                if rank:
                    side = 0.08 * ((rank + 1) // 2) * (-1) ** (rank + (pair[0] < pair[1]))
                    across = (end - start)[:, ::-1] * [-self.aspect, 1 / self.aspect]
                    between = (start + end) / 2 + side * across
            lines[key] = np.concatenate([start, between, end])
        return lines

    def middle(self, component: str) -> tuple[np.ndarray, np.ndarray]:
        """The point half-way along a component, and its direction there."""
        path = self.paths[component]
        legs = np.diff(path, axis=0)
        run = np.concatenate([[0], np.cumsum(np.hypot(legs[:, 0], legs[:, 1] * self.aspect))])
        if not run[-1]:
            return path[0], np.zeros(2)
        leg = np.searchsorted(run, run[-1] / 2) - 1
        return path[leg] + legs[leg] * (run[-1] / 2 - run[leg]) / (run[leg + 1] - run[leg]), legs[leg]

    def points(self, components: Iterable[str]) -> np.ndarray:
        """One point a component, as rows of x and y."""
        found = [self.middle(key)[0] if key in self.ends else self.paths[key][0] for key in components]
        return np.reshape(found, (-1, 2))

    def frame(self, components: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a view that holds these components, with a margin, and is no thin strip."""
        points = np.concatenate([self.paths[key] for key in components] or [np.zeros((1, 2))])
        low, high = points.min(axis=0), points.max(axis=0)
        size = (high - low) * [1, self.aspect]
        size = size + 0.14 * (size.max() or 1)
        half = np.maximum(size, size[::-1] * [1, 0.55]) / [2, 2 * self.aspect]
        return (low + high) / 2 - half, (low + high) / 2 + half
