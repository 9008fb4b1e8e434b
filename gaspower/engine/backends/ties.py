"""Pick the one of an LP's optimal points that has the least penalty."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.engine.backends.base import Penalty

if TYPE_CHECKING:
    from scipy import sparse

#: A bound whose dual is above this holds at every optimal point.
BINDING = 1e-7
#: Bounds beyond this only switch a row off, and would spoil an interior-point method.
_VAST = 1e6
#: Such a face has no interior, so the method stalls on a few under any one regularisation.
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {"rho_init": 1e-3, "delta_init": 1e-2},
    {},
    {"tau": 0.9, "iterative_refinement_always_enabled": True, "max_iter": 80},
    {"reg_lower_limit": 1e-9, "preconditioner_iter": 0, "max_iter": 80},
)
#: Where it stalls on the face so near the least penalty, the point will do: at once, if the face is so large.
_NEARLY, _LARGE = 1e-5, 2000


def _level(weight: np.ndarray, low: np.ndarray, high: np.ndarray, total: float) -> np.ndarray:
    """Values as equal as their bounds allow, with weight·values = total."""
    levels = np.array(sorted({*low.tolist(), *high.tolist()}))
    level = np.interp(total, np.minimum(np.maximum(levels[:, None], low), high) @ weight, levels)
    return np.minimum(np.maximum(level, low), high)


def equal_shares(
    x: np.ndarray,
    cost: np.ndarray,
    duals: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    penalty: Penalty,
    solve_above: Callable[[np.ndarray, np.ndarray], Any],
) -> np.ndarray | None:
    """The answer without a QP, where the tied loads lose one share, or one on each side of a bottleneck.

    Such shares are the optimum of a relaxation, so they are the answer if the network allows them.
    `solve_above` gives HiGHS's solution of the LP with new lower bounds on some columns.
    """
    tied = (((cost != 0) | (penalty.quadratic > 0)) & (np.abs(duals) <= BINDING) & (low < high)).nonzero()[0]
    weight, quadratic, low, high = cost[tied], penalty.quadratic[tied], low[tied], high[tied]
    if not len(tied) or not (weight * quadratic > 0).all() or not (high - low < np.inf).all():
        return None
    if not _alike(weight / quadratic) or not _alike(penalty.linear[tied] / quadratic):
        return None
    total = weight @ x[tied]
    shares = _level(weight, low, high, total)
    for first in (True, False):
        if (found := solve_above(tied, shares)) is None:
            break
        moved = np.array(found.col_value)
        if (excess := cost @ (moved - x)) <= 1e-10 * (1 + abs(total)):
            return moved
        # The duals cap what the loads that were pushed up may lose together.
        rate = np.array(found.col_dual)[tied] / weight
        near = rate > BINDING
        if not first or near.all() or not near.any() or not _alike(rate[near]):
            break
        cap = weight[near] @ shares[near] - excess / rate.max()
        for side, part in ((near, cap), (~near, total - cap)):
            shares[side] = _level(weight[side], low[side], high[side], part)
    return None


def _alike(values: np.ndarray) -> bool:
    return values.max() - values.min() <= 1e-10 * abs(values[0])


def least_on_face(
    matrix: "sparse.csc_array",
    z: np.ndarray,
    duals: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    penalty: Penalty,
) -> np.ndarray | None:
    """From the optimal `z`, the point of least penalty with the same matrix·z and the same binding bounds."""
    import piqp
    from scipy import sparse

    free = np.flatnonzero((np.abs(duals) <= BINDING) & (low < high))
    scale = 1 / penalty.quadratic[free].max(initial=1e-300)
    part, steps = sparse.csc_matrix(matrix[:, free]), np.arange(len(free) + 1)
    hessian = sparse.csc_matrix((2 * scale * penalty.quadratic[free], steps[:-1], steps))
    low, high = np.minimum(low[free], z[free]), np.maximum(high[free], z[free])
    low[low < -_VAST], high[high > _VAST] = -np.inf, np.inf
    nearly = None
    for settings in _ATTEMPTS:
        solver = piqp.SparseSolver()
        for name, value in ({"reg_lower_limit": 1e-12, "max_iter": 40} | settings).items():
            setattr(solver.settings, name, value)
        solver.setup(hessian, scale * penalty.linear[free], part, part @ z[free], None, None, None, low, high)
        solved, info = solver.solve() == piqp.PIQP_SOLVED, solver.result.info
        moved = z.copy()
        moved[free] = np.clip(solver.result.x, low, high)
        if solved or max(info.primal_res, info.dual_res) < 1e-8:
            return moved
        if info.primal_res < 1e-8 and max(info.dual_res, 0.1 * info.duality_gap) < _NEARLY:
            nearly = moved
            if len(free) > _LARGE:
                break
    return nearly
