"""The least M that is safe, under one state's bounds, for each disjunct and special ordered set."""

import numpy as np

from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.shapes import implied_bounds, shapes
from gaspower.errors import InputError, listed

_LARGEST = 1e12


def set_big_ms(program: Program, p: np.ndarray) -> None:
    n, m, tape, big_ms = program.n, program.m, program.tape, program.copy.big_ms
    slots = [tape.add(big_m.parameter) - n for big_m in big_ms]
    p[slots] = np.nan  # which marks the rows that they relax
    (lower, upper), (_, rows, columns) = program.bounds(p), program.jacobian
    both = program.linearise(np.zeros(n), p)
    usable = (program.row_degree <= 1) & np.isfinite(both[:m])
    matrix, at_zero = (np.where(usable[rows], both[m:], 0), rows, columns), np.where(usable, both[:m], 0)
    low, high = implied_bounds(lower[:n], upper[:n], matrix, lower[n:] - at_zero, upper[n:] - at_zero)
    found = shapes(tape, tape.beneath(program.excess_nodes), np.append(low, p), np.append(high, p))
    for slot, node, big_m in zip(slots, program.excess_nodes, big_ms, strict=True):
        size = found[node].high if found[node].high < _LARGEST else big_m.given
        if size is None:
            free = [
                program.variables[i] for i in tape.beneath([node]) if i < n and high[i] - low[i] > _LARGEST
            ]
            raise InputError(
                f"{big_m.owner.name} can only be solved within finite bounds: give bounds to "
                f"{listed(free) or 'its variables'}"
            )
        p[slot] = max(size, 0)
