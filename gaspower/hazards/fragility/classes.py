"""Fragility classes by name: the Hazus and ALA defaults, and those that a hazard defines."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gaspower.errors import unknown
from gaspower.hazards import keys
from gaspower.hazards.fragility.curves import Curve, Fragility, IntensityTable, Lognormal
from gaspower.hazards.fragility.pipes import RepairRate
from gaspower.hazards.keys import Place
from gaspower.hazards.places.layout import Asset

MODELS = {
    "intensity-table": IntensityTable,
    "lognormal": Lognormal,
    "curve": Curve,
    "repair-rate": RepairRate,
}

#: Median PGA in g, then β, of slight, moderate, extensive and complete damage.
_HAZUS = {
    "substation-low-anchored": ((0.15, 0.29, 0.45, 0.90), (0.70, 0.55, 0.45, 0.45)),
    "substation-low-unanchored": ((0.13, 0.26, 0.34, 0.74), (0.65, 0.50, 0.40, 0.40)),
    "substation-medium-anchored": ((0.15, 0.25, 0.35, 0.70), (0.60, 0.50, 0.40, 0.40)),
    "substation-medium-unanchored": ((0.10, 0.20, 0.30, 0.50), (0.60, 0.50, 0.40, 0.40)),
    "substation-high-anchored": ((0.11, 0.15, 0.20, 0.47), (0.50, 0.45, 0.35, 0.40)),
    "substation-high-unanchored": ((0.09, 0.13, 0.17, 0.38), (0.50, 0.40, 0.35, 0.35)),
    "circuit-anchored": ((0.28, 0.40, 0.72, 1.10), (0.30, 0.20, 0.15, 0.15)),
    "circuit-unanchored": ((0.24, 0.33, 0.58, 0.89), (0.25, 0.20, 0.15, 0.15)),
    "plant-small-anchored": ((0.10, 0.21, 0.48, 0.78), (0.55, 0.55, 0.50, 0.50)),
    "plant-small-unanchored": ((0.10, 0.17, 0.42, 0.58), (0.50, 0.50, 0.50, 0.55)),
    "plant-large-anchored": ((0.10, 0.25, 0.52, 0.92), (0.60, 0.60, 0.55, 0.55)),
    "plant-large-unanchored": ((0.10, 0.22, 0.49, 0.79), (0.60, 0.55, 0.50, 0.50)),
    "compressor-anchored": ((0.15, 0.34, 0.77, 1.50), (0.75, 0.65, 0.65, 0.80)),
    "compressor-unanchored": ((0.12, 0.24, 0.77, 1.50), (0.60, 0.60, 0.65, 0.80)),
}
_CIRCUIT = {"capacity": (0.96, 0.88, 0.5, 0.2), "derate": False}
_FACILITY = {"capacity": (0.95, 0.6, 0.3, 0.0), "ground_failure": True}

#: The keys of each built-in class.
BUILT_IN: dict[str, dict[str, Any]] = {
    f"hazus-{name}": {"model": "lognormal", "median": median, "beta": beta}
    | (_CIRCUIT if name.startswith("circuit") else _FACILITY)
    for name, (median, beta) in _HAZUS.items()
} | {f"{formula}-pipe": {"model": "repair-rate", "formula": formula} for formula in ("hazus", "ala")}

#: Classes that choose among others by size: the column, and the size from which each one applies.
_BY_SIZE = {
    f"hazus-{family}-{fixing}": (
        column,
        {f"hazus-{family}-{size}-{fixing}": at for size, at in sizes.items()},
    )
    for family, column, sizes in (
        ("substation", "base_kv", {"low": 0, "medium": 150.001, "high": 350}),
        ("plant", "plant_mw", {"small": 0, "large": 200}),
    )
    for fixing in ("anchored", "unanchored")
}
#: Hazus's circuits are distribution lines. It has no curves for transmission lines, which earthquakes spare.
DISTRIBUTION_KV = 36.0
_LINES = {f"hazus-line-{fixing}": f"hazus-circuit-{fixing}" for fixing in ("anchored", "unanchored")}
NAMES = ("none", *_BY_SIZE, *_LINES, *BUILT_IN)
DEFAULTS = {
    "bus": "hazus-substation-unanchored",
    "line": "hazus-line-unanchored",
    "gen": "hazus-plant-unanchored",
    "pipe": "hazus-pipe",
    "compressor": "hazus-compressor-unanchored",
}
#: Defaults for kinds that few cases have. They are no part of a hazard's fingerprint.
PART_DEFAULTS = {
    "converter": "hazus-plant-small-unanchored",
    "heat_source": "hazus-plant-small-unanchored",
    "heat_link": "hazus-pipe",
}


@dataclass
class FragilityClass:
    """One set of curves, or several of which a component's size picks one. "none" has no curves."""

    name: str
    curves: list[tuple[float, Fragility]] = dataclasses.field(default_factory=list)
    column: str = ""
    up_to_kv: float = math.inf  # lines above this voltage never fail

    def curves_for(self, asset: Asset) -> Fragility | None:
        size = asset.row.get(self.column, 0)
        fitting = [curves for at, curves in self.curves if not at or size >= at]
        return fitting[-1] if fitting else None


def define(name: str, given: Any, place: Place) -> FragilityClass:
    """A class from its table. Its `model` is one of MODELS, or a built-in class to start from."""
    own = keys.as_table(given, place)
    if "model" not in own:
        raise place.error(f"the key model is missing. It is one of {', '.join(MODELS)}, or a built-in class.")
    model: str = keys.choice("fragility model", [*MODELS, *NAMES[1:]])(own.pop("model"), place / "model")
    column, sizes = _BY_SIZE.get(model, ("", {_LINES.get(model, model): 0}))
    curves: list[tuple[float, Fragility]] = []
    for base, at in sizes.items():
        table = BUILT_IN.get(base, {"model": base}) | own
        curves.append((at, keys.build(MODELS[table.pop("model")], table, place)))
    return FragilityClass(name or model, curves, column, DISTRIBUTION_KV if model in _LINES else math.inf)


def find(name: str, own: Mapping[str, FragilityClass]) -> FragilityClass:
    wanted = keys.slug(name)
    for own_name, found in own.items():
        if keys.slug(own_name) == wanted:
            return found
    if wanted not in NAMES:
        raise unknown("fragility class", name, [*own, *NAMES])
    return FragilityClass(wanted) if wanted == "none" else define(wanted, {"model": wanted}, Place(wanted))
