"""The models of shaking by name, and a list of events that each have one of them and an annual rate."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.table_file import read_table
from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Shaking, Uniform, Zoned
from gaspower.hazards.earthquake.ellipses import Ellipse
from gaspower.hazards.earthquake.gmm import GroundMotionModel
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.earthquake.openquake import OpenQuake
from gaspower.hazards.earthquake.shakemap import ShakeMap
from gaspower.hazards.earthquake.sources import SourceZones
from gaspower.hazards.keys import Place, key
from gaspower.hazards.maps import maps
from gaspower.hazards.modes import Events
from gaspower.hazards.places.layout import Sites
from gaspower.hazards.places.zones import Zone

RATES = ("rate_per_year", "return_period_years")


def shaking(value: Any, place: Place) -> Shaking:
    given = keys.as_table(value, place)
    if "model" not in given:
        raise place.error(f"the key model is missing. It is one of {', '.join(_MODELS)}.")
    model = _MODELS[keys.choice("shaking model", _MODELS)(given.pop("model"), place / "model")]
    return keys.build(model, given, place)


@dataclass
class Event:
    name: str
    rate_per_year: float
    shaking: Shaking


def _event(number: int, value: Any, place: Place) -> Event:
    given = keys.as_table(value, place)
    rates = {name: keys.positive(given.pop(name), place / name) for name in RATES if name in given}
    if len(rates) != 1:
        raise place.error(f"give either {' or '.join(RATES)}")
    name = keys.text(given.pop("name", str(given.get("file", number))), place / "name")
    if "measures" in given and len(given) > 1:
        raise place.error("an event has measures or a model of shaking, not both")
    own = (
        maps(given["measures"], place / "measures")
        if "measures" in given
        else shaking({"model": "shakemap"} | given, place)
    )
    return Event(name, rates.get(RATES[0]) or 1 / rates[RATES[1]], own)


def _events(value: Any, place: Place) -> tuple[Event, ...]:
    """From a list of tables, or from a CSV file of ShakeMaps."""
    if isinstance(value, str | os.PathLike):
        path = keys.file(value, place)
        frame = read_table(path, required=("file",), numeric=RATES)
        frame = frame if "name" in frame else frame.rename(columns={"id": "name"})
        for other in frame.columns.difference(["file", "name", *RATES]):
            keys.warn_if_misspelt(other, RATES, Place(str(path)))
        cells = frame[frame.columns.intersection(["file", "name", *RATES])].to_dict("index")
        rows = [
            ({k: v for k, v in row.items() if v == v != ""}, Place(f"{path}, line {line}", path.parent))
            for line, row in cells.items()
        ]
    else:
        rows = list(keys.items(lambda row, where: (row, where))(value, place))
    found: dict[str, Event] = {}
    for number, (row, where) in enumerate(rows, 1):
        if found.setdefault((event := _event(number, row, where)).name, event) is not event:
            raise where.error(f"the event {event.name} is given twice: give each its own name")
    if not found:
        raise place.error("there are no events")
    return tuple(found.values())


@dataclass(kw_only=True)
class EventList(Shaking):
    events: tuple[Event, ...] = key(_events)

    typical_is = "Greatest"

    def __post_init__(self) -> None:
        self.parts = [event.shaking for event in self.events]
        if self.conversion != Shaking.conversion:
            raise InputError("give conversion with each event")
        for event in self.events:
            if {*event.shaking.measures} != {*self.measures}:
                raise InputError(f"the event {event.name} must give the same measures as the first")

    @property
    def needs_places(self) -> bool:
        return any(part.needs_places for part in self.parts)

    @property
    def coordinates(self) -> str | None:
        return next(filter(None, (getattr(part, "coordinates", None) for part in self.parts)), None)

    @property
    def measures(self) -> Collection[str]:
        return self.parts[0].measures

    def annual_rate(self) -> float:
        return sum(event.rate_per_year for event in self.events)

    def event_table(self, lonlat: bool) -> Events:
        names = pd.Index([event.name for event in self.events], object, name="event")
        table = pd.DataFrame({"weight": [event.rate_per_year for event in self.events]}, names)
        table.weight /= self.annual_rate()
        magnitudes = np.array([getattr(part, "magnitude", None) for part in self.parts], float)
        return Events(table if np.isnan(magnitudes).all() else table.assign(magnitude=magnitudes))

    def typical(self, sites: Sites) -> Ground:
        first = self.parts[0].typical(sites)
        values, magnitude = dict(first.values), first.magnitude
        for ground in (part.typical(sites) for part in self.parts[1:]):
            values = {name: np.maximum(most, ground[name]) for name, most in values.items()}
            magnitude = max(magnitude or 0, ground.magnitude or 0) or None
        return Ground(values, self.conversion, magnitude)

    def covers(self, sites: Sites) -> np.ndarray:
        return np.any([part.covers(sites) for part in self.parts], axis=0)

    def zones_drawn(self) -> tuple[Zone, ...]:
        return tuple(zone for part in self.parts for zone in part.zones_drawn())

    def assumptions(self) -> list[str]:
        first = f"One of {len(self.events):,} events strikes, with a chance in proportion to its annual rate."
        return [first, *(f"In {self.events[0].name}: {text}" for text in self.parts[0].assumptions())]


_MODELS: dict[str, type[Shaking]] = {
    "uniform": Uniform,
    "zones": Zoned,
    "ellipse": Ellipse,
    "source-zones": SourceZones,
    "gmm": GroundMotionModel,
    "shakemap": ShakeMap,
    "openquake": OpenQuake,
    "events": EventList,
}
