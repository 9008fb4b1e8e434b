"""The damage under a list of scenarios, and under a field with scatter."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from gaspower.errors import InputError
from gaspower.hazards.damage.events import EventDamage
from gaspower.hazards.damage.exposure import Exposure
from gaspower.hazards.earthquake.base import BLOCK, Shaking
from gaspower.hazards.earthquake.ellipses import Elliptical, Legs
from gaspower.hazards.earthquake.openquake import OpenQuake
from gaspower.hazards.earthquake.scatter import Scatter
from gaspower.hazards.event_list import EventList
from gaspower.hazards.fragility.curves import IntensityTable
from gaspower.hazards.modes import Events, Mode, SiteDamage

#: The most numbers that a list of scenarios may hold: 1 GB.
MAX_CELLS = 125_000_000
#: The weight of each scenario, rows of probabilities, and the row of each scenario (None for one each).
Rows = tuple[np.ndarray, np.ndarray, np.ndarray | None]


class ScenarioDamage(SiteDamage):
    """Scenarios that each have a weight and a row of probabilities. Many may share one row."""

    enumerable = True

    def __init__(
        self,
        modes: Sequence[Mode],
        weights: np.ndarray,
        rows: np.ndarray,
        row_of: np.ndarray | None = None,
    ) -> None:
        super().__init__(modes)
        self.scenario_count = len(weights)
        self.row_of = np.arange(len(weights)) if row_of is None else row_of
        # Draws pick among the scenarios as given, so that they do not depend on which of them share a row.
        self.scenario_weights = weights
        self._cumulative = np.cumsum(weights)
        self._weights = np.bincount(self.row_of, weights, len(rows))
        self.rows = rows
        self.rows.flags.writeable = self._weights.flags.writeable = False

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        size = max(1, BLOCK // max(len(self.modes), 1))
        for start in range(0, len(self.rows), size):
            yield self._weights[start : start + size], self.rows[start : start + size]

    def aligned(self, *others: SiteDamage) -> list[SiteDamage]:
        every = [self, *(other for other in others if isinstance(other, ScenarioDamage))]
        if len(every) <= len(others) or any(one.scenario_count != self.scenario_count for one in every):
            raise ValueError("these do not come from the same hazard")
        if all(np.array_equal(one.row_of, self.row_of) for one in every):
            return list(every)
        shared, row_of = np.unique([one.row_of for one in every], axis=1, return_inverse=True)
        return [
            ScenarioDamage(one.modes, self.scenario_weights, one.rows[rows], row_of.ravel())
            for one, rows in zip(every, shared, strict=True)
        ]

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        if self.scenario_count == 1:
            return np.broadcast_to(self.rows, (n, len(self.modes)))
        picked = np.searchsorted(self._cumulative, rng.random(n) * self._cumulative[-1])
        return self.rows[self.row_of[picked]]

    def probabilities(self) -> np.ndarray:
        return np.minimum(self._weights @ self.rows, 1)


class ScatterDamage(SiteDamage):
    exact = False
    _FIELDS = 2000

    def __init__(self, exposure: Exposure, scatter: Scatter, among: int = 1) -> None:
        """It is one `among` so many events, which share the fields behind the overall probabilities."""
        super().__init__(exposure.modes)
        self._hundreds = max(self._FIELDS // among // 100, 1)
        self._exposure = exposure
        self._scatter = scatter

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        result = np.empty((n, len(self.modes)))
        size = max(1, BLOCK // len(self._scatter.anchor_of))
        for start in range(0, n, size):
            ground = self._scatter.draw(rng, min(size, n - start))
            result[start : start + size] = self._exposure.probabilities(ground)
        return result

    def probabilities(self) -> np.ndarray:
        return self._mean.copy()

    @cached_property
    def _mean(self) -> np.ndarray:
        rng = np.random.default_rng(0)
        return np.mean([self.fields(rng, 100).mean(axis=0) for _ in range(self._hundreds)], axis=0)


def damage_under(shaking: Shaking | None, exposure: Exposure, among: int = 1) -> SiteDamage:
    if shaking is None or not exposure.groups:
        return ScenarioDamage(exposure.modes, np.ones(1), exposure.combine([]))
    if isinstance(shaking, EventList):
        return _under_events(shaking, exposure)
    found: SiteDamage
    if isinstance(shaking, Elliptical):
        found = _under_ellipses(shaking, exposure)
    elif scatter := shaking.scatter(sites := exposure.sites):
        found = ScatterDamage(exposure, scatter, among)
    elif isinstance(shaking, OpenQuake) and len(shaking.weights) * len(exposure.modes) > MAX_CELLS:
        return _streamed(shaking, exposure)
    else:
        blocks = ((w, exposure.probabilities(g), None) for w, g in shaking.scenarios(sites))
        found = ScenarioDamage(exposure.modes, *_collect(blocks, len(exposure.modes)))
    found.events = shaking.event_table(exposure.lonlat)
    return found


def _under_events(shaking: EventList, exposure: Exposure) -> SiteDamage:
    events = shaking.event_table(exposure.lonlat)
    weights = events.table.weight.to_numpy()
    parts = [damage_under(event.shaking, exposure, len(weights)) for event in shaking.events]
    listed = [part for part in parts if isinstance(part, ScenarioDamage)]
    if len(listed) < len(parts):

        def draw(picked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            found = np.empty((len(picked), len(exposure.modes)))
            for event in np.unique(picked):
                found[picked == event] = parts[event].fields(rng, int((picked == event).sum()))
            return found

        return EventDamage(
            exposure.modes, events, (part.probabilities()[None] for part in parts), draw, False
        )
    blocks = (
        (w * own.scenario_weights, own.rows, own.row_of) for w, own in zip(weights, listed, strict=True)
    )
    found = ScenarioDamage(exposure.modes, *_collect(blocks, len(exposure.modes)))
    counts = [part.scenario_count for part in listed]
    found.events = Events(events.table, np.repeat(np.arange(len(parts)), counts))
    return found


def _streamed(shaking: OpenQuake, exposure: Exposure) -> SiteDamage:
    """Too many probabilities to keep: those of an event are worked out again whenever it is drawn."""
    fields = shaking.fields_at(exposure.sites)

    def draw(picked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.vstack([exposure.probabilities(ground) for ground in fields(picked)])

    every = (exposure.probabilities(ground) for ground in fields(np.arange(len(shaking.weights))))
    return EventDamage(exposure.modes, shaking.event_table(exposure.lonlat), every, draw, True)


def _check_size(rows: int, outages: int) -> None:
    if rows * outages > MAX_CELLS:
        raise InputError(
            f"the scenarios times the {outages} possible outages come to over {MAX_CELLS:,} probabilities. "
            "Use fewer scenarios, such as by a coarser grid_km."
        )


def _collect(blocks: Iterable[Rows], outages: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    weights, row_of = [], []
    rows = np.empty((0, outages))
    for block_weights, block_rows, block_row_of in blocks:
        start = len(rows)
        _check_size(start + len(block_rows), outages)
        rows.resize((start + len(block_rows), outages), refcheck=False)  # in place, to hold one copy
        rows[start:] = block_rows
        weights.append(block_weights)
        row_of.append(start + (np.arange(len(block_rows)) if block_row_of is None else block_row_of))
    return np.concatenate(weights), rows, np.concatenate(row_of)


def _under_ellipses(shaking: Elliptical, exposure: Exposure) -> SiteDamage:
    """Links under an intensity table are counted ellipse by ellipse. Other curves are read point by point."""
    groups = exposure.groups
    tables = {i: g.fragility for i, g in enumerate(groups) if isinstance(g.fragility, IntensityTable)}
    width = sum(len(g.pieces.assets) if i in tables else 4 * len(g.zone) for i, g in enumerate(groups))
    if len(tables) < len(groups):  # no scenarios will merge, so the size is known before the work
        quakes = shaking.earthquakes(exposure.lonlat)[1]
        _check_size(sum(len(some.km) * len(some.weights) for some in quakes), len(exposure.modes))
    epicentre_of = []

    def blocks() -> Iterator[Rows]:
        legs: dict[int, Legs] = {}
        done = 0
        for block in shaking.blocks(exposure.lonlat, max(1, BLOCK // width)):
            legs = legs or {i: Legs.of(groups[i].pieces, block.plane) for i in tables}
            streams = [
                block.counts(legs[i], tables[i].intensity) if i in tables else block.fields(g.pieces.sites)
                for i, g in enumerate(groups)
            ]
            size = len(block.epicentres.km)
            for weight, *parts in zip(block.epicentres.weights.values(), *streams, strict=True):
                row_of = None
                if len(tables) == len(groups):
                    first, row_of = _distinct(parts)
                    parts = [counts.take(first, axis=2) for counts in parts]
                exceedances = [
                    tables[i].from_counts(part, g.pieces)
                    if i in tables
                    else g.fragility.exceedance(exposure.liquefied(part, g), g.pieces)
                    for i, (g, part) in enumerate(zip(groups, parts, strict=True))
                ]
                epicentre_of.append(np.arange(done, done + size))
                yield np.full(size, weight), exposure.combine(exceedances), row_of
            done += size

    weights, rows, row_of = _collect(blocks(), len(exposure.modes))
    # The size of a block depends on the fragility classes, and the order of the scenarios must not.
    order = np.argsort(np.concatenate(epicentre_of), kind="stable")
    return ScenarioDamage(exposure.modes, weights[order], rows, row_of[order])


def _distinct(counts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Merge the harmless epicentres: those that stand for the rest, and the position of each among them."""
    harmful = np.any([part[0].any(axis=0) for part in counts], axis=0)
    kept = harmful.copy()
    kept[np.argmin(harmful)] = True
    position = np.cumsum(kept) - 1
    return np.flatnonzero(kept), np.where(harmful, position, position[np.argmin(harmful)])
