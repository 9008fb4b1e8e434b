"""The terminals that the rows of a part declare, and the nodes at which any component stands."""

import math
from collections import namedtuple
from collections.abc import Iterator, Mapping
from functools import cache
from numbers import Real
from typing import Any

import pandas as pd

from gaspower.data.carriers import NODES, Terminal
from gaspower.data.schema import PART_KINDS, TABLES, Table


@cache
def _row_type(*names: str) -> Any:
    return namedtuple("Row", names, rename=True)  # type: ignore[misc]


def records(frame: pd.DataFrame, key: str = "Index") -> list[Any]:
    """As `itertuples`, which is slow on a short, wide table. A schedule reads each table for every period."""
    row, cells = _row_type(key, *frame.columns), frame.to_numpy(object).tolist()
    return [row(i, *own) for i, own in zip(frame.index.tolist(), cells, strict=True)]


def rows_of(frame: pd.DataFrame) -> dict[str, Any]:
    """By id, each row as a named tuple that has `id` and the columns."""
    return {row.id: row for row in records(frame, "id")}


def terminals_of(kind: str, frame: pd.DataFrame) -> dict[str, dict[str, Terminal]]:
    """By id and then by name, for a table of one of `PART_KINDS`."""
    declare: Any = TABLES[kind].terminals
    return {
        i: {name: each._replace(node=str(each.node)) for name, each in declare(row).items()}
        for i, row in rows_of(frame).items()
    }


def part_terminals(frames: Any) -> Iterator[Terminal]:
    """Those of every such row in service. `frames` gives a table from its kind."""
    for kind in PART_KINDS:
        if len(frame := frames(kind)):
            for ends in terminals_of(kind, frame[frame.in_service]).values():
                yield from ends.values()


def nodes_of(kind: str, frame: pd.DataFrame) -> dict[str, list[str]]:
    """By id, the nodes of each row, as KIND:ID. The first gives the row its place."""
    if kind in NODES.values():
        return {i: [f"{kind}:{i}"] for i in frame.index}
    if TABLES[kind].terminals:
        return {i: [end.place for end in ends.values()] for i, ends in terminals_of(kind, frame).items()}
    links = [column for column in TABLES[kind].columns if column.refers_to in NODES.values()]
    cells = zip(frame.index, *(frame[column.name].tolist() for column in links), strict=True)
    return {i: [f"{c.refers_to}:{at}" for c, at in zip(links, ends, strict=True) if at] for i, *ends in cells}


def terminal_faults(table: Table, frames: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    """The id and the cause for each row of a part whose terminals cannot be used."""
    declare: Any = table.terminals
    nodes = {carrier: set(frames[kind].index) for carrier, kind in NODES.items()}
    for i, row in rows_of(frames[table.kind]).items():
        try:
            ends = declare(row)
        except Exception as error:  # a user's code may raise anything
            yield i, f"its terminals cannot be worked out: {type(error).__name__}: {error}"
            continue
        if (
            not isinstance(ends, Mapping)
            or not ends
            or not all(isinstance(e, Terminal) for e in ends.values())
        ):
            yield i, "`terminals` must return a dict from names to Terminal, with at least one entry"
            continue
        for name, end in ends.items():
            if cause := _fault(name, end, nodes, row.in_service):
                yield i, f"the terminal {name} {cause}"


def _fault(name: Any, end: Terminal, nodes: Mapping[str, set[str]], in_service: bool) -> str:
    if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
        return "needs a name of letters, digits and underscores"
    if end.carrier not in NODES:
        return f"has the carrier {end.carrier!r}, which is none of {', '.join(NODES)}"
    if str(end.node) not in nodes[end.carrier]:
        return f"is at {end.place}, which is not in {TABLES[NODES[end.carrier]].name}"
    if not all(isinstance(limit, Real) and (math.isfinite(limit) or not in_service) for limit in end[2:]):
        return f"needs finite limits, not {', '.join(map(str, end[2:]))}"
    if in_service and (end.low_mw > end.high_mw or end.low_mvar > end.high_mvar):
        return "has a lower limit above its upper one"
    return "cannot have reactive power" if end.carrier != "power" and any(end[4:]) else ""
