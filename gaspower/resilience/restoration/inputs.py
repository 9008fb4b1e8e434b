"""Read a state of damage with its hours of work, and an order of repairs."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.state import Outage, parse_state
from gaspower.errors import InputError, listed, warn
from gaspower.hazards.hazard import model_of
from gaspower.hazards.keys import Place
from gaspower.hazards.modes import DAMAGE_STATES, UNKNOWN, Mode, level_by_capacity
from gaspower.hazards.places.layout import PIPE_ROLES
from gaspower.hazards.repair.plan import Repair, roles_of
from gaspower.hazards.repair.table import COLUMNS, WorkTable, outages_of, with_cells, work_table
from gaspower.resilience.restoration.work import Crews, Order, Work
from gaspower.seismic import Hazard

DamageTable: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, float | None]
CrewsLike = int | Mapping[str, int] | None
_UNKNOWN = (math.nan, 0.0, False, math.inf, 1.0, 0.0)


def read_work(
    net: Network, damage: DamageTable, hazard: Hazard | None, crews: dict[str, Any]
) -> tuple[list[str], Work]:
    """The ids as they were written, and their work. A hazard fills in what is left open."""
    plan = Repair() if hazard is None else hazard.repair
    table = work_table(damage, Place("damage"), states=True)
    if isinstance(damage, pd.DataFrame) and not table:
        warn("damage: the table has a header but no rows")
    outages, seen = outages_of(table, net), set()
    defaults = [_UNKNOWN] * len(outages)
    for outage, (name, (where, cells)) in zip(outages, table.items(), strict=True):
        if outage.component in seen:
            raise where.error(f"{outage.component} is given twice")
        if hazard is None and "hours" not in cells:
            raise where.error(f"the hours of {name} are missing: give them, or a hazard to take them from")
        seen.add(outage.component)
    if hazard is not None:
        modes = _with_states(net, hazard, outages, table)
        defaults = list(plan.durations(net, modes, np.zeros(len(outages))).itertuples(index=False))
    rows = [with_cells(row, cells) for row, (_, cells) in zip(defaults, table.values(), strict=True)]
    serving = {kind: net.table(kind).in_service for kind in {name.partition(":")[0] for name in seen}}
    if idle := [
        o.component
        for o in outages
        if not serving[o.component.partition(":")[0]][o.component.partition(":")[2]]
    ]:
        warn(f"these are out of service in {net.name}, so their repair brings nothing back: {listed(idle)}")
    pools = Crews(net, plan, crews | ({"crews": 1} if crews["crews"] is None and not plan.crews else {}))
    frame = pd.DataFrame(rows, columns=COLUMNS)
    pools.check(
        [outage.component for outage, elapsed in zip(outages, frame.elapsed, strict=True) if not elapsed]
    )
    return list(table), Work([(outage,) for outage in outages], frame, pools)


def _with_states(net: Network, hazard: Hazard, outages: list[Outage], table: WorkTable) -> list[Mode]:
    """Each damage state is as given, or else the one state of the component's class that has this outage."""
    modes, guessed, roles = [], [], roles_of(net)
    for outage, (name, (_, cells)) in zip(outages, table.items(), strict=True):
        (kind, _, row), role = outage.component.partition(":"), roles(outage.component)
        levels = model_of(hazard).levels_of(role, net.table(kind).fragility[row], outage)
        levels = [DAMAGE_STATES.index(cells["damage_state"])] if "damage_state" in cells else levels
        if len(levels) != 1 and "hours" not in cells and role not in PIPE_ROLES:
            guessed.append(f"{name} as {DAMAGE_STATES[level_by_capacity(outage.capacity)]}")
        modes.append(Mode(outage.component, (outage,), (levels[0] if len(levels) == 1 else UNKNOWN,)))
    if guessed:
        warn(f"without a damage_state, damage is judged by the capacity that is left: {listed(guessed)}")
    return modes


def read_order(order: str | Sequence[str], net: Network, work: Work) -> Order:
    """A job goes by its outage or by its component. Those that need no crew may be left out."""
    components, job = dict.fromkeys(net.components), {o.component: j for j, o in enumerate(work.outages)}
    names = (
        list(order)
        if not isinstance(order, str)
        else [order]
        if order in job
        else order.replace(",", " ").split()
    )
    found = []
    for name in names:
        try:
            state = parse_state([name], components)
        except InputError as error:
            raise InputError(f"order: {error}") from None
        j = job.get(state[0].component) if state else None
        if j is None or not (name in job or state[0] == work.outages[j]):
            raise InputError(f"the order names {name}, which is not in the damage")
        found.append(j)
    if twice := [work.outages[j].component for j, count in Counter(found).items() if count > 1]:
        raise InputError(f"the order repeats {listed(twice)}")
    missing = sorted({*range(work.n)} - {*found})
    if omitted := [work.outages[j].component for j in missing if work.pools[j]]:
        raise InputError(f"the order omits {listed(omitted)}")
    return (*missing, *found)
