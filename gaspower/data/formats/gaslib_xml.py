"""The elements of GasLib files, with their line numbers and their values in the units of the case."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from gaspower.data.text import read_xml
from gaspower.data.units import ATMOSPHERE_PA
from gaspower.errors import InputError, unknown

_PRESSURES = {"bar": 1.0, "barg": 1.0, "Pa": 1e-5}
#: For each quantity, the factor to our unit from each of GasLib's.
_UNITS = {
    "pressure": _PRESSURES,
    "pressure drop": _PRESSURES,
    "flow": {"1000m_cube_per_hour": 1.0, "m_cube_per_hour": 1e-3, "m_cube_per_s": 3.6},
    "length": {"m": 1.0, "meter": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "temperature": {"K": 1.0, "Celsius": 1.0, "Fahrenheit": 5 / 9},
    "heating value": {"MJ_per_m_cube": 1.0},
    "density": {"kg_per_m_cube": 1.0},
    "molar mass": {"kg_per_kmol": 1e-3},
    "speed": {"per_min": 1.0},
    "power": {"kW": 1.0, "MW": 1e3, "W": 1e-3},
}
_OFFSETS = {
    ("pressure", "barg"): ATMOSPHERE_PA / 1e5,
    ("temperature", "Celsius"): 273.15,
    ("temperature", "Fahrenheit"): 459.67 * 5 / 9,
}


@dataclass(eq=False)
class Item:
    element: Element
    path: Path
    lines: dict[Element, int]

    @property
    def tag(self) -> str:
        return self.element.tag.rpartition("}")[2]

    @property
    def id(self) -> str:
        return self.attribute("id")

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.lines[self.element]}"

    def children(self, tag: str = "") -> list["Item"]:
        items = [Item(child, self.path, self.lines) for child in self.element]
        return [item for item in items if not tag or item.tag.lower() == tag.lower()]

    def child(self, tag: str) -> "Item":
        for item in self.children(tag):
            return item
        raise InputError(f"{self.place}: this {self.tag} has no {tag}")

    def attribute(self, name: str, default: str | None = None) -> str:
        text = self.element.get(name, default)
        if text is None:
            raise InputError(f"{self.place}: this {self.tag} has no attribute {name}")
        return text.strip()

    def number(self, name: str, default: float | None = None) -> float:
        text = self.attribute(name, None if default is None else repr(default))
        try:
            if abs(float(text)) < 1e30 and "_" not in text:
                return float(text)
        except ValueError:
            pass
        raise InputError(f"{self.place}: {self.tag} {name} {text[:40]!r} is not a finite number")

    def measure(self, quantity: str) -> float:
        """This element's value, converted from its unit. GasLib's schema makes that metres for a length."""
        if not quantity:
            return self.number("value")
        units = _UNITS[quantity]
        unit = self.attribute("unit", next(iter(units)) if len(units) == 1 or quantity == "length" else None)
        if unit not in units:
            raise InputError(f"{self.place}: {unknown(f'unit of {quantity}', unit, units)}")
        return self.number("value") * units[unit] + _OFFSETS.get((quantity, unit), 0.0)

    def value(self, tag: str, quantity: str, default: float | None = None, positive: bool = False) -> float:
        """The measure of the child `tag`."""
        if default is not None and not self.children(tag):
            return default
        child = self.child(tag)
        value = child.measure(quantity)
        if positive and not 1e-30 < value < math.inf:
            raise InputError(f"{child.place}: {tag} must be above 0")
        return value


def read_items(path: Path, tag: str) -> Item:
    """The root of a file, which must be a `tag`."""
    lines: dict[Element, int] = {}
    root = Item(read_xml(path, lines), path, lines)
    if root.tag != tag:
        raise InputError(f"{path}: not a GasLib {path.suffix} file: its root is {root.tag}, not {tag}")
    return root
