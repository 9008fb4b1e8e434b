"""One continuous instance, solved again and again with another quadratic penalty on some of its variables."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from gaspower.engine.backends.base import Limits, Penalty
from gaspower.engine.backends.ipopt import IpoptBackend
from gaspower.engine.backends.outer import hessian_of, rows_at
from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.presolve import presolve

_VAST = 1e8


class Proximal:
    """A convex quadratic programme goes to PIQP, which is set up only once, and the rest to Ipopt."""

    def __init__(self, instance: Instance, x: np.ndarray, columns: slice, ipopt: IpoptBackend) -> None:
        self.instance, self.x, self.columns, self.ipopt = instance, x, columns, ipopt
        self._qp: Any = None
        program = instance.program
        is_qp = program.row_degree.max(initial=0) <= 1 and program.objective_degree <= 2
        if is_qp and ipopt.convexity.holds(instance) and (reduced := presolve(instance)):
            self._prepare(reduced)

    def _prepare(self, instance: Instance) -> None:
        program, (low, high, row_low, row_high) = instance.program, instance.bounds()
        self._free, self._fixed = np.flatnonzero(low < high), np.where(low < high, 0, low)
        (matrix, shift), free = rows_at(instance, self._fixed), self._free
        shift = shift + matrix @ self._fixed
        equal, ranged = row_low == row_high, (row_low < row_high) & (np.minimum(-row_low, row_high) < _VAST)
        self._slopes, self._hessian = (
            program.gradient(self._fixed, instance.p),
            hessian_of(instance)[free][:, free],
        )
        self._scale = 1 / np.abs(self._slopes).max(initial=1)
        limits = (row_low - shift)[ranged], (row_high - shift)[ranged], low[free], high[free]
        self._qp = piqp.SparseSolver()
        self._qp.settings.eps_abs, self._qp.settings.max_iter = 1e-9, 60
        self._qp.setup(
            *self._objective(Penalty(np.zeros(program.n), np.ones(program.n))),
            sparse.csc_matrix(matrix[np.flatnonzero(equal)][:, free]),
            (row_low - shift)[equal],
            sparse.csc_matrix(matrix[np.flatnonzero(ranged)][:, free]),
            *(np.where(np.abs(ends) > _VAST, np.copysign(np.inf, ends), ends) for ends in limits),
        )

    def _objective(self, penalty: Penalty) -> tuple[sparse.csc_matrix, np.ndarray]:
        free = self._free
        hessian = self._hessian + sparse.diags_array(2 * penalty.quadratic[free] + 1e-30)  # keeps the pattern
        return sparse.csc_matrix(hessian * self._scale), (self._slopes + penalty.linear)[free] * self._scale

    def solve(self, linear: np.ndarray, quadratic: np.ndarray, deadline: float) -> np.ndarray | None:
        """The values of the penalised variables at the optimum, or None if none was found."""
        penalty = Penalty(np.zeros(len(self.x)), np.zeros(len(self.x)))
        penalty.linear[self.columns], penalty.quadratic[self.columns] = linear, quadratic
        if self._qp is not None and len(self._free):
            hessian, slopes = self._objective(penalty)
            self._qp.update(P=hessian, c=slopes)
            if self._qp.solve() == piqp.PIQP_SOLVED:
                self.x = self._fixed.copy()
                self.x[self._free] = self._qp.result.x
                return self.x[self.columns]
        found = self.ipopt.solve(self.instance, self.x, Limits(deadline), penalty=penalty)
        self.x = found.x if found.ok else self.x
        return self.x[self.columns] if found.ok else None
