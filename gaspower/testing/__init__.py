"""A conformance check for formulations. Call it from your own tests."""

from gaspower.testing.conformance import check_formulation

__all__ = ["check_formulation"]
