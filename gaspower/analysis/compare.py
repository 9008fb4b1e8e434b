"""Formulations, solvers and schemes side by side, on the same outage states."""

import importlib
import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyomo.core as pyo
from tqdm import tqdm

from gaspower.analysis.comparison import CHOICES, Comparison, Names, names_in
from gaspower.analysis.instances.manifest import is_library
from gaspower.analysis.instances.runs import compare_on_library
from gaspower.data.capacity import power_limits
from gaspower.data.carriers import ARC_KINDS, LINE_KINDS
from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.data.schema import PART_KINDS
from gaspower.data.state import State, StateLike, parse_state
from gaspower.data.states_file import read_states
from gaspower.engine.backends.choice import check_installed
from gaspower.errors import InputError, whole_number
from gaspower.formulations.options import Options, SharedOptions
from gaspower.formulations.power.reactance import linear_power
from gaspower.formulations.registry import GAS_PROCEDURES, lookup, registered
from gaspower.solvers.own_model import model_options, only_copy
from gaspower.solvers.solver import Solver

#: Unless the caller gives a time limit, the solves share this many seconds, with at least one each.
_SECONDS = 120
_SUMMARY = ("status", "objective", "shed_mw", "bound", "residual", "seconds", "message")


def compare(
    net: Network | str | os.PathLike[str] | pyo.Block,
    states: int | str | os.PathLike[str] | Iterable[StateLike] = 6,
    *,
    power: Names = None,
    gas: Names = None,
    solver: Names = None,
    scheme: Names = None,
    seed: int = 0,
    classes: Names = None,
    output: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **options: Unpack[SharedOptions],
) -> Comparison:
    """Solve the same states with every combination of `power`, `gas`, `solver` and `scheme`.

    With neither `power` nor `gas`, every formulation is tried once, beside the other carrier's default.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`, for which only
            solvers are compared. So they are for a folder from `write_instances`.
        states: A list of states, a CSV file with the column `out`, or a number of states to draw.
        power: A power formulation, or a list of them.
        gas: Gas formulations and procedures, likewise.
        solver: Solvers, likewise. "auto" is the default for each model.
        scheme: "joint", "decoupled", "admm", or a list of them.
        seed: Of the drawn states.
        classes: Of a library, run only these classes of instance, such as "MILP".
        output: A folder for the tables. The runs on a library resume from it.
        progress: Show a progress bar.
        options: The other fields of `Options`. By default the solves share a time limit of two minutes.

    Example:
        >>> gp.compare("rts79", ["bus:3"], power=["dc", "transport"]).table.shed_mw.round().tolist()
        [180.0, 180.0]
    """
    source: Any = net
    if is_library(source):
        if power or gas or scheme:
            raise InputError("instances are fixed, so only solvers can be compared on them")
        folder = None if output is None else Path(output)
        return _saved(
            compare_on_library(Path(source), names_in(solver), names_in(classes), options, folder, progress),
            output,
        )
    if classes:
        raise InputError("classes choose among the instances of a library, and this is a case")
    if is_model(source):
        fixed = {name: given for name, given in (("power", power), ("gas", gas), ("scheme", scheme)) if given}
        built = model_options(source, fixed)
        net, power, gas = only_copy(source, "compare").system.net, built.power, built.gas
    else:
        source = net = as_network(net).copy()
    combinations = _combinations(net, *map(names_in, (power, gas, solver, scheme)))
    for combination in combinations:
        Options.of({**options, **_arguments(combination)})
    chosen = _states(net, states, seed)
    options.setdefault("time_limit", max(round(_SECONDS / len(combinations) / len(chosen), 1), 1.0))
    _load_solvers()
    runs, models, skipped = [], [], []
    bar = tqdm(combinations, unit="combination", leave=False, disable=None if progress else True)
    for combination in bar:
        bar.set_postfix_str(" ".join(filter(None, combination.values())))
        try:
            choices = {"solver": combination["solver"]} if is_model(source) else combination
            model, rows = _run(source, chosen, {**options, **_arguments(choices)})
        except Exception as error:  # a user's formulation may raise anything, and the others still count
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            skipped.append(combination | {"reason": reason})
        else:
            models.append(combination | model)
            runs += [combination | row for row in rows]
    reasons = pd.DataFrame(skipped, columns=[*CHOICES, "reason"])
    return _saved(Comparison.of(net, {**options}, runs, models, reasons), output)


def _saved(comparison: Comparison, output: str | os.PathLike[str] | None) -> Comparison:
    if output is not None:
        comparison.save(output)
    return comparison


