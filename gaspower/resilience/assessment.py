"""What `assess` returns: the indices, as numbers and tables."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gaspower.data.names import dependences, shed_names
from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.errors import InputError, unknown
from gaspower.formulations.options import Options
from gaspower.resilience.annual import Annual
from gaspower.resilience.geojson import feature_collection
from gaspower.resilience.record import FORMAT
from gaspower.resilience.recovery import Recovery
from gaspower.seismic import Hazard


@dataclass(eq=False, repr=False, kw_only=True)
class Assessment:
    """The risk to one network from one hazard.

    Every index is a weighted sum over `states`. Shed is in MW, gas at its heating value.
    """

    net: Network
    hazard: Hazard
    options: Options
    estimator: str
    #: The 95 % interval of `expected_shed_mw`, or None for `enumeration` and `iise`.
    ci95: tuple[float, float] | None
    #: The 95 % intervals of other indices, by name. Empty for `enumeration` and `iise`.
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: How much less of one carrier would be shed if the other were never damaged.
    power_shed_due_to_gas_mw: float = 0.0
    gas_shed_due_to_power_mw: float = 0.0
    heat_shed_due_to_power_mw: float = 0.0
    heat_shed_due_to_gas_mw: float = 0.0
    #: With the option `bound`: `expected_bound_mw`, the estimate with each state at its bound, and
    #: `proved_shed_mw`, a lower limit on the expected shed that has no sampling error.
    bounds: dict[str, float] = field(default_factory=dict)
    #: Energy not served and the recovery curve, if they were asked for.
    recovery: Recovery | None = None
    #: The risk per year, if it was asked for.
    annual: Annual | None = None
    #: By each carrier that has customers, how many are expected to be without service at first.
    customers_out: dict[str, float] = field(default_factory=dict)
    #: Whether the requested relative error was met, or None if none was requested.
    converged: bool | None
    #: Distinct states that this assessment needed, and how many of them came from the output folder.
    states_solved: int
    states_reused: int
    #: By id, most important first: probability, importance_mw, shed_given_failure_mw, and the 95 % interval
    #: importance_low_mw to importance_high_mw. An importance that was not estimated is NaN, and comes last.
    #: Components that are damaged together have one `site`, the id of the first, and that site's importance.
    components: pd.DataFrame
    #: One row a state: out, order, weight, shed_mw, its parts such as power_shed_mw, and status.
    states: pd.DataFrame
    #: One row a failed solve: out, status, message.
    failures: pd.DataFrame
    #: The estimate as it improved: states_solved, samples, expected_shed_mw, low_mw, high_mw.
    history: pd.DataFrame
    #: What a reader must know to judge the result, as sentences.
    notes: list[str]
    #: Versions, arguments and seed: all that is needed to repeat the run.
    record: dict[str, Any]
    _damaged: sparse.csc_array = field()  # states × components, in the order of `components`
    _load_shed: sparse.csc_array = field()  # states × loads
    _tolerance_mw: float = field()
    _customers: np.ndarray | None = None  # by load

    def _mean(self, values: Any) -> float:
        return float(self.states.weight.to_numpy() @ np.asarray(values, dtype=float))

    @property
    def expected_shed_mw(self) -> float:
        """Also known as EDNS, the expected demand not supplied."""
        return self._mean(self.states.shed_mw)

    @property
    def expected_power_shed_mw(self) -> float:
        return self._mean(self.states.power_shed_mw)

    @property
    def expected_gas_shed_mw(self) -> float:
        return self._mean(self.states.gas_shed_mw)

    @property
    def expected_heat_shed_mw(self) -> float:
        return self._mean(self.states.get("heat_shed_mw", 0 * self.states.shed_mw))

    @property
    def shed_probability(self) -> float:
        """Also known as PLC, the probability of load curtailment."""
        shed = self.states.shed_mw
        return float(np.clip(self._mean((shed > self._tolerance_mw).where(shed.notna())), 0, 1))

    @property
    def expected_energy_not_served_mwh(self) -> float | None:
        return self.recovery.expected_energy_not_served_mwh if self.recovery else None

    @property
    def energy_ci95(self) -> tuple[float, float] | None:
        return self.recovery.energy_ci95 if self.recovery else None

    @property
    def annual_shed_mw(self) -> float | None:
        return self.annual.shed_mw if self.annual else None

    @property
    def annual_ci95(self) -> tuple[float, float] | None:
        return self.annual.ci95 if self.annual else None

    @property
    def served_fraction(self) -> float:
        return 1 - self.expected_shed_mw / float(self.loads.demand_mw.sum())

    @property
    def states_failed(self) -> int:
        return len(self.failures)

    @property
    def ranking(self) -> pd.DataFrame:
        """The rows of `components` whose importance the solves show to be above 0, one for each site."""
        table = self.components[self.components.site == self.components.index]
        return table[table.importance_low_mw.fillna(table.importance_mw) > 0]

    @cached_property
    def loads(self) -> pd.DataFrame:
        """By id: carrier, demand_mw, expected_shed_mw, shed_probability, served_fraction.

        Where there are customers, also `customers` and `expected_customers_out`.
        """
        loads, weights = self.net.loads[["carrier", "demand_mw"]].copy(), self.states.weight.to_numpy()
        loads["expected_shed_mw"] = weights @ self._load_shed
        sheds = self._load_shed > self._tolerance_mw / len(loads)
        loads["shed_probability"] = np.clip(weights @ sheds, 0, 1)
        loads["served_fraction"] = 1 - loads.expected_shed_mw / loads.demand_mw
        if self._customers is not None:
            loads["customers"] = self._customers
            loads["expected_customers_out"] = loads.customers * (1 - loads.served_fraction)
        return loads

    def distribution(self, of: str = "total", given: str | None = None) -> pd.DataFrame:
        """Each level of `shed_mw` with its `probability`, in ascending order.

        `of` is "total", a carrier such as "gas", or the id of a load. With `given`, the id of a component,
        the distribution is that on condition of its damage; it is empty if no such state was met.
        Under `iise` some probabilities may be negative.
        """
        columns = {"total": "shed_mw"} | shed_names(self.net)
        if of in columns:
            shed = self.states[columns[of]].to_numpy()
        elif of in self.loads.index:
            shed = self._load_shed[:, [self.loads.index.get_loc(of)]].toarray().ravel()
        else:
            raise unknown("load", of, [*columns, *self.loads.index])
        weights = self.states.weight.to_numpy()
        if given is not None:
            if given not in self.components.index:
                raise unknown("component at risk", given, self.components.index)
            rows = self._damaged[:, [self.components.index.get_loc(given)]].nonzero()[0]
            rows = rows if weights[rows].sum() > 0 else rows[:0]
            shed, weights = shed[rows], weights[rows] / weights[rows].sum()
        noise = self._tolerance_mw / (1 if of in columns else len(self.loads))
        levels = np.where(shed <= noise, 0, shed.round(3 - int(np.floor(np.log10(noise)))))
        table = pd.DataFrame({"shed_mw": levels, "probability": weights})
        return table.groupby("shed_mw", as_index=False).sum()

    @cached_property
    def exceedance(self) -> pd.DataFrame:
        """The `probability` that total shed is above `shed_mw`: a step curve that starts at 0 MW."""
        mass = self.distribution().set_index("shed_mw").probability
        mass = mass.reindex(mass.index.union([0.0]), fill_value=0.0)
        above = mass[::-1].cumsum().shift(fill_value=0.0)[::-1]
        return above.clip(0, 1).cummin().rename_axis("shed_mw").reset_index()

    def cvar(self, level: float = 0.95) -> float:
        """The mean shed over the worst `1 − level` of outcomes."""
        if not 0 <= level < 1:
            raise InputError(f"the level of CVaR must be at least 0 and below 1, not {level!r}")
        if np.isnan(self.expected_shed_mw):
            return float("nan")
        shed, above = self.exceedance.to_numpy().T
        return float(np.diff(shed) @ np.minimum(above[:-1] / (1 - level), 1))

    def to_dict(self) -> dict[str, Any]:
        """The indices, as `gaspower assess --json` prints them."""
        indices = [
            *shed_names(self.net, "expected_{}_shed_mw").values(),
            "shed_probability",
            "served_fraction",
        ]
        work = ("converged", "states_solved", "states_reused", "states_failed")
        components = self.components.reset_index().to_dict("records")
        for row in components:
            ends = [row.pop("importance_low_mw"), row.pop("importance_high_mw")]
            row["importance_ci95"] = None if np.isnan(ends).any() else ends
        return {
            "case": self.net.name,
            "hazard": self.hazard.name,
            "estimator": self.estimator,
            "expected_shed_mw": self.expected_shed_mw,
            "ci95": self.ci95 and list(self.ci95),
            **{name: getattr(self, name) for name in (*indices, *dependences(self.net))},
            "intervals": {name: list(ends) for name, ends in self.intervals.items()},
            "cvar95_mw": self.cvar(0.95),
            "cvar99_mw": self.cvar(0.99),
            **self.bounds,
            **{f"expected_{carrier}_customers_out": out for carrier, out in self.customers_out.items()},
            **(self.annual.to_dict() if self.annual else {}),
            **(self.recovery.to_dict() if self.recovery else {}),
            **{name: getattr(self, name) for name in work},
            "components": components,
            "failures": self.failures.to_dict("records"),
            "notes": self.notes,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, the network as GeoJSON, and the indices and run record as JSON."""
        tables = ("components", "loads", "exceedance", "history", "states", "failures")
        files = {f"{name}.csv": csv_text(getattr(self, name)) for name in tables}
        if self.recovery:
            files["recovery.csv"] = csv_text(self.recovery.curve)
        for name in ("exceedance", "return_periods", "events") if self.annual else ():
            files[f"annual_{name}.csv"] = csv_text(getattr(self.annual, name))
        files["summary.json"] = json_text({"format_version": FORMAT} | self.to_dict())
        files["run.json"] = json_text(self.record)
        features = feature_collection(self.net, self.hazard, self.components, self.loads)
        files["network.geojson"] = json_text(features, None)
        write_files({Path(folder, name): text for name, text in files.items()})

    def __repr__(self) -> str:
        interval = " (95 % interval {:.4g} to {:.4g})".format(*self.ci95) if self.ci95 else ""
        failed = f", {self.states_failed} states failed" if self.states_failed else ""
        return (
            f"<Assessment of {self.net.name} under {self.hazard.name}: "
            f"expected shed {self.expected_shed_mw:.4g} MW{interval}{failed}>"
        )

    def _repr_html_(self) -> str:
        return notebook_html(self, self.notes, self.ranking.head(10))


def notebook_html(result: object, notes: list[str], table: pd.DataFrame) -> str:
    paragraphs = [f"<b>{escape(repr(result)[1:-1])}</b>", *map(escape, notes)]
    return "".join(f"<p>{text}</p>" for text in paragraphs) + table.to_html(float_format="{:.4g}".format)
