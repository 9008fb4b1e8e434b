"""A map of one solved state."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.data.names import carrier_of
from gaspower.data.schema import TABLES
from gaspower.errors import InputError
from gaspower.reports.canvas import MARKERS, Canvas, map_height
from gaspower.reports.geometry import EDGES, Geometry, ids
from gaspower.reports.style import DAMAGE, FAINT, GAS, HEAT, INK, MUTED, POWER, WIDTH, new_figure
from gaspower.reports.words import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gaspower.models.result import Result

_MOST_ARROWS = 300
_RAISED_TRIANGLE = [(-0.3, 0.5), (0.3, 0.5), (0, 1), (-0.3, 0.5)]  # clear of the junction below it
_LOADING = ("#9dbbe0", POWER, "#5b3a9b", "#f08c00")


def plot_state(result: "Result", *, labels: bool | None = None) -> "Figure":
    """Flows, loading, pressures, shed and damage, in one panel for each carrier.

    Args:
        result: What `solve` returned.
        labels: Show the ids of buses and junctions; by default, in a panel that has at most 60.

    Example:
        >>> figure = gp.reports.plot_state(gp.solve("rts79", "bus:3"))
    """
    if not result.ok:
        raise InputError(f"there is no solution to plot: the status is {result.status}. {result.message}")
    net, geometry = result.net, Geometry(result.net)
    carriers = [carrier for carrier, node in NODES.items() if len(net.table(node))]
    figure = new_figure(WIDTH * len(carriers), map_height(geometry) + 0.2)
    shed = result.loads.shed_mw.where(result.loads.shed_mw > 1e-5 * result.loads.demand_mw, 0)
    for ax, carrier in zip(figure.subplots(1, len(carriers), squeeze=False)[0], carriers, strict=True):
        canvas = Canvas(geometry, ax, [carrier])
        {"power": _power, "gas": _gas, "heat": _heat}[carrier](canvas, result)
        own = shed[result.loads.carrier == carrier]
        canvas.shed(own, "Shed", shed.max())
        canvas.parts()
        _damage(canvas, result, carrier)
        canvas.out_of_service()
        canvas.node_labels(labels, {carrier: INK})
        canvas.legend()
        ax.set_title(f"{carrier.capitalize()}: {number(own.sum())} MW shed", loc="right", size=10.5, y=1.02)
    return figure


def _column(result: "Result", kinds: tuple[str, ...], name: str) -> pd.Series:
    """One column of several result tables, by component."""
    tables = {kind: result.table(TABLES[kind].name) for kind in kinds}
    found = {f"{kind}:{key}": v for kind, t in tables.items() if name in t for key, v in t[name].items()}
    return pd.Series(found, dtype=float)


def _power(canvas: Canvas, result: "Result") -> None:
    from matplotlib.colors import LinearSegmentedColormap

    flow = _live_flows(canvas, result, "power", "p_from_mw")
    loading = 100 * _column(result, ("branch",), "loading").reindex(flow.index)
    if (loading > 0).any():
        colours = LinearSegmentedColormap.from_list("loading", _LOADING, 10).with_extremes(bad=_LOADING[0])
        lines = _flows(canvas, flow, "MW", array=loading.to_numpy(), cmap=colours, clim=(0, 100))
        canvas.colour_bar(lines, "Loading (% of rating)")
    else:
        _flows(canvas, flow, "MW", color=POWER)
    buses = result.buses
    canvas.marks(ids("bus", buses.index[buses.live]), size=4.5, marker="o", color=POWER, mfc="white")
    running = ids("bus", buses.index[buses.generation_mw > 1e-6])
    canvas.marks(running, "Generating", size=6.5, marker="o", color=POWER)


def _gas(canvas: Canvas, result: "Result") -> None:
    from matplotlib import colormaps

    gas, junctions = result.net.gas, result.junctions
    _flows(canvas, _live_flows(canvas, result, "gas", "flow"), gas.flow_unit, color="#84c7b4")
    pressure = _column(result, ("junction",), "pressure").dropna()
    if len(pressure):
        x, y = canvas.geometry.points(pressure.index).T
        style: dict[str, Any] = {"marker": "s", "edgecolors": INK, "linewidths": 0.4, "zorder": 4}
        colours = colormaps["viridis"].resampled(12)
        # Junctions at one place, such as the two sides of a compressor, are nested.
        under = pressure.groupby([x, y]).cumcount(ascending=False).clip(upper=3)
        marks = canvas.ax.scatter(
            x, y, (canvas.scale * (7 + 4 * under)) ** 2, pressure, cmap=colours, **style
        )
        canvas.colour_bar(marks, f"Pressure ({gas.pressure_unit})")
    else:
        canvas.marks(ids("junction", junctions.index[junctions.live]), size=5, marker="s", color=GAS)
    supplying = ids("junction", junctions.index[junctions.supply > 1e-6 * junctions.supply.max()])
    canvas.marks(supplying, "Supplying", size=15, marker="s", color=GAS, markerfacecolor="none")
    ratio = _column(result, ("compressor",), "ratio")
    running = ratio.index[ratio > 1 + 1e-6]
    canvas.marks(running, size=24, marker=_RAISED_TRIANGLE, color=GAS, zorder=6)
    if len(running):
        canvas.key("Compressing", marker="^", linestyle="", color=GAS)


def _heat(canvas: Canvas, result: "Result") -> None:
    nodes = result.heat_nodes
    _flows(canvas, _live_flows(canvas, result, "heat", "sent_mw"), "MW", color=HEAT)
    canvas.marks(ids("heat", nodes.index[nodes.live]), size=6, marker="h", color=HEAT, mfc="white")
    if len(chps := result.chps):
        canvas.marks(
            ids("heat", chps.heat[chps.heat_mw > 1e-6]), "Heat from CHP", size=8, marker="h", color=HEAT
        )


def _live_flows(canvas: Canvas, result: "Result", carrier: str, column: str) -> pd.Series:
    """The flows of the edges that are on. Those that are off, and dead nodes, are drawn here."""
    on, live = _column(result, EDGES[carrier], "on") > 0, _column(result, (NODES[carrier],), "live") > 0
    failed = [outage.component for outage in result.state if not outage.capacity]
    canvas.edges(on.index[~on].difference(failed), "Off", color=FAINT, linewidth=canvas.scale)
    canvas.marks(live.index[~live], "Cut off", size=6, marker=MARKERS[carrier], color=MUTED, mfc=FAINT)
    return _column(result, EDGES[carrier], column)[on]


def _flows(canvas: Canvas, flow: pd.Series, unit: str, **style: Any) -> Any:
    """Lines as wide as their flow, with an arrowhead for its direction."""
    from matplotlib.collections import LineCollection

    geometry, most = canvas.geometry, flow.abs().max()
    share = (flow.abs() / most).fillna(0)  # also where a shedding rule knows no flows
    widths = (0.8 + 4.5 * share.to_numpy()) * canvas.scale
    lines = LineCollection([geometry.paths[key] for key in flow.index], linewidths=widths, zorder=2, **style)
    canvas.ax.add_collection(lines, autolim=False)
    arrows = []
    for key in share[share > 1e-4].nlargest(_MOST_ARROWS).index:
        point, heading = geometry.middle(key)
        if heading.any():
            heading = heading * [1, geometry.aspect] * np.sign(flow[key])
            arrows.append([*point, *heading / np.hypot(*heading)])
    if arrows:
        size = 0.085 * canvas.scale
        head: dict[str, Any] = {"headwidth": 4, "headlength": 5, "headaxislength": 4, "width": size / 5}
        head |= {"units": "inches", "scale_units": "inches", "scale": 1 / size, "pivot": "middle"}
        canvas.ax.quiver(*np.transpose(arrows), color=INK, zorder=3.5, **head)
        canvas.key(f"Flow, up to {number(most, 3)} {unit}", color=style.get("color", POWER), linewidth=4)
    return lines


def _damage(canvas: Canvas, result: "Result", carrier: str) -> None:
    marks: dict[tuple[str, str], list[str]] = {}
    for component, capacity, leak_m in result.state:
        if carrier_of(result.net, component) == carrier:
            mark = ("Leaking", "*") if leak_m else ("Derated", "v") if capacity else ("Failed", "X")
            marks.setdefault(mark, []).append(component)
    failed = [key for key in marks.get(("Failed", "X"), []) if key in canvas.geometry.ends]
    canvas.edges(failed, color=DAMAGE, linewidth=1.2 * canvas.scale, linestyle="--")
    for (name, marker), components in marks.items():
        size = (13 if marker == "*" else 9) / canvas.scale**0.6
        canvas.marks(components, name, size=size, marker=marker, color=DAMAGE, mec="white", zorder=7)
