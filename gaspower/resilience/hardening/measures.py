"""The ways to harden each component, and what each does to its failure probabilities."""

import copy
import warnings
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.errors import InputWarning
from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.resilience.estimators.selection import inclusion, systematic
from gaspower.seismic import Damage, Hazard

#: A plan gives each component one variant: nothing, a spare, or from 2 on a better fragility class.
NOTHING, SPARE = 0, 1
View = Callable[[Network, Damage], Damage]
_FIELDS = 10_000
_FIELD_CELLS = 5_000_000


class Measures:
    """`costs[component, variant]`, infinite where not on offer, and `chances[variant, field, outage]`.

    `damage` has every outage of every variant, since a better class may bring outages of its own.
    """

    def __init__(
        self, net: Network, hazard: Hazard, base: Damage, rng: np.random.Generator, view: View | None = None
    ) -> None:
        """`view` turns each network's damage into that which is planned for."""
        self._view = view or (lambda net, damage: damage)
        base = self._view(net, base)
        self.net, self.hazard, self.components = net, hazard, base.components
        upgrades = hazard.hardening.upgrade_costs(net)
        upgrades = upgrades[upgrades.component.isin(self.components)]
        self.names = ["nothing", "spare", *dict.fromkeys(upgrades.fragility)]
        self.costs = np.full((len(self.components), len(self.names)), np.inf)
        self.costs[:, NOTHING] = 0
        self.costs[:, SPARE] = hazard.hardening.spare_costs(net).reindex(self.components, fill_value=np.inf)
        self.position = {component: i for i, component in enumerate(self.components)}
        for component, name, cost in upgrades.sort_values("cost", ascending=False).itertuples(index=False):
            self.costs[self.position[component], self.names.index(name, SPARE + 1)] = cost

        everywhere = [np.where(np.isfinite(c) | (v == SPARE), v, NOTHING) for v, c in enumerate(self.costs.T)]
        variants = base.aligned(*(self.damage_after(plan) for plan in everywhere[1:]))
        outages = dict.fromkeys(outage for variant in variants for outage in variant.outages)
        ordered = sorted(outages, key=lambda outage: self.position[outage.component])
        column = {outage: i for i, outage in enumerate(ordered)}
        self.weights, tables = _fields(variants, min(_FIELDS, _FIELD_CELLS // len(ordered)), rng)
        self.chances = np.zeros((len(variants), len(self.weights), len(ordered)))
        for chances, variant, table in zip(self.chances, variants, tables, strict=True):
            chances[:, [column[outage] for outage in variant.outages]] = table
        self.damage = ScenarioDamage(ordered, self.weights, self.chances.mean(axis=0))

    def plan(self, spares: Iterable[str] = ()) -> np.ndarray:
        """The plan that gives each of `spares` one more spare."""
        return np.where(pd.Index(self.components).isin(list(spares)), SPARE, NOTHING)

    def cost(self, plan: np.ndarray) -> float:
        return float(self.costs[np.arange(len(plan)), plan].sum())

    def table(self, plan: np.ndarray) -> pd.DataFrame:
        rows = [(self.components[i], self.names[v], self.costs[i, v]) for i, v in enumerate(plan) if v]
        return pd.DataFrame(rows, columns=["id", "measure", "cost"]).set_index("id")

    def hardened(self, plan: np.ndarray, net: Network | None = None) -> Network:
        """`net` is another network with the same components."""
        net = copy.deepcopy(self.net if net is None else net)
        for i in np.flatnonzero(plan):
            kind, _, row = self.components[i].partition(":")
            if plan[i] == SPARE:
                net.table(kind).loc[row, "spares"] += 1
            else:
                net.table(kind).loc[row, "fragility"] = self.names[plan[i]]
        return net

    def damage_after(self, plan: np.ndarray, viewed: bool = True) -> Damage:
        net = self.hardened(plan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # The network as it stands has had them.
            damage = self.hazard.damage(net)
        return self._view(net, damage) if viewed else damage


def _fields(
    variants: list[Damage], most: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Weights of at most `most` fields, and each variant's probabilities in those same fields."""
    if not variants[0].enumerable:
        seed = rng.integers(2**63)
        return np.full(most, 1 / most), [v.fields(np.random.default_rng(seed), most) for v in variants]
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
