"""USGS ShakeMap grids, versions 3.5 and 4, with their uncertainty files."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gaspower.data.text import read_xml
from gaspower.errors import InputError
from gaspower.seismic import keys
from gaspower.seismic.keys import Place, key
from gaspower.seismic.places.layout import Sites
from gaspower.seismic.shaking.base import Shaking
from gaspower.seismic.shaking.ground import Ground
from gaspower.seismic.shaking.scatter import Correlation, Scatter

#: Each measure's column, and the factor that takes each of that column's units to ours.
_COLUMNS = {
    "pga_g": ("PGA", {"": 0.01, "pctg": 0.01, "%g": 0.01, "g": 1.0}),
    "pgv_cm_s": ("PGV", {"": 1.0, "cms": 1.0, "cm/s": 1.0, "m/s": 100.0}),
    "intensity": ("MMI", {"": 1.0, "intensity": 1.0, "mmi": 1.0}),
}


class Raster(NamedTuple):
    """Columns by name, each [south to north, west to east]."""

    columns: dict[str, np.ndarray]
    units: dict[str, str]
    corner: np.ndarray  # south-west
    spacing: np.ndarray
    event: dict[str, str]

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points in units of cells from the corner, and the last cell."""
        offset = points - self.corner
        offset[:, 0] = (offset[:, 0] + 1) % 360 - 1
        return offset / self.spacing, np.array(self.columns["LON"].shape[::-1]) - 1

    def covers(self, points: np.ndarray) -> np.ndarray:
        cells, last = self._cells(points)
        return ((cells >= -0.01) & (cells <= last + 0.01)).all(axis=1)

    def at(self, name: str, points: np.ndarray) -> np.ndarray:
        """Bilinear between the nodes, and 0 off the grid."""
        cells, last = self._cells(points)
        cells = np.clip(np.nan_to_num(cells), 0, last)
        corner = np.minimum(cells.astype(int), last - 1)
        (i, j), (u, v), z = corner.T, (cells - corner).T, self.columns[name]
        south, north = ((1 - u) * z[row, i] + u * z[row, i + 1] for row in (j, j + 1))
        return ((1 - v) * south + v * north) * self.covers(points)


def read_grid(path: Path) -> Raster:
    root = read_xml(path)
    parts: dict[str, list[Element]] = {}
    for element in root:
        parts.setdefault(element.tag.rpartition("}")[2], []).append(element)
    for name in ("grid_field", "grid_data"):
        if name not in parts:
            raise InputError(f"{path}: this is not a ShakeMap grid: it has no <{name}>")
    fields = {f.get("index", "").strip(): f for f in parts["grid_field"]}
    order = [str(i + 1) for i in range(len(parts["grid_field"]))]
    if fields.keys() != set(order):
        raise InputError(f"{path}: the grid_field indices must run from 1 to {len(order)}")
    names = [fields[i].get("name", "").strip().upper() for i in order]
    if not {"LON", "LAT"} <= set(names) or len(set(names)) < len(names):
        raise InputError(f"{path}: the grid needs the fields LON and LAT, and no field twice")
    rows = _rows("".join(parts["grid_data"][0].itertext()), len(names), path)

    lon, lat = (rows[:, names.index(name)] for name in ("LON", "LAT"))
    lon[:] = np.unwrap(lon, period=360)
    shape = len(np.unique(lat)), len(np.unique(lon.round(6)))
    stated = [parts.get("grid_specification", [root])[0].get(n, "").strip() for n in ("nlat", "nlon")]
    if any(count.isdecimal() and int(count) != found for count, found in zip(stated, shape, strict=True)):
        raise InputError(
            f"{path}: nlat × nlon is {' × '.join(stated)}, but the data have {shape[0]} × {shape[1]}"
        )
    if min(shape) < 2 or shape[0] * shape[1] != len(rows):
        raise InputError(f"{path}: its {len(rows)} rows do not fill a grid. Is the file cut short?")
    rows = rows[np.lexsort((lon, lat))]
    columns = {name: rows[:, i].reshape(shape) for i, name in enumerate(names)}
    nodes = np.stack([columns["LON"], columns["LAT"]], axis=2)
    spacing = (nodes[-1, -1] - nodes[0, 0]) / (np.array(shape[::-1]) - 1)
    regular = nodes[0, 0] + spacing * np.indices(shape)[::-1].transpose(1, 2, 0)
    if (np.abs(nodes - regular) > 0.1 * spacing).any():
        raise InputError(f"{path}: the points of the grid are not evenly spaced")
    units = {name: fields[i].get("units", "").strip().lower() for name, i in zip(names, order, strict=True)}
    event = {**root.attrib, **parts.get("event", [root])[0].attrib}
    return Raster(columns, units, nodes[0, 0], spacing, event)


