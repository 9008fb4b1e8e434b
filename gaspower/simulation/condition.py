"""An outage state as arrays, for the methods that work without a Pyomo model."""

from typing import NamedTuple

import numpy as np

from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS
from gaspower.data.state import State


class Condition(NamedTuple):
    share: dict[str, np.ndarray]  # by kind: the share of its capacity that each component keeps
    leak_m: np.ndarray  # by pipe


class Conditions:
    """Turns states of one network into conditions. Components that are out of service keep nothing."""

    def __init__(self, net: Network) -> None:
        self.intact = {kind: net.table(kind).in_service.to_numpy(float) for kind in COMPONENT_KINDS}
        self.places = {
            f"{kind}:{row}": (kind, i)
            for kind in COMPONENT_KINDS
            for i, row in enumerate(net.table(kind).index)
        }

    def __call__(self, state: State) -> Condition:
        share = {kind: values.copy() for kind, values in self.intact.items()}
        leak_m = np.zeros(len(share["pipe"]))
        for outage in state:
            kind, i = self.places[outage.component]
            share[kind][i] *= outage.capacity
            if outage.leak_m:
                leak_m[i] = outage.leak_m
        return Condition(share, leak_m)
