"""The ways to harden each component, and what each does to its failure probabilities."""

import copy
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.errors import InputWarning
from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.hazards.hazard import site_damage
from gaspower.hazards.modes import UNKNOWN, Mode, SiteDamage
from gaspower.resilience.estimators.selection import inclusion, systematic
from gaspower.seismic import Hazard

#: A plan gives each site one variant: nothing, a spare, or from 2 on a better fragility class.
NOTHING, SPARE = 0, 1
View = Callable[[Network, SiteDamage], SiteDamage]
_FIELDS = 10_000
_FIELD_CELLS = 5_000_000


class Measures:
    """`costs[site, variant]`, infinite where not on offer, and `chances[variant, field, mode]`.

    A site is hardened as a whole: a measure goes to each of its components that has a price for it. `damage`
    has every mode of every variant, since a better class may bring modes of its own.
    """

    def __init__(
        self,
        net: Network,
        hazard: Hazard,
        base: SiteDamage,
        rng: np.random.Generator,
        view: View | None = None,
    ) -> None:
        """`view` turns each network's damage, by damage state, into that which is planned for."""
        self._view, base = view, view(net, base) if view else base
        self.net, self.hazard, self.sites, self.members = net, hazard, base.sites, base.members
        self.position = {name: i for i, own in enumerate(self.members.values()) for name in own}
        upgrades = hazard.hardening.upgrade_costs(net)
        upgrades = upgrades[upgrades.component.isin(self.position)]
        self.names = ["nothing", "spare", *dict.fromkeys(upgrades.fragility)]
        #: By site and variant, the cost of each component that takes it.
        self.prices: dict[tuple[int, int], dict[str, float]] = defaultdict(dict)
        for name, cost in hazard.hardening.spare_costs(net).items():
            if name in self.position:
                self.prices[self.position[name], SPARE][name] = cost
        for name, fragility, cost in upgrades.itertuples(index=False):
            own = self.prices[self.position[name], self.names.index(fragility, SPARE + 1)]
            own[name] = min(cost, own.get(name, cost))
        self.costs = np.full((len(self.sites), len(self.names)), np.inf)
        self.costs[:, NOTHING] = 0
        for measure, own in self.prices.items():
            self.costs[measure] = sum(own.values())

        everywhere = [np.where(np.isfinite(c) | (v == SPARE), v, NOTHING) for v, c in enumerate(self.costs.T)]
        variants = base.aligned(*(self.damage_after(plan) for plan in everywhere[1:]))
        site_of = {own: self.position[own[0].component] for v in variants for _, own, _ in v.modes}
        ordered = sorted(site_of, key=site_of.__getitem__)
        column = {outages: i for i, outages in enumerate(ordered)}
        self.weights, tables = _fields(variants, min(_FIELDS, _FIELD_CELLS // len(ordered)), rng)
        self.chances = np.zeros((len(variants), len(self.weights), len(ordered)))
        for chances, variant, table in zip(self.chances, variants, tables, strict=True):
            chances[:, [column[mode.outages] for mode in variant.modes]] = table
        modes = [Mode(self.sites[site_of[own]], own, (UNKNOWN,) * len(own)) for own in ordered]
        self.damage = ScenarioDamage(modes, self.weights, self.chances.mean(axis=0))

    def plan(self, spares: Iterable[str] = ()) -> np.ndarray:
        """The plan that gives the site of each of `spares` one more spare."""
        found = np.full(len(self.sites), NOTHING)
        found[[self.position[name] for name in spares if name in self.position]] = SPARE
        return found

    def cost(self, plan: np.ndarray) -> float:
        return float(self.costs[np.arange(len(plan)), plan].sum())

    def table(self, plan: np.ndarray) -> pd.DataFrame:
        """By component. The cost is infinite where there is no price."""
        rows = [
            (name, self.names[v], cost)
            for i, v in enumerate(plan.tolist())
            if v
            for name, cost in (
                self.prices.get((i, v)) or dict.fromkeys(self.members[self.sites[i]], np.inf)
            ).items()
        ]
        return pd.DataFrame(rows, columns=["id", "measure", "cost"]).set_index("id")

    def hardened(self, plan: np.ndarray, net: Network | None = None) -> Network:
        """`net` is another network with the same components."""
        net, table = copy.deepcopy(self.net if net is None else net), self.table(plan)
        kinds = [name.partition(":")[0] for name in table.index]
        for (kind, measure), own in table.groupby([kinds, "measure"]) if kinds else ():
            rows = [name.partition(":")[2] for name in own.index]
            if measure == self.names[SPARE]:
                net.table(kind).loc[rows, "spares"] += 1
            else:
                net.table(kind).loc[rows, "fragility"] = measure
        return net

    def damage_after(self, plan: np.ndarray, viewed: bool = True) -> SiteDamage:
        net = self.hardened(plan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # The network as it stands has had them.
            damage = site_damage(self.hazard, net, self._view is not None)
        return self._view(net, damage) if viewed and self._view else damage


def _fields(
    variants: list[SiteDamage], most: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Weights of at most `most` fields, and each variant's probabilities in those same fields."""
    if not variants[0].enumerable:
        seed = rng.integers(2**63)
        draws = [variant.draws(np.random.default_rng(seed), most) for variant in variants]
        return draws[0].weights / most, [own.fields for own in draws]
    weights = np.concatenate([w for w, _ in variants[0].scenarios()])
    harm = np.max([np.concatenate([p.sum(axis=1) for _, p in v.scenarios()]) for v in variants], axis=0)
    # Harmless scenarios are left out. Of too many others, the strong ones are the likeliest to be kept.
    ranked = np.argsort(harm, kind="stable")
    chance = inclusion((weights * harm * (1 + harm) + 1e-300 * (harm == harm.max()))[ranked], most)
    picks = systematic(chance, rng)
    share = np.zeros(len(weights))
    share[ranked[picks]] = chance[picks]
    tables = []
    for variant in variants:
        start, parts = 0, []
        for _, p in variant.scenarios():
            parts.append(p[share[start : start + len(p)] > 0])
            start += len(p)
        tables.append(np.concatenate(parts))
    return weights[share > 0] / share[share > 0], tables
