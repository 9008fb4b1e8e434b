"""A library of instances for solver developers."""
