"""Liquefaction by zone: its probability, lateral spread and settlement, by the Hazus method."""

from dataclasses import dataclass

import numpy as np

from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.ground import CM_PER_INCH, Ground
from gaspower.hazards.keys import key
from gaspower.hazards.places.zones import Zone, zones_of_type

#: Slope and offset of P(liquefaction | PGA), share of the zone that can liquefy, threshold PGA in g,
#: and settlement in inches.
SUSCEPTIBILITY = {
    "very-high": (9.09, 0.82, 0.25, 0.09, 12),
    "high": (7.67, 0.92, 0.20, 0.12, 6),
    "moderate": (6.67, 1.00, 0.10, 0.15, 2),
    "low": (5.57, 1.18, 0.05, 0.21, 1),
    "very-low": (4.16, 1.08, 0.02, 0.26, 0),
    "none": (0, 0, 0, np.inf, 0),
}
_M_PER_FOOT = 0.3048


@dataclass(kw_only=True)
class LiquefactionZone(Zone):
    susceptibility: str | None = key(keys.choice("susceptibility", SUSCEPTIBILITY), None)
    probability: float | None = key(keys.probability, None)
    spread_cm: float | None = key(keys.number(0), None)
    settlement_cm: float | None = key(keys.number(0), None)
    groundwater_m: float | None = key(keys.number(0), None)

    def __post_init__(self) -> None:
        if self.susceptibility is None and None in (self.probability, self.spread_cm, self.settlement_cm):
            raise InputError("give susceptibility, or all of probability, spread_cm and settlement_cm")


@dataclass(kw_only=True)
class Liquefaction:
    zones: tuple[LiquefactionZone, ...] = key(zones_of_type(LiquefactionZone))
    magnitude: float | None = key(keys.magnitude, None)
    groundwater_m: float = key(keys.number(0), 5 * _M_PER_FOOT)
    k_delta: float | None = key(keys.number(0), None)

    def apply(self, ground: Ground, zone: np.ndarray) -> None:
        """Add the measures of ground failure to `ground`, whose points lie in `zone` (-1 for none)."""
        pga = ground["pga_g"]
        chance, spread, settlement = np.zeros((3, *pga.shape))
        for i in np.unique(zone[zone >= 0]):
            here = zone == i
            found = self._in_zone(self.zones[i], pga[:, here], self.magnitude or ground.magnitude)
            chance[:, here], spread[:, here], settlement[:, here] = found
        ground.values.update(
            liquefaction=chance,
            spread_cm=spread,
            settlement_cm=settlement,
            pgd_cm=np.hypot(spread, settlement),
        )

    def _in_zone(self, zone: LiquefactionZone, pga: np.ndarray, magnitude: float | None) -> list:
        given = (zone.probability, zone.spread_cm, zone.settlement_cm)
        if None not in given:
            return list(given)
        if magnitude is None:
            raise InputError("liquefaction needs the key magnitude, since the shaking has none")
        slope, offset, share, threshold_g, settlement_in = SUSCEPTIBILITY[str(zone.susceptibility)]
        depth_m = self.groundwater_m if zone.groundwater_m is None else zone.groundwater_m
        k_magnitude = np.polyval([0.0027, -0.0267, -0.2055, 2.9188], magnitude)
        k_water = 0.022 * depth_m / _M_PER_FOOT + 0.93
        k_delta = self.k_delta
        if k_delta is None:
            k_delta = max(float(np.polyval([0.0086, -0.0914, 0.4698, -0.9835], magnitude)), 0)
        hazus = (
            np.clip(slope * pga - offset, 0, 1) * share / (k_magnitude * k_water),
            k_delta * CM_PER_INCH * np.interp(pga / threshold_g, [1, 2, 3, 4], [0, 12, 30, 100]),
            CM_PER_INCH * settlement_in,
        )
        return [computed if own is None else own for own, computed in zip(given, hazus, strict=True)]

    def assumptions(self) -> list[str]:
        return [
            f"The ground can liquefy in its zones ({len(self.zones)} in all). Where a zone does not "
            "give its own probability, lateral spread or settlement, they follow Hazus, with groundwater "
            f"{self.groundwater_m:.3g} m deep.",
            "Permanent ground deformation is the vector sum of lateral spread and settlement.",
        ]
