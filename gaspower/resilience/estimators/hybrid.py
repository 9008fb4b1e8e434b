"""The hybrid estimator. Drawing a state is cheap and solving it is dear, so each round works in two steps.

1. List weighted states: the low orders with their exact probabilities, and many draws of the rest.
2. Count every state that is already solved at its full weight, and solve a stratified sample of the others.

Each round is unbiased, whatever the earlier ones found. They supply its forecast and its size.
"""

from collections.abc import Iterator

import numpy as np

from gaspower.hazards.modes import SiteDamage
from gaspower.resilience.estimators.enumeration import count_states, enumerate_states, highest_order
from gaspower.resilience.estimators.interval import Estimate, estimate
from gaspower.resilience.estimators.sampling import Tail, Tally, sample, sample_damaged
from gaspower.resilience.estimators.selection import forecast, pick_variance, select
from gaspower.resilience.estimators.states import Shed, Weighted, stand_ins

_FIRST_ROUND, _SMALL_PROBLEM = 64, 256  # solves; a small problem is solved whole
_LISTED, _LISTED_CELLS = 20_000, 1e9  # states with exact probabilities; and those states, times scenarios
_MANY_DRAWS, _DEEPER = 100_000, 5  # beyond so many draws, a list so many times longer is the cheaper way
_DRAWN_CELLS, _LEAST_WIDTH = 2e8, 20  # draws times possible outages, which count as at least so many
_DRAWN_OUTAGES, _STATE_OVERHEAD = 4e6, 8  # over all distinct drawn states; what a state itself takes
_LEAST_DRAWS, _DRAWS_PER_SOLVE = 4000, 20
_MOSTLY, _FAR = 0.8, 1e3  # of the variance, or of the limit on draws; the most times that a goal is missed
_DRAW_GROWTH, _MOST_GROWTH, _MOST_SHORTFALL = 5, 30, 10  # of the draws, from one round to the next
_REUSED, _DECAY = 0.2, 6  # where this share of solves stays useful, variance falls as solves ** -_DECAY
_REUSE_GAIN = 4  # below that share, as solves ** -(1 + _REUSE_GAIN · share)
_LEAST_STEP, _MOST_STEP = 0.2, 1.2  # of the solves so far
_SAFETY, _LARGEST_ROUND = 1.3, 6  # times the solves that seem needed; times the last round
_TAKE_ALL = {"reused": 0.6, "enough": 0.45, "short": 0.2}  # a round above this share of what is left takes it
_PILOT_SHARE, _PILOT_FROM, _LEAST_SOLVES = 0.2, 80, 100  # where the sample size is fixed