def _combinations(
    net: Network, power: list[str], gas: list[str], solvers: list[str], schemes: list[str]
) -> list[dict[str, str]]:
    """A misspelt name is an error. A carrier that the network lacks has the empty name."""
    for name in power:
        lookup("power", name)
    for name in set(gas) - set(GAS_PROCEDURES):
        lookup("gas", name)
    for name in set(solvers) - {"auto"}:
        try:
            check_installed(name)
        except InputError as error:
            if str(error).startswith("unknown"):
                raise
    for carrier, names, present in (("power", power, net.has_power), ("gas", gas, net.has_gas)):
        if len(names) > 1 and not present:
            raise InputError(f"{net.name} has no {carrier} network, so its formulations cannot be compared")
    usual = Options(power=linear_power(net))
    pairs = list(itertools.product(power or [usual.power], gas or [usual.gas]))
    if not power and not gas:
        pairs += [(usual.power, name) for name in ("two-stage", *registered("gas"))]
        pairs += [(name, usual.gas) for name in registered("power")]
    pairs = list(dict.fromkeys((p if net.has_power else "", g if net.has_gas else "") for p, g in pairs))
    return [
        dict(zip(CHOICES, (*pair, solver, scheme), strict=True))
        for pair, solver, scheme in itertools.product(pairs, solvers or ["auto"], schemes or [usual.scheme])
    ]


def _arguments(combination: dict[str, str]) -> dict[str, str]:
    return {choice: name for choice, name in combination.items() if name not in ("", "auto")}


def _states(net: Network, states: Any, seed: int) -> list[State]:
    if isinstance(states, int | np.integer):
        whole_number("states", states, 1)
        whole_number("seed", seed, 0)
        return _draw_states(net, int(states), seed)
    if isinstance(states, str | os.PathLike):
        found = read_states(os.fspath(states), net)
    else:
        components = dict.fromkeys(net.components)
        found = [parse_state(out, components) for out in states]
    if not found:
        raise InputError("there are no states to compare on")
    return list(dict.fromkeys(found))


def _draw_states(net: Network, count: int, seed: int) -> list[State]:
    """The intact network, then one to three failures each of branches, generators, and gas arcs or supplies.

    Generators are drawn by capacity. A small network may have fewer distinct states than `count`.
    """
    net = net.copy(gens=net.gens.assign(**power_limits(net)))
    rng, components = np.random.default_rng(seed), dict.fromkeys(net.components)
    groups = []
    for kinds in (LINE_KINDS, ("gen",), (*ARC_KINDS, "supply"), PART_KINDS):
        weights = {
            f"{kind}:{row.Index}": row.p_max_mw if kind == "gen" else 1.0
            for kind in kinds
            for row in net.table(kind).itertuples()
            if row.in_service and (kind != "gen" or row.p_max_mw > 0)
        }
        if weights:
            groups.append((list(weights), np.array(list(weights.values())) / sum(weights.values())))
    states: dict[State, None] = {(): None}
    for _ in range(20 * count):
        if len(states) < count:
            out = [str(i) for ids, chances in groups for i in rng.choice(ids, rng.integers(1, 4), p=chances)]
            states[parse_state(out, components)] = None
    return list(states)


def _load_solvers() -> None:
    """So that the first combination's time does not include loading libraries."""
    for module in ("highspy", "pyscipopt", "scipy.sparse.linalg"):
        importlib.import_module(module)
    importlib.import_module("casadi").has_nlpsol("ipopt")


def _run(net: Any, states: list[State], options: dict[str, Any]) -> tuple[dict[str, Any], list[dict]]:
    """A solver compiles some models only when a state first needs them. That state is then solved again,
    and the difference counts as building."""
    started = perf_counter()
    solver = Solver(net.clone() if is_model(net) else net, **options)
    build_seconds, rows, known = perf_counter() - started, [], 0
    for state in states:
        result = solver.solve(state, share=False)
        if len(solver.models()) > known and not _timed_out(result, solver):
            solver.reset()
            first, result = result, solver.solve(state, share=False)
            build_seconds += max(first.seconds - result.seconds, 0)
        known = len(solver.models())
        solved = result.status != "failed" and not _timed_out(result, solver)
        summary = {name: getattr(result, name) for name in _SUMMARY}
        rows.append({"out": " ".join(map(str, state)), "solved": solved, **summary})
    maximises = is_model(net) and any(
        not o.is_minimizing() for o in net.component_data_objects(pyo.Objective, active=True)
    )
    return _describe(solver) | {"sense": -1 if maximises else 1, "build_seconds": build_seconds}, rows


def _timed_out(result: Any, solver: Solver) -> bool:
    limit = solver.options.time_limit
    return limit is not None and result.status in ("feasible", "failed") and result.seconds >= 0.98 * limit


def _describe(solver: Solver) -> dict[str, Any]:
    """The largest model that was compiled, and the power equations that answers are held to."""
    models = solver.models()  # a policy has none
    largest = max(models, key=lambda model: (model["reactive"], model["variables"]), default={})
    equations = "" if not solver.net.has_power else "ac" if largest.get("reactive") else "dc"
    used = "+".join(dict.fromkeys(model["solver"] for model in models)) or None
    return {name: largest[name] for name in largest.keys() - {"solver"}} | {
        "equations": equations,
        "used": used,
    }
