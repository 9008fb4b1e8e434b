"""Lower limits on the expected shed, from the bound of each solved state."""

import numpy as np

from gaspower.resilience.estimators.states import Shed, Weighted, likelihoods


def shed_bounds(shed: Shed, rows: Weighted, priorities: np.ndarray) -> dict[str, float]:
    """`expected_bound_mw` is the estimate with each state at its bound.

    `proved_shed_mw` has no sampling error: each solved state counts with its exact probability, and all
    others as 0. It is NaN where the hazard gives no exact probabilities.
    """
    damage = shed.damage
    # A bound on the weighted shed says this much of the MW.
    scale = priorities.min() / priorities.max()
    least = {state: scale * np.nan_to_num(o.shed_mw - o.gap_mw) for state, o in shed.known.items()}
    states = [state for state, mw in least.items() if mw > 0]
    mw, proved = np.array([least[state] for state in states]), 0.0 if damage.enumerable else np.nan
    for weights, logarithms in likelihoods(damage, states) if damage.enumerable and states else ():
        proved += mw @ np.exp(logarithms) @ weights
    expected = float(rows.weights @ np.array([least[state] for state in rows.states]))
    return {"expected_bound_mw": expected, "proved_shed_mw": float(proved)}