class _Population:
    """Weighted states that stand for the whole distribution. Draws add up from round to round."""

    def __init__(self, damage: SiteDamage, order: int | None) -> None:
        self.damage = damage
        self.most_draws = self._draw_limit = _DRAWN_CELLS / max(len(damage.modes), _LEAST_WIDTH)
        self.tail: Tail | None = None
        self._tally = Tally()
        self._deeper = 0
        if damage.enumerable:
            if order is None:
                scenarios = sum(len(weights) for weights, _ in damage.scenarios())
                order = highest_order(damage, min(_LISTED, _LISTED_CELLS / scenarios))
                self._deeper = highest_order(damage, _DEEPER * min(_LISTED, _LISTED_CELLS / scenarios))
            self._list(order)

    def _list(self, order: int) -> None:
        head = enumerate_states(self.damage, order)
        self._head = head.take(np.flatnonzero(head.weights > 0))
        self.tail, self._tally = Tail(self.damage, order), Tally()

    def enough(self, wanted: float, solves: int) -> float:
        return max(min(max(wanted, _DRAWS_PER_SOLVE * solves, _LEAST_DRAWS), self.most_draws), solves)

    def draw(self, n: int, rng: np.random.Generator) -> Weighted:
        """The states after about `n` draws in all."""
        if self.tail and n > _MANY_DRAWS and self._deeper > self.tail.order:
            mass = self.tail.mass
            self._list(self._deeper)
            n = max(int(n * self.tail.mass / mass), _MANY_DRAWS // 2)
        more = max(n - self._tally.draws, 0)
        if self.tail is None:
            drawn = sample_damaged(self.damage, more, rng, self._tally)
        elif self.tail.mass > 0:
            drawn = self._head + self.tail.sample(more, rng, self._tally)
        else:
            return self._head
        held = sum(
            len(s) + _STATE_OVERHEAD for s, square in zip(drawn.states, drawn.squares, strict=True) if square
        )
        self.most_draws = min(self._draw_limit, n * _DRAWN_OUTAGES / (held + 1))
        return drawn


def _round(
    shed: Shed, listed: Weighted, n: int, rng: np.random.Generator
) -> tuple[Weighted, Estimate, float]:
    """The weighted states that were solved, their estimate, and the share of new solves that stay useful."""
    solved = np.array([state in shed.known for state in listed.states])
    old, new = np.flatnonzero(solved), np.flatnonzero(~solved & (listed.weights > 0))
    guess = forecast(shed, [listed.states[i] for i in new]) if len(new) > n else np.zeros(len(new))
    strata = [(old, np.ones(len(old)))]
    strata += [(new[picks], chance) for picks, chance in select(listed.weights[new], guess, n, rng)]
    rows = listed.take(np.concatenate([picks for picks, _ in strata]))
    picked = np.concatenate([chance for _, chance in strata])
    values = stand_ins(rows.states, shed(rows.states))
    parts = np.split(np.arange(len(picked)), np.cumsum([len(picks) for picks, _ in strata])[:-1])
    variance = sum(pick_variance(rows.weights[part], picked[part], values[part]) for part in parts)
    result = estimate(shed, rows, picked, variance)
    rows.weights, rows.picked = rows.weights / picked, picked
    return rows, result, float(picked[len(old) :].mean()) if len(new) > n else 1.0


def hybrid_rounds(
    shed: Shed, rng: np.random.Generator, *, rel_error: float, solves: int, order: int | None
) -> Iterator[tuple[Weighted, Estimate]]:
    """Rounds of growing precision, until `rel_error` is met or `solves` states are solved."""
    population = _Population(shed.damage, order)
    shed([()])
    n = _FIRST_ROUND if solves >= _SMALL_PROBLEM else solves
    if all(count <= _SMALL_PROBLEM for count in count_states(shed.damage)):
        n = min(solves, _SMALL_PROBLEM)  # Enough to solve every state.
    draws = kept_before = 0.0
    while True:
        last = n >= solves - shed.solves
        n = max(min(n, solves - shed.solves), 2)
        draws = population.enough(draws, n)
        rows, result, kept = _round(shed, population.draw(int(draws), rng), n, rng)
        yield rows, result

        goal = max(rel_error * result.mean, shed.precision_mw)
        # The share of the variance that only more draws can remove.
        share = 1.0 if kept == 1 else result.draw_variance / max(result.variance, 1e-300)
        needs_draws = kept == 1 or (share > _MOSTLY and 2 * result.draw_variance**0.5 > goal)
        can_draw = rows.draws and draws < _MOSTLY * population.most_draws
        if last or not result.margin > goal or (needs_draws and not can_draw):
            return
        shortfall = min(result.margin / goal, _FAR) ** 2
        growth = _DRAW_GROWTH * share * min(shortfall, _MOST_SHORTFALL)
        draws = rows.draws * np.clip(growth, 2 if kept == 1 else 1, _MOST_GROWTH)
        if kept < 1:  # One small round that keeps little must not set off a very large one.
            n = _next_size(n, shed.solves, solves - shed.solves, shortfall, max(kept, kept_before))
            kept_before = kept


def _next_size(n: int, solved: int, left: int, shortfall: float, kept: float) -> int:
    """The size of the round after one of `n` solves whose variance was `shortfall` times too large."""
    if kept > _REUSED:
        step = max(
            int(solved * np.clip(shortfall ** (1 / _DECAY) - 1, _LEAST_STEP, _MOST_STEP)), _FIRST_ROUND
        )
        return left if step > _TAKE_ALL["reused"] * left else step
    # Earlier rounds add little, so there should be few, and the last must not be a small remainder.
    needed = _SAFETY * n * shortfall ** (1 / (1 + _REUSE_GAIN * kept))
    step = int(min(needed, _LARGEST_ROUND * n))
    return left if step > left * _TAKE_ALL["enough" if needed <= _LARGEST_ROUND * n else "short"] else step


def hybrid_of_size(
    shed: Shed, rng: np.random.Generator, *, samples: int, solves: int, order: int | None
) -> Iterator[tuple[Weighted, Estimate]]:
    """A pilot and one main round, with as many solves as `samples` plain draws have distinct states."""
    distinct = len(sample(shed.damage, samples, rng).states)
    solves = min(solves, max(distinct, min(samples, _LEAST_SOLVES)))
    population = _Population(shed.damage, order)
    shed([()])
    for share in (_PILOT_SHARE, 1.0) if solves >= _PILOT_FROM else (1.0,):
        n = max(int(share * solves) - shed.solves, 2)
        plain = share * samples * (population.tail.mass if population.tail else 1)
        draws = population.enough(plain, n)
        yield _round(shed, population.draw(int(draws), rng), n, rng)[:2]
