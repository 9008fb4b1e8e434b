"""What each generator earns at the nodal prices, what it costs, and the uplift that makes it whole."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gaspower.engine.point import Point
from gaspower.formulations.power.data import Gen
from gaspower.models.system import System
from gaspower.parts.generator import is_running
from gaspower.parts.reserve import reserve_holders


def _running_cost(gen: Gen, mw: float, on: float) -> float:
    cost = gen.cost[0] * on + sum(c * mw**n for n, c in enumerate(gen.cost) if n)
    if gen.cost_points:
        x, y = np.transpose(gen.cost_points)
        slopes = np.diff(y) / np.diff(x)
        cost += ((y[:-1] - slopes * x[:-1]) * on + slopes * mw).max()
    return cost


def earnings(system: System, point: Point, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """By generator, for an hour: revenue from power, heat and reserve, and cost with fuel at its price."""
    gens, period = tables["gens"], system.period

    def price(table: str, at: pd.Series) -> np.ndarray:
        return tables[table].get("price_per_mwh", pd.Series(dtype=float)).reindex(at).fillna(0.0).to_numpy()

    revenue = gens.p_mw * price("buses", gens.bus)
    each = zip(system.grid.gens.values(), gens.p_mw.tolist(), is_running(point).tolist(), strict=True)
    cost = pd.Series([_running_cost(*own) for own in each], gens.index)
    if period and "start_stop_cost" in gens:
        cost += gens.start_stop_cost / period.hours
    if (plants := tables.get("plants")) is not None:
        cost[plants.gen] += plants.fuel_mw.to_numpy() * price("junctions", plants.junction)
    if (chps := tables.get("chps")) is not None:
        rows, heat = system.net.chps.loc[chps.index], chps.heat_mw
        revenue[chps.gen] += heat.to_numpy() * price("heat_nodes", chps.heat)
        cost[chps.gen] += (
            heat * (rows.cost_heat_1 + rows.cost_heat_2 * heat + rows.cost_cross * chps.power_mw)
        ).values
    for i, holders in reserve_holders(system.setting).items():
        revenue[holders] += gens.reserve_mw[holders] * price("reserves", pd.Series([i]))[0]
    return pd.DataFrame({"revenue_per_hour": revenue, "cost_per_hour": cost})


def settlement(gens: pd.DataFrame, hours: np.ndarray | float) -> pd.DataFrame:
    """By generator, from rows of the table `gens` that each last so many `hours`.

    The uplift is what a unit loses over all of them, and so must be paid beside the prices.
    """
    if "revenue_per_hour" not in gens:
        return pd.DataFrame()
    names = {"p_mw": "energy_mwh", "revenue_per_hour": "revenue", "cost_per_hour": "cost"}
    table = gens[list(names)].mul(hours, axis=0).groupby("id", sort=False).sum().rename(columns=names)
    return table.assign(profit=table.revenue - table.cost, uplift=(table.cost - table.revenue).clip(0))
