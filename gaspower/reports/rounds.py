"""How two operators came to agree: the rounds of ADMM, or of the decoupled scheme."""

from typing import TYPE_CHECKING

from gaspower.errors import InputError
from gaspower.reports.style import GAS, INK, MUTED, POWER, SMALL, chart, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gaspower.models.result import Result
    from gaspower.problems.schedule.result import Schedule

#: By column of the history.
_RESIDUALS = {
    "mismatch_mw": ("Mismatch (MW)", POWER),
    "fuel_short_mw": ("Fuel short (MW)", POWER),
    "dual_residual": ("Dual residual (per MWh)", GAS),
    "penalty": ("Penalty ρ (per MWh and MW)", MUTED),
}


def plot_rounds(result: "Result | Schedule") -> "Figure":
    """The objective in each round, and below it what is left between the two operators.

    Args:
        result: What `solve` or `schedule` returned, with the scheme "admm" or "decoupled".

    Example:
        >>> figure = gp.reports.plot_rounds(gp.solve("rts79-gas14", objective="cost", scheme="decoupled"))
    """
    if "iteration" not in (history := result.history):
        raise InputError(
            "only one problem solved by two operators has rounds: use the scheme admm or decoupled"
        )
    figure = new_figure(6.4, 4.6)
    top, bottom = map(chart, figure.subplots(2, sharex=True))
    objective = history.cost if "cost" in history else history.filter(like="_shed_mw").sum(axis=1)
    top.plot(
        history.iteration, objective, ".-", color=INK, linewidth=1.2, markersize=4, label="Both operators"
    )
    if result.ok:
        top.axhline(result.objective, color=POWER, linestyle="--", linewidth=1, label="The answer")
    top.set_ylabel("Cost" if result.options.objective == "cost" else "Shed")
    for name, (label, colour) in _RESIDUALS.items():
        if name in history:
            bottom.semilogy(
                history.iteration, history[name].clip(1e-6), color=colour, linewidth=1.3, label=label
            )
    bottom.set_xlabel("Round")
    bottom.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    for ax in (top, bottom):
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False, fontsize=SMALL - 1)
    figure.align_ylabels()
    return figure
