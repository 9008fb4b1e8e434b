"""Complete the rows that came from GIS layers: their nodes, routes, lengths and impedances.

This follows the join, since positions, voltages and `base_mva` may come from other files.
"""

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.data.formats import line_types
from gaspower.data.formats.draft import Draft
from gaspower.data.formats.gis_layers import pyproj, shapely
from gaspower.data.formats.gis_names import MOST_KV
from gaspower.data.formats.gis_nodes import Nodes, numbers, same_voltage
from gaspower.data.schema import REQUIRED, TABLES, Column, Table
from gaspower.data.validation import Problem, points
from gaspower.errors import InputError, listed, warn

#: The column of a draft that holds each row's `Feature`. No column of a file starts with a space.
FEATURE = " feature"
#: Moving an end by less than this, in m, is not worth a warning.
_ROUNDING_M = 1.0
_EARTH = pyproj.Geod(ellps="WGS84")


class Feature(NamedTuple):
    shape: Any  # in degrees, or None
    kv: float
    keeps_empty: bool  # whether its length and impedance stay empty, if it names its ends


def node_links(table: Table) -> list[Column]:
    """The columns that name the node of a unit, or the two of a line."""
    links = [c for c in table.columns if c.default is REQUIRED and c.refers_to in NODES.values()]
    return links if len(links) <= 2 and len({link.refers_to for link in links}) == 1 else []


def connect(case: Draft, snap_m: float) -> None:
    features = {
        name: [own if isinstance(own, Feature) else None for own in rows.pop(FEATURE)]
        for name, rows in case.tables.items()
        if FEATURE in rows
    }
    nodes = {kind: case.tables.get(TABLES[kind].name, pd.DataFrame({"id": []})) for kind in NODES.values()}
    if any(own and own.shape for found in features.values() for own in found):
        if case.settings["coordinates"] == "km" and any(
            np.isfinite(numbers(n, "x")).any() for n in nodes.values()
        ):
            raise InputError(
                f"{case.source}: the nodes are in km, so layers cannot be placed: give lon and lat"
            )
        case.settings["coordinates"] = "lonlat"
    maps: dict[str, Nodes] = {}
    for table in TABLES.values():
        if table.name in features and (links := node_links(table)):
            if (kind := links[0].refers_to) not in maps:
                for place, row in nodes[kind]["id"][nodes[kind]["id"].duplicated()].items():
                    raise InputError(f"{place}: {TABLES[kind].name}, id {row}: the id is used twice")
                given = features.get(TABLES[kind].name, [None] * len(nodes[kind]))
                maps[kind] = Nodes(nodes[kind], np.array([own and own.shape for own in given], dtype=object))
            _Connector(case, table, maps[kind], snap_m).run(features[table.name])


def _is_empty(cell: Any) -> bool:
    return cell is None or cell != cell or cell == ""


