"""Expected shed as a polynomial in the choices of a hardening plan.

If shed is a sum of effects Δ(u) over the sets u of outages in a state, its mean is Σ Δ(u) · E[Π p] over
the fields. Each p is linear in its own component's choice, so the mean is multilinear in the choices.
The variables mark departures from "a spare everywhere": then the terms for one cut set all but reduce to
one, which is paid unless one of its members is hardened.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from gaspower.resilience.estimators.enumeration import increment_steps
from gaspower.resilience.estimators.states import CELLS, Picks, incidence, orders, repairs
from gaspower.resilience.hardening.effects import Effects
from gaspower.resilience.hardening.measures import NOTHING, SPARE, Measures


class Risk:
    """`terms` maps tuples of variables to MW. Variable `component · variants + variant` is 1 if chosen."""

    def __init__(self, terms: dict[Picks, float], shape: tuple[int, ...]) -> None:
        self.terms, self.shape = terms, shape
        self._matrix = incidence(list(terms), shape[0] * shape[1])
        self._orders = orders(list(terms))
        self._values = np.array(list(terms.values()))

    def _missing(self, plan: np.ndarray) -> np.ndarray:
        return self._orders - self._matrix @ np.eye(self.shape[1])[plan].ravel()

    def __call__(self, plan: np.ndarray) -> float:
        return float(self._values[self._missing(plan) == 0].sum())

    def changes(self, plan: np.ndarray) -> np.ndarray:
        """[component, variant]: the change in MW if that one component took that variant."""
        missing, chosen = self._missing(plan), np.eye(self.shape[1], dtype=bool)[plan]
        paid = ((self._values * (missing == 0)) @ self._matrix).reshape(self.shape)
        nearly = ((self._values * (missing == 1)) @ self._matrix).reshape(self.shape)
        return np.where(chosen, 0, nearly - paid[chosen][:, None])


def expected_shed(effects: Effects, measures: Measures) -> Risk:
    closed = dict.fromkeys([(), *effects])
    unopened = list(closed)
    while unopened:
        fresh = [part for part in repairs(unopened.pop()) if part not in closed]
        closed |= dict.fromkeys(fresh)
        unopened += fresh
    states = list(closed)
    steps = [(outage, np.array(held), np.array(without)) for outage, held, without in increment_steps(states)]
    start = np.array([effects.get(state, 0.0) if state else 0.0 for state in states])

    variants, _, outages = measures.chances.shape
    owner = measures.damage.owner.tolist()
    offered = [[v for v in range(variants) if v != SPARE and np.isfinite(c[v])] for c in measures.costs]
    rows, factors, terms = [], [], []
    for row, state in enumerate(states):
        for choice in product(*(offered[owner[outage]] for outage in state)):
            rows.append(row)
            factors.append([v * outages + outage for outage, v in zip(state, choice, strict=True)])
            terms.append(tuple(owner[outage] * variants + v for outage, v in zip(state, choice, strict=True)))
    depth = max(map(len, factors))
    padded = np.array([f + [-1] * (depth - len(f)) for f in factors], dtype=np.intp)

    totals = np.zeros(len(rows))
    step = max(CELLS // len(rows), 8)
    for i in range(0, len(measures.weights), step):
        chances = measures.chances[:, i : i + step].transpose(0, 2, 1)
        # The slope of the mean with respect to each set of probabilities, at a spare everywhere.
        slopes = np.tile(start[:, None], chances.shape[2])
        for outage, held, without in steps:
            slopes[without] += slopes[held] * chances[SPARE, outage]
        departures = np.vstack([*(chances - chances[SPARE]), np.ones(chances.shape[2])])
        products = slopes[rows]
        for factor in padded.T:
            products *= departures[factor]
        totals += products @ measures.weights[i : i + step]

    merged: dict[Picks, float] = defaultdict(float, {(): effects.get((), 0.0)})
    for term, total in zip(terms, totals, strict=True):
        if total:
            merged[term] += total
    return Risk(dict(merged), measures.costs.shape)


def rescaled(risk: Risk, floor_mw: float, before_mw: float) -> Risk:
    """`risk` with its part above `floor_mw` scaled, so that doing nothing gives `before_mw`."""
    predicted = risk(np.full(risk.shape[0], NOTHING)) - floor_mw
    factor = (before_mw - floor_mw) / predicted if predicted else 1.0
    if not 0.5 < factor < 2:
        factor, floor_mw = 1.0, 0.0
    terms = {term: value * factor for term, value in risk.terms.items()}
    terms[()] += floor_mw * (1 - factor)
    return Risk(terms, risk.shape)
