"""An outage state as arrays, for the methods that work without a Pyomo model."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gaspower.data.carriers import NODES
from gaspower.data.chp import chp_units
from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS, PART_KINDS
from gaspower.data.state import State
from gaspower.data.terminals import terminals_of
from gaspower.errors import InputError


class Condition(NamedTuple):
    share: dict[str, np.ndarray]  # by kind: the share of its capacity that each component keeps
    leak_m: np.ndarray  # by pipe
    load: np.ndarray  # by bus: the share of its load that can be served


class Conditions:
    """Turns states of one network into conditions. Components that are out of service keep nothing."""

    def __init__(self, net: Network) -> None:
        self.intact = {kind: net.table(kind).in_service.to_numpy(float) for kind in COMPONENT_KINDS}
        self.places = {
            f"{kind}:{row}": (kind, i)
            for kind in COMPONENT_KINDS
            for i, row in enumerate(net.table(kind).index)
        }
        self._gen_bus, self._feeder_bus = (
            net.buses.index.get_indexer(t.bus) for t in (net.gens, net.feeders)
        )

    def __call__(self, state: State) -> Condition:
        share = {kind: values.copy() for kind, values in self.intact.items()}
        leak_m = np.zeros(len(share["pipe"]))
        for outage in state:
            kind, i = self.places[outage.component]
            share[kind][i] *= outage.capacity
            if outage.leak_m:
                leak_m[i] = outage.leak_m
        for outage in (outage for outage in state if outage.is_local):
            there = self._gen_bus == self.places[outage.component][1]
            share["gen"][there] = share["gen"][there].clip(max=outage.capacity)
        load, fed = share["bus"].copy(), self.intact["feeder"] > 0
        np.minimum.at(load, self._feeder_bus[fed], share["feeder"][fed])
        return Condition(share, leak_m, load)


def refuse_parts(net: Network, method: str, carriers: Collection[str] = tuple(NODES)) -> None:
    """Heat, converters and a user's parts have equations, but no set points or rule that say what they do."""
    found = [f"heat:{h}" for h, on in net.heat_nodes.in_service.items() if on and "heat" in carriers]
    found += [f"the heat of gen:{g}" for g, (row, _) in chp_units(net).items() if row.power_loss]
    for kind in (kind for kind in PART_KINDS if len(net.table(kind))):
        for i, ends in terminals_of(kind, net.table(kind)[net.table(kind).in_service]).items():
            found += [f"{kind}:{i}"] * any(end.carrier in carriers for end in ends.values())
    if found:
        raise InputError(f"{method} has no rule for {found[0]}: optimise, or put it out of service")
