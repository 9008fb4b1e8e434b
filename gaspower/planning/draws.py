"""Earthquakes that say what fails under every plan at once, so that all plans meet the same luck."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise, product

import numpy as np

from gaspower.data.state import Outage, State
from gaspower.models.design import Conditional, Plan
from gaspower.resilience.hardening.measures import NOTHING, Measures

#: For each site that some plan leaves damaged: its position, and its mode under each variant, or −1.
Earthquake = tuple[tuple[int, tuple[int, ...]], ...]
_MOST_DRAWS, _BATCH = 1_000_000, 20_000


class Draws:
    """`names` has the name of each measure on offer, by site and variant.

    A site draws one number between 0 and 1, and suffers the worst mode that is likelier than that.
    """

    def __init__(self, measures: Measures, names: Mapping[tuple[int, int], str]) -> None:
        self.names, self.damage, self.weights = names, measures.damage, measures.weights
        owner, chances = self.damage.owner, measures.chances
        self.first = np.flatnonzero(np.diff(owner, prepend=-1))
        offered = np.array([[v * ((i, v) in names) for i in owner] for v in range(len(chances))])
        #: By variant, field and outage, the chance of that outage or a worse one.
        self.reached = np.take_along_axis(chances, offered[:, None], axis=0)
        for column in np.flatnonzero(np.diff(owner) == 0)[::-1]:
            self.reached[..., column] += self.reached[..., column + 1]

    def _draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """By draw, variant and component. What the weights lack of 1 is the chance of no damage."""
        fields = rng.choice(len(self.weights), count, p=self.weights / self.weights.sum())
        luck = rng.random((count, len(self.first))) + (rng.random((count, 1)) > self.weights.sum())
        reached = np.add.reduceat(luck[:, self.damage.owner] < self.reached[:, fields], self.first, axis=2)
        return np.where(reached > 0, self.first + reached - 1, -1).swapaxes(0, 1)

    def sample(self, distinct: int, rng: np.random.Generator) -> dict[Earthquake, float]:
        """How often each was drawn, in as many draws as give about so many distinct ones."""
        found = Counter[Earthquake]()
        while len(found) < distinct and found.total() < min(_MOST_DRAWS, 1000 * distinct):
            drawn = self._draw(min(max(distinct - len(found), found.total() // 4), _BATCH), rng)
            harmful = drawn.max(axis=(1, 2)) >= 0
            found.update({(): int((~harmful).sum())} if not harmful.all() else {})
            for hit, count in zip(*np.unique(drawn[harmful], axis=0, return_counts=True), strict=True):
                struck = np.flatnonzero(hit.max(axis=0) >= 0).tolist()
                found[tuple((i, tuple(hit[:, i].tolist())) for i in struck)] += int(count)
        return dict(found)

    def every(self, most: int) -> dict[Earthquake, float]:
        """Each with its probability, or none if there are more than `most`."""
        found, total = defaultdict[Earthquake, float](float), 0
        found[()] = max(1 - self.weights.sum(), 0.0)
        for field, weight in enumerate(self.weights.tolist()):
            fates = [list(self._fates(field, i)) for i in range(len(self.first))]
            if (total := total + math.prod(map(len, fates))) > most:
                return {}
            for own in product(*fates):
                struck = tuple((i, hit) for i, (hit, _) in enumerate(own) if max(hit) >= 0)
                found[struck] += weight * math.prod(chance for _, chance in own)
        return {own: weight for own, weight in found.items() if weight > 1e-15}

    def _fates(self, field: int, i: int) -> Iterator[tuple[tuple[int, ...], float]]:
        reached = self.reached[:, field, self.damage.owner == i]
        for low, high in pairwise(np.unique(np.r_[0, reached.ravel().clip(0, 1), 1]).tolist()):
            count = (reached > (low + high) / 2).sum(axis=1)
            yield tuple(np.where(count > 0, self.first[i] + count - 1, -1).tolist()), high - low

    def outages(self, earthquake: Earthquake, plan: Plan) -> Iterator[Outage]:
        for i, hit in earthquake:
            taken = next((v for v in range(1, len(hit)) if self.names.get((i, v)) in plan), NOTHING)
            yield from self.damage.modes[hit[taken]].outages if hit[taken] >= 0 else []

    def conditionals(self, earthquake: Earthquake) -> tuple[State, tuple[Conditional, ...]]:
        """The outages that no plan prevents, and the others."""
        sure, others = [], []
        for i, hit in earthquake:
            by_variant = [self.damage.modes[k].outages if k >= 0 else () for k in hit]
            for outage in sorted({outage for own in by_variant for outage in own}):
                is_new = outage not in by_variant[NOTHING]
                deciding = tuple(
                    name
                    for v, own in enumerate(by_variant)
                    if (outage in own) == is_new and (name := self.names.get((i, v)))
                )
                if deciding:
                    others.append(Conditional(outage, deciding, if_taken=is_new))
                else:
                    sure.append(outage)
        return tuple(sorted(sure)), tuple(others)
