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
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.procedures.base import Subproblems, finish
from gaspower.solvers.procedures.realise import Realiser
from gaspower.solvers.sharing import Ties, share

#: Seconds that steps 4 and 5 may take on one state, unless a time limit says otherwise.
PROOF_SECONDS = 30.0


def _open_leaks(point: Point) -> np.ndarray:
    return np.flatnonzero(point["gas.leaking"] * point["gas.open"] > 0.5 if "gas.open" in point else [])


class Exact:
    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems = subproblems
        self.nonconvex = subproblems.nonconvex_power
        self.relaxation = subproblems.get(local=self.nonconvex)
        self.realiser = Realiser(subproblems)
        self.main = [self.relaxation]
        #: The tighter formulations, each with the share of the remaining time that it may take.
        self.ladder = {"misocp": 0.5, "minlp": 1.0}
        # Step 2 keeps the power side and the fuel as they are. That settles nothing if the gas side has
        # a cost or draws power, or if the relaxation may overstate fuel.
        system = subproblems.system
        curved = subproblems.side == "joint" and any(
            plant.heat_rate[2] for plant in system.gas.plants.values()
        )
        self.realisable = system.options.objective == "curtailment" and not system.grid.drives and not curved

    @cached_property
    def stand_in(self) -> "Exact":
        """The same with DC power, on which `misocp` can propose modes."""
        other = Exact(self.subproblems.view(power="dc"))
        other.realiser, other.ladder = self.realiser, {"misocp": 0.5}
        return other

    def solve(self, values: Values, ties: Ties, deadline: float) -> Solution:
        sub = self.relaxation
        relaxed = sub.solve_near_intact(sub.instance(values), deadline)
        if not relaxed.ok:
            return relaxed
        if len(_open_leaks(relaxed)) and sub.program.kind == "MILP":
            relaxed = self._close_needless_leaks(relaxed, deadline)
        history = [{"step": "transport", "objective": math.nan, "bound": relaxed.bound}]
        if self.realisable:
            shared = share(sub, relaxed, ties, deadline) if ties else relaxed
            true = self.realiser.realise(values, shared, deadline)
            if true is not None:
                history.append({"step": "pressures", "objective": shared.objective, "bound": shared.bound})
                own = {"coupling.short": shared["coupling.short"]} if self.subproblems.side == "gas" else {}
                return shared.but(extra=Overlay(own, true), history=history)
        search = _Search(self, values, relaxed, deadline, history)
        search.run()
        return search.answer(ties)

    def _close_needless_leaks(self, relaxed: Solution, deadline: float) -> Solution:
        """The relaxation understates leaks, so it keeps open only the leaking pipes that it gains from."""
        sub, best = self.relaxation, relaxed
        first = sub.program.columns["gas.open"].start
        for arc in _open_leaks(relaxed):
            x = best.x.copy()
            x[first + arc] = 0
            closed = sub.continuous(relaxed.instance, x, deadline)
            if sub.settings.closed(closed.objective, relaxed.bound):
                best = Solution(closed.instance, closed.x, bound=relaxed.bound, duals=closed.duals)
        return best


class _Search:
    """Steps 3 to 5 for one state."""

    def __init__(
        self, exact: Exact, values: Values, relaxed: Solution, deadline: float, history: list[dict[str, Any]]
    ) -> None:
        self.exact, self.values, self.relaxed = exact, values, relaxed
        self.deadline, self.history = deadline, history
        self.local = exact.subproblems.get("nlp", local=True)
        self.instance = self.local.instance(values)
        self.bound = relaxed.bound
        # A local optimum of an AC relaxation proves nothing, but is as low as a search can expect to get.
        target = relaxed.objective if exact.nonconvex else relaxed.bound
        self.ends = deadline if deadline < math.inf else perf_counter() + PROOF_SECONDS
        self.search = self.local.search(self.instance, deadline, target)

    @property
    def done(self) -> bool:
        self.search.target = max(self.search.target, self.bound)
        return self.search.over or self.bound == math.inf

    def note(self, step: str) -> None:
        self.history.append({"step": step, "objective": self.search.best.objective, "bound": self.bound})

    def descend(self, whole: Point, start: Point) -> None:
        """Search from the integers of `whole`. The relaxation fills in whatever the two points lack."""
        local = self.local
        self.search.descend(
            Overlay(whole, self.relaxed), local.program.vector(start, local.program.vector(self.relaxed))
        )

    def run(self) -> None:
        self._search_locally()
        if self.exact.nonconvex:
            self._borrow_from_dc()
            return
        for name, part in self.exact.ladder.items():
            if not self.done and perf_counter() < self.ends:
                self._tighten(name, perf_counter() + part * (self.ends - perf_counter()))

    def _search_locally(self) -> None:
        realiser, relaxed = self.exact.realiser, self.relaxed
        if realiser.small:
            anchors = list(realiser.anchors(self.values))
            for anchor in sorted(anchors, key=lambda anchor: anchor is realiser.intact)[:1]:
                self.descend(Overlay(relaxed, anchor), anchor)
        start = self.local.program.vector(relaxed)
        if not self.search.best.ok:
            self.search.relax_and_round(relaxed, start, thorough=True)
        if not self.done and len(_open_leaks(relaxed)):
            self.search.relax_and_round({"gas.open": 1 - relaxed["gas.leaking"]}, start, thorough=True)
        if not self.done:
            self.descend(guess_modes(self.exact.subproblems.system.gas, relaxed), relaxed)
        if not self.done and not self.search.best.ok:
            self.search.unaided(start)
        self.note("nlp")

    def _tighten(self, name: str, deadline: float) -> None:
        sub, best = self.exact.subproblems.get(name), self.search.best
        cutoff = best.objective - sub.settings.tolerance(best.objective) / 2 if best.ok else math.inf
        found = sub.solve(sub.instance(self.values), None, Limits(deadline, cutoff))
        self.bound = max(self.bound, min(found.bound, cutoff))
        if found.ok:
            self.search.target = max(self.search.target, self.bound)
            self.descend(found, found)
            if name == "minlp" and not self.search.over and found.objective < self.search.best.objective:
                self.search.best = Solution(self.instance, self.local.program.vector(found))
        self.note(name)

    def _borrow_from_dc(self) -> None:
        if not self.done:
            answer = self.exact.stand_in.solve(self.values, {}, self.deadline)
            if answer.ok:
                self.descend(answer, Overlay(self.relaxed, answer))
                self.note("nlp, modes of dc")

    def answer(self, ties: Ties) -> Solution:
        best = self.search.result(self.bound)
        late = perf_counter() > self.ends
        if not best.ok:
            message = "time ran out before any point" if late else "no point was found that"
            best = best.but(
                message=f"{message} satisfied the gas equations", stuck=best.infeasible or not late
            )
        elif not self.local.settings.closed(best.objective, self.bound) and (
            late or not self.exact.nonconvex
        ):
            best.message = "time ran out before the bound met the point"
        return finish(self.local, best, ties, self.deadline).but(history=self.history)
