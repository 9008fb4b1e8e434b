"""Write the library of instances with its manifest, and check it."""

import hashlib
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from gaspower.analysis.instances.files import value_of
from gaspower.analysis.instances.recipes import SIZES, Recipe, best_known, recipes
from gaspower.data.output import atomic_write, json_text
from gaspower.data.text import read_bytes, read_json, read_text
from gaspower.engine.proof import FEASIBLE
from gaspower.errors import InputError, unknown
from gaspower.problems.build import build
from gaspower.solvers.export import written
from gaspower.version import __version__

FORMAT, MANIFEST = 1, "manifest.json"
#: By class, the formats that hold it. The first is the default.
FORMATS = {"LP": "mps lp nl", "MILP": "mps lp nl", "MIQCP": "lp mps nl", "NLP": "nl", "MINLP": "nl"}
_COLUMNS = [
    "name",
    "class",
    "file",
    "solution",
    "sha256",
    "variables",
    "integers",
    "constraints",
    "best_known",
    "bound",
    "status",
]


def write_instances(
    folder: str | os.PathLike[str], *, size: str = "large", form: str | None = None, progress: bool = False
) -> pd.DataFrame:
    """Write coupled LP, MILP, MIQCP, NLP and MINLP instances with their solutions, and return the manifest.

    Args:
        folder: For the files and manifest.json.
        size: The largest to include: "small", "medium" or "large".
        form: "mps", "lp" or "nl", wherever that holds the class. By default MPS if linear, else LP, else NL.
        progress: Show a progress bar.

    Example:
        >>> gp.write_instances("library", size="small")["class"].nunique()
        5
    """
    if size not in SIZES:
        raise unknown("size", size, SIZES)
    if form not in (None, "mps", "lp", "nl"):
        raise unknown("format", str(form), ("mps", "lp", "nl"))
    chosen = [recipe for recipe in recipes() if SIZES.index(recipe.size) <= SIZES.index(size)]
    rows = [
        _write(r, Path(folder), form)
        for r in tqdm(chosen, unit="instance", leave=False, disable=not progress)
    ]
    atomic_write(
        Path(folder, MANIFEST),
        json_text({"format_version": FORMAT, "gaspower": __version__, "instances": rows}),
    )
    return read_manifest(folder)


def _write(recipe: Recipe, folder: Path, form: str | None) -> dict[str, Any]:
    model = build(**recipe.arguments)
    found = best_known(recipe, model)
    program, gas, power = found.instance.program, recipe.arguments["gas"], recipe.arguments["power"]
    if not found.ok:
        raise RuntimeError(f"no point was found for {recipe.name}")
    kind = {"nlp": "NLP", "minlp": "MINLP"}.get(gas, program.kind)
    path = folder / f"{recipe.name}.{form if form in FORMATS[kind].split() else FORMATS[kind].split()[0]}"
    x = np.where(program.integer, found.x.round(), found.x)
    values = {
        name: x[program.column_of[id(v)]]
        for name, v in written(model, path).items()
        if id(v) in program.column_of
    }
    lines = "".join(f"{name} {float(value) + 0.0!r}\n" for name, value in values.items())
    atomic_write(path.with_suffix(".sol"), f"# objective {found.objective!r}\n{lines}")
    return {
        "name": recipe.name,
        "class": kind,
        "convex": gas not in ("nlp", "minlp") and power != "ac",
        "file": path.name,
        "solution": path.with_suffix(".sol").name,
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "variables": len(values),
        "integers": int(program.integer.sum()) * program.declares_integers,
        "constraints": program.m,
        "best_known": found.objective,
        "bound": found.bound,
        "status": "optimal"
        if found.objective - found.bound <= 1e-5 * abs(found.objective) + 1e-6
        else "open",
        "build": recipe.arguments,
    }


def is_library(case: Any) -> bool:
    return (
        isinstance(case, str | os.PathLike)
        and Path(case, MANIFEST).is_file()
        and not Path(case, "case.toml").exists()
    )


def read_manifest(folder: str | os.PathLike[str], classes: Sequence[str] = ()) -> pd.DataFrame:
    """By name. Every file must be in the folder, and as it was written."""
    path = Path(folder, MANIFEST)
    content = read_json(path)
    if not isinstance(content, dict) or content.get("format_version") != FORMAT:
        raise InputError(f"{path}: this is not a manifest of format {FORMAT}; a newer gaspower may read it")
    rows = content.get("instances")
    for n, row in enumerate(rows if isinstance(rows, list) and rows else [None], 1):
        if not isinstance(row, dict) or not {*_COLUMNS} <= row.keys():
            raise InputError(f"{path}, instance {n}: it needs {', '.join(_COLUMNS)}")
        if any(Path(str(row[key])).name != row[key] for key in ("file", "solution")):
            raise InputError(f"{path}, instance {n}: its files must be in the manifest's own folder")
        if hashlib.sha256(read_bytes(Path(folder, row["file"]))).hexdigest() != row["sha256"]:
            raise InputError(f"{Path(folder, row['file'])} has changed since the manifest was written")
    for name in set(classes) - FORMATS.keys():
        raise unknown("class", name, FORMATS)
    table = pd.DataFrame(rows).set_index("name").assign(gaspower=content.get("gaspower"))
    return table[table["class"].isin(classes or FORMATS)]


def check_instances(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Let SCIP read each file back and judge its solution: `value` as it finds it, and `accepted`.

    Args:
        folder: What `write_instances` wrote. Put a solution of your own in place of a .sol file to check it.

    Example:
        >>> manifest = gp.write_instances("library", size="small")
        >>> bool(gp.check_instances("library").accepted.all())
        True
    """
    table = read_manifest(folder)
    value = [
        value_of(Path(folder, row.file), _solution(Path(folder, row.solution)), FEASIBLE)
        for row in table.itertuples()
    ]
    table = table[["class", "best_known", "bound"]].assign(value=value)
    return table.assign(accepted=table.value <= table.best_known + 1e-6 * table.best_known.abs() + 1e-6)


def _solution(path: Path) -> dict[str, float]:
    values = {}
    for n, line in enumerate(read_text(path).splitlines(), 1):
        if line.strip() and not line.startswith("#"):
            name, _, text = line.strip().rpartition(" ")
            try:
                values[name] = float(text)
            except ValueError:
                values[name] = math.nan
            if not name or not math.isfinite(values[name]):
                raise InputError(f"{path}, line {n}: expected a name and a number")
    return values
