"""Charts of an assessment."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gaspower.data.names import carrier_of, carriers_in, titled
from gaspower.data.network import Network
from gaspower.errors import InputError
from gaspower.reports.style import (
    CARRIERS,
    DAMAGE,
    INK,
    LITERAL,
    MUTED,
    POWER,
    SMALL,
    chart,
    empty,
    figure_of,
    label,
    log_ticks,
)
from gaspower.reports.words import number, percent, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.resilience.assessment import Assessment

_DECADES = 6


def nothing_shed(assessment: "Assessment") -> str:
    """Why there is no shed to show, or "" if there is some."""
    if math.isnan(assessment.expected_shed_mw):
        return "No state could be solved."
    return "" if assessment.distribution().shed_mw.any() else "No solved state sheds any load."


def plot_exceedance(assessment: "Assessment", *, annual: bool = False, ax: "Axes | None" = None) -> "Figure":
    """The probability that total shed is above each level, on a logarithmic scale.

    Args:
        assessment: What `assess` returned.
        annual: Show the return period of each level instead. It needs `assess` with `annual=True`.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> risk = gp.assess("rts79", "m7.25", samples=50, workers=0)
        >>> figure = gp.reports.plot_exceedance(risk)
    """
    if annual and not assessment.annual:
        raise InputError("return periods need assess with annual=True")
    ax = chart(ax)
    ax.set(xlabel="Total shed (MW)", ylabel="Probability of more shed")
    shed, above = assessment.exceedance[["shed_mw", "probability"]].to_numpy().T
    if not above[0] > 0:
        return empty(ax, nothing_shed(assessment) or "The estimated probability of shed is 0.")
    low = min(max(above[above > 0].min() / 2, above[0] / 10**_DECADES), above[0] / 10)
    high = min(2 * above[0], 1.15)
    shown = np.count_nonzero(above >= low) + 1
    ax.step(shed[:shown], np.maximum(above[:shown], low / 2), where="post", color=POWER, linewidth=1.8)
    ax.set(yscale="log", ylim=(low, high), xlim=(0, 1.04 * shed[:shown].max()))
    log_ticks(ax.yaxis, low, high)
    ax.yaxis.set_major_formatter(lambda value, _: percent(value))
    if annual and (risk := assessment.annual):
        years = 10.0 ** np.arange(-3, 13)[:, None] * ([1] if high > 300 * low else [1, 2, 5])
        ticks = {1 / (y * risk.rate_per_year): number(y, 7) for y in years.ravel()}
        ticks = {at: text for at, text in ticks.items() if low <= at <= high}
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.set_yticks([], minor=True)
        ax.set_ylabel("Exceeded once in so many years")
        return figure_of(ax)
    mean = assessment.expected_shed_mw
    ax.axvline(
        mean, color=DAMAGE, linestyle="--", linewidth=1, zorder=3, label=f"Expected shed, {number(mean)} MW"
    )
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False, fontsize=SMALL)
    return figure_of(ax)


def plot_loads(assessment: "Assessment", *, top: int = 12, ax: "Axes | None" = None) -> "Figure":
    """The `top` loads by expected shed.

    Args:
        assessment: What `assess` returned.
        top: How many to show.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> risk = gp.assess("rts79", "m7.25", samples=50, workers=0)
        >>> figure = gp.reports.plot_loads(risk)
    """
    shed = assessment.loads.expected_shed_mw.sort_values(ascending=False, kind="stable")
    return _bars(assessment, shed, top, "Expected shed (MW)", ax)


def plot_ranking(assessment: "Assessment", *, top: int = 12, ax: "Axes | None" = None) -> "Figure":
    """The `top` components by importance: the drop in expected shed if one never failed.

    Args:
        assessment: What `assess` returned.
        top: How many to show.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> risk = gp.assess("rts79", "m7.25", samples=50, workers=0)
        >>> figure = gp.reports.plot_ranking(risk)
    """
    return _bars(assessment, assessment.ranking.importance_mw, top, "Importance (MW)", ax)


def _bars(assessment: "Assessment", values: pd.Series, top: int, title: str, ax: "Axes | None") -> "Figure":
    if not isinstance(top, int | np.integer) or top < 1:
        raise InputError(f"top must be a whole number of 1 or more, not {top!r}")
    reason = nothing_shed(assessment)
    values, ends = values[values > 0].head(0 if reason else top), None
    if values.name == "importance_mw":
        ends = assessment.components.loc[values.index, ["importance_low_mw", "importance_high_mw"]]
    return draw_bars(assessment.net, values, title, ax, ends, reason)


def draw_bars(
    net: Network,
    values: pd.Series,
    title: str,
    ax: "Axes | None" = None,
    ends: pd.DataFrame | None = None,
    reason: str = "",
) -> "Figure":
    """A bar for each component, with a line between its two `ends`. `reason` is why there may be none."""
    ax = chart(ax, height=max(1 + 0.25 * len(values), 1.8), grid="x")
    ax.set_xlabel(title)
    if values.empty:
        return empty(ax, reason or "None is above 0.")
    rows, carriers = (
        np.arange(len(values)),
        np.array([carrier_of(net, key) for key in values.index]),
    )
    for carrier, colour in CARRIERS.items():
        if (own := carriers == carrier).any():
            ax.barh(rows[own], values[own], 0.68, color=colour, label=carrier.capitalize())
    low = high = values
    if ends is not None:
        low, high = (ends[end].fillna(values) for end in ends)
        ax.hlines(rows, low, high, color="black", linewidth=1)
    for row, (value, end) in enumerate(zip(values, high, strict=True)):
        label(ax, number(value, 3), (end, row), (3, 0), va="center", color=MUTED)
    ax.set_yticks(rows, [short(titled(net, key)) for key in values.index], **LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=4)
    ax.set(ylim=(len(values) - 0.4, -0.6), xlim=(0, 1.2 * high.max()))
    if len(carriers_in(net)) > 1:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False, fontsize=SMALL)
    return figure_of(ax)


def plot_convergence(assessment: "Assessment", *, ax: "Axes | None" = None) -> "Figure":
    """The estimate and its interval as the work grew.

    Args:
        assessment: What `assess` returned.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> risk = gp.assess("rts79", "m7.25", samples=50, workers=0)
        >>> figure = gp.reports.plot_convergence(risk)
    """
    ax, history = chart(ax), assessment.history
    ax.set_ylabel("Expected shed (MW)")
    mean, low, high = history[["expected_shed_mw", "low_mw", "high_mw"]].to_numpy(float).T
    if np.isnan(mean).all():
        return empty(ax, nothing_shed(assessment))
    if assessment.ci95 is None:
        x = np.arange(len(history))
        ax.set(xticks=x, xlim=(-0.3, x[-1] + 0.3), xlabel="Order (most outages in a state)")
    else:
        sampling = assessment.estimator == "sampling"
        x = history["samples" if sampling else "states_solved"].to_numpy().clip(1)
        span = x.min() / 1.5, x.max() * 1.5
        ax.set(xscale="log", xlim=span, xlabel="Samples" if sampling else "States solved")
        log_ticks(ax.xaxis, *span)
        if len(ax.get_xticks()) < 2:
            ax.set_xticks(x[-1:])
    ax.plot(x, mean, "o-", color=INK, markersize=4, linewidth=1.3, label="Estimate", zorder=3)
    if np.isfinite(high).any():
        name = "95 % interval" if assessment.ci95 else "Strict bounds"
        ax.fill_between(x, low, high, color=POWER, alpha=0.15, linewidth=0, label=name)
        ax.vlines(x, low, high, color=POWER, alpha=0.6)
        # The first intervals can be so wide that they would hide the last.
        reach = max(4 * (high[-1] - low[-1]), 1.5 * np.nanmax(np.abs(mean - mean[-1])))
        if reach > 1e-6 * high[-1]:
            bottom, top = ax.get_ylim()
            ax.set_ylim(max(bottom, mean[-1] - reach, 0), min(top, mean[-1] + reach))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False, fontsize=SMALL)
    return figure_of(ax)
