"""The damage under events that cannot be enumerated. Each is screened, and the harmful are drawn more."""

import copy
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from gaspower.hazards.modes import Draws, Events, Mode, SiteDamage

#: This share of the draws follows the events' own weights, so that one which screening misjudges still
#: counts.
_PLAIN = 0.1


class EventDamage(SiteDamage):
    def __init__(
        self,
        modes: Sequence[Mode],
        events: Events,
        means: Iterable[np.ndarray],
        draw: Callable[[np.ndarray, np.random.Generator], np.ndarray],
        exact: bool,
    ) -> None:
        """`means` are blocks of probabilities[events, modes], and `draw` gives a field of some events."""
        super().__init__(modes)
        self.events, self.exact, self._draw = events, exact, draw
        self._weights = events.table.weight.to_numpy()
        self._overall, harm = np.zeros(len(self.modes)), list[float]()
        for block in means:
            self._overall += self._weights[len(harm) : len(harm) + len(block)] @ block
            harm += (block @ self.lost).tolist()
        #: By event, the expected number of sites that it damages, each by the share of capacity lost.
        self.harm = np.array(harm)
        stakes = self._weights * harm if any(harm) else self._weights
        self.chances = _PLAIN * self._weights + (1 - _PLAIN) * stakes / stakes.sum()

    def aligned(self, *others: SiteDamage) -> list[SiteDamage]:
        found = [copy.copy(other) for other in others]
        for other in found:
            vars(other)["chances"] = self.chances
        return [self, *found]

    def draws(self, rng: np.random.Generator, n: int) -> Draws:
        picked = rng.choice(len(self.chances), n, p=self.chances / self.chances.sum())
        return Draws(self._draw(picked, rng), self._weights[picked] / self.chances[picked], picked)

    def plain_draws(self, rng: np.random.Generator, n: int) -> Draws:
        picked = rng.choice(len(self._weights), n, p=self._weights / self._weights.sum())
        return Draws(self._draw(picked, rng), np.ones(n), picked)

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.plain_draws(rng, n).fields

    def probabilities(self) -> np.ndarray:
        return np.minimum(self._overall, 1)
