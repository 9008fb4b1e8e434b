"""A gas network as links between nodes, and its steady state by Newton-Raphson or the linear-pressure analog.

With x the squared pressure, every link from node i to node j has the driving force

    g = clip(target, low·x_i, high·x_i) − lift·x_j − resistance·f·|f|

Its flow f is either free, with g = 0, or rests at `f_min` with g ≤ 0, or at `f_max` with g ≥ 0. That one
law is a pipe, a check valve, a regulator and a compressor. The last node is the ground, with x = 1: links
from it are supplies, and links to it are loads and leaks. Flows and pressures are scaled to about 1.

Each iteration solves one sparse linear system, and then corrects the modes: which links are free, and which
branch of the clip holds. Where the modes cycle, a second try gives flows and pressures an inertia, as in a
transient. It fades while the modes stand still, and is zero at the end.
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

Fuel = Callable[[np.ndarray, np.ndarray], np.ndarray]

_MAX_ITERATIONS = 400
_DAMPING = 1e-8  # a resistance to the change of flow, which keeps loops without friction solvable
_SEEP = 1e-12  # a conductance to ground, which gives a pressure to parts behind closed links
_HUGE = 1e3
_DENSE_SIZE = 90  # below it, a dense factorisation is quicker than the sparse one's set-up


class SteadyState(NamedTuple):
    status: str  # converged, infeasible or failed
    x: np.ndarray
    f: np.ndarray
    iterations: int
    residual: float


def make_links(start: np.ndarray, end: np.ndarray | int, **fields: np.ndarray | float) -> np.ndarray:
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
        """`coefficients`: of each link's two potentials and its flow, then of each node. None if singular."""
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
    nodes: int, links: np.ndarray, method: str, tolerance: float, fuel: Fuel | None
) -> SteadyState:
    """`nodes` counts the ground. `fuel(x, f)` gives a further withdrawal at each node."""
    iterations = 0
    for inertia in 0.0, 1.0, 30.0:
        solution = _iterate(nodes, links, method == "newton", tolerance, fuel, inertia)
        iterations += solution.iterations
        if solution.status != "failed":
            break
    return solution._replace(iterations=iterations)


class _Pace:
    """The inertia, which grows while the modes keep changing and fades while they stand still."""

    def __init__(self, inertia: float) -> None:
        self.inertia, self.easing = inertia, 4.0
        self.patience = 6 if inertia else 1  # surges to bear; a try without inertia is a short one
        self.short = not inertia
        self.changes = 0

    def changed(self) -> None:
        self.changes += 1
        if self.short and self.changes == 4:
            self.patience = 0
        if self.changes % (4 if self.inertia else 12) == 0:
            self.inertia, self.easing = min(4 * max(self.inertia, 1e-6), 100), max(self.easing**0.8, 1.2)

    def still(self) -> None:
        self.changes = 0
        self.inertia /= self.easing ** (1 if self.inertia > 1e-3 else 3)
        if self.inertia < 1e-7:
            self.inertia = 0.0

    def surged(self) -> None:
        self.patience -= 1
        self.inertia = min(100 * max(self.inertia, 1e-5), 100)


