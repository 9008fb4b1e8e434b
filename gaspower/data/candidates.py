"""Candidates: equipment that is not built yet.

A candidate has an ordinary row in its own table, which is out of service, and a row in `candidates`.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gaspower.data.carriers import NODES
from gaspower.data.schema import TABLES
from gaspower.data.terminals import rows_of
from gaspower.errors import listed

#: These are places, loads or rules, or follow a generator.
_NO_EQUIPMENT = (
    *NODES.values(),
    "demand",
    "feeder",
    "reserve",
    "emission_limit",
    "plant",
    "chp",
    "candidate",
)
#: A rating of 0 would mean no limit, so a branch keeps this share of its own.
_THINNEST = 1e-12


def candidate_faults(frames: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    """The id and the cause for each candidate that cannot be built as it stands."""
    for name, offer in rows_of(frames["candidate"]).items():
        kind, _, row = name.partition(":")
        if kind not in TABLES or kind in _NO_EQUIPMENT:
            kinds = listed((own for own in TABLES if own not in _NO_EQUIPMENT), 30)
            yield name, f"the id must be KIND:ID, where KIND is one of {kinds}"
        elif row not in frames[kind].index:
            yield name, f"{kind} {row} is not in {TABLES[kind].name}: give it a row there, out of service"
        elif frames[kind].index.is_unique and (cause := _fault(offer, kind, row, frames)):
            yield name, cause


def _fault(offer: Any, kind: str, row: str, frames: Mapping[str, pd.DataFrame]) -> str:
    table, cells = TABLES[kind], frames[kind].loc[row]
    if math.isnan(offer.cost) and math.isnan(offer.size_cost):
        return "it has no cost: give it a cost, or a size_cost if its size is to be chosen"
    if cells.in_service:
        return f"it is built already: set in_service to false in {table.name}, or take it out of candidates"
    if kind == "battery" and cells.gen:
        return f"gen {cells.gen} stands for this battery, so make that generator the candidate"
    if math.isnan(offer.size_cost):
        return "size_min needs a size_cost" if offer.size_min else ""
    if not table.size or (kind == "gen" and row in set(frames["chp"].gen)):
        return f"the size of this {kind} cannot be chosen: offer each size as a candidate, in one group"
    if not 0 < cells[table.size[0]] < math.inf or any(math.isinf(cells[name]) for name in table.size):
        return f"{table.size[0]} in {table.name} is its greatest size, so that must be finite and above 0"
    if offer.size_min > cells[table.size[0]]:
        return f"size_min {offer.size_min:g} is above its {table.size[0]} of {cells[table.size[0]]:g}"
    return ""


def as_if_built(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With every candidate in service."""
    found = dict(frames)
    for kind, _, row in (name.partition(":") for name in frames["candidate"].index):
        if kind in TABLES and kind not in _NO_EQUIPMENT:
            found[kind] = found[kind].assign(in_service=found[kind].in_service | (found[kind].index == row))
    return found


def full_size(net: Any, name: str) -> float:
    """The greatest size of a candidate whose size is to be chosen."""
    kind, _, row = name.partition(":")
    return float(net.table(kind)[TABLES[kind].size[0]][row])


def after_building(net: Any, shares: Mapping[str, float]) -> Any:
    """As `built`, but the others of a group of which one is built are no longer offered."""
    after, taken = built(net, shares), {net.candidates.group[name] for name in shares} - {""}
    after.candidates = after.candidates[~after.candidates.group.isin(taken)]
    return after.copy()


def built(net: Any, shares: Mapping[str, float]) -> Any:
    """`net` with these candidates in service, each at a share of its greatest size."""
    net = copy.copy(net)
    for kind in {name.partition(":")[0] for name in shares}:
        setattr(net, TABLES[kind].name, net.table(kind).copy())
    for name, share in shares.items():
        kind, _, row = name.partition(":")
        table = net.table(kind)
        table.at[row, "in_service"] = True
        if share != 1:
            share = max(share, _THINNEST) if kind == "branch" else share
            for column in TABLES[kind].size:
                table.at[row, column] *= share
    net.candidates = net.candidates.drop(list(shares), errors="ignore")
    return net
