"""Maps of a network: over the shaking, and with its risk."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.data.capacity import power_limits
from gaspower.data.carriers import NODES
from gaspower.data.io import as_network
from gaspower.data.names import carrier_of
from gaspower.data.network import Network
from gaspower.reports.canvas import MARKERS, Canvas
from gaspower.reports.geometry import EDGES, Geometry, ids
from gaspower.reports.style import CARRIERS, DAMAGE, GAS, HEAT, INK, MUTED, POWER, SMALL, label
from gaspower.reports.words import number
from gaspower.seismic import Hazard, load_hazard

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.resilience.assessment import Assessment

_SHAKING = ("#fffdf5", "#fdeebb", "#fbcf8b", "#f5a673", "#e57f6c")  # pale, so that the lines stand out
_PIPE = "#45b79a"
PALE = {"power": "#93b2d8", "gas": "#b0dccf", "heat": "#f2c9a0"}
_EDGE_NAMES = {"power": "Power line", "gas": "Gas pipe", "heat": "Heat link"}
_NODE_NAMES = {"power": "Bus", "gas": "Junction", "heat": "Heat node"}
_GRID = 140
_RANKED = 5


def plot_network(
    net: Network | str | os.PathLike[str],
    hazard: Hazard | str | os.PathLike[str] | None = None,
    *,
    labels: bool | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """The networks and the links between them.

    Args:
        net: A network, the name of a bundled case, or a path.
        hazard: Draw its shaking beneath.
        labels: Show the ids of buses and junctions; by default, where there are at most 60.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> figure = gp.reports.plot_network("rts79-gas14", "m7.25")
    """
    net = as_network(net).copy()
    found = None if hazard is None else load_hazard(hazard, net)
    return draw_network(Geometry(net, found.hardening.routes if found else None), found, labels, ax)


def plot_risk(assessment: "Assessment", *, ax: "Axes | None" = None) -> "Figure":
    """A map of the expected shed, and of the components that matter most, numbered by rank.

    Where these lie in a small part of a large network, the map shows that part.

    Args:
        assessment: What `assess` returned.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> risk = gp.assess("rts79", "m7.25", samples=50, workers=0)
        >>> figure = gp.reports.plot_risk(risk)
    """
    return draw_risk(Geometry(assessment.net, assessment.hazard.hardening.routes), assessment, ax)


def draw_network(
    geometry: Geometry, hazard: Hazard | None, labels: bool | None = None, ax: "Axes | None" = None
) -> "Figure":
    canvas, net = Canvas(geometry, ax), geometry.net
    if hazard:
        _shaking(canvas, hazard)
    draw_networks(canvas, CARRIERS, named=True)
    gens = net.gens.assign(**power_limits(net))[net.gens.in_service & (net.gens.p_max_mw > 0)]
    canvas.marks(canvas.members(["supply"]), "Gas supply", size=8, marker="s", color=GAS)
    canvas.marks(ids("bus", gens.bus.unique()), "Generation", size=6.5, marker="o", color=POWER)
    canvas.marks(canvas.members(["compressor"]), "Compressor", size=7, marker="^", color=GAS, mec="white")
    links = [np.concatenate([geometry.paths[node] for node in pair]) for pair in geometry.links]
    canvas.lines(links, "Gas–power link", color=MUTED, linewidth=canvas.scale, linestyle=":")
    chps = [np.concatenate([geometry.paths[node] for node in pair]) for pair in geometry.chps]
    canvas.lines(chps, "Heat from CHP", color=HEAT, linewidth=1.3 * canvas.scale, linestyle=":")
    canvas.parts()
    canvas.out_of_service()
    canvas.node_labels(labels, {"power": "#123c6d", "gas": "#075843", "heat": "#8a4604"})
    canvas.legend()
    return canvas.figure


def draw_risk(geometry: Geometry, assessment: "Assessment", ax: "Axes | None" = None) -> "Figure":
    canvas = Canvas(geometry, ax)
    shed, importance = assessment.loads.expected_shed_mw, assessment.ranking.importance_mw
    importance = importance[importance > max(0.02 * importance.max(), 0)].head(40)
    canvas.close_in([*shed.index[shed > 0.01 * shed.max()], *importance.index])
    draw_networks(canvas, PALE, named=False)
    canvas.shed(shed, "Expected shed")
    for key, value in importance.items():
        if key in geometry.ends:
            colour = CARRIERS[carrier_of(geometry.net, key)]
            canvas.edges([key], color=colour, linewidth=1 + 4 * value / importance.max(), zorder=2.5)
            canvas.key("Wider matters more", color=MUTED, linewidth=3.5)
    _ranks(canvas, list(importance.index[:_RANKED]))
    canvas.legend()
    return canvas.figure


def draw_losses(geometry: Geometry, damaged: list[str], unserved_mwh: "pd.Series", ax: "Axes") -> "Figure":
    canvas = Canvas(geometry, ax)
    canvas.close_in([*damaged, *unserved_mwh.index])
    draw_networks(canvas, PALE, named=False)
    if len(unserved_mwh):
        canvas.shed(unserved_mwh, "Not served", unit="MWh")
    canvas.edges(
        [key for key in damaged if key in geometry.ends], color=DAMAGE, linewidth=1.2, linestyle="--"
    )
    canvas.marks(damaged, "Damaged", size=9 / canvas.scale, marker="X", color=DAMAGE, mec="white", zorder=7)
    canvas.legend()
    return canvas.figure


def draw_networks(canvas: Canvas, colours: dict[str, str], named: bool) -> None:
    # Gas is drawn first and wider, so that both show where they share a corridor.
    for carrier in reversed(canvas.carriers):
        colour, node = colours[carrier], NODES[carrier]
        edge_name, node_name = (_EDGE_NAMES[carrier], _NODE_NAMES[carrier]) if named else ("", "")
        width = (1.1 if carrier == "power" else 2.6) * canvas.scale
        canvas.edges(
            canvas.members(EDGES[carrier]),
            edge_name,
            color=_PIPE if colour == GAS else colour,
            linewidth=width,
        )
        style: dict[str, Any] = {"marker": MARKERS[carrier], "color": colour, "markerfacecolor": "white"}
        canvas.marks(
            canvas.members([node]), node_name, size=(4.5 if named else 3) + (carrier == "gas"), **style
        )


def _ranks(canvas: Canvas, components: list[str]) -> None:
    """Numbered badges. A line's sits on it if there is room; others go to the side that is most free."""
    points = canvas.geometry.points(components)
    to_page = 330 * np.array([1, 1j * canvas.geometry.aspect]) / (canvas.high - canvas.low)[0]  # in points
    on_page = (points - canvas.low) @ to_page
    sides, taken = 20 * np.exp(1j * np.pi * (0.25 + np.arange(8) / 4)), list(on_page)
    for rank, (point, spot) in enumerate(zip(points, on_page, strict=True), 1):
        side = sides[np.abs(spot + sides[:, None] - taken).min(axis=1).round(6).argmax()]
        ends = canvas.geometry.paths[components[rank - 1]][[0, -1]]
        if abs(np.subtract(*ends) @ to_page) > 30 and (np.abs(spot - on_page[: rank - 1]) > 13).all():
            side = 0j
        taken.append(spot + side)
        style: dict[str, Any] = {"color": "white", "weight": "bold", "ha": "center", "va": "center"}
        style["bbox"] = {"boxstyle": "circle,pad=0.2", "facecolor": INK, "edgecolor": "white"}
        style["arrowprops"] = {"arrowstyle": "-", "color": INK, "shrinkA": 0, "shrinkB": 0, "patchA": None}
        label(canvas.ax, str(rank), point, (side.real, side.imag), fontsize=SMALL - 1, **style)
        canvas.key("Rank by importance", marker="o", linestyle="", color=INK, markersize=10)


