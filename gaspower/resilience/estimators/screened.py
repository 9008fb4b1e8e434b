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
_FIRST_ROUND = 320
#: A quick model understates leaks, so states with none, one and more have these emphases, as strata.
_BY_LEAKS = (1.0, 1.5, 3.0)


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
    ranked, n = np.lexsort((rng.random(len(guess)), guess, strata)), _FIRST_ROUND
    shed([()])
    while True:
        solved = np.array([state in shed.known for state in listed.states])
        new, chance = ranked[~solved[ranked]], np.ones(len(guess))
        chance[new] = inclusion(sizes[new], n := max(min(n, solves - shed.solves), 2))
        picks = np.r_[np.flatnonzero(solved), new[systematic(chance[new], rng)]]
        rows, picked = Weighted.exact([listed.states[i] for i in picks], listed.weights[picks]), chance[picks]
        # The picks' weights need not sum to 1, so the intact state takes the rest.
        if () in rows.states:
            rows.weights[rows.states.index(())] += 1 - (rows.weights / picked).sum()
        if (random := picked < 1).any():  # so that probabilities still sum to 1
            rows.weights[random] *= listed.weights[chance < 1].sum() / (rows.weights / picked)[random].sum()
        values = stand_ins(rows.states, shed(rows.states))
        parts = (strata[picks] == stratum for stratum in range(len(_BY_LEAKS)))
        second = sum(
            pick_variance(rows.weights[own], picked[own], values[own] - shed.intact_mw) for own in parts
        )
        before = (first.margin / 1.96 * max(rows.weights / picked @ values / (first.mean or np.inf), 1)) ** 2
        result = replace(
            estimate(shed, rows, picked, before + second, guess[picks] + shed.intact_mw), draw_variance=before
        )
        squares = listed.variances[picks]
        yield (
            Weighted(rows.states, rows.weights / picked, squares, listed.draws, picked, listed.origins),
            result,
        )
        room = (goal * result.mean) ** 2 - 1.96**2 * before
        if not result.margin > goal * result.mean or not room > 0 or len(new) <= n or shed.solves >= solves:
            return
        n = int(n * np.clip(1.2 * (result.margin**2 - 1.96**2 * before) / room, 1.3, 4))
