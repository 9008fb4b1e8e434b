"""Exact gas: a bound from below and a true point from above, each improved only while they differ.

1. `transport` gives a bound.
2. Newton steps look for true pressures that deliver the same withdrawals. Most states end here.
3. `nlp` looks for a better point, first with known modes of the compressors and valves.
4. `misocp` raises the bound, and proposes other modes.
5. `minlp` settles the rest.
"""

import math
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.models.indicators import Values
from gaspower.models.modes import guess_modes
from gaspower.models.point import Overlay, Point
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.local_search import LocalSearch
from gaspower.solvers.procedures.base import Answer, Stages, finish
from gaspower.solvers.procedures.realise import Realiser
from gaspower.solvers.stage import Ties

#: Seconds that steps 4 and 5 may take on one state, unless a time limit says otherwise.
PROOF_SECONDS = 30.0


def _open_leaks(point: Point) -> np.ndarray:
    return np.flatnonzero(point["gas.leaking"] * point["gas.open"] > 0.5 if "gas.open" in point else [])


class Exact:
    def __init__(self, stages: Stages) -> None:
        self.stages = stages
        self.nonconvex = stages.nonconvex_power
        self.relaxation = stages.get(local=self.nonconvex)
        self.realiser = Realiser(stages)
        self.main = [self.relaxation]
        #: The tighter formulations, each with the share of the remaining time that it may take.
        self.ladder = {"misocp": 0.5, "minlp": 1.0}
        # Step 2 keeps the power side and the fuel as they are. That settles nothing if the gas side has
        # a cost or draws power, or if the relaxation may overstate fuel.
        case = stages.case
        curved = stages.side == "joint" and any(plant.heat_rate[2] for plant in case.gas.plants.values())
        self.realisable = case.options.objective == "curtailment" and not case.grid.drives and not curved

    @cached_property
    def stand_in(self) -> "Exact":
        """The same with DC power, on which `misocp` can propose modes."""
        other = Exact(self.stages.view(power="dc"))
        other.realiser, other.ladder = self.realiser, {"misocp": 0.5}
        return other

    def solve(self, values: Values, ties: Ties, deadline: float) -> Answer:
        stage = self.relaxation
        relaxed = stage.solve_near_intact(stage.instance(values), deadline)
        if not relaxed.ok:
            return Answer(relaxed.status, message=relaxed.message)
        if len(_open_leaks(relaxed)) and stage.program.kind == "MILP":
            relaxed = self._close_needless_leaks(relaxed, deadline)
        history = [{"step": "transport", "objective": math.nan, "bound": relaxed.bound}]
        if self.realisable:
            shared = stage.share(relaxed, ties, deadline) if ties else relaxed
            true = self.realiser.realise(values, shared, deadline)
            if true is not None:
                history.append({"step": "pressures", "objective": shared.objective, "bound": shared.bound})
                point = Overlay(true, shared)
                if self.stages.side == "gas":
                    point = Overlay({"coupling.short": shared["coupling.short"]}, point)
                return Answer(shared.status, point, shared.objective, shared.bound, shared.message, history)
        search = _Search(self, values, relaxed, deadline, history)
        search.run()
        return search.answer(ties)

    def _close_needless_leaks(self, relaxed: Solution, deadline: float) -> Solution:
        """The relaxation understates leaks, so it keeps open only the leaking pipes that it gains from."""
        stage, best = self.relaxation, relaxed
        whole, first = np.flatnonzero(stage.program.integer), stage.program.columns["gas.open"].start
        for arc in _open_leaks(relaxed):
            x = best.x.round()
            x[first + arc] = 0
            closed = stage.helper("highs-lp").solve(relaxed.instance.fixing(whole, x[whole]), None, deadline)
            if stage.closed(closed.objective, relaxed.bound):
                best = Solution(
                    closed.instance, relaxed.status, closed.x, bound=relaxed.bound, duals=closed.duals
                )
        return best


