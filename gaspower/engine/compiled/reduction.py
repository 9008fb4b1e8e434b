"""An exact reduction of a linear model, made once, that holds whatever bounds a state gives it.

With a column for each row's value, the model is  A·z = 0  within bounds. Three steps repeat:

- a row with two columns makes one a multiple of the other, and their bounds intersect;
- two unpriced columns that are multiples of each other become their sum, and their bounds add;
- a column that is known to be free is eliminated with one of its rows.

On a grid these contract series chains and radial trees, pool the units at a bus, and turn the angles into one
row for each loop.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gaspower.engine.compiled.elimination import CONSTANT, Eliminator


class _Steps(NamedTuple):
    """Merges that do not depend on each other. Each makes the column `new` from `one` and `two`.

    In a sum, new = one + scale·two. Otherwise new = one, and two = scale·one + offset.
    """

    is_sum: bool
    new: np.ndarray
    one: np.ndarray
    two: np.ndarray
    scale: np.ndarray
    offset: np.ndarray


class _Merger(Eliminator):
    def __init__(self, matrix: sparse.csr_array, rhs: np.ndarray, cost: np.ndarray, kept: np.ndarray) -> None:
        super().__init__(matrix, rhs)
        self.cost, self.kept, self.depth = cost.tolist(), kept.tolist(), [0] * len(cost)
        self.merges: dict[tuple[int, bool], list[tuple]] = defaultdict(list)

    def _merged(self, is_sum: bool, one: int, two: int, scale: float, offset: float) -> int:
        new = len(self.cost)
        self.cost.append(self.cost[one] + (0.0 if is_sum else scale * self.cost[two]))
        self.kept.append(self.kept[one] or self.kept[two])
        self.depth.append(max(self.depth[one], self.depth[two]) + 1)
        self.merges[self.depth[new], is_sum].append((new, one, two, scale, offset))
        self.columns[new] = self.columns.pop(one)
        for r in self.columns[new]:
            self.rows[r][new] = self.rows[r].pop(one)
        return new

    def join_pairs(self) -> int:
        count = 0
        for r in list(self.rows):
            if len(self.rows[r]) == 2:
                two, one = sorted(self.rows[r], key=lambda j: len(self.columns[j]))
                found = self.pivot(r, two)
                self._merged(False, one, two, found[one], found[CONSTANT])
                count += 1
        return count

    def sum_parallels(self) -> int:
        same_rows: dict[frozenset[int], list[int]] = defaultdict(list)
        alike: dict[tuple, list[int]] = defaultdict(list)
        for j, rows in self.columns.items():
            if rows and not self.kept[j]:
                same_rows[frozenset(rows)].append(j)
        for key, group in same_rows.items():
            for j in group if len(group) > 1 else ():
                values = [self.rows[r][j] for r in sorted(key)]
                alike[key, *(float(f"{v / values[0]:.11e}") for v in values[1:])].append(j)
        count = 0
        for (rows, *_), group in alike.items():
            first = self.rows[min(rows)]
            for one, two in zip(members := iter(group), members, strict=False):  # in pairs, to stay shallow
                scale = first[two] / first[one]
                for r in self.columns.pop(two):
                    del self.rows[r][two]
                group.append(self._merged(True, one, two, scale, 0.0))
                count += 1
        return count


class Reduction:
    """`matrix`·z = `rhs`, with `cost`, stands for the rows `full`·x of a model with n variables.

    The model's variables and rows are numbered together, the rows from n on. `constant` holds the value of
    each row that is always the same equality, and otherwise NaN. The bounds of the `free` variables are
    dropped. Those that are `kept`, which must include the priced ones, stay apart from others like them.
    """

    def __init__(
        self,
        full: sparse.csr_array,
        constant: np.ndarray,
        cost: np.ndarray,
        kept: np.ndarray,
        free: np.ndarray,
    ) -> None:
        m, n = full.shape
        varies = np.isnan(constant)
        self._whole = whole = sparse.hstack([full, sparse.diags_array(-1.0 * varies)], format="csr")
        whole.eliminate_zeros()
        self._rhs, self._free = np.nan_to_num(constant), free
        work = _Merger(whole, self._rhs, np.r_[cost, np.zeros(m)], np.r_[kept, np.zeros(m, bool)])
        pivots = list(work.eliminate(free.tolist()))  # The last of each connected set is left in no row.
        while work.join_pairs() + work.sum_parallels():
            pass
        self._steps = [
            _Steps(key[1], *map(np.array, zip(*work.merges[key], strict=True))) for key in sorted(work.merges)
        ]
        self._size, self._given = len(work.cost), n + m
        self._pivot_rows, self._pivot_columns = np.array(pivots, int).reshape(-1, 2).T
        self._pivots = whole[self._pivot_rows]
        self._solve = splu(self._pivots[:, self._pivot_columns].tocsc()).solve if pivots else lambda b: b
        self.columns = np.array(
            [j for j, rows in work.columns.items() if rows or work.cost[j] or work.kept[j]], int
        )
        matrix, self.rhs = work.remainder(self.columns)
        self.matrix = matrix.tocsc()
        self.cost = np.array(work.cost)[self.columns]

    def bounds(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of every column that was ever made. `columns` picks those that are left."""
        low, high = np.empty((2, self._size))
        low[: self._given], high[: self._given] = lower, upper
        low[self._free], high[self._free] = -np.inf, np.inf
        for is_sum, new, one, two, scale, offset in self._steps:
            if is_sum:
                a, b = low[two] * scale, high[two] * scale
                low[new], high[new] = low[one] + np.minimum(a, b), high[one] + np.maximum(a, b)
            else:
                a, b = (low[two] - offset) / scale, (high[two] - offset) / scale
                low[new], high[new] = (
                    np.maximum(low[one], np.minimum(a, b)),
                    np.minimum(high[one], np.maximum(a, b)),
                )
        return low, high

    def restored(self, z: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The values of the model's variables and varying rows."""
        values = np.clip(0.0, low, high)
        values[self.columns] = z
        for is_sum, new, one, two, scale, offset in reversed(self._steps):
            if is_sum:
                second = np.clip(
                    (values[new] - np.clip(values[new], low[one], high[one])) / scale, low[two], high[two]
                )
                values[one], values[two] = values[new] - scale * second, second
            else:
                values[one], values[two] = values[new], scale * values[new] + offset
        values = values[: self._given]
        values[self._pivot_columns] = 0
        values[self._pivot_columns] = self._solve(self._rhs[self._pivot_rows] - self._pivots @ values)
        return values

    def restored_duals(self, reduced_costs: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The derivative of the objective by each bound of a variable or a varying row."""
        duals = np.zeros(self._size)
        duals[self.columns] = reduced_costs
        for is_sum, new, one, two, scale, _ in reversed(self._steps):
            if is_sum:
                duals[one], duals[two] = duals[new], scale * duals[new]
            else:
                first = np.where(duals[new] > 0, low[one] >= low[new], high[one] <= high[new])
                duals[one], duals[two] = duals[new] * first, duals[new] * ~first / scale
        return duals[: self._given]

    def quadratic(self, linear: np.ndarray, quadratic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Σ linear·x + quadratic·x², over kept variables, in terms of the columns that are left."""
        a, b = np.zeros((2, self._size))
        a[: len(linear)], b[: len(linear)] = linear, quadratic
        for is_sum, new, one, two, scale, offset in self._steps:
            if not is_sum:
                a[new], b[new] = a[one] + scale * (a[two] + 2 * b[two] * offset), b[one] + scale**2 * b[two]
        return a[self.columns], b[self.columns]
