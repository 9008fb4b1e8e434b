"""A hazard: the shaking, the ground and the fragility of what stands on it."""

import copy
import dataclasses
import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.schema import PART_KINDS
from gaspower.data.state import parse_state
from gaspower.errors import InputError, InputWarning, listed, warn
from gaspower.hazards import keys
from gaspower.hazards.base import Damage
from gaspower.hazards.damage.counts import CountedDamage
from gaspower.hazards.damage.distributions import ScatterDamage, damage_under
from gaspower.hazards.damage.exposure import Exposure
from gaspower.hazards.damage.views import ByComponent, OwnDamage
from gaspower.hazards.earthquake.base import Shaking
from gaspower.hazards.earthquake.ground import GROUND_FAILURE, MEASURES, label
from gaspower.hazards.earthquake.openquake import OpenQuake
from gaspower.hazards.event_list import EventList
from gaspower.hazards.fragility.hardening import Hardening
from gaspower.hazards.keys import Place
from gaspower.hazards.maps import Maps
from gaspower.hazards.model import Model
from gaspower.hazards.modes import SiteDamage
from gaspower.hazards.places.layout import PIPE_ROLES, Sites
from gaspower.hazards.repair.plan import Repair

#: With fewer damaged components than this to expect, the hazard has probably missed the network.
_HARMLESS = 1e-6


