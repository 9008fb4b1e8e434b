"""Describe a network and its options to a solver process, and say what solving them will cost."""

import dataclasses
import hashlib
import json
import pickle
import sys
from contextlib import ExitStack
from functools import partial
from typing import Any

import cloudpickle

from gaspower.data.network import Network
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.formulations.registry import is_built_in, lookup, register_formulation
from gaspower.sweep.processes import Job
from gaspower.version import __version__

HANG_SECONDS = 300.0  # without a time limit
GRACE_SECONDS = 10.0  # beyond twice the time limit


def _make_solver(net: Any, options: dict[str, Any], formulations: list[bytes]) -> Any:
    from gaspower.solvers.solver import SweepSolver

    for own in map(pickle.loads, formulations):
        register_formulation(own.carrier, own.name, kind=own.kind, convex=own.convex)(own.build)
    return SweepSolver(pickle.loads(net) if isinstance(net, bytes) else net, **options)


def _own_formulations(options: Options) -> list[bytes]:
    """The user's formulations that `options` names, with their code, since a worker may not import them."""
    packed = []
    for carrier, name in (("power", options.power), ("gas", options.gas)):
        if is_built_in(carrier, name):
            continue
        formulation = lookup(carrier, name)
        home = getattr(formulation.build, "__module__", "")
        if home.startswith("gaspower."):
            continue
        with ExitStack() as undo:
            if home in sys.modules and home not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[home])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[home])
            try:
                packed.append(cloudpickle.dumps(formulation))
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(
                    f"the formulation {name!r} cannot be sent to a solver process: {error}. "
                    "Make that object inside the function."
                ) from None
    return packed


def _packed(model: Any) -> tuple[Any, bytes]:
    """The user's model as bytes, and what identifies its equations whatever state it was left in."""
    from gaspower.models.built import copies
    from gaspower.solvers.compiled.program import Program

    try:
        packed = cloudpickle.dumps(model)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the model cannot be sent to a solver process: {error}") from None
    copies(intact := pickle.loads(packed))[""].put((), keep_edits=True)
    return packed, Program(intact).digest()


def make_job(net: Network, options: Options, model: Any = None) -> Job:
    """The key covers all that decides an answer: version, network, options, and the user's equations."""
    given, own = dataclasses.asdict(options), _own_formulations(options)
    identity = json.dumps([__version__, net.fingerprint(), given], sort_keys=True, default=repr)
    source, digest = (net, b"") if model is None else _packed(model)
    if model is not None:
        given = {name: given[name] for name in ("solver", "solver_options", "time_limit", "gap")}
    key = hashlib.sha256(b"".join([identity.encode(), *own, digest])).hexdigest()
    timeout = HANG_SECONDS if options.time_limit is None else 2 * options.time_limit + GRACE_SECONDS
    # A solver builds some of its models when a state first needs them, outside the time limit.
    timeout += round(min(1000 * rough_seconds(net, options), HANG_SECONDS))
    return Job(key, cloudpickle.dumps(partial(_make_solver, source, given, own)), timeout)


def rough_seconds(net: Network, options: Options) -> float:
    """A guess at the time for one state. It reads no clock, so what it decides is repeatable."""
    power = len(net.buses) * (2e-5 if options.power in ("dc", "transport") else 1e-3)
    per_pair = {"transport": 1e-7, "exact": 1e-5}.get(options.gas, 2e-4)
    gas = len(net.junctions) ** 2 * per_pair
    if options.policy != "optimal" or options.commitment or options.solver not in (None, "highs", "ipopt"):
        power += 5e-3
    return (2e-4 + power + gas) * (2 if options.scheme == "decoupled" else 1)
