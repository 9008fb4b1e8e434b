"""What `schedule` returns."""

import math
import os
from dataclasses import asdict, dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from gaspower.data.names import carriers_in, renewables
from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.formulations.options import Options
from gaspower.models.result import NamedTable, Precautions, own_table
from gaspower.models.settlement import settlement
from gaspower.problems.schedule.trajectory import Trajectory
from gaspower.version import __version__

FORMAT = 1
_SUMMARY = "status objective bound gap residual energy_not_served_mwh survival_hours start start_linepack_t"


class Tabulated(NamedTuple):
    residual: float
    periods: pd.DataFrame
    tables: dict[str, pd.DataFrame]


@dataclass(kw_only=True, repr=False, eq=False)
class Schedule(Precautions):
    """Status, bound and residual mean what they do in a `Result`. The objective is summed over the hours.

    Tables are indexed by the `hour` at which a period begins, and by id. Flows hold through the period;
    pressures and stocks are those at its end. A rolling horizon that failed keeps the tables up to then.
    """

    net: Network
    options: Options
    status: str
    #: How the starting pressures were found, and the gas that the pipes then hold.
    start: str
    start_linepack_t: float
    start_pressures: pd.Series
    objective: float = math.nan
    bound: float = math.nan
    #: The longest time from hour 0 for which all load can be served.
    survival_hours: float = math.nan
    seconds: float = 0.0
    message: str = ""
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: What `schedule` was called with. `out` is a list of ID@HOUR, and `net` is None for a built model.
    arguments: dict[str, Any] = field(default_factory=dict)
    _trajectory: Trajectory | Tabulated | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A pickle or a copy holds the tables and the residual, and not the model behind them."""
        own = self._trajectory
        return vars(self) | {"_trajectory": own and Tabulated(own.residual, own.periods, own.tables)}

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "feasible") and self._trajectory is not None

    @property
    def gap(self) -> float:
        """From the bound to the objective, as a share of the objective."""
        return (self.objective - self.bound) / max(abs(self.objective), 1e-9)

    @property
    def residual(self) -> float:
        return self._trajectory.residual if self._trajectory else math.nan

    @property
    def energy_not_served_mwh(self) -> float:
        return self._energy("shed_mw")

    @property
    def heat_shed_mwh(self) -> float:
        """The part of that which is heat."""
        return self._energy("heat_shed_mw")

    @property
    def renewable_curtailed_mwh(self) -> float:
        """What the generators that are marked `renewable` could give, and do not."""
        return self._energy("renewable_curtailed_mw")

    def _energy(self, column: str) -> float:
        return float((self.periods.hours * self.periods.get(column, 0.0)).sum()) if self.ok else math.nan

    def table(self, name: str) -> pd.DataFrame:
        """A table by name, such as "pipes". It is empty where the network has no such components."""
        if self._trajectory is None:
            raise ValueError(f"there is no solution to tabulate: the status is {self.status}. {self.message}")
        return (
            self._trajectory.periods
            if name == "periods"
            else self._trajectory.tables.get(name, pd.DataFrame())
        )

    #: hours, demand_mw, shed_mw and its parts by carrier, objective (for an hour), linepack_t, and lost_t.
    periods = NamedTable()
    buses = NamedTable()
    branches = NamedTable()
    gens = NamedTable()
    batteries = NamedTable()
    junctions = NamedTable()
    pipes = NamedTable()
    compressors = NamedTable()
    supplies = NamedTable()
    demands = NamedTable()
    storages = NamedTable()
    plants = NamedTable()
    heat_nodes = NamedTable()
    heat_links = NamedTable()
    heat_sources = NamedTable()
    heat_stores = NamedTable()
    converters = NamedTable()
    energy_stores = NamedTable()
    emission_limits = NamedTable()
    chps = NamedTable()
    reserves = NamedTable()

    @property
    def settlement(self) -> pd.DataFrame:
        """Under cost, by generator and over the horizon: energy_mwh, revenue, cost, profit and uplift."""
        gens = self.gens
        return settlement(gens, self.periods.hours[gens.index.get_level_values(0)].to_numpy())

    if not TYPE_CHECKING:  # or an editor would accept any misspelt attribute

        def __getattr__(self, name: str) -> pd.DataFrame:
            return own_table(self, name)

    def to_dict(self) -> dict[str, Any]:
        """As `gaspower schedule --json` prints it."""
        periods = self.periods.reset_index().to_dict("records") if self.ok else []
        names = _SUMMARY.split() + ["heat_shed_mwh"] * ("heat" in carriers_in(self.net))
        names += [*["renewable_curtailed_mwh"] * bool(renewables(self.net)), *self._precautions(self.options)]
        names += ["seconds", "message"]
        return {name: getattr(self, name) for name in names} | {"periods": periods}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, and the summary as schedule.json."""
        tables = {
            name: self.table(name)
            for name in ["periods", *(self._trajectory.tables if self._trajectory else ())]
        }
        tables |= {"start": self.start_pressures.to_frame()} if len(self.start_pressures) else {}
        tables |= {name: own for name in ("settlement", "history") if len(own := getattr(self, name))}
        tables |= {} if self.contingencies is None else {"contingencies": self.contingencies}
        files = {f"schedule_{name}.csv": csv_text(table) for name, table in tables.items()}
        record = {"format_version": FORMAT, "gaspower": __version__, "case": self.net.name}
        files["schedule.json"] = json_text(record | {"options": asdict(self.options)} | self.to_dict())
        write_files({Path(folder, name): text for name, text in files.items()})

    def __repr__(self) -> str:
        if not self.ok:
            return f"<Schedule {self.status}: {self.message}>"
        return (
            f"<Schedule {self.status}: objective {self.objective:.7g}, bound {self.bound:.7g}, "
            f"all load served for {self.survival_hours:.4g} h, residual {self.residual:.1e}>"
        )

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p><p>Start: {escape(self.start)}</p>"
