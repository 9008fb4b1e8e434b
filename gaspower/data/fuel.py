"""The fuel curve of a gas-fired plant, in both directions."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class FuelCurve(NamedTuple):
    """MW of fuel = idle·running + linear·MW + quadratic·MW². The fields are numbers, or arrays by plant."""

    idle: Any
    linear: Any
    quadratic: Any

    @classmethod
    def of(cls, plants: pd.DataFrame) -> "FuelCurve":
        return cls(*(plants[name].to_numpy(float) for name in ("fuel_0_mw", "fuel_1", "fuel_2")))

    def fuel_mw(self, output_mw: Any, running: Any = 1) -> Any:
        """The arguments may be Pyomo expressions."""
        square = self.quadratic * output_mw**2 if np.any(self.quadratic) else 0
        return self.idle * running + self.linear * output_mw + square

    def output_mw(self, fuel_mw: np.ndarray) -> np.ndarray:
        spare = np.maximum(fuel_mw - self.idle, 0)
        return (
            2 * spare / np.maximum(self.linear + np.sqrt(self.linear**2 + 4 * self.quadratic * spare), 1e-300)
        )
