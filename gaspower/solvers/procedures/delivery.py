"""Find pressures and flows that deliver given withdrawals under the true gas equations."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import presolve, with_integers
from gaspower.engine.compiled.projection import project
from gaspower.engine.point import Overlay, Values
from gaspower.formulations.handles import COUPLING, GAS
from gaspower.models.exchange import asking_fuel, exchanges_only_fuel
from gaspower.parts.arrays import column
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.subproblem import Subproblem

_ANCHORS_KEPT = 512
_SMALL_ARCS = 60
#: Above this share of their fuel, the plants are nearer to full load than to half.
_MOSTLY = 0.75


class Delivery:
    """Each gas outage state has an anchor: the point that serves most, with every plant at full load.

    Anchors depend on nothing but that state, so keeping them does not make results depend on order.
    """

    def __init__(self, subproblems: Subproblems) -> None:
        self._subproblems = subproblems.view(side="gas")
        system = subproblems.system
        self.applies = exchanges_only_fuel(system)
        self._asking_all = asking_fuel(system, column(system.gas.plants, "fuel_max"))
        self._asking_all[COUPLING.weight] = np.ones(1)
        self.small = len(system.gas.arcs) <= _SMALL_ARCS
        #: Whether a state's own anchor is a last start. It takes less time than a search with AC power.
        self.tries_anchors = subproblems.nonconvex_power
        self._presolved: dict[tuple, Instance | None] = {}
        self._anchors: dict[bytes, Solution] = {}

    @cached_property
    def _sub(self) -> Subproblem:
        return self._subproblems.get("nlp", local=True)

    @cached_property
    def _withdrawals(self) -> np.ndarray:
        columns = self._sub.program.columns
        return np.r_[columns[GAS.shed], columns[GAS.fuel]]

    @cached_property
    def intact(self) -> Solution:
        values = self._subproblems.system.indicators.values(()) | self._asking_all
        anchor = self._sub.solve(self._sub.instance(values))
        self._anchors[self._key(values)] = anchor
        return anchor

    @cached_property
    def _at_half_load(self) -> Solution:
        """Plants that burn little may need a compressor off which runs in the anchors."""
        half = {COUPLING.request: self._asking_all[COUPLING.request] / 2}
        values = self._subproblems.system.indicators.values(()) | self._asking_all | half
        return self._sub.solve(self._sub.instance(values))

    def _starts(self, values: Values, fuel: np.ndarray) -> Iterator[Solution]:
        """The likeliest first."""
        starts = [self.intact, self._at_half_load] if len(fuel) else [self.intact]
        mostly = fuel.sum() > _MOSTLY * self._asking_all[COUPLING.request].sum()
        yield from (start for start in starts[:: 1 if mostly else -1] if start.ok)
        if self.tries_anchors and (own := self.anchor(values)) is not self.intact:
            yield own

    def _key(self, values: Values) -> bytes:
        return self._sub.program.parameter_vector(values | self._asking_all).tobytes()

    def anchor(self, values: Values) -> Solution:
        """That of the intact network, if this state's own has no point."""
        intact, key = self.intact, self._key(values)
        if key not in self._anchors:
            if len(self._anchors) >= _ANCHORS_KEPT:
                self._anchors.clear()
            self._anchors[key] = self._sub.solve(self._sub.instance(values | self._asking_all))
        return self._anchors[key] if self._anchors[key].ok else intact

    def _in_modes_of(self, near: Solution, values: Values, relaxed: Solution) -> Instance | None:
        """The presolved gas problem with the modes of `near`, and any closures of `relaxed`."""
        sub = self._sub
        decided = [relaxed[name].tobytes() for name in (GAS.open, GAS.live, GAS.supplying) if name in relaxed]
        key = (near, self._key(values), *decided)
        if key not in self._presolved:
            if len(self._presolved) >= _ANCHORS_KEPT:
                self._presolved.clear()
            instance = sub.instance(values | self._asking_all)
            self._presolved[key] = presolve(with_integers(instance, Overlay(relaxed, near)))
        return self._presolved[key]

    def _delivering(self, instance: Instance, relaxed: Solution) -> Instance | None:
        wanted = np.concatenate([relaxed[GAS.shed], relaxed[GAS.fuel]])
        fixed = instance.fixing(self._withdrawals, wanted)
        return fixed if np.abs(fixed.lower[self._withdrawals] - wanted).max(initial=0) < 1e-7 else None

    def pressures(self, values: Values, relaxed: Solution, deadline: float) -> Solution | None:
        """A true point with the same shed and fuel as `relaxed`, if one is easy to find."""
        for near in self._starts(values, relaxed[GAS.fuel]) if self.small else ():
            instance = self._in_modes_of(near, values, relaxed)
            instance = instance and self._delivering(instance, relaxed)
            if instance and (x := project(instance, near.x, singly=True)) is not None:
                return Solution(replace(instance, values=values), x)
        sub = self._sub
        if self.small or not (instance := self._delivering(sub.instance(values | self._asking_all), relaxed)):
            return None
        search = sub.search(instance, deadline, math.inf, quick=True)
        search.relax_and_round(
            relaxed, sub.program.vector({name: relaxed[name] for name in (GAS.shed, GAS.fuel)})
        )
        return search.best if search.best.ok else None
