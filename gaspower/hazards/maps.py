"""Any hazard as maps of its strength, such as wind speed or flood depth: the `[measures]` table."""

import os
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.cells import column_name
from gaspower.data.table_file import read_table
from gaspower.errors import InputError, listed, require, warn
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Shaking
from gaspower.hazards.earthquake.ground import MEASURES, Ground, label
from gaspower.hazards.keys import Place, key
from gaspower.hazards.places.geometry import check_lonlat, in_space
from gaspower.hazards.places.layout import Sites

RASTERS = (".tif", ".tiff")
_PLACES = ((("lon", "lat"), "lonlat"), (("longitude", "latitude"), "lonlat"), (("x", "y"), None))


@dataclass(kw_only=True)
class Level:
    """The same everywhere."""

    value: float = key(keys.number(0))

    needs_places, coordinates = False, None

    def at(self, sites: Sites) -> np.ndarray:
        return np.full(len(sites.points), self.value)

    def describe(self) -> str:
        return f"{self.value:g} everywhere"


@dataclass(kw_only=True)
class GeoTiff:
    file: Path = key(keys.file)
    band: int | None = key(keys.whole(1), None)
    factor: float = key(keys.positive, 1.0)

    needs_places, coordinates = True, "lonlat"

    def __post_init__(self) -> None:
        with self._open() as raster:
            if not raster.crs or raster.transform.is_identity:
                raise InputError(f"{self.file} has no projection: assign it one in a GIS, and save it again")
            if (self.band or raster.count) > (raster.count if self.band else 1):
                raise InputError(
                    f"{self.file} has {raster.count} bands: choose one of them with the key band"
                )

    def _open(self) -> Any:
        rasterio = require("rasterio", "gis", "a GeoTIFF")
        try:
            with warnings.catch_warnings(action="ignore"):
                return rasterio.open(self.file, driver="GTiff")  # Other formats can name further files.
        except rasterio.RasterioIOError:
            raise InputError(f"{self.file}: not a GeoTIFF that can be read") from None

    def at(self, sites: Sites) -> np.ndarray:
        """The value of the cell that holds each point. NaN is off the raster, or a cell without data."""
        pyproj, band = require("pyproj", "gis", "a GeoTIFF"), self.band or 1
        found = np.full(len(sites.points), np.nan)
        with self._open() as raster, np.errstate(invalid="ignore"):
            try:
                x, y = pyproj.Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True).transform(
                    *sites.points.T.tolist()
                )
            except pyproj.exceptions.ProjError:
                raise InputError(f"{self.file}: its projection has no place on the globe") from None
            west = min(raster.bounds.left, raster.bounds.right)
            x = west + (np.array(x) - west) % 360 if raster.crs.is_geographic else np.array(x)
            cells = np.floor(np.c_[x, y, np.ones(len(x))] @ np.reshape(~raster.transform, (3, 3))[1::-1].T)
            inside = np.flatnonzero(((cells >= 0) & (cells < raster.shape)).all(axis=1))
            cells = cells[inside].astype(int)
            for tile in np.unique(cells // 1024, axis=0):  # a raster may be larger than the memory
                here = (cells // 1024 == tile).all(axis=1)
                low, high = cells[here].min(axis=0), cells[here].max(axis=0) + 1
                try:
                    values = raster.read(
                        band, window=tuple(map(tuple, np.c_[low, high].tolist())), masked=True
                    )
                except OSError:
                    raise InputError(f"{self.file} is damaged or cut off") from None
                found[inside[here]] = values[*(cells[here] - low).T].astype(float).filled(np.nan)
            found = found * raster.scales[band - 1] + raster.offsets[band - 1]
        for i in np.flatnonzero((found < 0) | np.isinf(found))[:1]:
            raise InputError(
                f"{self.file} has {found[i]:g} at ({sites.points[i, 0]:g}, {sites.points[i, 1]:g}), and a "
                "measure must be 0 or more. If that stands for no data, mark it so in the file"
            )
        return self.factor * found

    def describe(self) -> str:
        return f"that of the cell of {self.file.name} in which a point lies"


@dataclass(kw_only=True)
class Table:
    """Values by the id of a component or node, or at points."""

    file: Path = key(keys.file)
    column: str = key(keys.text)
    factor: float = key(keys.positive, 1.0)
    max_distance_km: float = key(keys.positive, 15.0)

    def __post_init__(self) -> None:
        name, axes = column_name(self.column), [axis for pair, _ in _PLACES for axis in pair]
        frame = read_table(self.file, required=[name], numeric=[name, *axes])
        places: tuple[str, ...]
        self.coordinates: str | None
        places, self.coordinates = next((own for own in _PLACES if {*own[0]} <= {*frame}), ((), None))
        if "id" in frame and (not places or frame["id"].str.contains(":").any()):
            places, self.coordinates = ("id",), None
        if not places or frame.empty:
            raise InputError(
                f"{self.file}: it needs rows with an id such as bus:3, or lon and lat, or x and y"
            )
        for own in (name, *places):
            for line in frame.index[frame[own].isna() | (frame[own] == "")][:1]:
                raise InputError(f"{self.file}, line {line}: {own} is empty")
        for line, value in frame[name][(frame[name] < 0) | np.isinf(frame[name])].head(1).items():
            raise InputError(f"{self.file}, line {line}: {name} cannot be {value:g}")
        for line in frame.index[frame.duplicated(list(places))][:1]:
            raise InputError(f"{self.file}, line {line}: this {' and '.join(places)} is given twice")
        self.needs_places, self.places = places != ("id",), frame[list(places)]
        self.values = np.r_[self.factor * frame[name].to_numpy(float), np.nan]
        if self.coordinates:
            check_lonlat(self.places.to_numpy(), str(self.file))

    def at(self, sites: Sites) -> np.ndarray:
        from scipy.spatial import KDTree

        if self.needs_places:
            tree = KDTree(in_space(self.places.to_numpy(float), sites.lonlat))
            points = in_space(sites.points, sites.lonlat)
            return self.values[tree.query(points, distance_upper_bound=self.max_distance_km)[1]]
        if sites.ids is None:
            return np.full(len(sites.points), np.nan)
        own, node = (pd.Index(self.places["id"]).get_indexer(ids) for ids in sites.ids.T)
        return self.values[np.where(own >= 0, own, node)]

    def describe(self) -> str:
        if self.needs_places:
            return f"that of the nearest point of {self.file.name} within {self.max_distance_km:g} km"
        return f"as {self.file.name} gives it for each component, or else for its node"


def _source(name: str, value: Any, place: Place) -> Level | GeoTiff | Table:
    if not hasattr(value, "items") and not isinstance(value, str | os.PathLike):
        return Level(value=keys.number(0)(value, place))
    given = keys.as_table(value, place) if hasattr(value, "items") else {"file": value}
    if Path(str(given.get("file", ""))).suffix.lower() in RASTERS:
        return keys.build(GeoTiff, given, place)
    return keys.build(Table, {"column": name} | given, place)


def maps(value: Any, place: Place) -> "Maps":
    given = keys.as_table(value, place)
    sources = {keys.measure(name, place): _source(name, own, place / name) for name, own in given.items()}
    if not sources or len(sources) < len(given):
        raise place.error("name at least one measure, and each once")
    return Maps(sources=sources)


@dataclass(kw_only=True)
class Maps(Shaking):
    sources: dict[str, Level | GeoTiff | Table]

    @property
    def needs_places(self) -> bool:
        return any(source.needs_places for source in self.sources.values())

    @property
    def coordinates(self) -> str | None:
        return next((source.coordinates for source in self.sources.values() if source.coordinates), None)

    @property
    def measures(self) -> Collection[str]:
        return [*self.sources, *(MEASURES if self.sources.keys() & MEASURES else ())]

    def check_ids(self, components: Collection[str]) -> None:
        for table in (s for s in self.sources.values() if isinstance(s, Table) and not s.needs_places):
            if others := [name for name in table.places["id"] if name not in components]:
                warn(f"{table.file}: these are not in the network, and are not used: {listed(others)}")

    def typical(self, sites: Sites) -> Ground:
        values = {name: np.nan_to_num(source.at(sites)) for name, source in self.sources.items()}
        return Ground(values, self.conversion, None)

    def covers(self, sites: Sites) -> np.ndarray:
        return np.all([~np.isnan(source.at(sites)) for source in self.sources.values()], axis=0)

    def assumptions(self) -> list[str]:
        return [f"The measure {label(name)} is {source.describe()}." for name, source in self.sources.items()]
