"""The operating region of a CHP unit: a polygon in the plane of power and heat, which need not be convex."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

#: MW of power, and MW of heat.
Corner = tuple[float, float]
_STRAIGHT = 1e-12


def _turn(a: Corner, b: Corner, c: Corner) -> int:
    """1 if the way from a through b to c turns left, −1 if right, and 0 if it is straight."""
    one, two = (b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0])
    return 0 if abs(one - two) <= _STRAIGHT * (abs(one) + abs(two)) else 1 if one > two else -1


def _sides(corners: Sequence[Corner]) -> list[tuple[Corner, Corner]]:
    return list(zip(corners, [*corners[1:], corners[0]], strict=True))


def _turns(corners: Sequence[Corner]) -> list[int]:
    return [_turn(corners[i - 1], corners[i], corners[(i + 1) % len(corners)]) for i in range(len(corners))]


def _distinct(corners: Sequence[Corner]) -> list[Corner]:
    return [a for a, b in _sides(corners) if a != b] or [corners[0]]


def _is_flat(corners: Sequence[Corner]) -> bool:
    return not any(_turn(min(corners), max(corners), corner) for corner in corners)


def _meet(a: Corner, b: Corner, c: Corner, d: Corner) -> bool:
    turns = _turn(a, b, c), _turn(a, b, d), _turn(c, d, a), _turn(c, d, b)
    if any(turns):
        return turns[0] != turns[1] and turns[2] != turns[3]
    return max(min(a, b), min(c, d)) <= min(max(a, b), max(c, d))


def region_fault(corners: Sequence[Corner]) -> str:
    """Why these corners are no operating region, or nothing. A line, as of a back-pressure unit, is one."""
    if len(set(corners)) < 2:
        return "needs two or more different corners"
    if min(map(min, corners)) < 0:
        return "has a negative output: a unit that takes in power or heat belongs in converters"
    if _is_flat(corners):
        return ""
    sides = _sides(_distinct(corners))
    for (i, one), (j, two) in combinations(enumerate(sides), 2):
        if 1 < j - i < len(sides) - 1 and _meet(*one, *two):
            first, second = (" to ".join("({:g}, {:g})".format(*end) for end in side) for side in (one, two))
            return (
                f"crosses itself, where the side {first} meets {second}: list the corners in order round it"
            )
    return ""


def _hull(corners: Sequence[Corner]) -> list[Corner]:
    """Anticlockwise, by Andrew's monotone chain."""
    hull: list[Corner] = []
    for ordered in (sorted(set(corners)), sorted(set(corners), reverse=True)):
        chain: list[Corner] = []
        for corner in ordered:
            while len(chain) > 1 and _turn(chain[-2], chain[-1], corner) <= 0:
                chain.pop()
            chain.append(corner)
        hull += chain[:-1]
    return hull


def _triangles(corners: list[Corner]) -> list[list[Corner]]:
    """Cut off one ear after another: a corner whose triangle holds no other."""
    found, left = [], list(corners)
    while len(left) > 3:
        for i in range(len(left)):
            ear = [left[i - 1], left[i], left[(i + 1) % len(left)]]
            inside = (all(_turn(a, b, c) >= 0 for a, b in _sides(ear)) for c in left if c not in ear)
            if _turn(*ear) > 0 and not any(inside):
                break
        found.append(ear)
        del left[i]
    return [*found, left]


def _merged(pieces: list[list[Corner]]) -> list[list[Corner]]:
    """Join neighbours as long as they stay convex (Hertel and Mehlhorn 1983)."""
    for one, two in combinations(pieces, 2):
        for a, b in _sides(one):
            if (b, a) in _sides(two):
                i, j = one.index(b), two.index(a)
                both = (one[i:] + one[:i])[:-1] + (two[j:] + two[:j])[:-1]
                if min(_turns(both)) >= 0:
                    return _merged([both, *(own for own in pieces if own is not one and own is not two)])
    return pieces


class Region(NamedTuple):
    """Its corners run anticlockwise, and none lies on a straight side."""

    corners: list[Corner]

    @classmethod
    def of(cls, corners: Sequence[Corner]) -> "Region":
        if _is_flat(corners):
            return cls([min(corners), max(corners)])
        corners = _distinct(corners)
        kept = [corner for corner, turn in zip(corners, _turns(corners), strict=True) if turn]
        area = sum(a[0] * b[1] - a[1] * b[0] for a, b in _sides(kept))
        return cls(kept if area > 0 else kept[::-1])

    def pieces(self, may_fall: bool) -> list[list[Corner]]:
        """Convex polygons whose union is the region, or with `may_fall` all that lies between it and zero."""
        if may_fall:
            hull, origin = _hull([*self.corners, (0.0, 0.0)]), (0.0, 0.0)
            if all(origin in side or side in _sides(self.corners) for side in _sides(hull)):
                return [hull]
            return [_hull([*piece, origin]) for piece in self.pieces(False)]
        return [self.corners] if min(_turns(self.corners)) >= 0 else _merged(_triangles(self.corners))

    @property
    def least_mw(self) -> float:
        return min(self.corners)[0]

    @property
    def most_heat_mw(self) -> float:
        return max(heat for _, heat in self.corners)
