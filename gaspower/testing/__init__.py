"""Conformance checks for formulations and parts. Call them from your own tests."""

from gaspower.testing.conformance import check_formulation
from gaspower.testing.parts import check_part

__all__ = ["check_formulation", "check_part"]
