"""Numbers and components as a reader sees them."""

import math

from gaspower.data.network import Network


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, but every digit before the point. A missing value is a dash."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    text = f"{value:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:,.{digits}g}"
    return text.replace("e-0", "e-").replace("-", "−")


def percent(share: float) -> str:
    """Three digits, or more where a share short of the whole would be rounded to 100 %."""
    if not math.isfinite(share):
        return "–"
    digits = 3
    while digits < 6 and share < 1 and number(100 * share, digits) == "100":
        digits += 1
    return f"{number(100 * share, digits)}\N{NO-BREAK SPACE}%"


def short(text: str, most: int = 28) -> str:
    """One line of printable text that fits in a figure."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _name(net: Network, kind: str, key: str) -> str:
    name = net.table(kind).at[key, "name"]
    return "" if name == key or name.isdigit() else name


def describe(net: Network, component: str) -> str:
    """What an id leaves unsaid: the component's name, or else where it stands."""
    kind, _, key = component.partition(":")
    table = net.table(kind)
    if name := _name(net, kind, key):
        return name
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
