"""How a network runs, in one state or over many periods: charts, tables by kind, and figures for the map."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.schema import PART_KINDS, TABLES
from gaspower.models.result import Result
from gaspower.reports.geometry import ids
from gaspower.reports.pages.blocks import folded, listing, section
from gaspower.reports.pages.explorer import Overlay
from gaspower.reports.pages.markup import Html, join, picture, tag
from gaspower.reports.schedule import separate_panels
from gaspower.reports.words import interval, number

if TYPE_CHECKING:
    from gaspower.problems.schedule.result import Schedule

#: The columns that are shown, where a table has them. The rows are in order of the first.
_COLUMNS = {
    "loading": "Loading (%)",
    "p_from_mw": "Flow (MW)",
    "p_mw": "Output (MW)",
    "pressure": "Pressure ({pressure})",
    "flow": "Flow ({flow})",
    "price_per_mwh": "Price per MWh",
    "voltage_pu": "Voltage (pu)",
    "linepack_t": "Linepack (t)",
    "ratio": "Ratio",
    "energy_mwh": "Stock (MWh)",
    "stock_t": "Stock (t)",
}
_NAMES = {"gen": "Generator", "dc_line": "DC line", "heat": "Heat node", "supply": "Gas supply"}
_PLACELESS = ("plant", "chp", "reserve", "emission_limit", "candidate")
_FULL, _ROWS, _PERIODS = 0.999, 6, 200


class Operation:
    """A solved state, or a schedule. One state is read as a single period of an hour."""

    def __init__(self, result: "Result | Schedule") -> None:
        self.result, self.net = result, result.net
        self.schedule = None if isinstance(result, Result) else result
        self.hours = self.schedule.periods.hours if self.schedule else pd.Series({0.0: 1.0})
        self.unit = "MWh" if self.schedule else "MW"
        self.shed = pd.concat([self._shed(kind.load) for kind in CARRIERS.values()])
        self.unserved = self._total(self.shed).sort_values(ascending=False, kind="stable")
        #: By kind, the text of each component's figures.
        self.figures = {
            kind: found for kind in TABLES if kind not in _PLACELESS and (found := self._figures(kind)).size
        }

    def _table(self, kind: str) -> pd.DataFrame:
        """By hour, and by id as KIND:ID."""
        table = self.result.table(TABLES[kind].name)
        table = table if self.schedule and len(table) else pd.concat({0.0: table}, names=["hour", "id"])
        return table.set_axis(table.index.set_levels(ids(kind, table.index.levels[1]), level="id"))

    def _total(self, values: pd.Series) -> pd.Series:
        return (values * self.hours[values.index.get_level_values("hour")].to_numpy()).groupby("id").sum()

    def _shed(self, kind: str) -> pd.Series:
        """Only what is above the solver's noise."""
        shed = self._table(kind).reindex(columns=["shed_mw"]).shed_mw.astype(float)
        return shed[shed > 1e-7 * max(self.net.loads.demand_mw.sum(), 1)]

    def _figures(self, kind: str) -> pd.DataFrame:
        table, gas = self._table(kind), self.net.gas
        heads = {c: h.format(pressure=gas.pressure_unit, flow=gas.flow_unit) for c, h in _COLUMNS.items()}
        if kind in PART_KINDS:  # all that it reports
            numbers = table.select_dtypes("float").columns.drop("capacity", errors="ignore")
            heads = {name: str(name).replace("_", " ").capitalize() for name in numbers}
            heads = {c: h.replace(" mwh", " (MWh)").replace(" mw", " (MW)") for c, h in heads.items()}
        values = table.reindex(columns=list(heads)).astype(float).replace([np.inf, -np.inf], np.nan)
        if (values := values.dropna(axis=1, how="all")).empty:
            return pd.DataFrame()
        values = _without_noise(values)
        values = (values * np.where(values.columns == "loading", 100, 1)).round(6).groupby("id", sort=False)
        low, high = values.min(), values.max()
        found = pd.DataFrame({heads[c]: low[c].combine(high[c], _span) for c in low})
        first = -low.pressure if "pressure" in low else np.fmax(high, -low).iloc[:, 0]
        if kind == "gen" and self.schedule:
            first = self._total(table.p_mw)
            found = found.assign(**dict(self._of_units(table, first)))
        return found.loc[first.sort_values(ascending=False, kind="stable").index]

    def _of_units(self, gens: pd.DataFrame, energy: pd.Series) -> Iterator[tuple[str, pd.Series]]:
        yield "Energy (MWh)", _without_noise(energy).round(6).map(number)
        if self.result.options.commitment:
            yield "Hours on", self._total(gens.on).map(number)
            if len(settled := self.result.settlement):
                yield "Uplift", settled.uplift.rename(lambda row: f"gen:{row}").round(2).map(number)

    def _loads(self) -> pd.DataFrame:
        found = {f"Not served ({self.unit})": self.unserved.map(number)}
        if self.schedule:
            found["Greatest shed (MW)"] = self.shed.groupby("id").max().map(number)
            found["Shed from hour"] = self.shed.reset_index().groupby("id").hour.min().map(number)
        return pd.DataFrame(found).loc[self.unserved.index]

    def overlay(self) -> Overlay:
        facts = defaultdict[str, list[str]](list)
        for table in (*self.figures.values(), self._loads()):
            for key, *cells in table.itertuples():
                facts[key] += [f"{h}: {cell}" for h, cell in zip(table, cells, strict=True) if cell != "–"]
        branches = self._table("branch").reindex(columns=["loading"])
        full = branches.index[branches.loading >= _FULL].unique("id").tolist()
        discs = ("Not served", self.unit, self.unserved)
        return Overlay(facts=facts, discs=discs, marks={"Reaches its rating": ("#f0b400", full)})

    def sections(self) -> Html:
        net, found = self.net, [_over_time(self.schedule)] if self.schedule else []
        if len(self.unserved):
            lead = f"Loads that are not served in full: {len(self.unserved):,}."
            lead += " Gas counts at its heating value." * net.has_gas
            found.append(section("loads", "Load not served", lead, listing(net, "Load", self._loads())))
        lead = "Each range is from the least to the greatest over the periods. " * (len(self.hours) > 1)
        lead += "Flows are positive from a component's first end to its second."
        lead += " The greatest values come first, and the lowest pressures."
        tables = [
            listing(net, _NAMES.get(kind, kind.replace("_", " ").capitalize()), table, _ROWS)
            for kind, table in self.figures.items()
        ]
        return join([*found, section("equipment", "How the equipment runs", lead, *tables)])


def _without_noise(values: Any) -> Any:
    """A solver leaves zeros off by a tiny share of the other values."""
    return values.mask(values.abs() < 1e-6 * values.abs().max(), 0.0)


def _span(low: float, high: float) -> str:
    return number(low) if number(low) == number(high) else interval(low, high)


def _over_time(result: "Schedule") -> Html:
    periods = result.periods.reset_index()
    heads = {"hour": "Hour", "demand_mw": "Demand (MW)", "shed_mw": "Shed (MW)"}
    heads |= {"objective": "Cost per hour"} if result.options.objective == "cost" else {}
    heads |= {"renewable_curtailed_mw": "Curtailed (MW)"} if "renewable_curtailed_mw" in periods else {}
    heads |= {"linepack_t": "Linepack (t)"} if result.start_linepack_t else {}
    rows = periods[list(heads)].head(_PERIODS).round(5).map(number).to_numpy().tolist()
    pictures = [
        picture(figure, caption.partition(".")[0], caption) for caption, figure in separate_panels(result)
    ]
    lead = "Flows hold through a period. Pressures and stocks are those at its end."
    return section(
        "time", "Over time", lead, *pictures, tag("div", folded(list(heads.values()), rows, len(periods)))
    )
