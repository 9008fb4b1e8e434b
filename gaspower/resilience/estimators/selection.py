"""Choose which of many weighted states to solve, guided by a forecast of their shed.

The forecast only orders and stratifies the states. A poor one costs precision, and never adds bias.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gaspower.resilience.estimators.states import Picks, Shed, incidence, orders

_STRATA = 8
_CUTS = 300


def inclusion(sizes: np.ndarray, n: int) -> np.ndarray:
    """Probabilities in proportion to `sizes`, capped at 1, that sum to `n`."""
    if np.count_nonzero(sizes) <= n:
        return (sizes > 0).astype(float)
    ranked = np.sort(sizes)[::-1]
    rest = np.cumsum(ranked[::-1])[::-1][:n]
    scale = (n - np.arange(n)) / rest
    return np.minimum(sizes * scale[np.argmax(ranked[:n] * scale <= 1)], 1.0)


def systematic(chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pick each position with its `chance`, at even steps along the list."""
    passed = np.floor(np.cumsum(np.where(chance < 1, chance, 0)) + rng.random())
    return np.flatnonzero((np.diff(passed, prepend=0) > 0) | (chance >= 1))


def forecast(shed: Shed, states: list[Picks]) -> np.ndarray:
    """A guess at what damage adds to the shed, from the states solved so far.

    It is linear in the outages, in the MW that they take away, and in the worst shed among solved states
    that the state contains.
    """
    outages = len(shed.damage.modes)
    solved = list(shed.known)
    excess = shed(solved) - shed.intact_mw
    solved = [state for state, value in zip(solved, excess, strict=True) if not np.isnan(value)]
    excess = excess[~np.isnan(excess)]
    if not (excess > shed.tolerance_mw).any():
        return np.zeros(len(states))
    both = incidence(solved + states, outages)
    order = orders(solved + states)

    # The likeliest solved states that shed more than any state within them.
    likelihood = both[: len(solved)] @ np.log(np.maximum(shed.damage.probabilities(), 1e-300))
    columns, worst, cuts = both.tocsc(), np.zeros(len(order)), 0
    for row in np.argsort(-likelihood, kind="stable"):
        if excess[row] > 1.05 * worst[row] + shed.tolerance_mw and cuts < _CUTS:
            members = [columns.indices[columns.indptr[m] : columns.indptr[m + 1]] for m in solved[row]]
            holders = np.flatnonzero(np.bincount(np.concatenate(members)) == order[row])
            holders = holders[order[holders] > order[row]]
            worst[holders] = np.maximum(worst[holders], excess[row])
            cuts += 1

    lost = both @ shed.lost_mw  # These weigh so much that the fit does not damp them.
    lost *= 10 / np.maximum(lost[: len(solved)].std(axis=0), shed.tolerance_mw)
    features = sparse.hstack([both, np.ones((len(order), 1)), lost], format="csr")
    fit = lsqr(features[: len(solved)], excess - worst[: len(solved)], damp=2.0, iter_lim=50)[0]
    return (worst + features @ fit)[len(solved) :]


def select(
    weights: np.ndarray, guess: np.ndarray, n: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """About `n` positions, as strata of (positions, the chance that each had), in order of `guess`.

    Within a stratum the chance follows the weight, so the picks carry exactly the stratum's weight.
    Strata with a higher guess get more picks, but none gets much less than its share by weight.
    """
    if len(weights) <= n:
        return [(np.arange(len(weights)), np.ones(len(weights)))]
    ranked = np.lexsort((rng.random(len(guess)), guess))
    rise = np.maximum(guess, 0)
    emphasis = np.sqrt(1 + rise * (weights.sum() / (weights @ rise) if weights @ rise > 0 else 0))
    chance = inclusion(weights * emphasis, n)
    sure, ranked = np.flatnonzero(chance >= 1), ranked[chance[ranked] < 1]
    strata = [(sure, np.ones(len(sure)))]
    left = np.cumsum(chance[ranked])
    count = int(np.clip(left[-1] // 12, 1, _STRATA))
    for members in np.split(ranked, np.searchsorted(left, np.arange(1, count) * left[-1] / count)):
        within = inclusion(weights[members], max(round(chance[members].sum()), 2))
        picks = systematic(within, rng)
        strata.append((members[picks], within[picks]))
    return strata


def pick_variance(weights: np.ndarray, chance: np.ndarray, values: np.ndarray) -> float:
    """The variance that picking adds in one stratum, from the differences between neighbouring picks."""
    random = chance < 1
    terms, spared = (weights * values / chance)[random], 1 - chance[random]
    if len(terms) < 2:
        return float(spared @ terms**2)
    return float(np.diff(terms) ** 2 @ (spared[1:] + spared[:-1]) / 4 * len(terms) / (len(terms) - 1))
