"""From the public `Damage`, by component, to the estimators' `SiteDamage`, and back."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, cast

import numpy as np
from scipy import sparse

from gaspower.data.network import Network
from gaspower.data.state import Outage, parse_state, severity
from gaspower.errors import InputError, listed
from gaspower.hazards.base import Damage
from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.hazards.modes import Mode, SiteDamage


class ByComponent(Damage):
    """What `hazard` does to `net`: each outage has the probability of all the modes that hold it."""

    def __init__(self, by_site: SiteDamage, hazard: Any, net: Network) -> None:
        order = {component: i for i, component in enumerate(net.components)}
        pairs = [(i, outage) for i, mode in enumerate(by_site.modes) for outage in mode.outages]
        outages = dict.fromkeys(outage for _, outage in pairs)
        super().__init__(sorted(outages, key=lambda outage: (order[outage.component], severity(outage))))
        self.by_site, self.hazard, self.net = by_site, hazard, net
        self.enumerable, self.exact = by_site.enumerable, by_site.exact
        if isinstance(by_site, ScenarioDamage):
            self.scenario_count, self.row_of = by_site.scenario_count, by_site.row_of
        column = {outage: i for i, outage in enumerate(self.outages)}
        rows, columns = [i for i, _ in pairs], [column[outage] for _, outage in pairs]
        same = rows == columns == list(range(len(pairs)))
        self._holds = None if same else sparse.csr_array((np.ones(len(pairs)), (rows, columns)))

    @cached_property
    def rows(self) -> np.ndarray:
        """Of a finite list of scenarios: the distinct probabilities, of which each has its `row_of`."""
        return self._summed(cast(ScenarioDamage, self.by_site).rows)

    def _summed(self, chances: np.ndarray) -> np.ndarray:
        return chances if self._holds is None else np.minimum(chances @ self._holds, 1)

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((weights, self._summed(chances)) for weights, chances in self.by_site.scenarios())

    def aligned(self, *others: Damage) -> list[Damage]:
        every = [self, *(other for other in others if isinstance(other, ByComponent))]
        if len(every) <= len(others):
            raise ValueError("these do not come from the same hazard")
        found = self.by_site.aligned(*(other.by_site for other in every[1:]))
        return [ByComponent(own, one.hazard, one.net) for own, one in zip(found, every, strict=True)]

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._summed(self.by_site.fields(rng, n))

    def probabilities(self) -> np.ndarray:
        return self._summed(self.by_site.probabilities())


class OwnDamage(SiteDamage):
    """A user's `Damage`, whose every answer is checked."""

    def __init__(self, damage: Damage, net: Network) -> None:
        components, outages = dict.fromkeys(net.components), list[Outage]()
        for given in damage.outages:
            if not (state := parse_state([given], components)):
                raise InputError(f"{given} is no damage. Leave it out: it takes the probability that remains")
            outages += state
        runs = [component for component, _ in groupby(outage.component for outage in outages)]
        if not outages or len({*outages}) < len(outages):
            raise InputError("a Damage needs outages, and each of them once")
        if len({*runs}) < len(runs):
            apart = listed(dict.fromkeys(name for name in runs if runs.count(name) > 1))
            raise InputError(f"the outages of one component must stand together: {apart}")
        super().__init__([Mode.of(outage) for outage in outages])
        self.damage, self.enumerable, self.exact = damage, damage.enumerable, damage.exact
        self._first = np.flatnonzero(np.diff(self.owner, prepend=-1))
        self._overall = self._checked(damage.probabilities(), "probabilities")
        if self.enumerable and abs((total := sum(w.sum() for w, _ in self.scenarios())) - 1) > 1e-6:
            raise InputError(f"the weights of its scenarios sum to {total:g}, not 1")

    def _checked(self, given: Any, method: str, *rows: int) -> np.ndarray:
        chances, shape = np.asarray(given, float), (*rows, len(self.modes))
        if chances.shape != shape:
            raise InputError(f"Damage.{method} gave an array of shape {chances.shape}, not {shape}")
        sound = np.add.reduceat(np.where(chances >= 0, chances, np.inf), self._first, axis=-1) <= 1 + 1e-9
        for site in np.flatnonzero(~np.atleast_2d(sound).all(axis=0))[:1]:
            raise InputError(
                f"Damage.{method}: the probabilities of {self.sites[site]} must be 0 or more, and 1 at most "
                "in all"
            )
        return chances

    def scenarios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for weights, chances in self.damage.scenarios():
            yield np.asarray(weights, float), self._checked(chances, "scenarios", len(weights))

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._checked(self.damage.fields(rng, n), "fields", n)

    def probabilities(self) -> np.ndarray:
        return self._overall
