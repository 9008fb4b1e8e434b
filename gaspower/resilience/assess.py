"""Estimate what a hazard does to a network."""

import os
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.errors import InputError, InputWarning, unknown
from gaspower.formulations.options import Options
from gaspower.resilience.assessment import Assessment
from gaspower.resilience.estimators import Settings, steps, whole_number
from gaspower.resilience.files import run_record
from gaspower.resilience.importance import importance
from gaspower.resilience.interval import Estimate
from gaspower.resilience.job import make_job, rough_seconds
from gaspower.resilience.states import Modes, Shed, Weighted, by_component, incidence, orders, stand_ins
from gaspower.resilience.sweep import Sweep
from gaspower.seismic import Hazard, load_hazard

Folder = str | os.PathLike[str]


def assess(
    net: Network | Folder,
    hazard: Hazard | Folder,
    *,
    estimator: str = "hybrid",
    samples: int | None = None,
    order: int | None = None,
    rel_error: float | None = None,
    max_solves: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    output: Folder | None = None,
    progress: bool = False,
    **options: Any,
) -> Assessment:
    """Expected shed and the other indices of `net` under `hazard`. Both may be names or paths.

    `estimator` is "hybrid", "sampling", "enumeration" or "iise". The first two stop after `samples`, or
    when half the 95 % interval is within `rel_error` of the estimate, or at `max_solves` states. By default
    hybrid aims at 1 % and sampling draws 10,000. The other two solve every state up to `order` (2).

    `workers` is the most processes to use: all cores by default, and 0 to solve in this process.
    `scheduler` is the address of a Dask scheduler, or a client. `output` is a folder for the results and
    the solved states, which later runs reuse. `options` are those of `Options`, such as `power="ac"`.
    """
    source = net, hazard
    settings = Settings(estimator, samples, order, rel_error, max_solves, seed)
    net, model, settings = prepare(net, options, settings)
    hazard = load_hazard(hazard, net)
    damage = hazard.damage(net)
    settings.check(damage)
    with open_sweep(net, model, workers, scheduler, output, progress) as sweep:
        shed = Shed(damage, sweep, float(net.loads.demand_mw.sum()))
        record = run_record(*source, net, hazard, asdict(settings), model)
        assessment, _ = run(shed, net, hazard, model, settings, record)
    if assessment.states_failed:
        warnings.warn(assessment.notes[0], RuntimeWarning, stacklevel=2)
    if output is not None:
        assessment.save(output)
    return assessment


def prepare(case: Any, options: dict[str, Any], settings: Settings) -> tuple[Network, Options, Settings]:
    """Check the arguments, and fill in defaults."""
    valid = [*vars(settings), "workers", "scheduler", "output", "progress", *vars(Options())]
    for name in options.keys() - valid:
        raise unknown("argument", name, valid)
    model = Options.of(options)
    if model.objective != "curtailment":
        raise InputError("risk is measured as shed, so the objective must be curtailment")
    net = as_network(case).copy()
    if net.loads.empty:
        raise InputError(f"{net.name} has no load, so nothing can be shed")
    for name in settings.unused():
        warnings.warn(f"the {settings.estimator} estimator does not use {name}", InputWarning, stacklevel=3)
    return net, model, settings.completed(rough_seconds(net, model))


def open_sweep(
    net: Network, model: Options, workers: int | None, scheduler: Any, output: Folder | None, progress: bool
) -> Sweep:
    whole_number("workers", workers, 0)
    return Sweep(
        make_job(net, model),
        workers=workers,
        scheduler=scheduler,
        folder=None if output is None else Path(output),
        progress=progress,
        seconds_per_state=rough_seconds(net, model),
    )


def run(
    shed: Shed, net: Network, hazard: Hazard, model: Options, settings: Settings, record: dict[str, Any]
) -> tuple[Assessment, Weighted]:
    rng = np.random.default_rng(settings.seed)
    history = []
    for rows, result in steps(shed, settings, rng):
        history.append((len(shed.known), rows.draws, result.mean, result.low, result.high))
        shed.sweep.show(f"{result.mean:.4g} MW" + (f" ± {result.margin:.2g}" if result.margin else ""))
    components, outages = _components(shed, rows, rng)
    states, load_shed = _states(shed, rows, len(net.loads))
    failed = {modes: outcome for modes, outcome in shed.known.items() if np.isnan(outcome.shed_mw)}
    failures = [(_text(shed, modes), outcome.status, outcome.message) for modes, outcome in failed.items()]
    converged = None
    if settings.rel_error:
        goal = max(settings.rel_error * result.mean, 1e-9 * shed.demand_mw)
        converged = bool((result.high - result.low) / 2 <= goal)
    table = pd.DataFrame(
        history, columns=["states_solved", "samples", "expected_shed_mw", "low_mw", "high_mw"]
    )
    if settings.estimator == "iise":
        table[["low_mw", "high_mw"]] = np.nan
    mean = float(states.weight.to_numpy() @ states.shed_mw.to_numpy())  # to the last bit, as it is reported
    interval = float(np.fmin(result.low, mean)), float(np.fmax(result.high, mean))
    assessment = Assessment(
        net=net,
        hazard=hazard,
        options=model,
        estimator=settings.estimator,
        ci95=interval if settings.estimator in ("hybrid", "sampling") else None,
        converged=converged,
        states_solved=len(shed.known),
        states_reused=sum(shed.state(modes) in shed.sweep.reused for modes in shed.known),
        components=components,
        states=states,
        failures=pd.DataFrame(failures, columns=["out", "status", "message"]),
        history=table,
        notes=_notes(shed, settings, rows, result, len(failed), converged),
        record=record,
        _outages=outages,
        _load_shed=load_shed,
        _tolerance_mw=shed.tolerance_mw,
    )
    return assessment, rows


