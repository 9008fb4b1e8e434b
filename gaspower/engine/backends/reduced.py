"""HiGHS on the exact reduction of a large LP. Each answer is checked against the whole model."""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gaspower.engine.backends.base import Limits, Penalty
from gaspower.engine.backends.dense import DenseLp
from gaspower.engine.backends.highs import HighsBackend
from gaspower.engine.backends.lazy import LazyLp
from gaspower.engine.backends.ties import least_on_face
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.reduction import Reduction
from gaspower.engine.point import Handle
from gaspower.engine.settings import Settings

_VIOLATION = 1e-6


class Structure(NamedTuple):
    """What the reduction must know of a model."""

    #: Variables that tie-breaking may price, and which so must not be pooled.
    kept: tuple[Handle, ...]
    #: Variables of which only differences matter, and the values that say where each has its zero.
    potentials: Handle
    datum: Handle


class ReducedBackend(HighsBackend):
    """Its duals leave out the equality rows."""

    def __init__(self, program: Program, settings: Settings, intact: Instance, structure: Structure) -> None:
        self._dense: Any = None
        self._lazy: Any = None
        self._datum = structure.datum
        super().__init__(program, settings)
        n, data = program.n, self._coefficients(intact.p)
        self._matrix = sparse.csr_array(
            (data[: len(self._rows)], (self._rows, self._columns)), (program.m, n)
        )
        cost, kept = data[len(self._rows) : -1], np.zeros(n, bool)
        for name in structure.kept & program.columns.keys():
            kept[program.columns[name]] = True
        self._kept = kept | (cost != 0)
        # A row that is the same equality at arbitrary indicators is so at any. Each solve checks that.
        arbitrary = np.random.default_rng(0).uniform(0.2, 0.8, len(intact.p))
        ends = np.array([*self._shifted(intact), *(program.bounds(arbitrary) - self._shift(arbitrary))])[
            :, n:
        ]
        self._fixed_rows = np.where((ends == ends[0]).all(axis=0), ends[0], np.nan)
        self._potentials = np.arange(n)[program.columns.get(structure.potentials, slice(0))]
        self._ties_potentials = np.r_[
            np.zeros(n, bool), np.diff(self._matrix[:, self._potentials].indptr) > 0
        ]
        self.reduction = Reduction(self._matrix, self._fixed_rows, cost, self._kept, self._potentials)
        reduction = self.reduction
        bounds = [ends[reduction.columns] for ends in reduction.bounds(*self._shifted(intact))]
        self._intact = reduction.matrix, reduction.rhs, reduction.cost, bounds
        self._dense = DenseLp(*self._intact)
        self._last: tuple[Solution, np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None = None

    def _shifted(self, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        shift = self._shift(instance.p)
        return instance.lower - shift, instance.upper - shift

    def reset(self) -> None:
        super().reset()
        for lp in filter(None, (self._dense, self._lazy)):
            lp.reset()

    def _answers(self, low: np.ndarray, high: np.ndarray, deadline: float) -> Iterator[Any]:
        """Ever dearer attempts, each of which may be None."""
        yield self._dense.solve(low, high, deadline)
        if perf_counter() < deadline:
            self._lazy = self._lazy or LazyLp(*self._intact)
            if answer := self._lazy.solve(low, high, deadline):
                yield answer
                self._lazy.refactor()
                yield self._lazy.solve(low, high, deadline)

    def _solve(self, instance: Instance, start: np.ndarray | None, limits: Limits, **how: Any) -> Solution:
        found = self._solve_reduced(instance, limits.deadline) if self._constant else None
        return found or super()._solve(instance, start, limits)

    def _solve_reduced(self, instance: Instance, deadline: float) -> Solution | None:
        reduction, (lower, upper), n = self.reduction, self._shifted(instance), self.program.n
        off = self._ties_potentials & (lower < upper)  # a released row's big M would only cost digits
        low, high = reduction.bounds(np.where(off, -np.inf, lower), np.where(off, np.inf, upper))
        fixed = ~np.isnan(self._fixed_rows)
        if (low > high + 1e-9).any() or any(
            (end[n:] != self._fixed_rows)[fixed].any() for end in (lower, upper)
        ):
            return None
        ends = np.minimum(low, high)[reduction.columns], high[reduction.columns]
        for answer in filter(None, self._answers(*ends, deadline)):
            if (x := self._restored(instance, answer[0], low, high)) is not None:
                break
        else:
            return None
        z, duals = answer
        # Without the potentials' bounds this is a relaxation, and its optimum has just been found feasible.
        found = Solution(
            instance, x, bound=math.inf, duals=lambda: reduction.restored_duals(duals, low, high)
        )
        self._last = found, z, duals, low, high
        return found

    def _restored(
        self, instance: Instance, z: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray | None:
        x = self.reduction.restored(z, low, high)[: self.program.n]
        if len(self._potentials):
            x[self._potentials] -= x[self._potentials][instance.values[self._datum]]
        values, (lower, upper) = np.r_[x, self._matrix @ x], self._shifted(instance)
        return x if np.maximum(lower - values, values - upper).max() <= _VIOLATION else None

    def _break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        if self._last and self._last[0] is solution and not penalty.quadratic[~self._kept].any():
            (_, z, duals, low, high), reduction = self._last, self.reduction
            ends = low[reduction.columns], high[reduction.columns]
            own = Penalty(*reduction.quadratic(*penalty))
            if (moved := self._dense.break_ties(z, own, deadline)) is None:
                moved = least_on_face(reduction.matrix, z, duals, *ends, own)
            # What is left of an interior-point method's error may be too much for a stiff branch.
            for point in () if moved is None else (moved, self._dense.balanced(moved)):
                if (x := self._restored(solution.instance, point, low, high)) is not None:
                    return x
        return super()._break_ties(
            super()._solve(solution.instance, None, Limits(deadline)), penalty, deadline
        )
