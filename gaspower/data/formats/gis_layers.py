"""Read the layers of GeoJSON files, GeoPackages and shapefiles: attributes as text, shapes in degrees."""

import json
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.cells import column_name
from gaspower.data.output import cell_text
from gaspower.data.text import MAX_BYTES, read_bytes, read_json
from gaspower.errors import InputError, require, warn

pyogrio, pyproj, shapely = (require(name, "gis", "a GIS layer") for name in ("pyogrio", "pyproj", "shapely"))

WGS84 = "EPSG:4326"
#: GDAL chooses its driver by a file's content, and some drivers open whatever the file names.
_SIGNATURES = {".gpkg": (b"SQLite format 3\0", "GeoPackage"), ".shp": (b"\0\0\x27\x0a", "shapefile")}


@dataclass
class Layer:
    name: str
    place: str  # its file, and its name if the file may hold others
    cells: pd.DataFrame  # text under lower-case names, indexed by the features' numbers
    shapes: np.ndarray  # as in the file; None where a feature has none
    crs: str | None
    is_whole_file: bool = True

    @property
    def dimension(self) -> int:
        """0 for points, 1 for lines, 2 for polygons, and −1 without shapes."""
        return int(shapely.get_dimensions(self.shapes).max(initial=-1))

    def degrees(self) -> np.ndarray:
        """Its shapes in longitude and latitude, without heights."""
        if self.dimension < 0:
            return self.shapes
        try:
            crs = pyproj.CRS(self.crs) if self.crs else None
            if crs is None or crs.is_engineering or crs.name.lower().startswith("undefined"):
                raise InputError(
                    f"{self.place}: the layer has no projection, so its place on Earth is not known. "
                    "Assign it one in your GIS; a shapefile keeps it in a .prj file"
                )
            move = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform
        except pyproj.exceptions.ProjError:
            raise InputError(f"{self.place}: its projection {str(self.crs)[:60]!r} is not known") from None
        given, owners = shapely.get_coordinates(self.shapes, return_index=True)
        moved = np.column_stack(move(given[:, 0].tolist(), given[:, 1].tolist()))
        for i in np.flatnonzero(~(np.abs(moved) <= (360, 90)).all(axis=1)):
            cause = (
                "are not a longitude and a latitude, in that order. If they are projected, assign the layer "
                "its projection; GeoJSON without a crs member is in degrees"
                if crs.is_geographic
                else f"lie outside its projection, {crs.name}"
            )
            x, y = given[i]
            raise InputError(f"{self.place}, feature {self.cells.index[owners[i]]}: {x:.9g}, {y:.9g} {cause}")
        if crs.is_projected and (np.abs(given) <= (180, 90)).all():
            warn(f"{self.place}: its coordinates look like degrees, but its projection is {crs.name}")
        return shapely.set_coordinates(shapely.force_2d(self.shapes), moved)


def read_layers(path: Path) -> list[Layer]:
    suffix = path.suffix.lower()
    if suffix not in (".zip", *_SIGNATURES):
        return [_geojson(path)]
    if suffix == ".zip":
        return list(_zipped(path))
    if "!" in str(path.absolute()):
        raise InputError(f"{path}: pyogrio takes a ! in a path for an archive: rename or move the file")
    content = read_bytes(path)
    _check_header(content, len(content), suffix, str(path))
    if suffix == ".shp":
        return [_with_gdal(str(path.absolute()), None, path.stem, str(path))]
    with _gdal(str(path)):
        names = [name for name, _ in pyogrio.list_layers(path.absolute()) if name != "layer_styles"]
    layers = [_with_gdal(str(path.absolute()), name, name, f"{path}, layer {name}") for name in names]
    for layer in layers:
        layer.is_whole_file = len(layers) == 1
    return layers


def _check_header(start: bytes, size: int, suffix: str, place: str) -> None:
    signature, kind = _SIGNATURES[suffix]
    if not start.startswith(signature):
        raise InputError(f"{place}: this is not a {kind}")
    # GDAL would give the features beyond the end no shapes. The header counts in pairs of bytes.
    if suffix == ".shp" and size < 2 * int.from_bytes(start[24:28], "big"):
        raise InputError(f"{place}: the end of this shapefile is missing")


