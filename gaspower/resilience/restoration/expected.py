"""Expected energy not served, by sampling in two phases.

The first phase is the assessment's weighted states. The second follows recoveries from some of them, drawn in
proportion to a guess at their energy (Hansen and Hurwitz 1943). The interval holds the error of both.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gaspower.data.carriers import CARRIERS
from gaspower.data.names import shed_columns
from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.interval import Estimate, Spread, reach
from gaspower.resilience.estimators.states import Shed, Weighted, incidence, stand_ins
from gaspower.resilience.recovery import Recovery
from gaspower.resilience.restoration.earthquakes import Course, Earthquakes
from gaspower.resilience.restoration.losses import Solved
from gaspower.resilience.restoration.relighting import GAS

#: Recoveries in the first round, on a small network and on a large one; and at most.
_PILOT, _PILOT_LARGE, _MOST = 128, 24, 20_000
#: Recovery may solve so many times the limit of the assessment, or of 1,000 if that has none.
_SOLVES = 15
#: If the first phase takes over the one share of the target, it is repeated to reach the other.
_TOO_MUCH, _AIM = 0.9, 0.8
_COUNT = len(CARRIERS)
_GOLDEN = (5**0.5 - 1) / 2
#: The hours of the curve: 0, and then four to each doubling.
_HOURS = np.r_[0, np.outer(2.0 ** np.arange(-1, 30), [1, 1.25, 1.5, 1.75]).ravel()]


class _Sample:
    def __init__(
        self, quakes: Earthquakes, shed: Shed, rows: Weighted, first: Estimate, gaps_mw: float
    ) -> None:
        self.gaps_mw = gaps_mw
        self.quakes, self.shed, self.rows, self.first, self.spread = quakes, shed, rows, first, Spread(rows)
        held, weight = incidence(rows.states, len(quakes.modes)), np.abs(rows.weights)
        hours = np.minimum(
            quakes.table["hours"],
            np.where(quakes.table["reset_capacity"] < 1, np.inf, quakes.table["reset_hours"]),
        )
        lasting = (
            held @ ((quakes.sizes + 1e-9) * (hours + 1e-3)) / np.maximum(held @ (quakes.sizes + 1e-9), 1e-300)
        )
        mw = np.nan_to_num(stand_ins(rows.states, shed(rows.states)))
        if relighter := quakes.relighter:  # on average, gas customers wait for half of those before them
            gas = np.nan_to_num([shed.known[state].by_carrier[GAS] for state in rows.states])
            waits = gas * relighter.counts.sum() / relighter.demand_mw.sum() / relighter.rate / 2
            lasting += waits * gas / np.maximum(mw, 1e-300)
        # Shed is not monotone, so a state that sheds nothing at first keeps some chance.
        guess = weight * lasting**0.75 * (mw + 0.05 * weight @ mw / weight.sum() + shed.precision_mw)
        self.chance = guess / guess.sum() if guess.any() else np.full(len(guess), 1 / len(guess))
        self._idle = self.chance[mw <= shed.tolerance_mw].sum()
        self._sorted = np.argsort(mw * lasting, kind="stable")
        self.drawn, self._offset = np.zeros(0, int), 0.0
        self.courses: list[Course] = []

    def draw(self, n: int, rng: np.random.Generator, solved: Solved) -> None:
        """Steps of the golden ratio keep the draws of all rounds evenly apart."""
        self._offset = self._offset if len(self.drawn) else rng.random()
        running, places = np.cumsum(self.chance[self._sorted]), len(self.drawn) + np.arange(n)
        drawn = self._sorted[
            np.searchsorted(running, running[-1] * (1 - (self._offset + _GOLDEN * places) % 1))
        ]
        self.courses += self.quakes.courses([self.rows.states[row] for row in drawn], rng, solved)
        self.drawn = np.r_[self.drawn, drawn]

    def moments(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each column of values by recovery: the mean, and the variance of each phase."""
        n, spread, chance = len(self.drawn), self.spread, self.chance[self.drawn]
        terms = (self.rows.weights[self.drawn] / chance)[:, None] * values
        # The variance of the first phase holds that of one recovery for each of its own draws.
        counted = (
            n * chance * spread.variances[self.drawn] / np.maximum(self.rows.weights[self.drawn] ** 2, 1e-300)
        )
        second = (1 - counted).clip(0) @ (terms - terms.mean(axis=0)) ** 2 / (n - 1) / n
        second *= (stdtrit(n - 1, 0.975) / 1.96) ** 2
        first = np.zeros(values.shape[1])
        if spread.stake:
            centre = spread.random[self.drawn] @ terms / n / self.rows.weights[spread.random].sum()
            first = (spread.variances[self.drawn] / chance) @ (values * (values - 2 * centre)) / n
            first = spread.widening * (first + spread.variances.sum() * centre**2).clip(0)
        return terms.mean(axis=0), first, second

    def totals(self, failed_mw: float | None = None) -> np.ndarray:
        """By recovery, the MWh of each carrier and then its customer-hours.

        A failed state sheds `failed_mw`, or as its neighbour does.
        """
        return np.array(
            [
                np.diff(c.hours) @ _filled(c, failed_mw) + (c.waiting.integral() if c.waiting else 0)
                for c in self.courses
            ]
        )

    def energies(self, failed_mw: float | None = None) -> np.ndarray:
        """By recovery, in all and by carrier."""
        parts = self.totals(failed_mw)[:, :_COUNT]
        return np.c_[parts.sum(axis=1), parts]

    def customer_hours(self) -> dict[str, tuple[float, float, float]]:
        """By carrier, the mean and its interval."""
        mean, first, second = self.moments(self.totals()[:, _COUNT:])
        margin, known = 1.96 * (first + second) ** 0.5, self.quakes.customers
        found = np.c_[mean, (mean - margin).clip(0), mean + margin].tolist()
        return {
            c: tuple(own) for c, own in zip(CARRIERS, found, strict=True) if known and c in known.carriers
        }

    def margins(self) -> tuple[float, float, float]:
        """The mean energy, and half the interval that each phase alone would give."""
        mean, first, second = (float(each[0]) for each in self.moments(self.energies()))
        return mean, 1.96 * first**0.5, 1.96 * second**0.5

    def interval(self) -> tuple[float, float]:
        mean, first, second = self.margins()
        low, high = (float(self.moments(self.energies(mw))[0][0]) for mw in (0.0, self.shed.demand_mw))
        terms = (
            np.abs(self.rows.weights / np.maximum(self.chance, 1e-300))[self.drawn] * self.energies()[:, 0]
        )
        variance = (first**2 + second**2) / 1.96**2
        jump = min(terms @ terms / max(terms.sum(), 1e-300) / len(terms), second)
        # The first phase allows for shed that it has not seen. Take that to last as long as the rest.
        shed = self.first
        lasting = mean / shed.mean if shed.mean > self.shed.tolerance_mw else self.quakes.table["hours"].max()
        above = max(shed.high - shed.mean - 1.96 * shed.variance**0.5, 0) * lasting
        below = 1.96 * variance**0.5 + mean * min(
            self._idle, 1 / len(terms)
        )  # for a harmless state not drawn
        return max(low - below - self.gaps_mw * lasting, 0.0), high + reach(variance, jump) + above

    def curve(self) -> pd.DataFrame:
        base = np.nan_to_num(self.quakes.off([self.shed.known[()]])[0])
        end = max((course.waiting or course).hours[-1] for course in self.courses)
        hours = _HOURS[: np.searchsorted(_HOURS, end) + 1]
        excess = np.array(
            [
                np.vstack([_filled(c, None), base])[np.searchsorted(c.hours, hours, "right") - 1]
                - base
                + (c.waiting.at(hours) if c.waiting else 0)
                for c in self.courses
            ]
        )
        mean, first, second = self.moments(excess[:, :, :_COUNT].sum(axis=2))
        mean, margin = mean + base[:_COUNT].sum(), 1.96 * (first + second) ** 0.5
        parts = np.transpose([self.moments(excess[:, :, k])[0] for k in range(len(base))]) + base
        columns = {"shed_mw": mean, "low_mw": (mean - margin).clip(0), "high_mw": mean + margin}
        columns |= shed_columns(self.quakes.net, parts[:, :_COUNT])
        customers = dict(zip(CARRIERS, parts[:, _COUNT:].T, strict=True))
        columns |= {f"{carrier}_customers_out": customers[carrier] for carrier in self.customer_hours()}
        return pd.DataFrame({"hour": hours, **columns})

    def last_repair_hour(self) -> float:
        """The mean over the events that damage anything."""
        ends = np.array([(course.hours[-1], 1.0) for course in self.courses])
        damaged = np.array([bool(self.rows.states[row]) for row in self.drawn])
        hours, share = self.moments(ends * damaged[:, None])[0]
        return float(hours / share) if share else 0.0


