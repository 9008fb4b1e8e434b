"""Fragility classes that give the probability of each damage state from the shaking."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gaspower.data.schema import DERATABLE_KINDS
from gaspower.data.state import Outage
from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Levels
from gaspower.hazards.earthquake.ground import CM_PER_INCH, Ground, label
from gaspower.hazards.keys import key
from gaspower.hazards.modes import DAMAGE_STATES, SHUT_OFF, UNKNOWN
from gaspower.hazards.places.layout import LINEAR_ROLES, ROLES, Asset, Pieces

_spacing = keys.number(0.001)


@dataclass(kw_only=True)
class Fragility(ABC):
    spacing_km: float = key(_spacing, 1.0)

    roles: ClassVar[Collection[str]] = ROLES
    needs_length: ClassVar[bool] = False

    @property
    def feels_ground_failure(self) -> bool:
        return False

    @property
    def needs_measure(self) -> str:
        """Any measure of shaking stands for the others, which are converted from it."""
        return "pga_g"

    def outages(self, asset: Asset) -> list[Outage | None]:
        """What each damage state does, mildest first. None is no effect, or a state that cannot occur."""
        return [Outage(asset.id)]

    def levels_of(self, asset: Asset) -> list[int]:
        """Which of DAMAGE_STATES each of them is."""
        return [UNKNOWN] * len(self.outages(asset))

    @abstractmethod
    def exceedance(self, ground: Ground, pieces: Pieces) -> np.ndarray:
        """[fields, assets, states]: the probability of each damage state or a worse one."""

    @abstractmethod
    def describe(self) -> str:
        """The rest of a sentence that begins "Each pipe follows"."""


def _check_table(name: str, levels: tuple[float, ...], *columns: tuple[float, ...]) -> None:
    if (np.diff(levels) <= 0).any():
        raise InputError(f"{name} must rise from each entry to the next")
    if any(len(column) != len(levels) for column in columns):
        raise InputError(f"each entry of {name} needs exactly one value")


@dataclass(kw_only=True)
class IntensityTable(Fragility):
    """A chain that fails with any one link: a tower every `spacing_km`, a length of pipe, or one unit."""

    intensity: tuple[float, ...] = key(keys.items(keys.number(1, 12)))
    probability: tuple[float, ...] = key(keys.items(keys.probability), ())
    rate_per_km: tuple[float, ...] = key(keys.items(keys.number(0)), ())
    spacing_km: float = key(_spacing, 0.0)

    needs_length = True

    def __post_init__(self) -> None:
        if bool(self.probability) == bool(self.rate_per_km):
            raise InputError("give either probability or rate_per_km")
        _check_table("intensity", self.intensity, self.probability or self.rate_per_km)
        self.spacing_km = self.spacing_km or (0.5 if self.rate_per_km else np.inf)

    @property
    def roles(self) -> Collection[str]:  # type: ignore[override]
        return LINEAR_ROLES if self.rate_per_km else ROLES

    def exceedance(self, ground: Ground, pieces: Pieces) -> np.ndarray:
        reached = [pieces.total(1.0 * (ground["intensity"] >= level)).T for level in self.intensity]
        return self.from_counts(np.array(reached), pieces)

    def from_counts(self, reached: np.ndarray, pieces: Pieces) -> np.ndarray:
        """The same, from reached[level, asset, field]: the number of links at or above each intensity."""
        if self.rate_per_km:
            rates, size = np.array(self.rate_per_km), pieces.km[pieces.starts, None]
        else:  # the rate at which a Poisson process would spare a link as often
            rates, size = -np.log1p(-np.minimum(self.probability, 1 - 1e-16)), np.ones(1)
        expected = size * np.einsum("l,laf->af", np.diff(rates, prepend=0), reached)
        return -np.expm1(-expected).T[:, :, None]

    def describe(self) -> str:
        what = "breaks per km" if self.rate_per_km else "failure probability"
        if self.probability and self.spacing_km < np.inf:
            what += f" for a tower every {self.spacing_km:g} km"
        rows = zip(self.probability or self.rate_per_km, self.intensity, strict=True)
        return f"a table of {what}: {', '.join(f'{value:g} from intensity {at:g}' for value, at in rows)}"


@dataclass(kw_only=True)
class DamageStates(Fragility):
    """States that leave `capacity`. Along a line, their probabilities are averaged over its length."""

    measure: str = key(keys.measure, "pga_g")
    states: tuple[str, ...] = key(keys.items(keys.choice("damage state", DAMAGE_STATES)), (), later=True)
    capacity: tuple[float, ...] = key(keys.items(keys.probability), (0.0,))
    derate: bool = key(keys.flag, True)
    ground_failure: bool = key(keys.flag, False)
    spacing_km: float = key(_spacing, 5.0)

    @property
    def feels_ground_failure(self) -> bool:
        return self.ground_failure

    @property
    def needs_measure(self) -> str:
        return self.measure

    def _check_states(self, count: int) -> None:
        if self.states and sorted({*self.states}, key=DAMAGE_STATES.index) != [*self.states][:count]:
            raise InputError("states must name each damage state once, from the mildest")
        if self.states and len(self.states) != count:
            raise InputError(f"states needs one name for each of the {count} damage states")
        if len(self.capacity) != count:
            raise InputError(f"capacity needs one entry for each of the {count} damage states")
        if (np.diff(self.capacity) > 0).any():
            raise InputError("capacity must not rise from one damage state to the next")

    @abstractmethod
    def _curves(self, shaking: np.ndarray) -> list[np.ndarray]:
        """The probability of reaching each state."""

    def _derates(self, asset: Asset) -> bool:
        return self.derate and asset.id.partition(":")[0] in DERATABLE_KINDS

    def outages(self, asset: Asset) -> list[Outage | None]:
        derates = self._derates(asset)
        return [Outage(asset.id, kept * derates) if kept < 1 else None for kept in self.capacity]

    def levels_of(self, asset: Asset) -> list[int]:
        if self.states or len(self.capacity) == len(DAMAGE_STATES):
            return [DAMAGE_STATES.index(name) for name in self.states or DAMAGE_STATES]
        return [UNKNOWN] * len(self.capacity)

    def exceedance(self, ground: Ground, pieces: Pieces) -> np.ndarray:
        curves = self._curves(ground[self.measure])
        for i in range(1, len(curves)):  # curves with different spreads cross in their tails
            curves[i] = np.minimum(curves[i], curves[i - 1])
        if self.ground_failure and "liquefaction" in ground:
            # Hazus: ground failure does extensive damage, and in one case of five, complete damage.
            spread = _lognormal(ground["spread_cm"], 60 * CM_PER_INCH, 1.2)
            settlement = _lognormal(ground["settlement_cm"], 10 * CM_PER_INCH, 1.2)
            failure = ground["liquefaction"] * np.maximum(spread, settlement)
            shares = [1.0] * (len(curves) - 1) + [0.2 if curves[1:] else 1.0]
            curves = [p + (1 - p) * share * failure for p, share in zip(curves, shares, strict=True)]
        reached = np.stack([pieces.mean(curve) for curve in curves], axis=2)
        if self._derates(pieces.assets[0]):
            return reached
        # It is either in or out, and in each state fails with the share of capacity that is lost.
        failing = -np.diff(reached, axis=2, append=0) * (1 - np.array(self.capacity))
        return failing[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]

    def _describe_states(self) -> str:
        if self.capacity == (0.0,):
            return ""
        shares = ", ".join(f"{100 * capacity:g}" for capacity in self.capacity)
        effect = "" if self.derate else "; each fails outright, with its expected loss as the probability"
        return f", whose damage states leave {shares} % of capacity{effect}"


def _lognormal(values: np.ndarray, median: float, beta: float) -> np.ndarray:
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        return ndtr(np.log(np.maximum(values, 0) / median) / beta)


def _one_or_more(parser: keys.Parser) -> keys.Parser:
    return lambda value, place: keys.items(parser)([value] if np.isscalar(value) else value, place)


@dataclass(kw_only=True)
class Lognormal(DamageStates):
    median: tuple[float, ...] = key(_one_or_more(keys.positive))
    beta: tuple[float, ...] = key(_one_or_more(keys.positive))

    def __post_init__(self) -> None:
        _check_table("median", self.median, self.beta)
        self._check_states(len(self.median))

    def _curves(self, shaking: np.ndarray) -> list[np.ndarray]:
        return [_lognormal(shaking, *state) for state in zip(self.median, self.beta, strict=True)]

    def describe(self) -> str:
        return f"lognormal curves in {label(self.measure)}{self._describe_states()}"


def _rows(value: object, place: keys.Place) -> tuple:
    """One list of probabilities, or one list for each damage state."""
    rows = keys.items(_one_or_more(keys.probability))(value, place)
    return (tuple(row[0] for row in rows),) if all(len(row) == 1 for row in rows) else rows


@dataclass(kw_only=True)
class Curve(DamageStates):
    """Straight lines between points. Zero below the first level, and flat above the last."""

    levels: tuple[float, ...] = key(keys.items(keys.number(0), 2))
    probability: tuple[tuple[float, ...], ...] = key(_rows)

    def __post_init__(self) -> None:
        _check_table("levels", self.levels, *self.probability)
        self._check_states(len(self.probability))
        if (np.diff(self.probability, axis=0) > 0).any():
            raise InputError("each row of probability is for a state or a worse one, so rows must not rise")

    def _curves(self, shaking: np.ndarray) -> list[np.ndarray]:
        return [np.interp(shaking, self.levels, row, left=0) for row in self.probability]

    def describe(self) -> str:
        return f"tabulated curves in {label(self.measure)}{self._describe_states()}"


@dataclass(kw_only=True)
class ShutOff(Levels, Fragility):
    """The `[shutoff]` table: a gas district is shut off where the shaking reaches any of these levels."""

    hours: float = key(keys.number(0, 1e7), 0.0)

    roles = ("demand",)

    def outages(self, asset: Asset) -> list[Outage | None]:
        return [Outage(asset.id) if asset.row["flow"] > 0 else None]

    def levels_of(self, asset: Asset) -> list[int]:
        return [SHUT_OFF]

    def exceedance(self, ground: Ground, pieces: Pieces) -> np.ndarray:
        return 1.0 * np.any([ground[name] >= at for name, at in self.levels.items()], axis=0)[:, :, None]

    def describe(self) -> str:
        levels = " or ".join(f"{label(name)} reaches {at:g}" for name, at in self.levels.items())
        return f"the rule that it is shut off where {levels}"
