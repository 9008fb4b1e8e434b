"""How much less would be shed if a component never failed.

That is  Σ weight · (shed in a state − shed in that state with the component repaired). Such differences
leave a component that never matters at exactly 0. Where the pairs are too many to solve, all components are
screened, and the solves go to the leaders, in rounds.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gaspower.resilience.estimators.interval import Spread
from gaspower.resilience.estimators.states import Picks, Shed, Weighted, incidence, orders, stand_ins

#: Paired solves: as a share of the estimate's own solves, and at least.
_SHARE, _LEAST = 0.5, 200
#: And at most this share of the limit on solves.
_OVER_LIMIT = 0.24
_FIRST_SHARE, _ROUNDS, _LEADERS = 0.4, 3, 16
#: A large grid under heavy damage has one round, since each pays for a visit to nearly every state: so many
#: pairs for each of so many leaders, or for more components where they have fewer.
_PAIRS_LARGE, _LEADERS_LARGE = 28, 36
#: Pairs for a component in the first round. With fewer it has no estimate, unless they are all that it has.
_FEWEST = 3
_HINTED_STATES = 24
#: Beyond so many outages, a state's repairs are not looked for among the solved states.
_SHALLOW = 100
_GRID = ("bus:", "branch:", "gen:", "feeder:")


class Importance(NamedTuple):
    """By component; NaN where no solves support an estimate."""

    mw: np.ndarray
    low: np.ndarray
    high: np.ndarray


def screen(shed: Shed, rows: Weighted, values: np.ndarray) -> np.ndarray:
    """A cheap guess at what each outage adds to the expected shed: from duals, or else by regression."""
    damage, weights = shed.damage, np.abs(rows.weights)
    held = incidence(rows.states, len(damage.modes))
    lost = damage.lost
    guess = np.zeros(len(lost))
    if shed.large:
        some = np.argsort(-weights * np.abs(values - shed.intact_mw), kind="stable")[
            : len(weights) // 2 + _HINTED_STATES
        ]
        some = some[np.unique(np.linspace(0, len(some) - 1, _HINTED_STATES).astype(int))]
        for row, hints in zip(some, shed.hints([rows.states[r] for r in some]), strict=True):
            guess[list(rows.states[row])] += hints * weights[row] / weights[some].sum()
        if all(site.startswith(_GRID) for site in damage.sites):
            return guess
    by_owner = sparse.csr_array((lost, (np.arange(len(lost)), damage.owner)))
    features = sparse.hstack([held @ by_owner, np.full((len(values), 1), 100.0)])
    slopes = lsqr(features, values, damp=1.0, iter_lim=200)[0][:-1]
    fitted = np.abs(slopes)[damage.owner] * lost * (weights @ held)
    is_grid = np.array([mode.site.startswith(_GRID) for mode in damage.modes])
    return np.where(is_grid & shed.large, guess, fitted)


class _Pairs:
    """Each state with each of its outages, by component.

    A component's open pairs are solved in order of priority, which gives each a known chance (Duffield,
    Lund and Thorup 2007). One random number a state keeps the components' pairs in the same states.
    """

    def __init__(self, shed: Shed, rows: Weighted, values: np.ndarray, rng: np.random.Generator) -> None:
        self.shed, self.rows, self.values, self.spread = shed, rows, values, Spread(rows)
        damage, order = shed.damage, orders(rows.states)
        row = np.repeat(np.arange(len(values)), order)
        outage = incidence(rows.states, len(damage.modes)).indices
        self.row, self.place = row, np.arange(len(row)) - np.searchsorted(row, row)
        self.drop = np.full(len(row), np.nan)
        shallow = np.flatnonzero(order[row] <= _SHALLOW)
        self.solve(
            shallow[[self._repaired(pair) in shed.known for pair in shallow.tolist()]]
            if len(shallow)
            else shallow
        )
        # Shed is not monotone in outages, so even a state that sheds nothing keeps some chance.
        weight, excess = np.abs(rows.weights), np.abs(values - shed.intact_mw)
        stake = weight * (excess + 0.1 * weight @ excess / max(weight.sum(), 1e-300) + shed.tolerance_mw)
        lost = np.maximum(damage.lost**2, 0.05)
        #: What one repair may save in a state that was not drawn.
        self.worst = float(excess.max()) if excess.max() > shed.tolerance_mw else shed.demand_mw
        self.size = stake[row] * lost[outage] + 1e-300
        self.priority = np.where(np.isnan(self.drop), self.size / (1 - rng.random(len(values)))[row], np.inf)
        owner = damage.owner[outage]
        ranked = np.lexsort((-self.priority, owner))
        self.of = np.split(ranked, np.searchsorted(owner[ranked], np.arange(1, len(damage.sites))))
        self.free = np.bincount(owner, ~np.isnan(self.drop), len(self.of)).astype(int)
        self.total = np.bincount(owner, minlength=len(self.of))
        self.taken = self.free.copy()

    def _repaired(self, pair: int) -> Picks:
        state, i = self.rows.states[self.row[pair]], self.place[pair]
        return state[:i] + state[i + 1 :]

    def solve(self, pairs: np.ndarray) -> None:
        groups = defaultdict(list)
        for pair in np.sort(pairs).tolist():
            groups[self.row[pair]].append(self._repaired(pair))
        repaired, pairs = [state for group in groups.values() for state in group], np.sort(pairs)
        both = np.r_[self.values, self.shed.near(list(groups.values()))]
        drop = self.values[self.row[pairs]] - stand_ins(self.rows.states + repaired, both)[len(self.values) :]
        self.drop[pairs] = np.where(np.abs(drop) <= 1e-3 * self.shed.tolerance_mw, 0, drop)

    def take(self, more: np.ndarray) -> int:
        """Solve so many more pairs of each component, and say how many there were."""
        upto = np.minimum(self.taken + more, self.total)
        pairs = [self.of[c][self.taken[c] : upto[c]] for c in np.flatnonzero(upto > self.taken)]
        self.solve(np.concatenate([np.zeros(0, int), *pairs]))
        count, self.taken = int((upto - self.taken).sum()), upto
        return count

    def estimate(self, c: int, fewest: int) -> tuple[float, float, float]:
        """The importance of component c, and the ends of its interval."""
        own, left = self.of[c][: self.taken[c]], self.of[c][self.taken[c] :]
        weights, spread, share = (
            self.rows.weights,
            self.spread,
            self.size[left].sum() / self.size[self.of[c]].sum() if len(left) else 0.0,
        )
        if not len(own) or (len(left) and self.taken[c] - self.free[c] < fewest and share > 0.5):
            return np.nan, np.nan, np.nan
        row, drop = self.row[own], self.drop[own]
        terms, rest, extra, jump = weights[row] * drop, np.zeros(len(left)), 0.0, 0.0
        if len(left):
            chance = np.minimum(self.size[own] / self.priority[left[0]], 1)
            chance[: self.free[c]] = 1
            # Each solved pair stands for 1/chance − 1 open ones. Where none does, all stand for them alike.
            stands = 1 / chance - 1 if (chance < 1).any() else np.ones(len(own))
            rate = stands @ terms / (stands @ self.size[own])
            scale = self.size[left].sum() / (stands @ self.size[own])
            misfit = stands * scale * (terms - rate * self.size[own])
            count = stands.sum() ** 2 / (stands @ stands)
            extra = (misfit @ misfit + np.sum(misfit**2 / np.maximum(stands * scale, 1e-9))) * (1 + 3 / count)
            rest = rate * self.size[left] / np.where(weights[self.row[left]], weights[self.row[left]], np.inf)
            # An open pair may yet drop all that its state sheds.
            at_stake = np.abs(weights * (self.values - self.shed.intact_mw))[self.row[left]].sum()
            jump = at_stake / (1 + count) / (1 + np.count_nonzero(drop)) ** 2
        every, drops = np.r_[row, self.row[left]], np.r_[drop, rest]
        mean, variance = float(weights[every] @ drops), spread.variance(every, drops) + extra
        events = drops[spread.random[every] & (drops != 0)]
        low, high = spread.interval(mean, variance, events, self.worst)
        return mean, low, high + (jump if not np.count_nonzero(drop) or len(own) < 2 * fewest else 0.0)


def importance(shed: Shed, rows: Weighted, rng: np.random.Generator, most: float) -> Importance:
    """`most` is the limit that the user set on the estimate's solves."""
    damage, values = shed.damage, stand_ins(rows.states, shed(rows.states))
    found = np.full((len(damage.sites), 3), np.nan)
    if np.isnan(values).all():
        return Importance(*found.T)
    budget = min(max(_SHARE * shed.solves, min(_LEAST, 3 * len(shed.known))), _OVER_LIMIT * most)
    pairs, fewest = _Pairs(shed, rows, values, rng), _FEWEST
    first, each, rounds = _FIRST_SHARE * budget, fewest, _ROUNDS
    if shed.heavy:
        budget = first = min(_PAIRS_LARGE * _LEADERS_LARGE, 40 * (shed.solves + 10))
        each, rounds = _PAIRS_LARGE, 0
    waiting = np.minimum(pairs.total - pairs.free, each)
    if (pairs.total - pairs.free).sum() <= budget:
        waiting = pairs.total
    elif waiting.sum() > first:
        ranked = np.argsort(-np.bincount(damage.owner, screen(shed, rows, values)), kind="stable")
        waiting[ranked[np.cumsum(waiting[ranked]) > first]] = 0
    budget -= pairs.take(waiting)
    changed = np.flatnonzero(pairs.taken)
    for left in range(rounds, -1, -1):
        found[changed] = np.reshape([pairs.estimate(c, fewest) for c in changed.tolist()], (-1, 3))
        hope = np.nan_to_num(found[:, 0] + (found[:, 0] - found[:, 1]) / 2, nan=-np.inf)
        ranked = np.argsort(-hope, kind="stable")[: _LEADERS * max(left, 1)]
        changed = ranked[(pairs.taken < pairs.total)[ranked] & np.isfinite(hope[ranked])]
        if not left or budget < 1:
            break
        more = np.zeros(len(found), int)
        more[changed] = np.ceil(budget / left / max(len(changed), 1))
        budget -= pairs.take(more)
    found[np.bincount(damage.owner, damage.probabilities()) == 0] = 0
    return Importance(*found.T)
