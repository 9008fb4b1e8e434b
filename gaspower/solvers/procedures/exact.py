"""Exact gas: a bound from below and a true point from above, each improved only while they differ.

1. `transport` gives a bound.
2. Newton steps look for true pressures that deliver the same withdrawals. Most states end here.
3. `nlp` looks for a better point: by quick steps, with modes from rounding or a MILP, and then by Ipopt.
4. `misocp` raises the bound, and proposes other modes.
5. `minlp` settles the rest.

The same steps serve many linked copies, such as the periods of a day. There, step 2 and the quick steps are
left out, step 4 drops integrality, and step 5 is only for small problems or with a time limit.
"""

import math
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.point import Overlay, Point, Values
from gaspower.formulations.handles import COUPLING, GAS
from gaspower.parts.arrays import positions
from gaspower.parts.plant import Plants
from gaspower.solvers.procedures.base import Subproblems, finish
from gaspower.solvers.procedures.delivery import Delivery
from gaspower.solvers.sharing import Ties, share
from gaspower.solvers.subproblem import Subproblem

#: Without a time limit, a large network is left with a gap below this.
_GOOD_ENOUGH = 0.01


def _open_leaks(point: Point) -> np.ndarray:
    return np.flatnonzero(point[GAS.leaking] * point[GAS.open] > 0.5 if GAS.open in point else [])


