"""The marks that every map is made of."""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.reports.geometry import EDGES, Geometry, ids
from gaspower.reports.outlines import outlines
from gaspower.reports.style import (
    DAMAGE,
    FAINT,
    LITERAL,
    MUTED,
    OWN,
    SMALL,
    WIDTH,
    axes_within,
    figure_of,
    label,
    new_figure,
)
from gaspower.reports.words import number, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = {"power": "o", "gas": "s", "heat": "h"}
OUTLINES = {"coast": "#46707f", "border": "#b3a9b5"}
_MOST_LABELS = 60
#: Nodes of different carriers often share a place, so their ids go to different sides.
_SIDES = {"power": ((3, 4), "left"), "gas": ((-4, -11), "right"), "heat": ((5, -11), "left")}
_BACKING = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}  # of text that lies over lines


def map_height(geometry: Geometry) -> float:
    """In inches, for a map of the whole network with its key."""
    low, high = geometry.frame(geometry.paths)
    across, up = high - low
    return (WIDTH - 0.85) * up * geometry.aspect / across + 1.5


def fixed_axes(geometry: Geometry) -> "Axes":
    """Axes with set margins, so that maps side by side line up."""
    height = map_height(geometry) + 0.1
    return axes_within(height, left=0.65, bottom=0.95, right=0.2, top=0.65)


