"""Prove that no set of failures sheds more than the worst known, without solving each.

A dispatch *covers* a set if it sheds no more than that, and stays within all limits after those failures.
Outage distribution factors check this for thousands of sets at once. Only a set that is not covered needs an
LP, whose dispatch then covers others.
"""

import numpy as np

from gaspower.models.system import System
from gaspower.parts.arrays import positions
from gaspower.resilience.worst.choices import Failures
from gaspower.resilience.worst.dispatch import LeastLoading
from gaspower.resilience.worst.factors import Factors
from gaspower.resilience.worst.search import Sheds

#: The most sets, in all and for each branch, and the most LPs. More would take longer than the dual MILP.
_SETS, _SETS_PER_BRANCH, _SOLVES = 10**7, 10**5, 6000
#: The sets that are checked together, and one in how many is looked at to foresee the number of LPs.
_BLOCK, _THINNING = 2000, 53


def covers_all(system: System, sheds: Sheds, solves: int) -> bool:
    """Whether it is proved, within so many LPs, that `sheds` then holds the worst set.

    The grid must be plain, as `plain.is_plain` says. Only branches and generators may fail.
    """
    choices, branches = sheds.choices, len(system.grid.branches)
    if not branches or not all(name.startswith(("branch:", "gen:")) for name in choices.ids):
        return False
    if choices.surely_exceeds(min(_SETS, _SETS_PER_BRANCH * branches)):
        return False
    cover = _Cover(system, sheds, min(solves, _SOLVES))
    # A failure can relieve a grid, so even the empty set may be the worst.
    proved = cover.is_within_reach() and cover.solve(()) and all(map(cover.covers, choices.blocks(_BLOCK)))
    sheds.load(cover.served)  # The next worst sets are likely among these.
    return proved


class _Cover:
    """A dispatch is kept for the sets with the same cut: the same islands, and the same failed generators."""

    def __init__(self, system: System, sheds: Sheds, solves: int) -> None:
        grid, ids = system.grid, sheds.choices.ids
        self.sheds, self._solves, self._most = sheds, solves, sheds.most
        names = dict.fromkeys([*(f"branch:{k}" for k in grid.branches), *ids])
        gens = {f"gen:{g}": n for n, g in enumerate(grid.gens)}
        # What stands at a bus that is out of service takes the output after the last, which is 0.
        self._gens = [gens.get(name, len(gens)) for name in list(names)[len(grid.branches) :]]
        self._factors, self._loading = Factors(grid, len(self._gens)), LeastLoading(system)
        self._place = positions(ids, names)
        self._hash = np.random.default_rng(0).integers(1, 2**56, len(names))
        #: By dispatch, the set that it was made for, and its intact flows.
        self.served, self._flows = list[Failures](), np.empty((solves, len(names)))
        self._by_cut: dict[int, list[int]] = {}

    def is_within_reach(self) -> bool:
        """Each cut needs an LP, and is itself a set. So estimate the number of sets that are cuts."""
        factors, sets, cuts = self._factors, 0, 0
        for block in self.sheds.choices.blocks(_BLOCK * _THINNING):
            out, sets = self._place[block[_THINNING // 2 :: _THINNING].T], sets + len(block)
            cuts += _THINNING * factors.in_cut(out, factors.factorised(out)).all(axis=0).sum()
            if cuts > self._solves or sets > _SETS:
                return False
        return factors.accurate

    def covers(self, block: np.ndarray) -> bool:
        """In each turn, every set that is left tries the next dispatch of its cut."""
        factors, out = self._factors, self._place[block.T.copy()]
        lu = factors.factorised(out)
        cuts, cut = np.unique((self._hash[out] * factors.in_cut(out, lu)).sum(axis=0), return_inverse=True)
        pools, turn = [self._by_cut.setdefault(key, []) for key in cuts.tolist()], 0
        while len(block):
            tried, fresh = np.zeros(len(pools), int), {}
            for c in np.flatnonzero(np.bincount(cut)).tolist():
                if turn == len(pools[c]):
                    if len(self.served) == self._solves:
                        return False
                    row = (cut == c).argmax()
                    fresh[row] = tuple(block[row].tolist())
                    pools[c].append(self._dispatch(fresh[row]))
                tried[c] = pools[c][turn]
            left = ~factors.hold(out, lu, self._flows[tried[cut]])
            if not all(self.solve(failures) for row, failures in fresh.items() if left[row]):
                return False
            left[list(fresh)] = False
            block, cut, out, lu, turn = block[left], cut[left], out[:, left], lu[:, :, left], turn + 1
        return True

    def solve(self, failures: Failures) -> bool:
        """With the true model, for a set that may be the worst so far."""
        self.sheds.load([failures])
        self._most = float(np.fmax(self._most, mw := self.sheds.mw[failures]))
        return not np.isnan(mw)

    def _dispatch(self, failures: Failures) -> int:
        """The row of a new one for this set. It is NaN, which covers nothing, if the LP fails."""
        state = self.sheds.state(failures)
        if (found := self._loading.solve(state, self._most)) is None and self.solve(failures):
            found = self._loading.solve(state, self._most)
        self._flows[len(self.served)] = (
            np.r_[self._factors.intact(found[0]), np.append(found[1], 0)[self._gens]] if found else np.nan
        )
        self.served.append(failures)
        return len(self.served) - 1
