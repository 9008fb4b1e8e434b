"""What a plan saves in a year, and that benefit over its cost."""

import math

import numpy as np

from gaspower.errors import InputError
from gaspower.hazards import keys
from gaspower.hazards.keys import Place
from gaspower.resilience.hardening.plan import Plan
from gaspower.resilience.hardening.tables import Units

_YEARS, _DISCOUNT_RATE = 50.0, 0.03


def worth_of_one_mwh_a_year(
    value_per_mwh: float | None, years: float | None, rate: float | None
) -> float | None:
    """Its present value, with each year's saving counted at the end of that year."""
    if value_per_mwh is None:
        if years is not None or rate is not None:
            raise InputError("years and discount_rate matter only with value_per_mwh: give that too")
        return None
    value = keys.positive(value_per_mwh, Place("value_per_mwh"))
    years = _YEARS if years is None else keys.positive(years, Place("years"))
    rate = _DISCOUNT_RATE if rate is None else keys.probability(rate, Place("discount_rate"))
    return value * ((1 - (1 + rate) ** -years) / rate if rate else years)


def add_benefits(plan: Plan, units: Units, rate_per_year: float, worth: float | None) -> None:
    """For the plan, the schemes and the frontier."""
    energies = plan.expected_energy_before_mwh, plan.expected_energy_after_mwh
    before, after = (
        energies if plan.before.recovery else (plan.expected_shed_before_mw, plan.expected_shed_after_mw)
    )

    def figures(left: np.ndarray, cost: np.ndarray) -> dict[str, np.ndarray]:
        saved, cost = rate_per_year * (np.array(before) - left), np.where(cost > 0, cost, np.nan)
        found = {f"annual_benefit_{units.unit.lower()}": saved, "benefit_per_cost": saved / cost}
        return found | ({} if worth is None else {"benefit_cost_ratio": worth * saved / cost})

    plan.benefit = {
        name: float(value) for name, value in figures(np.array(after), np.array(plan.cost)).items()
    }
    ends = [own.energy_ci95 or own.ci95 or (0, 0) for own in (plan.before, plan.check)]
    if plan.harden and plan.before.recovery and (margin := math.hypot(*np.ptp(ends, axis=1)) / 2):
        plan.notes.append(
            "The benefit is the difference of two estimates, and is uncertain by "
            f"±{rate_per_year * margin:.3g} MWh a year."
        )
    for table in (plan.schemes, plan.frontier):
        for name, values in figures(table[units.column].to_numpy(), table.cost.to_numpy()).items():
            table.insert(len(table.columns) - 1, name, values)
