"""The record of a run: all that is needed to repeat it."""

import os
import platform
from dataclasses import asdict
from importlib import metadata
from typing import Any

from gaspower.data.network import Network
from gaspower.formulations.options import Options
from gaspower.seismic import Hazard
from gaspower.version import __version__

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "pyomo", "highspy", "casadi", "pyscipopt")


def run_record(
    case: Any, source: Any, net: Network, hazard: Hazard | None, arguments: dict[str, Any], model: Options
) -> dict[str, Any]:
    """`case` and `source` are the network and the hazard as the caller gave them."""

    def given(value: Any) -> str | None:
        return os.fspath(value) if isinstance(value, str | os.PathLike) else None

    return {
        "format_version": FORMAT,
        "case": {"name": net.name, "source": given(case), "fingerprint": net.fingerprint()},
        "hazard": {"name": hazard.name, "source": given(source), "fingerprint": hazard.fingerprint()}
        if hazard
        else {},
        "arguments": arguments,
        "options": asdict(model),
        "versions": {
            "gaspower": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _LIBRARIES},
        },
    }
