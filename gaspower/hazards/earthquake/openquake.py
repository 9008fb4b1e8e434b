"""Ground-motion fields as the OpenQuake engine exports them: a gmf-data CSV and its sitemesh."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gaspower.data.table_file import read_table
from gaspower.errors import InputError, listed, warn
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import BLOCK, Shaking
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.earthquake.openquake_events import EVENT, EventSet, beside, first_of
from gaspower.hazards.keys import key
from gaspower.hazards.modes import Events
from gaspower.hazards.places.geometry import check_lonlat, in_space
from gaspower.hazards.places.layout import Sites

#: PGV in cm/s per g of spectral acceleration at 1 s (Newmark and Hall 1982).
PGV_PER_SA1 = 980.665 / (2 * math.pi * 1.65)
#: Each column that is used, best first, with its measure and factor.
_COLUMNS = (
    ("gmv_pga", "pga_g", 1.0),
    ("gmv_pgv", "pgv_cm_s", 1.0),
    ("gmv_sa(1.0)", "pgv_cm_s", PGV_PER_SA1),
    ("gmv_mmi", "intensity", 1.0),
)
_SITE = ("custom_site_id", "site_id", "sid")
_KNOWN = (*_SITE, *EVENT, "lon", "lat", "rlz_id", "rlzi", "rlz")
#: The range of PGV in cm/s over PGA in g that earthquakes have, with a wide margin.
_LEAST_PGV_PER_G, _MOST_PGV_PER_G = 8, 1000


@dataclass(kw_only=True)
class OpenQuake(Shaking):
    """Each event is one scenario."""

    file: Path = key(keys.file)
    sitemesh: Path | None = key(keys.file, None)
    max_distance_km: float = key(keys.positive, 15.0)
    events: int | None = key(keys.whole(1), None)
    realizations: Path | None = key(keys.file, None, later=True)
    investigation_time: float | None = key(keys.positive, None, later=True)
    ses_per_logic_tree_path: int | None = key(keys.whole(1), None, later=True)

    coordinates = "lonlat"
    typical_is = "Mean"

    def __post_init__(self) -> None:
        frame = read_table(self.file, numeric=[*(name for name, _, _ in _COLUMNS), *EVENT, "lon", "lat"])
        if frame.empty:
            raise InputError(f"{self.file}: has no rows")
        others = [name for name in frame.columns if name not in _KNOWN and not name.startswith("gmv_")]
        if others := [name for name in others if (frame[name] != "").any()]:
            warn(f"{self.file}: the columns {listed(others)} are not known, and not used")
        points, site = self._read_sites(frame)
        # A mesh also lists the stations that condition the fields, and they have no rows.
        with_rows, self.site = np.unique(site, return_inverse=True)
        self.points = points[with_rows]
        ids, self.event = np.unique(first_of(EVENT, frame, self.file), return_inverse=True)
        for line in frame.index[pd.Series(self.event * len(self.points) + self.site).duplicated()][:1]:
            raise InputError(f"{self.file}, line {line}: this event and site are given twice")
        self.realizations = self.realizations or beside(self.file, "realizations")
        self._list = EventSet(self.file, frame, ids, self.events, self.realizations)
        self.events = self._list.count if self._list.is_whole else None
        self.weights = self._list.table.weight.to_numpy()
        self.values: dict[str, np.ndarray] = {}
        self.used = []
        for name, measure, factor in _COLUMNS:
            if name in frame.columns and measure not in self.values:
                column = first_of([name], frame, self.file)
                for line, value in column[(column < 0) | np.isinf(column)].head(1).items():
                    raise InputError(f"{self.file}, line {line}: {name} cannot be {value:g}")
                self.values[measure] = factor * column.to_numpy(dtype=float)
                self.used.append(name)
        if not self.values:
            raise InputError(f"{self.file}: it needs a column gmv_PGA, gmv_PGV, gmv_SA(1.0) or gmv_MMI")
        if "pga_g" not in self.values:
            warn(f"{self.file} has no column gmv_PGA, so PGA is converted from {self.used[-1]}")
        elif "pgv_cm_s" in self.values:
            pga, pgv = self.values["pga_g"], self.values["pgv_cm_s"]
            if pga.any() and not _LEAST_PGV_PER_G < (ratio := pgv.sum() / pga.sum()) < _MOST_PGV_PER_G:
                warn(
                    f"{self.file}: PGV is {ratio:.2g} cm/s for each g of PGA, where about 100 is usual: "
                    "check the units. From ShakeMaps, OpenQuake engines before 3.26 wrote PGV divided by 100"
                )

    def annual_rate(self) -> float | None:
        return self._list.annual_rate(self.investigation_time, self.ses_per_logic_tree_path)

    def event_table(self, lonlat: bool) -> Events:
        return Events(self._list.table)

    def _read_sites(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The place of each site, and the site of each row."""
        if self.sitemesh is None and {"lon", "lat"} <= set(frame.columns):
            points, site = np.unique(_places(frame, self.file), axis=0, return_inverse=True)
            return points, site.ravel()
        ids = first_of(_SITE, frame, self.file)
        self.sitemesh = self.sitemesh or self._sitemesh_beside()
        mesh = read_table(self.sitemesh, required=("lon", "lat"), numeric=("lon", "lat"))
        known = first_of(
            ["site_id", "sid"] if ids.name != "custom_site_id" else _SITE[:1], mesh, self.sitemesh
        )
        for line, name in known[known.duplicated()].head(1).items():
            raise InputError(f"{self.sitemesh}, line {line}: the site {name} is given twice")
        site = pd.Index(known).get_indexer(ids)
        for line, name in ids[site < 0].head(1).items():
            raise InputError(f"{self.file}, line {line}: the site {name} is not in {self.sitemesh.name}")
        return _places(mesh, self.sitemesh), site

    def _sitemesh_beside(self) -> Path:
        twin = self.file.with_name(
            self.file.name.replace("gmf-data", "sitemesh").replace("gmf_data", "sitemesh")
        )
        found = (
            [twin] if twin != self.file and twin.is_file() else list(self.file.parent.glob("*sitemesh*.csv"))
        )
        if len(found) != 1 or found[0] == self.file:
            raise InputError(
                f"{self.file} needs its sitemesh. Put that one file beside it, with sitemesh in its name, "
                "or name it under the key sitemesh of a hazard file."
            )
        return found[0]

    def _nearest(self, sites: Sites) -> np.ndarray:
        """The nearest site of the mesh, or one past the last where none is near."""
        from scipy.spatial import KDTree

        tree = KDTree(in_space(self.points, lonlat=True))
        return tree.query(in_space(sites.points, lonlat=True), distance_upper_bound=self.max_distance_km)[1]

    def covers(self, sites: Sites) -> np.ndarray:
        return self._nearest(sites) < len(self.points)

    def typical(self, sites: Sites) -> Ground:
        nearest, weights = self._nearest(sites), self.weights[self.event]
        means = {
            m: np.bincount(self.site, v * weights, len(self.points) + 1)[nearest]
            for m, v in self.values.items()
        }
        return Ground(means, self.conversion, None)

    def fields_at(self, sites: Sites) -> Callable[[np.ndarray], Iterator[Ground]]:
        """A function from the positions of some events to their fields, in blocks."""
        from scipy.sparse import csr_array

        nearest, shape = self._nearest(sites), (len(self.weights), len(self.points) + 1)
        fields = {m: csr_array((v, (self.event, self.site)), shape) for m, v in self.values.items()}
        size = max(1, BLOCK // max(len(nearest), len(self.points)))

        def blocks(events: np.ndarray) -> Iterator[Ground]:
            for some in np.split(events, range(size, len(events), size)):
                yield Ground(
                    {m: f[some].toarray()[:, nearest] for m, f in fields.items()}, self.conversion, None
                )

        return blocks

    def scenarios(self, sites: Sites) -> Iterator[tuple[np.ndarray, Ground]]:
        done = 0
        for ground in self.fields_at(sites)(np.arange(len(self.weights))):
            yield self.weights[done : done + len(ground)], ground
            done += len(ground)

    def assumptions(self) -> list[str]:
        weighted = f"weighted by {self.realizations.name}" if self.realizations else "all equally likely"
        found = [
            f"The shaking is one of the {self._list.count} OpenQuake fields of {self.file.name}, {weighted}.",
            f"Each point takes the nearest site with rows within {self.max_distance_km:g} km. Where there is "
            "no row for an event and a site, the shaking is zero.",
        ]
        if "gmv_sa(1.0)" in self.used:
            found.append("PGV comes from the spectral acceleration at 1 s, after Newmark and Hall (1982).")
        return found


def _places(frame: pd.DataFrame, path: Path) -> np.ndarray:
    points = np.column_stack([first_of([name], frame, path) for name in ("lon", "lat")])
    check_lonlat(points, str(path))
    return points
