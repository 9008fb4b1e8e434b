"""Components as a reader knows them: by name or else by place, and by the network that they belong to."""

from typing import Any

import numpy as np

from gaspower.data.carriers import CARRIERS, NODES, OPERATORS, located
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.terminals import nodes_of

_UNMARKED = ("", "false", "no", "0")


def _name(net: Network, kind: str, key: str) -> str:
    name = net.table(kind).at[key, "name"]
    return "" if name == key or name.isdigit() else name


def describe(net: Network, component: str) -> str:
    """What an id leaves unsaid: the component's name, or else where it stands."""
    kind, _, key = component.partition(":")
    table = net.table(kind)
    if name := _name(net, kind, key):
        return name
    if any(kind in carrier.edges for carrier in CARRIERS.values()):
        return "–".join(table.at[key, end] for end in table.columns[:2])
    if kind in NODES.values():
        return ""
    first = TABLES[kind].columns[0]
    if (
        first.refers_to in NODES.values() and not TABLES[kind].terminals
    ):  # far quicker, for a report's thousands
        node, host = first.refers_to, table.at[key, first.name]
    else:
        node, _, host = nodes_of(kind, table.loc[[key]])[key][0].partition(":")
    return "at " + (_name(net, node, host) or f"{node} {host}")


def titled(net: Network, component: str) -> str:
    detail = describe(net, component)
    return f"{component} ({detail})" if detail else component


def carrier_of(net: Network, component: str) -> str:
    """The network that a component, given as KIND:ID, is counted with."""
    kind, _, key = component.partition(":")
    column = {"converter": "output", "energy_store": "node"}.get(kind)
    return located(net.table(kind).at[key, column])[0] if column else TABLES[kind].carrier


def carriers_in(net: Network) -> list[str]:
    """The carriers that have nodes."""
    return [carrier for carrier, kind in NODES.items() if len(net.table(kind))]


def shed_names(net: Network, pattern: str = "{}_shed_mw") -> dict[str, str]:
    """By each carrier that results list, the name of its shed."""
    return {
        carrier: pattern.format(carrier) for carrier in CARRIERS if carrier in (*OPERATORS, *carriers_in(net))
    }


def shed_columns(net: Network, mw: np.ndarray, pattern: str = "{}_shed_mw") -> dict[str, Any]:
    """The same names, each with its part of `mw`, whose last axis has every carrier."""
    parts = dict(zip(CARRIERS, np.moveaxis(mw, -1, 0), strict=True))
    return {name: parts[carrier] for carrier, name in shed_names(net, pattern).items()}


def dependences(net: Network) -> dict[str, tuple[str, str]]:
    """By the name of each index, a carrier that is shed and another whose damage may be the cause."""
    return {f"{a}_shed_due_to_{b}_mw": (a, b) for a in shed_names(net) for b in OPERATORS if a != b}


def renewables(net: Network) -> set[str]:
    """The generators that are marked as wind, solar or the like."""
    marks = net.gens.renewable.tolist()
    return (
        {g for g, mark in zip(net.gens.index, marks, strict=True) if mark.lower() not in _UNMARKED}
        if any(marks)
        else set()
    )
