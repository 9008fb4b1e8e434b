"""Energy not served as an expected shed, so that the planners can minimise it.

At a random hour of the recovery, an outage is in force if it occurred and still lasts. The expected shed at
that hour, times the length of the recovery, is the energy. Outages are taken to last independently, each
after the mean wait that it has in the network as it stands.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from gaspower.data.network import Network
from gaspower.hazards.modes import Draws, Mode, SiteDamage
from gaspower.resilience.estimators.sampling import sample_damaged
from gaspower.resilience.estimators.states import incidence
from gaspower.resilience.restoration.earthquakes import GROWTH, Earthquakes, Repairs, lognormal
from gaspower.resilience.restoration.losses import Solved
from gaspower.seismic import Hazard

#: The states in which waits are measured, and the quantiles that stand for a duration.
_STATES, _QUANTILES = 200, 32
#: The recovery is followed until this share of the expected outage-hours, by size, has passed.
_COVERED = 0.99
_SPANS = 12


class _AtRandomHour(SiteDamage):
    """Modes that differed only in how long they last are one."""

    def __init__(self, base: SiteDamage, shares: np.ndarray, lasting: np.ndarray) -> None:
        """`shares` of the time by span, and lasting[span, mode]."""
        modes = {mode.outages: mode for mode in base.modes}
        super().__init__(list(modes.values()))
        self.base, self.shares, self.lasting = base, shares, lasting
        self.enumerable, self.exact = base.enumerable, base.exact
        column = {outages: i for i, outages in enumerate(modes)}
        self._merge = incidence([(column[mode.outages],) for mode in base.modes], len(modes))

    def _merged(self, chances: np.ndarray) -> np.ndarray:
        return chances if len(self.modes) == len(self.base.modes) else chances @ self._merge

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for weights, chances in self.base.scenarios():
            for share, lasting in zip(self.shares, self.lasting, strict=True):
                yield share * weights, self._merged(chances * lasting)

    def aligned(self, *others: SiteDamage) -> list[SiteDamage]:
        every = [self, *(other for other in others if isinstance(other, _AtRandomHour))]
        bases = self.base.aligned(*(other.base for other in every[1:]))
        return [_AtRandomHour(base, one.shares, one.lasting) for base, one in zip(bases, every, strict=True)]

    def _lasting(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.lasting[rng.choice(len(self.shares), n, p=self.shares)]

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._merged(self._lasting(rng, n) * self.base.fields(rng, n))

    def draws(self, rng: np.random.Generator, n: int) -> Draws:
        lasting, found = self._lasting(rng, n), self.base.draws(rng, n)
        return found._replace(fields=self._merged(lasting * found.fields))

    def probabilities(self) -> np.ndarray:
        return self._merged(self.base.probabilities() * (self.shares @ self.lasting))


class Lasting:
    """From the damage of an earthquake to that at a random hour after it."""

    def __init__(
        self, net: Network, hazard: Hazard, damage: SiteDamage, repairs: Repairs, solved: Solved
    ) -> None:
        self.hazard, self.repairs, rng = hazard, repairs, np.random.default_rng(0)
        quakes, waits = Earthquakes(net, hazard, damage, repairs), np.zeros((2, len(damage.modes)))
        rows = sample_damaged(damage, _STATES, rng)
        works = [quakes.work(state, rng) for state in rows.states]
        orders = quakes.orders(rows.states, works, solved)
        for state, weight, work, order in zip(rows.states, rows.weights, works, orders, strict=True):
            for j, visit in work.visits(order).items():
                waits[:, state[j]] += weight * visit.starts, weight
        usual = waits[0] @ quakes.manned / max(waits[1] @ quakes.manned, 1e-300)
        means = np.where(waits[1] > 0, waits[0] / np.maximum(waits[1], 1e-300), usual * quakes.manned)
        self.waits: dict[Mode, float] = dict(zip(damage.modes, means.tolist(), strict=True))
        ends = self._ends(quakes)
        hours = np.geomspace(1e-3, max(ends.max(), 1.0), 80)
        passed = np.array(
            [
                np.minimum(ends, h).mean(axis=0) @ ((quakes.sizes + 1e-9) * damage.probabilities())
                for h in hours
            ]
        )
        self.edges = np.r_[
            0, hours[np.argmax(passed >= _COVERED * passed[-1])] * GROWTH ** np.arange(1 - _SPANS, 1.0)
        ]

    def _ends(self, quakes: Earthquakes) -> np.ndarray:
        """[quantile, outage]: when it ends. A reset to a part of the capacity counts by that part."""
        table, normal = quakes.table, ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)[:, None]
        ends = lognormal(table["hours"], table["sd_hours"], normal) + [
            self.waits.get(o, 0.0) for o in quakes.modes
        ]
        kept = 1 - np.array([mode.lost for mode in quakes.modes])
        resets = lognormal(table["reset_hours"], table["reset_sd_hours"], normal)
        regained = ((table["reset_capacity"] - kept) / (1 - kept)).clip(0)
        return regained * np.minimum(ends, resets) + (1 - regained) * ends

    def __call__(self, net: Network, damage: SiteDamage) -> SiteDamage:
        ends, widths = self._ends(Earthquakes(net, self.hazard, damage, self.repairs)), np.diff(self.edges)
        lasted = np.array([np.minimum(ends, edge).mean(axis=0) for edge in self.edges])
        return _AtRandomHour(damage, widths / widths.sum(), np.diff(lasted, axis=0) / widths[:, None])
