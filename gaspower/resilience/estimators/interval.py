"""A mean with its 95 % interval, from weighted states."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, stdtrit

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


def reach(variance: float, jump: float) -> float:
    """How far above its estimate a mean may lie, if one more event would add `jump` to it."""
    count = variance / jump**2 if jump > 0 else np.inf
    return jump * (gammaincinv(count + 1, 0.975) - count) if count < 1e12 else 1.96 * variance**0.5


class Spread:
    """95 % intervals for the mean of any other quantity over the same states."""

    def __init__(self, rows: Weighted) -> None:
        self.weights, self.variances, stakes = rows.weights, rows.variances, rows.stakes
        self.random = stakes > 0
        self.stake = float(stakes.max(initial=0))
        self._random_weight, self._total = float(self.weights[self.random].sum()), float(self.variances.sum())
        #: About so many independent draws lie behind the random part.
        self.count = self._random_weight**2 / self._total if self.stake else np.inf
        self.widening = (stdtrit(max(self.count - 1, 1), 0.975) / 1.96) ** 2 / max(1 - 1 / self.count, 0.5)

    def variance(self, where: np.ndarray, values: np.ndarray) -> float:
        """Of Σ weight · value, where the value is 0 in every state but those at `where`."""
        if not self.stake:
            return 0.0
        mean = (self.weights[where] * self.random[where]) @ values / self._random_weight
        own = self.variances[where]
        return self.widening * float(own @ (values - mean) ** 2 + max(self._total - own.sum(), 0) * mean**2)

    def interval(self, mean: float, variance: float, events: np.ndarray, most: float) -> tuple[float, float]:
        """`events` are the values other than 0 in the random states. No value can be above `most`."""
        typical = (events**2).sum() / np.abs(events).sum() if len(events) else 0.0
        jump = self.stake * max(typical, most / (1 + len(events)))
        return mean - 1.96 * variance**0.5, mean + reach(variance, jump)

    def of(self, low: np.ndarray, high: np.ndarray, most: float) -> tuple[float, float]:
        """For a quantity from 0 to `most` that lies between `low` and `high` in each state."""
        every = np.arange(len(low))
        floor = low[self.random].min(initial=most)
        rises = (high - floor)[self.random & (high > floor + 1e-9 * most)]
        top = self.interval(float(self.weights @ high), self.variance(every, high), rises, most - floor)[1]
        # As in `estimate`, a state that was never met may also lie below all those that were.
        unseen = 3.69 * self.stake * floor / (1 + len(rises))
        bottom = float(self.weights @ low) - 1.96 * self.variance(every, low) ** 0.5 - unseen
        return float(np.clip(bottom, 0, most)), float(np.clip(top, 0, most))


def estimate(
    shed: Shed,
    rows: Weighted,
    picked: np.ndarray | None = None,
    pick_variance: float = 0.0,
    screened: np.ndarray | None = None,
) -> Estimate:
    """The estimate from `rows`, each of which was solved with probability `picked` (by default 1).

    Shed is skewed: a sample that misses a rare, large shed has both a low mean and a low variance. So the
    upper end comes from a gamma distribution with one more such event than was seen, as in Fay and
    Feuer's interval for weighted counts. With many events this tends to the normal interval. Where every
    state was `screened` for its shed, what can be missed is a rare, large departure from that.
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
    if screened is not None and typical:
        miss = np.abs(values - screened)
        usual = at_stake @ miss**2 / max(at_stake @ miss, 1e-300)
        jump = unseen * max(usual, typical / (1 + np.count_nonzero(miss * (stake > 0) > shed.tolerance_mw)))
    below = 1.96 * variance**0.5 + 3.69 * unseen * floor / (1 + events)
    above = reach(variance, jump)

    least, most = failure_range(weights, raw, shed.demand_mw)
    least -= weights @ np.array([shed.known[state].gap_mw for state in rows.states])
    low, high = max(least - below, 0.0), min(most + above, max(shed.demand_mw, mean))
    return Estimate(mean, min(low, mean), high, (below + above) / 2, draw_variance, variance)
