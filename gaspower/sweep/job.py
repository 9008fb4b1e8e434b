"""Describe a network and its options to a solver process, and say what solving them will cost."""

import dataclasses
import hashlib
import json
import pickle
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import cloudpickle

from gaspower.data.io import is_model
from gaspower.data.network import Network
from gaspower.data.schema import OWN_KINDS
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.formulations.registry import (
    GAS_PROCEDURES,
    Formulation,
    is_built_in,
    lookup,
    register_formulation,
)
from gaspower.sweep.processes import Job
from gaspower.version import __version__

HANG_SECONDS = 300.0  # without a time limit
GRACE_SECONDS = 10.0  # beyond twice the time limit


def make_solver(source: Any, options: Mapping[str, Any]) -> Any:
    """For the states of a network, or of a model of one period or many."""
    from gaspower.solvers.sweeping import SweepSolver

    if is_model(source):
        from gaspower.problems.schedule.states import DaySolver, is_day
        from gaspower.solvers.own_model import SOLVER_OPTIONS

        options = {name: options[name] for name in SOLVER_OPTIONS}
        if is_day(source):
            return DaySolver(source, options)
    return SweepSolver(source, **options)


def _solver_from_bytes(
    source: bytes, options: dict[str, Any], formulations: list[bytes], parts: list[bytes]
) -> Any:
    """The user's code comes first, since a network with their tables cannot be read without it."""
    for own in map(pickle.loads, formulations):
        register_formulation(own.carrier, own.name, kind=own.kind, convex=own.convex, law=own.law)(own.build)
    for part in map(pickle.loads, parts):
        from gaspower.parts.part import register_part

        register_part(part)
    return make_solver(pickle.loads(source), options)


def _own_formulations(options: Options) -> list[Formulation]:
    named = (("power", options.power), ("gas", options.gas))
    found = [lookup(carrier, name) for carrier, name in named if not is_built_in(carrier, name)]
    return [own for own in found if not getattr(own.build, "__module__", "").startswith("gaspower.")]


def _own_parts(net: Network) -> list[type]:
    kinds = [kind for kind in OWN_KINDS if len(net.table(kind))]
    if not kinds:
        return []
    from gaspower.parts.part import PARTS

    return [type(PARTS[kind]) for kind in kinds]


def _with_code(item: Any, code: Any, what: str) -> bytes:
    """`item` with the source of the module that defines `code`, which a worker may be unable to import."""
    home = getattr(code, "__module__", "")
    with ExitStack() as undo:
        if home in sys.modules and home not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[home])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[home])
        return _packed(item, what, ". Make that object inside the function.")


def _packed(item: Any, what: str, hint: str = "") -> bytes:
    try:
        return cloudpickle.dumps(item)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"{what} cannot be sent to a solver process: {error}{hint}") from None


def _equations_of_case(net: Network, options: Options) -> bytes:
    """What identifies the equations that a user's code writes.

    Its text would miss whatever that code calls.
    """
    from gaspower.engine.compiled.recording import Recording
    from gaspower.models.assembly import assemble
    from gaspower.models.system import System

    gas, found = "transport" if options.gas in GAS_PROCEDURES else options.gas, []
    for closable in dict.fromkeys([False, net.has_gas]):
        system = System(net, options, closable)
        found += [
            Recording(assemble(system, options.power, gas)).digest(),
            repr(system.terminals.connections).encode(),
        ]
    return b"".join(found)


def _equations_of_model(packed: bytes) -> bytes:
    """The same for a model, whatever state it was left in."""
    from gaspower.engine.compiled.recording import Recording
    from gaspower.models.built import copies

    for built in copies(intact := pickle.loads(packed)).values():
        built.put((), keep_edits=True)
    return Recording(intact).digest()


def edited_or_none(source: Any) -> Any:
    """The model, if `source` is one that says more than its case."""
    if not is_model(source):
        return None
    from gaspower.models.edited import Edited

    edited = Edited(source)
    return None if edited.is_as_built and not edited.frames else source


def make_job(net: Network, options: Options, model: Any = None) -> Job:
    """The key covers all that decides an answer: version, network, options, and the user's equations."""
    given, formulations, parts = dataclasses.asdict(options), _own_formulations(options), _own_parts(net)
    claimed = [(own.kind, own.convex, own.law) for own in formulations]
    identity = [
        json.dumps([__version__, net.fingerprint(), given, *claimed], sort_keys=True, default=repr).encode()
    ]
    code = [_with_code(own, own.build, f"the formulation {own.name!r}") for own in formulations]
    classes = [_with_code(part, part, f"the part {part.__name__}") for part in parts]
    source = _packed(net if model is None else model, "the model")
    if formulations or parts:
        identity += [*code, _equations_of_case(net, options)]
    if model is not None:
        identity.append(_equations_of_model(source))
    key = hashlib.sha256(b"".join(identity)).hexdigest()
    timeout = HANG_SECONDS if options.time_limit is None else 2 * options.time_limit + GRACE_SECONDS
    # A solver builds some of its models when a state first needs them, outside the time limit.
    timeout += round(min(1000 * rough_seconds(net, options), HANG_SECONDS))
    recipe = cloudpickle.dumps(partial(_solver_from_bytes, source, given, code, classes))
    return Job(key, recipe, timeout, is_model=model is not None)


def rough_seconds(net: Network, options: Options) -> float:
    """A guess at the time for one state. It reads no clock, so what it decides is repeatable."""
    power = len(net.buses) * (2e-5 if options.power in ("dc", "transport") else 1e-3)
    per_pair = {"transport": 1e-7, "exact": 1e-5}.get(options.gas, 2e-4)
    gas = len(net.junctions) ** 2 * per_pair
    if options.policy != "optimal" or options.commitment or options.solver not in (None, "highs", "ipopt"):
        power += 5e-3
    power += len(net.branches) * 1e-3 * options.switching
    return (2e-4 + power + gas) * {"decoupled": 2, "admm": 100}.get(options.scheme, 1)
