"""Find the best way to harden a network against a hazard."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.state import parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions
from gaspower.resilience.assess import Folder, is_large, open_sweep, prepare, run
from gaspower.resilience.assessment import Assessment
from gaspower.resilience.estimators.choice import Effort
from gaspower.resilience.estimators.states import Shed
from gaspower.resilience.hardening.measures import NOTHING, Measures
from gaspower.resilience.hardening.paired import PairedPlanner
from gaspower.resilience.hardening.plan import Plan
from gaspower.resilience.hardening.planner import Planner
from gaspower.resilience.record import run_record
from gaspower.seismic import Hazard, load_hazard
from gaspower.sweep.job import rough_seconds

if TYPE_CHECKING:
    from pyomo.core import Block


def harden(
    net: "Network | Folder | Block",
    hazard: Hazard | Folder,
    *,
    budget: float | None = None,
    target_mw: float | None = None,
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
    _check_goal(budget, target_mw)
    source = net, hazard
    net, model, effort = prepare(net, options, Effort("hybrid", samples, None, rel_error, max_solves, seed))
    hazard = load_hazard(hazard, net)
    named = _schemes(net, hazard.hardening.schemes if schemes is None else schemes)
    damage = hazard.damage(net)
    measures = Measures(net, hazard, damage, np.random.default_rng([effort.seed, 2]))
    if np.isinf(measures.costs[:, NOTHING + 1 :]).all() and not (budget is target_mw is None and named):
        raise InputError(
            f"nothing that {hazard.name} can damage has a cost of hardening: fill in the column harden_cost "
            f"of {net.name}, or give the hazard a [hardening] table"
        )
    arguments = {"budget": budget, "target_mw": target_mw, "schemes": named} | asdict(effort)
    del arguments["estimator"], arguments["order"]
    record = run_record(*source, net, hazard, arguments, model)
    solves = effort.max_solves or Effort().completed(rough_seconds(net, model)).max_solves or 0

    with open_sweep(net, model, workers, scheduler, output, progress, source[0]) as sweep:
        shed = Shed(damage, sweep, float(net.loads.demand_mw.sum()), is_large(net))
        planner = (
            PairedPlanner(measures, shed, effort.seed)
            if shed.heavy
            else Planner(measures, shed, effort, solves)
        )
        before, rows = run(shed.inherit(), net, hazard, model, effort, record, ranking=not shed.heavy)
        if before.ci95 is None or math.isnan(before.expected_shed_mw):
            raise InputError(f"no state could be solved: {before.failures.message.iloc[0]}")
        planner.learn(shed, rows, before.expected_shed_mw, before.ci95)
        plan, proved = planner.search(budget, target_mw)
        hardened, check = measures.hardened(plan), before
        if plan.any():
            fresh = replace(effort, seed=effort.seed + 1)
            check, _ = run(
                planner.shed_after(plan), hardened, hazard, model, fresh, record, ranking=not shed.heavy
            )
        after, notes = _judge(planner, plan, before, check)
        met = target_mw is None or min(after, math.inf if planner.exact else _low(check)) <= target_mw * (
            1 + 1e-9
        )
        if not met:
            notes.insert(0, f"No plan was found that meets {target_mw:g} MW. This one is the safest.")
        if not proved:
            notes.append("The search stopped at its limit, so a slightly better plan may exist.")
        result = Plan(
            net=hardened,
            budget=budget,
            target_mw=target_mw,
            currency=hazard.hardening.currency,
            measures=measures.table(plan),
            expected_shed_after_mw=after,
            met=bool(met),
            before=before,
            check=check,
            schemes=_scheme_table(planner, named),
            frontier=_frontier(planner, plan, after),
            notes=notes
            + [f"Before: {n}" for n in before.notes]
            + [f"After: {n}" for n in check.notes if plan.any()],
        )
    if output is not None:
        result.save(output)
    return result


def _check_goal(budget: Any, target_mw: Any) -> None:
    if budget is not None and target_mw is not None:
        raise InputError("give a budget or a target, not both")
    for name, value in (("budget", budget), ("target", target_mw)):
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


def _low(check: Assessment) -> float:
    return check.ci95[0] if check.ci95 else check.expected_shed_mw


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


def _scheme_table(planner: Planner | PairedPlanner, named: dict[str, list[str]]) -> pd.DataFrame:
    measures = planner.measures
    costs = measures.hazard.hardening.spare_costs(measures.net)
    table = pd.DataFrame(
        [(costs.reindex(ids).sum(skipna=False), planner.value(measures.plan(ids))) for ids in named.values()],
        index=pd.Index(list(named), dtype=object, name="scheme"),
        columns=["cost", "expected_shed_mw"],
        dtype=float,
    )
    gain = planner.before_mw - table.expected_shed_mw
    table["gain_mw"] = gain.mask(gain.abs() <= 1e-12 * planner.before_mw, 0.0)
    table["gain_percent"] = 100 * table.gain_mw / planner.before_mw
    table["cost_per_percent"] = table.cost / table.gain_percent.where(table.gain_percent > 0)
    table["harden"] = [" ".join(ids) for ids in named.values()]
    return table


def _frontier(planner: Planner | PairedPlanner, chosen: np.ndarray, chosen_mw: float) -> pd.DataFrame:
    measures = planner.measures
    plans = {tuple(plan): plan for plan in [measures.plan(), *planner.frontier(), chosen]}
    rows = [
        (
            measures.cost(plan),
            chosen_mw if key == tuple(chosen) else planner.value(plan),
            " ".join(measures.table(plan).index),
        )
        for key, plan in plans.items()
    ]
    table = pd.DataFrame(sorted(rows), columns=["cost", "expected_shed_mw", "harden"])
    safer = table.expected_shed_mw < table.expected_shed_mw.cummin().shift(fill_value=np.inf)
    return table[safer].reset_index(drop=True)
