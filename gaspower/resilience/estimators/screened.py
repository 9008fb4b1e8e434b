"""Two models in turn: many states under a quick one, and a few of them, chosen by that, under the true one.

The quick model only guides the choice. If it is poor, that costs precision, and never adds bias.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gaspower.resilience.estimators.interval import Estimate, estimate
from gaspower.resilience.estimators.selection import inclusion, pick_variance, systematic
from gaspower.resilience.estimators.states import Shed, Weighted, incidence, stand_ins

#: The quick model gets this share of the target for the error, and so many times the limit on solves.
SHARE_OF_ERROR, SOLVES = 0.75, 10
_FIRST_ROUND = 500
#: A quick model understates leaks, so states with none, one and more have these emphases, as strata.
_BY_LEAKS = (1.0, 1.0, 1.4)


def screened_rounds(
    shed: Shed,
    quick: Shed,
    listed: Weighted,
    first: Estimate,
    rng: np.random.Generator,
    goal: float,
    solves: int,
) -> Iterator[tuple[Weighted, Estimate]]:
    """`listed` and `first` are the answer under the `quick` model, and `goal` is the relative error."""
    guess = np.nan_to_num(stand_ins(listed.states, quick(listed.states)) - quick.intact_mw).clip(0)
    leaks = [sum(outage.leak_m > 0 for outage in mode.outages) for mode in shed.damage.modes]
    strata = (incidence(listed.states, len(leaks)) @ leaks).clip(max=len(_BY_LEAKS) - 1).astype(int)
    sizes = listed.weights * np.take(_BY_LEAKS, strata) * (1 + guess / (listed.weights @ guess or 1)) ** 0.5
    shed([()])
    known = np.array([state in shed.known for state in listed.states])
    new = np.lexsort((rng.random(len(guess)), guess, strata))
    new, n = new[~known[new]], _FIRST_ROUND
    # Rounds are independent, and count in proportion to their sizes.
    (stands_for, chances), total, squares = np.zeros((2, len(guess))), 0, 0.0
    while True:
        chance = np.ones(len(guess))
        chance[new] = inclusion(sizes[new], n := max(min(n, solves - shed.solves), 2))
        picks = np.r_[np.flatnonzero(known), new[systematic(chance[new], rng)]]
        weights, states = listed.weights[picks], [listed.states[i] for i in picks]
        if (random := chance[picks] < 1).any():  # so that probabilities still sum to 1
            weights[random] *= listed.weights[chance < 1].sum() / (weights / chance[picks])[random].sum()
        excess = stand_ins(states, shed(states)) - shed.intact_mw
        for own in (strata[picks] == stratum for stratum in range(len(_BY_LEAKS))):
            squares += n**2 * pick_variance(weights[own], chance[picks][own], excess[own])
        stands_for[picks] += n * weights / chance[picks]
        chances, total, picks = chances + chance, total + n, np.flatnonzero(stands_for)
        states, weights, picked = (
            [listed.states[i] for i in picks],
            stands_for[picks] / total,
            chances[picks].clip(max=1),
        )
        before = (
            first.variance * max(weights @ stand_ins(states, shed(states)) / (first.mean or np.inf), 1) ** 2
        )
        result = estimate(
            shed,
            Weighted.exact(states, weights * picked),
            picked,
            before + squares / total**2,
            guess[picks] + shed.intact_mw,
        )
        rows = Weighted(states, weights, listed.variances[picks], listed.draws, picked, listed.origins)
        yield rows, replace(result, draw_variance=before)
        room = (goal * result.mean) ** 2 - 1.96**2 * before
        if not result.margin > goal * result.mean or not room > 0 or len(new) <= n or shed.solves >= solves:
            return
        n = int(total * np.clip((result.margin**2 - 1.96**2 * before) / room - 0.9, 0.2, 2))
