"""Estimate what a hazard does to a network."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from gaspower.data.customers import Customers, KwEach
from gaspower.data.names import carriers_in, dependences
from gaspower.data.network import Network
from gaspower.data.schema import PART_KINDS
from gaspower.data.terminals import terminals_of
from gaspower.errors import InputWarning
from gaspower.formulations.options import AnyOptions, Options
from gaspower.hazards.hazard import annual_rate, site_damage
from gaspower.resilience.annual import annual_risk
from gaspower.resilience.assessment import Assessment
from gaspower.resilience.bounds import shed_bounds
from gaspower.resilience.coupling import shed_due_to_other
from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.interval import Estimate
from gaspower.resilience.estimators.states import (
    Shed,
    Weighted,
)
from gaspower.resilience.importance import Importance, importance
from gaspower.resilience.indices import component_table, customers_out, other_intervals, state_table
from gaspower.resilience.record import run_record
from gaspower.resilience.restoration.earthquakes import Earthquakes, Repairs
from gaspower.resilience.restoration.expected import expected_recovery
from gaspower.resilience.restoration.inputs import CrewsLike
from gaspower.resilience.restoration.losses import Solved
from gaspower.resilience.restoration.rules import lost_mw
from gaspower.resilience.setup import (
    Folder,
    hazard_and_network,
    is_large,
    network_and_options,
    open_sweep,
    quick_model,
    screening_sweep,
)
from gaspower.seismic import Damage, Hazard
from gaspower.sweep.job import rough_seconds

if TYPE_CHECKING:
    from pyomo.core import Block

#: The default target where states are dear enough to be screened.
_SCREENED_ERROR = 0.05
_EXPLAINS = 0.1
_ARGUMENTS = ("recovery", "crews", "ordering", "annual", "kw_per_customer")


def assess(
    net: "Network | Folder | Block",
    hazard: Hazard | Damage | Folder,
    *,
    estimator: str = "hybrid",
    samples: int | None = None,
    order: int | None = None,
    rel_error: float | None = None,
    max_solves: int | None = None,
    seed: int = 0,
    recovery: bool = False,
    crews: CrewsLike = None,
    ordering: str = "priority",
    annual: bool = False,
    kw_per_customer: KwEach = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: Folder | None = None,
    progress: bool = False,
    **options: Unpack[AnyOptions],
) -> Assessment:
    """Expected shed and the other indices of a network under a hazard.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`, with your own
            constraints.
        hazard: A `Hazard`, "random", the name of one of the case's own, or a file. Or a `Damage`.
        estimator: "hybrid", which aims at 1 % by default; "sampling", which draws 10,000; or "enumeration"
            or "iise", which solve every state up to `order`.
        order: The most outages in an enumerated state; 2 by default.
        samples: Stop after the work of so many plain draws.
        rel_error: Or stop when half the 95 % interval is within this share of the estimate.
        max_solves: Stop at about so many solved states.
        seed: Of the random draws.
        recovery: Follow the repairs too, for the expected energy not served and the recovery curve.
        crews: With `recovery`, in place of the hazard's: a number for one pool, or numbers by carrier.
        ordering: With `recovery`: "priority", or "search" to order each state's repairs as `restore` does.
        annual: Give the risk per year too, from the rates of the hazard's events.
        kw_per_customer: For loads whose `customers` are empty: one number, or numbers by carrier.
        workers: The most processes to use: all cores by default, and 0 to solve in this process.
        scheduler: The address of a Dask scheduler, or a client.
        output: A folder for the results and the solved states, which later runs reuse.
        progress: Show a progress bar.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> hazard = gp.seismic.Hazard(probabilities={"bus:3": 0.1})
        >>> round(gp.assess("rts79", hazard, workers=0).expected_shed_mw)
        18
    """
    source = net, hazard
    effort = Effort(estimator, samples, order, rel_error, max_solves, seed)
    net, model, effort, quick = prepare(net, options, effort, annual)
    hazard, net = hazard_and_network(hazard, net, source[0])
    repairs = Repairs.of(recovery, crews, ordering, rel_error)
    rate, customers = annual_rate(hazard) if annual else None, Customers(net, kw_per_customer)
    damage = site_damage(hazard, net, recovery)
    effort.check(damage)
    quakes = Earthquakes(net, hazard, damage, repairs, customers) if repairs else None
    with open_sweep(net, model, workers, scheduler, output, progress, source[0]) as sweep:
        shed = Shed(damage, sweep, float(net.loads.demand_mw.sum()), is_large(net))
        if screening := screening_sweep(sweep, net, quick):
            shed.quick = Shed(damage, screening, shed.demand_mw, shed.large)
        arguments = asdict(effort) | (repairs.arguments if repairs else {})
        arguments |= {
            name: own for name, own in (("annual", annual), ("kw_per_customer", kw_per_customer)) if own
        }
        record = run_record(*source, net, hazard, arguments, model)
        assessment, _ = run(shed, net, hazard, model, effort, record, True, quakes, customers, rate)
    if assessment.states_failed:
        warnings.warn(assessment.notes[0], RuntimeWarning, stacklevel=2)
    if output is not None:
        assessment.save(output)
    return assessment


def prepare(
    case: Any, options: Mapping[str, Any], effort: Effort, annual: bool
) -> tuple[Network, Options, Effort, Options | None]:
    """Check the arguments, and fill in defaults. The second model is the one that screens the states."""
    net, model = network_and_options(case, options, [*vars(effort), *_ARGUMENTS])
    for name in effort.unused():
        warnings.warn(f"the {effort.estimator} estimator does not use {name}", InputWarning, stacklevel=3)
    screens = annual and effort.estimator == "hybrid" and effort.samples is None
    if (quick := quick_model(net, model) if screens else None) and effort.rel_error is None:
        effort = replace(effort, rel_error=_SCREENED_ERROR)
    return net, model, effort.completed(rough_seconds(net, model)), quick


def run(
    shed: Shed,
    net: Network,
    hazard: Hazard,
    model: Options,
    effort: Effort,
    record: dict[str, Any],
    ranking: bool = True,
    quakes: Earthquakes | None = None,
    customers: Customers | None = None,
    rate_per_year: float | None = None,
) -> tuple[Assessment, Weighted]:
    rng = np.random.default_rng(effort.seed)
    history, shed.lost_mw = [], lost_mw(net, shed.damage.modes)
    for rows, result in steps(shed, effort, rng):
        history.append((len(shed.known), rows.draws, result.mean, result.low, result.high))
        shed.sweep.show(f"{result.mean:.4g} MW" + (f" ± {result.margin:.2g}" if result.margin else ""))
    random = effort.estimator in ("hybrid", "sampling")
    # A worker holds one model at a time, so any work under the quick one comes last.
    ranked = _importance(shed, rows, result, rng, effort) if ranking and not shed.quick else None
    coupled = ranking and (_is_coupled(net) or (shed.sweep.job.is_model and len(carriers_in(net)) > 1))
    due = {
        name: shed_due_to_other(net, shed, rows, *pair, rng)
        if coupled and {*pair} <= {*carriers_in(net)}
        else (0.0 if ranking else np.nan,) * 3
        for name, pair in dependences(net).items()
    }
    gain, caveats = ranked or (_importance(shed, rows, result, rng, effort) if ranking else (None, []))
    components, damaged = component_table(shed, rows, gain, effort)
    states, load_shed = state_table(shed, rows, net)
    along = Solved(shed.sweep, shed.demand_mw, shed.large, totals=not (quakes and quakes.needs_loads))
    recovery, remarks = expected_recovery(quakes, shed, rows, result, effort, along) if quakes else (None, [])
    outcomes = {
        shed.state(p): o for p, o in (shed.known | shed.totals).items() if np.isnan(o.shed_mw)
    } | along.known
    failures = [
        (" ".join(map(str, s)), o.status, o.message) for s, o in outcomes.items() if np.isnan(o.shed_mw)
    ]
    distinct = {*map(shed.state, shed.known)}  # Damage states may differ, and yet leave the same outages.
    solved = len(distinct) + len(shed.totals) + len(along.known)
    converged = None
    if effort.rel_error:
        goal = max(effort.rel_error * result.mean, shed.precision_mw)
        converged = bool((result.high - result.low) / 2 <= goal)
    table = pd.DataFrame(
        history, columns=["states_solved", "samples", "expected_shed_mw", "low_mw", "high_mw"]
    )
    if effort.estimator == "iise":
        table[["low_mw", "high_mw"]] = np.nan
    mean = float(states.weight.to_numpy() @ states.shed_mw.to_numpy())  # to the last bit, as it is reported
    interval = float(np.fmin(result.low, mean)), float(np.fmax(result.high, mean))
    intervals = other_intervals(shed, rows, net) | {name: found[1:] for name, found in due.items() if ranking}
    counted = customers_out(shed, rows, customers, load_shed) if customers and customers.carriers else {}
    intervals |= {f"expected_{carrier}_customers_out": own[1:] for carrier, own in counted.items()}
    assessment = Assessment(
        net=net,
        hazard=hazard,
        options=model,
        estimator=effort.estimator,
        ci95=interval if random else None,
        intervals=intervals if random else {},
        **{name: found[0] for name, found in due.items()},
        converged=converged,
        states_solved=solved,
        states_reused=len(distinct & shed.sweep.reused) + shed.totals_reused + along.reused,
        recovery=recovery,
        annual=None,
        customers_out={carrier: own[0] for carrier, own in counted.items()},
        bounds=shed_bounds(shed, rows, net.loads.priority.to_numpy() ** model.priorities)
        if model.bound
        else {},
        components=components,
        states=states,
        failures=pd.DataFrame(failures, columns=["out", "status", "message"]),
        history=table,
        notes=_notes(shed, effort, rows, result, (len(failures), solved), converged) + caveats + remarks,
        record=record,
        _damaged=damaged,
        _load_shed=load_shed,
        _tolerance_mw=shed.tolerance_mw,
        _customers=customers.counts if customers and counted else None,
    )
    if rate_per_year:
        curve = assessment.exceedance
        assessment.annual = annual_risk(
            rate_per_year, hazard.name, shed, rows, curve, assessment.ci95, recovery
        )
    return assessment, rows


def _importance(
    shed: Shed, rows: Weighted, result: Estimate, rng: np.random.Generator, effort: Effort
) -> tuple[Importance, list[str]]:
    """Under the model that screened the states, if that explains the shed: it allows more pairs."""
    most = effort.max_solves or np.inf
    if shed.quick and shed.screened and result.mean > 0:
        listed, share = shed.screened[0], shed.screened[1].mean / result.mean
        if len(listed.states) > len(rows.states) and abs(share - 1) <= _EXPLAINS:
            note = (
                "The importances are those under the linear model that screened the states, without gas "
                f"pressures. It sheds {100 * share:.0f} % of the estimate."
            )
            return importance(shed.quick, listed, rng, most), [note]
    return importance(shed, rows, rng, most), []


def _is_coupled(net: Network) -> bool:
    own = (ends for kind in PART_KINDS for ends in terminals_of(kind, net.table(kind)).values())
    crossing = any(len({end.carrier for end in ends.values()}) > 1 for ends in own)
    return bool(crossing or len(net.plants) or len(net.chps) or (net.compressors.bus != "").any())


def _notes(
    shed: Shed,
    effort: Effort,
    rows: Weighted,
    result: Estimate,
    counts: tuple[int, int],
    converged: bool | None,
) -> list[str]:
    notes, (failed, solved) = [], counts
    span = f"between {result.low:.4g} and {result.high:.4g} MW"
    if failed:
        effect = (
            f"this estimate lies {span}" if effort.estimator == "iise" else "the interval allows for that"
        )
        notes.append(
            f"{failed} of {solved} states could not be solved. Each may shed "
            f"anything from nothing to all demand: {effect}. The indices give each the mean shed of solved "
            "states with as many outages."
        )
    outcomes = [shed.known[picks] for picks in rows.states]
    remarked = [i for i, outcome in enumerate(outcomes) if outcome.message and not np.isnan(outcome.shed_mw)]
    if remarked:
        part = sum(rows.weights[i] * outcomes[i].shed_mw for i in remarked)
        notes.append(
            f"{part:.3g} MW of the estimate comes from solves with a remark ({len(remarked)} in all), which "
            f"the table of states gives. The first: {outcomes[remarked[0]].message}."
        )
    if gaps := [
        weight * outcome.gap_mw
        for weight, outcome in zip(rows.weights, outcomes, strict=True)
        if outcome.gap_mw
    ]:
        notes.append(
            f"{len(gaps)} solves stopped with a gap, so the estimate may be {sum(gaps):.3g} MW too high."
        )
    if converged is False and result.mean > shed.tolerance_mw:
        reached = (result.high - result.low) / 2 / result.mean
        advice = (
            "" if result.margin <= (effort.rel_error or 0) * result.mean else " Raise the limit on solves."
        )
        notes.append(
            f"The target of ±{100 * (effort.rel_error or 0):g} % was not met: the interval is "
            f"±{100 * reached:.1f} % after {len(shed.known):,} states.{advice}"
        )
    elif converged is False and not np.isnan(result.mean):
        notes.append(f"Too little shed was seen for a relative error: the expected shed is {span}.")
    if effort.estimator == "sampling" and rows.draws < (effort.samples or 0):
        notes.append(f"The limit on solves ended the run after {rows.draws:,} samples.")
    if effort.estimator == "enumeration":
        missing = max(1 - rows.weights.sum(), 0)
        notes.append(
            f"States with probability {missing:.3g} in all are left out. The true value lies {span}."
        )
    if effort.estimator == "iise":
        notes.append(f"Impact increments above order {effort.order} are left out, with an unknown error.")
    if shed.intact_mw > shed.tolerance_mw:
        notes.append(f"The intact network already sheds {shed.intact_mw:.4g} MW, which the indices include.")
    return notes