def _iterate(
    nodes: int, links: np.ndarray, newton: bool, tolerance: float, fuel: Fuel | None, inertia: float
) -> SteadyState:
    start, end, target, low, high, lift, resistance, f_min, f_max = (
        links[n].copy() for n in LINK.names or ()
    )
    equations, pace = _Equations(nodes, start, end), _Pace(inertia)
    end_factor = lift if newton else np.sqrt(lift)
    fixed = f_min == f_max
    side = 1 * (fixed | (end == nodes - 1) & (f_max < np.inf))  # −1 at f_min, 0 free, 1 at f_max
    gain = np.where(target > 0, 0.0, high)  # x_j over x_i, or 0 where the target is held
    with np.errstate(divide="ignore"):
        capacity = 1 / np.sqrt(resistance)  # the flow that uses up the whole pressure
    x = potential = np.ones(nodes)  # the potential is x for Newton, and the pressure for the analog
    f, offset, burnt = np.zeros(len(links)), np.zeros(len(links)), np.zeros(nodes)
    slope = resistance * np.minimum(capacity, 0.3) / (1 if newton else 2)
    residual, iteration = np.inf, 0
    while iteration < (60 if pace.short else _MAX_ITERATIONS) and pace.patience > 0:
        iteration += 1
        free, held, inertia = side == 0, target * (gain == 0), pace.inertia
        start_factor, constant = (gain, held) if newton else (np.sqrt(gain), np.sqrt(held))
        law = offset - constant - _DAMPING * f - (inertia and inertia * np.clip(f, -2, 2))
        right = np.concatenate(
            [inertia * potential - burnt, np.where(free, law, np.where(side > 0, f_max, f_min))]
        )
        storage = np.full(nodes, inertia + _SEEP)
        right[nodes - 1] = storage[-1] = 1.0
        flow_factor = np.where(free, -slope - (inertia + _DAMPING), 1.0)
        solution = equations.solve([start_factor * free, -end_factor * free, flow_factor, storage], right)
        if solution is None or not np.isfinite(solution).all():
            break
        if np.abs(solution[nodes:]).max(initial=0) > 10 * _HUGE:  # a pressure difference across no friction
            pace.surged()
            f = f if pace.patience > 0 else solution[nodes:]
            continue
        potential, f = solution[:nodes], solution[nodes:]
        x = potential if newton else potential * np.abs(potential)

        inlet, outlet, size = x[start], lift * x[end], np.abs(f)
        scale = np.maximum(np.maximum(np.abs(inlet), np.abs(outlet)), 1e-4)
        loss, used, most = outlet + resistance * f * size, held + gain * inlet, high * inlet
        residual = (np.abs(used - loss) / scale * free).max(initial=0.0)
        if fuel is not None:
            previous, burnt = burnt, fuel(x, f)
            residual = max(residual, np.abs(burnt - previous).max())

        aim = np.minimum(np.maximum(target, low * inlet), most)
        regear = np.abs(used - aim) > tolerance * scale
        closing = free & ((f > f_max + 1e-9) | (f < f_min - 1e-9))
        pull = side * ~fixed * (loss - aim)
        opening = pull > 10 * tolerance * scale
        if (regear & free | closing | opening).any():
            if not inertia and opening.any():  # trapped gas has just seeped away: one link refills it
                opening = np.arange(len(f)) == (pull * opening).argmax()
            side = np.where(closing, np.where(f > f_max, 1, -1), side * ~opening)
            pace.changed()
        elif not inertia and (residual <= tolerance or np.abs(x).max() > _HUGE**2):
            status = "infeasible" if x.min() < -1e-9 or x.max() > _HUGE else "converged"
            return SteadyState(status, x, f, iteration, float(residual))
        else:
            pace.still()
        if regear.any():
            gain = np.where(regear, np.where(aim == most, high, np.where(aim == target, 0.0, low)), gain)

        # A flow far beyond the pipe's capacity comes from a wrong mode, and is no point to linearise at.
        size = np.minimum(size, 2 * capacity * np.sqrt(np.maximum(scale, 1)))
        if newton:
            slope, offset = 2 * resistance * size, -resistance * size * np.copysign(size, f)
        else:
            total = np.maximum(np.abs(potential[start]) + np.abs(end_factor * potential[end]), 1e-6)
            total = np.where(inlet * outlet < 0, np.abs(inlet - outlet) / total, total)  # p_i + p_j
            slope = _analog_slope(slope, resistance * size / total)
    return SteadyState("failed", x, f, iteration, float(residual))


def _analog_slope(last: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The next 1/L of f = L·(p_i − p_j), where `exact` is the one that would fit the last flow.

    L = √(K·(p_i + p_j)/drop) is the geometric mean of the two. A third more of that step cuts the error to
    a third in each iteration, in place of a half. The floor guards a drop of zero.
    """
    return np.cbrt(np.maximum(last, 1e-12) * exact**2)
