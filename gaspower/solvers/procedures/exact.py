"""Exact gas: a bound from below and a true point from above, each improved only while they differ.

1. `transport` gives a bound.
2. Newton steps look for true pressures that deliver the same withdrawals. Most states end here.
3. `nlp` looks for a better point, first with known modes of the compressors and valves.
4. `misocp` raises the bound, and proposes other modes.
5. `minlp` settles the rest.
"""

import math
from time import perf_counter
from typing import Any

from gaspower.models.indicators import Values
from gaspower.models.point import Point
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.procedures.base import Answer, Overlay, Stages, finish
from gaspower.solvers.procedures.realise import Realiser
from gaspower.solvers.stage import Ties

#: Seconds that steps 4 and 5 may take on one state, unless a time limit says otherwise.
PROOF_SECONDS = 60.0


class Exact:
    def __init__(self, stages: Stages) -> None:
        self.stages = stages
        self.nonconvex = stages.nonconvex_power
        self.relaxation = stages.get(local=self.nonconvex)
        self.realiser = Realiser(stages)
        self.main = [self.relaxation]
        # Step 2 keeps the power side as it is, which settles nothing if the gas side has a cost or a load.
        self.realisable = stages.case.options.objective == "curtailment" and not stages.case.grid.drives

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer:
        stage = self.relaxation
        relaxed = stage.solve_near_intact(stage.instance(values), deadline)
        if not relaxed.ok:
            return Answer(relaxed.status, message=relaxed.message)
        history = [{"step": "transport", "objective": math.nan, "bound": relaxed.bound}]
        if self.realisable:
            shared = stage.share(relaxed, ties, deadline) if ties else relaxed
            true = self.realiser.realise(values, shared, deadline)
            if true is not None:
                history.append({"step": "newton", "objective": shared.objective, "bound": shared.bound})
                point = Overlay(true, shared)
                if self.stages.side == "gas":
                    point = Overlay({"coupling.short": shared["coupling.short"]}, point)
                return Answer(shared.status, point, shared.objective, shared.bound, shared.message, history)
        search = _Search(self, values, relaxed, deadline, history)
        search.run()
        return search.answer(ties)


class _Search:
    """Steps 3 to 5 for one state."""

    def __init__(
        self, exact: Exact, values: Values, relaxed: Solution, deadline: float, history: list[dict[str, Any]]
    ) -> None:
        self.exact, self.values, self.relaxed, self.deadline, self.history = (
            exact,
            values,
            relaxed,
            deadline,
            history,
        )
        self.local = exact.stages.get("nlp", local=True)
        self.instance = self.local.instance(values)
        self.best = Solution(self.instance, "failed", message="no point satisfies the gas equations")
        self.bound = relaxed.bound
        # A local optimum of an AC relaxation proves nothing, but is as low as a search can expect to get.
        self.target = relaxed.objective if exact.nonconvex else relaxed.bound

    @property
    def done(self) -> bool:
        return self.local.closed(self.best.objective, max(self.target, self.bound)) or self.bound == math.inf

    def offer(self, step: str, solution: Solution) -> None:
        if solution.objective < self.best.objective:
            self.best = solution
        self.history.append({"step": step, "objective": self.best.objective, "bound": self.bound})

    def polish(self, step: str, modes: Point, start: Point) -> None:
        """The best true point with the integers of `modes`."""
        local = self.local
        x = local.vector(start, local.vector(self.relaxed))
        self.offer(step, local.solve(local.with_integers(self.instance, modes), x, self.deadline))

    def run(self) -> None:
        anchor = self.exact.realiser.anchor(self.values, self.deadline)
        if anchor.ok:
            self.polish("nlp", anchor, anchor)
        if self.exact.nonconvex:
            self._borrow_from_dc()
            return
        proof_ends = self.deadline if self.deadline < math.inf else perf_counter() + PROOF_SECONDS
        for name, share in (("misocp", 0.5), ("minlp", 1.0)):
            if not self.done and perf_counter() < proof_ends:
                self._tighten(name, perf_counter() + share * (proof_ends - perf_counter()))

    def _tighten(self, name: str, deadline: float) -> None:
        stage = self.exact.stages.get(name)
        cutoff = (
            self.best.objective - stage.settings.tolerance(self.best.objective) / 2
            if self.best.ok
            else math.inf
        )
        found = stage.solve(stage.instance(self.values), None, deadline, cutoff)
        self.bound = max(self.bound, cutoff if found.status == "infeasible" else min(found.bound, cutoff))
        if not found.ok:
            self.offer(name, found)
            return
        self.polish(name, found, found)
        if name == "minlp" and not self.done and found.objective < self.best.objective:
            self.best = Solution(self.instance, "feasible", self.local.vector(found))

    def _borrow_from_dc(self) -> None:
        if not self.done:
            stand_in = Exact(self.exact.stages.view(power="dc"))
            stand_in.realiser = self.exact.realiser
            answer = stand_in.solve(self.values, {}, self.deadline)
            if answer.ok:
                self.polish("nlp, modes of dc", answer.point, Overlay(self.relaxed, answer.point))
        if not self.done:
            self.offer(
                "nlp, branching",
                self.local.solve(self.instance, self.local.vector(self.relaxed), self.deadline),
            )

    def answer(self, ties: Ties) -> Answer:
        if not self.best.ok:
            status = "infeasible" if self.bound == math.inf else "stuck"
            return Answer(status, message=self.best.message, history=self.history)
        answer = finish(self.local, self.best, ties, self.deadline)
        answer.bound, answer.history = min(self.bound, answer.objective), self.history
        answer.status = "optimal" if self.local.closed(self.best.objective, self.bound) else "feasible"
        if answer.status == "feasible" and not self.exact.nonconvex:
            answer.message = "the time limit ended the search before the bound met the point"
        return answer