class Exact:
    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems, system = subproblems, subproblems.system
        self.nonconvex = subproblems.nonconvex_power
        self.linked = subproblems.linked and subproblems.is_whole
        self.relaxation = subproblems.get(local=self.nonconvex)
        #: Of linked copies, the last solution of the relaxation.
        self.relaxed: Solution | None = None
        self.delivery = Delivery(subproblems)
        self.main = [self.relaxation]
        if self.linked and subproblems.options.solver:
            self.main.append(subproblems.get("nlp", local=True))
        #: The tighter formulations, each with the share of the remaining time that it may take.
        self.ladder = {"misocp": 0.5, "minlp": 1.0}
        #: `misocp` understates the compressors' work, so it then seldom closes a gap, unless leaks cause it.
        self.cone_needs_leaks = (
            self.delivery.small and not self.linked and any(map(system.gas.work_matters, system.gas.stages))
        )
        #: Whether the quick steps apply, which look for any point that sheds no more than the relaxation.
        self.quick = subproblems.curtails and not self.linked
        # Step 2 keeps the power side and the fuel as they are. That settles nothing if the gas side has
        # a cost or draws power, or if the relaxation may overstate fuel.
        quadratic = subproblems.side == "joint" and np.any(system.part(Plants).curve.quadratic)
        # It saves time when many states share one gas outage state, or the grid is slow to solve.
        pays = self.nonconvex or (self.delivery.small and bool(system.grid.buses))
        self.delivers = (
            self.quick and pays and self.delivery.applies and not (system.grid.drives or quadratic)
        )

    @cached_property
    def with_dc(self) -> "Exact":
        """The same with DC power, on which `misocp` can propose modes."""
        other = Exact(self.subproblems.view(power="dc"))
        other.delivery, other.ladder = self.delivery, {"misocp": 0.5}
        other.cone_needs_leaks = False
        return other

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        relaxed = self._relax(values, deadline)
        history = [{"step": "transport", "objective": math.nan, "bound": relaxed.bound}]
        if enough is not None and relaxed.bound > enough:
            return Solution(relaxed.instance, bound=relaxed.bound, message=relaxed.message).but(
                history=history
            )
        if relaxed.infeasible or not (relaxed.ok or self.linked):
            return relaxed.but(history=history)
        shared = share(self.relaxation, relaxed, ties, deadline) if ties and self.quick else relaxed
        if self.delivers and (true := self.delivery.pressures(values, shared, deadline)) is not None:
            own = {COUPLING.short: shared[COUPLING.short]} if self.subproblems.side == "gas" else {}
            found = shared.but(extra=Overlay(own, true), history=history)
            if self.subproblems.accepts(values, found):
                history.append({"step": "pressures", "objective": shared.objective, "bound": shared.bound})
                return found
        search = _Search(self, values, relaxed, deadline, history)
        if self.quick and not self.nonconvex and (found := search.deliver(shared, ties)).ok:
            history.append({"step": "pressures", "objective": found.objective, "bound": relaxed.bound})
            return found.but(history=history)
        search.run(enough)
        return search.answer(ties)

    def _relax(self, values: Values, deadline: float) -> Solution:
        sub = self.relaxation
        instance = sub.instance(values)
        if self.linked:
            self.relaxed = sub.bounding(instance, None, deadline)
            return self.relaxed
        if not self.subproblems.standard:
            return sub.solve(instance, None, Limits(deadline))
        return sub.solve_near_intact(instance, deadline)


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
        target = relaxed.objective if exact.nonconvex and relaxed.ok else relaxed.bound
        self.target = target
        self.search = self.local.search(self.instance, deadline, target)

    @property
    def done(self) -> bool:
        self.search.target = max(self.search.target, self.bound)
        return self.search.over or self.bound == math.inf

    def note(self, step: str) -> None:
        self.history.append({"step": step, "objective": self.search.best.objective, "bound": self.bound})

    def descend(self, integers: Point, start: Point) -> None:
        """Search from these integers. The relaxation fills in whatever the two points lack."""
        program, rest = self.local.program, self.relaxed if self.relaxed.ok else Values()
        self.search.descend(Overlay(integers, rest), program.vector(start, program.vector(rest)))

    def _flat_start(self, point: Point) -> np.ndarray:
        """A relaxation's flows may circulate at will, and steps of least change would keep that."""
        program = self.local.program
        return program.vector(
            {name: point[name] for name in program.columns if name in point and name != GAS.flow}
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
        quick.reserve = None if self.exact.delivery.small else self.local.helper("ipopt")
        closures: list[Point] = [relaxed]
        if len(_open_leaks(relaxed)):
            closures.append(quick.leaks_closed())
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
        spares_effort = self.deadline == math.inf and not (self.exact.delivery.small or self.exact.linked)
        return spares_effort and objective < math.inf and objective - bound <= _GOOD_ENOUGH * abs(objective)

    def _settled(self, best: Solution, bound: float) -> bool:
        """On a large network with leaks, branching takes a hundred times longer and seldom closes a gap."""
        return self._good_enough(best.objective, best.objective if self._leaks else bound)

    @property
    def _leaks(self) -> bool:
        return GAS.leaking in self.relaxed and bool(self.relaxed[GAS.leaking].any())

    def run(self, enough: float | None) -> None:
        exact = self.exact
        if enough is not None and enough < math.inf:
            self.search.target = max(self.search.target, enough)
        if exact.quick and not exact.nonconvex:
            self._search_quickly()
        if exact.linked:
            self._search_linked()
        elif not self.search.best.ok:
            self._search_locally()
        self.note("nlp")
        if exact.nonconvex and not exact.linked:
            self._try_modes_of_dc()
        if exact.nonconvex or enough is not None:
            return
        for name, part in exact.ladder.items():
            if name == "misocp" and exact.cone_needs_leaks and not self._leaks:
                continue
            if not self.done and not self._settled(self.search.best, self.bound):
                tighten = self._bound_by_cone if exact.linked and name == "misocp" else self._tighten
                tighten(name, perf_counter() + part * (self.deadline - perf_counter()))

    def _search_linked(self) -> None:
        """A relaxation lets pipes fill and empty at impossible rates, so only its choices are taken over.

        Leaking pipes are closed when the relaxation closes them, or else at once.
        """
        local, search, relaxed = self.local, self.search, self.relaxed
        store, at_once, choices = self.exact.subproblems, search.leaks_closed(), Values()
        builds = any(system.decisions for system in store.systems.values())
        if store.standard and not (store.has_own_equations or builds):
            search.keep_running()
        if relaxed.ok:
            program, by_parts = relaxed.instance.program, search.rounded_by_parts(relaxed)
            if self.exact.relaxation.solver != "ipopt":
                integers = (h for h, at in program.columns.items() if program.integer[at].any())
                choices = {handle: relaxed[handle] for handle in integers if handle not in by_parts}
            choices |= {handle: np.floor(relaxed[handle] + 1e-3) for handle in at_once}
        start = local.program.initial if local.last is None else local.last
        for given in [choices] * bool(choices) + [at_once]:
            if not self.done and (given or not search.best.ok):
                root = search.relax_and_round(given, start, thorough=True)
                self.bound = self.bound if given else max(self.bound, root.bound)
        local.last = search.best.x if search.best.ok else local.last

    def _bound_by_cone(self, name: str, deadline: float) -> None:
        sub, best = self.exact.subproblems.get(name, local=True), self.search.best
        start = sub.program.vector(best) if best.ok else None
        self.bound = max(self.bound, sub.bounding(sub.instance(self.values), start, self.deadline).bound)
        self.note(f"{name}, without integrality")

    def _search_locally(self) -> None:
        delivery, relaxed = self.exact.delivery, self.relaxed
        if delivery.small and delivery.applies and (anchor := delivery.anchor(self.values)).ok:
            self.descend(Overlay(relaxed, anchor), anchor)
        start = self.local.program.vector(relaxed)
        if not self.search.best.ok:
            root = self.search.relax_and_round(relaxed, start, thorough=True)
            if root.ok and not self.done:
                self.search.choose_modes(relaxed, root)
        if not self.done and len(_open_leaks(relaxed)):
            self.search.relax_and_round(self.search.leaks_closed(), start, thorough=True)
        if not self.done:
            self.descend(self.search.guessed_modes(relaxed), relaxed)
        if not self.done and not self.search.best.ok:
            self.search.unaided(start)

    def _tighten(self, name: str, deadline: float) -> None:
        store, best = self.exact.subproblems, self.search.best
        searches_fully = deadline < math.inf or (self.exact.linked and store.options.solver == "scip")
        nodes = None if searches_fully else store.global_nodes(self.local.program.n)
        if nodes == 0:
            return
        sub = store.get(name)
        cutoff = best.objective - sub.settings.tolerance(best.objective) / 2 if best.ok else math.inf
        instance = sub.instance(self.values)
        if freed := name == "minlp" and self.exact.quick and store.views_relax:
            self._free_idle_pressures(instance)
        if name == "misocp" and best.ok and self._tangents_prove(sub, instance, cutoff):
            found = Solution(instance, bound=cutoff)
        else:
            found = sub.solve(instance, None, Limits(deadline, cutoff, nodes))
        self.bound = max(self.bound, min(found.bound, cutoff))
        if found.ok:
            self.search.target = max(self.search.target, self.bound)
            self.descend(found, found)
            if name == "minlp" and not self.search.over and found.objective < self.search.best.objective:
                roots = (
                    {GAS.pressure: found[GAS.pi].clip(0) ** 0.5} if freed and GAS.pressure in found else {}
                )
                self.search.best = Solution(self.instance, self.local.program.vector(Overlay(roots, found)))
        self.note(name)

    def _free_idle_pressures(self, instance: Instance) -> None:
        """Only a leak reads the root of a squared pressure, so a solver need not branch on the others."""
        if rows := instance.program.row_positions(GAS.leak_pressure):
            gas = self.exact.subproblems.system.gas
            leaking = [
                arc for arc, leaks in zip(gas.arcs.values(), self.values[GAS.leaking], strict=True) if leaks
            ]
            ends = {j for arc in leaking for j in (arc.from_junction, arc.to_junction)}
            idle = [
                instance.program.n + row
                for j, row in zip(gas.junctions, rows, strict=True)
                if j not in ends and row >= 0
            ]
            instance.lower[idle], instance.upper[idle] = -math.inf, math.inf

    def _tangents_prove(self, sub: Subproblem, instance: Instance, cutoff: float) -> bool:
        from gaspower.engine.backends.tangents import none_below

        if sub.named or not self.exact.delivery.small or not sub.backend.convexity.holds(instance):
            return False
        best, gas = self.search.best, self.exact.subproblems.system.gas
        flow, x = best[GAS.flow][positions(gas.pipes, gas.arcs)], sub.program.vector(best)
        x[sub.program.columns[GAS.flow_part]] = np.c_[flow, -flow].clip(0).ravel()
        return none_below(instance, x, cutoff)

    def _try_modes_of_dc(self) -> None:
        if not self.done:
            answer = self.exact.with_dc.solve(self.values, {}, self.deadline)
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
