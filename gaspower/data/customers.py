"""The customers behind each load: as the case gives them, or estimated from a stated demand for each."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.network import Network
from gaspower.errors import InputError, listed, unknown, warn

#: One number for every carrier, or numbers by carrier. Gas counts at its heating value.
KwEach = float | Mapping[str, float] | None


class Customers:
    """A load that loses a share of its demand is taken to lose that share of its customers."""

    def __init__(self, net: Network, kw_each: KwEach = None) -> None:
        given = kw_each if isinstance(kw_each, Mapping) else dict.fromkeys(CARRIERS, kw_each)
        given = {carrier: kw for carrier, kw in given.items() if kw is not None}
        for carrier, kw in given.items():
            if carrier not in CARRIERS:
                raise unknown("carrier", carrier, CARRIERS)
            if isinstance(kw, bool) or not isinstance(kw, Real) or not 0 < float(kw) < math.inf:
                raise InputError(f"the kW for each customer must be a number above 0, not {kw!r}")
        loads = net.loads
        stated = pd.concat([net.table(c.load).customers.add_prefix(f"{c.load}:") for c in CARRIERS.values()])
        counts = stated.reindex(loads.index).fillna(
            1000 * loads.demand_mw / loads.carrier.map(given).astype(float)
        )
        #: The carriers that have any.
        self.carriers = [name for name in CARRIERS if counts[loads.carrier == name].notna().any()]
        if len(missing := loads.index[counts.isna() & loads.carrier.isin(self.carriers)]):
            warn(
                f"these loads have no customers, and no kW for each to estimate them from: {listed(missing)}"
            )
        self.counts, self.demand_mw = counts.fillna(0.0).to_numpy(), loads.demand_mw.to_numpy()
        self.carrier_of = loads.carrier.to_numpy()[:, None] == np.array(list(CARRIERS))
        #: [load, carrier]: the customers in each MW.
        self.per_mw = self.carrier_of * (self.counts / self.demand_mw)[:, None]
        #: The same, if it is equal for all loads and they are of one carrier.
        self.even = self.per_mw[0] if np.allclose(self.per_mw, self.per_mw[0], 1e-12, 0) else None
