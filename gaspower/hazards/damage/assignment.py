"""Give each component its fragility class and its site."""

import math
from collections import Counter

import numpy as np

from gaspower.data.network import Network
from gaspower.errors import InputError, listed, unknown, warn
from gaspower.hazards import keys
from gaspower.hazards.fragility import classes
from gaspower.hazards.fragility.curves import Fragility
from gaspower.hazards.fragility.pipes import RepairRate
from gaspower.hazards.model import Model
from gaspower.hazards.places.layout import (
    PIPE_ROLES,
    Asset,
    require_places,
)

_TYPICAL_FRICTION = 0.01
#: The name of a class, its curves, and the assets of one role that have them.
Class = tuple[str, Fragility, list[Asset]]


def assign(
    model: Model, net: Network, candidates: list[Asset], everything: list[Asset]
) -> tuple[list[Class], list[list[Asset]]]:
    """Sort the assets by class and by site, and check that each has what its class needs."""
    named: dict[str, classes.FragilityClass] = {}
    chosen: dict[str, classes.FragilityClass] = {}
    unsized, unrated, unfit = list[str](), list[str](), list[str]()
    bus_kv = net.buses.base_kv.to_dict()
    for asset in candidates:
        found = model.class_of(asset.role)
        if name := asset.row["fragility"]:
            try:
                named[name] = named.get(name) or classes.find(name, model.classes)
            except InputError as error:
                raise InputError(f"{asset.id}: {error}") from None
            if model.gives_measure_of(named[name]):
                found = named[name]
            else:
                unfit.append(asset.id)
        if found and found.up_to_kv < math.inf and asset.role == "line":
            kv = np.fmax(*(bus_kv[asset.row[end]] for end in ("from_bus", "to_bus")))
            unrated += [asset.id] * (not kv > 0)
            found = found if 0 < kv <= found.up_to_kv else None
        if found and found.curves:
            chosen[asset.id] = found
    sites = model.sites.group([asset for asset in candidates if asset.id in chosen], everything)
    _size(sites, candidates, model.sites.shared)
    members: dict[tuple[str, int], Class] = {}
    for asset in candidates:
        if (found := chosen.get(asset.id)) and (curves := found.curves_for(asset)):
            if asset.role not in curves.roles:
                raise InputError(f"{asset.id}: the class {found.name} is for a {' or '.join(curves.roles)}")
            if found.column and not asset.row.get(found.column, 0) > 0 and found.column != "plant_mw":
                unsized.append(asset.id)
            members.setdefault((asset.role, id(curves)), (found.name, curves, []))[2].append(asset)
    if unfit:
        warn(f"these name a class in a measure that the hazard lacks, and take their kind's: {listed(unfit)}")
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
    return list(members.values()), sites


def _size(sites: list[list[Asset]], candidates: list[Asset], shared: bool) -> None:
    """A substation has the class of its highest voltage, and a plant that of all its units together."""
    at_bus: Counter[str] = Counter()
    for asset in (asset for asset in candidates if asset.role == "gen"):
        at_bus[asset.row["bus"]] += asset.row["p_max_mw"]
    for site in sites:
        if site[0].role == "bus":
            size = {"base_kv": np.fmax.reduce([bus.row["base_kv"] for bus in site])}
        elif site[0].role == "gen" and shared and site[0].row["site"]:
            size = {"plant_mw": sum(gen.row["p_max_mw"] for gen in site)}
        elif site[0].role == "gen":
            size = {"plant_mw": sum(at_bus[bus] for bus in {gen.row["bus"] for gen in site})}
        else:
            continue
        for asset in site:
            asset.row.update(size)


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
