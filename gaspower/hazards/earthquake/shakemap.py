"""A USGS ShakeMap as the shaking: a grid with its uncertainty file, CoverageJSON, or contours."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Shaking
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.earthquake.raster import Raster
from gaspower.hazards.earthquake.scatter import Correlation, Scatter
from gaspower.hazards.earthquake.shakemap_json import companions, read_product
from gaspower.hazards.earthquake.shakemap_xml import read_grid
from gaspower.hazards.keys import Place, key
from gaspower.hazards.places.layout import Sites

#: Each measure's column, and the factor that takes each of that column's units to ours.
_COLUMNS = {
    "pga_g": ("PGA", {"": 0.01, "pctg": 0.01, "%g": 0.01, "g": 1.0}),
    "pgv_cm_s": ("PGV", {"": 1.0, "cms": 1.0, "cm/s": 1.0, "m/s": 100.0}),
    "intensity": ("MMI", {"": 1.0, "intensity": 1.0, "mmi": 1.0}),
}


def _check_column(grid: Raster, name: str, path: Path) -> None:
    """NaN is no fault: ShakeMap 4 writes it outside its mask."""
    values = grid.columns[name]
    for row, column in np.argwhere((values < 0) | np.isinf(values) | np.isnan(values).all())[:1]:
        lon, lat = grid.corner + grid.spacing * (column, row)
        raise InputError(f"{path}: {name} is {values[row, column]:g} at ({lon:g}, {lat:g})")


def _read(path: Path) -> Raster:
    return read_product(path) if path.suffix.lower().endswith("json") else read_grid(path)


def _file_or_flag(value: Any, place: Place) -> Path | bool:
    return value if isinstance(value, bool) else keys.file(value, place)


@dataclass(kw_only=True)
class ShakeMap(Correlation, Shaking):
    """`uncertainty` is a file (by default the one beside the grid), true for its own STDPGA, or false."""

    file: Path = key(keys.file)
    uncertainty: Path | bool | None = key(_file_or_flag, None)
    more_files: tuple[Path, ...] | None = key(keys.items(keys.file, 0), None)  # with the other measures
    between_share: float = key(keys.probability, 0.0)

    coordinates = "lonlat"
    typical_is = "ShakeMap"

    def __post_init__(self) -> None:
        self.grid = _read(self.file)
        if self.more_files is None:
            self.more_files = companions(self.file) if self.file.suffix.lower().endswith("json") else ()
        self.factors: dict[str, float] = {}
        self.grids: dict[str, Raster] = {}
        for path, grid in [(self.file, self.grid), *((path, _read(path)) for path in self.more_files)]:
            if grid.event.get("event_id") != self.grid.event.get("event_id"):
                raise InputError(f"{path} is for another event than {self.file.name}")
            for measure, (name, factors) in _COLUMNS.items():
                if name in grid.columns and measure not in self.grids:
                    if grid.units[name] not in factors:
                        raise InputError(f"{path}: {name} has the unknown unit {grid.units[name]!r}")
                    _check_column(grid, name, path)
                    self.factors[measure], self.grids[measure] = factors[grid.units[name]], grid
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
            corners = self.grid.corner + self.grid.spacing * self.grid.last * [[0], [1]]
            if not sigmas.covers("LON", corners).all():
                raise InputError(f"{path} does not cover the grid of {self.file.name}")
        if "STDPGA" not in sigmas.columns:
            raise InputError(f"{path} has no STDPGA, so it gives no uncertainty")
        for name in sigmas.columns.keys() & {"STDPGA", "STDPGV", "STDMMI"}:
            _check_column(sigmas, name, path)
        return sigmas

    def typical(self, sites: Sites) -> Ground:
        values = {
            m: factor * self.grids[m].at(_COLUMNS[m][0], sites.points) for m, factor in self.factors.items()
        }
        return Ground(values, self.conversion, self.magnitude)

    def covers(self, sites: Sites) -> np.ndarray:
        covered = [grid.covers(_COLUMNS[m][0], sites.points) for m, grid in self.grids.items()]
        return np.all(covered, axis=0)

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
        event, names = (
            self.grid.event,
            " and ".join(path.name for path in (self.file, *(self.more_files or ()))),
        )
        size = f", magnitude {self.magnitude:g}" if self.magnitude else ""
        found = [
            f"The shaking is that of the USGS ShakeMap {names} "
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