@contextmanager
def _gdal(place: str) -> Iterator[None]:
    """Give GDAL's errors and warnings as ours."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{place}: cannot be read: {error}") from None
    for note in dict.fromkeys(str(own.message) for own in caught if own.category is RuntimeWarning):
        warn(f"{place}: {note}")


def _zipped(path: Path) -> Iterator[Layer]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: unpacked, it is larger than the limit of {MAX_BYTES // 2**20} MB")
            members = [PurePosixPath(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
            shapefiles = [member for member in members if member.suffix.lower() == ".shp"]
            for member in shapefiles:
                with archive.open(str(member)) as file:
                    _check_header(
                        file.read(28), archive.getinfo(str(member)).file_size, ".shp", f"{path}, {member}"
                    )
    except (zipfile.BadZipFile, OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from None
    if not shapefiles:
        raise InputError(f"{path}: only shapefiles are read from a zip file, and this has none: unpack it")
    for member in members:
        if member.suffix.lower() in (".geojson", ".gpkg", ".csv", ".toml"):
            warn(f"{path}, {member} was not read: only shapefiles are read from a zip file")
    for member in shapefiles:
        layer = _with_gdal(f"/vsizip/{path.absolute()}/{member}", None, member.stem, f"{path}, {member}")
        layer.is_whole_file = len(shapefiles) == 1
        yield layer


def _with_gdal(source: str, inner: str | None, name: str, place: str) -> Layer:
    with _gdal(place):
        key = pyogrio.read_info(source, layer=inner).get("fid_column") or ""
        meta, numbers, wkb, values = pyogrio.raw.read(
            source, layer=inner, force_2d=True, return_fids=True, datetime_as_string=True
        )
        shapes = shapely.from_wkb([None] * len(numbers) if wkb is None else wkb)
    columns = list(zip(meta["fields"], values, strict=True))
    if inner is None and not columns:
        warn(f"{place}: the shapefile has no attributes: is its .dbf file missing?")
    if key.lower() == "id":  # GDAL does not count a primary key among the attributes
        columns.append((key, numbers))
    return _layer(name, place, columns, numbers, shapes, meta["crs"])


def _geojson(path: Path) -> Layer:
    """Read without GDAL, which neither limits nesting as we do nor knows as many encodings."""
    content = read_json(path)
    features = content.get("features") if isinstance(content, dict) else None
    if isinstance(content, dict) and content.get("type") == "Feature":
        features = [content]
    if not isinstance(features, list):
        raise InputError(f"{path}: this is not GeoJSON with a list of features")
    rows, shapes = [], []
    for number, feature in enumerate(features, 1):
        try:
            row, given = dict(feature.get("properties") or {}), feature["geometry"]
            shapes.append(shapely.from_geojson(json.dumps(given)) if given else None)
        except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{path}, feature {number}: not a valid GeoJSON feature: {error}") from None
        rows.append(row)
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [(name, [row.get(name) for row in rows]) for name in names]
    if "id" not in map(column_name, names) and any("id" in feature for feature in features):
        columns.append(("id", [feature.get("id") for feature in features]))
    crs = content.get("crs") or {"properties": {"name": WGS84}}
    try:
        crs = str(crs["properties"].get("name") or f"EPSG:{crs['properties']['code']}")
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{path}: its crs member must name a projection, such as EPSG:32610") from None
    return _layer(path.stem, str(path), columns, range(1, len(rows) + 1), shapes, crs)


def _layer(name: str, place: str, columns: list[Any], numbers: Any, shapes: Any, crs: str | None) -> Layer:
    cells: dict[str, list[str]] = {}
    for given, values in columns:
        if (column := column_name(given)) in cells:
            raise InputError(f"{place}: the attribute {column!r} is given twice")
        cells[column] = [value.strip() if isinstance(value, str) else cell_text(value) for value in values]
    shapes = np.array(shapes, dtype=object)
    shapes[shapely.is_empty(shapes)] = None
    return Layer(name, place, pd.DataFrame(cells, index=list(numbers), dtype=object), shapes, crs)