def shaking_field(
    geometry: Geometry, hazard: Hazard, low: np.ndarray, high: np.ndarray
) -> tuple[Any, ...] | None:
    """A grid of x, y and values over a view; their title; and the levels of their bands, with colours."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    x, y = np.meshgrid(*np.linspace(low, high, _GRID).T)
    where = ((x + 180) % 360 - 180, y.clip(-90, 90)) if geometry.lonlat else (x, y)
    field = hazard.shaking(geometry.net, *where) if geometry.placed else None
    if field is None or not len(shown := field[0][np.isfinite(field[0])]):
        return None
    if shown.min() == shown.max():
        return x, y, *field, shown[0] + np.array([-1, 1]), [_SHAKING[1]]
    if 0 < np.median(shown) < shown.max() / 10:
        # Even steps would show only the peak of a field that fades with distance.
        levels = np.outer(10.0 ** np.arange(-2, 2), [1, 2, 5]).ravel() * 10 ** np.floor(np.log10(shown.max()))
        levels = np.append(0, levels[: np.searchsorted(levels, shown.max()) + 1][-7:])
    else:
        levels = np.asarray(MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(shown.min(), shown.max()))
    colours = LinearSegmentedColormap.from_list("shaking", _SHAKING)
    return x, y, *field, levels, colours(np.linspace(0, 1, len(levels) - 1))


def _shaking(canvas: Canvas, hazard: Hazard) -> None:
    if (field := shaking_field(canvas.geometry, hazard, canvas.low, canvas.high)) is None:
        return
    x, y, values, title, levels, shades = field
    bands = canvas.ax.contourf(x, y, values, levels, colors=shades, zorder=0)
    if np.nanmin(values) == np.nanmax(values):
        canvas.remark(f"{title}: {number(np.nanmax(values))} in the shaded area", top=True)
        return
    canvas.colour_bar(bands, title, ticks=levels[:: -2 if len(levels) > 6 else 1])
    if not np.isfinite(values).all():
        canvas.ax.set_facecolor("#eceef1")
        canvas.key("No shaking data", marker="s", linestyle="", color="#dfe2e7", markersize=9)
