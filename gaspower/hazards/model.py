"""The top-level keys of a hazard."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaspower.data.schema import Kinds
from gaspower.errors import InputError, unknown
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Shaking, Uniform, Zoned
from gaspower.hazards.earthquake.ellipses import Ellipse, Elliptical
from gaspower.hazards.earthquake.gmm import GroundMotionModel
from gaspower.hazards.earthquake.liquefaction import Liquefaction
from gaspower.hazards.earthquake.openquake import OpenQuake
from gaspower.hazards.earthquake.shakemap import ShakeMap
from gaspower.hazards.earthquake.sources import SourceZones
from gaspower.hazards.fragility import classes
from gaspower.hazards.fragility.classes import FragilityClass
from gaspower.hazards.fragility.curves import IntensityTable
from gaspower.hazards.fragility.hardening import Hardening
from gaspower.hazards.fragility.pipes import MATERIALS, Material, RepairRate
from gaspower.hazards.keys import Place, key
from gaspower.hazards.places import zones
from gaspower.hazards.places.layout import ROLES
from gaspower.hazards.probabilities import probabilities as read_probabilities
from gaspower.hazards.repair import Repair

SHAKING: dict[str, type[Shaking]] = {
    "uniform": Uniform,
    "zones": Zoned,
    "ellipse": Ellipse,
    "source-zones": SourceZones,
    "gmm": GroundMotionModel,
    "shakemap": ShakeMap,
    "openquake": OpenQuake,
}


def _shaking(value: Any, place: Place) -> Shaking:
    given = keys.as_table(value, place)
    if "model" not in given:
        raise place.error(f"the key model is missing. It is one of {', '.join(SHAKING)}.")
    model = SHAKING[keys.choice("shaking model", SHAKING)(given.pop("model"), place / "model")]
    return keys.build(model, given, place)


def _classes(value: Any, place: Place) -> dict[str, FragilityClass]:
    return {name: classes.define(name, t, place / name) for name, t in keys.as_table(value, place).items()}


def _class_or_name(value: Any, place: Place) -> FragilityClass | str:
    return value if isinstance(value, str) else classes.define("", value, place)


def _materials(value: Any, place: Place) -> dict[str, Material]:
    """Keys given for a built-in material change only those of its properties."""
    found = {}
    for name, given in keys.as_table(value, place).items():
        own = keys.as_table(given, place / name)
        base = vars(MATERIALS.get(keys.slug(name), Material())) | {
            f"{k}_large": None for k in ("k1", "k2") if k in own
        }
        found[keys.slug(name)] = keys.build(Material, base | own, place / name)
    return found


_count = keys.choice("count", ["expected"], keys.whole(0))


@dataclass(kw_only=True)
class Counts:
    branches: int | str | None = key(_count, None)
    leaks: int | str | None = key(_count, None)

    def __post_init__(self) -> None:
        if self.branches is None and self.leaks is None:
            raise InputError("give branches, leaks or both")

    def assumptions(self) -> list[str]:
        events = ((self.branches, "Branches fail"), (self.leaks, "No pipe breaks, and leaks open"))
        return [
            f"{event} at random places: {'the expected number' if n == 'expected' else n} in every sample."
            for n, event in events
            if n is not None
        ]


@dataclass(kw_only=True)
class Model:
    description: str = key(keys.text, "")
    notes: tuple[str, ...] = key(keys.items(keys.text, 0), ())
    coordinates: str | None = key(keys.choice("kind of coordinates", ["km", "lonlat"]), None)
    unavailability: bool = key(keys.flag, False)
    probabilities: dict[str, float] = key(read_probabilities, {})
    shaking: Shaking | None = key(_shaking, None)
    liquefaction: Liquefaction | None = key(keys.nested(Liquefaction), None)
    routes: dict[str, np.ndarray] = key(zones.routes, {})
    fragility: dict[str, Any] = key(
        keys.table(_class_or_name, Kinds(lambda: [*ROLES, "branch", "others"])), {}
    )
    classes: dict[str, FragilityClass] = key(_classes, {})
    materials: dict[str, Material] = key(_materials, {})
    counts: Counts | None = key(keys.nested(Counts), None)
    hardening: Hardening | None = key(keys.nested(Hardening), None)
    repair: Repair | None = key(keys.nested(Repair), None)

    def __post_init__(self) -> None:
        if self.shaking is None:
            for name in ("liquefaction", "fragility", "counts"):
                if getattr(self, name):
                    raise InputError(f"[{name}] has no effect without [shaking]")
            if not self.probabilities and not self.unavailability:
                raise InputError("a hazard needs [shaking], [probabilities] or unavailability = true")
        elif self.unavailability:
            raise InputError("unavailability = true cannot be combined with [shaking]")
        self.materials = MATERIALS | self.materials
        self.fragility = self._class_of_each_role()
        for found in [*self.fragility.values(), *self.classes.values()]:
            for _, curves in found.curves:
                if isinstance(curves, RepairRate) and keys.slug(curves.material) not in self.materials:
                    raise InputError(
                        f"class {found.name}: {unknown('material', curves.material, self.materials)}"
                    )
        for upgrade in self.hardening.upgrades if self.hardening else ():
            classes.find(upgrade.fragility, self.classes)

    def _class_of_each_role(self) -> dict[str, FragilityClass]:
        given = dict(self.fragility)
        others = given.pop("others", "hazus")
        if others not in ("hazus", "none"):
            raise InputError('fragility.others must be "hazus" or "none"')
        if "branch" in given:
            given = dict.fromkeys(("line", "transformer"), given.pop("branch")) | given
        defaults = classes.DEFAULTS if others == "hazus" else {}
        if defaults and self.counts and self.counts.branches is not None:  # the hazard says that lines fail
            defaults = defaults | {"line": "hazus-circuit-unanchored"}
        found, for_parts = {}, classes.PART_DEFAULTS if defaults else {}
        self._part_defaults = {role: classes.find(name, self.classes) for role, name in for_parts.items()}
        for role, value in (defaults | given).items():
            try:
                found[role] = classes.find(value, self.classes) if isinstance(value, str) else value
            except InputError as error:
                raise InputError(f"fragility.{role}: {error}") from None
        return found

    def class_of(self, role: str) -> FragilityClass | None:
        return self.fragility.get(role) or self._part_defaults.get(role)

    def assumptions(self, parts: Sequence[str] = ()) -> list[str]:
        """`parts` are the kinds of part that the network has."""
        found = []
        if self.unavailability:
            found.append("Each component is out with its own unavailability, independently of the others.")
        if self.probabilities:
            found.append("The components in the table of probabilities fail independently of each other.")
        if self.shaking:
            found += self.shaking.assumptions()
            found += self.liquefaction.assumptions() if self.liquefaction else ["The ground does not fail."]
            named = {role: self.class_of(role) for role in (*self.fragility, *parts)}
            used = [(role, c.name, c.curves[0][1]) for role, c in named.items() if c and c.curves]
            found += [f"Each {role} ({name}) follows {curves.describe()}." for role, name, curves in used]
            if any(role == "heat_link" and getattr(curves, "leaks", False) for role, _, curves in used):
                found.append("A heat link stays in service when it leaks, and fails when it breaks.")
            if (line := self.fragility.get("line")) and line.up_to_kv < np.inf:
                found.append(
                    f"The line curves apply only to distribution lines, up to {line.up_to_kv:g} kV. "
                    "Transmission lines, and "
                    "lines of unknown voltage, are taken not to fail: Hazus has no curves for them."
                )
            found.append("Nothing else fails. A class in a component's fragility column takes precedence.")
            tables_only = all(isinstance(curves, IntensityTable) for _, _, curves in used)
            if self.liquefaction or not tables_only or not isinstance(self.shaking, Elliptical):
                author, year = self.shaking.conversion.title().split("-")
                found.append(
                    "Any measure that the shaking does not give is converted through intensity, after "
                    f"{author} et al. ({year})."
                )
            independent = ["Given the shaking, components fail independently."]
            found += self.counts.assumptions() if self.counts else independent
        return [*found, *self.notes]
