"""The gas of a case: its units and its physical properties."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gaspower.errors import InputError, unknown

GAS_CONSTANT = 8.314462618  # J/(mol K)
GRAVITY = 9.80665  # m/s²
ATMOSPHERE_PA = 101_325.0

#: Pascal per unit. Pressures are absolute, but for those in barg and psig.
PRESSURE_UNITS = {"Pa": 1.0, "kPa": 1e3, "bar": 1e5, "MPa": 1e6, "psia": 6894.757293168}
_GAUGE = {"barg": "bar", "psig": "psia"}
PRESSURE_UNITS |= {gauge: PRESSURE_UNITS[absolute] for gauge, absolute in _GAUGE.items()}
#: Standard m³/s per unit.
VOLUME_FLOW_UNITS = {
    "m3/s": 1.0,
    "m3/h": 1 / 3600,
    "1000m3/h": 1000 / 3600,
    "Mm3/day": 1e6 / 86400,
    "MMCFD": 1e6 * 0.3048**3 / 86400,
    "MMSCFD": 1e6 * 0.3048**3 / 86400,
}
FLOW_UNITS = ("kg/s", "MW", *VOLUME_FLOW_UNITS)


def share(text: str) -> float:
    """A number without a unit, as `0.05` or `5%`. Raises ValueError."""
    text = text.strip()
    return float(text[:-1].replace(",", ".")) / 100 if text.endswith("%") else float(text)


def rough_friction(diameter_m: float, roughness_m: float) -> float:
    """The Darcy friction factor of fully turbulent flow (Nikuradse)."""
    return (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2


@dataclass(frozen=True)
class Gas:
    """Units of every gas flow and pressure in a case, and the properties that convert them.

    Args:
        flow_unit: "kg/s", "MW", or a standard volume flow such as "m3/h".
        pressure_unit: Such as "bar" or "psia", or the gauge units "barg" and "psig".
        heating_value_mj_m3: Per standard m³.
        standard_density_kg_m3: At standard conditions.
        molar_mass_kg_mol: Of the mixture.
        temperature_k: In the pipes.
        compressibility: The constant factor Z.
        heat_capacity_ratio: κ, for compressors and leaks.

    Example:
        >>> gp.Gas(flow_unit="m3/s", heating_value_mj_m3=40).mw_per_flow
        40.0
    """

    flow_unit: str = "kg/s"
    pressure_unit: str = "bar"
    heating_value_mj_m3: float = 38.0
    standard_density_kg_m3: float = 0.785
    molar_mass_kg_mol: float = 0.0185674
    temperature_k: float = 288.15
    compressibility: float = 0.9
    heat_capacity_ratio: float = 1.3

    def __post_init__(self) -> None:
        if self.flow_unit not in FLOW_UNITS:
            raise unknown("gas flow unit", self.flow_unit, FLOW_UNITS)
        if self.pressure_unit not in list(PRESSURE_UNITS):
            raise unknown("pressure unit", self.pressure_unit, PRESSURE_UNITS)
        for field in fields(self)[2:]:
            value = getattr(self, field.name)
            least = 1 if field.name == "heat_capacity_ratio" else 0
            if isinstance(value, bool) or not isinstance(value, int | float) or not least < value < math.inf:
                raise InputError(f"gas {field.name} must be a number above {least}, not {value!r}")
            object.__setattr__(self, field.name, float(value))

    @property
    def m3_s_per_flow(self) -> float:
        if self.flow_unit == "kg/s":
            return 1 / self.standard_density_kg_m3
        if self.flow_unit == "MW":
            return 1 / self.heating_value_mj_m3
        return VOLUME_FLOW_UNITS[self.flow_unit]

    @property
    def kg_s_per_flow(self) -> float:
        return self.m3_s_per_flow * self.standard_density_kg_m3

    @property
    def mw_per_flow(self) -> float:
        return self.m3_s_per_flow * self.heating_value_mj_m3

    @property
    def pa_per_pressure(self) -> float:
        return PRESSURE_UNITS[self.pressure_unit]

    @property
    def gauge_offset(self) -> float:
        """What to add to a pressure in this unit to make it absolute."""
        return ATMOSPHERE_PA / self.pa_per_pressure if self.pressure_unit in _GAUGE else 0.0

    @property
    def sound_speed_squared(self) -> float:
        """Z·R·T/M in m²/s²: pressure over density."""
        return self.compressibility * GAS_CONSTANT * self.temperature_k / self.molar_mass_kg_mol

    @property
    def compression_exponent(self) -> float:
        """(κ − 1)/κ, the power of the pressure ratio in a compressor's work."""
        return 1 - 1 / self.heat_capacity_ratio

    def shaft_mw_per_work(self, efficiency: float) -> float:
        """Shaft MW per unit of compressor work, flow·(ratio^exponent − 1)."""
        efficiency = efficiency + (efficiency == 0)  # only a compressor that is out of service may have none
        return self.kg_s_per_flow * self.sound_speed_squared / self.compression_exponent / efficiency / 1e6

    def weymouth_k(self, length_m: float, diameter_m: float, friction: float) -> float:
        """K of `f·|f| = K·(p_from² − p_to²)` in this gas's units, from a Darcy friction factor.

        A resistor with drag factor ζ is a pipe with friction·length/diameter = ζ.
        """
        area = math.pi * diameter_m**2 / 4
        k_si = diameter_m * area**2 / (friction * length_m * self.sound_speed_squared)
        return k_si * (self.pa_per_pressure / self.kg_s_per_flow) ** 2

    def elevation_factors(self, rise_m: float) -> tuple[float, float]:
        """(a, b) of `f·|f| = a·K·(p_from² − b·p_to²)` for a pipe that rises by `rise_m`."""
        s = 2 * GRAVITY * rise_m / self.sound_speed_squared
        return (s / math.expm1(s) if s else 1.0), math.exp(s)

    def leak_per_pressure(self, diameter_m: float) -> float:
        """Choked flow through an orifice with discharge coefficient 1, per unit of pressure."""
        k = self.heat_capacity_ratio
        choked = math.sqrt(k / self.sound_speed_squared * (2 / (k + 1)) ** ((k + 1) / (k - 1)))
        return math.pi * diameter_m**2 / 4 * choked * self.pa_per_pressure / self.kg_s_per_flow


def gas_of(given: Mapping[str, Any]) -> Gas:
    """A gas from its settings, which must name both units."""
    names = [field.name for field in fields(Gas)]
    for key in given.keys() - names:
        raise unknown("gas setting", key, names)
    for key in names[:2]:
        if key not in given:
            raise InputError(f"the gas settings need {key}")
    return Gas(**given)
