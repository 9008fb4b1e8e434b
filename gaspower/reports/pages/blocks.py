"""What every report is built from: a headline, sections, lists of components, assumptions and a record."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gaspower.data.names import describe
from gaspower.data.network import Network
from gaspower.data.plausibility import summary
from gaspower.data.schema import TABLES
from gaspower.formulations.options import Options
from gaspower.reports.pages.markup import Html, bullets, join, table, tag, terms
from gaspower.reports.words import number

SHOWN, _LISTED = 12, 200
_COUNTED = ("bus", "branch", "junction", "pipe", "compressor", "heat", "converter")


def headline(title: str, about: str, answer: Sequence[str], indices: Mapping[str, str], notes: str) -> Html:
    """`answer` is the name of the main figure, that figure, and lines about it."""
    name, figure, *lines = answer
    main = tag("div", tag("p.quiet", name), tag("p.figure", figure), *(tag("p", line) for line in lines))
    box = tag("div.headline", main, terms(indices))
    return tag("header", tag("h1", title), tag("p.quiet", about), box, notes)


def remarks(notes: Sequence[str], alarm: str = "") -> Html:
    """Whatever casts doubt on the answer. An `alarm` is its title, where something failed."""
    if alarm:
        return tag("aside.notes.alarm", tag("p", alarm), bullets(notes))
    title = tag("p", tag("strong", "Before you use this"))
    return tag("aside.notes", title, bullets(notes)) if notes else join([])


def section(name: str, title: str, lead: str, *pair: str) -> Html:
    return tag("section", tag("h2", title), tag("p", lead), tag("div.pair", *pair) if pair else "", id=name)


def size(net: Network) -> str:
    counts = {kind: int(net.table(kind).in_service.sum()) for kind in _COUNTED}
    names = {
        kind: TABLES[kind].name if n > 1 else kind.replace("heat", "heat node") for kind, n in counts.items()
    }
    found = ", ".join(f"{n:,} {names[kind].replace('_', ' ')}" for kind, n in counts.items() if n)
    return f"The network has {found}."


def link(component: str) -> Html:
    """An id that leads to its place on the map."""
    return tag("a", component, **{"data-place": component})


def folded(heads: Sequence[str], rows: Sequence[Sequence[str]], count: int, shown: int = SHOWN) -> Html:
    """A table of the first rows, with the others folded away. They are the first of `count`."""
    more = f"{len(rows) - shown:,} more" + f", of {count:,} in all" * (count > len(rows))
    rest = tag("details", tag("summary", more), table(heads, rows[shown:])) if rows[shown:] else ""
    return tag("div.listing", table(heads, rows[:shown]), rest)


def listing(
    net: Network, kind: str, columns: "Mapping[str, pd.Series] | pd.DataFrame", shown: int = SHOWN
) -> Html:
    """A table of text, whose rows are components."""
    cells = pd.DataFrame(columns)
    rows = [
        [join([link(key), " ", tag("small", describe(net, key))]), *row]
        for key, *row in cells.head(_LISTED).itertuples()
    ]
    return folded([kind, *cells], rows, len(cells), shown)


def formulations(net: Network, options: Options) -> list[str]:
    found = [f"The power model is “{options.power}”."] * net.has_power
    found += [f"The gas model is “{options.gas}”."] * net.has_gas
    return found + [f"The two are solved by the {options.scheme} scheme."] * (net.has_power and net.has_gas)


def assumptions(net: Network, model: Sequence[str], hazard: Sequence[str] = (), *more: Html) -> Html:
    """The sentences about the model and the hazard, beside what the case says of itself."""
    model = list(model)
    if len(net.heat_nodes):
        model.append("Heat is a balance of energy at each node, without temperatures or pressures.")
    if net.has_gas:
        model.append(f"Gas counts at {number(net.gas.heating_value_mj_m3)} MJ/m³. Fuel is not load.")
    paragraphs = [" ".join(part.split()) for part in net.description.split("\n\n") if part.strip()]
    left = [tag("h3", "Hazard"), bullets(hazard)] if hazard else []
    right = [tag("h3", "Network"), *(tag("p", text) for text in paragraphs)] if paragraphs else []
    if doubts := summary({kind: net.table(kind) for kind in TABLES}, net.gas, net.coordinates):
        right = [tag("h3", "Warnings about the network"), bullets(doubts), *right]
    middle = [tag("h3", "Model"), bullets(model), *more]
    columns = (left + middle, right) if right else (left, middle)
    pair = tag("div.pair", *(tag("div", *column) for column in columns if column))
    return tag("section", tag("h2", "Assumptions"), pair, id="assumptions")


def record(run: Mapping[str, Any], *lead: str) -> Html:
    """`run` is what `run_record` gives."""
    inputs = {
        f"{part} {key}".removesuffix(" name"): value
        for part in ("case", "hazard")
        for key, value in run[part].items()
    }
    left = tag("div", *_group("Inputs", inputs), *_group("Estimator", run["arguments"]))
    right = tag("div", *_group("Model options", run["options"]), *_group("Versions", run["versions"]))
    pair = tag("div.pair", left, right)
    return tag("section.record", tag("h2", "To repeat this run"), *lead, pair, id="record")


def _group(title: str, values: Mapping[str, Any]) -> tuple[Html, ...]:
    shown = {key: str(value) for key, value in values.items() if value not in (None, {})}
    return (tag("h3", title), terms(shown)) if shown else ()
