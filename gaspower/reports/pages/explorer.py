"""The map to explore: its data, and the scripts that draw it with Leaflet."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import LINE_KINDS, NODES
from gaspower.data.names import titled
from gaspower.data.network import Network
from gaspower.data.output import json_text
from gaspower.data.schema import TABLES
from gaspower.reports.canvas import OUTLINES
from gaspower.reports.geometry import Geometry, ids
from gaspower.reports.maps import shaking_field
from gaspower.reports.outlines import CREDIT, outlines
from gaspower.reports.pages.markup import Html, tag
from gaspower.reports.style import DAMAGE, GAS, HEAT, OWN, POWER
from gaspower.reports.words import number
from gaspower.seismic import Hazard

#: From the bottom up: the name of each layer, its kinds, and how they are drawn.
_LAYERS: list[tuple[str, tuple[str, ...], dict[str, Any]]] = [
    ("Gas pipes", ("pipe", "resistor", "short_pipe"), {"color": "#45b79a", "weight": 3.5}),
    ("Heat links", ("heat_link",), {"color": HEAT, "weight": 3}),
    ("Power lines", LINE_KINDS, {"color": POWER, "weight": 1.5}),
    ("Gas junctions", ("junction",), {"color": GAS, "fillColor": "white", "radius": 3.5}),
    ("Gas equipment", ("compressor", "regulator", "valve", "supply", "storage"), {"color": GAS, "radius": 5}),
    ("Batteries", ("battery",), {"color": "#e0a020", "fillColor": "white", "weight": 2, "radius": 7}),
    ("Substations", ("bus",), {"color": POWER, "fillColor": "white", "radius": 4}),
    ("Heat nodes", ("heat",), {"color": HEAT, "fillColor": "white", "radius": 4}),
    ("Generators", ("gen",), {"color": "#d99400", "radius": 5, "hidden": True}),
    ("Feeders", ("feeder",), {"color": POWER, "radius": 3, "hidden": True}),
    ("Gas loads", ("demand",), {"color": "#075843", "radius": 4, "hidden": True}),
]
_ABSENT = {"color": "#98a1ad", "weight": 1.2, "dashArray": "3 4", "radius": 8, "fill": False}
_SIZES = {
    "base_kv": "{} kV",
    "demand_mw": "Demand {} MW",
    "p_max_mw": "Capacity {} MW",
    "capacity_mw": "Capacity {} MW",
    "rating_mva": "Rating {} MVA",
    "diameter_m": "Bore {} m",
    "length_km": "Length {} km",
}
_RANKED = 10
_CONTROLS = Html(
    '<form role="search"><input type="search" aria-label="Find a component" autocomplete="off" '
    'placeholder="An id, a name or two ends"> <button>Find</button> <output></output></form>'
    '<ul id="matches" aria-label="Matches"></ul>'
    '<div id="stage"><div id="buttons"><button id="zoom-in" aria-label="Zoom in">+</button> '
    '<button id="zoom-out" aria-label="Zoom out">−</button> <button id="reset">Reset the view</button></div>'
    '<div id="atlas" aria-label="Map"></div>'
    '<div id="chosen" role="region" aria-label="The chosen component" tabindex="-1"></div>'
    '<div id="key" role="group" aria-label="Key and layers"></div></div>'
)


@dataclass(kw_only=True)
class Overlay:
    """What a result adds to the map of its network."""

    #: By component, the lines of its figures.
    facts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Their name, their unit, and by load the amount that the area of a disc shows.
    discs: tuple[str, str, pd.Series] | None = None
    #: The components that get numbered badges, the highest first.
    ranking: Sequence[str] = ()
    #: By name, a colour and the components that are marked with it.
    marks: Mapping[str, tuple[str, Sequence[str]]] = field(default_factory=dict)
    hazard: Hazard | None = None


def assets() -> tuple[list[Html], Html]:
    """The scripts, and the style sheet without the pictures that it would fetch."""
    leaflet, own = resources.files("xstatic.pkg.leaflet") / "data", resources.files(__package__)
    library = re.sub(r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text("utf-8"))
    style = re.sub(r"[\w-]+: url\([^)]*\);", "", (leaflet / "leaflet.css").read_text("utf-8"))
    ours = "".join((own / f"{name}.js").read_text("utf-8") for name in ("draw", "search", "explore"))
    return [Html(library), Html(ours)], Html(style)


def explorer(geometry: Geometry, overlay: Overlay) -> Html:
    data = json_text(_data(geometry, overlay), None).replace("<", "\\u003c")
    lead = "Point at a component or tap it for its figures. An id in a table leads here, and Back returns. "
    lead += "Drag to move the map, and hold Ctrl or ⌘ to zoom with the wheel. On a phone, use two fingers."
    notes = ["Some places are from an automatic layout"] * bool(geometry.guessed) + [CREDIT] * geometry.lonlat
    return tag(
        "section",
        tag("h2", "Explore the map"),
        tag("p", lead),
        _CONTROLS,
        tag("p", tag("small", ". ".join([*notes, "Drawn with Leaflet."]))),
        tag("script", Html(data), type="application/json", id="atlas-data"),
        id="explore",
    )


def uncovered(net: Network, hazard: Hazard) -> tuple[list[str], str]:
    """The nodes for which the hazard has no shaking, and a sentence that says so."""
    found, counts, where = [], [], ""
    for kind in NODES.values():
        nodes = net.table(kind).loc[lambda table: table.in_service, ["x", "y"]].dropna()
        if len(nodes) and (shaking := hazard.shaking(net, nodes.x, nodes.y)):
            values, title = shaking
            outside = ids(kind, nodes.index[np.isnan(values)])
            name = TABLES[kind].name.replace("_", " ")
            found += outside
            counts += [f"{len(outside):,} of {len(nodes):,} {name}"] * bool(outside)
            if np.isfinite(values).any():  # or else the hazard may give its values by id, and not by place
                where = "the ShakeMap" if title.startswith("ShakeMap") else "the hazard's map"
    if not (found and where):
        return [], ""
    return found, f"{' and '.join(counts)} lie outside {where}. With no data there, zero is assumed."


def _data(geometry: Geometry, overlay: Overlay) -> dict[str, Any]:
    low, high = geometry.frame(geometry.paths)
    span = float((high - low).max())
    digits = max(5 - math.floor(math.log10(span)), 0)

    def flat(points: np.ndarray) -> list[float]:
        return np.ravel(points).round(digits).tolist()

    around = outlines(low - span / 2, high + span / 2) if geometry.lonlat else {}
    outside, note = uncovered(geometry.net, overlay.hazard) if overlay.hazard else ([], "")
    facts = {**overlay.facts} | {key: ["No shaking data", *overlay.facts.get(key, ())] for key in outside}
    return {
        "view": flat(np.array([low, high])),
        "aspect": geometry.aspect,
        "layers": _layers(geometry, facts, flat),
        "discs": overlay.discs and _discs(geometry, *overlay.discs, flat),
        "ranking": list(overlay.ranking[:_RANKED]),
        "marks": [[name, colour, list(keys)] for name, (colour, keys) in overlay.marks.items() if len(keys)],
        "outlines": [[OUTLINES[kind], [flat(path) for path in paths]] for kind, paths in around.items()],
        "shaking": overlay.hazard and _shaking(geometry, overlay.hazard, note, flat),
    }


def _layers(geometry: Geometry, facts: Mapping[str, Sequence[str]], flat: Callable) -> list[dict[str, Any]]:
    """Each item is its id, its point or path, its title, the nodes that it touches, and then its figures."""
    net, offered, unbuilt, idle = geometry.net, set(geometry.net.candidates.index), list[Any](), list[Any]()
    own = [
        (TABLES[kind].name.replace("_", " ").capitalize(), (kind,), {"color": colour, "radius": 6})
        for kind, colour in zip(geometry.parts, cycle(OWN))
    ]
    layers = [
        {"name": "Candidates not built", "style": _ABSENT, "items": unbuilt},
        {"name": "Out of service", "style": _ABSENT | {"color": "#d9a8a0", "hidden": True}, "items": idle},
    ]
    for name, kinds, style in [*_LAYERS, *own]:
        items: list[Any] = []
        for kind in kinds:
            for row, cells in net.table(kind).to_dict("index").items():
                key = f"{kind}:{row}"
                place = geometry.points([key]) if "radius" in style else geometry.paths[key]
                sizes = [
                    text.format(number(cells[column]))
                    for column, text in _SIZES.items()
                    if isinstance(cells.get(column), float) and 0 < cells[column] < math.inf
                ]
                nodes = [*geometry.ends.get(key, ()), *geometry.nodes.get(key, ())]
                home = items if cells["in_service"] else unbuilt if key in offered else idle
                home.append([key, flat(place), titled(net, key), nodes, *sizes, *facts.get(key, ())])
        layers.append({"name": name, "style": style, "items": items})
    return [layer for layer in layers if layer["items"]]


def _discs(geometry: Geometry, name: str, unit: str, amounts: pd.Series, flat: Callable) -> Any:
    """Each disc and each step of the scale has its share of the greatest area."""
    amounts = amounts[amounts > 1e-9]
    if amounts.empty:
        return None
    amounts = amounts.groupby(list(geometry.points(amounts.index).T)).sum().sort_values(ascending=False)
    most = amounts.max()
    steps = [float(f"{most * share:.{digits}g}") for share, digits in ((1, 2), (0.3, 1), (0.05, 1))]
    return {
        "name": name,
        "colour": DAMAGE,
        "places": [[flat(at), round(own / most, 4)] for at, own in amounts.items() if own > 1e-3 * most],
        "scale": [[f"{number(step)} {unit}", step / most] for step in steps],
    }


def _shaking(geometry: Geometry, hazard: Hazard, note: str, flat: Callable) -> dict[str, Any] | None:
    from contourpy import contour_generator
    from matplotlib.colors import to_hex

    if (drawn := shaking_field(geometry, hazard, *geometry.frame(geometry.paths))) is None:
        return None
    known = np.isfinite(drawn[2])
    rim = np.r_[known[0], known[-1], known[:, 0], known[:, -1]]
    if not rim.all():  # Spend the whole grid on the part that has data.
        points, step = np.dstack(drawn[:2])[known], np.array([own[1, 1] - own[0, 0] for own in drawn[:2]])
        drawn = shaking_field(geometry, hazard, points.min(axis=0) - step, points.max(axis=0) + step) or drawn
    x, y, values, title, levels, shades = drawn
    contours, bands = contour_generator(x, y, np.ma.masked_invalid(values), fill_type="OuterOffset"), []
    for (low, high), shade in zip(pairwise(levels), shades, strict=True):
        areas: Any = contours.filled(low - 1e-12, high)
        rings = [
            flat(ring) for points, ends in zip(*areas, strict=True) for ring in np.split(points, ends[1:-1])
        ]
        label = (
            number(np.nanmax(values))
            if np.nanmin(values) == np.nanmax(values)
            else f"{number(low)} to {number(high)}"
        )
        bands += [[to_hex(shade), label, rings]] * bool(rings)
    blank = "Not drawn" if known.all() else "No data" + ", or beyond the network" * bool(rim.any())
    return {"title": title, "bands": bands, "blank": blank, "note": note}
