"""The files of an output folder: CSV tables, GeoJSON, and the record of the run."""

import json
import math
import os
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaspower.data.network import Network
from gaspower.data.output import csv_text, write_files
from gaspower.formulations.options import Options
from gaspower.resilience.geojson import feature_collection
from gaspower.version import __version__

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment
    from gaspower.resilience.plan import Plan
    from gaspower.seismic import Hazard

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "pyomo", "highspy", "casadi", "pyscipopt")


def run_record(
    case: Any, source: Any, net: Network, hazard: "Hazard", arguments: dict[str, Any], model: Options
) -> dict[str, Any]:
    """`case` and `source` are the network and the hazard as the caller gave them."""

    def given(value: Any) -> str | None:
        return os.fspath(value) if isinstance(value, str | os.PathLike) else None

    return {
        "format_version": FORMAT,
        "case": {"name": net.name, "source": given(case), "fingerprint": net.fingerprint()},
        "hazard": {"name": hazard.name, "source": given(source), "fingerprint": hazard.fingerprint()},
        "arguments": arguments,
        "options": asdict(model),
        "versions": {
            "gaspower": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _LIBRARIES},
        },
    }


def json_text(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: NaN and infinity become null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [plain(part) for part in item]
        item = item.item() if hasattr(item, "item") else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=indent, default=str) + "\n"


def write_assessment(assessment: "Assessment", folder: Path) -> None:
    tables = ("components", "loads", "exceedance", "history", "states", "failures")
    files = {f"{name}.csv": csv_text(getattr(assessment, name)) for name in tables}
    files["summary.json"] = json_text({"format_version": FORMAT} | assessment.to_dict())
    files["run.json"] = json_text(assessment.record)
    files["network.geojson"] = json_text(feature_collection(assessment), None)
    write_files({folder / name: text for name, text in files.items()})


def write_plan(plan: "Plan", folder: Path) -> None:
    files = {f"{name}.csv": csv_text(getattr(plan, name)) for name in ("measures", "schemes", "frontier")}
    files["plan.json"] = json_text({"format_version": FORMAT} | plan.to_dict() | {"run": plan.before.record})
    write_files({folder / name: text for name, text in files.items()})
