"""Read a library's manifest, and check its solutions."""

import hashlib
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.analysis.instances.files import FORMATS, value_of
from gaspower.data.text import read_bytes, read_json, read_text
from gaspower.engine.proof import FEASIBLE
from gaspower.errors import InputError, unknown

#: Format 1 has no key `problem`: each of its instances is a steady state or a schedule.
FORMAT, MANIFEST = 2, "manifest.json"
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
    if not isinstance(content, dict) or content.get("format_version") not in (1, FORMAT):
        raise InputError(f"{path}: this is no manifest of format 1 or {FORMAT}; a newer gaspower may read it")
    rows = content.get("instances")
    for n, row in enumerate(rows if isinstance(rows, list) and rows else [None], 1):
        if not isinstance(row, dict) or not {*_COLUMNS} <= row.keys():
            raise InputError(f"{path}, instance {n}: it needs {', '.join(_COLUMNS)}")
        if any(Path(str(row[key])).name != row[key] for key in ("file", "solution")):
            raise InputError(f"{path}, instance {n}: its files must be in the manifest's own folder")
        if hashlib.sha256(read_bytes(Path(folder, row["file"]))).hexdigest() != row["sha256"]:
            raise InputError(f"{Path(folder, row['file'])} has changed since the manifest was written")
        arguments = row["build"] if isinstance(row.get("build"), dict) else {}
        row |= {"build": arguments}
        row.setdefault("problem", "schedule" if "profiles" in arguments else "solve")
    for name in set(classes) - FORMATS.keys():
        raise unknown("class", name, FORMATS)
    table = pd.DataFrame(rows).set_index("name").assign(gaspower=content.get("gaspower"))
    return table[table["class"].isin(classes or FORMATS)]


def check_instances(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Let SCIP read each file back and judge its solution: `value` as it finds it, and `accepted`.

    Args:
        folder: What `write_instances` wrote. Put a solution of your own in place of a .sol file to check it.

    Example:
        >>> manifest = gp.write_instances("library", case="rts79", out="bus:3", power="dc")
        >>> bool(gp.check_instances("library").accepted.all())
        True
    """
    table = read_manifest(folder)
    value = [
        value_of(Path(folder, row.file), _solution(Path(folder, row.solution)), FEASIBLE)
        for row in table.itertuples()
    ]
    table = table[["class", "best_known", "bound"]].assign(value=value)
    return table.assign(accepted=attains(table.value, table.best_known))


def attains(value: Any, best: Any) -> Any:
    return value <= best + 1e-6 * abs(best) + 1e-6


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
