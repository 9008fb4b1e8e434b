"""Buried pipes: materials, repair rates, and the leaks and breaks that follow from them."""

import math
from dataclasses import dataclass

import numpy as np

from gaspower.data.state import Outage
from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.ground import CM_PER_INCH, Ground
from gaspower.hazards.fragility.curves import Fragility
from gaspower.hazards.keys import key
from gaspower.hazards.places.layout import PIPE_ROLES, Asset, Pieces

KM_PER_1000_FT = 0.3048
LEAK_TYPES = ("annular", "round_crack", "longitudinal_crack", "wall_loss", "wall_tear")


def leak_diameters(diameter_m: float) -> dict[str, float]:
    """The diameter in m of a round hole with the area of each type of leak (Shi and O'Rourke 2008)."""
    areas = (
        math.pi * 0.3 * 0.010 * diameter_m,  # 30 % of a 10 mm gap around a joint
        0.5 * math.pi * math.radians(0.5) * diameter_m**2,  # a crack around the pipe, opened by 0.5°
        13 * math.radians(0.1) * diameter_m,  # a crack 13 m long, opened by 0.1°
        math.pi * 0.05 * 0.05 * diameter_m**2,  # 5 % of the girth, over 5 % of a diameter
        math.pi * 0.3 * 0.012 * diameter_m,  # a tear 12 mm wide, over 30 % of the girth
    )
    return {name: 2 * math.sqrt(area / math.pi) for name, area in zip(LEAK_TYPES, areas, strict=True)}


@dataclass(kw_only=True)
class Material:
    """A key that is left out is asked for only when a formula needs it."""

    ductile: bool | None = key(keys.flag, None)
    k1: float | None = key(keys.number(0), None)
    k1_large: float | None = key(keys.number(0), None)  # from a diameter of 16 inches
    k2: float | None = key(keys.number(0), None)
    k2_large: float | None = key(keys.number(0), None)
    leak_types: dict[str, float] = key(keys.table(keys.probability, LEAK_TYPES), {})

    def __post_init__(self) -> None:
        if self.leak_types and abs(sum(self.leak_types.values()) - 1) > 1e-6:
            raise InputError(f"leak_types sum to {sum(self.leak_types.values()):g}, not 1")


def _leaks(*shares: float) -> dict[str, float]:
    return {name: share for name, share in zip(LEAK_TYPES, shares, strict=False) if share}


MATERIALS = {
    "cast-iron": Material(ductile=False, k1=1.0, k2=1.0, leak_types=_leaks(0.3, 0.5, 0.1, 0.1)),
    "ductile-iron": Material(ductile=True, k1=0.5, k2=0.5, leak_types=_leaks(0.8, 0, 0.1, 0.1)),
    "welded-steel": Material(
        ductile=True, k1=0.7, k1_large=0.15, k2=0.7, k2_large=0.15, leak_types={"wall_tear": 1.0}
    ),
    "gasket-steel": Material(ductile=True, k1=0.7, k2=0.7, leak_types=_leaks(0.8, 0, 0.1, 0.1)),
    "riveted-steel": Material(ductile=False, leak_types=_leaks(0.6, 0, 0.3, 0.1)),
    "jointed-concrete": Material(ductile=False, leak_types=_leaks(1.0)),
    "pvc": Material(ductile=True, k1=0.5, k2=0.8, leak_types=_leaks(1.0)),
    "asbestos-cement": Material(ductile=False, k1=1.0, k2=1.0, leak_types=_leaks(1.0)),
}
_power_law = keys.items(keys.number(0), 2, 2)