def _filled(course: Course, failed_mw: float | None) -> np.ndarray:
    if not np.isnan(course.off).any():
        return course.off
    if failed_mw is None:
        return pd.DataFrame(course.off).ffill().bfill().to_numpy()
    return np.where(np.isnan(course.off), failed_mw / _COUNT, course.off)


def expected_recovery(
    quakes: Earthquakes,
    shed: Shed,
    rows: Weighted,
    first: Estimate,
    effort: Effort,
    solved: Solved,
) -> tuple[Recovery, list[str]]:
    """The recovery, and notes on it."""
    goal, gaps_mw = quakes.rel_error, rows.weights @ [shed.known[state].gap_mw for state in rows.states]
    rng, limit = np.random.default_rng([effort.seed, 3]), _SOLVES * (effort.max_solves or 1000)
    first_limit = limit // 5
    if shed.quick and shed.screened:  # The first phase only guides the second, and there are more of these.
        shed.quick.known[()] = shed.known[()]
        (rows, first), shed, first_limit = shed.screened, shed.quick, limit // 2
    random, pilot = effort.estimator in ("hybrid", "sampling"), _PILOT_LARGE if shed.large else _PILOT
    pilot = max(min(effort.samples, _MOST // 10) if effort.samples else min(pilot, limit // _SOLVES), 2)
    for last in (False, False, True):
        sample = _Sample(quakes, shed, rows, first, gaps_mw)
        sample.draw(pilot, rng, solved)
        mean, margin, _ = sample.margins()
        if last or not (effort.rel_error and margin > _TOO_MUCH * goal * mean and first.mean > 0):
            break
        finer = min(first.margin / first.mean * _AIM * goal * mean / margin, 0.5)
        # The first phase starts anew, so with few solves left it would end less precise than it is.
        if len(shed.known) > first_limit // 2 or not finer > 0:
            break
        *_, (rows, first) = steps(
            shed, replace(effort, rel_error=finer, max_solves=first_limit), np.random.default_rng(effort.seed)
        )
    while not effort.samples and len(solved.known) < limit and (n := len(sample.drawn)) < _MOST:
        (mean, margin, second), (low, high) = sample.margins(), sample.interval()
        shed.sweep.show(f"{mean:.4g} MWh ± {(high - low) / 2:.2g}")
        if not (high - low) / 2 > goal * mean or not second > 0.25 * goal * mean:
            break
        wanted = n * second**2 / max((goal * mean) ** 2 - margin**2, (0.25 * goal * mean) ** 2) - n
        sample.draw(int(np.clip(wanted / 2, n // 8 + 1, n)), rng, solved)
    (mean, *parts), (low, high) = sample.moments(sample.energies())[0].tolist(), sample.interval()
    notes = []
    if random and not effort.samples and (high - low) / 2 > goal * mean > 0:
        notes.append(
            f"The target of ±{100 * goal:g} % for the energy not served was not met: its interval is "
            f"±{50 * (high - low) / mean:.1f} % after {len(sample.drawn):,} recoveries."
        )
    result = Recovery(
        expected_energy_not_served_mwh=mean,
        energy_ci95=(min(low, mean), max(high, mean)) if random else None,
        **{f"expected_{carrier}_energy_mwh": mwh for carrier, mwh in zip(CARRIERS, parts, strict=True)},
        customer_hours={carrier: own[0] for carrier, own in sample.customer_hours().items()},
        customer_hours_ci95={carrier: own[1:] for carrier, own in sample.customer_hours().items() if random},
        last_repair_hour=sample.last_repair_hour(),
        curve=sample.curve(),
        intact_mw=shed.intact_mw,
        samples=len(sample.drawn),
        assumptions=quakes.assumptions,
    )
    return result, notes + quakes.notes
