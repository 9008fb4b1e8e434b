"""The named schemes and the frontier, as tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gaspower.resilience.hardening.paired import PairedPlanner
from gaspower.resilience.hardening.planner import Planner


class Units(NamedTuple):
    """What is minimised: its column and unit, and how it follows from the planner's MW."""

    column: str
    unit: str
    floor_mw: float = 0.0
    scale: float = 1.0

    def shown(self, mw: float) -> float:
        return (mw - self.floor_mw) * self.scale

    def planned(self, value: float) -> float:
        return value / self.scale + self.floor_mw


def scheme_table(planner: Planner | PairedPlanner, named: dict[str, list[str]], units: Units) -> pd.DataFrame:
    measures, before = planner.measures, units.shown(planner.before_mw)
    costs = measures.hazard.hardening.spare_costs(measures.net)
    table = pd.DataFrame(
        [
            (
                costs.reindex(measures.table(measures.plan(ids)).index.union(ids)).sum(skipna=False),
                units.shown(planner.value(measures.plan(ids))),
            )
            for ids in named.values()
        ],
        index=pd.Index(list(named), dtype=object, name="scheme"),
        columns=["cost", units.column],
        dtype=float,
    )
    gain = before - table[units.column]
    table[f"gain_{units.unit.lower()}"] = gain = gain.mask(gain.abs() <= 1e-12 * before, 0.0)
    table["gain_percent"] = 100 * gain / before
    table["cost_per_percent"] = table.cost / table.gain_percent.where(table.gain_percent > 0)
    table["harden"] = [" ".join(ids) for ids in named.values()]
    return table


def frontier_table(
    planner: Planner | PairedPlanner, chosen: np.ndarray, after: float, units: Units, schemes: pd.DataFrame
) -> pd.DataFrame:
    measures = planner.measures
    plans = {tuple(plan): plan for plan in [measures.plan(), *planner.frontier(), chosen]}
    rows = [
        (
            measures.cost(plan),
            after if key == tuple(chosen) else units.shown(planner.value(plan)),
            " ".join(measures.table(plan).index),
        )
        for key, plan in plans.items()
    ]
    # The search for the frontier is rough, so a named scheme may beat it.
    rows += schemes[["cost", units.column, "harden"]].dropna().itertuples(index=False, name=None)
    table = pd.DataFrame(sorted(rows), columns=["cost", units.column, "harden"])
    safer = table[units.column] < table[units.column].cummin().shift(fill_value=np.inf)
    return table[safer].reset_index(drop=True)
