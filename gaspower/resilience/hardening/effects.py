"""Write shed as a sum of effects: one for each set of outages that the state contains."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gaspower.resilience.estimators.enumeration import increment_steps
from gaspower.resilience.estimators.states import Picks, Shed, Weighted, incidence, repairs, stand_ins

Effects = dict[Picks, float]

_DEEPEST = 6  # the highest order of a state whose sub-states are solved for its increment
_PAIRED = 40  # outages whose pairs get a fitted effect


def within(state: Picks) -> list[Picks]:
    """Every sub-state, with the state itself."""
    return [part for order in range(len(state) + 1) for part in combinations(state, order)]


def solve_within(shed: Shed, rows: Weighted, limit: int) -> None:
    """Solve up to `limit` sub-states of the states that add most to the expected shed."""
    added = rows.weights * np.nan_to_num(np.abs(shed(rows.states) - shed.intact_mw))
    wanted: dict[Picks, None] = {}
    for row in np.argsort(-added, kind="stable"):
        if len(wanted) >= limit or added[row] <= rows.weights[row] * shed.tolerance_mw:
            break
        if len(rows.states[row]) <= _DEEPEST:
            wanted |= dict.fromkeys(part for part in within(rows.states[row]) if part not in shed.known)
    shed(list(wanted))


def increments(shed: Shed) -> Effects:
    """The exact impact increment of each solved state whose sub-states are all solved too."""
    closed: dict[Picks, None] = {}
    for state in sorted(shed.known, key=len):
        if all(repaired in closed for repaired in repairs(state)):
            closed[state] = None
    states = list(closed)
    values = stand_ins(states, shed(states))
    for _, held, without in increment_steps(states):
        values[held] -= values[without]
    noise = 1e-2 * shed.tolerance_mw
    return {state: value for state, value in zip(states, values, strict=True) if abs(value) > noise}


def fitted(shed: Shed, rows: Weighted) -> Effects:
    """Effects of single outages and of pairs, by weighted least squares. This suits heavy damage."""
    root = np.sqrt(rows.weights)
    target = root * stand_ins(rows.states, shed(rows.states))
    singles = incidence(rows.states, len(shed.damage.modes)).tocsc()

    def fit(terms: list[Picks], columns: list[sparse.csc_array]) -> Effects:
        # The ridge pulls a pair that few samples hold toward 0, and barely touches single outages.
        scale = np.array([(100.0, 3.0, 0.5)[len(term)] for term in terms])
        features = sparse.diags_array(root) @ sparse.hstack(columns) @ sparse.diags_array(scale)
        found = lsqr(features, target, damp=len(root) ** -0.5, atol=1e-9, btol=1e-9, iter_lim=1000)[0]
        return {term: value for term, value in zip(terms, found * scale, strict=True) if value}

    terms: list[Picks] = [(), *((outage,) for outage in range(singles.shape[1]))]
    columns = [sparse.csc_array(np.ones((len(root), 1))), singles]
    first = fit(terms, columns)
    share = np.abs([first.get(term, 0.0) for term in terms[1:]]) * np.sqrt(rows.weights @ singles)
    strongest = np.sort(np.argsort(-share, kind="stable")[:_PAIRED]).tolist()
    owner = shed.damage.owner
    pairs = [(a, b) for a, b in combinations(strongest, 2) if owner[a] != owner[b]]
    if not pairs:
        return first
    left, right = np.array(pairs).T
    return fit([*terms, *pairs], [*columns, singles[:, left].multiply(singles[:, right])])
