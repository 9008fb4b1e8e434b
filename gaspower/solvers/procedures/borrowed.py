"""AC power beside gas binaries, which no free solver closes: take the binaries from easier models."""

from collections.abc import Iterator
from functools import cached_property

from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.presolve import with_integers
from gaspower.engine.point import Point, Values
from gaspower.models.exchange import asking_fuel, exchanges_only_fuel
from gaspower.solvers.procedures.base import Subproblems, finish
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.sharing import Ties
from gaspower.solvers.subproblem import Subproblem


class BorrowedIntegers:
    """The binaries come from the gas network alone, asked for the fuel that the grid wants; then from the
    same, asked for the fuel of the `exact` answer; and last from the joint model with DC power. The result is
    local.
    """

    def __init__(self, subproblems: Subproblems, gas: str) -> None:
        self.subproblems, self.gas = subproblems, gas
        self.sub = subproblems.get(gas, local=True)
        self.main = [self.sub]

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.subproblems)

    def _easier(
        self, values: Values, relaxed: Point, deadline: float
    ) -> Iterator[tuple[Subproblem, Values, Point]]:
        """Each easier model, with its parameters and the point whose fuel it is asked for."""
        system = self.subproblems.system
        if exchanges_only_fuel(system):
            gas_alone = self.subproblems.view(side="gas").get(self.gas)
            yield gas_alone, values | asking_fuel(system, relaxed), relaxed
            if (true := self._exact.solve(values, {}, deadline)).ok:
                yield gas_alone, values | asking_fuel(system, true), true
        yield self.subproblems.view(power="dc").get(self.gas), values, relaxed

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        loose = self.subproblems.get(local=True)
        relaxed = loose.solve_near_intact(loose.instance(values), deadline)
        if not relaxed.ok:
            return relaxed
        sub, instance = self.sub, self.sub.instance(values)
        candidates: list[Solution] = []
        for easier, given, wanted in self._easier(values, relaxed, deadline):
            other = easier.solve(easier.instance(given), None, Limits(deadline))
            if other.ok:
                start = sub.program.vector(other, sub.program.vector(wanted))
                candidates.append(sub.solve(with_integers(instance, other), start, Limits(deadline)))
                if sub.settings.closed(candidates[-1].objective, relaxed.objective):
                    break
            elif not candidates:
                return Solution(instance, message=other.message, stuck=other.stuck)
        # What a candidate proves holds only for its own binaries.
        best = min(candidates, key=lambda solution: solution.objective)
        return finish(sub, best, ties, deadline).but(bound=min(relaxed.bound, best.objective))
