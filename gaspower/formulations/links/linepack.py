"""Gas in the pipes, by backward Euler. For a segment from i to j, with room C for each unit of pressure:

    stock(t) = C·(p_i + p_j)/2
    stock(t) − stock(t−1) = Δt·packing(t)

The steady equations keep their `flow`, which is now the mean of inflow and outflow. So half of the packing
leaves the balance at each end. Friction is in π = p², and how p is tied to π follows the formulation.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import between
from gaspower.formulations.gas.data import GasSystem


def add_roots(
    b: pyo.Block, block: pyo.Block, gas: GasSystem, at: Sequence[str], kind: str, pieces: int
) -> None:
    """Add `pressure` to b, for the junctions `at` of a gas `block` whose formulation is of this `kind`."""
    span = {j: (math.sqrt(gas.junctions[j].pi_min), math.sqrt(gas.junctions[j].pi_max)) for j in at}
    b.pressure = p = pyo.Var(at, bounds=span, initialize=lambda b, j: sum(span[j]) / 2)
    free = [j for j in at if span[j][0] < span[j][1]] if hasattr(block, "_pressures") else []
    if kind == "exact":
        b.root = pyo.Constraint(free, rule=lambda b, j: p[j] ** 2 == block.pi[j])
    elif kind == "relaxation":  # between the parabola and its chord
        b.root = pyo.Constraint(free, rule=lambda b, j: p[j] ** 2 <= block.pi[j])
        b.chord = pyo.Constraint(
            free, rule=lambda b, j: block.pi[j] <= sum(span[j]) * p[j] - math.prod(span[j])
        )
    else:  # straight pieces that fill in order, as in `pwl`
        steps = range(pieces)
        knots = {
            j: [span[j][0] + (span[j][1] - span[j][0]) * m / pieces for m in range(pieces + 1)] for j in free
        }
        b.filled = pyo.Var(free, steps, bounds=(0, 1), initialize=0)
        b.full = pyo.Var(free, steps[:-1], within=pyo.Binary, initialize=0)
        between(b, "in_order", b.full, lambda jm: (b.filled[jm[0], jm[1] + 1], b.full[jm], b.filled[jm]))

        @b.Constraint(free, [1, 2])
        def root(b: pyo.Block, j: str, n: int) -> Any:
            along = sum(
                b.filled[j, m] * (high**n - low**n) for m, (low, high) in enumerate(pairwise(knots[j]))
            )
            return (p[j] if n == 1 else block.pi[j]) == knots[j][0] ** n + along


def add_linepack(
    b: pyo.Block,
    block: pyo.Block,
    gas: GasSystem,
    room: Mapping[str, float],
    before: Mapping[str, Any],
    hours: Any,
    sealed: Sequence[str],
) -> None:
    """`room` holds the segments in service, and `before` their last stocks. Those `sealed` may be closed."""
    ends = {a: (gas.arcs[a].from_junction, gas.arcs[a].to_junction) for a in room}
    b.stock = pyo.Expression(list(room), rule=lambda b, a: room[a] * sum(b.pressure[j] for j in ends[a]) / 2)
    b.packing = pyo.Var(list(room), initialize=0)
    b.apart = pyo.Var(sealed, initialize=0)  # frees a closed pipe's stock from the pressures at its ends

    @b.Constraint(list(room))
    def mass(b: pyo.Block, a: str) -> Any:
        return b.stock[a] - before[a] == hours * b.packing[a] + (b.apart[a] if a in sealed else 0)

    def within(variable: Any, most: Any) -> tuple[Any, Any, Any]:
        return -most, variable, most

    rate = {a: 2 * gas.supplies[f"linepack:{ends[a][0]}"].flow_max for a in sealed}
    between(b, "apart", sealed, lambda a: within(b.apart[a], room[a] * (1 - block.open[a])))
    between(b, "packing", sealed, lambda a: within(b.packing[a], rate[a] * block.open[a]))

    @b.Constraint([s for s in gas.supplies if s.startswith("linepack:")])
    def release(b: pyo.Block, s: str) -> Any:
        junction = gas.junctions[gas.supplies[s].junction]
        return (
            block.supply[s]
            == -sum(b.packing[a] for a in junction.leaving + junction.entering if a in room) / 2
        )
