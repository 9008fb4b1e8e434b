"""How much less would be shed if a component never failed."""

import numpy as np

from gaspower.resilience.estimators.selection import inclusion, systematic
from gaspower.resilience.estimators.states import Shed, Weighted, incidence, orders, repairs, stand_ins


def importance(shed: Shed, rows: Weighted, rng: np.random.Generator) -> np.ndarray:
    """For each component, Σ weight · (shed in a state − shed in that state with the component repaired).

    Differences within a state leave a component that never matters at exactly 0. Most repaired states are
    already solved. Of the others a sample is solved, picked by what they could add, and reweighted.
    """
    damage = shed.damage
    values = stand_ins(rows.states, shed(rows.states))
    row = np.repeat(np.arange(len(values)), orders(rows.states))
    component = damage.owner[incidence(rows.states, len(damage.outages)).indices]
    known = shed.known
    solved = np.fromiter((r in known for s in rows.states for r in repairs(s)), bool, len(row))

    # Shed is not monotone in outages, so even a state that sheds nothing keeps some chance.
    weight, excess = np.abs(rows.weights)[row], np.nan_to_num(np.abs(values - shed.intact_mw))[row]
    size = weight * (excess + 0.1 * (weight @ excess / weight.sum() if weight.any() else 0))
    open_ = np.flatnonzero(~solved)
    open_ = open_[np.argsort(component[open_], kind="stable")]
    share = size[open_].sum() / size.sum() if size.any() else 0.0
    most = max(shed.solves / 5, min(shed.solves, 2 * len(set(component[open_]))))
    extra, size = int(max(most * min(3 * share, 1), min(len(known), 30))), size[open_]
    # Half of the picks are spread evenly, so that rarely damaged components are measured too.
    even = np.divide(
        size, np.bincount(component[open_], size)[component[open_]], out=size * 0, where=size > 0
    )
    chance = np.ones(len(row))
    chance[open_] = inclusion(size / size.sum() + even / even.sum(), extra) if size.any() else 0
    pairs = np.concatenate([np.flatnonzero(solved), open_[systematic(chance[open_], rng)]])

    place = pairs - np.searchsorted(row, row[pairs])
    states = (rows.states[r] for r in row[pairs])
    repaired = [state[:i] + state[i + 1 :] for state, i in zip(states, place, strict=True)]
    both = rows.states + repaired
    drop = values[row[pairs]] - stand_ins(both, shed(both))[len(values) :]
    drop[np.abs(drop) <= 1e-3 * shed.tolerance_mw] = 0
    terms = rows.weights[row[pairs]] * drop / chance[pairs]
    totals = np.bincount(component[pairs], terms, len(damage.components)).astype(float)
    if (chance < 1).any() and (rows.weights >= 0).all():
        # A repair saves no more than its states shed, though a small reweighted sample can claim more.
        totals = np.minimum(totals, np.bincount(component, (rows.weights * values)[row], len(totals)))
    return totals * np.nan if np.isnan(values).all() else totals
