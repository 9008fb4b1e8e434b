"""The damage under a list of scenarios, and under a field with scatter."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from gaspower.data.state import Outage
from gaspower.errors import InputError
from gaspower.hazards.damage.base import Damage
from gaspower.hazards.damage.exposure import Exposure
from gaspower.hazards.earthquake.base import BLOCK, Shaking
from gaspower.hazards.earthquake.ellipses import Elliptical, Legs
from gaspower.hazards.earthquake.scatter import Scatter
from gaspower.hazards.fragility.curves import IntensityTable

#: The most numbers that a list of scenarios may hold: 1 GB.
MAX_CELLS = 125_000_000
#: The weight of each scenario, rows of probabilities, and the row of each scenario (None for one each).
Rows = tuple[np.ndarray, np.ndarray, np.ndarray | None]


class ScenarioDamage(Damage):
    """Scenarios that each have a weight and a row of probabilities. Many may share one row."""

    enumerable = True

    def __init__(
        self,
        outages: Sequence[Outage],
        weights: np.ndarray,
        rows: np.ndarray,
        row_of: np.ndarray | None = None,
    ) -> None:
        super().__init__(outages)
        self.scenario_count = len(weights)
        self.row_of = np.arange(len(weights)) if row_of is None else row_of
        # Draws pick among the scenarios as given, so that they do not depend on which of them share a row.
        self._scenario_weights = weights
        self._cumulative = np.cumsum(weights)
        self._weights = np.bincount(self.row_of, weights, len(rows))
        self.rows = rows
        self.rows.flags.writeable = self._weights.flags.writeable = False

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        size = max(1, BLOCK // max(len(self.outages), 1))
        for start in range(0, len(self.rows), size):
            yield self._weights[start : start + size], self.rows[start : start + size]

    def aligned(self, *others: Damage) -> list[Damage]:
        every = [self, *(other for other in others if isinstance(other, ScenarioDamage))]
        if len(every) <= len(others) or any(one.scenario_count != self.scenario_count for one in every):
            raise ValueError("these do not come from the same hazard")
        if all(np.array_equal(one.row_of, self.row_of) for one in every):
            return list(every)
        shared, row_of = np.unique([one.row_of for one in every], axis=1, return_inverse=True)
        return [
            ScenarioDamage(one.outages, self._scenario_weights, one.rows[rows], row_of.ravel())
            for one, rows in zip(every, shared, strict=True)
        ]

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        if self.scenario_count == 1:
            return np.broadcast_to(self.rows, (n, len(self.outages)))
        picked = np.searchsorted(self._cumulative, rng.random(n) * self._cumulative[-1])
        return self.rows[self.row_of[picked]]

    def probabilities(self) -> np.ndarray:
        return np.minimum(self._weights @ self.rows, 1)


class ScatterDamage(Damage):
    exact = False
    _FIELDS = 2000

    def __init__(self, exposure: Exposure, scatter: Scatter) -> None:
        super().__init__(exposure.outages)
        self._exposure = exposure
        self._scatter = scatter

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        result = np.empty((n, len(self.outages)))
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
        return np.mean([self.fields(rng, 100).mean(axis=0) for _ in range(self._FIELDS // 100)], axis=0)


def damage_under(shaking: Shaking | None, exposure: Exposure) -> Damage:
    if shaking is None or not exposure.groups:
        return ScenarioDamage(exposure.outages, np.ones(1), exposure.combine([]))
    if isinstance(shaking, Elliptical):
        return _under_ellipses(shaking, exposure)
    sites = exposure.sites
    if scatter := shaking.scatter(sites):
        return ScatterDamage(exposure, scatter)
    blocks = ((w, exposure.probabilities(g), None) for w, g in shaking.scenarios(sites))
    return ScenarioDamage(exposure.outages, *_collect(blocks, len(exposure.outages)))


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


def _under_ellipses(shaking: Elliptical, exposure: Exposure) -> Damage:
    """Links under an intensity table are counted ellipse by ellipse. Other curves are read point by point."""
    groups = exposure.groups
    tables = {i: g.fragility for i, g in enumerate(groups) if isinstance(g.fragility, IntensityTable)}
    width = sum(len(g.pieces.assets) if i in tables else 4 * len(g.zone) for i, g in enumerate(groups))
    if len(tables) < len(groups):  # no scenarios will merge, so the size is known before the work
        quakes = shaking.earthquakes(exposure.lonlat)[1]
        _check_size(sum(len(some.km) * len(some.weights) for some in quakes), len(exposure.outages))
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

    weights, rows, row_of = _collect(blocks(), len(exposure.outages))
    # The size of a block depends on the fragility classes, and the order of the scenarios must not.
    order = np.argsort(np.concatenate(epicentre_of), kind="stable")
    return ScenarioDamage(exposure.outages, weights[order], rows, row_of[order])


def _distinct(counts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Merge the harmless epicentres: those that stand for the rest, and the position of each among them."""
    harmful = np.any([part[0].any(axis=0) for part in counts], axis=0)
    kept = harmful.copy()
    kept[np.argmin(harmful)] = True
    position = np.cumsum(kept) - 1
    return np.flatnonzero(kept), np.where(harmful, position, position[np.argmin(harmful)])
