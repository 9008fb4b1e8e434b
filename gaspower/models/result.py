"""The answer for one outage state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gaspower.data.names import renewables, shed_names
from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.data.schema import OWN_KINDS, TABLES
from gaspower.data.state import State
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.models.settlement import settlement
from gaspower.version import __version__

FORMAT_VERSION = 1


class NamedTable:
    """A solved table, by id, in the case's own units."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type) -> pd.DataFrame:
        return self if result is None else result.table(self.name)


def own_table(result: Any, name: str) -> pd.DataFrame:
    """The results of a registered part are an attribute too."""
    if not any(TABLES[kind].name == name for kind in OWN_KINDS):
        raise AttributeError(f"{type(result).__name__!r} object has no attribute {name!r}")
    return result.table(name)


@dataclass(kw_only=True, repr=False, eq=False)
class Precautions:
    """What switching and security add to an answer."""

    #: With `switching`, the branches that the operator opens.
    opened: list[str] = field(default_factory=list)
    #: With `secure`, by each component that may fail: whether it is `secured`, and whether it `binds`.
    contingencies: pd.DataFrame | None = None
    #: By how much the objective is above that without `secure`.
    security_cost: float = math.nan

    @property
    def not_secured(self) -> list[str]:
        """The branches that are left out of `secure`, since their loss splits the grid."""
        table = self.contingencies
        return [] if table is None else table.index[~table.secured].tolist()

    @property
    def binding(self) -> list[str]:
        """The failures that cause the `security_cost`."""
        table = self.contingencies
        return [] if table is None else table.index[table.binds].tolist()

    def _precautions(self, options: Options) -> list[str]:
        """The names of those that were asked for."""
        secured = ["security_cost", "binding", "not_secured"] * (self.contingencies is not None)
        return ["opened"] * options.switching + secured


