"""Damage in fixed numbers: exactly so many branches fail and so many leaks open, at random places."""

import numpy as np

from gaspower.data.state import Outage
from gaspower.errors import InputError
from gaspower.hazards.damage.exposure import Exposure
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.fragility.pipes import RepairRate
from gaspower.hazards.model import Counts
from gaspower.hazards.modes import Mode, SiteDamage
from gaspower.hazards.places.layout import Asset


class CountedDamage(SiteDamage):
    """Branches are drawn with equal chances, and leaks in proportion to each pipe's expected repairs.

    Every other component keeps its own probabilities. Each spare is drawn in a round of its own, and a
    component is as damaged as the least damaged of its copies.
    """

    def __init__(self, counts: Counts, exposure: Exposure, ground: Ground) -> None:
        branches, pipes, lost, repairs = list[Asset](), [], 0.0, []
        for group, part in zip(exposure.groups, exposure.split(ground), strict=True):
            curves, role = group.fragility, group.pieces.assets[0].role
            if counts.branches is not None and role in ("line", "transformer"):
                branches += group.pieces.assets
                capacity = [o.capacity if o else 1 for o in curves.outages(group.pieces.assets[0])]
                lost += (curves.exceedance(part, group.pieces) @ -np.diff(capacity, prepend=1)).sum()
            elif counts.leaks is not None and isinstance(curves, RepairRate) and role == "pipe":
                if not curves.leaks:
                    raise InputError("counts.leaks cannot be combined with leaks = false")
                pipes += [(asset, curves) for asset in group.pieces.assets]
                repairs += np.add(*curves.repairs(part, group.pieces))[0].tolist()
        self.branch_count = _count(counts.branches, lost)
        self.leak_count = _count(counts.leaks, sum(repairs))
        if self.branch_count > len(branches):
            raise InputError(
                f"counts.branches is {self.branch_count}, but {len(branches)} have a fragility class"
            )
        if self.leak_count and not sum(repairs):
            raise InputError("counts.leaks needs pipes with a repair rate above 0")
        if self.leak_count > 1000:
            raise InputError(f"counts.leaks comes to {self.leak_count}, over the limit of 1000")

        # The effect of 1, 2, ... hits on each counted component.
        effects = {asset.id: [Mode.of(Outage(asset.id))] for asset in branches}
        for asset, rate in pipes:
            effects[asset.id] = [Mode.of(rate.leak(asset, hits + 1)) for hits in range(self.leak_count)]
        for site in (m.site for m in exposure.modes if m.site in effects and len(m.outages) > 1):
            raise InputError(f"[counts] draws each branch and pipe alone, but {site} shares its site")
        others = {mode: i for i, mode in enumerate(exposure.modes) if mode.site not in effects}
        order = {asset.id: i for i, asset in enumerate(exposure.assets)}
        modes = dict.fromkeys([*others, *(mode for some in effects.values() for mode in some)])
        super().__init__(sorted(modes, key=lambda mode: order[mode.site]))

        column = {mode: i for i, mode in enumerate(self.modes)}
        self._base = np.zeros(len(self.modes))
        self._base[[column[mode] for mode in others]] = exposure.probabilities(ground)[0, [*others.values()]]
        share = dict(
            zip((asset.id for asset, _ in pipes), np.array(repairs) / (sum(repairs) or 1), strict=True)
        )
        counted = [
            a for some in (branches, [a for a, _ in pipes]) for a in sorted(some, key=lambda a: order[a.id])
        ]
        self._branches = len(branches)
        self._shares = np.array([share[asset.id] for asset in counted[len(branches) :]])
        self._copies = np.array([1 + int(asset.row["spares"]) for asset in counted], dtype=int)
        self._columns = [np.array([column[mode] for mode in effects[a.id]], dtype=np.intp) for a in counted]

    def _hits(self, rng: np.random.Generator, n: int) -> np.ndarray:
        chosen = np.arange(self._branches) < self.branch_count
        lines = rng.permuted(np.tile(chosen, (n, 1)), axis=1)
        if not self.leak_count:
            return np.hstack([lines, np.zeros((n, len(self._shares)), dtype=int)])
        return np.hstack([lines, rng.multinomial(self.leak_count, self._shares, n)])

    def fields(self, rng: np.random.Generator, n: int) -> np.ndarray:
        own = np.random.default_rng(rng.integers(2**63))
        hits = self._hits(own, n)
        for copy in range(1, self._copies.max(initial=1)):
            hits = np.where(self._copies > copy, np.minimum(hits, self._hits(own, n)), hits)
        result = np.tile(self._base, (n, 1))
        for columns, count in zip(self._columns, hits.T, strict=True):
            struck = np.flatnonzero(count)
            result[struck, columns[count[struck] - 1]] = 1
        return result

    def probabilities(self) -> np.ndarray:
        from scipy.special import bdtrc

        at_least = [np.array([self.branch_count / max(self._branches, 1)])] * self._branches
        at_least += [bdtrc(np.arange(self.leak_count), self.leak_count, share) for share in self._shares]
        result = self._base.copy()
        for columns, reached, copies in zip(self._columns, at_least, self._copies, strict=True):
            np.add.at(result, columns, -np.diff(reached**copies, append=0))
        return result


def _count(given: int | str | None, expected: float) -> int:
    return int(expected + 0.5) if given == "expected" else int(given or 0)
