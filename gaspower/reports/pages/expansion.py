"""The report of an expansion plan."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from gaspower.data.schema import TABLES
from gaspower.reports.canvas import fixed_axes
from gaspower.reports.charts import draw_bars
from gaspower.reports.expansion import plot_expansion
from gaspower.reports.geometry import Geometry
from gaspower.reports.maps import draw_network
from gaspower.reports.pages import solved
from gaspower.reports.pages.blocks import SHOWN, assumptions, formulations, listing, section, size
from gaspower.reports.pages.explorer import Overlay, explorer, uncovered
from gaspower.reports.pages.markup import Html, join, picture, tag
from gaspower.reports.pages.operation import Operation
from gaspower.reports.style import INK, OWN
from gaspower.reports.words import interval, number

if TYPE_CHECKING:
    from gaspower.planning.result import Expansion


def page(plan: "Expansion") -> tuple[str, list[Html]]:
    hazard = plan.hazard
    title = f"Expansion of {plan.before.name}" + (f" under {hazard.name}" if hazard else "")
    geometry = Geometry(plan.net, hazard.hardening.routes if hazard else None)
    operation = Operation(plan.operation) if plan.operation and plan.operation.ok else None
    return title, [
        _top(plan, title),
        _choices(plan),
        _maps(plan, geometry),
        explorer(geometry, _overlay(plan, operation)),
        operation.sections() if operation else join([]),
        solved.precautions(plan),
        assumptions(plan.before, _model(plan), hazard.assumptions(plan.before) if hazard else ()),
        solved.repeat(plan, "expand", plan.before, hazard),
    ]


def _top(plan: "Expansion", title: str) -> Html:
    budget, offered = plan.arguments.get("budget"), len(plan.before.candidates)
    indices = {} if budget is None else {"Budget": number(budget, 6)}
    if plan.measures is not None:
        about = (
            "The least expected shed within the budget. Where states are sampled, each shed is an estimate."
        )
    elif plan.arguments.get("objective") == "total":
        about = "The least cost of building and running."
    else:
        about = "The least cost of building that serves all load."
    if not plan.ok:
        return solved.unsolved(plan, title, about, indices | {"Candidates": f"{offered:,}"})
    indices["Candidates built"] = f"{len(plan.build):,} of {offered:,}"
    building = number(plan.building_cost, 6)
    if plan.measures is None:
        indices[f"Running cost in {number(plan.hours)} h"] = number(plan.running_cost, 6)
        if plan.holds is not None:
            indices["Under the exact equations"] = "It holds" if plan.holds else "It does not hold"
        return solved.top(plan, title, about, ("Building cost", building), indices, "")
    before, after = plan.expected_shed_before_mw, plan.expected_shed_after_mw
    low, high = plan.gain_ci95 or (math.nan, math.nan)
    ends = tag("small", f"95 % interval: {interval(low, high, 'MW')}")
    indices = {
        "Without the plan": f"{number(before)} MW",
        "Gain": join([f"{number(before - after)} MW", ends]),
        **indices,
        "Building cost": building,
        "Hardening cost": number(plan.hardening_cost, 6),
    }
    return solved.top(
        plan, title, about, ("Expected shed with the plan", f"{number(after)} MW"), indices, "MW"
    )


def _offers(plan: "Expansion") -> pd.Series:
    """By candidate, its price as text."""

    def price(key: str, fixed: float, each: float) -> str:
        parts = [number(fixed, 6)] * (fixed > 0 or math.isnan(each))
        return " + ".join(
            parts if math.isnan(each) else [*parts, f"{number(each, 6)} per {_unit(plan, key)}"]
        )

    offers = plan.before.candidates[["cost", "size_cost"]]
    return pd.Series({row[0]: price(*row) for row in offers.itertuples()}, dtype=object)


def _unit(plan: "Expansion", key: str) -> str:
    """That of a candidate's size, from the name of its column."""
    column = TABLES[key.partition(":")[0]].size[0]
    units = {"mw": "MW", "mva": "MVA", "mwh": "MWh", "t": "t"}
    return plan.net.gas.flow_unit if column == "flow_max" else units.get(column.rpartition("_")[2], column)