class Canvas:
    """A map on one pair of axes, of one carrier or of all."""

    def __init__(self, geometry: Geometry, ax: "Axes | None", carriers: Iterable[str] = tuple(NODES)) -> None:
        self.geometry, net = geometry, geometry.net
        self.ax = ax = ax or new_figure(height=map_height(geometry)).add_subplot()
        self.figure = figure_of(ax)
        self.carriers = [carrier for carrier in carriers if len(net.table(NODES[carrier]))]
        kinds = {kind for carrier in self.carriers for kind in (NODES[carrier], *EDGES[carrier])}
        self.low, self.high = geometry.frame(k for k in geometry.paths if k.partition(":")[0] in kinds)
        self.count = sum(len(net.table(NODES[carrier])) for carrier in self.carriers)
        #: Marks shrink as the map fills.
        self.scale = float(np.clip((50 / max(self.count, 1)) ** 0.35, 0.25, 1))
        self._key: dict[str, dict[str, Any]] = {}
        ax.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect=geometry.aspect)
        ax.spines[:].set_color(FAINT)
        ax.tick_params(color=FAINT, labelcolor=MUTED, labelsize=SMALL - 1)
        ax.locator_params(nbins=5)
        if not geometry.placed:
            ax.set(xticks=[], yticks=[])
        elif geometry.lonlat:
            ax.xaxis.set_major_formatter(lambda x, _: _degrees((x + 180) % 360 - 180, "WE"))
            ax.yaxis.set_major_formatter(lambda y, _: _degrees(y, "SN"))
            for kind, paths in outlines(self.low, self.high).items():
                self.lines(paths, color=OUTLINES[kind], linewidth=0.6, zorder=0.5)
        else:
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_formatter(lambda value, _: f"{number(value, 7)} km")
        if geometry.guessed:
            some = f" for {geometry.guessed:,} without coordinates" if geometry.placed else ", not to scale"
            self.remark(f"Automatic layout{some}")

    def close_in(self, components: list[str]) -> None:
        """On a crowded map, show only the surroundings of these components, if that is much less."""
        if not components or self.count <= _MOST_LABELS:
            return
        low, high = self.geometry.frame(components)
        whole = self.high - self.low
        share = max(1.2 * ((high - low) / whole).max(), 0.1)
        if share < 0.6 and len({tuple(point) for point in self.geometry.points(components)}) > 1:
            self.low, self.high = (low + high - share * whole) / 2, (low + high + share * whole) / 2
            self.ax.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]))
            self.scale = min(self.scale / share**0.5, 1)
            self.remark("Part of the network", top=True)

    def remark(self, text: str, top: bool = False) -> None:
        place: dict[str, Any] = {"transform": self.ax.transAxes, "va": "top" if top else "bottom"}
        place |= {"bbox": _BACKING, "zorder": 8}
        self.ax.text(0.015, 0.985 if top else 0.01, text, color=MUTED, size=SMALL - 1, **place, **LITERAL)

    def members(self, kinds: Iterable[str], in_service: bool = True) -> list[str]:
        tables = {kind: self.geometry.net.table(kind) for kind in kinds}
        return [key for kind, t in tables.items() for key in ids(kind, t.index[t.in_service == in_service])]

    def key(self, name: str, **style: Any) -> None:
        """Add an entry to the legend."""
        self._key.setdefault(name, style)

    def lines(self, paths: Iterable[np.ndarray], name: str = "", **style: Any) -> None:
        """Lines of one style, as a single path: thousands of separate ones are slow to draw."""
        gap = np.full((1, 2), np.nan)
        if parts := [part for path in paths for part in (path, gap)]:
            self.ax.plot(*np.concatenate(parts).T, **style)
            if name:
                self.key(name, **style | {"linewidth": max(style["linewidth"], 1.2)})

    def edges(self, components: Iterable[str], name: str = "", **style: Any) -> None:
        self.lines((self.geometry.paths[key] for key in components), name, **style)

    def marks(self, components: Iterable[str], name: str = "", *, size: float, **style: Any) -> None:
        points = self.geometry.points(components)
        style = {"linestyle": "", "markeredgewidth": 0.8 * self.scale, "zorder": 4, **style}
        if len(points):
            self.ax.plot(*points.T, markersize=size * self.scale, **style)
            if name:
                self.key(name, **style | {"markersize": min(size, 7 + 5 * (style.get("marker") == "*"))})

    def parts(self) -> None:
        """A ring round the node of each part, and a dotted line to each further node on this map."""
        geometry, shown = self.geometry, tuple(f"{NODES[carrier]}:" for carrier in self.carriers)
        for kind, colour in zip(geometry.parts, cycle(OWN)):
            nodes = [[n for n in geometry.nodes[key] if n.startswith(shown)] for key in self.members([kind])]
            name = kind.replace("_", " ").capitalize()
            ring: dict[str, Any] = {"marker": "D", "color": colour, "mfc": "none", "markeredgewidth": 1.3}
            self.marks([own[0] for own in nodes if own], name, size=11, **ring)
            legs = [
                np.concatenate([geometry.paths[own[0]], geometry.paths[n]]) for own in nodes for n in own[1:]
            ]
            self.lines(legs, color=colour, linewidth=1.3 * self.scale, linestyle=":")

    def out_of_service(self) -> None:
        for carrier in self.carriers:
            idle = self.members(EDGES[carrier], False)
            offered = self.geometry.net.candidates.index.intersection(idle, sort=False)
            idle = [key for key in idle if key not in offered]
            self.edges(idle, "Out of service", color=FAINT, linewidth=self.scale, linestyle="--")
            self.edges(
                offered, "Candidate", color=FAINT, linewidth=self.scale, linestyle=(0, (1, 1.5)), zorder=1
            )
            self.marks(self.members([NODES[carrier]], False), size=4, marker=MARKERS[carrier], color=FAINT)

    def shed(self, by_load: pd.Series, name: str, largest: float = 0, unit: str = "MW") -> None:
        """A disc at each place, whose area is its shed."""
        by_node = by_load.groupby(list(self.geometry.points(by_load.index).T)).sum()
        largest = max(largest, by_node.max())
        by_node = by_node[by_node > max(1e-4 * largest, 1e-9)].sort_values(ascending=False)
        if len(by_node):
            style: dict[str, Any] = {"color": DAMAGE, "alpha": 0.4}
            areas = 700 * self.scale * by_node / largest
            x, y = np.transpose(list(by_node.index))
            self.ax.scatter(x, y, areas, linewidths=0.8, zorder=3, **style)
            self.key(f"{name}, up to {number(by_node.max(), 3)} {unit}", marker="o", ls="", ms=10, **style)

    def node_labels(self, wanted: bool | None, colours: dict[str, str]) -> None:
        if wanted or (wanted is None and self.count <= _MOST_LABELS):
            for carrier in self.carriers:
                offset, side = _SIDES[carrier]
                by_place: dict[tuple[float, ...], list[str]] = {}
                for key in self.members([NODES[carrier]]):
                    by_place.setdefault(tuple(self.geometry.paths[key][0]), []).append(key.partition(":")[2])
                for point, names in by_place.items():
                    text = short(", ".join(names), 20)
                    label(
                        self.ax,
                        text,
                        point,
                        offset,
                        color=colours[carrier],
                        ha=side,
                        fontsize=SMALL - 2,
                        bbox=_BACKING,
                    )

    def colour_bar(self, mappable: Any, title: str, **options: Any) -> None:
        box = (0.02, 1.025, 0.48, 0.025)
        bar = self.figure.colorbar(mappable, self.ax.inset_axes(box), location="top", **options)
        bar.set_label(title, size=SMALL, **LITERAL)
        bar.ax.spines[:].set_visible(False)
        bar.ax.tick_params(labelsize=SMALL - 1, color=FAINT, length=2, pad=1)
        bar.ax.xaxis.set_major_formatter(lambda value, _: number(value))

    def legend(self) -> None:
        from matplotlib.lines import Line2D
        from matplotlib.transforms import offset_copy

        if self._key:
            self.ax.legend(
                [Line2D([], [], **style) for style in self._key.values()],
                list(self._key),
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=offset_copy(self.ax.transAxes, self.figure, y=-15, units="points"),
                ncols=3 if max(map(len, self._key)) < 20 else 2,
                frameon=False,
                fontsize=SMALL - 0.5,
                columnspacing=1.2,
                handlelength=1.6,
            )


def _degrees(value: float, sides: str) -> str:
    return f"{number(abs(value), 7)}°{sides[int(value > 0)] if value % 180 else ''}"
