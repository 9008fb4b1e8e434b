"""The report of a schedule."""

from typing import TYPE_CHECKING

import pandas as pd

from gaspower.data.state import Outage
from gaspower.problems.schedule.horizon import timed_outages
from gaspower.reports.canvas import fixed_axes
from gaspower.reports.geometry import Geometry
from gaspower.reports.maps import draw_losses, draw_network
from gaspower.reports.pages import solved
from gaspower.reports.pages.blocks import assumptions, formulations, listing, section, size
from gaspower.reports.pages.explorer import Overlay, explorer
from gaspower.reports.pages.markup import Html, join, picture
from gaspower.reports.pages.operation import Operation
from gaspower.reports.rounds import plot_rounds
from gaspower.reports.style import DAMAGE
from gaspower.reports.words import number

if TYPE_CHECKING:
    from gaspower.problems.schedule.result import Schedule


def page(result: "Schedule") -> tuple[str, list[Html]]:
    net, title, geometry = result.net, f"Schedule of {result.net.name}", Geometry(result.net)
    operation, outages = Operation(result) if result.ok else None, _outages(result)
    overlay = operation.overlay() if operation else Overlay()
    overlay.marks = {"Damaged": (DAMAGE, list(outages.index)), **overlay.marks}
    overlay.marks |= solved.precaution_marks(result)
    overlay.facts = {**overlay.facts} | {k: [text, *overlay.facts.get(k, ())] for k, text in outages.items()}
    pair = [
        picture(draw_network(geometry, None, ax=fixed_axes(geometry)), "Map of the network", "The network.")
    ]
    unserved = operation.unserved if operation else pd.Series(dtype=float)
    if len(outages) or len(unserved):
        figure = draw_losses(geometry, list(outages.index), unserved, fixed_axes(geometry))
        caption = "What is damaged. " * bool(len(outages))
        caption += "The area of each disc is the energy not served there." * bool(len(unserved))
        pair.append(picture(figure, "Map of the losses", caption))
    pair += [listing(net, "Outage", {"What happens": outages})] if len(outages) else []
    return title, [
        _top(result, title),
        section("map", "Network" + " and outages" * bool(len(outages)), size(net), *pair),
        explorer(geometry, overlay),
        operation.sections() if operation else join([]),
        solved.precautions(result),
        _rounds(result),
        assumptions(net, _model(result)),
        solved.repeat(result, "schedule", net),
    ]


def _outages(result: "Schedule") -> pd.Series:
    """By component, what happens to it and when."""

    def harm(outage: Outage) -> str:
        if outage.leak_m:
            return f"Leaks through {number(outage.leak_m)} m"
        return f"Keeps {number(100 * outage.capacity)} %" if outage.capacity else "Fails"

    found: dict[str, list[str]] = {}
    for hour, outage in timed_outages(result.arguments.get("out", ()), result.net):
        found.setdefault(outage.component, []).append(f"{harm(outage)} from hour {number(hour)}")
    return pd.Series({key: ". ".join(texts) for key, texts in found.items()}, dtype=object)


def _top(result: "Schedule", title: str) -> Html:
    cost = result.options.objective == "cost"
    about = "The least cost" if cost else "The least curtailment"
    if not result.ok:
        return solved.unsolved(result, title, f"{about} was sought.", {})
    periods, lost = result.periods, f"{number(round(result.energy_not_served_mwh, 5))} MWh"
    hours = periods.hours.sum()
    indices = {"Energy not served": lost} if cost else {}
    indices["All load can be served for"] = f"{number(result.survival_hours, 3)} of {number(hours)} h"
    indices["Demand"] = f"{number(periods.demand_mw @ periods.hours)} MWh"
    if "heat_shed_mw" in periods:
        indices["Heat not served"] = f"{number(round(result.heat_shed_mwh, 5))} MWh"
    if "renewable_curtailed_mw" in periods:
        indices["Renewables curtailed"] = f"{number(round(result.renewable_curtailed_mwh, 5))} MWh"
    if result.options.commitment and len(units := result.settlement):
        indices["Uplift"] = number(round(units.uplift.sum(), 2))
    answer = ("Cost", number(result.objective, 6)) if cost else ("Energy not served", lost)
    about += f" over {number(hours)} h, in {len(periods):,} period{'s' * (len(periods) > 1)}."
    return solved.top(result, title, about, answer, indices, "" if cost else "MWh")


def _rounds(result: "Schedule") -> Html:
    if "iteration" not in result.history:
        return join([])
    figure = picture(plot_rounds(result), "Rounds", "The objective, and what is left between the two.")
    lead = f"The gas and the power operator each solve their own network. Rounds: {len(result.history):,}."
    return section("rounds", "Two operators", lead, figure)


def _model(result: "Schedule") -> list[str]:
    net, options, given = result.net, result.options, result.arguments
    is_built = given.get("net", net) is None
    found = ["The model is one from gp.build. Its edits count, and are not listed here."] * is_built
    if options.objective != "cost":
        found.append("The objective is the energy not served, each load's times its priority.")
    elif options.value_of_lost_load:
        found.append("The objective is the cost, in the case's currency, with the value of the lost load.")
    else:
        found.append("The objective is the cost, in the case's currency. Only load that is cut off is shed.")
    found += formulations(net, options)
    found += ["Units are committed, with their start costs and least up and down times."] * options.commitment
    if window := given.get("window_hours"):
        found.append(f"The horizon rolls: a new plan is made every {number(window)} h.")
    if given.get("out"):
        seen = "No plan knows of an outage until it happens" if given["surprise"] else "Outages are foreseen"
        found.append(f"{seen}, and nothing is repaired.")
    pipes = net.pipes[net.pipes.in_service]
    if empty := int(pipes[["diameter_m", "length_km"]].isna().any(axis=1).sum()):
        found.append(f"{empty:,} of {len(pipes):,} pipes lack a diameter or a length, and hold no gas.")
    if result.start_linepack_t:
        found.append(f"The start: {result.start} The pipes then hold {number(result.start_linepack_t)} t.")
        if options.objective != "cost":
            found.append("The pipes need not be refilled by the end.")
    return found
