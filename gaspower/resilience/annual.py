"""Risk per year: the indices of one event times the rate of events, and which events they come from."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.hazards.damage.events import EventDamage
from gaspower.hazards.modes import Events
from gaspower.resilience.estimators.interval import Spread
from gaspower.resilience.estimators.selection import inclusion, systematic
from gaspower.resilience.estimators.states import Shed, Weighted, incidence, likelihoods, stand_ins
from gaspower.resilience.recovery import Recovery

_RETURN_PERIODS = (10, 25, 50, 100, 250, 475, 1000, 2475, 10_000)
#: The most states times scenarios whose likelihood is worked out.
_PAIRS = 5e7
_LISTED = 100


@dataclass(eq=False, kw_only=True)
class Annual:
    """What `assess` adds with `annual=True`. Each figure is a sum over events, times their annual rates."""

    #: Of all events together, the harmless ones included.
    rate_per_year: float
    shed_mw: float
    #: None for `enumeration` and `iise`.
    ci95: tuple[float, float] | None
    #: How often total shed is above each level: shed_mw, rate_per_year. It is a step curve from 0 MW.
    exceedance: pd.DataFrame
    #: By `years`, the shed that is exceeded once in so many: shed_mw, and its 95 % interval low_mw to
    #: high_mw.
    return_periods: pd.DataFrame
    #: By `event`, those that matter most first: rate_per_year, expected_shed_mw, annual_shed_mw and its
    #: share.
    events: pd.DataFrame
    #: The states that a quicker model solved, to choose among them.
    states_screened: int
    #: These need `recovery=True`.
    energy_not_served_mwh: float | None = None
    energy_ci95: tuple[float, float] | None = None
    customer_hours: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        found = {
            "rate_per_year": self.rate_per_year,
            "annual_shed_mw": self.shed_mw,
            "annual_ci95": self.ci95,
        }
        if self.energy_not_served_mwh is not None:
            found["annual_energy_not_served_mwh"] = self.energy_not_served_mwh
            found["annual_energy_ci95"] = self.energy_ci95
        return {
            **{name: list(own) if isinstance(own, tuple) else own for name, own in found.items()},
            **({"annual_customer_hours": self.customer_hours} if self.customer_hours else {}),
            "states_screened": self.states_screened,
            "exceedance": self.exceedance.to_dict("records"),
            "return_periods": self.return_periods.reset_index().to_dict("records"),
            "events": self.events.head(_LISTED).reset_index().to_dict("records"),
        }


def annual_risk(
    rate: float,
    name: str,
    shed: Shed,
    rows: Weighted,
    exceedance: pd.DataFrame,
    ci95: tuple[float, float] | None,
    recovery: Recovery | None,
) -> Annual:
    """From the figures of one event. `name` is that of a hazard that is a single event."""
    values = stand_ins(rows.states, shed(rows.states))
    curve = pd.DataFrame({"shed_mw": exceedance.shed_mw, "rate_per_year": rate * exceedance.probability})
    found = Annual(
        rate_per_year=rate,
        shed_mw=rate * float(rows.weights @ values),
        ci95=ci95 and (rate * ci95[0], rate * ci95[1]),
        states_screened=len(shed.quick.known) if shed.quick else 0,
        exceedance=curve,
        return_periods=_return_periods(rate, shed, rows, curve, ci95 is not None),
        events=_events(rate, name, shed, rows, values),
    )
    if recovery:
        found.energy_not_served_mwh, ends = (
            rate * recovery.expected_energy_not_served_mwh,
            recovery.energy_ci95,
        )
        found.energy_ci95 = ends and (rate * ends[0], rate * ends[1])
        found.customer_hours = {carrier: rate * hours for carrier, hours in recovery.customer_hours.items()}
    return found


def _return_periods(
    rate: float, shed: Shed, rows: Weighted, curve: pd.DataFrame, random: bool
) -> pd.DataFrame:
    """An interval holds the levels whose rate of exceedance may be once in so many years."""
    levels, rates = curve.to_numpy().T
    raw, spread = shed(rows.states) - shed.tolerance_mw, Spread(rows)

    def first(years: int, end: int) -> float:
        def is_rare(level: float) -> bool:
            return rate * spread.of(1.0 * (raw > level), 1.0 * ~(raw <= level), 1.0)[end] <= 1 / years

        return np.r_[levels, shed.demand_mw][bisect_left(levels, True, key=is_rare)] if random else np.nan

    found = [(levels[np.argmax(rates <= (1 + 1e-9) / y)], first(y, 0), first(y, 1)) for y in _RETURN_PERIODS]
    table = pd.DataFrame(found, pd.Index(_RETURN_PERIODS, name="years"), ["shed_mw", "low_mw", "high_mw"])
    table.low_mw, table.high_mw = (
        table.low_mw.clip(upper=table.shed_mw),
        table.high_mw.clip(lower=table.shed_mw),
    )
    return table


def _events(rate: float, name: str, shed: Shed, rows: Weighted, values: np.ndarray) -> pd.DataFrame:
    """An event's shed is a linear forecast from its expected damage, plus the error of that in its states."""
    damage, excess = shed.damage, np.nan_to_num(values - shed.intact_mw)
    table = (
        damage.events.table
        if damage.events
        else pd.DataFrame({"weight": 1.0}, pd.Index([name], name="event"))
    )
    weights, total = table.weight.to_numpy(), rows.weights @ excess
    each = np.full(len(table), total)
    if len(table) > 1:
        from scipy.optimize import nnls

        by_mode = np.c_[damage.lost, shed.lost_mw] if damage.enumerable else damage.lost[:, None]
        features, root = incidence(rows.states, len(damage.modes)) @ by_mode, np.abs(rows.weights) ** 0.5
        slopes = nnls(root[:, None] * features, root * excess)[0]
        stakes = rows.weights * np.array([np.ones(len(excess)), excess - features @ slopes])
        if isinstance(damage, EventDamage):
            forecast, (met, error) = damage.harm * slopes[0], _by_origin(rows, stakes, len(table))
        else:
            forecast, met, error = _by_likelihood(
                cast(ScenarioDamage, damage), rows, stakes, by_mode @ slopes
            )
        # One state may stand for many events, and says no more of its own than its own shed.
        each = (forecast + error / np.maximum(met, weights + 1e-300)).clip(-shed.intact_mw, shed.demand_mw)
        each[np.abs(each) <= shed.tolerance_mw * 1e-6] = 0
        each *= total / (weights @ each or np.inf)
    each = (each + shed.intact_mw).clip(max=shed.demand_mw)
    found = table.drop(columns="weight").assign(
        rate_per_year=rate * weights,
        expected_shed_mw=each,
        annual_shed_mw=rate * weights * each,
        share=weights * each / (weights @ each or np.nan),
    )
    return found.sort_values("annual_shed_mw", ascending=False, kind="stable")


