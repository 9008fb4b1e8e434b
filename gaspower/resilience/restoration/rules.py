"""Rules of thumb, which order repairs without solving anything."""

from collections.abc import Sequence

import numpy as np

from gaspower.data.capacity import sizes_by_component
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.state import Outage
from gaspower.hazards.modes import Mode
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


def lost_mw(net: Network, modes: Sequence[Mode]) -> np.ndarray:
    """By mode: the load that it cuts off itself, and the capacity of power and of the rest that it takes."""
    owner, outages = zip(
        *((i, outage) for i, mode in enumerate(modes) for outage in mode.outages), strict=True
    )
    loads = net.loads.demand_mw.to_dict()
    loads |= {f"feeder:{f}": loads.get(f"bus:{bus}", 0.0) for f, bus in net.feeders.bus.items()}
    own = np.array([loads.get(outage.component, 0.0) * (1 - outage.capacity) for outage in outages])
    is_power = np.array([TABLES[outage.component.partition(":")[0]].carrier == "power" for outage in outages])
    rest = (sizes_mw(net, outages) - own).clip(0)
    return np.transpose([np.bincount(owner, mw) for mw in (own, rest * is_power, rest * ~is_power)])


def by_ratio(gains: np.ndarray, hours: Sequence[float] | np.ndarray) -> Order:
    """Most gain for each hour first: Smith's rule."""
    return tuple(np.argsort(-gains / np.maximum(hours, 1e-9), kind="stable").tolist())


def rules_of_thumb(sizes: np.ndarray, hours: Sequence[float]) -> dict[str, Order]:
    return {
        "shortest first": by_ratio(np.ones(len(hours)), hours),
        "largest first": by_ratio(sizes, np.ones(len(hours))),
        "most MW an hour": by_ratio(sizes, hours),
    }