@dataclass(kw_only=True)
class RepairRate(Fragility):
    """Repairs fall along a pipe as a Poisson process. Each is a leak or a break.

    An asset's row holds its `Material` under "properties", and its name under "material".
    """

    formula: str | None = key(keys.choice("formula", ["hazus", "ala"]), None)
    pgv: tuple[float, float] | None = key(_power_law, None)  # repairs per km = a·(PGV in cm/s)^b
    pgd: tuple[float, float] = key(_power_law, (0.0, 1.0))  # where it liquefies: a·(PGD in cm)^b
    factor: float = key(keys.number(0), 1.0)
    material: str = key(keys.text, "welded-steel")
    average_ground: bool = key(keys.flag, False)
    leaks: bool = key(keys.flag, True)
    shaking_leak_share: float = key(keys.probability, 0.8)
    ground_leak_share: float = key(keys.probability, 0.2)
    orifice: str | float = key(keys.choice("orifice", ["expected", "types"], keys.positive), "expected")
    discharge_coefficient: float = key(keys.number(high=1, above=0), 1.0)
    max_leaks: int = key(keys.whole(1, 100), 3)

    roles = PIPE_ROLES
    needs_length = True

    def __post_init__(self) -> None:
        if (self.formula is None) == (self.pgv is None) or (self.formula and self.pgd[0]):
            raise InputError("give either formula, or your own power laws pgv and pgd")

    @property
    def feels_ground_failure(self) -> bool:
        return bool(self.formula or self.pgd[0])

    @property
    def needs_diameter(self) -> bool:
        return self.formula == "ala" or (self.leaks and isinstance(self.orifice, str))

    def repairs(self, ground: Ground, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """The expected number of repairs [fields, assets] from shaking, and from ground failure."""
        (a, b), (c, d) = {
            "hazus": ((1e-4, 2.25), (CM_PER_INCH**-0.56, 0.56)),
            "ala": (
                (0.00187 / CM_PER_INCH / KM_PER_1000_FT, 1.0),
                (1.06 * CM_PER_INCH**-0.319 / KM_PER_1000_FT, 0.319),
            ),
            None: (self.pgv or (0.0, 1.0), self.pgd),
        }[self.formula]
        k1, k2 = self.factor * np.array([self._material_factors(asset) for asset in pieces.assets]).T
        shaking = a * ground["pgv_cm_s"] ** b
        failure = np.zeros((len(ground), len(k2)))
        if "liquefaction" in ground:
            chance, pgd = ground["liquefaction"], ground["pgd_cm"]
            if self.average_ground:
                chance, pgd = pieces.spread(pieces.mean(chance)), pieces.spread(pieces.mean(pgd))
            failure = pieces.total(c * pgd**d * chance * pieces.km)
            if self.formula == "ala":
                shaking = shaking * (1 - chance)
        return k1 * pieces.total(shaking * pieces.km), k2 * failure

    def _material_factors(self, asset: Asset) -> tuple[float, float]:
        if self.formula == "hazus":
            return (0.3, 0.3) if _property(asset, "ductile") else (1.0, 1.0)
        if self.formula == "ala":
            large = vars(asset.row["properties"]) if asset.row["diameter_m"] >= 0.4064 - 1e-9 else {}
            k1, k2 = (
                _property(asset, k if large.get(f"{k}_large") is None else f"{k}_large") for k in ("k1", "k2")
            )
            return k1, k2
        return 1.0, 1.0

    def _types(self, asset: Asset) -> list[tuple[float, float]]:
        """(diameter, share) of each type of leak, smallest first."""
        _property(asset, "leak_types")
        shares = asset.row["properties"].leak_types
        return sorted(
            (size, shares.get(name, 0.0)) for name, size in leak_diameters(asset.row["diameter_m"]).items()
        )

    def leak(self, asset: Asset, count: int = 1, size_m: float | None = None) -> Outage:
        """`count` leaks as one orifice of their total area, which is at most the pipe's bore."""
        if size_m is None:
            own = not isinstance(self.orifice, str)
            size_m = float(self.orifice) if own else sum(size * share for size, share in self._types(asset))
        size_m = float(np.fmin(size_m * math.sqrt(count), asset.row["diameter_m"]))
        return Outage(asset.id, 1.0, float(f"{size_m * math.sqrt(self.discharge_coefficient):.4g}"))

    def outages(self, asset: Asset) -> list[Outage | None]:
        leaks: list[Outage | None] = []
        if self.leaks and self.orifice == "types":
            leaks = [self.leak(asset, 1, size) if share else None for size, share in self._types(asset)]
        elif self.leaks:
            leaks = [self.leak(asset, count + 1) for count in range(self.max_leaks)]
        return [*(leaks if asset.role == "pipe" else [None] * len(leaks)), Outage(asset.id)]

    def exceedance(self, ground: Ground, pieces: Pieces) -> np.ndarray:
        from scipy.special import gammainc

        shaking, failure = (repairs[:, :, None] for repairs in self.repairs(ground, pieces))
        if not self.leaks:
            return -np.expm1(-shaking - failure)
        leaks = self.shaking_leak_share * shaking + self.ground_leak_share * failure
        broken = -np.expm1(np.minimum(leaks - shaking - failure, 0))
        if self.orifice == "types":  # the largest leak stands for the pipe
            shares = np.array([[share for _, share in self._types(asset)] for asset in pieces.assets])
            leaking = -np.expm1(-leaks * np.cumsum(shares[:, ::-1], axis=1)[:, ::-1])
        else:
            leaking = gammainc(np.arange(1, self.max_leaks + 1), leaks)  # at least so many leaks
        return np.concatenate([broken + (1 - broken) * leaking, broken], axis=2)

    def describe(self) -> str:
        rates = {"hazus": "the Hazus", "ala": "the ALA (2001)", None: "power-law"}[self.formula]
        factor = f" times {self.factor:g}" if self.factor != 1 else ""
        split = "every repair is a break"
        if self.leaks:
            split = (
                f"{100 * self.shaking_leak_share:g} % of repairs from shaking and "
                f"{100 * self.ground_leak_share:g} % from ground failure are leaks, the rest breaks"
            )
        return f"{rates} repair rates{factor}, as {self.material} unless they name a material; {split}"


def _property(asset: Asset, name: str) -> float:
    value = getattr(asset.row["properties"], name)
    if value is None or value == {}:
        material = asset.row["material"]
        raise InputError(
            f"{asset.id}: the material {material} has no {name}. Give it in [materials.{material}]."
        )
    return value