def _choices(plan: "Expansion") -> Html:
    net, pair, costs = plan.net, [], pd.Series(dtype=float)
    if plan.build:
        built = plan.candidates[plan.candidates.built].sort_values("cost", ascending=False, kind="stable")
        sizes = {key: f"{number(own)} {_unit(plan, key)}" for key, own in built["size"].dropna().items()}
        columns = {"Size": pd.Series(sizes).reindex(built.index, fill_value="–")} if sizes else {}
        pair.append(listing(net, "Build", columns | {"Cost": built.cost.map(lambda cost: number(cost, 6))}))
        costs = built.cost
    if plan.measures is not None and len(plan.measures):
        hardened = plan.measures.sort_values("cost", ascending=False, kind="stable")
        columns = {"Measure": hardened.measure, "Cost": hardened.cost.map(lambda cost: number(cost, 6))}
        pair.append(listing(net, "Harden", columns))
        costs = costs.add(hardened.cost, fill_value=0)
    if (costs > 0).sum() > 1:
        figure = draw_bars(net, costs[costs > 0].nlargest(SHOWN), "Cost")
        pair.insert(0, picture(figure, "Costs", "The dearest parts of the plan."))
    if len(unbuilt := _offers(plan).drop(plan.build)):
        pair.append(listing(net, "Not built" if plan.ok else "Candidate", {"Price": unbuilt}))
    if not plan.ok:
        return section("plan", "Candidates", "No plan could be made from these.", *pair)
    lead = f"It builds {len(plan.build) or 'none'} of the candidates"
    lead += f", and hardens {len(plan.harden) or 'none'} of the components" * (plan.measures is not None)
    return section("plan", "The plan", f"{lead}. Costs are in the case's currency.", *pair)


def _maps(plan: "Expansion", geometry: Geometry) -> Html:
    before = Geometry(plan.before, plan.hazard.hardening.routes if plan.hazard else None)
    figure = draw_network(before, plan.hazard, ax=fixed_axes(before))
    pair = [picture(figure, "Map of the network", "The network as it stands.")]
    if plan.ok:
        pair.append(picture(plot_expansion(plan, ax=fixed_axes(geometry)), "Map of the plan", "The plan."))
    note = uncovered(plan.before, plan.hazard)[1] if plan.hazard else ""
    return section("map", "Network" + " and plan" * plan.ok, f"{size(plan.before)} {note}", *pair)


def _overlay(plan: "Expansion", operation: Operation | None) -> Overlay:
    overlay = operation.overlay() if operation else Overlay()
    chosen = {key: [f"Not built. Its price is {price}"] for key, price in _offers(plan).items()}
    chosen |= {key: [f"Built for {number(plan.candidates.cost[key], 6)}"] for key in plan.build}
    for key, measure, cost in () if plan.measures is None else plan.measures.itertuples():
        chosen.setdefault(key, []).append(f"Hardened for {number(cost, 6)}: {measure}")
    overlay.facts = {**overlay.facts} | {k: [*own, *overlay.facts.get(k, ())] for k, own in chosen.items()}
    marks = {"Built": (OWN[0], plan.build), "Hardened": (INK, plan.harden)}
    overlay.marks, overlay.hazard = {**marks, **overlay.marks, **solved.precaution_marks(plan)}, plan.hazard
    return overlay


def _model(plan: "Expansion") -> list[str]:
    found = ["A candidate that is not built carries nothing, ties no angles or pressures, and cannot fail."]
    if plan.measures is not None:
        found += [
            "The objective is the expected shed, each load's times its priority, in the states that chose "
            "the plan. Where those are sampled, the shed with and without the plan comes from fresh samples.",
            "Each damaged state is one steady state at the case's demand, with no repair and no dynamics.",
            "The residual and the figures of the equipment are those of the new network without damage.",
        ]
    elif plan.ok:
        found.append("The figures of the equipment are those of the new network, as it runs at least cost.")
        if plan.arguments.get("profiles") is not None:
            found.append(
                "Gas is steady in each period, so the plan does not count on linepack. The running cost "
                "counts each period by its weight, and the charts and tables count it once."
            )
    return found + formulations(plan.before, plan.options)
