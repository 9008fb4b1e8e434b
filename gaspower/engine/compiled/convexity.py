"""Whether a local optimum of an instance is global, once integrality is dropped."""

from functools import cached_property

import numpy as np

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.shapes import shapes


class Convexity:
    """A row is convex if it is linear, if its form shows it, or under a formulation's unbroken promise."""

    def __init__(self, program: Program) -> None:
        self.program = program
        # The objective counts as the last row.
        self._nodes = np.array([*program.row_nodes, program.objective_node])
        self._nonlinear = np.flatnonzero(np.append(program.row_degree, program.objective_degree) > 1)
        self._beneath: dict[bool, list[int]] = {}

    @cached_property
    def _promised(self) -> np.ndarray:
        program = self.program
        promised = {id(row) for own in set(program.annotations.values()) for row in own.convex_rows()}
        owners = [*program.constraints, program.inventory.objective]
        return np.array([id(owners[i]) in promised for i in self._nonlinear], dtype=bool)

    def _sides(self, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        _, _, row_low, row_high = instance.bounds()
        return np.append(row_low > -np.inf, False)[self._nonlinear], np.append(row_high < np.inf, True)[
            self._nonlinear
        ]

    def holds(self, instance: Instance) -> bool:
        if not len(self._nonlinear):
            return True
        return not np.logical_and(*self._sides(instance)).any() and not len(self.doubtful(instance))

    def doubtful(self, instance: Instance, promises: bool = True) -> np.ndarray:
        """The rows that are not known to be convex. The objective is row m."""
        below, above = self._sides(instance)
        doubt, promised = below & above, self._promised & promises
        if not promised.all():
            tape, (low, high, *_) = self.program.tape, instance.bounds()
            if promises not in self._beneath:
                self._beneath[promises] = tape.beneath(self._nodes[self._nonlinear[~promised]].tolist())
            found = shapes(
                tape, self._beneath[promises], np.append(low, instance.p), np.append(high, instance.p)
            )
            for i in np.flatnonzero(~promised):
                shape = found[self._nodes[self._nonlinear[i]]]
                doubt[i] = (below[i] and not shape.concave) or (above[i] and not shape.convex)
        return self._nonlinear[doubt]
