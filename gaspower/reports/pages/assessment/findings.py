"""The sections of the report that say what is shed, where and why."""

from typing import TYPE_CHECKING

import numpy as np

from gaspower.data.names import titled
from gaspower.reports.canvas import fixed_axes
from gaspower.reports.charts import nothing_shed, plot_exceedance, plot_loads
from gaspower.reports.geometry import Geometry
from gaspower.reports.maps import draw_network, draw_risk
from gaspower.reports.pages.blocks import SHOWN, listing, section, size
from gaspower.reports.pages.explorer import uncovered
from gaspower.reports.pages.markup import Html, join, picture, table, tag
from gaspower.reports.recovery import plot_recovery
from gaspower.reports.style import axes_within
from gaspower.reports.words import interval, number, percent, short

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment


def maps(assessment: "Assessment", geometry: Geometry) -> Html:
    net, hazard = assessment.net, assessment.hazard
    chances = assessment.components.probability
    lead = f"{size(net)} The hazard damages {number(chances.sum(), 3)} components on average, "
    lead += f"of {(chances > 0).sum():,} at risk. {uncovered(net, hazard)[1]}"
    figure = draw_network(geometry, hazard, ax=fixed_axes(geometry))
    caption = "The network, over the shaking." if figure.axes[0].collections else "The network."
    pictures = [picture(figure, "Map of the network", caption)]
    if not nothing_shed(assessment):
        caption = "Where load is shed (by the area of each disc), and the components that matter most."
        figure = draw_risk(geometry, assessment, fixed_axes(geometry))
        pictures.append(picture(figure, "Map of the risk", caption))
    return section("map", "Network and hazard", lead, *pictures)


def exceedance(assessment: "Assessment") -> Html:
    from matplotlib.ticker import MaxNLocator

    title = "How much is shed"
    if reason := nothing_shed(assessment):
        return section("exceedance", title, reason)
    shed, above = assessment.exceedance[["shed_mw", "probability"]].to_numpy().T
    levels = np.asarray(MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(shed[1], shed[-1]))
    levels = np.union1d([0], levels[(levels > 0) & (levels < shed[-1])] if len(shed) > 2 else [])
    chances = above[np.searchsorted(shed, levels, "right") - 1]
    rows = [(f"{number(level, 7)} MW", percent(p)) for level, p in zip(levels, chances, strict=True)]
    lead = f"Some load is shed with probability {percent(assessment.shed_probability)}. "
    lead += f"The worst solved state sheds {number(shed[-1])} MW."
    caption = "The exceedance curve. " + {
        "enumeration": "States above the order are left out, so the true curve lies on or above it.",
        "iise": "It comes from a truncated series, so its tail is unreliable.",
    }.get(assessment.estimator, "Its far tail rests on few states.")
    heads = ("Total shed above", "Probability")
    figure = picture(plot_exceedance(assessment, ax=axes_within()), "Exceedance curve", caption)
    return section("exceedance", title, lead, figure, table(heads, rows))


def recovery(assessment: "Assessment") -> Html:
    if not (found := assessment.recovery):
        return join([])

    def back(share: float) -> str:
        ends = interval(found.hours_to(share, "low_mw"), found.hours_to(share, "high_mw"), "h", 3)
        return f"{number(found.hours_to(share), 3)} h" + f" (95 % interval: {ends})" * bool(found.energy_ci95)

    lead = f"{number(found.expected_energy_not_served_mwh)} MWh go unserved on average, from the event to "
    lead += "the end of its recovery. Of the load that is lost at first, half is back after "
    lead += f"{back(0.5)}, and 90 % after {back(0.9)}."
    shown = found.curve[found.curve.hour.isin([0, 3, 6, 12, *24 * 2 ** np.arange(9)])]
    rows = [(number(r.hour), number(r.shed_mw), interval(r.low_mw, r.high_mw)) for r in shown.itertuples()]
    caption = (
        f"The mean of {found.samples:,} recoveries. The band is the error of that mean, not their range."
    )
    figure = picture(plot_recovery(assessment, ax=axes_within()), "Recovery curve", caption)
    lead += f" The last repair ends after {number(found.last_repair_hour / 24, 3)} days on average."
    return section(
        "recovery",
        "How long it lasts",
        lead,
        figure,
        table(("Hour", "Expected shed (MW)", "95 % band (MW)"), rows),
    )


