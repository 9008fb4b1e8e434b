"""Cost against risk, for hardening."""

from typing import TYPE_CHECKING

import numpy as np

from gaspower.reports.style import DAMAGE, LITERAL, MUTED, POWER, SMALL, chart, figure_of, label
from gaspower.reports.words import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.resilience.hardening.plan import Plan


def plot_frontier(plan: "Plan", *, ax: "Axes | None" = None) -> "Figure":
    """The best plans found at each cost, beside the named schemes and the chosen plan.

    Args:
        plan: What `harden` returned.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> hazard = gp.seismic.Hazard(probabilities={"bus:3": 0.1}, hardening={"spare": {"bus": 5}})
        >>> figure = gp.reports.plot_frontier(gp.harden("rts79", hazard, budget=5, workers=0))
    """
    ax, frontier, schemes = chart(ax, height=4), plan.frontier, plan.schemes
    column, target = frontier.columns[1], plan.target_mw if plan.target_mwh is None else plan.target_mwh
    after = plan.expected_energy_after_mwh if plan.check.recovery else plan.expected_shed_after_mw
    # Steps, since a plan between two others need not exist.
    ax.step(frontier.cost, frontier[column], "o-", where="post", color=POWER, ms=4, label="Best plans")
    if len(schemes):
        ax.plot(schemes.cost, schemes[column], "D", color=MUTED, ms=5, label="Named schemes")
    if plan.budget is not None:
        ax.axvline(plan.budget, color=MUTED, linestyle=":", linewidth=1, label="Budget")
    if target is not None:
        ax.axhline(target, color=MUTED, linestyle=":", linewidth=1, label="Target")
    if plan.budget is not None or target is not None:
        ax.plot([plan.cost], np.array([after]), "*", color=DAMAGE, ms=13, label="Chosen plan")
    ax.set_xlabel(f"Cost ({short(plan.currency)})" if plan.currency else "Cost", **LITERAL)
    ax.set_ylabel("Expected energy not served (MWh)" if plan.check.recovery else "Expected shed (MW)")
    ax.margins(0.06)
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    _name_schemes(ax, plan)
    ax.legend(frameon=False, fontsize=SMALL)
    return figure_of(ax)


def _name_schemes(ax: "Axes", plan: "Plan") -> None:
    """A name that would cover another moves up a line."""
    taken: list[tuple[float, float]] = []
    points = plan.schemes.iloc[:, :2].dropna().sort_values(plan.schemes.columns[1])
    for name, *point in points.itertuples():
        x, y = ax.transLimits.transform(point)
        lines = 0
        while any(abs(x - u) < 0.17 and abs(y + 0.045 * lines - v) < 0.04 for u, v in taken):
            lines += 1
        taken.append((x, y + 0.045 * lines))
        across, side = (-5, "right") if x > 0.8 else (5, "left")
        leader = (
            {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "relpos": (x > 0.8, 0)} if lines else None
        )
        label(ax, short(str(name), 20), point, (across, 3 + 11 * lines), ha=side, arrowprops=leader)
