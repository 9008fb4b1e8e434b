"""Lower limits on the expected shed, from the bound of each solved state."""

import numpy as np

from gaspower.resilience.estimators.states import CELLS, Shed, Weighted, by_component, incidence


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
    held, mw = incidence(states, len(damage.outages)), np.array([least[state] for state in states])
    proved, step = 0.0 if damage.enumerable else np.nan, CELLS // max(len(states), 1) + 1
    for weights, chances in damage.scenarios() if damage.enumerable and states else ():
        for i in range(0, len(weights), step):
            sound = np.log((1 - by_component(damage, chances[i : i + step])).clip(1e-300))
            odds = np.log(chances[i : i + step].clip(1e-300)) - sound[:, damage.owner]
            proved += mw @ np.exp(held @ odds.T + sound.sum(axis=1)) @ weights[i : i + step]
    expected = float(rows.weights @ np.array([least[state] for state in rows.states]))
    return {"expected_bound_mw": expected, "proved_shed_mw": float(proved)}
