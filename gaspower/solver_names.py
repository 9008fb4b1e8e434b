"""Make the bundled solvers known to Pyomo's `SolverFactory`, without importing Pyomo before the user does."""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_HOME = "pyomo.opt.base.solvers"


def _make(kind: str, **options: Any) -> Any:
    return getattr(import_module("gaspower.solvers.plugins"), kind)(**options)


def _register(home: Any) -> None:
    for kind in ("Ipopt", "Scip"):
        home.SolverFactory.register(f"gaspower_{kind.lower()}", f"gaspower's {kind}")(partial(_make, kind))


class _OnImport:
    """An import finder that acts on Pyomo's module of solvers, and changes nothing in how it loads."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name == _HOME else None
        if spec is not None:
            run = spec.loader.exec_module

            def run_and_register(module: Any) -> None:
                run(module)
                _register(module)

            spec.loader.exec_module = run_and_register
        return spec


def register() -> None:
    if _HOME in sys.modules:
        _register(sys.modules[_HOME])
    else:
        sys.meta_path.insert(0, _OnImport())
