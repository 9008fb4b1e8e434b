"""The recovery curve, and the Gantt chart of a schedule."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.errors import InputError
from gaspower.reports.style import (
    CARRIERS,
    DAMAGE,
    FAINT,
    INK,
    LITERAL,
    SMALL,
    chart,
    empty,
    figure_of,
    new_figure,
)
from gaspower.reports.words import interval, number, short
from gaspower.resilience.restoration.relighting import Waiting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.resilience.assessment import Assessment
    from gaspower.resilience.restoration.restoration import Restoration

#: With more jobs than this, a row of the Gantt chart is a crew and not a job.
_JOB_ROWS = 40


def _time_axis(ax: "Axes", hours: float) -> float:
    """Label the axis, and say how many hours its unit has."""
    unit, name = (24.0, "Days") if hours > 240 else (1.0, "Hours")
    ax.set(xlabel=f"{name} after the event", xlim=(0, 1.02 * hours / unit or 1))
    return unit


def plot_recovery(
    result: "Restoration | Assessment", *, customers: bool = False, ax: "Axes | None" = None
) -> "Figure":
    """The shed of each carrier over time: of one schedule, or as expected, with its 95 % band.

    Args:
        result: What `restore` returned, or `assess` with `recovery=True`.
        customers: Show the customers without service instead.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> figure = gp.reports.plot_recovery(gp.restore("rts79", {"bus:4": 2, "bus:3": 3}, workers=0))
    """
    recovery: Any = getattr(result, "recovery", result)
    if not hasattr(recovery, "curve"):
        raise InputError("a recovery curve needs what restore returns, or assess with recovery=True")
    if customers and not recovery.customer_hours:
        raise InputError("no load has customers: fill in that column, or give kw_per_customer")
    ax, curve, expected = chart(ax), recovery.curve, recovery is not result
    curve = curve if expected else _with_waiting(curve, recovery.relighting)
    ax.set_ylabel("Expected shed (MW)" if expected else "Shed (MW)")
    if not (curve.shed_mw > 0).any():
        return empty(ax, "No load is shed.")
    changes = curve.hour[curve.shed_mw.diff().abs() > 1e-6]  # Repairs may go on long after service is back.
    last = changes.iloc[-1] if len(changes) else curve.hour.iloc[-1]
    unit = _time_axis(ax, (expected and recovery.hours_to(0.98)) or last)
    x, below = curve.hour / unit, 0 * curve.shed_mw
    if customers:
        return _customers(ax, x, curve)
    for carrier, colour in CARRIERS.items():
        if (mw := curve.get(f"{carrier}_shed_mw", 0 * below)).any():
            ax.fill_between(x, below, below + mw, color=colour, alpha=0.6, lw=0, label=carrier.title())
            below = below + mw
    ax.plot(x, curve.shed_mw, color=INK, linewidth=1.2)
    if expected:
        ax.fill_between(x, curve.low_mw, curve.high_mw, color=INK, alpha=0.2, lw=0, label="95 % band")
        hours, ends = recovery.hours_to_90_percent, recovery.hours_to_90_percent_ci95
        name = f"90 % back, {number(hours, 3)} h" + (
            f"\n({interval(ends[0], ends[1], 'h', 3)})" if ends else ""
        )
        ax.axvline(hours / unit, color=DAMAGE, linestyle="--", lw=1, label=name)
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper right", edgecolor="none", framealpha=1, fontsize=SMALL)
    return figure_of(ax)


def _with_waiting(curve: pd.DataFrame, waiting: pd.DataFrame | None) -> pd.DataFrame:
    """The corners of the steps of one schedule, with the gas that waits to be relit."""
    hours = np.union1d(curve.hour, [] if waiting is None else waiting.hour)
    sides = np.c_[hours * (1 - 1e-12), hours].ravel()
    found = (
        curve.iloc[np.searchsorted(curve.hour, sides, "right") - 1].assign(hour=sides).reset_index(drop=True)
    )
    if waiting is not None:
        mw, people = Waiting(waiting.hour.to_numpy(), waiting.to_numpy()[:, 1:]).at(sides).T
        found[["shed_mw", "gas_shed_mw", "gas_customers_out"]] += np.c_[mw, mw, people]
    return found


def _customers(ax: "Axes", x: pd.Series, curve: pd.DataFrame) -> "Figure":
    for carrier, colour in CARRIERS.items():
        if f"{carrier}_customers_out" in curve:
            ax.plot(x, curve[f"{carrier}_customers_out"], color=colour, linewidth=1.8, label=carrier.title())
    ax.set(ylabel="Customers without service", ylim=(0, None))
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    ax.legend(edgecolor="none", framealpha=1, fontsize=SMALL)
    return figure_of(ax)


def plot_gantt(result: "Restoration", *, ax: "Axes | None" = None) -> "Figure":
    """When each job is worked on, with travel in grey. A long schedule has one row a crew.

    Args:
        result: What `restore` returned.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> figure = gp.reports.plot_gantt(gp.restore("rts79", {"bus:4": 2, "bus:3": 3}, workers=0))
    """
    jobs = result.jobs
    crews = jobs.crew.replace("", "no crew")
    names = (
        [f"{short(job, 22)} ({crew})" for job, crew in crews.items()]
        if len(jobs) <= _JOB_ROWS
        else list(crews)
    )
    rows = list(dict.fromkeys(names))
    rows = (
        rows
        if len(jobs) <= _JOB_ROWS
        else sorted(rows, key=lambda name: (name.rstrip("0123456789"), len(name), name))
    )
    ax = chart(ax or new_figure(6.4, min(1.3 + 0.2 * len(rows), 12)).add_subplot(), grid="x")
    if jobs.empty:
        return empty(ax, "Nothing is damaged.")
    unit, y = _time_axis(ax, jobs.end_hour.max()), np.array([rows.index(name) for name in names])
    leave, start, end, reset = (
        jobs[["leave_hour", "start_hour", "end_hour", "reset_hour"]].to_numpy().T / unit
    )
    if (start > leave).any():
        ax.barh(y, start - leave, 0.7, leave, color=FAINT, label="Travel")
    for carrier, colour in CARRIERS.items():
        if (own := (jobs.carrier == carrier).to_numpy()).any():
            ax.barh(
                y[own],
                (end - start)[own],
                0.7,
                start[own],
                color=colour,
                ec="white",
                lw=0.3,
                label=carrier.title(),
            )
    if len(jobs) <= _JOB_ROWS and not np.isnan(reset).all():
        ax.plot(reset, y, "D", color=DAMAGE, markersize=3, label="Reset")
    every = 1 + len(rows) // 55
    ax.set_yticks(range(len(rows))[::every], rows[::every], fontsize=SMALL - 1, **LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=4, frameon=False, fontsize=SMALL)
    return figure_of(ax)
