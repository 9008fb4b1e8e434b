"""The performance profile of a comparison."""

from typing import TYPE_CHECKING

from gaspower.reports.style import SMALL, chart, empty, figure_of, log_ticks, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.analysis.comparison import Comparison

_DASHES = ("-", "--", ":")


def plot_profile(comparison: "Comparison", *, ax: "Axes | None" = None) -> "Figure":
    """Higher is better: the left edge shows who is fastest, and the right edge who is right most often.

    Args:
        comparison: What `compare` returned.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> figure = gp.reports.plot_profile(gp.compare("rts79", 2, power="dc,transport"))
    """
    ax, profile = chart(ax or new_figure(7.2, 4).add_subplot()), comparison.profile
    if profile.empty:
        return empty(ax, "No combination could run")
    end = 1.5 * profile.index[-1]
    profile.loc[end] = profile.iloc[-1]
    lines = []
    for n, name in enumerate(profile):
        # Curves often coincide, so each is thinner than the one under it.
        style = {"linewidth": 3 - 2 * n / profile.shape[1], "linestyle": _DASHES[n // 10 % len(_DASHES)]}
        lines += ax.step(profile.index, 100 * profile[name], where="post", color=f"C{n % 10}", **style)
    ax.set(xscale="log", xlim=(1, end), ylim=(-2, 102))
    ax.set(xlabel="Time, as a multiple of the fastest", ylabel="States with the best answer (%)")
    log_ticks(ax.xaxis, 1, end)
    names = [name.replace("$", r"\$") for name in profile]
    columns = 1 + (len(names) - 1) // 18
    ax.legend(
        lines, names, frameon=False, fontsize=SMALL, ncols=columns, loc="upper left", bbox_to_anchor=(1, 1)
    )
    return figure_of(ax)
