"""The papers' figures that `gaspower.reports` does not draw."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.reports.style import DAMAGE, FAINT, GAS, INK, MUTED, POWER, SMALL, chart, figure_of, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (POWER, DAMAGE, GAS, "#b8860b")


def histograms(title: str, series: dict[str, pd.DataFrame], *, log: bool = True) -> "Figure":
    """Distributions, as `Assessment.distribution` gives them, on common bins."""
    ax = chart(None)
    top = max([1.0, *(table.shed_mw.max() for table in series.values() if len(table))])
    for (name, table), colour in zip(series.items(), _COLOURS, strict=False):
        heights, edges = np.histogram(table.shed_mw, 40, (0, top), weights=table.probability)
        ax.stairs(heights, edges, color=colour, label=name, fill=colour == POWER, alpha=0.8, linewidth=1.4)
    if log:
        ax.set_yscale("log")
    ax.set(xlabel="Power shed (MW)", ylabel="Probability in each bin", title=title)
    if len(series) > 1:
        figure_of(ax).legend(loc="outside lower center", ncols=2, frameon=False, fontsize=SMALL)
    return figure_of(ax)


def boxes(title: str, table: pd.DataFrame) -> "Figure":
    """One box a row, from the columns mean, p05, p25, p50, p75 and p95."""
    ax = chart(new_figure(9, 3.8).add_subplot(), grid="y")
    names = {"mean": "mean", "p05": "whislo", "p25": "q1", "p50": "med", "p75": "q3", "p95": "whishi"}
    stats: Any = table.rename(columns=names).assign(label=table.index).to_dict("records")
    mean = {"marker": "o", "markersize": 4, "markerfacecolor": DAMAGE, "markeredgecolor": DAMAGE}
    ax.bxp(stats, showfliers=False, showmeans=True, meanprops=mean, medianprops={"color": INK})
    ax.set_xticks(range(1, len(table) + 1), table.index, fontsize=SMALL - 1)
    ax.set(title=title, ylabel="Power shed (MW)")
    ax.set_xlabel("Failed branch (dot: mean; box: quartiles; whiskers: 5 and 95 %)")
    return figure_of(ax)


def paired_bars(panels: dict[str, pd.DataFrame]) -> "Figure":
    """A panel for each table, whose columns `published` and `computed` stand side by side."""
    figure = new_figure(2.2 + 3.2 * len(panels), 3.6)
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, table) in zip(axes, panels.items(), strict=True):
        y = np.arange(len(table))
        chart(ax, grid="x").set_xlabel(title)
        for shift, column, colour in (-0.2, "published", FAINT), (0.2, "computed", POWER):
            bars = ax.barh(y + shift, table[column], 0.4, color=colour, label=column)
            ax.bar_label(bars, fmt="%.3g", padding=2, fontsize=SMALL - 1, color=MUTED)
        ax.set_yticks(y, table.index)
        ax.set_ylim(len(table) - 0.5, -0.5)
        ax.margins(x=0.15)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def curves(table: pd.DataFrame, ylabel: str) -> "Figure":
    """Each column against the index."""
    ax = chart(None)
    for column, colour in zip(table, _COLOURS, strict=False):
        ax.plot(table.index, table[column], color=colour, label=column)
    ax.set(xlabel=str(table.index.name), ylabel=ylabel)
    ax.legend(frameon=False, fontsize=SMALL)
    return figure_of(ax)


def shade_zones(figure: "Figure", zones: dict[str, list[list[float]]], title: str) -> "Figure":
    """Put polygons, by label, under a map. Earlier ones cover later ones."""
    ax, colours = figure.axes[0], ["#fbf6e6", "#f5deb0", "#e9b68c"]
    patches = [
        ax.fill(*np.transpose(polygon), color=colour, ec=FAINT, zorder=0.5 - i / 10, label=name)[0]
        for i, ((name, polygon), colour) in enumerate(zip(zones.items(), colours, strict=True))
    ]
    corners = np.concatenate(list(zones.values()))
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    ax.set(xlim=(west - 0.1, east + 0.1), ylim=(south - 0.1, north + 0.1))
    figure.legend(handles=patches, title=title, loc="outside upper center", ncols=3, frameon=False)
    return figure
