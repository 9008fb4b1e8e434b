"""Optimise coupled gas and power networks, and ask what an earthquake does to them.

The public API is the names below, and those in ``__all__`` of ``gaspower.formulations``,
``gaspower.seismic``, ``gaspower.reports`` and ``gaspower.testing``. Everything else is internal.
"""

from importlib import import_module
from typing import Any

from gaspower.version import __version__ as __version__

# Imported on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Network": "data.network",
    "Gas": "data.units",
    "Outage": "data.state",
    "load": "data.io",
    "save": "data.io",
    "check": "solvers.check",
    "Options": "formulations.options",
    "register_formulation": "formulations.registry",
    "build": "models.problem",
    "set_state": "models.indicators",
    "export": "models.export",
    "Result": "models.result",
    "Solver": "solvers.solver",
    "solve": "solvers.solver",
    "Ipopt": "solvers.pyomo_ipopt",
    "simulate": "solvers.simulation",
    "diagnose": "solvers.diagnose",
    "compare": "resilience.compare",
    "Assessment": "resilience.assessment",
    "assess": "resilience.assess",
    "harden": "resilience.harden",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("formulations", "reports", "seismic", "testing"):
        return import_module(f"gaspower.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gaspower' has no attribute {name!r}")
    return getattr(import_module(f"gaspower.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
