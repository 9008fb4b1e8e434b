"""Solve one model as it stands."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gaspower.models.indicators import Values
from gaspower.models.point import Point
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.compiled.presolve import with_integers
from gaspower.solvers.procedures.base import Subproblems, finish
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.sharing import Ties
from gaspower.solvers.subproblem import Subproblem


class Direct:
    def __init__(self, sub: Subproblem) -> None:
        self.sub = sub
        self.main = [sub]

    def solve(self, values: Values, ties: Ties, deadline: float) -> Solution:
        sub = self.sub
        solution = sub.solve_near_intact(sub.instance(values), deadline)
        return finish(sub, solution, ties, deadline, rebranch="gas.forward" in solution)


class BorrowedIntegers:
    """AC power beside gas binaries, which no free solver closes: take the binaries from easier models.

    They come from the gas network alone, asked for the fuel that the grid wants; then from the same, asked
    for the fuel of the `exact` answer; and last from the joint model with DC power. The result is local.
    """

    def __init__(self, subproblems: Subproblems, gas: str) -> None:
        self.subproblems, self.gas = subproblems, gas
        self.sub = subproblems.get(gas, local=True)
        self.main = [self.sub]

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.subproblems)

    def _lenders(self, values: Values, relaxed: Point, deadline: float) -> Iterator[tuple[Subproblem, Point]]:
        gas_alone = self.subproblems.view(side="gas").get(self.gas)
        yield gas_alone, relaxed
        if (true := self._exact.solve(values, {}, deadline)).ok:
            yield gas_alone, true
        yield self.subproblems.view(power="dc").get(self.gas), relaxed

    def solve(self, values: Values, ties: Ties, deadline: float) -> Solution:
        loose = self.subproblems.get(local=True)
        relaxed = loose.solve_near_intact(loose.instance(values), deadline)
        if not relaxed.ok:
            return relaxed
        sub, instance = self.sub, self.sub.instance(values)
        candidates: list[Solution] = []
        unlimited = np.full(len(self.subproblems.system.grid.drives), np.inf)
        for lender, wanted in self._lenders(values, relaxed, deadline):
            asking = {"coupling.request": wanted["gas.fuel"].clip(0), "coupling.allowed_mw": unlimited}
            lent = lender.solve(lender.instance(values | asking), None, Limits(deadline))
            if lent.ok:
                start = sub.program.vector(lent, sub.program.vector(wanted))
                candidates.append(sub.solve(with_integers(instance, lent), start, Limits(deadline)))
                if sub.settings.closed(candidates[-1].objective, relaxed.objective):
                    break
            elif not candidates:
                return Solution(instance, message=lent.message, stuck=lent.stuck)
        # What a candidate proves holds only for its own binaries.
        best = min(candidates, key=lambda solution: solution.objective)
        return finish(sub, best, ties, deadline).but(bound=min(relaxed.bound, best.objective))