def _text(shed: Shed, modes: Modes) -> str:
    return " ".join(map(str, shed.state(modes)))


def _components(
    shed: Shed, rows: Weighted, rng: np.random.Generator
) -> tuple[pd.DataFrame, sparse.csc_array]:
    damage = shed.damage
    modes = incidence(rows.states, len(damage.modes))
    shape = len(rows.states), len(damage.components)
    outages = sparse.csr_array((modes.data, damage.owner[modes.indices], modes.indptr), shape=shape).tocsc()
    values = stand_ins(rows.states, shed(rows.states))
    met = rows.weights @ outages
    table = pd.DataFrame(
        {
            "probability": np.minimum(by_component(damage, damage.probabilities()), 1.0),
            "importance_mw": importance(shed, rows, rng),
            "shed_given_failure_mw": (rows.weights * values) @ outages / np.where(met > 0, met, np.nan),
        },
        index=pd.Index(damage.components, dtype=object, name="id"),
    )
    rank = np.lexsort((-table.probability, -table.importance_mw))
    return table.iloc[rank], outages[:, rank]


def _states(shed: Shed, rows: Weighted, loads: int) -> tuple[pd.DataFrame, sparse.csc_array]:
    outcomes = [shed.known[modes] for modes in rows.states]
    power, gas = stand_ins(rows.states, np.array([(o.power_mw, o.gas_mw) for o in outcomes])).T
    table = pd.DataFrame(
        {
            "out": [_text(shed, modes) for modes in rows.states],
            "order": orders(rows.states),
            "weight": rows.weights,
            "shed_mw": power + gas,
            "power_shed_mw": power,
            "gas_shed_mw": gas,
            "status": [outcome.status for outcome in outcomes],
            "message": [outcome.message for outcome in outcomes],
        }
    )
    by_load = np.zeros((len(outcomes), loads))
    for row, outcome in zip(by_load, outcomes, strict=True):
        row[:] = np.frombuffer(outcome.loads, "<f8") if outcome.loads else outcome.shed_mw * 0
    return table, sparse.csc_array(stand_ins(rows.states, by_load))


def _notes(
    shed: Shed, settings: Settings, rows: Weighted, result: Estimate, failed: int, converged: bool | None
) -> list[str]:
    notes = []
    span = f"between {result.low:.4g} and {result.high:.4g} MW"
    if failed:
        effect = (
            f"this estimate lies {span}" if settings.estimator == "iise" else "the interval allows for that"
        )
        notes.append(
            f"{failed} of {len(shed.known)} states could not be solved. Each may shed anything from nothing "
            f"to all demand: {effect}. The indices give each the mean shed of solved states with as many "
            "outages."
        )
    outcomes = [shed.known[modes] for modes in rows.states]
    remarked = [i for i, outcome in enumerate(outcomes) if outcome.message and not np.isnan(outcome.shed_mw)]
    if remarked:
        part = sum(rows.weights[i] * outcomes[i].shed_mw for i in remarked)
        notes.append(
            f"{part:.3g} MW of the estimate comes from solves with a remark ({len(remarked)} in all), which "
            f"the table of states gives. The first: {outcomes[remarked[0]].message}."
        )
    if converged is False and result.mean > shed.tolerance_mw:
        reached = (result.high - result.low) / 2 / result.mean
        advice = (
            "" if result.margin <= (settings.rel_error or 0) * result.mean else " Raise the limit on solves."
        )
        notes.append(
            f"The target of ±{100 * (settings.rel_error or 0):g} % was not met: the interval is "
            f"±{100 * reached:.1f} % after {len(shed.known):,} states.{advice}"
        )
    elif converged is False and not np.isnan(result.mean):
        notes.append(f"Too little shed was seen for a relative error: the expected shed is {span}.")
    if settings.estimator == "sampling" and rows.draws < (settings.samples or 0):
        notes.append(f"The limit on solves ended the run after {rows.draws:,} samples.")
    if settings.estimator == "enumeration":
        missing = max(1 - rows.weights.sum(), 0)
        notes.append(
            f"States with probability {missing:.3g} in all are left out. The true value lies {span}."
        )
    if settings.estimator == "iise":
        notes.append(f"Impact increments above order {settings.order} are left out, with an unknown error.")
    if shed.intact_mw > shed.tolerance_mw:
        notes.append(f"The intact network already sheds {shed.intact_mw:.4g} MW, which the indices include.")
    return notes
