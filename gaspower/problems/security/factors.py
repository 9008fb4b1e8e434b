"""Line outage distribution factors of the DC model: when branch k fails, branch l gains  factor·p_k."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gaspower.engine.point import Point
from gaspower.formulations.handles import POWER
from gaspower.formulations.power.data import Grid
from gaspower.parts.arrays import column, positions, potentials

#: So many factors are held at a time.
_BLOCK = 4_000_000
#: Stands in for no reactance, so that a loop of such branches has one flow.
_LEAST_REACTANCE = 1e-10


def _ends(grid: Grid) -> list[np.ndarray]:
    return [positions(column(grid.branches, f"{end}_bus", object), grid.buses) for end in ("from", "to")]


def splits(grid: Grid, on: np.ndarray) -> np.ndarray:
    """By branch, whether it is on and lies in no loop. Random flows round the loops leave only those at 0."""
    (start, end), found = (own[on] for own in _ends(grid)), on.copy()
    for pushes in np.random.default_rng(0).uniform(1, 2, (2, len(start))) if on.any() else ():
        angles = potentials(len(grid.buses), start, end, pushes, np.ones(len(start)))[0]
        found[on] &= np.abs(pushes - angles[start] + angles[end]) < 1e-7
    return found


def flow_ranges(grid: Grid, capacity: np.ndarray) -> np.ndarray:
    """By branch, the least and the greatest flow that its rating and its angle limits allow."""
    branches, rating = grid.branches, column(grid.branches, "rating") * capacity
    susceptance, shift = column(branches, "susceptance"), column(branches, "dc_shift")
    plain = np.isfinite(susceptance) & (susceptance != 0)
    angles = np.array([column(branches, "angle_min"), column(branches, "angle_max")]) - shift
    low, high = np.where(
        plain, np.sort(np.where(plain, susceptance, 1) * angles, axis=0), [[-np.inf], [np.inf]]
    )
    return np.array([np.maximum(low, -rating), np.minimum(high, rating)])


class Overloads(NamedTuple):
    """By branch: the failure that takes it furthest beyond its range, how far, and the factor of that."""

    failure: np.ndarray
    excess: np.ndarray
    factor: np.ndarray


class OutageFactors:
    """Of the grid in the state of `point`.

    To its neighbours, a failed branch is one in which a phase shift has brought the flow to zero.
    """

    def __init__(self, grid: Grid, point: Point) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        susceptance, self.size = column(grid.branches, "susceptance"), len(grid.branches)
        self.on = on = (point[POWER.branch_on] > 0) & (susceptance != 0)
        self.splits, self.ranges = splits(grid, on), flow_ranges(grid, point[POWER.branch_capacity])
        start, end = _ends(grid)
        rows, sign = np.tile(np.arange(self.size), 2), np.r_[on, -1.0 * on]
        incidence = sparse.csc_array((sign, (rows, np.r_[start, end])), (self.size, len(grid.buses)))
        island = potentials(len(grid.buses), start[on], end[on], np.zeros(on.sum()), np.ones(on.sum()))[1]
        incidence = incidence[:, np.delete(np.arange(len(island)), np.unique(island, return_index=True)[1])]
        reactance = 1 / np.where(on, susceptance, 1)
        ohm = sparse.diags_array(np.where(reactance == 0, _LEAST_REACTANCE, reactance))
        self._lu = splu(sparse.block_array([[ohm, -incidence], [incidence.T, None]], format="csc"))
        self._kept: dict[bytes, np.ndarray] = {}

    def _blocks(self, failures: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of the failures, with a column of factors for each."""
        width = max(_BLOCK // self._lu.shape[0], 1)
        for some in (failures[first : first + width] for first in range(0, len(failures), width)):
            if (factors := self._kept.get(some.tobytes())) is None:
                shifts = np.zeros((self._lu.shape[0], len(some)), order="F")
                shifts[some, np.arange(len(some))] = 1
                flows = self._lu.solve(shifts)[: self.size]
                factors = -flows / flows[some, np.arange(len(some))]
                if len(self._kept) < 4:
                    self._kept[some.tobytes()] = factors
            yield some, factors

    def screen(self, flow: np.ndarray, failures: np.ndarray) -> tuple[np.ndarray, Overloads]:
        """By failure, the largest excess over any branch's range; and the same by branch.

        A failure that splits the grid may carry no flow.
        """
        worst, every = np.where(self.splits, np.abs(flow), -np.inf), np.arange(self.size)
        found = Overloads(np.zeros(self.size, int), np.full(self.size, -np.inf), np.zeros(self.size))
        low, high = np.where(self.on, self.ranges, [[-np.inf], [np.inf]])[..., None]
        for some, factors in self._blocks(failures[(self.on & ~self.splits)[failures]]):
            after = flow[:, None] + factors * flow[some]
            excess = np.maximum(low - after, after - high)
            excess[some, np.arange(len(some))] = -np.inf
            worst[some], at = excess.max(axis=0), excess.argmax(axis=1)
            worse = excess[every, at] > found.excess
            for own, values in zip(found, (some[at], excess[every, at], factors[every, at]), strict=True):
                own[worse] = values[worse]
        return worst[failures], found
