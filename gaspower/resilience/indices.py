"""The tables and intervals of an assessment, from its weighted states."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse

from gaspower.data.carriers import CARRIERS
from gaspower.data.customers import Customers
from gaspower.data.names import shed_columns, shed_names
from gaspower.data.network import Network
from gaspower.resilience.estimators.choice import Effort
from gaspower.resilience.estimators.interval import Spread
from gaspower.resilience.estimators.states import Shed, Weighted, incidence, orders, stand_ins
from gaspower.resilience.importance import Importance
from gaspower.resilience.restoration.losses import shed_by_load


def other_intervals(shed: Shed, rows: Weighted, net: Network) -> dict[str, tuple[float, float]]:
    """A failed state may shed anything, and one with an open gap that much less."""
    spread, demand = Spread(rows), net.loads.groupby("carrier").demand_mw.sum()
    *parts, gap = np.array([(*o.by_carrier, o.gap_mw) for o in map(shed.known.__getitem__, rows.states)]).T
    found, by_carrier = {}, dict(zip(CARRIERS, parts, strict=True))
    for carrier, name in shed_names(net, "expected_{}_shed_mw").items():
        mw, most = by_carrier[carrier], float(demand.get(carrier, 0.0))
        found[name] = spread.of(np.nan_to_num(mw - gap).clip(0), np.nan_to_num(mw, nan=most), most)
    total = np.sum(parts, axis=0)
    surely, maybe = total - gap > shed.tolerance_mw, ~(total <= shed.tolerance_mw)
    return found | {"shed_probability": spread.of(surely.astype(float), maybe.astype(float), 1.0)}


def component_table(
    shed: Shed, rows: Weighted, gain: Importance | None, effort: Effort
) -> tuple[pd.DataFrame, sparse.csc_array]:
    """Each component has the importance of its site."""
    damage = shed.damage
    site_of = {name: i for i, own in enumerate(damage.members.values()) for name in own}
    column, sites = {name: i for i, name in enumerate(site_of)}, np.array(list(site_of.values()))
    holds = incidence(
        [tuple(column[o.component] for o in mode.outages) for mode in damage.modes], len(column)
    )
    damaged = (incidence(rows.states, len(damage.modes)) @ holds).tocsc()
    values = stand_ins(rows.states, shed(rows.states))
    met, gain = rows.weights @ damaged, gain or Importance(*np.full((3, len(damage.sites)), np.nan))
    intervals = effort.estimator in ("hybrid", "sampling")
    table = pd.DataFrame(
        {
            "probability": np.minimum(damage.probabilities() @ holds, 1.0),
            "importance_mw": gain.mw[sites],
            "shed_given_failure_mw": (rows.weights * values) @ damaged / np.where(met > 0, met, np.nan),
            "importance_low_mw": gain.low[sites] if intervals else np.nan,
            "importance_high_mw": gain.high[sites] if intervals else np.nan,
            "site": np.array(damage.sites, object)[sites],
        },
        index=pd.Index(list(column), dtype=object, name="id"),
    )
    rank = np.lexsort((-table.probability, -table.importance_mw))
    return table.iloc[rank], damaged[:, rank]


def state_table(shed: Shed, rows: Weighted, net: Network) -> tuple[pd.DataFrame, sparse.csc_array]:
    outcomes, text = [shed.known[picks] for picks in rows.states], cache(str)
    mw = stand_ins(rows.states, np.array([outcome.by_carrier for outcome in outcomes]))
    table = pd.DataFrame(
        {
            "out": [" ".join(map(text, shed.state(picks))) for picks in rows.states],
            "order": orders(rows.states),
            "weight": rows.weights,
            "shed_mw": mw.sum(axis=1),
            **shed_columns(net, mw),
            "status": [outcome.status for outcome in outcomes],
            "message": [outcome.message for outcome in outcomes],
        }
    )
    by_load = shed_by_load(outcomes, len(net.loads))
    return table, sparse.csc_array(stand_ins(rows.states, by_load))


def customers_out(
    shed: Shed, rows: Weighted, customers: Customers, by_load: sparse.csc_array
) -> dict[str, tuple[float, float, float]]:
    """By carrier, the mean and its interval. A failed state may cut off anyone."""
    spread, failed, found = Spread(rows), np.isnan(shed(rows.states)), {}
    totals = customers.counts @ customers.carrier_of
    for carrier, out, most in zip(CARRIERS, (by_load @ customers.per_mw).T, totals, strict=True):
        if carrier in customers.carriers:
            ends = spread.of(np.where(failed, 0, out), np.where(failed, most, out), most)
            found[carrier] = float(rows.weights @ out), *ends
    return found
