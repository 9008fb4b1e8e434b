"""Rules of thumb, which order repairs without solving anything."""

from collections.abc import Sequence

import numpy as np

from gaspower.data.capacity import sizes_by_component
from gaspower.data.network import Network
from gaspower.data.state import Outage
from gaspower.resilience.restoration.work import Order


def sizes_mw(net: Network, outages: Sequence[Outage]) -> np.ndarray:
    """The capacity that each outage takes away: load, output or rating, and never more than all demand."""
    by_id, most = sizes_by_component(net), float(net.loads.demand_mw.sum())
    bore = net.pipes.diameter_m.fillna(0.5)
    lost = [
        min(o.leak_m / bore[o.component.partition(":")[2]], 1) ** 2 if o.leak_m else 1 - o.capacity
        for o in outages
    ]
    return np.minimum([by_id[outage.component] for outage in outages], most) * lost


def by_ratio(gains: np.ndarray, hours: Sequence[float] | np.ndarray) -> Order:
    """Most gain for each hour first: Smith's rule."""
    return tuple(np.argsort(-gains / np.maximum(hours, 1e-9), kind="stable").tolist())


def rules_of_thumb(sizes: np.ndarray, hours: Sequence[float]) -> dict[str, Order]:
    return {
        "shortest first": by_ratio(np.ones(len(hours)), hours),
        "largest first": by_ratio(sizes, np.ones(len(hours))),
        "most MW an hour": by_ratio(sizes, hours),
    }
