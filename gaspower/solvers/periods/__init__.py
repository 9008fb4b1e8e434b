"""Solve many periods at once."""
