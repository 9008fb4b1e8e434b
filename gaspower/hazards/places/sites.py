"""Sites: components that are damaged together, such as a plant's units or a substation's buses."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gaspower.errors import listed, warn
from gaspower.hazards import keys
from gaspower.hazards.keys import key
from gaspower.hazards.places.geometry import in_space
from gaspower.hazards.places.layout import LINEAR_ROLES, Asset

#: So many buses in one place suggest that their coordinates are placeholders.
_SUSPICIOUS = 10


@dataclass(kw_only=True)
class SiteRules:
    """The `[sites]` table."""

    shared: bool = key(keys.flag, True)
    within_m: float = key(keys.number(0), 100.0)
    throttle: bool = key(keys.flag, False)

    def group(self, exposed: Sequence[Asset], everything: Sequence[Asset]) -> list[list[Asset]]:
        """The sites of `exposed`: by the column `site`, or else buses by place, and generators by bus."""
        if not self.shared:
            return [[asset] for asset in exposed]
        hosts = {asset.nodes[0] for asset in exposed if asset.role in ("bus", "gen")}
        buses = [asset for asset in everything if asset.id in hosts]
        place: dict[str, Hashable] = {bus.id: ("named", bus.row["site"]) for bus in buses if bus.row["site"]}
        for together in self._by_place([bus for bus in buses if bus.id not in place]):
            place |= dict.fromkeys((bus.id for bus in together), together[0].id)
            if len(together) >= _SUSPICIOUS:
                warn(
                    f"these {len(together)} buses lie within {self.within_m:g} m, so they are one substation "
                    f"and are damaged together: {listed(bus.id for bus in together)}. If they are not, give "
                    "each its own `site`"
                )
        sites: dict[Hashable, list[Asset]] = {}
        for asset in exposed:
            default = place.get(asset.nodes[0], asset.nodes[0]) if asset.role in ("bus", "gen") else asset.id
            name = ("named", asset.row["site"]) if asset.row["site"] else default
            sites.setdefault((asset.role, name), []).append(asset)
        return list(sites.values())

    def _by_place(self, some: Sequence[Asset]) -> list[list[Asset]]:
        """Each takes those near it that none before it took, so that no chain of neighbours forms."""
        from scipy.spatial import KDTree

        found = [[asset] for asset in some if np.isnan(asset.path[0]).any()]
        if placed := [asset for asset in some if not np.isnan(asset.path[0]).any()]:
            points = in_space(np.array([asset.path[0] for asset in placed]), placed[0].lonlat)
            taken: set[int] = set()
            for i, near in enumerate(KDTree(points).query_ball_point(points, self.within_m / 1000 + 1e-9)):
                if i not in taken:
                    found.append([placed[j] for j in sorted(near) if j not in taken])
                    taken.update(near)
        return found

    def same_ground(self, one: Asset, other: Asset) -> bool:
        if one.role in LINEAR_ROLES:
            return False
        ends = in_space(np.array([one.path[0], other.path[0]]), one.lonlat)
        return not np.linalg.norm(ends[0] - ends[1]) > self.within_m / 1000 + 1e-9

    def assumptions(self) -> list[str]:
        shared = (
            "Given the field, sites fail independently. The units of a plant share one draw, and so do the "
            f"buses of a substation: those that name one site, or lie within {self.within_m:g} m."
        )
        throttle = "with the ratings of its branches" if self.throttle else "and lets other power pass"
        return [
            shared if self.shared else "Given the field, components fail independently.",
            f"A partly damaged substation loses a share of its own load and generation, {throttle}.",
        ]
