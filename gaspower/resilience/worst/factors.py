"""The DC flows after each of many sets of failures, where the injections stay as they are."""

import numpy as np
from scipy import sparse

from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.transport import flow_limits
from gaspower.parts.arrays import column, positions

#: In per unit: what a limit may be passed by, as in the LP solver.
_FEASIBLE = 1e-7
#: Added to the diagonal, which is singular where failures split the grid.
_DAMPING = 1e-11
#: The error that a factor may have, and the largest transfer in per unit that it may be applied to.
_ERROR, _MOST_TRANSFER = 1e-10, 1e4


class Factors:
    """Line outage distribution factors for several failures.

    A failed branch is an intact one across which a transfer is injected that equals its own flow. A generator
    counts as a radial branch whose flow is its output. Both must end with no flow, so islands must balance.
    """

    def __init__(self, grid: Grid, gens: int) -> None:
        """The generators are numbered after the branches."""
        m, b = len(grid.branches), column(grid.branches, "susceptance")
        incidence = np.zeros((m, len(grid.buses)))
        for sign, end in ((1, "from_bus"), (-1, "to_bus")):
            incidence[np.arange(m), positions(column(grid.branches, end, object), grid.buses)] += sign
        weighted = b[:, None] * incidence
        transfers = weighted @ np.linalg.pinv(incidence.T @ weighted, 1e-13, hermitian=True) @ incidence.T
        self.accurate = np.abs(incidence.T @ transfers - incidence.T).max() < _ERROR
        #: What a transfer across the branch of the row takes off that of the column.
        self.relief = np.pad(np.eye(m) - transfers.T, (0, gens))
        self.limits = np.r_[list(flow_limits(grid).values()), np.full(gens, np.inf)] + _FEASIBLE
        self._driven = self.relief[:m, :m].T @ (b * column(grid.branches, "dc_shift"))
        self._probe = np.random.default_rng(0).uniform(1, 2, m + gens)

    def intact(self, flows: np.ndarray) -> np.ndarray:
        """The branches' flows that the same injections cause without any failure."""
        return flows - flows @ self.relief[: len(flows), : len(flows)] - self._driven

    def factorised(self, out: np.ndarray) -> np.ndarray:
        """The LU factors [k, k, set] of the equations for the transfers of the sets out[k, set]."""
        lu = self.relief.take(out[None] * len(self.relief) + out[:, None])
        for i in range(len(out)):
            lu[i, i] += _DAMPING
            lu[i + 1 :, i] /= lu[i, i]
            for j in range(i + 1, len(out)):
                lu[j, i + 1 :] -= lu[j, i] * lu[i, i + 1 :]
        return lu

    @staticmethod
    def transfers(lu: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Those that take flows[k, set] off the failed branches. It overwrites `flows`."""
        for i in range(len(lu)):
            flows[i + 1 :] -= lu[i + 1 :, i] * flows[i]
        for i in reversed(range(len(lu))):
            flows[i] /= lu[i, i]
            flows[:i] -= lu[:i, i] * flows[i]
        return flows

    def in_cut(self, out: np.ndarray, lu: np.ndarray) -> np.ndarray:
        """Which failures are generators or separate islands: no transfer relieves them of arbitrary flows."""
        return np.abs(self.transfers(lu, self._probe[out])) > 1e-4 / _DAMPING

    def hold(self, out: np.ndarray, lu: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Whether each set leaves its own intact flows[set, branch] within limits. It overwrites them.

        Any transfers obey Ohm's law on the other branches, so an inexact one cannot pass by mistake.
        """
        (k, n), width = out.shape, flows.shape[1]
        failed = out + width * np.arange(n)
        moved = self.transfers(lu, flows.take(failed))
        flows -= (
            sparse.csr_array((moved.T.ravel(), out.T.ravel(), k * np.arange(n + 1)), (n, width)) @ self.relief
        )
        np.abs(flows, out=flows)
        idle = (flows.take(failed) <= _FEASIBLE) & (np.abs(moved) < _MOST_TRANSFER)
        return (flows <= self.limits).all(axis=1) & idle.all(axis=0)
