"""Write a case as one GeoPackage: a layer a table, and the settings in the layer `case`."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.data.cells import column_name
from gaspower.data.formats import excel, native
from gaspower.data.formats.gis import KEEP_EMPTY, SETTINGS
from gaspower.data.formats.gis_connect import node_links
from gaspower.data.formats.gis_layers import WGS84, pyogrio, read_layers, shapely
from gaspower.data.network import Network
from gaspower.data.output import write_files
from gaspower.data.schema import Table
from gaspower.data.validation import points
from gaspower.errors import InputError, warn


def write(net: Network, path: Path) -> None:
    _refuse_loss(path)
    settings, files = excel.settings_and_files(net, path)
    rows = [(name, str(value)) for name, value in [*settings[1:], (KEEP_EMPTY, "true")]]
    placed = {
        kind: dict(zip(nodes.index, zip(nodes.x, nodes.y, strict=True), strict=True))
        for kind in NODES.values()
        for nodes in [net.table(kind)[["x", "y"]].dropna()]
    }
    if net.coordinates == "km" and any(placed.values()):
        warn(f"{path}: coordinates in km have no projection, so the layers have x and y but no shapes")
        placed = dict.fromkeys(placed, {})
    try:
        with tempfile.TemporaryDirectory() as folder:
            staged = Path(folder, "case.gpkg")
            _write_layer(staged, SETTINGS, pd.DataFrame(rows, columns=settings[0]), [])
            for name, frame in native.stored_tables(net):
                table = native.by_name()[name]
                shapes = _shapes(net.table(table.kind), table, placed)
                if table.kind in placed and any(shapes):
                    frame = frame.drop(columns=["x", "y"])
                _write_layer(staged, name, frame, shapes)
            files[path] = staged.read_bytes()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot write: {error}") from None
    write_files(files)


def _refuse_loss(path: Path) -> None:
    if path.with_name(f"{path.name}-wal").exists():
        raise InputError(f"{path} is open in another program: close it, or choose another name")
    if path.is_file() and path.stat().st_size:
        names = {column_name(layer.name) for layer in read_layers(path)}
        if SETTINGS not in names or names - {SETTINGS, *native.by_name()}:
            raise InputError(f"{path} exists, and holds layers that would be lost: choose another name")


def _shapes(frame: pd.DataFrame, table: Table, placed: dict[str, dict[str, Any]]) -> list[Any]:
    """A node or a unit is a point, and whatever joins two nodes is a line."""
    if table.kind in placed:
        whole = (frame.x.isna() == frame.y.isna()).all()  # no point holds half a position
        stops = [[placed[table.kind].get(node)] for node in frame.index] if whole else []
    else:
        ends = [map(placed[link.refers_to].get, frame[link.name]) for link in node_links(table)]
        stops = [list(own) for own in zip(*ends, strict=True)]
        if "route" in (column.name for column in table.columns) and len(ends) == 2:
            stops = [[a, *points(route), b] for (a, b), route in zip(stops, frame.route, strict=True)]
    return [
        None if None in own else shapely.LineString(own) if own[1:] else shapely.Point(own[0])
        for own in stops
    ]


def _write_layer(path: Path, name: str, frame: pd.DataFrame, shapes: list[Any]) -> None:
    kind = next((shape.geom_type for shape in shapes if shape), None)
    options = {"FID": "fid", "GEOMETRY_NAME": "geom"}
    for key in options:
        while options[key] in map(str.lower, frame.columns):  # the user has a column of that name
            options[key] += "_"
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes) if kind else None,
        [np.array(frame[column]) for column in frame.columns],
        list(frame.columns),
        layer=name,
        driver="GPKG",
        geometry_type=kind,
        crs=WGS84 if kind else None,
        layer_options=options,
    )