def _rows(text: str, width: int, path: Path) -> np.ndarray:
    try:
        rows = np.loadtxt(io.StringIO(text), ndmin=2, comments=None) if text.strip() else np.empty((0, width))
        if rows.shape[1] == width:
            return rows
    except ValueError:
        pass
    for i, line in enumerate(filter(str.strip, text.splitlines())):
        try:
            np.array(line.split(), dtype=float).reshape(width)
        except ValueError:
            raise InputError(
                f"{path}: row {i + 1} of grid_data is not {width} numbers: {line[:80]!r}"
            ) from None
    raise InputError(f"{path}: grid_data is not a table of numbers")


def _check_column(grid: Raster, name: str, path: Path) -> None:
    bad = ~((grid.columns[name] >= 0) & np.isfinite(grid.columns[name]))
    if bad.any():
        lon, lat, value = (grid.columns[column][bad][0] for column in ("LON", "LAT", name))
        raise InputError(f"{path}: {name} is {value:g} at ({lon:g}, {lat:g})")


def _file_or_flag(value: Any, place: Place) -> Path | bool:
    return value if isinstance(value, bool) else keys.file(value, place)


@dataclass(kw_only=True)
class ShakeMap(Correlation, Shaking):
    """`uncertainty` is a file (by default the one beside the grid), true for its own STDPGA, or false."""

    file: Path = key(keys.file)
    uncertainty: Path | bool | None = key(_file_or_flag, None)
    between_share: float = key(keys.probability, 0.0)

    coordinates = "lonlat"
    typical_is = "ShakeMap"

    def __post_init__(self) -> None:
        self.grid = read_grid(self.file)
        self.factors = {}
        for measure, (name, factors) in _COLUMNS.items():
            if name in self.grid.columns:
                if self.grid.units[name] not in factors:
                    raise InputError(f"{self.file}: {name} has the unknown unit {self.grid.units[name]!r}")
                _check_column(self.grid, name, self.file)
                self.factors[measure] = factors[self.grid.units[name]]
        if not self.factors:
            hint = " It is an uncertainty file: give the grid.xml beside it." * (
                "STDPGA" in self.grid.columns
            )
            raise InputError(f"{self.file} has no PGA, PGV or MMI.{hint}")
        stated = self.grid.event.get("magnitude", "").strip()
        self.magnitude = float(stated) if re.fullmatch(r"[3-9](\.\d*)?", stated) else None
        self.sigmas = self._read_uncertainty()

    def _read_uncertainty(self) -> Raster | None:
        path = self.file
        if self.uncertainty is None:
            beside = path.with_name("uncertainty".join(path.name.rsplit("grid", 1)))
            self.uncertainty = beside if beside != path and beside.is_file() else False
        if self.uncertainty is False:
            return None
        sigmas = self.grid
        if isinstance(self.uncertainty, Path):
            path = self.uncertainty
            sigmas = read_grid(path)
            if sigmas.event.get("event_id") != self.grid.event.get("event_id"):
                raise InputError(f"{path} is for another event than {self.file.name}")
            corners = np.column_stack([self.grid.columns[name].ravel()[[0, -1]] for name in ("LON", "LAT")])
            if not sigmas.covers(corners).all():
                raise InputError(f"{path} does not cover the grid of {self.file.name}")
        if "STDPGA" not in sigmas.columns:
            raise InputError(f"{path} has no STDPGA, so it gives no uncertainty")
        for name in sigmas.columns.keys() & {"STDPGA", "STDPGV", "STDMMI"}:
            _check_column(sigmas, name, path)
        return sigmas

    def typical(self, sites: Sites) -> Ground:
        values = {
            m: factor * self.grid.at(_COLUMNS[m][0], sites.points) for m, factor in self.factors.items()
        }
        return Ground(values, self.conversion, self.magnitude)

    def covers(self, sites: Sites) -> np.ndarray:
        return self.grid.covers(sites.points)

    def scatter(self, sites: Sites) -> Scatter | None:
        if self.sigmas is None:
            return None
        sigmas = {}
        for measure in self.factors:
            name = f"STD{_COLUMNS[measure][0]}"
            if name in self.sigmas.columns or measure != "intensity":
                total = self.sigmas.at(name if name in self.sigmas.columns else "STDPGA", sites.points)
                sigmas[measure] = (
                    total * np.sqrt(self.between_share),
                    total * np.sqrt(1 - self.between_share),
                )
        return Scatter(self.typical(sites), sigmas, sites, self)

    def assumptions(self) -> list[str]:
        event = self.grid.event
        size = f", magnitude {self.magnitude:g}" if self.magnitude else ""
        found = [
            f"The shaking is that of the USGS ShakeMap {self.file.name} "
            f"({event.get('event_description') or event.get('event_id') or 'unnamed'}{size}), "
            "interpolated between its points."
        ]
        if self.sigmas is None:
            return [*found, "Every site gets the median shaking; the map's uncertainty is not used."]
        source = self.uncertainty if isinstance(self.uncertainty, Path) else self.file
        return [
            *found,
            f"The shaking is scattered about the map by the standard deviations in {source.name}, with "
            f"{100 * self.between_share:.0f} % of the variance common to all sites.",
            self.describe_correlation(),
        ]
