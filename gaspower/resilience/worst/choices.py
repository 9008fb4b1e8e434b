"""The sets of failures that are allowed: by number, kind, cost and place."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS
from gaspower.errors import InputError, unknown, whole_number
from gaspower.hazards import keys
from gaspower.resilience.worst.circles import circles

#: Positions in `Choices.ids`, ascending.
Failures = tuple[int, ...]
DEFAULT_KINDS = ("branch", "pipe")
#: To count sets of many different costs, each cost is rounded up to one of so many steps of the budget.
_STEPS, _FEW_COSTS = 1000, 4


class Choices:
    def __init__(
        self,
        net: Network,
        k: int | None,
        kinds: str | Sequence[str] | None,
        budget: float | None,
        costs: Mapping[str, float] | None,
        radius_km: float | None,
    ) -> None:
        whole_number("k", k, 0)
        if k is None and budget is None and radius_km is None:
            raise InputError("limit the failures by k, a budget or a radius")
        if costs and budget is None:
            raise InputError("costs need a budget")
        names = (
            DEFAULT_KINDS
            if kinds is None
            else kinds.replace(",", " ").split()
            if isinstance(kinds, str)
            else kinds
        )
        for kind in (kind for kind in names if kind not in COMPONENT_KINDS):
            raise unknown("kind of component", kind, COMPONENT_KINDS)
        self.ids = sorted(
            {f"{kind}:{i}" for kind in names for i, on in net.table(kind).in_service.items() if on}
        )
        if not self.ids:
            raise InputError(f"{net.name} has nothing in service of these kinds: {', '.join(names)}")
        self.k = len(self.ids) if k is None else min(int(k), len(self.ids))
        self.budget = (
            math.inf if budget is None else keys.number(0)(budget, keys.Place("budget")) * (1 + 1e-12)
        )
        given = keys.table(keys.number(0), [*COMPONENT_KINDS, *net.components])(
            costs or {}, keys.Place("costs")
        )
        self.costs = np.array([given.get(name, given.get(name.partition(":")[0], 1.0)) for name in self.ids])
        self.inside, self.centres, self.complete = (
            np.ones((1, len(self.ids)), bool),
            np.full((1, 2), np.nan),
            True,
        )
        if radius_km is not None:
            self.inside, self.centres, self.complete = circles(
                net, self.ids, keys.positive(radius_km, keys.Place("radius_km"))
            )
        self._circles = [sum(1 << int(row) for row in np.flatnonzero(column)) for column in self.inside.T]

    def allows(self, failures: Failures) -> bool:
        shared = -1
        for i in failures:
            shared &= self._circles[i]
        return bool(shared) and len(failures) <= self.k and self.costs[list(failures)].sum() <= self.budget

    def centre(self, failures: Failures) -> np.ndarray:
        return self.centres[self.inside[:, list(failures)].all(axis=1).argmax()]

    def every(self, begun: Failures = ()) -> Iterator[Failures]:
        yield begun
        for i in range(begun[-1] + 1 if begun else 0, len(self.ids)) if len(begun) < self.k else ():
            if self.allows(more := (*begun, i)):
                yield from self.every(more)

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        """Every set but the empty one, as rows of arrays of about `size` sets that are equally large."""
        count, circles_of = len(self.ids), np.packbits(self.inside.T, axis=1)

        def longer(sets: np.ndarray, last: np.ndarray) -> Iterator[np.ndarray]:
            more = count - 1 - last
            for rows in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(more.cumsum() // size)) + 1):
                parent = np.repeat(rows, more[rows])
                added = np.arange(len(parent)) + count - np.repeat(more[rows].cumsum(), more[rows])
                new = np.column_stack([sets[parent], added])
                if self.budget < math.inf:
                    new = new[self.costs[new].sum(axis=1) <= self.budget]
                if not self.inside.all():
                    new = new[np.bitwise_and.reduce(circles_of[new], axis=1).any(axis=1)]
                if len(new):
                    yield new
                    yield from longer(new, new[:, -1]) if new.shape[1] < self.k else ()

        return longer(np.zeros((1, 0), int), np.array([-1])) if self.k else iter(())

    def listed(self, most: int) -> list[Failures] | None:
        """Every set, or None if there are more than `most`."""
        every = None if self.surely_exceeds(most) else list(islice(self.every(), most + 1))
        return every if every and len(every) <= most else None

    def surely_exceeds(self, most: int) -> bool:
        """Count the sets by their size, cost and circles, without listing them."""
        costs, total = self.costs, 1
        if len(set(costs)) > _FEW_COSTS and 0 < self.budget < math.inf:
            costs = np.ceil(costs / self.budget * _STEPS) * self.budget / _STEPS
        growing = Counter({(0, 0.0, -1): 1} if self.k else {})
        for cost, circles_of in sorted(zip(costs.tolist(), self._circles, strict=True)):
            for (size, spent, shared), count in list(growing.items()):
                if spent + cost > self.budget:
                    del growing[size, spent, shared]
                elif shared & circles_of:
                    total += count
                    if size + 1 < self.k:
                        growing[size + 1, float(f"{spent + cost:.13g}"), shared & circles_of] += count
            if total > most:
                return True
        return False

    def block(self) -> Any:
        """A Pyomo model with the binaries `out`, and the limits on them."""
        m, every = pyo.ConcreteModel(), range(len(self.ids))
        m.out = pyo.Var(every, within=pyo.Binary)
        m.limits = pyo.ConstraintList()
        m.limits.add(sum(m.out.values()) <= self.k)
        if self.budget < math.inf and self.costs.any():
            m.limits.add(sum(cost * m.out[i] for i, cost in enumerate(self.costs.tolist())) <= self.budget)
        if len(self.inside) > 1:
            m.circle = pyo.Var(range(len(self.inside)), within=pyo.Binary)
            m.limits.add(sum(m.circle.values()) == 1)
            for i in every:
                m.limits.add(m.out[i] <= sum(m.circle[c] for c in np.flatnonzero(self.inside[:, i]).tolist()))
        return m
