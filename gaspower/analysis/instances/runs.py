"""Run solvers on a library of instances. Each run is noted as it ends, so that they can be resumed."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from gaspower.analysis.comparison import CHOICES, MATCH, Comparison
from gaspower.analysis.instances.files import READERS, solve_file
from gaspower.analysis.instances.library import read_manifest
from gaspower.analysis.instances.recipes import recipes
from gaspower.data.network import Network
from gaspower.data.output import atomic_write
from gaspower.engine.backends.choice import check_installed, classes, is_local
from gaspower.errors import InputError, listed
from gaspower.formulations.options import Options
from gaspower.problems.build import build
from gaspower.solvers.solver import Solver
from gaspower.version import __version__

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
            journal[key] = _run(folder, row, solver, options)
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


def _run(folder: Path, row: Mapping[str, Any], solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A solver that cannot read the files gets the same model through Pyomo."""
    try:
        if solver in READERS:
            return solve_file(
                folder / row["file"], solver, options["time_limit"], options["gap"], options["solver_options"]
            )
        recipe = next((each for each in recipes() if each.name == row["name"]), None)
        if recipe is None or row["gaspower"] != __version__:
            raise InputError(f"{solver} needs a library that this version of gaspower wrote")
        result = Solver(build(**recipe.arguments), solver=solver, **options).solve(None, share=False)
        return {name: getattr(result, name) for name in ("objective", "bound", "seconds", "message")}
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
