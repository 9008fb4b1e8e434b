"""Say what is short, when the cost objective has no solution."""

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.engine.point import Values
from gaspower.errors import listed
from gaspower.models.system import System

#: Less than this share of the load is a solver's noise.
_NOISE = 1e-5


def served_shares(system: System, values: Values) -> np.ndarray:
    """By load, the share that is not cut off."""
    return np.concatenate([part.served(values) for part in system.load_parts])


def short_reserves(net: Network, reserves: pd.DataFrame | None) -> str:
    """What a table of results lacks of the reserves that must be held in full."""
    if reserves is None or reserves.empty:
        return ""
    short = reserves.short_mw.groupby("id").max()
    short = short[
        (short > _NOISE * reserves.demand_mw.max()) & (net.reserves.shortfall_cost[short.index] == np.inf)
    ]
    each = " and ".join(f"reserve:{i} lacks up to {mw:.4g} MW" for i, mw in short.items())
    return each and f"the reserve cannot be held: {each}. Give it a shortfall_cost to allow that"


def shortage(message: str, loads: pd.DataFrame, unit: str, reserve: str = "") -> str:
    """`loads` has by id each load's `demand_mw`, and its `shed_mw` beyond what is cut off."""
    short = loads[loads.shed_mw > _NOISE * loads.demand_mw.sum()].sort_values("shed_mw", ascending=False)
    if short.empty:
        cause = reserve or (
            "no load is short, so the cause is a limit that only the cost objective has, such as a minimum "
            "output, an angle limit or an end stock. `gaspower diagnose` looks for it"
        )
    else:
        totals = " and ".join(
            f"{mw:.4g} {unit} of {c}" if mw < 1000 else f"{mw:,.0f} {unit} of {c}"
            for c, mw in short.groupby(lambda load: TABLES[load.partition(":")[0]].carrier)
            .shed_mw.sum()
            .items()
        )
        cause = (
            f"the load cannot all be served: {totals} would be shed, at {listed(short.index)}. "
            "Give a value_of_lost_load to shed it at a price"
        )
    return f"{cause} ({message})" if message else cause
