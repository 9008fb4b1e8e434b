"""What `harden` returns."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.resilience.assessment import Assessment, notebook_html
from gaspower.resilience.record import FORMAT


@dataclass(eq=False, repr=False, kw_only=True)
class Plan:
    """A hardening plan, beside the named schemes and the best plans at other costs."""

    #: The network with the plan carried out.
    net: Network
    budget: float | None
    target_mw: float | None
    target_mwh: float | None = None
    #: The unit of every cost; empty if the hazard names none.
    currency: str
    #: By id: measure ("spare" or a fragility class) and cost.
    measures: pd.DataFrame
    expected_shed_after_mw: float
    #: False if the target cannot be met. The plan is then the safest that was found.
    met: bool
    before: Assessment
    #: An estimate for the hardened network, from draws that took no part in choosing the plan.
    check: Assessment
    #: By name: cost, expected_shed_mw, gain_mw, gain_percent, cost_per_percent, harden.
    schemes: pd.DataFrame
    #: Plans in order of cost, each safer than the last: cost, expected_shed_mw, harden.
    frontier: pd.DataFrame
    notes: list[str]
    #: With `annual`, what the plan saves in a year: annual_benefit_mw or annual_benefit_mwh; that over the
    #: cost, benefit_per_cost; and with `value_per_mwh` the benefit_cost_ratio. The tables then have these
    #: columns.
    benefit: dict[str, float] = field(default_factory=dict)

    @property
    def harden(self) -> list[str]:
        return list(self.measures.index)

    @property
    def cost(self) -> float:
        return float(self.measures.cost.sum())

    @property
    def expected_shed_before_mw(self) -> float:
        return self.before.expected_shed_mw

    @property
    def expected_energy_before_mwh(self) -> float | None:
        """None unless the plan minimises energy not served. The tables then hold that, in place of shed."""
        return self.before.expected_energy_not_served_mwh

    @property
    def expected_energy_after_mwh(self) -> float | None:
        return self.check.expected_energy_not_served_mwh

    def to_dict(self) -> dict[str, Any]:
        """The plan and its tables, as `gaspower harden --json` prints them."""
        names = ["harden", "cost", "currency", "expected_shed_before_mw", "expected_shed_after_mw", "met"]
        check, checked = self.check.to_dict(), ["expected_shed_mw", "ci95", "states_failed"]
        if self.before.recovery:
            names += ["expected_energy_before_mwh", "expected_energy_after_mwh"]
            checked += ["expected_energy_not_served_mwh", "energy_ci95"]
        checked += [name for name in check if name.startswith("annual_")]
        before = {
            f"{name}_before": own for name, own in self.before.to_dict().items() if name.startswith("annual_")
        }
        return {
            **{name: getattr(self, name) for name in names},
            **before,
            **self.benefit,
            "check": {name: check[name] for name in checked},
            "measures": self.measures.reset_index().to_dict("records"),
            "schemes": self.schemes.reset_index().to_dict("records"),
            "frontier": self.frontier.to_dict("records"),
            "notes": self.notes,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, and the plan with its run record as JSON."""
        files = {f"{name}.csv": csv_text(getattr(self, name)) for name in ("measures", "schemes", "frontier")}
        record = {"format_version": FORMAT} | self.to_dict() | {"run": self.before.record}
        files["plan.json"] = json_text(record)
        write_files({Path(folder, name): text for name, text in files.items()})

    def __repr__(self) -> str:
        cost = f"{self.cost:g} {self.currency}".strip()
        return (
            f"<Plan: harden {len(self.measures)} components for {cost}; expected shed "
            f"{self.expected_shed_before_mw:.4g} to {self.expected_shed_after_mw:.4g} MW>"
        )

    def _repr_html_(self) -> str:
        return notebook_html(self, self.notes, self.measures)