def customers(assessment: "Assessment") -> Html:
    if not assessment.customers_out:
        return join([])
    found, served = assessment.recovery, assessment.loads.groupby("carrier").customers.sum()
    heads = ["Network", "Customers", "Out at first"] + ["Customer-hours", "Hours each"] * bool(found)
    spreads = found.customer_hours_ci95 if found else {}
    rows = []
    for carrier, out in assessment.customers_out.items():
        hours = (
            [found.customer_hours[carrier], found.customer_hours[carrier] / (served[carrier] or 1)]
            if found
            else []
        )
        rows.append([carrier.title(), *(number(value, 3) for value in (served[carrier], out, *hours))])
        if spreads:
            low, high = (end / (served[carrier] or 1) for end in spreads[carrier])
            rows[-1][-1] = join([rows[-1][-1], tag("small.below", interval(low, high, "h", 3))])
    lead = "A load that loses a share of its demand is taken to lose that share of its customers."
    lead += " Below the hours of each customer is their 95 % interval." * bool(spreads)
    pair = [tag("div", table(heads, rows))]
    if found:
        figure = plot_recovery(assessment, customers=True, ax=axes_within())
        pair.insert(0, picture(figure, "Customers without service", "The expected number without service."))
    return section("customers", "Customers without service", lead, *pair)


def annual(assessment: "Assessment") -> Html:
    if not (risk := assessment.annual):
        return join([])
    lead = f"With {number(risk.rate_per_year, 3)} events a year, {number(risk.shed_mw)} MW are shed in an "
    lead += "average year. The other sections are for one event, drawn in proportion to its rate."
    if nothing_shed(assessment):
        return section("annual", "Risk per year", lead)
    caption = "The return period of each level of shed. The far tail rests on few states."
    figure = picture(plot_exceedance(assessment, annual=True, ax=axes_within()), "Return periods", caption)
    rows = [
        (
            f"{r.Index:,}",
            number(r.shed_mw),
            interval(r.low_mw, r.high_mw) if risk.ci95 else "–",
        )
        for r in risk.return_periods.itertuples()
    ]
    periods = table(("Once in (years)", "Shed above (MW)", "95 % interval (MW)"), rows)
    events = [
        (short(r.Index, 40), number(1 / r.rate_per_year, 3), number(r.expected_shed_mw, 3), percent(r.share))
        for r in risk.events[risk.events.share > 0].head(SHOWN).itertuples()
    ]
    heads = ("Event that matters most", "Once in (years)", "Expected shed (MW)", "Share of the annual shed")
    return section(
        "annual", "Risk per year", lead, figure, periods, table(heads, events) if events[1:] else ""
    )


def loads(assessment: "Assessment") -> Html:
    title = "Shed by load"
    found = assessment.loads.sort_values("expected_shed_mw", ascending=False, kind="stable")
    found = found[found.expected_shed_mw > 0]
    if (reason := nothing_shed(assessment)) or found.empty:
        return section("loads", title, reason or "No load has an expected shed above 0.")
    first = found.iloc[0]
    lead = f"{titled(assessment.net, found.index[0])} loses most: {number(first.expected_shed_mw)} MW on "
    lead += f"average, or {percent(1 - first.served_fraction)} of its demand."
    columns = {
        "Demand (MW)": found.demand_mw.map(number),
        "Expected shed (MW)": found.expected_shed_mw.map(number),
        "Probability of shed": found.shed_probability.map(percent),
    }
    caption = "The loads with the most expected shed."
    caption += " Gas counts at its heating value." * assessment.net.has_gas
    figure = picture(plot_loads(assessment, top=SHOWN), title, caption)
    return section("loads", title, lead, figure, listing(assessment.net, "Load", columns))
