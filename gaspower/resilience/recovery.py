"""What `assess` adds with `recovery=True`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS


@dataclass(eq=False, kw_only=True)
class Recovery:
    """Energy is counted from the earthquake to the last repair."""

    expected_energy_not_served_mwh: float
    #: None for `enumeration` and `iise`, whose own error is unknown.
    energy_ci95: tuple[float, float] | None
    expected_power_energy_mwh: float
    expected_gas_energy_mwh: float
    expected_heat_energy_mwh: float = 0.0
    #: The expected shed by `hour`: shed_mw, its 95 % band low_mw to high_mw, and parts such as gas_shed_mw.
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

    def to_dict(self) -> dict[str, Any]:
        parts = [f"expected_{c}_energy_mwh" for c in CARRIERS if f"{c}_shed_mw" in self.curve]
        return {
            "expected_energy_not_served_mwh": self.expected_energy_not_served_mwh,
            "energy_ci95": self.energy_ci95 and list(self.energy_ci95),
            **{name: getattr(self, name) for name in parts},
            "hours_to_90_percent": self.hours_to_90_percent,
            "hours_to_90_percent_ci95": self.energy_ci95
            and [self.hours_to(0.9, c) for c in ("low_mw", "high_mw")],
            "recovery_samples": self.samples,
            "recovery_curve": self.curve.to_dict("records"),
        }
