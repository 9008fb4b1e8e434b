"""Reduce the machines of a GasLib compressor station to a greatest ratio, efficiency and shaft power."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

from gaspower.data.formats.gaslib_xml import Item
from gaspower.data.units import Gas
from gaspower.errors import InputError

_AMBIENT_CELSIUS = 15.0


def _coefficients(item: Item, name: str, count: int) -> np.ndarray:
    return np.array([item.value(f"{name}_coeff_{i + 1}", "") for i in range(count)])


def _speeds(machine: Item) -> np.ndarray:
    return np.linspace(machine.value("speedMin", "speed"), machine.value("speedMax", "speed"), 61)


def _ratio_and_efficiency(machine: Item, gas: Gas) -> tuple[float, float]:
    if machine.tag == "pistonCompressor":
        return machine.value("maximalCompressionRatio", "", math.inf), machine.value(
            "adiabaticEfficiency", ""
        )
    # Head in kJ/kg and efficiency are biquadratic in the inlet flow in m³/s and the speed.
    flow, speed = np.meshgrid(np.geomspace(0.01, 100, 2000), _speeds(machine))
    head, efficiency = (
        polyval2d(flow, speed, _coefficients(machine, name, 9).reshape(3, 3))
        for name in ("n_isoline", "eta_ad_isoline")
    )
    surge, choke = (polyval(flow, _coefficients(machine, name, 3)) for name in ("surgeline", "chokeline"))
    inside = (np.maximum(choke, 0) <= head) & (head <= surge) & (efficiency > 0)
    if not inside.any():
        raise InputError(f"{machine.place}: this compressor has no point between its surge and choke lines")
    exponent = gas.compression_exponent
    ratio = (1 + head[inside].max() * 1e3 * exponent / gas.sound_speed_squared) ** (1 / exponent)
    return float(ratio), min(float(efficiency[inside].max()), 1.0)


def _power_mw(drive: Item | None, machine: Item) -> float:
    if drive is None or not drive.children("power_fun_coeff_1"):
        return math.inf
    if drive.children("power_fun_coeff_9"):  # biquadratic in the ambient temperature and the speed
        in_speed = polyval(_AMBIENT_CELSIUS, _coefficients(drive, "power_fun", 9).reshape(3, 3))
    else:
        in_speed = _coefficients(drive, "power_fun", 3)
    return float(polyval(_speeds(machine), in_speed).max()) / 1e3


def station_limits(station: Item, gas: Gas) -> dict[str, float]:
    """The best that any configuration reaches in each respect, as columns of `compressors`."""
    drives = {drive.id: drive for drive in station.child("drives").children()}
    machines = {machine.id: machine for machine in station.child("compressors").children()}
    best = {name: _ratio_and_efficiency(machine, gas) for name, machine in machines.items()}
    power = {name: _power_mw(drives.get(m.attribute("drive", "")), m) for name, m in machines.items()}
    ratios, powers = [], []
    for configuration in station.child("configurations").children():
        stages = [[unit.id for unit in stage.children()] for stage in configuration.children("stage")]
        if not all(stage and set(stage) <= machines.keys() for stage in stages):
            raise InputError(f"{configuration.place}: each stage must name compressors of this station")
        ratios.append(math.prod(min(best[name][0] for name in stage) for stage in stages))
        powers.append(sum(power[name] for stage in stages for name in stage))
    if not ratios or not best:
        raise InputError(f"{station.place}: this station has no configuration")
    efficiency = max(efficiency for _, efficiency in best.values())
    return {"ratio_max": max(ratios), "efficiency": efficiency, "power_max_mw": max(powers)}
