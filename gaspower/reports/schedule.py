"""A schedule over time: dispatch, linepack, pressure and price."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.data.names import renewables, shed_names
from gaspower.data.schema import PART_KINDS, TABLES
from gaspower.data.terminals import terminals_of
from gaspower.errors import InputError
from gaspower.reports.style import (
    CARRIERS,
    DAMAGE,
    GAS,
    INK,
    LITERAL,
    OWN,
    POWER,
    SMALL,
    axes_within,
    chart,
    figure_of,
    new_figure,
)
from gaspower.reports.words import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.problems.schedule.result import Schedule

_SIDES = ({"lower": 0}, {"upper": 0})
_RENEWABLE = "#6fb7e0"
_UNITS = 16


def plot_schedule(result: "Schedule") -> "Figure":
    """Dispatch, heat, shed, linepack, pressure and price over time, as far as the schedule has them.

    Args:
        result: What `schedule` returned.

    Example:
        >>> figure = gp.reports.plot_schedule(gp.schedule("rts79", hours=2))
    """
    if not result.ok:
        raise InputError(f"there is no schedule to plot: the status is {result.status}")
    edges, panels = _edges(result), _panels(result)
    figure = new_figure(7.5, 0.5 + 1.7 * len(panels))
    for draw, ax in zip(panels, figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], strict=True):
        draw(chart(ax), result, edges)
        legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False, fontsize=SMALL)
        for text in legend.get_texts():
            text.set(**LITERAL)
    ax.set(xlabel="Hour", xlim=(0, edges[-1]))
    figure.align_ylabels()
    return figure


def separate_panels(result: "Schedule") -> Iterator[tuple[str, "Figure"]]:
    """Each panel with its caption, as a figure that is narrow enough for a phone."""
    edges, panels = _edges(result), _panels(result)
    if result.options.commitment and len(_switched(result)):
        panels[_commitment] = f"When units run. These are the largest that start or stop, up to {_UNITS}."
    for draw, caption in panels.items():
        ax = chart(axes_within(3.1, left=1.0, top=0.6))
        draw(ax, result, edges)
        ax.set(xlabel="Hour", xlim=(0, edges[-1]))
        style: dict[str, Any] = {
            "frameon": False,
            "fontsize": SMALL - 1,
            "columnspacing": 1,
            "handlelength": 1.2,
        }
        for text in ax.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=4, **style).get_texts():
            text.set(**LITERAL)
        yield caption, figure_of(ax)


def _edges(result: "Schedule") -> np.ndarray:
    periods = result.periods
    return np.r_[periods.index, periods.index[-1] + periods.hours.iloc[-1]]


def _panels(result: "Schedule") -> dict[Callable[["Axes", "Schedule", np.ndarray], None], str]:
    """Those that the schedule has something for, with their captions."""
    has_pressures = len(result.junctions) and result.junctions.pressure.notna().any()
    wanted = [
        (_dispatch, len(result.buses), "Power by source. What is taken in hangs below 0."),
        (_supply, len(result.junctions), "Gas by source. What is stored or converted hangs below 0."),
        (_heat, len(result.heat_nodes), "Heat by source."),
        (_shed, result.periods.shed_mw.any(), "Load shed. All of it could be served up to the dashed line."),
        (_linepack, result.start_linepack_t, "Linepack: the gas that the pipes hold."),
        (_pressure, has_pressures, "Pressures. The line is the junction that falls lowest."),
        (_price, result.options.objective == "cost", "Prices. The band is their range over the nodes."),
    ]
    return {draw: caption for draw, has, caption in wanted if has}


def _by_hour(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table[column].unstack() if column in table else pd.DataFrame()


def _stack(ax: "Axes", edges: np.ndarray, parts: list[tuple[str, Any, str]]) -> None:
    """What is negative, such as charging, hangs below 0."""
    above = below = np.zeros(len(edges) - 1)
    for name, series, colour in parts:
        if len(series) and np.abs(series).max() > 1e-6:
            up, down = np.maximum(series, 0).to_numpy(), np.minimum(series, 0).to_numpy()
            name = "" if name in ax.get_legend_handles_labels()[1] else name
            ax.stairs(above + up, edges, baseline=above, fill=True, color=colour, alpha=0.75, label=name)
            ax.stairs(below + down, edges, baseline=below, fill=True, color=colour, alpha=0.75)
            above, below = above + up, below + down
    if not above.any() and not below.any():
        ax.stairs(above, edges, color=INK, label="None")
    ax.set_ylim(1.1 * below.min(), 1.1 * above.max() or 1)


def _parts(result: "Schedule", carrier: str, unit_mw: float = 1.0) -> list[tuple[str, Any, str]]:
    """What each kind of part injects in one carrier, and what it withdraws."""
    from gaspower.parts.registry import BUNDLED

    found = []
    kinds = [k for k in PART_KINDS if k != "heat_link" and len(result.table(TABLES[k].name))]
    for kind, colour in zip(kinds, cycle(OWN)):
        table, signs = (
            result.table(TABLES[kind].name),
            dict.fromkeys(getattr(BUNDLED.get(kind), "inputs", ()), -1),
        )
        each = [
            signs.get(name, 1) * table.xs(i, level="id")[f"{name}_mw"] / unit_mw
            for i, ends in terminals_of(kind, result.net.table(kind)).items()
            for name, end in ends.items()
            if end.carrier == carrier and i in table.index.levels[1]
        ]
        title = TABLES[kind].name.replace("_", " ").capitalize()
        found += [(title, sum(mw.clip(**side) for mw in each), colour) for side in _SIDES if each]
    return found


def _dispatch(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    mw, net = (
        _by_hour(result.gens, "p_mw").drop(columns=result.net.batteries.gen, errors="ignore"),
        result.net,
    )
    fired = mw.columns.isin(net.plants.gen)
    renewable = mw.columns.isin(renewables(net)) & ~fired
    parts = [
        ("Other units", mw.loc[:, ~fired & ~renewable].sum(axis=1), POWER),
        ("Gas-fired", mw.loc[:, fired].sum(axis=1), GAS),
        ("Renewable", mw.loc[:, renewable].sum(axis=1), _RENEWABLE),
        ("Batteries", _by_hour(result.batteries, "p_mw").sum(axis=1), "#e0a020"),
        *_parts(result, "power"),
        ("Curtailed", _by_hour(result.gens, "curtailed_mw").sum(axis=1), "#d5dae1"),
    ]
    _stack(ax, edges, parts)
    ax.set_ylabel("Output (MW)")


def _supply(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    released = (_by_hour(result.pipes, "outflow") - _by_hour(result.pipes, "inflow")).sum(axis=1)
    parts = [
        ("Supplies", _by_hour(result.supplies, "flow").sum(axis=1), GAS),
        ("From linepack", released, POWER),
        ("From storage", _by_hour(result.storages, "flow").sum(axis=1), "#e0a020"),
    ]
    _stack(ax, edges, parts + _parts(result, "gas", result.net.gas.mw_per_flow))
    ax.set_ylabel(f"Gas ({result.net.gas.flow_unit})")


def _heat(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    chps = _by_hour(result.chps, "heat_mw").sum(axis=1)
    _stack(ax, edges, [("Extraction CHP", chps, CARRIERS["heat"]), *_parts(result, "heat")])
    ax.set_ylabel("Heat (MW)")


def _shed(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    names = shed_names(result.net).items()
    _stack(ax, edges, [(own.capitalize(), result.periods[name], CARRIERS[own]) for own, name in names])
    ax.axvline(result.survival_hours, color=DAMAGE, linestyle="--", linewidth=1, label="Survival")
    ax.set_ylabel("Shed (MW)")


def _linepack(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    ax.plot(edges, np.r_[result.start_linepack_t, result.periods.linepack_t], color=GAS, label="All pipes")
    ax.set_ylabel("Linepack (t)")


def _pressure(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    table = _by_hour(result.junctions, "pressure").set_axis(edges[1:])
    if len(result.start_pressures):
        table = pd.concat([result.start_pressures.to_frame(0.0).T, table])
    lowest = table.min().idxmin()
    ax.fill_between(
        table.index, table.min(axis=1), table.max(axis=1), color=GAS, alpha=0.25, lw=0, label="All junctions"
    )
    ax.plot(table.index, table[lowest], color=INK, linewidth=1.2, label=short(f"Junction {lowest}", 18))
    ax.set_ylabel(f"Pressure ({result.net.gas.pressure_unit})")


def _price(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    for carrier, colour in CARRIERS.items():
        name, table = carrier.capitalize(), result.table(TABLES[NODES[carrier]].name)
        if len(price := _by_hour(table, "price_per_mwh")):
            ax.stairs(
                price.max(axis=1), edges, baseline=price.min(axis=1), fill=True, color=colour, alpha=0.25
            )
            ax.stairs(
                price.median(axis=1), edges, baseline=None, color=colour, label=f"{name}: median, range"
            )
    ax.use_sticky_edges = False
    ax.set_ylabel("Price per MWh")


def _switched(result: "Schedule") -> list[str]:
    """The generators that are on in some periods and off in others, the largest first."""
    on = _by_hour(result.gens, "on")
    changing = on.columns[on.nunique() > 1]
    return result.net.gens.p_max_mw[changing].nlargest(_UNITS).index.tolist()


def _commitment(ax: "Axes", result: "Schedule", edges: np.ndarray) -> None:
    units = _switched(result)
    for row, (_, on) in enumerate(_by_hour(result.gens, "on")[units].items()):
        runs = edges[np.flatnonzero(np.diff(np.r_[0, on.to_numpy(float), 0]))].reshape(-1, 2)
        spans = [(start, end - start) for start, end in runs]
        ax.broken_barh(spans, (row - 0.35, 0.7), color=POWER, linewidth=0, label="On" * (not row))
    names = [short(f"gen:{unit}", 14) for unit in units]
    ax.set_yticks(range(len(units)), names, fontsize=SMALL - 1, **LITERAL)
    ax.set_ylim(len(units) - 0.4, -0.6)
