"""Find pressures and flows that deliver given withdrawals under the true gas equations."""

from functools import cached_property

import numpy as np

from gaspower.models.arrays import column
from gaspower.models.indicators import Indicators, Values
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.procedures.base import Stages
from gaspower.solvers.stage import Stage

_ANCHORS_KEPT = 2048


class Realiser:
    """Each gas outage state has an anchor: the point that serves most, with every plant at full load.

    Anchors depend on nothing but that state, so keeping them does not make results depend on order.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages.view(side="gas")
        case = stages.case
        self._asking_all = {
            "coupling.request": column(case.gas.plants, "fuel_max"),
            "coupling.allowed_mw": np.full(len(case.grid.drives), np.inf),
        }
        self._anchors: dict[bytes, Solution] = {}

    @cached_property
    def _stage(self) -> Stage:
        return self._stages.get("nlp", local=True)

    @cached_property
    def _intact(self) -> Solution:
        return self.anchor(Indicators(self._stages.case).values(()), np.inf)

    def _key(self, values: Values) -> bytes:
        return self._stage.program.parameter_vector(values | self._asking_all).tobytes()

    def anchor(self, values: Values, deadline: float) -> Solution:
        key = self._key(values)
        if key not in self._anchors:
            if len(self._anchors) >= _ANCHORS_KEPT:
                self._anchors.clear()
            self._anchors[key] = self._stage.solve(
                self._stage.instance(values | self._asking_all), None, deadline
            )
        return self._anchors[key]

    def realise(self, values: Values, relaxed: Solution, deadline: float) -> Solution | None:
        """A true point with the same shed and fuel as `relaxed`, if one lies near an anchor."""
        stage = self._stage
        instance = stage.instance(values | {"coupling.request": np.maximum(relaxed["gas.fuel"], 0)})
        instance = instance.fixing(stage.program.columns["gas.shed"], relaxed["gas.shed"])
        instance = instance.fixing(stage.program.columns["coupling.short"], 0)
        attempts = [lambda: self._intact, lambda: self.anchor(values, deadline)]
        tried = None
        for attempt in attempts[::-1] if self._key(values) in self._anchors else attempts:
            near = attempt()
            if near.ok and near is not tried and (x := stage.nearby(instance, near)) is not None:
                return Solution(instance, "feasible", x)
            tried = near
        return None