class Hazard:
    """What can damage a network.

    Args:
        name: For messages and reports.
        tables: The keys of a hazard file, with dicts for its tables.

    Example:
        >>> gp.seismic.Hazard("strong", shaking={"model": "uniform", "pga_g": 0.3, "pgv_cm_s": 40})
        <Hazard strong>
    """

    def __init__(self, name: str = "hazard", **tables: Any) -> None:
        self._read(name, tables, Place(f"hazard {name}", Path.cwd()))

    def _read(self, name: str, tables: dict[str, Any], place: Place) -> None:
        self.name = keys.text(name, place / "name")
        self._place = place
        self._model = keys.build(Model, tables, place)
        self._tables = {k: v if k == "damage" else copy.deepcopy(v) for k, v in tables.items()}
        self._given = self._model.damage
        self.description = self._model.description
        self.hardening = self._model.hardening or Hardening()
        self.repair = self._model.repair or Repair()
        self.hardening.routes = self.repair.routes = self._model.routes
        self.repair.shutoff, self.repair.throttle = self._model.shutoff, self._model.sites.throttle

    def copy(self, name: str | None = None, **tables: Any) -> "Hazard":
        """A copy with whole top-level keys replaced. None removes a key."""
        name = name or self.name
        return hazard_at(name, self._tables | tables, self._place._replace(source=f"hazard {name}"))

    def damage(self, net: Network | str | Path) -> Damage:
        """The probability distribution of the damage to `net`."""
        net = with_feeders(self, as_network(net).copy())
        return ByComponent(site_damage(self, net), self, net)

    def _by_site(self, net: Network, by_level: bool) -> SiteDamage:
        model = self._model
        with self._named():
            if isinstance(given := self._given, ByComponent):
                parse_state(given.components, dict.fromkeys(net.components))
                with warnings.catch_warnings(action="ignore", category=InputWarning):  # It has had them.
                    return site_damage(given.hazard, given.net, True) if by_level else given.by_site
            if given is not None:
                return OwnDamage(given, net)
            exposure = self._expose(net, by_level)
            if not exposure.modes:
                raise InputError(f"nothing in {net.name} has a fragility class or a probability")
            damage = damage_under(model.shaking, exposure)
            if model.counts and model.shaking:
                if getattr(damage, "scenario_count", 0) != 1:
                    raise InputError("[counts] needs shaking that is one field, without scatter")
                damage = CountedDamage(model.counts, exposure, model.shaking.typical(exposure.sites))
        sampled = isinstance(damage, ScatterDamage)
        chances = damage.fields(np.random.default_rng(0), 20).mean(0) if sampled else damage.probabilities()
        if not chances.any() or (model.shaking and chances.sum() < _HARMLESS):
            advice = " Check its place and units against the network's." if model.shaking else ""
            warn(f"the hazard {self.name} does no damage to {net.name}, or next to none.{advice}")
        return damage

    def sites(self, net: Network | str | Path) -> pd.DataFrame:
        """By id, each exposed component's class, and the ground there in the field that `shaking` draws.

        A line or a pipe has the greatest value along it, and `x` and `y` of its strongest shaking.
        """
        shaking, rows = self._model.shaking, {}
        with self._named():
            exposure = self._expose(with_feeders(self, as_network(net).copy()))
            parts = exposure.split(shaking.typical(exposure.sites)) if shaking and exposure.groups else []
        measures = [*dict.fromkeys(self._model.given), *(GROUND_FAILURE if self._model.liquefaction else ())]
        for group, ground in zip(exposure.groups, parts, strict=True):
            values = np.array([ground[measure][0] for measure in measures])
            pieces = np.split(np.arange(values.shape[1]), group.pieces.starts[1:])
            for asset, own in zip(group.pieces.assets, pieces, strict=True):
                worst = own[values[int(asset.role in PIPE_ROLES and measures[0] == "pga_g"), own].argmax()]
                rows[asset.id] = [*group.pieces.sites.points[worst], group.name, *values[:, own].max(axis=1)]
        ids = pd.Index([asset.id for asset in exposure.assets if asset.id in rows], name="id", dtype=object)
        return pd.DataFrame([rows[i] for i in ids], index=ids, columns=["x", "y", "fragility", *measures])

    def shaking(self, net: Network | str | Path, x: Any, y: Any) -> tuple[np.ndarray, str] | None:
        """A field to draw, at points in the network's coordinates, and its label. NaN is off the map.

        None where the hazard has no shaking.
        """
        shaking = self._model.shaking
        if shaking is None:
            return None
        net = as_network(net)
        x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        sites = Sites(
            np.column_stack([x.ravel(), y.ravel()]), np.full(x.size, np.nan), net.coordinates == "lonlat"
        )
        with self._named():
            self._check_coordinates(net)
            ground = shaking.typical(sites)
        measure = next(name for name in (*MEASURES, *ground.values) if name in ground)
        title = label(measure)
        if shaking.typical_is:
            title = f"{shaking.typical_is} {title.replace('Intensity', 'intensity')}"
        return np.where(shaking.covers(sites), ground[measure][0], np.nan).reshape(x.shape), title

    def assumptions(self, net: Network | None = None) -> list[str]:
        """What the results rest on, in plain sentences. With `net`, for its converters and heat too."""
        return self._model.assumptions([kind for kind in PART_KINDS if net and len(net.table(kind))])

    def fingerprint(self) -> str:
        """A hash of all that decides the damage, with the contents of the files that the hazard names."""
        model = copy.copy(self._model)
        model.description, model.notes, model.hardening, model.damage = "", (), None, self._given
        return hashlib.sha256(repr(_plain(model)).encode()).hexdigest()

    def __repr__(self) -> str:
        return f"<Hazard {self.name}>"

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._place.error(error) from None

    def _check_coordinates(self, net: Network) -> None:
        model = self._model
        wanted = model.coordinates or getattr(model.shaking, "coordinates", None)
        placed = model.liquefaction or model.routes or (model.shaking and model.shaking.needs_places)
        if placed and wanted and wanted != net.coordinates:
            raise InputError(
                f"its coordinates are {wanted}, but those of {net.name} are {net.coordinates}. "
                f'If the network\'s x and y are in fact {wanted}, set coordinates = "{wanted}" in the case.'
            )

    def _expose(self, net: Network, by_level: bool = False) -> Exposure:
        self._check_coordinates(net)
        exposure = Exposure(self._model, net, by_level)
        for part in getattr(self._model.shaking, "parts", [self._model.shaking]):
            if isinstance(part, Maps):
                part.check_ids({*net.components})
        if self._model.shaking and exposure.groups:
            self._check_cover(self._model.shaking, exposure)
            self._check_use(exposure)
        return exposure

    def _check_cover(self, shaking: Shaking, exposure: Exposure) -> None:
        outside: list[str] = []
        reached = False
        for group in exposure.groups:
            covered = shaking.covers(group.pieces.sites)
            reached |= bool(covered.any())
            whole = np.logical_and.reduceat(covered, group.pieces.starts)
            outside += [
                asset.id for asset, inside in zip(group.pieces.assets, whole, strict=True) if not inside
            ]
        what = "shaking" if self._model.measures is None else " and ".join(self._model.measures.sources)
        if not reached and not shaking.needs_places:
            raise InputError(f"no component at risk has a value of {what}, such as {listed(outside)}")
        if not reached:
            (west, south), (east, north) = np.percentile(exposure.sites.points, [0, 100], axis=0)
            raise InputError(
                f"the {what if what == 'shaking' else f'map of {what}'} misses the network, which lies from "
                f"({west:g}, {south:g}) to ({east:g}, {north:g})"
            )
        if outside:
            warn(f"{self.name} does not cover all of these, and zero {what} is used there: {listed(outside)}")
        if isinstance(shaking, EventList):
            sites = exposure.sites
            if missing := [event.name for event in shaking.events if not event.shaking.covers(sites).any()]:
                warn(f"{self.name}: these events miss the network, and do no damage: {listed(missing)}")

    def _check_use(self, exposure: Exposure) -> None:
        """Warn of parts of the hazard that have no effect on this network."""
        if exposure.liquefaction:
            within = [group for group in exposure.groups if (group.zone >= 0).any()]
            if not within:
                warn(f"{self.name}: no component lies in a liquefaction zone")
            elif not any(group.fragility.feels_ground_failure for group in within):
                warn(f"{self.name}: no class in the liquefaction zones responds to ground failure")
        names = [found.name for found in self._model.fragility.values()]
        names += [asset.row["fragility"] for asset in exposure.assets]
        used = {keys.slug(name) for name in {*names, *(up.fragility for up in self.hardening.upgrades)}}
        if unused := [name for name in self._model.classes if keys.slug(name) not in used]:
            warn(f"{self.name}: neither [fragility] nor a fragility column names the class {listed(unused)}")


