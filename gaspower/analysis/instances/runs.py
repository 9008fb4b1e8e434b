"""Run solvers on a library of instances. Each run is noted as it ends, so that they can be resumed."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd
import pyomo.core as pyo
from tqdm import tqdm

from gaspower.analysis.comparison import CHOICES, MATCH, Comparison
from gaspower.analysis.instances.files import READERS, solve_file
from gaspower.analysis.instances.manifest import read_manifest
from gaspower.analysis.instances.problems import single_model
from gaspower.analysis.instances.search import compiled
from gaspower.data.network import Network
from gaspower.data.output import atomic_write
from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.choice import check_installed, classes, is_local
from gaspower.engine.settings import Settings
from gaspower.engine.writers import as_files
from gaspower.errors import InputError, listed
from gaspower.formulations.options import Options

JOURNAL = "journal.jsonl"
_SECONDS = 60.0


def compare_on_library(
    folder: Path,
    solvers: list[str],
    kinds: Sequence[str],
    given: Mapping[str, Any],
    output: Path | None,
    progress: bool,
) -> Comparison:
    given = {name: value for name, value in given.items() if (name, value) != ("objective", "curtailment")}
    if other := given.keys() - {"time_limit", "gap", "solver_options"}:
        raise InputError(f"instances are fixed, so these do not apply: {listed(sorted(other))}")
    manifest, solvers = read_manifest(folder, kinds), solvers or ["highs", "scip", "ipopt"]
    options = {"time_limit": _SECONDS, "gap": Options.gap, "solver_options": {}} | given
    for solver in solvers:
        Options.of(options | {"solver": solver})
        check_installed(solver)
    journal = _read_journal(output)
    runs, skipped = [], []
    pairs = list(product(manifest.reset_index().to_dict("records"), solvers))
    for row, solver in tqdm(pairs, unit="run", leave=False, disable=None if progress else True):
        key = json.dumps([row["sha256"], solver, options], sort_keys=True)
        choice = dict.fromkeys(CHOICES, "") | {"solver": solver}
        if row["class"] not in READERS.get(solver, classes(solver)):
            skipped.append(choice | {"reason": f"it does not take {row['class']}"})
            continue
        if key not in journal:
            try:
                model = None if solver in READERS else _rebuilt(folder, row)
            except InputError as error:
                skipped.append(choice | {"reason": f"it reads no files, and {error}"})
                continue
            journal[key] = _run(folder / row["file"], model, solver, options)
            if output:
                atomic_write(output / JOURNAL, "".join(json.dumps(entry) + "\n" for entry in journal.items()))
        runs.append(choice | _judged(row, solver, journal[key], options))
    reasons = pd.DataFrame(skipped, columns=[*CHOICES, "reason"]).drop_duplicates()
    return Comparison.of_instances(Network(folder.resolve().name), options, runs, reasons)


def _read_journal(output: Path | None) -> dict[str, dict[str, Any]]:
    found = {}
    if output and (output / JOURNAL).is_file():
        for line in (output / JOURNAL).read_text().splitlines():
            with suppress(ValueError, TypeError):  # A run whose line cannot be read is made again.
                key, run = json.loads(line)
                found[key] = run
    return found


def _rebuilt(folder: Path, row: Mapping[str, Any]) -> pyo.Block:
    """The Pyomo model, which must give the very same file."""
    if not isinstance(row["build"].get("net"), str):
        raise InputError("the manifest does not say how its instances were built")
    try:
        model = single_model(row["problem"], row["build"], folder).model
    except InputError as error:
        raise InputError(f"the model cannot be built again: {error}") from None
    if hashlib.sha256(as_files(model, path := Path(row["file"]), None)[0][path]).hexdigest() != row["sha256"]:
        raise InputError("the models that are built now differ from the files: write the library again")
    return model


def _run(path: Path, model: pyo.Block | None, solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A solver that cannot read the file gets its `model` through Pyomo. Compiling is not timed."""
    try:
        if model is None:
            return solve_file(path, solver, options["time_limit"], options["gap"], options["solver_options"])
        settings = Settings(options["gap"], 1e-6, options["solver_options"], False, options["time_limit"])
        (sub, instance), started = compiled(model, solver, settings), perf_counter()
        if not sub.named:
            raise ValueError(f"it does not take {sub.program.kind}")
        found = sub.solve(instance, None, Limits(started + options["time_limit"]))
        run = {"objective": found.objective if found.ok else math.nan, "bound": found.bound}
        return run | {"seconds": perf_counter() - started, "message": found.message}
    except InputError:
        raise
    except Exception as error:  # such as a licence that is too small; the other runs still count
        return {"objective": math.nan, "bound": -math.inf, "seconds": math.nan, "message": str(error)}


def _judged(
    row: Mapping[str, Any], solver: str, run: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """A global solver must prove its answer. A local one need only end in time."""
    objective, best = run["objective"], row["best_known"]
    slack = MATCH[0] + MATCH[1] * abs(best)
    wrong = (
        objective < (row["bound"] if pd.notna(row["bound"]) else -math.inf) - slack
        or run["bound"] > best + slack
    )
    proved = objective - run["bound"] <= max(1.01 * options["gap"] * abs(objective), 1e-6)
    status = "failed" if math.isnan(objective) else "optimal" if proved and not wrong else "feasible"
    solved = status == "optimal" or (
        status == "feasible" and is_local(solver) and run["seconds"] < options["time_limit"]
    )
    message = "it contradicts the manifest" if wrong else run.get("message", "")
    found = {
        "out": row["name"],
        "model_class": row["class"],
        "status": status,
        "solved": solved,
        "gap": objective - best,
    }
    return {**run, **found, "matched": solved and not wrong and objective <= best + slack, "message": message}
