"""How long each kind of damage takes to repair, and who repairs it: the `[repair]` table of a hazard."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.state import Outage, parse_state, severity
from gaspower.data.table_file import read_table
from gaspower.errors import InputError, listed
from gaspower.hazards import keys
from gaspower.hazards.fragility.curves import ShutOff
from gaspower.hazards.keys import Place, key
from gaspower.hazards.modes import DAMAGE_STATES, SHUT_OFF, Mode, level_by_capacity
from gaspower.hazards.places.layout import PIPE_ROLES, ROLES

#: What is known of the work on one outage.
COLUMNS = ("hours", "sd_hours", "elapsed", "reset_hours", "reset_capacity", "reset_sd_hours")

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
}
#: Hours until a damaged substation is back in service, and their standard deviations (Yi, Li and González).
_SERVICE_HOURS, _SERVICE_SD_HOURS = (1.0, 6.0, 12.0, 36.0), (0.5, 3.0, 4.0, 12.0)
_SUBSTATIONS = ("bus", "transformer")
_ROLES = {"branch": "line"}
_NEVER = (math.inf,) * 4
#: Hours that a crew of four takes for a leak and for a break, at Hazus's repairs per worker and day.
_PIPE_HOURS, _LARGE_PIPE_HOURS, _LARGE_PIPE_M = (6.0, 12.0), (15.0, 30.0), 0.508

_hours = keys.number(0, 1e7)


def _hazus_class(role: str) -> str:
    """Equipment that Hazus does not know takes the time of its network's stations."""
    return _HAZUS_CLASS.get(role) or (
        "substation" if TABLES[role].carrier == "power" else "compressor station"
    )


def _by_state(parser: keys.Parser) -> keys.Parser:
    return lambda value, place: keys.items(parser, 4, 4)([value] * 4 if np.isscalar(value) else value, place)


def _resets(value: Any, place: Place) -> tuple[float, ...]:
    if isinstance(value, str) and keys.choice("value", ["never"])(value, place):
        return _NEVER
    return _by_state(_hours)(value, place)


@dataclass(kw_only=True)
class FacilityWork:
    hours: tuple[float, ...] | None = key(_by_state(_hours), None)
    sd_hours: tuple[float, ...] | None = key(_by_state(_hours), None)
    elapsed: bool | None = key(keys.flag, None)
    reset_hours: tuple[float, ...] | None = key(_resets, None)
    reset_sd_hours: tuple[float, ...] | None = key(_by_state(_hours), None)
    reset_capacity: tuple[float, ...] = key(_by_state(keys.probability), (1.0,) * 4)

    def has_default_resets(self, role: str) -> bool:
        """Hours of one's own are the time without service, unless resets are given too."""
        return role in _SUBSTATIONS and not self.hours and not self.reset_hours

    def of(self, role: str, level: int) -> tuple[Any, ...]:
        mean, sd = (24 * days[level] for days in _HAZUS_DAYS[_hazus_class(role)])
        if self.hours:
            mean, sd = self.hours[level], 0.0
        sd = self.sd_hours[level] if self.sd_hours else sd
        elapsed = not self.hours if self.elapsed is None else self.elapsed
        resets, spreads = self.reset_hours or _NEVER, self.reset_sd_hours or (0.0,) * 4
        if self.has_default_resets(role):
            resets, spreads = _SERVICE_HOURS, self.reset_sd_hours or _SERVICE_SD_HOURS
        return mean, sd, elapsed, resets[level], self.reset_capacity[level], spreads[level]


_HAZUS_WORK = FacilityWork()


@dataclass(kw_only=True)
class Relighting:
    """Gas customers who were cut off are visited one by one, to have their appliances lit again."""

    crews: int = key(keys.whole(1))
    customers_per_crew_day: float = key(keys.positive)

    @property
    def customers_per_hour(self) -> float:
        return self.crews * self.customers_per_crew_day / 24


@dataclass(kw_only=True)
class PipeWork:
    leak_hours: float | None = key(_hours, None)
    break_hours: float | None = key(_hours, None)
    sd_share: float = key(keys.number(0, 10), 0.0)
    elapsed: bool = key(keys.flag, False)

    def of(self, diameter_m: float, counts: np.ndarray, variances: np.ndarray) -> tuple[Any, ...]:
        """`counts` and `variances` are those of the numbers of leaks and of breaks."""
        default = _LARGE_PIPE_HOURS if diameter_m >= _LARGE_PIPE_M else _PIPE_HOURS
        given = self.leak_hours, self.break_hours
        each = np.array([hours if own is None else own for own, hours in zip(given, default, strict=True)])
        sd = math.sqrt(each**2 @ (variances + counts * self.sd_share**2))
        return float(each @ counts), sd, self.elapsed, math.inf, 1.0, 0.0


