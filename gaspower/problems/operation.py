"""Solve a problem with what may be asked on top of it: security against failures, and switching."""

import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from gaspower.data.state import Outage, State
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Overlay, Point, Values, Within
from gaspower.errors import listed
from gaspower.models.problem import Problem
from gaspower.models.result import Precautions
from gaspower.problems.security.security import Securing, Security
from gaspower.solvers.prices import PRICES
from gaspower.solvers.procedures.base import ProblemSubproblems, Procedure, Subproblems
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.design import Verdict
from gaspower.solvers.sharing import load_ties
from gaspower.solvers.switching import openable, opened, switch


class Outcome(NamedTuple):
    found: Solution
    store: Subproblems
    #: Of each copy of the problem as it was given. Its prices allow for every contingency.
    points: Sequence[Point] = ()
    #: The worst relative violation after any failure.
    residual: Callable[[], float] = float

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.found.objective, self.found.bound, self)


class Operation:
    """`base` under further outages that hold in all its copies, and perhaps with `security`."""

    def __init__(self, base: Problem, security: Security | None = None) -> None:
        self.base, self.security = base, security
        self._compiled: dict[Problem, tuple[Subproblems, Procedure]] = {}
        self._last: tuple[Any, Solution] | None = None

    def problem(self) -> Problem:
        return self.security.problem(self.base) if self.security else self.base

    def compiled(self, problem: Problem) -> tuple[Subproblems, Procedure]:
        if problem not in self._compiled:
            is_one_state = len(problem.every) == 1 and not problem.links
            system = problem.copies[0].system
            store = Subproblems(system) if is_one_state else ProblemSubproblems(problem)
            self._compiled = {own: pair for own, pair in self._compiled.items() if own is self.base}
            self._compiled[problem] = store, make_procedure(store, check_solver=problem is self.base)
        return self._compiled[problem]

    def _solve(
        self, problem: Problem, more: State, share: bool, deadline: float, enough: float | None
    ) -> Solution:
        (store, procedure), security = self.compiled(problem), self.security
        if self._last is None or self._last[0] != (problem, more, share, enough):
            values = problem.values(more) | (
                security.slack(self.base, security.active, more) if security else {}
            )
            ties = load_ties(store.system, store.nonconvex_power, True, problem.prefixes[0]) if share else {}
            self._last = (problem, more, share, enough), procedure.solve(values, ties, deadline, enough)
        return self._last[1]

    def solve(
        self, more: State, deadline: float, share: bool = False, enough: float | None = None
    ) -> Outcome:
        """`share` spreads the shed of a steady state over its loads."""
        security, sharing, bound = self.security, share and not self.security, -math.inf
        while True:
            found = self._solve(problem := self.problem(), more, sharing, deadline, enough)
            store, bound = self.compiled(problem)[0], max(bound, found.bound)
            found = found.but(bound=min(bound, found.objective))
            points: list[Point] = [Within(found, prefix) for prefix in problem.prefixes]
            if not (found.ok and security):
                return Outcome(found, store, points[: len(self.base.every)] * found.ok)
            evidence = security.survives(self.base, points, more, deadline)
            if evidence is None and perf_counter() > deadline:
                message = "time ran out before any point survived every failure"
                return Outcome(Solution(found.instance, bound=bound, message=message), store)
            if evidence is not None and (sharing or not share or not store.system.shed_mw(points[0]).any()):
                return self._secured(security, problem, Outcome(found, store, points), evidence)
            sharing |= evidence is not None

    def _secured(self, security: Security, problem: Problem, whole: Outcome, evidence: list[Any]) -> Outcome:
        """A further load must be served after each failure too, so the prices of those copies add up."""
        first, points = len(self.base.every), list(whole.points)
        for (t, _), own, after in zip(security.active, problem.every[first:], points[first:], strict=True):
            both = (price for price in PRICES if price in after and price in points[t])
            summed: Values = {price: points[t][price] + np.nan_to_num(after[price]) for price in both}
            points[t] = Overlay(summed, points[t])
            evidence += [(own.system, after)] if own.side == "joint" else []

        def residual() -> float:
            return max(
                [0.0, *(own if isinstance(own, float) else own[0].residual.worst(own[1]) for own in evidence)]
            )

        return whole._replace(points=points[:first], residual=residual)


def with_failures_named(failure: Solution, security: Security) -> Solution:
    if not (security.in_model and (failure.stuck or failure.infeasible)):
        return failure
    cause = (
        f"no operating point {'exists' if failure.infeasible else 'was found'} that survives the failure of "
    )
    return failure.but(
        message=cause + "each of " * bool(security.in_model[1:]) + listed(security.in_model[::-1])
    )


def _switched(operation: Operation, deadline: float, share: bool) -> tuple[Outcome, list[str]]:
    base, plain = (
        operation.base,
        operation.solve((), deadline, share and not operation.base.options.switching),
    )
    if not base.options.switching:
        return plain, []
    store, point = operation.compiled(base)[0], plain.points[0] if plain.found.ok else None
    search = switch(
        operation.problem,
        lambda state: (operation.solve(state, deadline) if state else plain).verdict,
        store.settings,
        deadline,
        point=point,
        nonconvex=store.nonconvex_power,
        floor=0.0 if store.curtails else -math.inf,
    )
    branches, best = opened(search.plan, base.copies[0]), search.verdict.answer or plain
    if share and best.found.ok and (shared := operation.solve(_out(branches), deadline, True)).found.ok:
        best = shared
    found = best.found.but(bound=min(search.bound, best.found.objective), history=search.history)
    return best._replace(found=found.but(message=search.message or found.message * (not found.ok))), branches


def _out(components: Sequence[str]) -> State:
    return tuple(sorted(map(Outage, components)))


def operate(
    operation: Operation, securing: Securing | None, deadline: float, share: bool = False
) -> tuple[Outcome, Precautions]:
    """First without security, which gives its cost."""
    base, operation.security = operation.base, None
    insecure, branches = _switched(operation, deadline, share and not securing)
    if not securing:
        return insecure, Precautions(opened=branches)
    worst = _out(openable(base.copies[0])) if base.options.switching else None
    operation.security = security = Security(securing, base, worst)
    if not insecure.found.ok:
        return insecure, Precautions(contingencies=security.table(()))
    outcome, branches = _switched(operation, deadline, share)
    if not outcome.found.ok:
        found = with_failures_named(outcome.found, security)
        return outcome._replace(found=found), Precautions(contingencies=security.table(()))
    cost, binding = outcome.found.objective - insecure.found.objective, set[str]()
    if cost > outcome.store.settings.tolerance(outcome.found.objective):
        is_comparable = not base.options.switching
        binding = security.binding(base, outcome.points, insecure.points, ()) if is_comparable else binding
        binding = binding or set(security.in_model)
    cost = cost if binding else 0.0
    return outcome, Precautions(opened=branches, contingencies=security.table(binding), security_cost=cost)
