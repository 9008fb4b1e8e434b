"""What every study of many states begins with: the network, the model's options and a sweep."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.errors import InputError, unknown, warn, whole_number
from gaspower.formulations.options import Options
from gaspower.formulations.power.reactance import linear_power
from gaspower.hazards.hazard import with_feeders
from gaspower.seismic import Hazard, load_hazard
from gaspower.sweep.job import edited_or_none, make_job, rough_seconds
from gaspower.sweep.sweep import Sweep

Folder = str | os.PathLike[str]
_LARGE_BUSES, _QUICKER = 500, 8


def network_and_options(
    case: Any, options: Mapping[str, Any], others: Iterable[str]
) -> tuple[Network, Options]:
    """`others` are the caller's own arguments, for naming the nearest to a misspelt one."""
    valid = [*others, "workers", "scheduler", "output", "progress", *vars(Options())]
    for name in options.keys() - valid:
        raise unknown("argument", name, valid)
    if is_model(case):
        from gaspower.models.edited import Edited
        from gaspower.problems.schedule.states import built_day, is_day
        from gaspower.solvers.own_model import model_options, only_copy

        model = model_options(case, options)
        if model.objective == "curtailment" and Edited(case).has_own_objective:
            warn(
                "the model has an objective of its own: that is optimised in each state, but only "
                "the shed of the case's loads is measured"
            )
        case = (
            built_day(case).horizon.mean_net if is_day(case) else only_copy(case, "an assessment").system.net
        )
    else:
        model = Options.of(options)
    if model.objective != "curtailment":
        raise InputError("risk is measured as shed, so the objective must be curtailment")
    net = as_network(case).copy()
    if net.loads.empty:
        raise InputError(f"{net.name} has no load, so nothing can be shed")
    return net, model


def hazard_and_network(given: Any, net: Network, source: Any) -> tuple[Hazard, Network]:
    """The network gains any feeders that the hazard implies. `source` is the network as it was given."""
    hazard = load_hazard(given, net)
    whole = with_feeders(hazard, net)
    if whole is not net and edited_or_none(source) is not None:
        raise InputError(
            f"{hazard.name} damages feeders, and the model has none: build it from a case with that table"
        )
    return hazard, whole


def is_large(net: Network) -> bool:
    return len(net.buses) >= _LARGE_BUSES


def quick_model(net: Network, model: Options) -> Options | None:
    """A linear model by which to screen the states of an event set, if it is so much quicker."""
    quick = Options(power=linear_power(net), gas="transport", priorities=model.priorities)
    return quick if rough_seconds(net, model) > _QUICKER * rough_seconds(net, quick) else None


def screening_sweep(sweep: Sweep, net: Network, quick: Options | None) -> Sweep | None:
    return sweep.for_screening(make_job(net, quick), rough_seconds(net, quick)) if quick else None


def open_sweep(
    net: Network,
    model: Options,
    workers: int | None,
    scheduler: Any,
    output: Folder | None,
    progress: bool,
    source: Any = None,
) -> Sweep:
    whole_number("workers", workers, 0)
    return Sweep(
        make_job(net, model, edited_or_none(source)),
        workers=workers,
        scheduler=scheduler,
        folder=None if output is None else Path(output),
        progress=progress,
        seconds_per_state=rough_seconds(net, model),
    )
