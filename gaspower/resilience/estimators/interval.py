"""A mean with its 95 % interval, from weighted states."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from gaspower.resilience.estimators.states import Shed, Weighted, stand_ins


@dataclass
class Estimate:
    mean: float
    low: float
    high: float
    #: Half the width that more solves could remove: the interval without what failed solves add.
    margin: float
    #: The part of the variance that more draws would remove.
    draw_variance: float
    variance: float


def failure_range(weights: np.ndarray, values: np.ndarray, demand_mw: float) -> tuple[float, float]:
    """The least and greatest Σ weight · shed, if each failed state may shed anything up to all demand."""
    failed = np.isnan(values)
    solved, open_ = weights[~failed] @ values[~failed], weights[failed] * demand_mw
    return float(solved + open_[open_ < 0].sum()), float(solved + open_[open_ > 0].sum())


def estimate(
    shed: Shed, rows: Weighted, picked: np.ndarray | None = None, pick_variance: float = 0.0
) -> Estimate:
    """The estimate from `rows`, each of which was solved with probability `picked` (by default 1).

    Shed is skewed: a sample that misses a rare, large shed has both a low mean and a low variance. So the
    upper end comes from a gamma distribution with one more such event than was seen, as in Fay and
    Feuer's interval for weighted counts. With many events this tends to the normal interval.
    """
    picked = np.ones(len(rows.states)) if picked is None else picked
    raw = shed(rows.states)
    values = stand_ins(rows.states, raw)
    weights = rows.weights / picked
    mean = float(weights @ values)
    if np.isnan(mean):
        return Estimate(mean, 0.0, shed.demand_mw, 0.0, 0.0, 0.0)
    excess = values - shed.intact_mw
    drawn = rows.squares > 0
    total = weights[drawn] @ excess[drawn]
    draw_variance = max((rows.squares / picked) @ excess**2 - total**2 / max(rows.draws, 1), 0.0)
    variance = draw_variance + pick_variance

    # The weight that rests on one random choice: a whole row if it was picked, else one draw.
    one_draw = np.divide(rows.squares, rows.weights, out=np.zeros(len(values)), where=drawn)
    stake = np.where(picked < 1, weights, one_draw)
    unseen = max(stake.max(), 1 / rows.draws if rows.draws and not drawn.any() else 0.0)
    at_stake = weights * (stake > 0)
    floor = values[stake > 0].min() if stake.any() else 0.0
    rise = np.maximum(values - floor, 0)
    events = np.count_nonzero(rise > shed.tolerance_mw)
    typical = at_stake @ rise**2 / (at_stake @ rise) if at_stake @ rise > 0 else 0.0
    jump = unseen * max(typical, (shed.demand_mw - floor) / (1 + events))
    below = 1.96 * variance**0.5 + 3.69 * unseen * floor / (1 + events)
    above = 1.96 * variance**0.5
    if jump > 0:
        count = variance / jump**2
        above = jump * (gammaincinv(count + 1, 0.975) - count) if count < 1e12 else above

    least, most = failure_range(weights, raw, shed.demand_mw)
    low, high = max(least - below, 0.0), min(most + above, max(shed.demand_mw, mean))
    return Estimate(mean, min(low, mean), high, (below + above) / 2, draw_variance, variance)
