"""Solver back ends, compile-once re-solving, solution procedures and flow simulation."""
