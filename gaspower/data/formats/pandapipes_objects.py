"""The fluid and other objects of a pandapipes net, live or stored. No class that a file names is imported."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gaspower.data.formats.pandapower_json import decoded, parsed
from gaspower.data.units import ATMOSPHERE_PA, GAS_CONSTANT, Gas
from gaspower.errors import InputError

NORMAL_K, NORMAL_BAR = 273.15, ATMOSPHERE_PA / 1e5


def class_of(given: Any) -> str:
    if isinstance(given, dict) and "_class" in given:
        return str(given["_class"])
    return (given if isinstance(given, type) else type(given)).__name__


def fields_of(given: Any, source: str) -> Mapping[str, Any]:
    if not (isinstance(given, dict) and "_class" in given):
        return given if isinstance(given, Mapping) else vars(given)
    if not isinstance(stored := parsed(given.get("_object"), Path(source)), dict):
        raise InputError(f"{source}: its {given['_class']} has no content")
    fields = {}
    for name, value in stored.items():
        try:
            fields[name] = decoded(value, Path(f"{source}, {name}"))
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{source}, {name}: this entry is damaged ({error!r})") from None
    return fields


class Fluid:
    """Pressures are in bar absolute, and temperatures in K."""

    def __init__(self, given: Any, source: str) -> None:
        if given is None:
            raise InputError(f"{source}: the net has no fluid: give it one with create_fluid_from_lib")
        fields = fields_of(given, f"{source}, fluid")
        self.source, self.name, self.properties = source, fields["name"], fields["all_properties"]
        if not fields["is_gas"]:
            raise InputError(f"{source}: the fluid {self.name} is a liquid: water and heat nets are not read")
        self.viscosity, self.compressibility = self._curve("viscosity"), self._curve("compressibility")
        self.density = self._positive("density", NORMAL_K)
        self._positive("viscosity", NORMAL_K)
        self._positive("compressibility", NORMAL_BAR)
        self.has_heating_value = "hhv" in self.properties
        usual = Gas().heating_value_mj_m3 / self.density
        self.mj_kg = 3.6 * self._positive("hhv", NORMAL_K) if self.has_heating_value else usual
        #: pandapipes' flow takes the gas constant from the density, and never reads its `molar_mass`.
        self.j_kg_k = ATMOSPHERE_PA / (self.density * NORMAL_K)

    def gas(self, flow_unit: str, bar: float, kelvin: float) -> Gas:
        ratio = Gas().heat_capacity_ratio
        if (
            "heat_capacity" in self.properties
            and (heat := self._curve("heat_capacity")(kelvin)) > self.j_kg_k
        ):
            ratio = float(heat / (heat - self.j_kg_k))
        return Gas(
            flow_unit,
            "bar",
            heating_value_mj_m3=self.mj_kg * self.density,
            standard_density_kg_m3=self.density,
            molar_mass_kg_mol=GAS_CONSTANT / self.j_kg_k,
            temperature_k=kelvin,
            compressibility=self._positive("compressibility", bar),
            heat_capacity_ratio=ratio,
        )

    def sound_speed_squared(self, bar: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
        return self.compressibility(bar) * self.j_kg_k * kelvin

    def _positive(self, name: str, at: float) -> float:
        if not 0 < (value := np.asarray(self._curve(name)(at), float).item()) < np.inf:
            raise InputError(f"{self.source}, fluid {self.name}: {name} must be above 0, not {value:g}")
        return value

    def _curve(self, name: str) -> Callable[[Any], Any]:
        place = f"{self.source}, fluid {self.name}"
        if name not in self.properties:
            raise InputError(f"{place}: the property {name} is missing")
        if hasattr(given := self.properties[name], "get_at_value"):
            return given.get_at_value
        kind = class_of(given).removeprefix("FluidProperty")
        own = fields_of(given, f"{place}, {name}") if isinstance(given, dict) else {}
        if kind == "Constant":
            return lambda at: own["value"] + 0 * at
        if kind == "Linear":
            return lambda at: own["offset"] + own["slope"] * at
        if kind == "Sutherland":
            t0, shift = own["t0"], own["t_sutherland"]
            return lambda at: own["eta0"] * (t0 + shift) / (shift + at) * (at / t0) ** 1.5
        if kind == "InterExtra":
            from scipy.interpolate import make_interp_spline

            order = np.argsort(own["x"])
            return make_interp_spline(np.array(own["x"])[order], np.array(own["y"])[order], k=1)
        raise InputError(
            f"{place}: {name} is a {class_of(given)}, which cannot be read from a file. "
            "Make it a FluidPropertyInterExtra, or load the live net"
        )
