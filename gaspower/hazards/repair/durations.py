"""The hours of each kind of work: Hazus's, those until a substation serves again, or a hazard's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from gaspower.data.schema import TABLES
from gaspower.data.state import Outage, severity
from gaspower.hazards import keys
from gaspower.hazards.keys import Place, key
from gaspower.hazards.modes import Mode

#: Hazus's restoration functions: the mean, then the standard deviation, in days, from slight to complete.
_HAZUS_DAYS = {
    "substation": ((1.0, 3.0, 7.0, 30.0), (0.5, 1.5, 3.5, 15.0)),
    "distribution circuit": ((0.3, 1.0, 3.0, 7.0), (0.2, 0.5, 1.5, 3.0)),
    "plant": ((0.5, 3.6, 22.0, 65.0), (0.1, 3.6, 21.0, 30.0)),
    "compressor station": ((0.9, 3.1, 13.5, 35.0), (0.3, 2.7, 10.0, 18.0)),
    "tank farm": ((0.9, 7.0, 28.0, 70.0), (0.5, 7.0, 26.0, 55.0)),
}
_HAZUS_CLASS = {
    "line": "distribution circuit",
    "transformer": "substation",
    "feeder": "distribution circuit",
    "gen": "plant",
    "supply": "tank farm",
    "converter": "plant",
    "heat_source": "plant",
    "heat_store": "tank farm",
    "energy_store": "plant",
}
#: Hours until a damaged substation is back in service, and their standard deviations (Yi, Li and González).
SERVICE_HOURS, SERVICE_SD_HOURS = (1.0, 6.0, 12.0, 36.0), (0.5, 3.0, 4.0, 12.0)
SUBSTATIONS = ("bus", "transformer")
_NEVER = (math.inf,) * 4
#: Hours that a crew of four takes for a leak and for a break, at Hazus's repairs per worker and day.
_PIPE_HOURS, _LARGE_PIPE_HOURS, _LARGE_PIPE_M = (6.0, 12.0), (15.0, 30.0), 0.508

duration = keys.number(0, 1e7)


def hazus_class(role: str) -> str:
    """Equipment that Hazus does not know takes the time of its network's stations."""
    return _HAZUS_CLASS.get(role) or (
        "substation" if TABLES[role].carrier == "power" else "compressor station"
    )


def _by_state(parser: keys.Parser) -> keys.Parser:
    return lambda value, place: keys.items(parser, 4, 4)([value] * 4 if np.isscalar(value) else value, place)


def _resets(value: Any, place: Place) -> tuple[float, ...]:
    if isinstance(value, str) and keys.choice("value", ["never"])(value, place):
        return _NEVER
    return _by_state(duration)(value, place)


@dataclass(kw_only=True)
class FacilityWork:
    hours: tuple[float, ...] | None = key(_by_state(duration), None)
    sd_hours: tuple[float, ...] | None = key(_by_state(duration), None)
    elapsed: bool | None = key(keys.flag, None)
    reset_hours: tuple[float, ...] | None = key(_resets, None)
    reset_sd_hours: tuple[float, ...] | None = key(_by_state(duration), None)
    reset_capacity: tuple[float, ...] = key(_by_state(keys.probability), (1.0,) * 4)

    def has_default_resets(self, role: str) -> bool:
        """Hours of one's own are the time without service, unless resets are given too."""
        return role in SUBSTATIONS and not self.hours and not self.reset_hours

    def of(self, role: str, level: int) -> tuple[Any, ...]:
        mean, sd = (24 * days[level] for days in _HAZUS_DAYS[hazus_class(role)])
        if self.hours:
            mean, sd = self.hours[level], 0.0
        sd = self.sd_hours[level] if self.sd_hours else sd
        elapsed = not self.hours if self.elapsed is None else self.elapsed
        resets, spreads = self.reset_hours or _NEVER, self.reset_sd_hours or (0.0,) * 4
        if self.has_default_resets(role):
            resets, spreads = SERVICE_HOURS, self.reset_sd_hours or SERVICE_SD_HOURS
        return mean, sd, elapsed, resets[level], self.reset_capacity[level], spreads[level]


HAZUS_WORK = FacilityWork()


@dataclass(kw_only=True)
class PipeWork:
    leak_hours: float | None = key(duration, None)
    break_hours: float | None = key(duration, None)
    sd_share: float = key(keys.number(0, 10), 0.0)
    elapsed: bool = key(keys.flag, False)

    def of(self, diameter_m: float, counts: np.ndarray, variances: np.ndarray) -> tuple[Any, ...]:
        """`counts` and `variances` are those of the numbers of leaks and of breaks."""
        default = _LARGE_PIPE_HOURS if diameter_m >= _LARGE_PIPE_M else _PIPE_HOURS
        given = self.leak_hours, self.break_hours
        each = np.array([hours if own is None else own for own, hours in zip(given, default, strict=True)])
        sd = math.sqrt(each**2 @ (variances + counts * self.sd_share**2))
        return float(each @ counts), sd, self.elapsed, math.inf, 1.0, 0.0


def _counts_of_one(outages: Sequence[Outage], chances: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each outage of one pipe, the mean and variance of its leaks and breaks, as Poisson counts."""
    leaking = np.array([outage.leak_m > 0 for outage in outages])
    broken = min(chances[~leaking].sum(), 1 - 1e-3)
    breaks, leaks = -np.log1p(-np.array([broken, min(chances[leaking].sum() / (1 - broken), 1 - 1e-3)]))
    sizes = [outage.leak_m for outage in outages if outage.leak_m]
    counted = len(sizes) > 1 and math.isclose(sizes[1] ** 2, 2 * sizes[0] ** 2, rel_tol=0.01)
    given_one = breaks / broken if broken else 1.0
    break_row = np.array([leaks, given_one]), np.array([leaks, max(given_one * (1 + breaks - given_one), 0)])
    return [
        (np.array([1 + i * counted, 0]), np.zeros(2)) if outage.leak_m else break_row
        for i, outage in enumerate(outages)
    ]


def pipe_counts(modes: Sequence[Mode], chances: np.ndarray) -> dict[Outage, tuple[np.ndarray, np.ndarray]]:
    """The same for every outage in the modes of one site."""
    totals: dict[Outage, float] = {}
    for mode, chance in zip(modes, chances, strict=False):
        totals |= {outage: totals.get(outage, 0.0) + chance for outage in mode.outages}
    found: dict[Outage, tuple[np.ndarray, np.ndarray]] = {}
    for _, group in groupby(sorted(totals, key=lambda o: (o.component, severity(o))), lambda o: o.component):
        own = list(group)
        found |= dict(zip(own, _counts_of_one(own, np.array([totals[o] for o in own])), strict=True))
    return found
