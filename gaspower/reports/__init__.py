"""Plots, and the HTML report.

Every plot function returns a matplotlib `Figure`, which a notebook displays and `savefig` writes.
"""

from gaspower.reports.charts import plot_convergence, plot_exceedance, plot_loads, plot_ranking
from gaspower.reports.expansion import plot_expansion
from gaspower.reports.frontier import plot_frontier
from gaspower.reports.maps import plot_network, plot_risk
from gaspower.reports.pages.report import write_report
from gaspower.reports.profile import plot_profile
from gaspower.reports.recovery import plot_gantt, plot_recovery
from gaspower.reports.rounds import plot_rounds
from gaspower.reports.schedule import plot_schedule
from gaspower.reports.state import plot_state

__all__ = [
    "plot_convergence",
    "plot_exceedance",
    "plot_expansion",
    "plot_frontier",
    "plot_gantt",
    "plot_loads",
    "plot_network",
    "plot_profile",
    "plot_ranking",
    "plot_recovery",
    "plot_risk",
    "plot_rounds",
    "plot_schedule",
    "plot_state",
    "write_report",
]
