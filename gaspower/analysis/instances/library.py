"""Write a library of instances with its manifest."""

import hashlib
import math
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from tqdm import tqdm

from gaspower.analysis.comparison import Names, names_in
from gaspower.analysis.instances.files import FORMATS, value_of
from gaspower.analysis.instances.manifest import FORMAT, MANIFEST, attains, read_manifest
from gaspower.analysis.instances.problems import check_arguments, single_model
from gaspower.analysis.instances.recipes import SIZES, Recipe, bundled_families, own_family, recipes
from gaspower.analysis.instances.search import best_known
from gaspower.data.network import Network
from gaspower.data.output import atomic_write, json_text, write_files
from gaspower.engine.compiled.convexity import Convexity
from gaspower.engine.proof import FEASIBLE
from gaspower.engine.writers import as_files
from gaspower.errors import InputError, listed, unknown, warn
from gaspower.formulations.options import Options
from gaspower.version import __version__


class NoSolution(InputError):
    """An instance has no point, or none was found."""


def write_instances(
    folder: str | os.PathLike[str],
    *,
    size: str = "large",
    form: str | None = None,
    case: Network | str | os.PathLike[str] | None = None,
    problem: str = "solve",
    power: Names = None,
    gas: Names = None,
    time_limit: float | None = None,
    progress: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Write optimisation instances from LP to MINLP with their solutions, and return the manifest.

    Args:
        folder: For the files and manifest.json.
        size: The largest of the bundled problems to include: "small", "medium" or "large".
        form: "mps", "lp" or "nl", wherever that holds the class. By default MPS if linear, else LP, else NL.
        case: A network, the name of a bundled case, or a path, in place of the bundled problems.
        problem: On `case`: "solve", "schedule", "expand" or "scenarios".
        power: Power formulations, yours too. Each is paired with each of `gas`. With neither, every problem
            is written in several pairs.
        gas: Gas formulations, likewise.
        time_limit: Seconds of search for each instance's solution and bound. By default only work is limited.
        progress: Show a progress bar.
        arguments: Those of the problem on `case`, such as `out="pipe:9"`, `secure="branch"` or
            `commitment=True`. For "scenarios", give `scenarios`, the outages by name, and `first_stage`.

    Example:
        >>> gp.write_instances("library", case="garver", problem="expand", power="dc").best_known.tolist()
        [110.0]
    """
    if size not in SIZES:
        raise unknown("size", size, SIZES)
    if form not in (None, "mps", "lp", "nl"):
        raise unknown("format", str(form), ("mps", "lp", "nl"))
    arguments = {name: value for name, value in arguments.items() if value is not None}
    check_arguments(problem, arguments)
    if case is None and (given := ["problem"] * (problem != "solve") + list(arguments)):
        raise InputError(f"the bundled problems are fixed, so name a case to go with {listed(given)}")
    if case is not None and size != "large":
        raise InputError("a size chooses among the bundled problems, so leave out the size or the case")
    folder, seconds = Path(folder).expanduser(), Options(time_limit=time_limit).time_limit or math.inf
    _check_folder(folder)
    with TemporaryDirectory() as temporary:
        draft, rows, failures = Path(temporary), [], dict[str, InputError]()
        families = (
            bundled_families(size, draft) if case is None else [own_family(case, problem, arguments, draft)]
        )
        chosen = [each for own in families for each in recipes(own, names_in(power), names_in(gas), draft)]
        for recipe in tqdm(chosen, unit="instance", leave=False, disable=None if progress else True):
            try:
                rows.append(_write(recipe, draft, form, seconds))
            except InputError as error:
                failures[recipe.name] = error
        if not rows:
            raise next(iter(failures.values()))
        for name, cause in failures.items():
            warn(f"{name} is left out: {cause}")
        manifest = {"format_version": FORMAT, "gaspower": __version__, "instances": rows}
        files = {folder / p.relative_to(draft): p.read_bytes() for p in draft.rglob("*") if p.is_file()}
        write_files(files | {folder / MANIFEST: json_text(manifest).encode()})
    return read_manifest(folder)


def _check_folder(folder: Path) -> None:
    """Before the search, which may take minutes."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is no folder that can be written to")
    if (folder / "case.toml").exists():
        raise InputError(f"{folder} is a case: choose another folder")
    if (folder / MANIFEST).exists():
        warn(f"{folder / MANIFEST} will be replaced, and will list only the new instances")


def _write(recipe: Recipe, folder: Path, form: str | None, seconds: float) -> dict[str, Any]:
    """Nothing is written unless SCIP accepts the solution."""

    def restated(power: str, gas: str) -> pyo.Block:
        return single_model(recipe.problem, recipe.arguments | {"power": power, "gas": gas}, folder).model

    model, holds = single_model(recipe.problem, recipe.arguments, folder)
    found = best_known(model, restated, perf_counter() + seconds)
    if not found.ok:
        raise NoSolution("the model has no solution" if found.infeasible else "no solution was found")
    if holds and not holds(found, perf_counter() + seconds):
        raise InputError("it is not one model: its best choices do worse once its islands are worked out")
    program = found.instance.program
    convex = Convexity(program).holds(found.instance)
    is_exact = recipe.arguments["gas"] in ("nlp", "minlp") and not convex
    kind = "MI" * program.declares_integers + "NLP" if is_exact else program.kind
    path = Path(f"{recipe.name}.{form if form in FORMATS[kind].split() else FORMATS[kind].split()[0]}")
    files, variables = as_files(model, path, None)
    x = np.where(program.integer, found.x.round(), found.x) + 0.0
    by_name = dict(zip((v.name for v in program.variables), x.tolist(), strict=True))
    values = {name: by_name[v.name] for name, v in variables.items() if v.name in by_name}
    with TemporaryDirectory() as trial:
        write_files({trial / name: content for name, content in files.items()})
        if not attains(value_of(trial / path, values, FEASIBLE), found.objective):
            raise NoSolution("SCIP does not accept the solution that was found")
    write_files({folder / name: content for name, content in files.items()})
    lines = "".join(f"{name} {value!r}\n" for name, value in values.items())
    atomic_write(folder / path.with_suffix(".sol"), f"# objective {found.objective!r}\n{lines}")
    is_proved = found.objective - found.bound <= 1e-5 * abs(found.objective) + 1e-6
    return {
        "name": recipe.name,
        "class": kind,
        "convex": convex,
        "file": path.name,
        "solution": path.with_suffix(".sol").name,
        "sha256": hashlib.sha256(files[path]).hexdigest(),
        "variables": len(values),
        "integers": int(program.integer.sum()) * program.declares_integers,
        "constraints": program.m,
        "best_known": found.objective,
        "bound": found.bound,
        "status": "optimal" if is_proved else "open",
        "problem": recipe.problem,
        "build": recipe.arguments,
    }