def _pipe_counts(outages: Sequence[Outage], chances: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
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


def _pipes_of(modes: Sequence[Mode], chances: np.ndarray) -> dict[Outage, tuple[np.ndarray, np.ndarray]]:
    """The same for every outage in the modes of one site."""
    totals: dict[Outage, float] = {}
    for mode, chance in zip(modes, chances, strict=False):
        totals |= {outage: totals.get(outage, 0.0) + chance for outage in mode.outages}
    found: dict[Outage, tuple[np.ndarray, np.ndarray]] = {}
    for _, group in groupby(sorted(totals, key=lambda o: (o.component, severity(o))), lambda o: o.component):
        own = list(group)
        found |= dict(zip(own, _pipe_counts(own, np.array([totals[o] for o in own])), strict=True))
    return found


def crews(value: Any, place: Place) -> dict[str, int]:
    """By carrier, or under "all" for a single pool."""
    return (
        keys.table(keys.whole(0), CARRIERS)(value, place)
        if hasattr(value, "items")
        else {"all": keys.whole(0)(value, place)}
    )


def depots(value: Any, place: Place) -> dict[str, tuple[float, float]]:
    if hasattr(value, "items"):
        return keys.table(keys.point, CARRIERS)(value, place)
    point: tuple[float, float] = keys.point(value, place)
    return dict.fromkeys((*CARRIERS, "all"), point)


def _yes_or_no(value: Any, place: Place) -> bool:
    words = {
        "true": True,
        "yes": True,
        "1": True,
        "1.0": True,
        "false": False,
        "no": False,
        "0": False,
        "0.0": False,
    }
    return keys.flag(words.get(str(value).lower(), value), place)


_PARSERS = dict(zip(COLUMNS, (_hours, _hours, _yes_or_no, _hours, keys.probability, _hours), strict=True))
_STATE = {"damage_state": keys.choice("damage state", DAMAGE_STATES)}
#: By id: where it stands, and the cells that are filled in.
WorkTable = dict[str, tuple[Place, dict[str, Any]]]


def work_table(value: Any, place: Place, states: bool = False) -> WorkTable:
    """From a file or DataFrame with the column `id` and any of COLUMNS, or from a dict of hours by id.

    With `states` it may have the column `damage_state` too.
    """
    parsers = _PARSERS | (_STATE if states else {})
    if isinstance(value, str | os.PathLike):
        path, numeric = place.folder / os.path.expanduser(value), [c for c in COLUMNS if c != "elapsed"]
        frame = read_table(path, required=("id",), numeric=numeric, shares=("reset_capacity",))
        if not frame.columns.isin(["hours", *parsers.keys() & _STATE]).any():
            raise InputError(
                f"{path}: the column 'hours' is missing. Its columns are: {listed(frame.columns, 12)}"
            )
        rows = [(Place(f"{path}, line {line}"), row) for line, row in frame.to_dict("index").items()]
    elif isinstance(value, pd.DataFrame):
        frame = value if "id" in value else value.rename_axis("id").reset_index()
        rows = [(place / i, row) for i, row in enumerate(frame.to_dict("records"))]
    else:
        given = keys.as_table(value, place) | {
            name: math.nan for name, hours in value.items() if hours is None
        }
        rows = [(place / name, {"id": name, "hours": hours}) for name, hours in given.items()]
    found: WorkTable = {}
    for where, row in rows:
        cells = {
            name: cell
            for name, cell in row.items()
            if not (np.isscalar(cell) and cell == "" or pd.isna(cell) is True)
        }
        if not (name := str(cells.get("id", "")).strip()):
            raise where.error("id is empty")
        if name in found:
            raise where.error(f"{name} is given twice")
        found[name] = where, {c: parse(cells[c], where / c) for c, parse in parsers.items() if c in cells}
    for other in {*rows[0][1]} - {*parsers, "id"} if rows else ():
        keys.warn_if_misspelt(other, parsers, rows[0][0])
    return found


def outages_of(table: WorkTable, net: Network) -> list[Outage]:
    components, found = dict.fromkeys(net.components), []
    for name, (where, _) in table.items():
        try:
            state = parse_state([name], components)
        except InputError as error:
            raise where.error(error) from None
        if not state:
            raise where.error(f"{name} is no damage, so there is nothing to repair")
        found.append(state[0])
    return found


def with_cells(default: Sequence[Any], cells: dict[str, Any]) -> tuple[Any, ...]:
    """Hours of one's own are a crew's work without scatter, unless other cells say otherwise."""
    row = dict(zip(COLUMNS, default, strict=True))
    row |= {"sd_hours": 0.0, "elapsed": False} if "hours" in cells else {}
    is_default = (row["reset_hours"], row["reset_sd_hours"]) in zip(
        _SERVICE_HOURS, _SERVICE_SD_HOURS, strict=True
    )
    if "reset_hours" in cells or ("hours" in cells and is_default):
        row |= {"reset_hours": math.inf, "reset_sd_hours": 0.0}
    return tuple(cells.get(name, value) for name, value in row.items())


def roles_of(net: Network) -> Callable[[str], str]:
    """A function from the id of a component to its role."""
    transformers = {f"branch:{k}" for k in net.branches.index[net.branches.transformer]}
    return lambda name: (
        "transformer" if name in transformers else _ROLES.get(kind := name.partition(":")[0], kind)
    )


def _work(value: Any, place: Place) -> dict[str, Any]:
    given = keys.table(lambda table, _: table, (*ROLES, "branch"))(value, place)
    found = {
        role: keys.build(PipeWork if role in PIPE_ROLES else FacilityWork, table, place / role)
        for role, table in given.items()
    }
    return (dict.fromkeys(("line", "transformer"), found.pop("branch")) if "branch" in found else {}) | found


@dataclass(kw_only=True)
class Repair:
    crews: dict[str, int] = key(crews, {})
    speed_km_h: float | None = key(keys.positive, None)
    depot: dict[str, tuple[float, float]] = key(depots, {})
    work: dict[str, Any] = key(_work, {})
    table: WorkTable = key(work_table, {})
    relighting: Relighting | None = key(keys.nested(Relighting), None)
    # These come from the hazard's other keys.
    routes: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)
    shutoff: ShutOff | None = field(default=None, init=False, repr=False)
    throttle: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.depot and not self.speed_km_h:
            raise InputError("a depot needs speed_km_h")
        for name, (where, cells) in self.table.items():
            if not cells:
                raise where.error(f"the hours of {name} are missing")

    def durations(self, net: Network, modes: Sequence[Mode], chances: np.ndarray) -> pd.DataFrame:
        """COLUMNS for each of `modes`, in which those of one site stand together.

        A site is one job, which takes as long as that of its slowest component.
        """
        given = dict(zip(outages_of(self.table, net), self.table.values(), strict=True))
        roles, rows = roles_of(net), list[tuple[Any, ...]]()
        for _, group in groupby(modes, lambda mode: mode.site):
            own = list(group)
            pipes = _pipes_of(own, chances[len(rows) :]) if roles(own[0].site) in PIPE_ROLES else {}
            for mode in own:
                each = []
                for outage, level in zip(mode.outages, mode.levels, strict=True):
                    role, name = roles(outage.component), outage.component.partition(":")[2]
                    work = self.work.get(role)
                    if level == SHUT_OFF and self.shutoff:
                        row = self.shutoff.hours, 0.0, True, math.inf, 1.0, 0.0
                    elif role in PIPE_ROLES:
                        row = (work or PipeWork()).of(net.table(role).diameter_m[name], *pipes[outage])
                    else:
                        level = level_by_capacity(outage.capacity) if level < 0 else level
                        row = (work or _HAZUS_WORK).of(role, level)
                    # A table may name a partly damaged bus in either way.
                    cells = given and (given.get(outage) or given.get(Outage(*outage)))
                    each.append((bool(cells), with_cells(row, cells[1]) if cells else row))
                rows.append(max(each)[1])
        return pd.DataFrame(rows, columns=COLUMNS)

    def assumptions(self, roles: Sequence[str]) -> list[str]:
        """Of the work on these kinds of component."""
        found = [
            "Durations scatter as lognormals, independently by site. A repaired site serves again at once."
        ]
        for role in roles:
            work = self.work.get(role)
            if role == "demand" and self.shutoff:
                found.append(f"A gas district that is shut off can be relit after {self.shutoff.hours:g} h.")
                continue
            if role in PIPE_ROLES:
                own = work and work.leak_hours is not None and work.break_hours is not None
                pipes = f"{role}s".replace("_", " ").capitalize()
                found.append(f"{pipes} take {'the given' if own else 'Hazus'} hours for each leak and break.")
            elif work and work.hours:
                kind = "elapsed time" if work.elapsed else "work for a crew"
                found.append(f"Each {role} takes the given hours, as {kind}.")
            else:
                kind = (
                    "as work for a crew"
                    if work and work.elapsed is False
                    else "with no further wait for a crew"
                )
                found.append(f"Each {role} takes the time of a Hazus {_hazus_class(role)}, {kind}.")
            if role in _SUBSTATIONS and (work or _HAZUS_WORK).has_default_resets(role):
                found.append(
                    "That is its time to full repair. It is back in service after about 1, 6, 12 or 36 "
                    "hours, from slight to complete damage (Yi, Li and González, for California)."
                )
        if relighting := self.relighting:
            found.append(
                f"Gas customers who were cut off wait for one of {relighting.crews:,} crews, which each "
                f"relight {relighting.customers_per_crew_day:g} a day. The network is solved as if they took "
                "their gas."
            )
        return found + ["The table of repair times takes precedence."] * bool(self.table)
