"""Leaks, and the two decisions that damage can force: closing a leaking pipe, and shutting a junction in.

A leak is a choked orifice, so it passes  leak_rate·p.  Half of it is drawn at each end of its pipe,
however many segments that has.
"""

import math
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import between, indicator, mark
from gaspower.formulations.gas.data import GasSystem


def is_closable(b: pyo.Block) -> bool:
    return hasattr(b, "_closable")


def is_open(b: pyo.Block, a: str) -> Any:
    """1 while arc a can carry gas: its indicator, or a decision in a closable model."""
    return b.open[a] if is_closable(b) else b.arc_on[a]


def is_live(b: pyo.Block, j: str) -> Any:
    """1 while junction j is part of the network."""
    return b.live[j] if is_closable(b) else b.junction_on[j]


def _rate_at(b: pyo.Block, gas: GasSystem, a: str, j: str) -> Any:
    return b.leak_rate[a] * (0 if j in gas.inner else 0.5)


def add_closures(b: pyo.Block, gas: GasSystem) -> None:
    mark(b, "_closable")
    b.leaking = indicator(b.ARCS, 0)
    b.leak_rate = indicator(b.ARCS, 0)
    b.may_shut_in = indicator(b.JUNCTIONS, 0)

    def live_range(b: pyo.Block, j: str) -> tuple[Any, Any]:
        return b.junction_on[j] * (1 - b.may_shut_in[j]), b.junction_on[j]

    b.live = pyo.Var(b.JUNCTIONS, within=pyo.Binary, bounds=live_range, initialize=1)
    b.open = pyo.Var(b.ARCS, within=pyo.Binary, bounds=lambda b, a: (0, b.arc_on[a]), initialize=1)
    ends = [(a, j) for a, arc in gas.arcs.items() for j in (arc.from_junction, arc.to_junction)]
    b.open_needs_live = pyo.Constraint(ends, rule=lambda b, a, j: b.open[a] <= b.live[j])

    @b.Constraint(b.ARCS)
    def sound_stays_open(b: pyo.Block, a: str) -> Any:
        both_live = b.live[gas.arcs[a].from_junction] + b.live[gas.arcs[a].to_junction] - 1
        return b.open[a] >= both_live - (1 - b.arc_on[a]) - b.leaking[a]

    b.LEAKS = pyo.Set(initialize=[(a, j) for a, j in ends if a in gas.pipes], dimen=2)
    b.leak = pyo.Var(b.LEAKS, within=pyo.NonNegativeReals, initialize=0)

    def leak_range(end: tuple[str, str]) -> tuple[Any, Any, Any]:
        a, j = end
        rate = _rate_at(b, gas, a, j) * b.open[a]
        return (
            rate * math.sqrt(gas.junctions[j].pi_min),
            b.leak[end],
            rate * math.sqrt(gas.junctions[j].pi_max),
        )

    between(b, "leak", b.LEAKS, leak_range)


def add_leak_pressures(b: pyo.Block, gas: GasSystem) -> None:
    """Tie each leak to `pressure`, which lies between the chord and a tangent of √π."""
    span = {
        j: (math.sqrt(junction.pi_min), math.sqrt(junction.pi_max)) for j, junction in gas.junctions.items()
    }
    b.pressure = pyo.Var(b.JUNCTIONS, bounds=span, initialize=lambda b, j: sum(span[j]) / 2)

    def envelope(j: str) -> tuple[Any, Any, Any]:
        low, high = span[j]
        middle = (low + high) / 2
        return (b.pi[j] + low * high) / (low + high), b.pressure[j], (b.pi[j] + middle**2) / (2 * middle)

    between(b, "pressure_envelope", b.JUNCTIONS, envelope)

    # What the orifice would pass escapes, or is held back by closing the pipe.
    b.held_back = pyo.Var(b.LEAKS, within=pyo.NonNegativeReals, initialize=0)

    @b.Constraint(b.LEAKS)
    def orifice(b: pyo.Block, a: str, j: str) -> Any:
        return b.leak[a, j] + b.held_back[a, j] == _rate_at(b, gas, a, j) * b.pressure[j]

    @b.Constraint(b.LEAKS)
    def held_back_if_closed(b: pyo.Block, a: str, j: str) -> Any:
        return b.held_back[a, j] <= _rate_at(b, gas, a, j) * span[j][1] * (1 - b.open[a])
