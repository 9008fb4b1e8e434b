"""The carriers of energy, and the terminals at which equipment meets their networks."""

from typing import NamedTuple


class Carrier(NamedTuple):
    node: str  # the kind of its nodes
    edges: tuple[str, ...]  # the kinds that join two of them
    load: str  # the kind of component that its loads are
    operator: str  # the half of the decoupled scheme that holds its network


#: Kinds that join two junctions, and those that join two buses.
ARC_KINDS = ("pipe", "resistor", "short_pipe", "valve", "regulator", "compressor")
LINE_KINDS = ("branch", "dc_line")
#: Nodes and loads stand in this order wherever they are listed together.
CARRIERS = {
    "power": Carrier("bus", LINE_KINDS, "bus", "power"),
    "gas": Carrier("junction", ARC_KINDS, "demand", "gas"),
    "heat": Carrier("heat", ("heat_link",), "heat", "power"),
}
#: By carrier, the kind of its nodes.
NODES = {name: carrier.node for name, carrier in CARRIERS.items()}
#: The carriers that have an operator of their own. Every result has their shed, even where it has no nodes.
OPERATORS = tuple(dict.fromkeys(carrier.operator for carrier in CARRIERS.values()))


class Terminal(NamedTuple):
    """Where a piece of equipment meets a network, and how much it can inject there.

    A withdrawal is a negative injection. Gas counts in MW, at its heating value.

    Args:
        carrier: "power", "gas" or "heat".
        node: The id of the bus, junction or heat node.
        low_mw: The least injection.
        high_mw: The greatest injection.
        low_mvar: The least reactive injection, in formulations that have reactive power.
        high_mvar: The greatest reactive injection.

    Example:
        >>> gp.Terminal("power", "3", -20, 0).low_mw  # takes up to 20 MW from bus 3
        -20
    """

    carrier: str
    node: str
    low_mw: float
    high_mw: float
    low_mvar: float = 0.0
    high_mvar: float = 0.0

    @property
    def place(self) -> str:
        """Its node as KIND:ID."""
        return f"{NODES[self.carrier]}:{self.node}"


def located(place: str) -> tuple[str, str]:
    """The carrier and the id of a node that is given as KIND:ID. The carrier is empty if it is no node."""
    kind, _, node = (text.strip() for text in place.partition(":"))
    return next((name for name, own in NODES.items() if own == kind.lower() and node), ""), node