def hazard_at(name: str, tables: dict[str, Any], place: Place) -> Hazard:
    """A hazard whose messages and relative paths start from `place`."""
    hazard = Hazard.__new__(Hazard)
    hazard._read(name, tables, place)  # noqa: SLF001
    return hazard


def hazard_of(damage: Damage) -> Hazard:
    """The hazard that does this damage to any network. One from `Hazard.damage` keeps its other keys."""
    if not isinstance(damage, ByComponent):
        return Hazard(type(damage).__name__, damage=damage)
    hazard: Hazard = copy.copy(damage.hazard)
    hazard._given = damage  # noqa: SLF001
    return hazard


def model_of(hazard: Hazard) -> Model:
    return hazard._model  # noqa: SLF001


def site_damage(hazard: Hazard, net: Network, by_level: bool = False) -> SiteDamage:
    """For a checked network. `by_level` keeps the damage states apart, for their repairs."""
    return hazard._by_site(net, by_level)  # noqa: SLF001


def refuse_given_damage(hazard: Hazard) -> None:
    if hazard._given is not None:  # noqa: SLF001
        raise InputError("a Damage does not say what hardening would change: give a Hazard with fragility")


def with_feeders(hazard: Hazard, net: Network) -> Network:
    """A hazard with a class for feeders gives each load its own, unless the case lists them."""
    found = model_of(hazard).class_of("feeder")
    if not (found and found.curves) or len(net.feeders):
        return net
    buses = net.buses.index[net.buses.in_service & (net.buses.demand_mw > 0)]
    return net.copy(feeders={"id": buses, "bus": buses})


def annual_rate(hazard: Hazard) -> float:
    """How many of its events there are in a year."""
    model = model_of(hazard)
    with hazard._named():  # noqa: SLF001
        if model.rate_per_year and isinstance(model.shaking, OpenQuake):
            return model.rate_per_year
        own = model.shaking and model.shaking.annual_rate()
        if own and model.rate_per_year:
            raise InputError("its events have rates of their own, so leave out the top-level rate_per_year")
        if not (rate := own or model.rate_per_year):
            raise InputError(
                "risk per year needs to know how often it strikes: give rate_per_year at the top of a hazard "
                "file or for each source zone, or use a list of events with rates, or an OpenQuake event set"
            )
    return rate


def _plain(value: Any) -> Any:
    """Nested lists that are equal where two parts of a hazard are."""
    if dataclasses.is_dataclass(value):
        fields = [
            f.name
            for f in dataclasses.fields(value)
            if f.init and f.name != "repair"
            if not (f.metadata.get("later") and getattr(value, f.name) == f.metadata["default"])
        ]
        return [type(value).__name__, [(name, _plain(getattr(value, name))) for name in fields]]
    if isinstance(value, Damage):
        return [list(map(str, value.outages)), np.asarray(value.probabilities()).tolist()]
    if isinstance(value, dict):
        return [(name, _plain(value[name])) for name in sorted(value)]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return hashlib.sha256(value.read_bytes()).hexdigest()
    return value.tolist() if isinstance(value, np.ndarray) else value
