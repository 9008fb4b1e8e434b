"""The quadratic programme that picks one of an LP's optimal points."""

import numpy as np
import piqp
from scipy import sparse

from gaspower.solvers.backends.base import Penalty

#: A bound whose dual is above this holds at every optimal point.
BINDING = 1e-7
#: Bounds beyond this only switch a row off, and would spoil an interior-point method.
_VAST = 1e6


def least_on_face(
    matrix: sparse.csc_array,
    z: np.ndarray,
    duals: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    penalty: Penalty,
) -> np.ndarray | None:
    """From the optimal `z`, the point of least penalty with the same matrix·z and the same binding bounds."""
    free = np.flatnonzero((np.abs(duals) <= BINDING) & (low < high))
    scale = 1 / penalty.quadratic[free].max(initial=1e-300)
    part, steps = sparse.csc_matrix(matrix[:, free]), np.arange(len(free) + 1)
    hessian = sparse.csc_matrix((2 * scale * penalty.quadratic[free], steps[:-1], steps))
    low, high = np.minimum(low[free], z[free]), np.maximum(high[free], z[free])
    low[low < -_VAST], high[high > _VAST] = -np.inf, np.inf
    solver = piqp.SparseSolver()
    # Such a face has no interior, and the default floor on the regularisation then stalls the method.
    solver.settings.reg_lower_limit, solver.settings.max_iter = 1e-12, 80
    solver.setup(hessian, scale * penalty.linear[free], part, part @ z[free], None, None, None, low, high)
    if (
        solver.solve() != piqp.PIQP_SOLVED
        and not max(solver.result.info.primal_res, solver.result.info.dual_res) < 1e-8
    ):
        return None
    moved = z.copy()
    moved[free] = np.clip(solver.result.x, low, high)
    return moved