class _Search:
    """Steps 3 to 5 for one state."""

    def __init__(
        self, exact: Exact, values: Values, relaxed: Solution, deadline: float, history: list[dict[str, Any]]
    ) -> None:
        self.exact, self.values, self.relaxed = exact, values, relaxed
        self.deadline, self.history = deadline, history
        self.local = exact.stages.get("nlp", local=True)
        self.instance = self.local.instance(values)
        self.bound = relaxed.bound
        # A local optimum of an AC relaxation proves nothing, but is as low as a search can expect to get.
        target = relaxed.objective if exact.nonconvex else relaxed.bound
        self.settled = -math.inf  # the global solver's optimum, which is only as exact as its tolerances
        self.ends = deadline if deadline < math.inf else perf_counter() + PROOF_SECONDS
        self.search = LocalSearch(self.local, self.instance, deadline, target)

    @property
    def done(self) -> bool:
        self.search.target = max(self.search.target, self.bound)
        return self.search.over or self.bound == math.inf

    def note(self, step: str) -> None:
        self.history.append({"step": step, "objective": self.search.best.objective, "bound": self.bound})

    def descend(self, whole: Point, start: Point) -> None:
        """Search from the integers of `whole`. The relaxation fills in whatever the two points lack."""
        local = self.local
        self.search.descend(Overlay(whole, self.relaxed), local.vector(start, local.vector(self.relaxed)))

    def run(self) -> None:
        self._search_locally()
        if self.exact.nonconvex:
            self._borrow_from_dc()
            return
        for name, share in self.exact.ladder.items():
            if not self.done and perf_counter() < self.ends:
                self._tighten(name, perf_counter() + share * (self.ends - perf_counter()))

    def _search_locally(self) -> None:
        realiser, relaxed = self.exact.realiser, self.relaxed
        if realiser.small:
            anchors = list(realiser.anchors(self.values))
            for anchor in sorted(anchors, key=lambda anchor: anchor is realiser.intact)[:1]:
                self.descend(Overlay(relaxed, anchor), anchor)
        start = self.local.vector(relaxed)
        if not self.search.best.ok:
            self.search.relax_and_round(relaxed, start, thorough=True)
        if not self.done and len(_open_leaks(relaxed)):
            self.search.relax_and_round({"gas.open": 1 - relaxed["gas.leaking"]}, start, thorough=True)
        if not self.done:
            self.descend(guess_modes(self.local.case.gas, relaxed), relaxed)
        if not self.done and not self.search.best.ok:
            self.search.unaided(start)
        self.note("nlp")

    def _tighten(self, name: str, deadline: float) -> None:
        stage, best = self.exact.stages.get(name), self.search.best
        cutoff = best.objective - stage.settings.tolerance(best.objective) / 2 if best.ok else math.inf
        found = stage.solve(stage.instance(self.values), None, deadline, cutoff)
        self.bound = max(self.bound, cutoff if found.status == "infeasible" else min(found.bound, cutoff))
        if name == "minlp" and found.status == "optimal":
            self.settled = found.objective
        if found.ok:
            self.search.target = max(self.search.target, self.bound)
            self.descend(found, found)
            if name == "minlp" and not self._near(self.search.best.objective, found.objective):
                self.search.best = Solution(self.instance, "feasible", self.local.vector(found))
        self.note(name)

    def _near(self, polished: float, found: float) -> bool:
        return polished - found <= 10 * self.local.settings.tolerance(found if found > -math.inf else 0)

    def _borrow_from_dc(self) -> None:
        if not self.done:
            answer = self.exact.stand_in.solve(self.values, {}, self.deadline)
            if answer.ok:
                self.descend(answer.point, Overlay(self.relaxed, answer.point))
                self.note("nlp, modes of dc")

    def answer(self, ties: Ties) -> Answer:
        best = self.search.result(self.bound)
        late = perf_counter() > self.ends
        if not best.ok:
            status = "infeasible" if self.bound == math.inf else "failed" if late else "stuck"
            message = "time ran out before any point" if status == "failed" else "no point was found that"
            return Answer(status, message=f"{message} satisfied the gas equations", history=self.history)
        answer = finish(self.local, best, ties, self.deadline)
        answer.history = self.history
        if self._near(best.objective, self.settled) or self.local.closed(best.objective, self.bound):
            answer.status = "optimal"
        elif late or not self.exact.nonconvex:
            answer.message = "time ran out before the bound met the point"
        return answer
