"""Find the best way to harden a network against a hazard."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gaspower.data.customers import Customers, KwEach
from gaspower.data.network import Network
from gaspower.data.state import parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions
from gaspower.hazards.hazard import annual_rate, refuse_given_damage, site_damage
from gaspower.hazards.modes import SiteDamage
from gaspower.resilience.assess import prepare, run
from gaspower.resilience.assessment import Assessment
from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.states import Shed
from gaspower.resilience.hardening.benefit import add_benefits, worth_of_one_mwh_a_year
from gaspower.resilience.hardening.lasting import Lasting
from gaspower.resilience.hardening.measures import Measures
from gaspower.resilience.hardening.paired import PairedPlanner
from gaspower.resilience.hardening.plan import Plan
from gaspower.resilience.hardening.planner import Planner
from gaspower.resilience.hardening.tables import Units, frontier_table, scheme_table
from gaspower.resilience.record import run_record
from gaspower.resilience.restoration.earthquakes import Earthquakes, Repairs
from gaspower.resilience.restoration.inputs import CrewsLike
from gaspower.resilience.restoration.losses import Solved
from gaspower.resilience.setup import Folder, hazard_and_network, is_large, open_sweep, screening_sweep
from gaspower.seismic import Hazard
from gaspower.sweep.job import rough_seconds

if TYPE_CHECKING:
    from pyomo.core import Block

_ENERGY_NOTE = (
    "Plans were compared as if outages lasted independently, after the waits of the network as it stands, "
    "and without any relighting. The energies before and after are fresh estimates; those of the schemes and "
    "the frontier are rough."
)


def harden(
    net: "Network | Folder | Block",
    hazard: Hazard | Folder,
    *,
    budget: float | None = None,
    target_mw: float | None = None,
    recovery: bool = False,
    target_mwh: float | None = None,
    crews: CrewsLike = None,
    ordering: str = "priority",
    annual: bool = False,
    value_per_mwh: float | None = None,
    years: float | None = None,
    discount_rate: float | None = None,
    kw_per_customer: KwEach = None,
    schemes: Mapping[str, Sequence[str]] | None = None,
    samples: int | None = None,
    rel_error: float | None = None,
    max_solves: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    output: Folder | None = None,
    progress: bool = False,
    **options: Unpack[AnyOptions],
) -> Plan:
    """The plan of least expected shed within `budget`, or the cheapest one that meets `target_mw`.

    With neither, the plan is empty, and only the schemes and the frontier are worked out. Costs come from
    the column `harden_cost` and from the hazard's `[hardening]` table.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`, with your own
            constraints.
        hazard: A `Hazard`, "random", the name of one of the case's own, or a file.
        budget: The most that the plan may cost.
        target_mw: The most expected shed that it may leave.
        recovery: Minimise the expected energy not served, in place of the shed.
        target_mwh: The most of that energy that the plan may leave. It implies `recovery`.
        crews: As for `assess`.
        ordering: As for `assess`.
        annual: Give the plan's benefit per year, from the rates of its events. A target is then per year.
        value_per_mwh: What an MWh not served costs, in the unit of the costs of hardening. It gives the ratio
            of benefit to cost, and implies `annual` and `recovery`.
        years: For that ratio, how long the measures last; 50 by default.
        discount_rate: For that ratio, as a share for each year; 0.03 by default.
        kw_per_customer: As for `assess`.
        schemes: By name, the components that get a spare, in place of the hazard's own schemes.
        samples: Stop after the work of so many plain draws.
        rel_error: Or stop when half the 95 % interval is within this share of the estimate.
        max_solves: Stop at about so many solved states.
        seed: Of the random draws.
        workers: The most processes to use: all cores by default, and 0 to solve in this process.
        scheduler: The address of a Dask scheduler, or a client.
        output: A folder for the results and the solved states, which later runs reuse.
        progress: Show a progress bar.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> odds = {"bus:3": 0.1, "bus:4": 0.1}
        >>> hazard = gp.seismic.Hazard(probabilities=odds, hardening={"spare": {"bus": 5}})
        >>> gp.harden("rts79", hazard, budget=5, workers=0).harden
        ['bus:3']
    """
    worth = worth_of_one_mwh_a_year(value_per_mwh, years, discount_rate)
    annual, recovery = annual or worth is not None, recovery or worth is not None
    _check_goal(budget, target_mw, target_mwh, recovery)
    repairs = Repairs.of(recovery or target_mwh is not None, crews, ordering, rel_error)
    target = target_mw if target_mwh is None else target_mwh
    source = net, hazard
    effort = Effort("hybrid", samples, None, rel_error, max_solves, seed)
    net, model, effort, quick = prepare(net, options, effort, annual)
    hazard, net = hazard_and_network(hazard, net, source[0])
    refuse_given_damage(hazard)
    rate, customers = annual_rate(hazard) if annual else None, Customers(net, kw_per_customer)
    asked, target = target, target and target / (rate or 1)
    named = _schemes(net, hazard.hardening.schemes if schemes is None else schemes)
    damage = site_damage(hazard, net, repairs is not None)
    quakes = Earthquakes(net, hazard, damage, repairs, customers) if repairs else None
    arguments = {"budget": budget, "target_mw": target_mw, "schemes": named} | asdict(effort)
    arguments |= {"target_mwh": target_mwh} | repairs.arguments if repairs else {}
    yearly = {
        "annual": annual,
        "value_per_mwh": value_per_mwh,
        "years": years,
        "discount_rate": discount_rate,
    }
    arguments |= (yearly if annual else {}) | (
        {"kw_per_customer": kw_per_customer} if kw_per_customer else {}
    )
    del arguments["estimator"], arguments["order"]
    record = run_record(*source, net, hazard, arguments, model)
    solves = effort.max_solves or Effort().completed(rough_seconds(net, model)).max_solves or 0
    _check_costs(net, hazard, damage, needed=not (budget is target is None and named))

    with open_sweep(net, model, workers, scheduler, output, progress, source[0]) as sweep:
        shed = Shed(damage, sweep, float(net.loads.demand_mw.sum()), is_large(net))
        if screening := screening_sweep(sweep, net, quick):
            shed.quick = Shed(damage, screening, shed.demand_mw, shed.large)
        view = (
            Lasting(net, hazard, damage, repairs, Solved(sweep, shed.demand_mw, shed.large))
            if repairs
            else None
        )
        measures = Measures(net, hazard, damage, np.random.default_rng([effort.seed, 2]), view)
        planner = (
            PairedPlanner(measures, shed, effort.seed)
            if shed.heavy
            else Planner(measures, shed, effort, solves)
        )
        before, rows = run(
            shed.inherit(), net, hazard, model, effort, record, not shed.heavy, quakes, customers, rate
        )
        if before.ci95 is None or math.isnan(before.expected_shed_mw):
            raise InputError(f"no state could be solved: {before.failures.message.iloc[0]}")
        if repairs:
            units = _learn_energy(planner, before, effort)
        else:
            units = Units("expected_shed_mw", "MW")
            planner.learn(shed, rows, before.expected_shed_mw, before.ci95)
        plan, proved = planner.search(budget, None if target is None else units.planned(target))
        hardened, check = measures.hardened(plan), before
        if plan.any():
            after_shed = Shed(measures.damage_after(plan, viewed=False), sweep, shed.demand_mw, shed.heavy)
            quakes = Earthquakes(hardened, hazard, after_shed.damage, repairs, customers) if repairs else None
            fresh = replace(effort, seed=effort.seed + 1)
            after_shed = after_shed if shed.heavy else after_shed.inherit()
            if screening:
                after_shed.quick = Shed(after_shed.damage, screening, shed.demand_mw, shed.large).inherit()
            check, _ = run(
                after_shed, hardened, hazard, model, fresh, record, not shed.heavy, quakes, customers, rate
            )
        if check.recovery:
            after, notes = check.recovery.expected_energy_not_served_mwh, [_ENERGY_NOTE]
        else:
            after, notes = _judge(planner, plan, before, check)
        low = (check.energy_ci95 or check.ci95 or (after,))[0]
        met = target is None or min(after, math.inf if planner.exact and not repairs else low) <= target * (
            1 + 1e-9
        )
        if not met:
            notes.insert(0, f"No plan was found that meets {asked:g} {units.unit}. This one is the safest.")
        if not proved:
            notes.append("The search stopped at its limit, so a slightly better plan may exist.")
        result = Plan(
            net=hardened,
            budget=budget,
            target_mw=target_mw,
            target_mwh=target_mwh,
            currency=hazard.hardening.currency,
            measures=measures.table(plan),
            expected_shed_after_mw=check.expected_shed_mw if repairs else after,
            met=bool(met),
            before=before,
            check=check,
            schemes=(compared := scheme_table(planner, named, units)),
            frontier=frontier_table(planner, plan, after, units, compared),
            notes=notes
            + [f"Before: {n}" for n in before.notes]
            + [f"After: {n}" for n in check.notes if plan.any()],
        )
    if rate:
        add_benefits(result, units, rate, worth)
    if output is not None:
        result.save(output)
    return result


def _learn_energy(planner: Planner | PairedPlanner, before: Assessment, effort: Effort) -> Units:
    """Teach the planner the shed at a random hour of the recovery, and scale that to the energy."""
    shed = planner.shed_after(planner.measures.plan())
    rough = replace(effort, samples=48, rel_error=None) if isinstance(planner, PairedPlanner) else effort
    *_, (rows, found) = steps(shed, rough, np.random.default_rng([effort.seed, 4]))
    planner.learn(shed, rows, found.mean, (found.low, found.high))
    scale = (before.expected_energy_not_served_mwh or 0.0) / max(found.mean - shed.intact_mw, 1e-300)
    return Units("expected_energy_not_served_mwh", "MWh", shed.intact_mw, scale or 1.0)


def _check_costs(net: Network, hazard: Hazard, damage: SiteDamage, needed: bool) -> None:
    priced = {*hazard.hardening.spare_costs(net).index, *hazard.hardening.upgrade_costs(net).component}
    if needed and priced.isdisjoint(name for own in damage.members.values() for name in own):
        raise InputError(
            f"nothing that {hazard.name} can damage has a cost of hardening: fill in the column harden_cost "
            f"of {net.name}, or give the hazard a [hardening] table"
        )


def _check_goal(budget: Any, target_mw: Any, target_mwh: Any, recovery: bool) -> None:
    if budget is not None and (target_mw is not None or target_mwh is not None):
        raise InputError("give a budget or a target, not both")
    if target_mw is not None and (recovery or target_mwh is not None):
        raise InputError("with the recovery, the target is in MWh and not in MW")
    for name, value in (("budget", budget), ("target", target_mw), ("target", target_mwh)):
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0
        ):
            raise InputError(f"the {name} must be a number of 0 or more, not {value!r}")


def _schemes(net: Network, schemes: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    components, checked = dict.fromkeys(net.components), {}
    for name, ids in schemes.items():
        try:
            checked[name] = [outage.component for outage in parse_state(ids, components)]
        except InputError as error:
            raise InputError(f"scheme {name}: {error}") from None
    return checked


def _judge(
    planner: Planner | PairedPlanner, plan: np.ndarray, before: Assessment, check: Assessment
) -> tuple[float, list[str]]:
    """The expected shed to report. The model's is free of sampling noise, but must pass the check."""
    if not planner.exact:
        return check.expected_shed_mw, [planner.note]
    predicted = planner.value(plan)
    # The model is scaled to the first estimate, and so shares its relative error.
    slack = predicted * (1e-9 + np.ptp(before.ci95 or 0) / 2 / max(before.expected_shed_mw, 1e-300))
    low, high = check.ci95 or (predicted, predicted)
    return (predicted if low - slack <= predicted <= high + slack else check.expected_shed_mw), []
