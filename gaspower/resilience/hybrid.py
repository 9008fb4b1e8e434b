"""The hybrid estimator. Drawing a state is cheap and solving it is dear, so each round works in two steps.

1. List weighted states: the low orders with their exact probabilities, and many draws of the rest.
2. Count every state that is already solved at its full weight, and solve a stratified sample of the others.

Each round is unbiased, whatever the earlier ones found. They supply its forecast and its size.
"""

from collections.abc import Iterator

import numpy as np

from gaspower.resilience.enumeration import count_states, enumerate_states, highest_order
from gaspower.resilience.interval import Estimate, estimate
from gaspower.resilience.sampling import Tail, Tally, sample, sample_damaged
from gaspower.resilience.selection import forecast, pick_variance, select
from gaspower.resilience.states import Shed, Weighted, stand_ins
from gaspower.seismic.damage import Damage

_FIRST_ROUND = 64
_LISTED = 20_000  # states with exact probabilities
_LISTED_CELLS = 1e9  # those states, times scenarios
_MANY_DRAWS = 100_000  # beyond which a longer exact list is the cheaper way to precision
_DRAWN_CELLS = 2e8  # draws, times modes
_DRAWN_OUTAGES = 4e6  # over all distinct drawn states


class _Population:
    """Weighted states that stand for the whole distribution. Draws add up from round to round."""

    def __init__(self, damage: Damage, order: int | None) -> None:
        self.damage = damage
        self.most_draws = _DRAWN_CELLS / max(len(damage.modes), 20)
        self.tail: Tail | None = None
        self._tally = Tally()
        self._deeper = 0
        if damage.enumerable:
            if order is None:
                scenarios = sum(len(weights) for weights, _ in damage.scenarios())
                order = highest_order(damage, min(_LISTED, _LISTED_CELLS / scenarios))
                self._deeper = highest_order(damage, min(5 * _LISTED, 5 * _LISTED_CELLS / scenarios))
            self._list(order)

    def _list(self, order: int) -> None:
        head = enumerate_states(self.damage, order)
        self._head = head.take(np.flatnonzero(head.weights > 0))
        self.tail, self._tally = Tail(self.damage, order), Tally()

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
        outages = sum(len(s) + 8 for s, square in zip(drawn.states, drawn.squares, strict=True) if square)
        self.most_draws = min(
            _DRAWN_CELLS / max(len(self.damage.modes), 20), n * _DRAWN_OUTAGES / (outages + 1)
        )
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
    rows.weights = rows.weights / picked
    return rows, result, float(picked[len(old) :].mean()) if len(new) > n else 1.0


def hybrid_rounds(
    shed: Shed, rng: np.random.Generator, *, rel_error: float, solves: int, order: int | None
) -> Iterator[tuple[Weighted, Estimate]]:
    """Rounds of growing precision, until `rel_error` is met or `solves` states are solved."""
    population = _Population(shed.damage, order)
    shed([()])
    n = _FIRST_ROUND if solves >= 4 * _FIRST_ROUND else solves
    if all(count <= 4 * _FIRST_ROUND for count in count_states(shed.damage)):
        n = min(solves, 4 * _FIRST_ROUND)  # Enough to solve every state.
    draws = 0.0
    while True:
        last = n >= solves - shed.solves
        n = max(min(n, solves - shed.solves), 2)
        draws = max(min(max(draws, 20 * n, 4000), population.most_draws), n)
        rows, result, kept = _round(shed, population.draw(int(draws), rng), n, rng)
        yield rows, result

        goal = max(rel_error * result.mean, 1e-9 * shed.demand_mw)
        # The share of the variance that only more draws can remove.
        share = 1.0 if kept == 1 else result.draw_variance / max(result.variance, 1e-300)
        needs_draws = kept == 1 or (share > 0.8 and 2 * result.draw_variance**0.5 > goal)
        can_draw = rows.draws and draws < 0.8 * population.most_draws
        if last or not result.margin > goal or (needs_draws and not can_draw):
            return
        shortfall = min(result.margin / goal, 1e3) ** 2
        draws = rows.draws * np.clip(5 * share * min(shortfall, 10), 2 if kept == 1 else 1, 30)
        n = n if kept == 1 else _next_size(n, shed.solves, solves - shed.solves, shortfall, kept)


def _next_size(n: int, solved: int, left: int, shortfall: float, kept: float) -> int:
    """The size of the round after one of `n` solves whose variance was `shortfall` times too large."""
    if kept > 0.2:
        # Solves add to the exact part, so the variance falls about as their number to the power -6.
        step = max(int(solved * np.clip(shortfall ** (1 / 6) - 1, 0.2, 1.2)), _FIRST_ROUND)
        return left if step > 0.6 * left else step
    # Earlier rounds add little, so there should be few, and the last must not be a small remainder.
    needed = 1.3 * n * shortfall ** (1 / (1 + 4 * kept))
    step = int(min(needed, 6 * n))
    return left if step > left * (0.45 if needed <= 6 * n else 0.2) else step


def hybrid_of_size(
    shed: Shed, rng: np.random.Generator, *, samples: int, solves: int, order: int | None
) -> Iterator[tuple[Weighted, Estimate]]:
    """A pilot and one main round, with as many solves as `samples` plain draws have distinct states."""
    distinct = len(sample(shed.damage, samples, rng).states)
    solves = min(solves, max(distinct, min(samples, 100)))
    population = _Population(shed.damage, order)
    shed([()])
    for share in (0.2, 1.0) if solves >= 80 else (1.0,):
        n = max(int(share * solves) - shed.solves, 2)
        plain = share * samples * (population.tail.mass if population.tail else 1)
        draws = max(min(max(plain, 20 * n, 4000), population.most_draws), n)
        yield _round(shed, population.draw(int(draws), rng), n, rng)[:2]