class _Connector:
    """Completes the rows of one table."""

    def __init__(self, case: Draft, table: Table, nodes: Nodes, snap_m: float) -> None:
        self.case, self.table, self.nodes, self.snap_m = case, table, nodes, snap_m
        self.links = [link.name for link in node_links(table)]
        self.node = TABLES[node_links(table)[0].refers_to]
        self.has_route = any(column.name == "route" for column in table.columns)
        #: By the text of a warning, the ids that it concerns.
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.farthest = 0.0, ""

    def run(self, features: list[Feature | None]) -> None:
        frame = self.case.tables[self.table.name]
        rows = frame.to_dict("records")
        for place, row, feature in zip(frame.index, rows, features, strict=True):
            if feature:
                for cause in self._complete(row, feature):
                    name = f"{self.table.kind} {row['id']}"
                    self.case.faults.append((place, Problem(self.table.name, row["id"], f"{name} {cause}")))
        self.case.tables[self.table.name] = pd.DataFrame(rows, index=frame.index)
        start, (metres, row_id) = f"{self.case.source}: {self.table.name}", self.farthest
        if metres > _ROUNDING_M:
            warn(f"{start} were snapped to {self.node.name} up to {metres:,.0f} m away (id {row_id})")
        for note, ids in self.notes.items():
            warn(f"{start} {listed(ids)} {note}")

    def _complete(self, row: dict[str, Any], feature: Feature) -> list[str]:
        """Returns the row's faults."""
        shape, is_named = feature.shape, not any(_is_empty(row.get(link)) for link in self.links)
        fills = not (is_named and feature.keeps_empty)
        if not is_named and shape is None:
            return [f"has neither a shape nor {' and '.join(self.links)}"]
        if not is_named and not self.nodes.ids:
            return [f"cannot be snapped, since no {self.node.name} have a position: add their layer"]
        is_line = shape is not None and shape.geom_type == "LineString"
        if shape is not None:
            vertices = shapely.get_coordinates(shape)
            spots = shapely.points(vertices[[0, -1]]) if is_line else np.array([shape] * len(self.links))
            ends = list(self.nodes.in_metres(spots))
            if is_line and self._is_reversed(row, ends):
                vertices, ends = vertices[::-1], ends[::-1]
            if faults := [] if is_named else self._snap(row, ends, feature.kv):
                return faults
            far = [self.nodes.distance(end, row[link]) for end, link in zip(ends, self.links, strict=True)]
            if is_line and any(metres > self.snap_m for metres in far):
                self.notes[f"end over {self.snap_m:g} m from the {self.node.name} that they name"].append(
                    row["id"]
                )
            if is_line and self.has_route:
                # An end at its node is no point of the route.
                first, last = (int(metres <= self.snap_m) for metres in far)
                _set_route(row, vertices[first : len(vertices) - last].tolist())
                if fills and _is_empty(row.get("length_km")):
                    row["length_km"] = _EARTH.geometry_length(shape) / 1e3
        if fills and self.table.kind == "branch" and _is_empty(row.get("x_pu")):
            self._set_impedance(row, feature.kv)
        if fills and self.table.kind == "branch" and _is_empty(row.get("rating_mva")):
            self.notes["have no rating_mva, so their flows have no limit"].append(row["id"])
        return []

    def _is_reversed(self, row: dict[str, Any], ends: list[Any]) -> bool:
        """Whether the line is drawn from the node that it names as its last."""
        forward, backward = (
            np.nansum(
                [
                    self.nodes.distance(end, row.get(link, ""))
                    for end, link in zip(order, self.links, strict=True)
                ]
            )
            for order in (ends, ends[::-1])
        )
        return bool(backward < forward)

    def _snap(self, row: dict[str, Any], ends: list[Any], kv: float) -> list[str]:
        nodes, kind, faults = self.nodes, self.node.kind, []
        kv = math.nan if _is_transformer(row) else kv
        choices = [nodes.nearest(end, self.snap_m, kv) for end in ends]
        if _is_transformer(row) and choices[0] == choices[-1] and len(choices[0]) == 2:
            high, low = sorted(choices[0], key=lambda node: -nodes.kv[node])
            if nodes.kv[high] > nodes.kv[low] and all(_is_empty(row.get(link)) for link in self.links):
                choices = [[high], [low]]
        words = ("its start", "its end") if len(ends) == 2 else ("it",)
        for link, word, end, near in zip(self.links, words, ends, choices, strict=True):
            if not _is_empty(row.get(link)):
                continue
            row[link], metres = near[0], nodes.distance(end, near[0])
            if metres > self.snap_m:
                faults.append(
                    f"is dangling: {word} is {metres:,.0f} m from the nearest {kind}, {near[0]}. Move it, "
                    f"give its {link}, or convert with a --snap-m above {self.snap_m:g}"
                )
            elif len(near) > 1:
                other = ", or voltages that tell them apart" * (kind == "bus" and not _is_transformer(row))
                faults.append(
                    f"has a tie: {word} is equally near to {self.node.name} {listed(near)}. "
                    f"Give its {link}{other}"
                )
            elif kv > 0 and nodes.kv[near[0]] > 0 and not same_voltage(kv, nodes.kv[near[0]]):
                self.notes["were snapped to a bus of another voltage"].append(row["id"])
            self.farthest = max(self.farthest, (metres * (metres <= self.snap_m), row["id"]))
        if not faults and len(ends) == 2 and row[self.links[0]] == row[self.links[1]]:
            return [f"has both ends at {kind} {row[self.links[0]]}: give its {' and '.join(self.links)}"]
        return faults

    def _set_impedance(self, row: dict[str, Any], kv: float) -> None:
        at_ends = [own for link in self.links if (own := self.nodes.kv.get(row[link], 0)) > 0]
        if not kv > 0 and at_ends and same_voltage(at_ends[0], at_ends[-1]):
            kv = at_ends[0]
        km, base = row.get("length_km"), self.case.settings.get("base_mva", 100)
        if _is_transformer(row) or not (0 < kv <= MOST_KV and isinstance(km, float) and km > 0 and base > 0):
            note = (
                "have no x_pu, and are not lines of a known voltage and length: only --power transport runs"
            )
        else:
            note = f"have no x_pu: it is estimated from voltage and length, by {line_types.SOURCE}"
            row |= {k: v for k, v in line_types.typical_line(kv, km, base).items() if _is_empty(row.get(k))}
        self.notes[note].append(row["id"])


def _is_transformer(row: dict[str, Any]) -> bool:
    return str(row.get("transformer")).lower() in ("true", "yes", "1")


def _set_route(row: dict[str, Any], vertices: list[list[float]]) -> None:
    """A route that says the same keeps its text."""
    with suppress(ValueError):
        if not _is_empty(row.get("route")) and points(row["route"]) == list(map(tuple, vertices)):
            return
    row["route"] = "; ".join(f"{x!r} {y!r}" for x, y in vertices)
