"""A gas network as links between nodes, and its steady state by Newton-Raphson or the linear-pressure analog.

With x the squared pressure, every link from node i to node j has the driving force

    g = clip(target, low·x_i, high·x_i) − lift·x_j − resistance·f·|f|

Its flow f is either free, with g = 0, or rests at `f_min` with g ≤ 0, or at `f_max` with g ≥ 0. That one
law is a pipe, a check valve, a regulator and a compressor. The last node is the ground, with x = 1: links
from it are supplies, and links to it are loads and leaks. Flows and pressures are scaled to about 1.

Each iteration solves one sparse linear system, and then corrects the modes: which links are free, and which
branch of the clip holds. Modes would cycle if all jumped at once, so the first iterations give flows and
pressures an inertia, as in a transient. It fades while the modes stand still, and is zero at the end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

#: One row a link.
LINK = np.dtype(
    [("start", np.intp), ("end", np.intp)]
    + [(name, float) for name in ("target", "low", "high", "lift", "resistance", "f_min", "f_max")]
)

_MAX_ITERATIONS = 1000
_DAMPING = 1e-8  # a resistance to the change of flow, which keeps loops without friction solvable
_SEEP = 1e-12  # a conductance to ground, which gives a pressure to parts behind closed links
_HUGE = 1e3
_DENSE_SIZE = 90  # below it, a dense factorisation is quicker than the sparse one's set-up


class Solution(NamedTuple):
    status: str  # converged, infeasible or failed
    x: np.ndarray
    f: np.ndarray
    iterations: int
    residual: float


def make_links(start: np.ndarray, end: np.ndarray, **fields: np.ndarray | float) -> np.ndarray:
    """Links that are, but for `fields`, open in both directions and without friction."""
    links = np.zeros(len(start), LINK)
    defaults = {"start": start, "end": end, "low": 1, "high": 1, "lift": 1, "f_min": -np.inf, "f_max": np.inf}
    for name, value in (defaults | fields).items():
        links[name] = value
    return links


class _Equations:
    """The linear system of one iteration: a balance for each node, then a law for each link."""

    def __init__(self, nodes: int, start: np.ndarray, end: np.ndarray) -> None:
        self.size = nodes + len(start)
        node, link = np.arange(nodes), np.arange(nodes, self.size)
        self.rows = np.concatenate([link, link, link, node, start, end])
        self.columns = np.concatenate([start, end, link, node, link, link])
        ground = nodes - 1
        self.balance = np.concatenate([start != ground, -1.0 * (end != ground)])
        if self.size > _DENSE_SIZE:
            self.order = np.lexsort((self.rows, self.columns))
            self.matrix = csc_array((np.ones(len(self.rows)), (self.rows, self.columns)))

    def solve(self, coefficients: list[np.ndarray], right: np.ndarray) -> np.ndarray | None:
        """`coefficients` multiply a link's two potentials and its flow, then a node's potential. None if singular."""
        values = np.concatenate([*coefficients, self.balance])
        if self.size <= _DENSE_SIZE:
            matrix = np.zeros((self.size, self.size), order="F")
            matrix[self.rows, self.columns] = values
            *_, solution, singular = dgesv(matrix, right, overwrite_a=True)
            return None if singular else solution
        self.matrix.data = values[self.order]
        try:
            return splu(self.matrix).solve(right)
        except RuntimeError:
            return None


def solve_links(
    nodes: int,
    links: np.ndarray,
    method: str,
    tolerance: float,
    fuel: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> Solution:
    """`nodes` counts the ground. `fuel(x, f)` gives a further withdrawal at each node."""
    start, end, target, low, high, lift, resistance, f_min, f_max = (
        links[name].copy() for name in LINK.names or ()
    )
    equations = _Equations(nodes, start, end)
    newton = method == "newton"
    root_lift = np.sqrt(lift)
    fixed = f_min == f_max
    side = np.where(fixed, 1, 0)  # −1 at f_min, 0 free, 1 at f_max
    gain = np.where(target > 0, 0.0, high)  # outlet over inlet, or 0 where the target is held
    with np.errstate(divide="ignore"):
        capacity = 1 / np.sqrt(resistance)  # the flow that uses up the whole pressure
    inertia, easing, unsettled, surges = 1.0, 4.0, 0, 0
    x = potential = np.ones(nodes)
    f, burnt = np.zeros(len(links)), np.zeros(nodes)
    slope = resistance * np.minimum(capacity, 0.3) / (1 if newton else 2)
    offset = np.zeros(len(links))
    residual = np.inf
    for iteration in range(1, _MAX_ITERATIONS + 1):
        free = side == 0
        held = np.where(gain == 0, target, 0.0)
        a, b, held = (gain, lift, held) if newton else (np.sqrt(gain), root_lift, np.sqrt(held))
        law = offset - held - inertia * np.clip(f, -2, 2) - _DAMPING * f
        right = np.concatenate(
            [inertia * potential - burnt, np.where(free, law, np.where(side > 0, f_max, f_min))]
        )
        right[nodes - 1] = 1.0
        storage = np.append(np.full(nodes - 1, inertia + _SEEP), 1.0)
        solution = equations.solve(
            [a * free, -b * free, np.where(free, -slope - inertia - _DAMPING, 1.0), storage], right
        )
        if solution is None or not np.isfinite(solution).all():
            break
        if np.abs(solution[nodes:]).max(initial=0) > 10 * _HUGE:  # a pressure difference across no friction
            surges += 1
            if surges > 5:
                return Solution("failed", x, solution[nodes:], iteration, np.inf)
            inertia = min(100 * max(inertia, 1e-5), 100)
            continue
        potential, f = solution[:nodes], solution[nodes:]
        x = potential if newton else potential * np.abs(potential)

        inlet, outlet = x[start], lift * x[end]
        scale = np.maximum(np.maximum(np.abs(inlet), np.abs(outlet)), 1e-4)
        loss = outlet + resistance * f * np.abs(f)
        least, most = low * inlet, high * inlet
        aim = np.minimum(np.maximum(target, least), most)
        drive = (aim - loss) / scale
        error = np.abs(np.where(gain == 0, target, gain * inlet) - loss) / scale
        residual = error[free].max(initial=0.0)
        if fuel is not None:
            previous, burnt = burnt, fuel(x, np.clip(f, -_HUGE, _HUGE))
            residual = max(residual, np.abs(burnt - previous).max())

        new_side = np.where(free, 1 * (f > f_max + 1e-9) - (f < f_min - 1e-9), side)
        new_side[(side * drive < -10 * tolerance) & ~fixed] = 0
        new_gain = np.where(aim == most, high, np.where(aim == target, 0.0, low))
        same = np.abs(np.where(gain == 0, target, gain * inlet) - aim) <= tolerance * scale
        new_gain[same] = gain[same]
        changed = (new_side != side) | (new_gain != gain)
        if changed.any():
            opening = changed & ~free & (new_side == 0)
            if inertia == 0 and opening.any():  # trapped gas has just seeped away: one link refills it
                opening[np.where(opening, np.abs(drive) * scale, -1).argmax()] = False
                new_side[opening] = side[opening]
            side, gain = new_side, new_gain
            unsettled += 1
            if unsettled % (4 if inertia else 12) == 0:
                inertia, easing = min(4 * max(inertia, 1e-6), 100), max(easing**0.8, 1.2)
        elif inertia == 0 and (residual <= tolerance or np.abs(x).max() > _HUGE**2):
            status = "infeasible" if x.min() < -1e-9 or x.max() > _HUGE else "converged"
            return Solution(status, x, f, iteration, float(residual))
        else:
            unsettled = 0
            inertia = inertia / easing ** (1 if inertia > 1e-3 else 3) if inertia > 1e-6 else 0.0

        # A flow far beyond the pipe's capacity comes from a wrong mode, and is no point to linearise at.
        size = np.minimum(np.abs(f), 2 * capacity * np.sqrt(np.clip(scale, 1, _HUGE**2)))
        if newton:
            slope = 2 * resistance * size
            offset = -resistance * size * np.copysign(size, f)
        else:
            # 1/L = √(drop/(K·(p_i + p_j))), with the drop as flow/L, which loses no digits.
            total = np.maximum(np.abs(potential[start]) + np.abs(root_lift * potential[end]), 1e-6)
            opposed = inlet * outlet < 0
            total[opposed] = np.abs(inlet - outlet)[opposed] / total[opposed]
            slope = np.sqrt(resistance * np.maximum(slope, 1e-12) * size / total)
    return Solution("failed", x, f, iteration, float(residual))
