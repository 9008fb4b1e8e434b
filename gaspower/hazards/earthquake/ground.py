"""What the ground does at a set of points, and the conversions between measures of shaking."""

import math

import numpy as np

#: The measures of shaking, with their labels.
MEASURES = {"pga_g": "PGA (g)", "pgv_cm_s": "PGV (cm/s)", "intensity": "Intensity"}
GROUND_FAILURE = ("liquefaction", "spread_cm", "settlement_cm", "pgd_cm")
CM_PER_INCH = 2.54
_TO_CM = {"pga_g": 980.665, "pgv_cm_s": 1.0}

#: Intensity = a + b·log10(motion in cm/s² or cm/s), as (a, b) for weak and for strong motion.
#: The strong line is the steeper, so the relation is the greater of the two.
CONVERSIONS = {
    "worden-2012": {"pga_g": ((1.78, 1.55), (-1.60, 3.70)), "pgv_cm_s": ((3.78, 1.47), (2.89, 3.16))},
    "wald-1999": {"pga_g": ((1.00, 2.20), (-1.66, 3.66)), "pgv_cm_s": ((3.40, 2.10), (2.35, 3.47))},
}


def label(measure: str) -> str:
    return MEASURES.get(measure, measure)


class Ground:
    """Arrays [fields, points] by measure. A measure of shaking that was not given is converted."""

    def __init__(self, values: dict[str, np.ndarray], conversion: str, magnitude: float | None) -> None:
        self.values = {name: np.atleast_2d(array) for name, array in values.items()}
        self.conversion = conversion
        self.magnitude = magnitude

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __contains__(self, measure: str) -> bool:
        return measure in self.values

    def __getitem__(self, measure: str) -> np.ndarray:
        if measure not in self.values:
            self.values[measure] = self._intensity() if measure == "intensity" else self._motion(measure)
        return self.values[measure]

    def at(self, points: slice) -> "Ground":
        return Ground({k: v[:, points] for k, v in self.values.items()}, self.conversion, self.magnitude)

    def _intensity(self) -> np.ndarray:
        measure = "pgv_cm_s" if "pgv_cm_s" in self else "pga_g"
        with np.errstate(divide="ignore"):
            level = np.log10(self[measure] * _TO_CM[measure])
        (a, b), (c, d) = CONVERSIONS[self.conversion][measure]
        return np.clip(np.maximum(a + b * level, c + d * level), 0, 12)

    def _motion(self, measure: str) -> np.ndarray:
        intensity = self["intensity"]
        (a, b), (c, d) = CONVERSIONS[self.conversion][measure]
        level = np.minimum((intensity - a) / b, (intensity - c) / d)
        return np.exp(math.log(10) * level) * (intensity > 0) / _TO_CM[measure]
