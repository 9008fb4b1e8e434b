"""The four estimators. Each ends in weighted, solved states, from which every index follows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from gaspower.errors import InputError, unknown, whole_number
from gaspower.hazards.modes import SiteDamage
from gaspower.resilience.estimators import screened
from gaspower.resilience.estimators.enumeration import count_states, enumerate_states, increment_weights
from gaspower.resilience.estimators.hybrid import hybrid_of_size, hybrid_rounds
from gaspower.resilience.estimators.interval import Estimate, estimate, failure_range
from gaspower.resilience.estimators.sampling import Tally, sample
from gaspower.resilience.estimators.states import Shed, Weighted, stand_ins

ESTIMATORS = ("hybrid", "sampling", "enumeration", "iise")
MOST_STATES = 2_000_000  # that an order may list, unless `max_solves` says otherwise
_SAMPLES = 10_000
_ORDER = 2
_REL_ERROR = 0.01
_WORK_SECONDS = 30
#: The default limit on solves is at least the first, or the second for a target that the user set.
_FEWEST, _FEWEST_IF_ASKED = 300, 3000

Steps = Iterator[tuple[Weighted, Estimate]]


@dataclass
class Effort:
    """An estimator and how far it goes. What was not given takes its default, or None if it has no use."""

    estimator: str = "hybrid"
    samples: int | None = None
    order: int | None = None
    rel_error: float | None = None
    max_solves: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.estimator not in ESTIMATORS:
            raise unknown("estimator", self.estimator, ESTIMATORS)
        for name, least in (("samples", 1), ("order", 0), ("max_solves", 10), ("seed", 0)):
            whole_number(name, getattr(self, name), least)
            if getattr(self, name) is not None:
                setattr(self, name, int(getattr(self, name)))
        if self.seed is None:
            raise InputError("seed must be a whole number of 0 or more, so that the run can be repeated")
        if self.rel_error is not None:
            if not isinstance(self.rel_error, Real) or not 0 < self.rel_error < 1:
                raise InputError(
                    f"rel_error must be above 0 and below 1 (0.01 is 1 %), not {self.rel_error!r}"
                )
            if self.samples is not None:
                raise InputError("give samples or rel_error, not both: each says when to stop")

    def unused(self) -> list[str]:
        """The arguments that were given, but mean nothing to this estimator."""
        idle = {"hybrid": [], "sampling": ["order"]}.get(self.estimator, ["samples", "rel_error"])
        return [name for name in idle if getattr(self, name) is not None]

    def completed(self, seconds_per_state: float) -> "Effort":
        cleared: dict[str, Any] = dict.fromkeys(self.unused())
        done = replace(self, **cleared)
        if done.estimator in ("enumeration", "iise"):
            done.order = _ORDER if done.order is None else done.order
        elif done.samples is None and done.rel_error is None:
            if done.estimator == "hybrid":
                done.rel_error = _REL_ERROR
            else:
                done.samples = _SAMPLES
        if done.rel_error and done.max_solves is None:
            fewest = _FEWEST_IF_ASKED if self.rel_error else _FEWEST
            done.max_solves = int(np.clip(round(_WORK_SECONDS / seconds_per_state, -2), fewest, 50_000))
        return done

    def check(self, damage: SiteDamage) -> None:
        if self.order is None:
            return
        if not damage.enumerable:
            raise InputError(
                "states cannot be enumerated under this hazard, since its failures are not independent given "
                "one of a finite list of scenarios: use hybrid or sampling, without an order"
            )
        *_, count = islice(count_states(damage), self.order + 1)
        limit = MOST_STATES if self.estimator == "hybrid" else self.max_solves or MOST_STATES
        if count > limit:
            raise InputError(
                f"order {self.order} has {count:,} states, over the limit of {limit:,}: "
                "use a lower order, or the hybrid estimator without one"
            )


def steps(shed: Shed, effort: Effort, rng: np.random.Generator) -> Steps:
    """Better and better estimates. The last is the answer."""
    if shed.quick and effort.rel_error:
        return _screened(shed, shed.quick, effort, effort.rel_error, rng)
    if effort.estimator == "sampling" or (effort.estimator == "hybrid" and shed.crowded and not effort.order):
        return _sampling(shed, effort, rng)
    if effort.estimator != "hybrid":
        return _by_order(shed, effort)
    solves, order = effort.max_solves or MOST_STATES, effort.order
    if effort.samples:
        return hybrid_of_size(shed, rng, samples=effort.samples, solves=solves, order=order)
    return hybrid_rounds(shed, rng, rel_error=effort.rel_error or _REL_ERROR, solves=solves, order=order)


def _screened(shed: Shed, quick: Shed, effort: Effort, goal: float, rng: np.random.Generator) -> Steps:
    solves, quick.lost_mw = effort.max_solves or MOST_STATES, shed.lost_mw
    wider = replace(effort, rel_error=screened.SHARE_OF_ERROR * goal, max_solves=screened.SOLVES * solves)
    *_, (rows, first) = steps(quick, wider, rng)
    shed.screened = rows, first
    return screened.screened_rounds(shed, quick, rows, first, rng, goal, solves)


def _sampling(shed: Shed, effort: Effort, rng: np.random.Generator) -> Steps:
    tally, most = Tally(), effort.samples or 10**8
    while tally.draws < most:
        n = max(tally.draws // (4 if effort.rel_error else 1), 100)
        if shed.crowded and effort.rel_error:  # every draw is a dear solve
            n = max(tally.draws // 8, 32) if tally.draws else 64
        n = min(n, most - tally.draws)
        if shed.crowded and effort.max_solves:
            n = max(min(n, effort.max_solves - tally.draws), 2)
        rows = sample(shed.damage, n, rng, tally)
        result = estimate(shed, rows)
        yield rows, result
        if effort.rel_error and not result.margin > effort.rel_error * result.mean:
            return
        if effort.max_solves and len(shed.known) >= effort.max_solves:
            return


def _by_order(shed: Shed, effort: Effort) -> Steps:
    """Estimates at each order. For plain enumeration `low` and `high` are strict bounds."""
    weigh = increment_weights if effort.estimator == "iise" else enumerate_states
    for order, _ in enumerate(islice(count_states(shed.damage), (effort.order or 0) + 1)):
        rows = weigh(shed.damage, order)
        values = shed(rows.states)
        low, high = failure_range(rows.weights, values, shed.demand_mw)
        if effort.estimator == "enumeration":
            high += max(1 - float(rows.weights.sum()), 0.0) * shed.demand_mw
        yield rows, Estimate(float(rows.weights @ stand_ins(rows.states, values)), low, high, 0.0, 0.0, 0.0)
