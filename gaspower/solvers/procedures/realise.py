"""Find pressures and flows that deliver given withdrawals under the true gas equations."""

from collections.abc import Iterator
from functools import cached_property
from time import perf_counter

import numpy as np

from gaspower.models.arrays import column
from gaspower.models.indicators import Indicators, Values
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.local_search import LocalSearch
from gaspower.solvers.procedures.base import Stages
from gaspower.solvers.stage import Stage

_ANCHORS_KEPT = 2048
_INTACT_SECONDS = 20.0
_SMALL_ARCS = 60


class Realiser:
    """Each gas outage state has an anchor: the point that serves most, with every plant at full load.

    Anchors depend on nothing but that state, so keeping them does not make results depend on order.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages.view(side="gas")
        case = stages.case
        self._asking_all = {
            "coupling.request": column(case.gas.plants, "fuel_max"),
            "coupling.weight": np.ones(1),
            "coupling.allowed_mw": np.full(len(case.grid.drives), np.inf),
        }
        self.small = len(case.gas.arcs) <= _SMALL_ARCS
        self._anchors: dict[bytes, Solution] = {}

    @cached_property
    def _stage(self) -> Stage:
        return self._stages.get("nlp", local=True)

    @cached_property
    def intact(self) -> Solution:
        values = Indicators(self._stages.case).values(()) | self._asking_all
        anchor = self._stage.solve(self._stage.instance(values), None, perf_counter() + _INTACT_SECONDS)
        self._anchors[self._key(values)] = anchor
        return anchor

    def _key(self, values: Values) -> bytes:
        return self._stage.program.parameter_vector(values | self._asking_all).tobytes()

    def _anchor(self, values: Values) -> Solution:
        key = self._key(values)
        if key not in self._anchors:
            if len(self._anchors) >= _ANCHORS_KEPT:
                self._anchors.clear()
            self._anchors[key] = self._stage.solve(self._stage.instance(values | self._asking_all))
        return self._anchors[key]

    def anchors(self, values: Values) -> Iterator[Solution]:
        """The anchors for this state, the likeliest first. Each is computed only when it is reached."""
        intact, own = self.intact, self._anchors.get(self._key(values))
        yield from (anchor for anchor in dict.fromkeys([own, intact]) if anchor is not None and anchor.ok)
        # A large network seldom repeats a gas state.
        if own is None and self.small and (own := self._anchor(values)).ok:
            yield own

    def realise(self, values: Values, relaxed: Solution, deadline: float) -> Solution | None:
        """A true point with the same shed and fuel as `relaxed`, if one lies near an anchor."""
        stage = self._stage
        instance = stage.instance(values | {"coupling.request": np.maximum(relaxed["gas.fuel"], 0)})
        instance = instance.fixing(stage.program.columns["gas.shed"], relaxed["gas.shed"])
        instance = instance.fixing(stage.program.columns["coupling.short"], 0)
        for near in self.anchors(values):
            if (x := stage.nearby(instance, near, relaxed)) is not None:
                return Solution(instance, "feasible", x)
        if self.small:
            return None
        search = LocalSearch(stage, instance, deadline, instance.floor())
        search.relax_and_round(relaxed, stage.vector(relaxed, self.intact.x if self.intact.ok else None))
        return search.best if search.best.ok else None
