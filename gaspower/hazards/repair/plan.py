"""The `[repair]` table of a hazard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.network import Network
from gaspower.data.state import Outage
from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.fragility.curves import ShutOff
from gaspower.hazards.keys import Place, key
from gaspower.hazards.modes import SHUT_OFF, Mode, level_by_capacity
from gaspower.hazards.places.layout import PIPE_ROLES, ROLES
from gaspower.hazards.repair.durations import (
    HAZUS_WORK,
    SUBSTATIONS,
    FacilityWork,
    PipeWork,
    hazus_class,
    pipe_counts,
)
from gaspower.hazards.repair.table import COLUMNS, WorkTable, outages_of, with_cells, work_table

_ROLES = {"branch": "line"}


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


@dataclass(kw_only=True)
class Relighting:
    """Gas customers who were cut off are visited one by one, to have their appliances lit again."""

    crews: int = key(keys.whole(1))
    customers_per_crew_day: float = key(keys.positive)

    @property
    def customers_per_hour(self) -> float:
        return self.crews * self.customers_per_crew_day / 24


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
            pipes = pipe_counts(own, chances[len(rows) :]) if roles(own[0].site) in PIPE_ROLES else {}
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
                        row = (work or HAZUS_WORK).of(role, level)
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
                found.append(f"Each {role} takes the time of a Hazus {hazus_class(role)}, {kind}.")
            if role in SUBSTATIONS and (work or HAZUS_WORK).has_default_resets(role):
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
