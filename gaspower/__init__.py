"""Optimise coupled gas and power networks, and ask what an earthquake does to them.

The public API is the names in ``__all__`` here and in ``gaspower.formulations``,
``gaspower.seismic``, ``gaspower.reports`` and ``gaspower.testing``. Everything else is internal.
"""

import lazy_loader

from gaspower.solver_names import register as _register_solvers
from gaspower.version import __version__ as __version__

_register_solvers()

# Each name in __init__.pyi is imported on first use, so that a command pays only for what it needs.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    name for name in _names if name not in ("formulations", "reports", "seismic", "testing", "__version__")
]
