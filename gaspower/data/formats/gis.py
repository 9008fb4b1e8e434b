"""Networks from GIS layers. `read` makes their tables, and `gis_connect` completes those after the join."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.data.cells import column_name, to_numbers
from gaspower.data.formats import excel, native
from gaspower.data.formats.draft import Draft
from gaspower.data.formats.gis_connect import FEATURE, Feature, node_links
from gaspower.data.formats.gis_layers import Layer, read_layers, shapely
from gaspower.data.formats.gis_names import columns_of, tables_of, voltage_name, voltages, words_of
from gaspower.data.plugins import load_entry_points
from gaspower.data.schema import Table
from gaspower.errors import InputError, warn

#: The layer of settings, and the one setting that only it has.
SETTINGS, KEEP_EMPTY = "case", "keep_empty"


def read(paths: Sequence[Path], given: Collection[str]) -> list[Draft]:
    """A file with a layer of settings is a case. The layers of all others are loose tables.

    `given` names the tables that other cases hold, of which a layer can only set columns.
    """
    load_entry_points()
    drafts, loose, sources, given = [], [], [], set(given)
    for path in paths:
        layers = read_layers(path)
        settings = next((layer for layer in layers if _holds_settings(layer)), None)
        if settings is None:
            loose += layers
            sources.append(str(path))
            continue
        cells = settings.cells
        own = excel.settings_of(
            [(0, list(cells.columns)), *zip(cells.index, cells.to_numpy().tolist(), strict=True)],
            settings.place,
        )
        keeps_empty = str(own.pop(KEEP_EMPTY, "")).lower() == "true"
        draft, extras = native.read_settings(own, settings.place, path.resolve().parent)
        draft.source = str(path)
        draft.settings.setdefault("name", path.stem)
        draft.settings["profiles"] = native.profiles_in(path.with_name(f"{path.stem}-profiles"))
        _add_layers(draft, [layer for layer in layers if layer is not settings], (), extras, keeps_empty)
        drafts.append(draft)
        given |= set(draft.tables)
    if sources:
        drafts.append(Draft(" + ".join(sources), is_loose=True))
        _add_layers(drafts[-1], loose, given, {}, False)
    return drafts


def _holds_settings(layer: Layer) -> bool:
    return column_name(layer.name) == SETTINGS and layer.dimension < 0


def _add_layers(
    draft: Draft,
    layers: list[Layer],
    given: Collection[str],
    extras: Mapping[str, list[str]],
    keeps_empty: bool,
) -> None:
    """Several layers may hold rows of one table, such as lines and transformers."""
    for layer in layers:
        if not len(layer.cells):
            warn(f"{layer.place}: the layer has no features")
    layers = [layer for layer in layers if len(layer.cells)]
    parts = defaultdict(list)
    for layer, table in zip(layers, tables_of(layers), strict=True):
        if table:
            parts[table.name].append((layer, _rows(layer, table, extras.get(table.name, ()), keeps_empty)))
            if layer.dimension >= 0 or ("x" in parts[table.name][-1][1] and "x" not in layer.cells):
                draft.settings["coordinates"] = "lonlat"
    for name, found in parts.items():
        for layer, rows in found:
            if "id" not in rows and name in given:
                raise InputError(f"{layer.place}: the case has {name} already, so this layer needs their id")
            if "id" not in rows:
                prefix = f"{column_name(layer.name)}-" * (len(found) > 1)
                rows.insert(0, "id", [f"{prefix}{n + 1}" for n in range(len(rows))])
        draft.tables[name] = pd.concat([rows for _, rows in found])


def _rows(layer: Layer, table: Table, declared: Collection[str], keeps_empty: bool) -> pd.DataFrame:
    places = [f"{layer.place}, feature {number}" for number in layer.cells.index]
    shapes = [_usable(shape, table, place) for shape, place in zip(layer.degrees(), places, strict=True)]
    cells = columns_of(layer, table, declared)
    try:
        rows = to_numbers(cells, [c.name for c in table.columns if c.type is float], layer.place)
    except InputError as error:
        raise InputError(str(error).replace(f"{layer.place}, line", f"{layer.place}, feature")) from None
    kv, name = [math.nan] * len(rows), voltage_name(cells, table)
    is_ours = (table.kind, name) == ("bus", "base_kv") or (keeps_empty and name in map(column_name, declared))
    if name and not is_ours:
        kv = voltages(cells[name], layer.place)
        if table.kind == "bus":
            rows["base_kv"] = kv
    if table.kind in NODES.values() and layer.dimension >= 0:
        inside = shapely.point_on_surface(shapes)
        rows["x"], rows["y"] = shapely.get_x(inside), shapely.get_y(inside)
    if (
        table.kind == "branch"
        and "transformer" not in rows
        and {"transformer", "transformers"} & {*words_of(layer)}
    ):
        rows["transformer"] = "true"
    rows[FEATURE] = pd.Series(
        [Feature(*own, keeps_empty) for own in zip(shapes, kv, strict=True)], rows.index
    )
    return rows.set_axis(places)


def _usable(shape: Any, table: Table, place: str) -> Any:
    """One point, one line or an outline, as far as the table can have that."""
    if shape is None:
        return None
    if shape.geom_type == "MultiLineString":
        merged = shapely.line_merge(shape, directed=True)
        shape = merged if merged.geom_type == "LineString" else shapely.line_merge(shape)
    elif shape.geom_type in ("MultiPoint", "GeometryCollection") and len(shape.geoms) == 1:
        return _usable(shape.geoms[0], table, place)
    if shape.is_empty:  # all that merging leaves of a line without length
        return None
    if shape.geom_type in ("MultiLineString", "MultiPoint", "GeometryCollection"):
        raise InputError(
            f"{place}: its {shape.geom_type} has {len(shape.geoms)} parts that do not join into one: "
            "close the gaps, or make each part a feature"
        )
    if shape.geom_type == "LineString" and len(node_links(table)) != 2:
        raise InputError(f"{place}: this is a line, but {table.name} are points or polygons")
    return shape
