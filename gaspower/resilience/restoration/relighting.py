"""Gas customers who were cut off stay off until a crew has been to relight their appliances."""

from typing import NamedTuple

import numpy as np

from gaspower.data.carriers import CARRIERS
from gaspower.data.customers import Customers
from gaspower.data.network import Network
from gaspower.errors import InputError
from gaspower.hazards.repair.plan import Relighting
from gaspower.seismic import Hazard

GAS = list(CARRIERS).index("gas")


class Waiting(NamedTuple):
    """What is off although it could be served. It runs in straight lines between `hours`."""

    hours: np.ndarray
    values: np.ndarray

    def integral(self) -> np.ndarray:
        return np.trapezoid(self.values, self.hours, axis=0)

    def at(self, hours: np.ndarray) -> np.ndarray:
        """Just after any jump."""
        before = np.searchsorted(self.hours, hours, "right") - 1
        after = np.minimum(before + 1, len(self.hours) - 1)
        share = (hours - self.hours[before]) / np.where(
            after > before, self.hours[after] - self.hours[before], 1
        )
        return self.values[before] + share[:, None] * (self.values[after] - self.values[before])


class Relighter:
    """The crews share themselves among the districts, in proportion to the customers who wait in each."""

    def __init__(self, plan: Relighting, customers: Customers) -> None:
        self.rate = plan.customers_per_hour
        #: The loads that need it: those of gas that have customers.
        self.districts = np.flatnonzero(customers.per_mw[:, GAS])
        if not len(self.districts):
            raise InputError(
                "relighting needs the gas customers: fill in the column customers of demands, or give a kW "
                "for each"
            )
        self.counts, self.demand_mw = customers.counts[self.districts], customers.demand_mw[self.districts]

    def waiting(self, hours: np.ndarray, shed_mw: np.ndarray, first_mw: np.ndarray) -> Waiting:
        """The share of each district, if shed_mw[i, load] holds from `hours[i]` on, and `first_mw` before."""
        off, knots = first_mw[self.districts] / self.demand_mw, []
        cuts = shed_mw[:, self.districts] / self.demand_mw
        for start, end, cut in zip(hours, [*hours[1:], np.inf], cuts, strict=True):
            waits = (off - cut).clip(0)
            needed = waits @ self.counts / self.rate
            left = waits * (1 - (end - start) / needed) if needed > end - start else 0 * waits
            knots += [(start, waits), (min(start + needed, end), left)] + [(end, left)] * int(end < np.inf)
            off = cut + left
        return Waiting(*map(np.array, zip(*knots, strict=True)))


def relighter(net: Network, hazard: Hazard | None, customers: Customers) -> Relighter | None:
    if hazard is None or not (net.loads.carrier == "gas").any():
        return None
    plan, shutoff = hazard.repair.relighting, hazard.repair.shutoff
    if shutoff and not (plan or shutoff.hours):
        raise InputError(
            f"{hazard.name} shuts off gas districts, and does not say when they come back: give "
            "[repair.relighting] its crews and customers_per_crew_day, or [shutoff] its hours"
        )
    return Relighter(plan, customers) if plan else None
