"""The report's map to explore: its data, and the scripts that draw it with Leaflet."""

import math
import re
from importlib import resources
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.data.carriers import LINE_KINDS
from gaspower.data.names import titled
from gaspower.data.output import json_text
from gaspower.data.schema import COMPONENT_KINDS, TABLES
from gaspower.reports.canvas import OUTLINES
from gaspower.reports.geometry import Geometry
from gaspower.reports.maps import shaking_field
from gaspower.reports.markup import Html, tag
from gaspower.reports.outlines import CREDIT, outlines
from gaspower.reports.style import DAMAGE, GAS, HEAT, OWN, POWER
from gaspower.reports.words import number, percent

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment

#: From the bottom up: the name of each layer, its kinds, and how they are drawn.
_LAYERS: list[tuple[str, tuple[str, ...], dict[str, Any]]] = [
    ("Gas pipes", ("pipe", "resistor", "short_pipe"), {"color": "#45b79a", "weight": 3.5}),
    ("Heat links", ("heat_link",), {"color": HEAT, "weight": 3}),
    ("Power lines", LINE_KINDS, {"color": POWER, "weight": 1.5}),
    ("Gas junctions", ("junction",), {"color": GAS, "fillColor": "white", "radius": 3.5}),
    ("Gas stations", ("compressor", "regulator", "valve", "supply"), {"color": GAS, "radius": 5}),
    ("Substations", ("bus",), {"color": POWER, "fillColor": "white", "radius": 4}),
    ("Heat nodes", ("heat",), {"color": HEAT, "fillColor": "white", "radius": 4}),
    ("Generators", ("gen",), {"color": "#d99400", "radius": 5, "hidden": True}),
    ("Gas loads", ("demand",), {"color": "#075843", "radius": 4, "hidden": True}),
]
_SIZES = {
    "base_kv": "{} kV",
    "demand_mw": "Demand {} MW",
    "p_max_mw": "Capacity {} MW",
    "capacity_mw": "Capacity {} MW",
    "rating_mva": "Rating {} MVA",
}
_SIZES |= {"diameter_m": "Bore {} m", "length_km": "Length {} km"}
_RANKED = 10


def assets() -> tuple[list[Html], Html]:
    """The scripts, and the style sheet without the pictures that it would fetch."""
    leaflet, own = resources.files("xstatic.pkg.leaflet") / "data", resources.files(__package__)
    library = re.sub(r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text("utf-8"))
    style = re.sub(r"[\w-]+: url\([^)]*\);", "", (leaflet / "leaflet.css").read_text("utf-8"))
    return [Html(library), Html((own / "explorer.js").read_text("utf-8"))], Html(style)


def explorer(assessment: "Assessment") -> Html:
    data = json_text(_data(assessment), None).replace("<", "\\u003c")
    return tag(
        "section",
        tag("h2", "Explore the map"),
        tag(
            "p",
            "Drag and zoom, and point at a component for its figures. An id in a table leads to its place.",
        ),
        tag(
            "form",
            Html('<input type="search" aria-label="Find a component" placeholder="Find an id or a name">'),
            tag("output"),
        ),
        tag("div", id="atlas"),
        tag("script", Html(data), type="application/json", id="atlas-data"),
        id="explore",
    )


def _data(assessment: "Assessment") -> dict[str, Any]:
    net, hazard = assessment.net, assessment.hazard
    geometry = Geometry(net, hazard.hardening.routes)
    low, high = geometry.frame(geometry.paths)
    span = float((high - low).max())
    digits = max(5 - math.floor(math.log10(span)), 0)

    def flat(points: np.ndarray) -> list[float]:
        return np.ravel(points).round(digits).tolist()

    facts, layers = _facts(assessment), []
    own = [
        (TABLES[kind].name.replace("_", " ").capitalize(), (kind,), {"color": colour, "radius": 6})
        for kind, colour in zip(geometry.parts, cycle(OWN))
    ]
    for name, kinds, style in [*_LAYERS, *own]:
        ids = [key for key in facts if key.partition(":")[0] in kinds]
        places = [geometry.points([key]) if "radius" in style else geometry.paths[key] for key in ids]
        items = [[key, flat(place), *facts[key]] for key, place in zip(ids, places, strict=True)]
        layers += [{"name": name, "style": style, "items": items}] * bool(items)
    shed = assessment.loads.expected_shed_mw
    shed = shed.groupby(list(geometry.points(shed.index).T)).sum().loc[lambda mw: mw > 1e-3 * mw.max()]
    around = outlines(low - span / 2, high + span / 2) if geometry.lonlat else {}
    notes = [CREDIT] * geometry.lonlat + ["Some places are from an automatic layout"] * bool(geometry.guessed)
    return {
        "view": flat(np.array([low, high])),
        "aspect": geometry.aspect,
        "layers": layers,
        "shed": {
            "colour": DAMAGE,
            "discs": [[*flat(np.array(at)), round(mw / shed.max(), 4)] for at, mw in shed.items()],
        },
        "ranking": [[key, flat(geometry.points([key]))] for key in assessment.ranking.index[:_RANKED]],
        "outlines": [[OUTLINES[kind], [flat(path) for path in paths]] for kind, paths in around.items()],
        "shaking": _bands(shaking_field(geometry, hazard, low, high), flat),
        "notes": ". ".join(notes),
    }


def _facts(assessment: "Assessment") -> dict[str, list[str]]:
    """By component in service: its title, and then its figures."""
    net, found = assessment.net, {}
    for kind in COMPONENT_KINDS:
        for row, cells in net.table(kind).to_dict("index").items():
            if cells["in_service"]:
                sizes = [
                    text.format(number(cells[name]))
                    for name, text in _SIZES.items()
                    if isinstance(cells.get(name), float) and 0 < cells[name] < math.inf
                ]
                found[f"{kind}:{row}"] = [titled(net, f"{kind}:{row}"), *sizes]
    for row in assessment.components.itertuples():
        lines = [f"Damaged with probability {percent(row.probability)}"] * (row.probability >= 1e-6)
        if lines and math.isfinite(row.importance_mw):
            ends = f" ({number(row.importance_low_mw, 3)} to {number(row.importance_high_mw, 3)})"
            lines.append(
                f"Importance {number(row.importance_mw, 3)} MW{ends * math.isfinite(row.importance_low_mw)}"
            )
        found.get(row.Index, []).extend(lines)
    for load, mw in assessment.loads.expected_shed_mw.loc[lambda mw: mw > 0].items():
        found[load].append(f"Expected shed {number(mw, 3)} MW")
    return found


def _bands(field: tuple[Any, ...] | None, flat: Any) -> dict[str, Any] | None:
    from contourpy import contour_generator
    from matplotlib.colors import to_hex

    if field is None:
        return None
    x, y, values, title, levels, shades = field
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
    return {"title": title, "bands": bands}
