"""The top-level keys of a hazard."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaspower.data.schema import Kinds
from gaspower.data.state import Outage
from gaspower.errors import InputError, unknown
from gaspower.hazards import event_list, keys
from gaspower.hazards.base import Damage
from gaspower.hazards.earthquake.base import Shaking
from gaspower.hazards.earthquake.ellipses import Elliptical
from gaspower.hazards.earthquake.ground import MEASURES
from gaspower.hazards.earthquake.liquefaction import Liquefaction
from gaspower.hazards.fragility import classes
from gaspower.hazards.fragility.classes import FragilityClass
from gaspower.hazards.fragility.curves import DamageStates, IntensityTable, ShutOff
from gaspower.hazards.fragility.hardening import Hardening
from gaspower.hazards.fragility.pipes import MATERIALS, Material, RepairRate
from gaspower.hazards.keys import Place, key
from gaspower.hazards.maps import Maps, maps
from gaspower.hazards.modes import SHUT_OFF, UNKNOWN
from gaspower.hazards.places import zones
from gaspower.hazards.places.layout import ROLES, Asset
from gaspower.hazards.places.sites import SiteRules
from gaspower.hazards.probabilities import probabilities as read_probabilities
from gaspower.hazards.repair.plan import Repair


def _damage(value: Any, place: Place) -> Damage:
    if not isinstance(value, Damage):
        raise place.error(f"must be a gaspower.seismic.Damage, not a {type(value).__name__}")
    return value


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
    shaking: Shaking | None = key(event_list.shaking, None)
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
    measures: Maps | None = key(maps, None, later=True)
    sites: SiteRules = key(keys.nested(SiteRules), SiteRules(), later=True)
    shutoff: ShutOff | None = key(keys.nested(ShutOff), None, later=True)
    rate_per_year: float | None = key(keys.positive, None, later=True)
    damage: Damage | None = key(_damage, None, later=True)

    def __post_init__(self) -> None:
        if self.measures and self.shaking:
            raise InputError("give [shaking] or [measures], not both")
        self.shaking = self.shaking or self.measures
        if self.damage and (self.shaking or self.probabilities or self.unavailability):
            raise InputError("damage takes the place of shaking, measures, probabilities and unavailability")
        if self.shaking is None:
            for name in ("liquefaction", "fragility", "counts", "shutoff"):
                if getattr(self, name):
                    raise InputError(f"[{name}] has no effect without [shaking]")
            if not (self.probabilities or self.unavailability or self.damage):
                raise InputError(
                    "a hazard needs [shaking], [probabilities] or unavailability = true, or else [measures]"
                )
        elif self.unavailability:
            raise InputError("unavailability = true cannot be combined with [shaking]")
        #: The measures that curves may be in. Without shaking no curve is read.
        self.given = self.shaking.measures if self.shaking else MEASURES
        self.is_earthquake = "pga_g" in self.given
        for name in () if self.is_earthquake else ("liquefaction", "shutoff"):
            if getattr(self, name):
                raise InputError(f"[{name}] needs one of the measures {', '.join(MEASURES)}")
        self.materials = MATERIALS | self.materials
        self.fragility = self._class_of_each_role()
        for found in [*self.fragility.values(), *self.classes.values()]:
            for _, curves in found.curves:
                if curves.needs_measure not in self.given:
                    raise InputError(
                        f"class {found.name}: {unknown('measure', curves.needs_measure, self.given)}"
                    )
                if isinstance(curves, RepairRate) and keys.slug(curves.material) not in self.materials:
                    raise InputError(
                        f"class {found.name}: {unknown('material', curves.material, self.materials)}"
                    )
        for upgrade in self.hardening.upgrades if self.hardening else ():
            classes.find(upgrade.fragility, self.classes)

    def _class_of_each_role(self) -> dict[str, FragilityClass]:
        given = dict(self.fragility)
        others = given.pop("others", "hazus" if self.is_earthquake else "none")
        if others not in ("hazus", "none"):
            raise InputError('fragility.others must be "hazus" or "none"')
        if self.shutoff and "demand" in given:
            raise InputError("give [shutoff] or fragility.demand, not both")
        given |= {"demand": FragilityClass("shutoff", [(0, self.shutoff)])} if self.shutoff else {}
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

    def levels_of(self, role: str, name: str, outage: Outage) -> list[int]:
        """The damage states that leave this outage, in the class of that name or else in the role's."""
        found = classes.find(name, self.classes) if name else self.class_of(role)
        curves = found.curves[0][1] if found and found.curves else None
        if not isinstance(curves, DamageStates):
            return [SHUT_OFF] * isinstance(curves, ShutOff)
        asset = Asset(outage.component, role, {}, (), np.zeros((1, 2)), (), False)
        states = zip(curves.outages(asset), curves.levels_of(asset), strict=True)
        return [level for own, level in states if own == tuple(outage) and level != UNKNOWN]

    def gives_measure_of(self, found: FragilityClass) -> bool:
        return all(curves.needs_measure in self.given for _, curves in found.curves)

    def assumptions(self, parts: Sequence[str] = ()) -> list[str]:
        """`parts` are the kinds of part that the network has."""
        found = []
        if self.unavailability:
            found.append("Each component is out with its own unavailability, independently of the others.")
        if self.probabilities:
            found.append("The components in the table of probabilities fail independently of each other.")
        if self.shaking:
            found += self.shaking.assumptions()
            firm = ["The ground does not fail."] * self.is_earthquake
            found += self.liquefaction.assumptions() if self.liquefaction else firm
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
            elliptical = isinstance(self.shaking, Elliptical)
            if self.is_earthquake and (self.liquefaction or not tables_only or not elliptical):
                author, year = self.shaking.conversion.title().split("-")
                found.append(
                    "Any measure that the shaking does not give is converted through intensity, after "
                    f"{author} et al. ({year})."
                )
            shared, partial = self.sites.assumptions()
            found += self.counts.assumptions() if self.counts else [shared]
            found += [partial] * any(role == "bus" for role, _, _ in used)
        if self.damage:
            found.append(f"The damage is that of the class {type(self.damage).__name__}.")
        return [*found, *self.notes]
