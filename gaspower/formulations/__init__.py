"""The equations, one file a formulation, and the parts from which to write your own."""

import lazy_loader

# As in the package's own __init__.py, so that the registry can be read without loading Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