def _by_origin(rows: Weighted, stakes: np.ndarray, events: int) -> np.ndarray:
    """Share each row of `stakes`, by state, among the events that drew each state."""
    found = np.zeros((len(stakes), events))
    for state, stake in zip(rows.states, stakes.T, strict=True):
        if own := rows.origins.get(state):
            found[:, list(own)] += np.outer(stake, list(own.values())) / (sum(own.values()) or 1)
    return found


def _by_likelihood(
    damage: ScenarioDamage, rows: Weighted, stakes: np.ndarray, slopes: np.ndarray
) -> list[np.ndarray]:
    """Each event's forecast, and then the `stakes` shared among the events by Bayes' rule."""
    chance = inclusion(np.abs(stakes[1]) + 1e-3 * np.abs(stakes[0]), max(int(_PAIRS / len(damage.rows)), 300))
    picks = systematic(chance, np.random.default_rng(0))
    states, stakes = [rows.states[i] for i in picks], stakes[:, picks] / chance[picks]
    # Logarithms, since a state with many outages is unlikely under every event.
    overall = np.logaddexp.reduce([logsumexp(own, 1, w) for w, own in likelihoods(damage, states)])
    by_row = np.hstack(
        [stakes @ np.exp((own - overall[:, None]).clip(max=700)) for _, own in likelihoods(damage, states)]
    )
    events = cast(Events, damage.events)
    of_scenario = np.arange(damage.scenario_count) if events.of_scenario is None else events.of_scenario
    forecast, *shared = (
        np.bincount(of_scenario, own[damage.row_of] * damage.scenario_weights, len(events.table))
        for own in (damage.rows @ slopes, *by_row)
    )
    return [forecast / (events.table.weight.to_numpy() + 1e-300), *shared]
