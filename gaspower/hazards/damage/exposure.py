"""A network with its fragility classes: from the ground at its sites to the probability of each outage."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaspower.data.network import Network
from gaspower.data.state import Outage
from gaspower.errors import InputError, listed, unknown, warn
from gaspower.hazards import keys
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.fragility import classes
from gaspower.hazards.fragility.curves import Fragility, IntensityTable
from gaspower.hazards.fragility.pipes import RepairRate
from gaspower.hazards.model import Model
from gaspower.hazards.places.layout import (
    LINEAR_ROLES,
    PIPE_ROLES,
    Asset,
    Pieces,
    Sites,
    assets,
    cut,
    require_places,
)
from gaspower.hazards.places.zones import borders, zone_of
from gaspower.hazards.probabilities import given_outages

_TYPICAL_FRICTION = 0.01


class Group(NamedTuple):
    """The assets of one role that share their curves."""

    name: str
    fragility: Fragility
    pieces: Pieces
    zone: np.ndarray  # of liquefaction, for each piece
    states: np.ndarray  # positions in the flattened [assets, states] ...
    columns: np.ndarray  # ... and the outages that they are


class Exposure:
    def __init__(self, model: Model, net: Network) -> None:
        self.liquefaction = model.liquefaction
        self.lonlat = net.coordinates == "lonlat"
        self.assets = assets(net, model.routes)
        given = given_outages(net, model.probabilities, model.unavailability)
        members = _assign(model, net, [a for a in self.assets if a.id not in given]) if model.shaking else []

        effects = {a.id: _distinct(curves.outages(a)) for _, curves, some in members for a in some}
        self.outages: list[Outage] = []
        for asset in self.assets:
            self.outages += given.get(asset.id) or effects.get(asset.id, {})
        column = {outage: i for i, outage in enumerate(self.outages)}
        spares = {asset.id: asset.row["spares"] for asset in self.assets}
        self.copies = np.array([1 + spares[outage.component] for outage in self.outages])
        self.has_worse = np.flatnonzero(
            [a.component == b.component for a, b in zip(self.outages, self.outages[1:], strict=False)]
        )
        self.fixed = np.zeros(len(self.outages))
        for component in given.keys() & spares.keys():
            reached = np.cumsum(list(given[component].values())[::-1])[::-1]
            self.fixed[[column[outage] for outage in given[component]]] = reached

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

    def zone_of(self, sites: Sites) -> np.ndarray:
        return zone_of(sites.points, self.liquefaction.zones if self.liquefaction else (), self.lonlat)

    @property
    def sites(self) -> Sites:
        """The sites of every group, one group after another."""
        points = [group.pieces.sites.points for group in self.groups]
        vs30 = [group.pieces.sites.vs30 for group in self.groups]
        facility = [g.pieces.assets[0].role not in LINEAR_ROLES for g in self.groups]
        sizes = [len(group.zone) for group in self.groups]
        return Sites(np.concatenate(points), np.concatenate(vs30), self.lonlat, np.repeat(facility, sizes))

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
        """[fields, outages], from the ground at `sites`."""
        parts = zip(self.groups, self.split(ground), strict=True)
        return self.combine([group.fragility.exceedance(part, group.pieces) for group, part in parts])

    def combine(self, exceedances: Sequence[np.ndarray]) -> np.ndarray:
        """[fields, outages], from the exceedance of each group."""
        reached = np.tile(self.fixed, (len(exceedances[0]) if exceedances else 1, 1))
        for group, values in zip(self.groups, exceedances, strict=True):
            reached[:, group.columns] = values.reshape(len(values), -1)[:, group.states]
        np.clip(reached, 0, 1, out=reached)
        # A component is only as damaged as the least damaged of its copies.
        spared = np.flatnonzero(self.copies > 1)
        reached[:, spared] **= self.copies[spared]
        reached[:, self.has_worse] = np.maximum(
            reached[:, self.has_worse] - reached[:, self.has_worse + 1], 0
        )
        return reached


def _distinct(outages: list[Outage | None]) -> dict[Outage, int]:
    """Each effect, with the mildest damage state that has it."""
    return {outage: outages.index(outage) for outage in outages if outage}


def _assign(model: Model, net: Network, candidates: list[Asset]) -> list[tuple[str, Fragility, list[Asset]]]:
    """Sort the assets by class, and check that each has what its class needs."""
    plant_mw: Counter[str] = Counter()
    for asset in candidates:
        if asset.role == "gen":
            plant_mw[asset.row["bus"]] += asset.row["p_max_mw"]
    named: dict[str, classes.FragilityClass] = {}
    members: dict[tuple[str, int], tuple[str, Fragility, list[Asset]]] = {}
    unsized: list[str] = []
    unrated: list[str] = []
    bus_kv = net.buses.base_kv.to_dict()
    for asset in candidates:
        found = model.class_of(asset.role)
        if name := asset.row["fragility"]:
            try:
                found = named[name] = named.get(name) or classes.find(name, model.classes)
            except InputError as error:
                raise InputError(f"{asset.id}: {error}") from None
        if asset.role == "gen":
            asset.row["plant_mw"] = plant_mw[asset.row["bus"]]
        if found and found.up_to_kv < math.inf and asset.role == "line":
            kv = np.fmax(*(bus_kv[asset.row[end]] for end in ("from_bus", "to_bus")))
            unrated += [asset.id] * (not kv > 0)
            found = found if 0 < kv <= found.up_to_kv else None
        if found and (curves := found.curves_for(asset)):
            if asset.role not in curves.roles:
                raise InputError(f"{asset.id}: the class {found.name} is for a {' or '.join(curves.roles)}")
            if found.column and not asset.row.get(found.column, 0) > 0 and found.column != "plant_mw":
                unsized.append(asset.id)
            members.setdefault((asset.role, id(curves)), (found.name, curves, []))[2].append(asset)
    if unrated:
        warn(f"without a base_kv, these count as transmission lines, and never fail: {listed(unrated)}")
    if unsized:
        warn(f"without a base_kv, these count as low-voltage substations: {listed(unsized)}")

    exposed = [asset for _, _, some in members.values() for asset in some]
    if model.liquefaction or (model.shaking and model.shaking.needs_places):
        require_places(exposed)
    for _, curves, some in members.values():
        if curves.needs_length and curves.spacing_km < math.inf:
            _require_lengths(some)
        if isinstance(curves, RepairRate):
            _complete_pipes(some, curves, model, net)
    return list(members.values())


def _require_lengths(some: list[Asset]) -> None:
    if missing := [asset.id for asset in some if math.isnan(asset.length_km)]:
        raise InputError(
            f"length_km is empty, and there are no coordinates to take it from: {listed(missing)}"
        )
    if empty := [asset.id for asset in some if asset.role in PIPE_ROLES and asset.length_km == 0]:
        warn(f"these pipes have no length and both ends in one place, so they never fail: {listed(empty)}")


def _complete_pipes(pipes: list[Asset], curves: RepairRate, model: Model, net: Network) -> None:
    estimated = []
    for pipe in pipes:
        row = pipe.row
        material = row["material"] or curves.material
        if keys.slug(material) not in model.materials:
            raise InputError(
                f"{pipe.id}: {unknown('material', material, model.materials)} Define others in [materials]."
            )
        row.update(material=keys.slug(material), properties=model.materials[keys.slug(material)])
        if math.isnan(row["diameter_m"]) and curves.needs_diameter:
            # K grows with the fifth power of the diameter.
            length_m = max(1000 * pipe.length_km, 1)
            row["diameter_m"] = (row["k"] / net.gas.weymouth_k(length_m, 1.0, _TYPICAL_FRICTION)) ** 0.2
            estimated.append(pipe.id)
    if estimated:
        warn(
            f"diameter_m is empty, so it is estimated from k and the length, with a friction factor of "
            f"{_TYPICAL_FRICTION}: {listed(estimated)}"
        )
