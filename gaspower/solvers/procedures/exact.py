"""Exact gas: a bound from below and a true point from above, each improved only while they differ.

1. `transport` gives a bound.
2. Newton steps look for true pressures that deliver the same withdrawals. Most states end here.
3. `nlp` looks for a better point: by quick steps, with modes from rounding or a MILP, and then by Ipopt.
4. `misocp` raises the bound, and proposes other modes.
5. `minlp` settles the rest.
"""

import math
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.models.arrays import positions
from gaspower.models.indicators import Values
from gaspower.models.modes import guess_modes
from gaspower.models.point import Overlay, Point
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.backends.tangents import none_below
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.procedures.base import Subproblems, finish
from gaspower.solvers.procedures.realise import Realiser
from gaspower.solvers.sharing import Ties, share
from gaspower.solvers.subproblem import Subproblem

#: Without a time limit, steps 4 and 5 may each take this many nodes, over the cube of the variables.
_PROOF_WORK = 5e11
#: Without a time limit, a large network is left with a gap below this.
_GOOD_ENOUGH = 0.01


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
        if self.realiser.small and any(map(system.gas.work_matters, system.gas.stages)):
            del self.ladder["misocp"]  # it understates the compressors' work, so it seldom closes a gap
        self.curtails = system.options.objective == "curtailment"
        # It pays where gas states repeat, as in a small network beside a grid, or where the grid is dear.
        pays = self.nonconvex or (self.realiser.small and bool(system.grid.buses))
        self.realisable = self.curtails and pays and not system.grid.drives and not curved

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
        shared = share(sub, relaxed, ties, deadline) if ties else relaxed
        if self.realisable:
            true = self.realiser.realise(values, shared, deadline)
            if true is not None:
                history.append({"step": "pressures", "objective": shared.objective, "bound": shared.bound})
                own = {"coupling.short": shared["coupling.short"]} if self.subproblems.side == "gas" else {}
                return shared.but(extra=Overlay(own, true), history=history)
        search = _Search(self, values, relaxed, deadline, history)
        if self.curtails and not self.nonconvex and (found := search.deliver(shared, ties)).ok:
            history.append({"step": "pressures", "objective": found.objective, "bound": relaxed.bound})
            return found.but(history=history)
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
        self.target = target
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

    def _flat_start(self, point: Point) -> np.ndarray:
        """A relaxation's flows may circulate at will, and steps of least change would keep that."""
        program = self.local.program
        return program.vector(
            {name: point[name] for name in program.columns if name in point and name != "gas.flow"}
        )

    def deliver(self, shared: Solution, ties: Ties) -> Solution:
        """A true point that loses just what `shared` does, with any dispatch."""
        program = self.local.program
        held = program.gradient(program.initial, self.instance.p) != 0
        for name, (mw, _) in ties.items():
            if name in program.columns:
                held[program.columns[name]] |= mw > 0
        start = self._flat_start(shared)
        search = self.local.search(
            self.instance.fixing(np.flatnonzero(held), start[held]), self.deadline, math.inf, quick=True
        )
        search.relax_and_round(shared, start)
        closed = search.best.ok and search.best.objective <= shared.objective + self.local.settings.tolerance(
            shared.objective
        )
        return Solution(self.instance, search.best.x if closed else None, bound=shared.bound)

    def _search_quickly(self) -> None:
        relaxed, start = self.relaxed, self._flat_start(self.relaxed)
        quick = self.local.search(self.instance, self.deadline, self.target, quick=True)
        quick.reserve = None if self.exact.realiser.small else self.local.helper("ipopt")
        closures: list[Point] = [relaxed]
        if len(_open_leaks(relaxed)):
            closures.append({"gas.open": 1 - relaxed["gas.leaking"]})
        roots = [
            (quick.relax_and_round(given, start), given)
            for given in closures
            if not quick.over and not self._good_enough(quick.best.objective, self.bound)
        ]
        for root, given in sorted(roots, key=lambda pair: pair[0].objective):
            if root.ok and not self._settled(quick.best, root.objective):
                quick.choose_modes(given, root)
        self.search.best = quick.best if quick.best.ok else self.search.best

    def _good_enough(self, objective: float, bound: float) -> bool:
        spares_effort = self.deadline == math.inf and not self.exact.realiser.small
        return spares_effort and objective < math.inf and objective - bound <= _GOOD_ENOUGH * abs(objective)

    def _settled(self, best: Solution, bound: float) -> bool:
        """On a large network with leaks, branching takes a hundred times longer and seldom closes a gap."""
        leaks = "gas.leaking" in self.relaxed and self.relaxed["gas.leaking"].any()
        return self._good_enough(best.objective, best.objective if leaks else bound)

    def run(self) -> None:
        if self.exact.curtails and not self.exact.nonconvex:
            self._search_quickly()
        if not self.search.best.ok:
            self._search_locally()
        self.note("nlp")
        if self.exact.nonconvex:
            self._borrow_from_dc()
            return
        for name, part in self.exact.ladder.items():
            if not self.done and not self._settled(self.search.best, self.bound):
                self._tighten(name, perf_counter() + part * (self.deadline - perf_counter()))

    def _search_locally(self) -> None:
        realiser, relaxed = self.exact.realiser, self.relaxed
        if realiser.small:
            anchors = list(realiser.anchors(self.values))
            for anchor in sorted(anchors, key=lambda anchor: anchor is realiser.intact)[:1]:
                self.descend(Overlay(relaxed, anchor), anchor)
        start = self.local.program.vector(relaxed)
        if not self.search.best.ok:
            root = self.search.relax_and_round(relaxed, start, thorough=True)
            if root.ok and not self.done:
                self.search.choose_modes(relaxed, root)
        if not self.done and len(_open_leaks(relaxed)):
            self.search.relax_and_round({"gas.open": 1 - relaxed["gas.leaking"]}, start, thorough=True)
        if not self.done:
            self.descend(guess_modes(self.exact.subproblems.system.gas, relaxed), relaxed)
        if not self.done and not self.search.best.ok:
            self.search.unaided(start)

    def _tighten(self, name: str, deadline: float) -> None:
        sub, best = self.exact.subproblems.get(name), self.search.best
        cutoff = best.objective - sub.settings.tolerance(best.objective) / 2 if best.ok else math.inf
        nodes = math.ceil(_PROOF_WORK / self.local.program.n**3) if deadline == math.inf else None
        instance = sub.instance(self.values)
        if name == "misocp" and best.ok and self._tangents_prove(sub, instance, cutoff):
            found = Solution(instance, bound=cutoff)
        else:
            found = sub.solve(instance, None, Limits(deadline, cutoff, nodes))
        self.bound = max(self.bound, min(found.bound, cutoff))
        if found.ok:
            self.search.target = max(self.search.target, self.bound)
            self.descend(found, found)
            if name == "minlp" and not self.search.over and found.objective < self.search.best.objective:
                self.search.best = Solution(self.instance, self.local.program.vector(found))
        self.note(name)

    def _tangents_prove(self, sub: Subproblem, instance: Instance, cutoff: float) -> bool:
        if sub.named or not self.exact.realiser.small or not sub.backend.convexity.holds(instance):
            return False
        best, gas = self.search.best, self.exact.subproblems.system.gas
        flow, x = best["gas.flow"][positions(gas.pipes, gas.arcs)], sub.program.vector(best)
        x[sub.program.columns["gas.flow_part"]] = np.c_[flow, -flow].clip(0).ravel()
        return none_below(instance, x, cutoff)

    def _borrow_from_dc(self) -> None:
        if not self.done:
            answer = self.exact.stand_in.solve(self.values, {}, self.deadline)
            if answer.ok:
                self.descend(answer, Overlay(self.relaxed, answer))
                self.note("nlp, modes of dc")

    def answer(self, ties: Ties) -> Solution:
        best = self.search.result(self.bound)
        late = perf_counter() > self.deadline
        if not best.ok:
            message = "time ran out before any point" if late else "no point was found that"
            best = best.but(
                message=f"{message} satisfied the gas equations", stuck=best.infeasible or not late
            )
        elif not self.local.settings.closed(best.objective, self.bound) and (
            late or not self.exact.nonconvex
        ):
            best.message = f"{'time ran out' if late else 'the search ended'} before the bound met the point"
        return finish(self.local, best, ties, self.deadline).but(history=self.history)
