"""What the coupling costs: the shed of each carrier that is due to damage in another."""

import numpy as np

from gaspower.data.carriers import CARRIERS
from gaspower.data.names import carrier_of
from gaspower.data.network import Network
from gaspower.resilience.estimators.interval import Spread
from gaspower.resilience.estimators.selection import inclusion, pick_variance, systematic
from gaspower.resilience.estimators.states import Shed, Weighted, stand_ins

#: The further solves for each carrier: as a share of those so far, and at least.
_SHARE, _LEAST = 0.15, 60


def shed_due_to_other(
    net: Network, shed: Shed, rows: Weighted, carrier: str, other: str, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Σ weight · (this carrier's shed, less its shed with the other carrier repaired), and its interval."""
    own = [carrier_of(net, mode.site) != other for mode in shed.damage.modes]
    repaired = [tuple(outage for outage in state if own[outage]) for state in rows.states]

    position = list(CARRIERS).index(carrier)

    def carrier_mw(states: list) -> np.ndarray:
        shed(states)
        return stand_ins(states, np.array([shed.known[state].by_carrier[position] for state in states]))

    values = carrier_mw(rows.states)
    if np.isnan(values).all():
        return np.nan, np.nan, np.nan
    chance, weight = np.ones(len(values)), np.abs(rows.weights)
    open_ = np.flatnonzero([state not in shed.known for state in repaired])
    open_ = open_[np.argsort(values[open_], kind="stable")]
    size = weight * (values + 0.1 * weight @ values / weight.sum() + shed.tolerance_mw)
    chance[open_] = inclusion(size[open_], int(max(_SHARE * shed.solves * (not shed.quick), _LEAST)))
    drawn = open_[systematic(chance[open_], rng)]
    picks = np.r_[np.setdiff1d(np.arange(len(values)), open_), drawn]
    drop = np.zeros(len(values))
    drop[picks] = values[picks] - carrier_mw(rows.states + [repaired[i] for i in picks])[len(values) :]
    drop[np.abs(drop) <= shed.tolerance_mw] = 0
    mean, spread = float(rows.weights[picks] @ (drop / np.maximum(chance, 1e-300))[picks]), Spread(rows)
    variance = spread.variance(picks, drop[picks] / chance[picks] ** 0.5)
    variance += pick_variance(rows.weights[drawn], chance[drawn], drop[drawn])
    at_risk = any(len(a) > len(b) for a, b in zip(rows.states, repaired, strict=True)) or not all(own)
    low, high = spread.interval(mean, variance, drop[spread.random & (drop != 0)], values.max() * at_risk)
    return mean, low, high
