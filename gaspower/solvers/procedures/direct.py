"""Solve one model as it stands."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gaspower.models.indicators import Values
from gaspower.models.point import Point
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.procedures.base import Answer, Stages, finish
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.stage import Stage, Ties


class Direct:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.main = [stage]

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer:
        stage = self.stage
        solution = stage.solve_near_intact(stage.instance(values), deadline)
        return finish(stage, solution, ties, deadline, rebranch="gas.forward" in solution)


class BorrowedIntegers:
    """AC power beside gas binaries, which no free solver closes: take the binaries from easier models.

    They come from the gas network alone, asked for the fuel that the grid wants; then from the same, asked
    for the fuel of the `exact` answer; and last from the joint model with DC power. The result is local.
    """

    def __init__(self, stages: Stages, gas: str) -> None:
        self.stages, self.gas = stages, gas
        self.stage = stages.get(gas, local=True)
        self.main = [self.stage]

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.stages)

    def _lenders(self, values: Values, relaxed: Point, deadline: float) -> Iterator[tuple[Stage, Point]]:
        gas_alone = self.stages.view(side="gas").get(self.gas)
        yield gas_alone, relaxed
        if (true := self._exact.solve(values, {}, deadline)).ok:
            yield gas_alone, true.point
        yield self.stages.view(power="dc").get(self.gas), relaxed

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer:
        loose = self.stages.get(local=True)
        relaxed = loose.solve_near_intact(loose.instance(values), deadline)
        if not relaxed.ok:
            return Answer(relaxed.status, message=relaxed.message)
        stage, instance = self.stage, self.stage.instance(values)
        candidates: list[Solution] = []
        unlimited = np.full(len(self.stages.case.grid.drives), np.inf)
        for lender, wanted in self._lenders(values, relaxed, deadline):
            asking = {"coupling.request": wanted["gas.fuel"].clip(0), "coupling.allowed_mw": unlimited}
            lent = lender.solve(lender.instance(values | asking), None, deadline)
            if not lent.ok and not candidates:
                return Answer(lent.status, message=lent.message)
            if lent.ok:
                start = stage.vector(lent, stage.vector(wanted))
                candidates.append(stage.solve(stage.with_integers(instance, lent), start, deadline))
                if stage.closed(candidates[-1].objective, relaxed.objective):
                    break
        answer = finish(stage, min(candidates, key=lambda solution: solution.objective), ties, deadline)
        answer.bound = relaxed.bound
        if answer.ok:
            answer.status = "optimal" if stage.closed(answer.objective, answer.bound) else "feasible"
        elif answer.status == "infeasible":
            answer.status = "stuck"  # only with these binaries
        return answer
