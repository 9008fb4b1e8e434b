"""The top of the report: the answer, and whatever casts doubt on it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from gaspower.data.names import carriers_in, dependences
from gaspower.reports.pages.blocks import headline, remarks
from gaspower.reports.pages.markup import Html, join, tag
from gaspower.reports.words import interval, number, percent

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment


def top(assessment: "Assessment", title: str) -> Html:
    mean = assessment.expected_shed_mw
    answer = [
        "Expected shed (EDNS)",
        "Unknown" if math.isnan(mean) else _mw(mean),
        _interval(assessment),
        tag("small", f"Estimator: {assessment.estimator}. States: {assessment.states_solved:,}."),
    ]
    link = tag("a", "See the failed states.", href="#failures")
    alarm = join([tag("strong", "Some solves failed. "), link] if assessment.states_failed else [])
    notes = remarks(assessment.notes, alarm)
    return headline(title, assessment.hazard.description, answer, _indices(assessment), notes)


def _mw(value: float) -> str:
    return "–" if math.isnan(value) else f"{number(value)}\N{NO-BREAK SPACE}MW"


def _with_ends(value: float, ends: tuple[float, float] | None, unit: str, digits: int = 4) -> Html:
    shown = f"{number(value, digits)}\N{NO-BREAK SPACE}{unit}"
    return join([shown, tag("small", interval(*ends, unit, digits)) if ends else ""])


def _interval(assessment: "Assessment") -> str:
    if assessment.estimator == "iise":
        return "No interval: the error of a truncated series is unknown"
    low, high = assessment.ci95 or assessment.history[["low_mw", "high_mw"]].iloc[-1]
    if low == high:
        return "Exact: the interval has no width"
    digits = next((n for n in range(4, 9) if number(low, n) != number(high, n)), 4)
    name = "95 % interval" if assessment.ci95 else "Strict bounds"
    return f"{name}: {number(low, digits)} to {number(high, digits)} MW"


def _indices(assessment: "Assessment") -> dict[str, str]:
    def ranged(name: str, show: Callable[[float], str]) -> str:
        low, high = map(show, assessment.intervals.get(name, (0.0, 0.0)))
        return join(
            [show(getattr(assessment, name)), tag("small", f"{low} to {high}") if low != high else ""]
        )

    indices = {
        "Probability of shed (PLC)": ranged("shed_probability", percent),
        "Demand served": percent(assessment.served_fraction),
        "Worst 5 % (CVaR)": _mw(assessment.cvar(0.95)),
    }
    if bounds := assessment.bounds:
        indices["Expected shed at the states' bounds"] = _mw(bounds["expected_bound_mw"])
        indices["Proved lower limit"] = _mw(bounds["proved_shed_mw"])
    if recovery := assessment.recovery:
        energy = recovery.expected_energy_not_served_mwh
        indices["Expected energy not served"] = _with_ends(energy, recovery.energy_ci95, "MWh")
        hours = recovery.hours_to_90_percent
        indices["Time to 90 % restored"] = _with_ends(hours, recovery.hours_to_90_percent_ci95, "h", 3)
    for carrier, out in assessment.customers_out.items():
        ends = assessment.intervals.get(f"expected_{carrier}_customers_out")
        spread = tag("small", interval(*ends, "customers", 3)) if ends else ""
        indices[f"{carrier.title()} customers out"] = join([number(out, 3), spread])
    if annual := assessment.annual:
        indices["Shed per year"] = _with_ends(annual.shed_mw, annual.ci95, "MW")
        if annual.energy_not_served_mwh is not None:
            indices["Energy not served per year"] = _with_ends(
                annual.energy_not_served_mwh, annual.energy_ci95, "MWh"
            )
    present = carriers_in(assessment.net)
    for own in present if len(present) > 1 else ():
        title = f"{own.capitalize()} shed"
        indices[title] = ranged(f"expected_{own}_shed_mw", _mw)
        for name, (shed, cause) in dependences(assessment.net).items():
            if shed == own and cause in present:
                indices[f"{title} due to {cause} damage"] = ranged(name, _mw)
    return indices | {"Total demand": _mw(assessment.loads.demand_mw.sum())}