@dataclass(kw_only=True, repr=False, eq=False)
class Result(Precautions):
    """`status` is "optimal" only when proved for the chosen formulation, "feasible" for a local optimum
    or a limit reached, or else "infeasible" or "failed"; then every number is NaN.

    `objective` is the priority-weighted shed in MW or the cost per hour, and `bound` a proved lower limit
    on it, or an upper one if the model maximises. `load_shed_mw` follows the rows of `net.loads`.
    """

    net: Network
    state: State
    status: str
    objective: float = math.nan
    bound: float = math.nan
    power_shed_mw: float = math.nan
    gas_shed_mw: float = math.nan
    heat_shed_mw: float = 0.0
    load_shed_mw: np.ndarray = field(default_factory=lambda: np.empty(0))
    seconds: float = 0.0
    message: str = ""
    options: Options = field(default_factory=Options)
    #: For a model with several copies of the blocks, the result of each by the name of its block.
    parts: dict[str, "Result"] = field(default_factory=dict)
    # A sweep reads none of the following, so they are worked out on first use.
    _residual: Callable[[], float] = lambda: math.nan
    _tables: Callable[[], dict[str, pd.DataFrame]] = dict
    _history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether there is a solution."""
        return self.status in ("optimal", "feasible")

    @property
    def shed_mw(self) -> float:
        return self.power_shed_mw + self.gas_shed_mw + self.heat_shed_mw

    @property
    def renewable_curtailed_mw(self) -> float:
        """What the generators that are marked `renewable` could give, and do not."""
        return float(self.gens.get("curtailed_mw", np.zeros(0)).sum()) if self.ok else math.nan

    @property
    def gap(self) -> float:
        """From the bound to the objective, as a share of the objective."""
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-9)

    @cached_property
    def residual(self) -> float:
        """The worst relative violation of the exact equations, computed apart from the solver."""
        return self._residual()

    @property
    def history(self) -> pd.DataFrame:
        """The rounds of a scheme with two operators, or the steps of a gas procedure."""
        return pd.DataFrame(self._history)

    @cached_property
    def _made(self) -> dict[str, pd.DataFrame]:
        tables = self._tables()
        tables |= (
            {"settlement": settlement(tables["gens"], 1.0)} if "gens" in tables and not self.parts else {}
        )
        return tables if self.parts else {"loads": self.net.loads.assign(shed_mw=self.load_shed_mw)} | tables

    def __getstate__(self) -> dict[str, Any]:
        """A pickle or a copy holds the tables and the residual, and not the model behind them."""
        tables = self._made if self.ok else {}
        return vars(self) | {"_residual": partial(float, self.residual), "_tables": partial(dict, tables)}

    def table(self, name: str) -> pd.DataFrame:
        """A table by name, such as "buses". It is empty where the network has no such components."""
        if not self.ok:
            raise ValueError(f"there is no solution to tabulate: the status is {self.status}. {self.message}")
        return self._made.get(name, pd.DataFrame())

    buses = NamedTable()
    branches = NamedTable()
    gens = NamedTable()
    dc_lines = NamedTable()
    junctions = NamedTable()
    pipes = NamedTable()
    resistors = NamedTable()
    short_pipes = NamedTable()
    valves = NamedTable()
    regulators = NamedTable()
    compressors = NamedTable()
    supplies = NamedTable()
    demands = NamedTable()
    plants = NamedTable()
    heat_nodes = NamedTable()
    heat_links = NamedTable()
    heat_sources = NamedTable()
    converters = NamedTable()
    emission_limits = NamedTable()
    chps = NamedTable()
    reserves = NamedTable()
    #: Under cost, by generator and for an hour: energy_mwh, revenue, cost, profit and uplift.
    settlement = NamedTable()
    loads = NamedTable()

    if not TYPE_CHECKING:  # or an editor would accept any misspelt attribute

        def __getattr__(self, name: str) -> pd.DataFrame:
            return own_table(self, name)

    def save(self, folder: str | Path) -> None:
        """Write each table that has rows as a CSV file, and the summary as result.json."""
        tables = {name: self.table(name) for name in ["loads", *self._made]} | {"history": self.history}
        tables |= {} if self.contingencies is None else {"contingencies": self.contingencies}
        record = {"format_version": FORMAT_VERSION, "gaspower": __version__, "case": self.net.name}
        record |= {"out": [str(outage) for outage in self.state], "options": vars(self.options)}
        files = {Path(folder, f"{name}.csv"): csv_text(table) for name, table in tables.items() if len(table)}
        if Path(folder, "case.toml").exists():
            raise InputError(
                f"{folder} holds a case, whose tables have the same names: choose another folder"
            )
        write_files(files | {Path(folder, "result.json"): json_text(record | self.to_dict(), 1)})

    def to_dict(self) -> dict[str, Any]:
        """The summary that `gaspower solve --json` prints."""
        names = ["status", "objective", "shed_mw", *shed_names(self.net).values()]
        names += ["renewable_curtailed_mw"] * bool(renewables(self.net)) + ["bound", "residual", "seconds"]
        names += [*["gap"] * bool(self.options.bound), *self._precautions(self.options), "message"]
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        if not self.ok:
            return f"<Result {self.status}: {self.message}>"
        return (
            f"<Result {self.status}: objective {self.objective:.6g}, shed {self.shed_mw:.3f} MW "
            f"({shed_by_carrier(self)}), residual {self.residual:.1e}>"
        )

    def _repr_html_(self) -> str:
        summary = {"out": " ".join(map(str, self.state))} | self.to_dict()
        shown = {
            name: f"{value:.6g}" if isinstance(value, float) else value for name, value in summary.items()
        }
        return (
            pd.Series({name: value for name, value in shown.items() if value})
            .to_frame()
            .to_html(header=False)
        )


def shed_by_carrier(result: Result) -> str:
    return ", ".join(
        f"{carrier} {getattr(result, name):.3f}" for carrier, name in shed_names(result.net).items()
    )
