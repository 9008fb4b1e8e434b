"""What `assess` adds with `recovery=True`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS


@dataclass(eq=False, kw_only=True)
class Recovery:
    """Energy is counted from the earthquake to the last repair, or the last relighting."""

    expected_energy_not_served_mwh: float
    #: None for `enumeration` and `iise`, whose own error is unknown.
    energy_ci95: tuple[float, float] | None
    expected_power_energy_mwh: float
    expected_gas_energy_mwh: float
    expected_heat_energy_mwh: float = 0.0
    #: By each carrier that has customers, the expected hours that they are without service, summed over them.
    customer_hours: dict[str, float] = field(default_factory=dict)
    customer_hours_ci95: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: The mean hour at which the last repair ends, if anything is damaged. Service comes back sooner.
    last_repair_hour: float = np.nan
    #: The expected shed by `hour`: shed_mw, its 95 % band low_mw to high_mw, and parts such as gas_shed_mw
    #: and gas_customers_out.
    curve: pd.DataFrame
    #: What the intact network sheds, at which the curve ends.
    intact_mw: float
    #: The recoveries that were followed.
    samples: int
    assumptions: list[str]

    def hours_to(self, share: float, column: str = "shed_mw") -> float:
        """The hour from which this share of the expected shed at hour 0 is back in service."""
        hours, excess = self.curve.hour.to_numpy(), self.curve[column].to_numpy() - self.intact_mw
        level = (1 - share) * (self.curve.shed_mw.iloc[0] - self.intact_mw)
        above = np.flatnonzero(excess > max(level, 0))
        if not len(above) or above[-1] + 1 == len(hours):
            return np.nan if len(above) or np.isnan(level) else 0.0
        span = [above[-1] + 1, above[-1]]
        return float(np.interp(level, excess[span], hours[span]))

    @property
    def hours_to_90_percent(self) -> float:
        return self.hours_to(0.9)

    @property
    def hours_to_90_percent_ci95(self) -> tuple[float, float] | None:
        return self.energy_ci95 and (self.hours_to(0.9, "low_mw"), self.hours_to(0.9, "high_mw"))

    def to_dict(self) -> dict[str, Any]:
        parts = [f"expected_{c}_energy_mwh" for c in CARRIERS if f"{c}_shed_mw" in self.curve]
        return {
            "expected_energy_not_served_mwh": self.expected_energy_not_served_mwh,
            "energy_ci95": self.energy_ci95 and list(self.energy_ci95),
            **{name: getattr(self, name) for name in parts},
            "hours_to_90_percent": self.hours_to_90_percent,
            "hours_to_90_percent_ci95": self.energy_ci95 and list(self.hours_to_90_percent_ci95 or ()),
            **{
                name: getattr(self, name)
                for name in ("customer_hours", "customer_hours_ci95")
                if self.customer_hours
            },
            "last_repair_hour": self.last_repair_hour,
            "recovery_samples": self.samples,
            "recovery_curve": self.curve.to_dict("records"),
        }
