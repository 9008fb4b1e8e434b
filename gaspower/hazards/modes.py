"""Damage as the estimators see it: sites that fail independently in a given field, each in one mode."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.state import Outage, State

DAMAGE_STATES = ("slight", "moderate", "extensive", "complete")
#: In place of a position in DAMAGE_STATES: it is not known, or a gas district was shut off undamaged.
UNKNOWN, SHUT_OFF = -1, -2
#: Where the damage state is not known, it is the first that leaves at least so much capacity.
_KEEPS = (0.8, 0.45, 1e-12)


def level_by_capacity(capacity: float) -> int:
    return sum(capacity < keeps for keeps in _KEEPS)


class Mode(NamedTuple):
    """A failure mode: one way in which a site is damaged. Most sites are one component."""

    site: str  # the id of its first component
    outages: State
    levels: tuple[int, ...]  # the damage state behind each outage

    @classmethod
    def of(cls, outage: Outage) -> "Mode":
        return cls(outage.component, (outage,), (UNKNOWN,))

    @property
    def lost(self) -> float:
        """The greatest share of capacity that a component loses. A leak counts as all."""
        return max(1.0 if outage.leak_m else 1 - outage.capacity for outage in self.outages)


class Events(NamedTuple):
    """The events of which a hazard consists."""

    table: pd.DataFrame  # by `event`: its `weight`, of 1 in all, and whatever describes it
    of_scenario: np.ndarray | None = None  # a row of the table for each scenario, unless they are the same


class Draws(NamedTuple):
    """Fields that were drawn with other chances than their own, which their weights make up for."""

    fields: np.ndarray
    weights: np.ndarray
    events: np.ndarray | None = None


class SiteDamage(ABC):
    """As `Damage`, with one column for each of `modes`. Those of one site stand together, and exclude each
    other.
    """

    enumerable, exact = False, True
    events: Events | None = None

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.modes = tuple(modes)

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """By site, its components."""
        found: dict[str, dict[str, None]] = {}
        for mode in self.modes:
            found.setdefault(mode.site, {mode.site: None}).update((o.component, None) for o in mode.outages)
        return {site: list(own) for site, own in found.items()}

    @cached_property
    def sites(self) -> list[str]:
        return list(self.members)

    @cached_property
    def owner(self) -> np.ndarray:
        """For each mode, its position in `sites`."""
        position = {site: i for i, site in enumerate(self.sites)}
        return np.array([position[mode.site] for mode in self.modes], dtype=np.intp)

    @cached_property
    def lost(self) -> np.ndarray:
        return np.array([mode.lost for mode in self.modes])

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        raise NotImplementedError("this hazard is not a finite list of independent scenarios")

    def aligned(self, *others: "SiteDamage") -> list["SiteDamage"]:
        """This and `others`, from one hazard on edited copies of a network, with matching fields."""
        return [self, *others]

    def plain_draws(self, rng: np.random.Generator, n: int) -> Draws:
        return Draws(self.fields(rng, n), np.ones(n))

    def draws(self, rng: np.random.Generator, n: int) -> Draws:
        """With more of the harmful fields, where the hazard can tell them."""
        return self.plain_draws(rng, n)

    @abstractmethod
    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray: ...

    @abstractmethod
    def probabilities(self) -> np.ndarray: ...
