"""Make the bundled solvers known to Pyomo's `SolverFactory`. Only that small part of Pyomo is loaded."""

from functools import partial
from importlib import import_module
from typing import Any

from pyomo.common import dependencies
from pyomo.opt.base.solvers import SolverFactory


def _make(kind: str, **options: Any) -> Any:
    return getattr(import_module("gaspower.solvers.plugins"), kind)(**options)


def register() -> None:
    for kind in ("Ipopt", "Scip"):
        SolverFactory.register(f"gaspower_{kind.lower()}", f"gaspower's {kind}")(partial(_make, kind))
    # Pyomo loads scipy.stats or pyplot as soon as anyone imports their package, which is a third of a
    # command's start-up. Without these callbacks it still does so when it first uses them itself.
    callbacks = getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {})
    for package in ("scipy", "matplotlib"):
        callbacks.pop(package, None)
