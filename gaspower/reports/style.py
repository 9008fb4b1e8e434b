"""The look that all plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.reports.words import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POWER, GAS, HEAT, DAMAGE = "#1f5fa8", "#0d9373", "#d9730d", "#c8321e"
#: For converters, heat sources and the kinds of equipment that users add, in turn.
OWN = ("#8e44ad", "#7a4a12", "#c2185b", "#455a64")
INK, MUTED, FAINT = "#1d2530", "#5b6674", "#c3c9d1"
CARRIERS = {"power": POWER, "gas": GAS, "heat": HEAT}
#: In inches. At this width the text can still be read when a figure is shrunk to fit a phone.
WIDTH = 5.4
SMALL = 9
#: For any text that a user wrote, which matplotlib would otherwise read as TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(width: float = WIDTH, height: float = 3.5) -> "Figure":
    from gaspower.reports.figure import NotebookFigure

    return NotebookFigure(figsize=(width, height), layout="constrained")


def axes_within(
    height: float = 3.5, left: float = 0.9, bottom: float = 0.5, right: float = 0.2, top: float = 0.3
) -> "Axes":
    """Axes with margins in inches. They draw twice as fast as those whose margins must be measured."""
    figure = new_figure(height=height)
    figure.set_layout_engine(None)
    return figure.add_axes(
        (left / WIDTH, bottom / height, 1 - (left + right) / WIDTH, 1 - (bottom + top) / height)
    )


def figure_of(ax: "Axes") -> "Figure":
    figure: Any = ax.figure
    return figure.figure  # The root, should the axes lie in a subfigure.


def chart(ax: "Axes | None", height: float = 3.5, grid: Any = "both") -> "Axes":
    """The axes to draw on: the caller's, or those of a new figure."""
    ax = ax or new_figure(height=height).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FAINT)
    ax.tick_params(color=FAINT, labelsize=SMALL)
    ax.grid(axis=grid, color="#e9ecf0")
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        plain_ticks(axis)
    ax.locator_params(nbins=6)
    return ax


def plain_ticks(axis: Any) -> None:
    """Whole values, with no offset or power of ten in a corner."""
    axis.set_major_formatter(lambda value, _: number(value, 7))


def log_ticks(axis: Any, low: float, high: float) -> None:
    """A few round ticks for a logarithmic axis."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    steps = [1] if high / low > 200 else [1, 2, 5] if high / low > 4 else np.arange(1, 10)
    ticks = np.outer(powers, steps).ravel()
    axis.set_ticks(ticks[(ticks >= low) & (ticks <= high)])
    axis.set_ticks([], minor=True)
    plain_ticks(axis)


def empty(ax: "Axes", reason: str) -> "Figure":
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=MUTED, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return figure_of(ax)


def label(ax: "Axes", text: str, point: Any, offset: tuple[float, float] = (4, 4), **style: Any) -> Any:
    """A user's text beside a point. It takes no part in the layout, so it cannot squeeze the axes."""
    style = {"fontsize": SMALL - 1, "color": INK, "zorder": 9, "in_layout": False, **style}
    return ax.annotate(text, tuple(point), offset, textcoords="offset points", **style, **LITERAL)
