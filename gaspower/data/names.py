"""Components as a reader knows them: by name, or else by place."""

from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.terminals import nodes_of


def _name(net: Network, kind: str, key: str) -> str:
    name = net.table(kind).at[key, "name"]
    return "" if name == key or name.isdigit() else name


def describe(net: Network, component: str) -> str:
    """What an id leaves unsaid: the component's name, or else where it stands."""
    kind, _, key = component.partition(":")
    table = net.table(kind)
    if name := _name(net, kind, key):
        return name
    if TABLES[kind].is_own:
        node, _, host = nodes_of(kind, table.loc[[key]])[key][0].partition(":")
        return "at " + (_name(net, node, host) or f"{node} {host}")
    for node in ("bus", "junction"):
        if f"from_{node}" in table:
            return f"{table.at[key, f'from_{node}']}–{table.at[key, f'to_{node}']}"
    for node in ("bus", "junction"):
        if node in table:
            host = table.at[key, node]
            return "at " + (_name(net, node, host) or f"{node} {host}")
    return ""


def titled(net: Network, component: str) -> str:
    detail = describe(net, component)
    return f"{component} ({detail})" if detail else component
