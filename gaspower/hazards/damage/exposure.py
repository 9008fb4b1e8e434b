"""A network with its fragility classes: from the ground at its sites to the probability of each mode."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gaspower.data.network import Network
from gaspower.data.state import LocalOutage, Outage
from gaspower.errors import listed, warn
from gaspower.hazards.damage.assignment import assign
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.fragility.curves import Fragility, IntensityTable
from gaspower.hazards.model import Model
from gaspower.hazards.modes import UNKNOWN, Mode
from gaspower.hazards.places.layout import (
    LINEAR_ROLES,
    Asset,
    Pieces,
    Sites,
    assets,
    cut,
)
from gaspower.hazards.places.zones import borders, zone_of
from gaspower.hazards.probabilities import given_outages

_MOST_MODES = 1000  # of one site
#: An outage, and the damage state behind it.
Effect = tuple[Outage, int]


class Group(NamedTuple):
    """The assets of one role that share their curves."""

    name: str
    fragility: Fragility
    pieces: Pieces
    zone: np.ndarray  # of liquefaction, for each piece
    states: np.ndarray  # positions in the flattened [assets, states] ...
    columns: np.ndarray  # ... and the effects that they are


class Exposure:
    def __init__(self, model: Model, net: Network, by_level: bool = False) -> None:
        """`by_level` keeps damage states apart that have the same outage, since their repairs differ."""
        self.liquefaction = model.liquefaction
        self.lonlat = net.coordinates == "lonlat"
        self.assets = assets(net, model.routes)
        given = given_outages(net, model.probabilities, model.unavailability)
        others = [asset for asset in self.assets if asset.id not in given and model.shaking]
        members, sites = assign(model, net, others, self.assets)

        #: By component, each of its effects with the mildest of its class's states that has it.
        effects = {name: {(outage, UNKNOWN): 0 for outage in own} for name, own in given.items()}
        effects |= {a.id: _effects(model, curves, a, by_level) for _, curves, some in members for a in some}
        spares = {asset.id: asset.row["spares"] for asset in self.assets}
        column = {e: i for i, e in enumerate(e for name in spares for e in effects.get(name, ()))}
        self.copies = np.array([1 + spares[outage.component] for outage, _ in column])
        self.fixed = np.zeros(len(column))
        for component in given.keys() & spares.keys():
            reached = np.cumsum(list(given[component].values())[::-1])[::-1]
            self.fixed[[column[effect] for effect in effects[component]]] = reached
        curves_of = {asset.id: curves for _, curves, some in members for asset in some}
        sites = [[a for a in site if effects[a.id]] for site in sites] + [
            [asset] for asset in self.assets if asset.id in given
        ]
        order = {name: i for i, name in enumerate(spares)}
        parted = [alike for site in sites if site for alike in _parted(site, curves_of, effects, model)]
        self._list_modes(sorted(parted, key=lambda alike: order[alike[0][0]]), effects, column)

        zones = [*(model.shaking.zones_drawn() if model.shaking else ())]
        zones += self.liquefaction.zones if self.liquefaction else ()
        longitudes = (
            np.concatenate([a.path[:, 0] for a in self.assets])
            if self.lonlat and zones and self.assets
            else None
        )
        edges = borders(zones, longitudes)
        self.groups = []
        for name, curves, some in members:
            # Towers and their like are counted, so they stay evenly spaced.
            pieces = cut(some, curves.spacing_km, edges[:0] if isinstance(curves, IntensityTable) else edges)
            count = len(curves.outages(some[0]))
            pairs = [(i * count + s, column[m]) for i, a in enumerate(some) for m, s in effects[a.id].items()]
            states, columns = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
            self.groups.append(Group(name, curves, pieces, self.zone_of(pieces.sites), states, columns))

    def _list_modes(
        self, sites: list[list[list[str]]], effects: dict[str, dict[Effect, int]], column: dict[Effect, int]
    ) -> None:
        """A site draws one number between 0 and 1. Each component has the worst effect that is likelier.

        So a mode's probability is the least of those that the draw must lie below, less the greatest of
        those that it must lie above.
        """
        self.modes: list[Mode] = []
        one, zero, limits = len(column), len(column) + 1, []
        for site in sites:
            own = [[list(effects[name]) for name in alike] for alike in site]
            steps = [[one, *(column[effect] for effect in alike[0]), zero] for alike in own]
            for picks in list(product(*(range(len(each) - 1) for each in steps)))[1:]:
                hit = sorted(each[i - 1] for alike, i in zip(own, picks, strict=True) if i for each in alike)
                self.modes.append(Mode(site[0][0], *zip(*hit, strict=True)))
                limits.append([each[i : i + 2] for each, i in zip(steps, picks, strict=True)])
        width = max(map(len, limits), default=1)
        padded = np.array([row + row[:1] * (width - len(row)) for row in limits], dtype=np.intp)
        self._below, self._above = padded.reshape(-1, width, 2).T

    def zone_of(self, sites: Sites) -> np.ndarray:
        return zone_of(sites.points, self.liquefaction.zones if self.liquefaction else (), self.lonlat)

    @property
    def sites(self) -> Sites:
        """The sites of every group, one group after another."""
        points, vs30, _, _, ids = zip(*(group.pieces.sites for group in self.groups), strict=True)
        facility = [g.pieces.assets[0].role not in LINEAR_ROLES for g in self.groups]
        whole = np.repeat(facility, [len(group.zone) for group in self.groups])
        return Sites(np.concatenate(points), np.concatenate(vs30), self.lonlat, whole, np.concatenate(ids))

    def split(self, ground: Ground) -> list[Ground]:
        """The ground at `sites`, by group."""
        ends = np.cumsum([len(group.zone) for group in self.groups])
        parts = zip(self.groups, ends, strict=True)
        return [self.liquefied(ground.at(slice(end - len(g.zone), end)), g) for g, end in parts]

    def liquefied(self, ground: Ground, group: Group) -> Ground:
        if self.liquefaction:
            self.liquefaction.apply(ground, group.zone)
        return ground

    def probabilities(self, ground: Ground) -> np.ndarray:
        """[fields, modes], from the ground at `sites`."""
        parts = zip(self.groups, self.split(ground), strict=True)
        return self.combine([group.fragility.exceedance(part, group.pieces) for group, part in parts])

    def combine(self, exceedances: Sequence[np.ndarray]) -> np.ndarray:
        """[fields, modes], from the exceedance of each group."""
        reached = np.tile(np.r_[self.fixed, 1, 0], (len(exceedances[0]) if exceedances else 1, 1))
        for group, values in zip(self.groups, exceedances, strict=True):
            reached[:, group.columns] = values.reshape(len(values), -1)[:, group.states]
        np.clip(reached, 0, 1, out=reached)
        # A component is only as damaged as the least damaged of its copies.
        spared = np.flatnonzero(self.copies > 1)
        reached[:, spared] **= self.copies[spared]
        high, low = reached.take(self._below[0], axis=1), reached.take(self._above[0], axis=1)
        for below, above in zip(self._below[1:], self._above[1:], strict=True):
            high, low = np.minimum(high, reached[:, below]), np.maximum(low, reached[:, above])
        high -= low
        return np.maximum(high, 0, out=high)


def _effects(model: Model, curves: Fragility, asset: Asset, by_level: bool) -> dict[Effect, int]:
    found: dict[Effect, int] = {}
    local = asset.role == "bus" and not model.sites.throttle
    for i, (outage, level) in enumerate(zip(curves.outages(asset), curves.levels_of(asset), strict=True)):
        if outage:
            outage = LocalOutage(*outage) if local and outage.capacity else outage
            found.setdefault((outage, level if by_level else UNKNOWN), i)
    return found


def _parted(
    site: list[Asset], curves: dict[str, Fragility], effects: dict[str, dict[Effect, int]], model: Model
) -> Iterator[list[list[str]]]:
    """The site as lists of components that always have the same damage state."""
    parts = [site[:1]]
    for asset in site[1:]:
        for part in (part for part in parts if curves[part[0].id] == curves[asset.id]):
            if part[0].row["spares"] == asset.row["spares"] and model.sites.same_ground(part[0], asset):
                part.append(asset)
                break
        else:
            parts.append([asset])
    ids = [[asset.id for asset in part] for part in parts]
    if len(ids) == 1 or math.prod(1 + len(effects[part[0]]) for part in ids) <= _MOST_MODES:
        yield ids
    else:
        names = listed(part[0] for part in ids)
        warn(f"these differ in too many ways to share the draw of their site, so they fail apart: {names}")
        yield from ([part] for part in ids)
