"""Harmless numbers for the rows that are out of service, whose own need not be valid."""

import copy

from gaspower.data.network import Network
from gaspower.data.schema import REQUIRED, TABLES
from gaspower.data.validation import is_physics, out_of_service


def with_stand_ins(net: Network) -> Network:
    """For code that computes with whole columns, and only then masks what is out of service."""
    off = out_of_service({kind: net.table(kind) for kind in TABLES})
    changed = copy.copy(net)
    for table in TABLES.values():
        if rows := [row for name, row in off if name == table.name and not table.is_own]:
            frame = net.table(table.kind).copy()
            for column in filter(is_physics, table.columns):
                is_needed = column.default is REQUIRED or column.name == "k"
                frame.loc[rows, column.name] = 1.0 if is_needed else column.default
            setattr(changed, table.name, frame)
    return changed if off else net
