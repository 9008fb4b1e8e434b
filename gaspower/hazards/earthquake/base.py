"""The interface of a shaking model, and the two simplest: uniform everywhere, and uniform by zone."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.ground import CONVERSIONS, MEASURES, Ground
from gaspower.hazards.earthquake.scatter import Scatter
from gaspower.hazards.keys import key
from gaspower.hazards.modes import Events
from gaspower.hazards.places.layout import Sites
from gaspower.hazards.places.zones import Zone, zone_of, zones_of_type

#: The most numbers in one array of fields × points.
BLOCK = 500_000


@dataclass(kw_only=True)
class Shaking(ABC):
    conversion: str = key(keys.choice("conversion", CONVERSIONS), "worden-2012")

    #: What `typical` gives, as the first word of a map's legend.
    typical_is: ClassVar[str] = ""

    @property
    def needs_places(self) -> bool:
        return True

    @property
    def measures(self) -> Collection[str]:
        """Those that it gives, or that can be converted from them."""
        return MEASURES

    @abstractmethod
    def typical(self, sites: Sites) -> Ground:
        """One field that stands for the hazard. It is 0 where `covers` is false."""

    @abstractmethod
    def assumptions(self) -> list[str]:
        """The model in plain sentences."""

    def scenarios(self, sites: Sites) -> Iterator[tuple[np.ndarray, Ground]]:
        """Blocks of (weights, fields)."""
        yield np.ones(1), self.typical(sites)

    def scatter(self, sites: Sites) -> Scatter | None:
        """Random scatter about the typical field, which then takes the place of `scenarios`."""
        return None

    def covers(self, sites: Sites) -> np.ndarray:
        return np.ones(len(sites.points), dtype=bool)

    def zones_drawn(self) -> tuple[Zone, ...]:
        """Zones at whose borders the shaking jumps."""
        return ()

    def event_table(self, lonlat: bool) -> Events | None:
        return None

    def annual_rate(self) -> float | None:
        """How many of its events there are in a year, if it says so."""
        return None


@dataclass(kw_only=True)
class Levels:
    intensity: float | None = key(keys.number(0, 12), None)
    pga_g: float | None = key(keys.number(0, 5), None)
    pgv_cm_s: float | None = key(keys.number(0, 1000), None)

    def __post_init__(self) -> None:
        if not self.levels:
            raise InputError(f"give at least one of {', '.join(MEASURES)}")

    @property
    def levels(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in MEASURES if getattr(self, name) is not None}


@dataclass(kw_only=True)
class Uniform(Levels, Shaking):
    @property
    def needs_places(self) -> bool:
        return False

    def typical(self, sites: Sites) -> Ground:
        values = {name: np.full(len(sites.points), level) for name, level in self.levels.items()}
        return Ground(values, self.conversion, None)

    def assumptions(self) -> list[str]:
        levels = ", ".join(f"{MEASURES[name]} = {level:g}" for name, level in self.levels.items())
        return [f"The shaking is the same everywhere: {levels}."]


@dataclass(kw_only=True)
class ShakingZone(Levels, Zone):
    pass


@dataclass(kw_only=True)
class Zoned(Shaking):
    zones: tuple[ShakingZone, ...] = key(zones_of_type(ShakingZone))

    def __post_init__(self) -> None:
        for i, zone in enumerate(self.zones):
            if zone.levels.keys() != self.zones[0].levels.keys():
                raise InputError(f"zone {zone.name or i + 1} must give the same measures as the first zone")

    def typical(self, sites: Sites) -> Ground:
        zone = zone_of(sites.points, self.zones, sites.lonlat)
        values = {m: np.array([z.levels[m] for z in self.zones] + [0])[zone] for m in self.zones[0].levels}
        return Ground(values, self.conversion, None)

    def covers(self, sites: Sites) -> np.ndarray:
        return zone_of(sites.points, self.zones, sites.lonlat) >= 0

    def zones_drawn(self) -> tuple[Zone, ...]:
        return self.zones

    def assumptions(self) -> list[str]:
        return [f"The shaking is uniform within each zone ({len(self.zones)} in all), and zero outside."]
