"""Unit commitment over many periods: a MILP chooses the units, and the physics judges that choice.

1. A relaxation, with tangents for whatever is not linear, gives a commitment and a bound. Its gas is
   `transport`, and its power is `soc` in place of AC.
2. With the commitment fixed, the procedure of the chosen formulations gives a valid point.
3. While a gap is left, the relaxation gets further tangents, and then `misocp` in place of `transport`.
4. Repair: the exact equations, linearised at the best point, propose other commitments.
5. A small model is searched globally.
"""

import math
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.choice import scip_takes
from gaspower.engine.backends.outer import Outer
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.magnitudes import misfit
from gaspower.engine.compiled.program import Program
from gaspower.engine.point import Handle, Values, within
from gaspower.engine.progress import listener, say
from gaspower.formulations.handles import GAS, POWER, UNITS
from gaspower.parts.commitment import free_to_run
from gaspower.solvers.procedures.base import Procedure, Subproblems, linked_nodes, overtime
from gaspower.solvers.procedures.direct import OWN_NODES
from gaspower.solvers.sharing import Ties
from gaspower.solvers.subproblem import HELD, Subproblem

#: Without a time limit, each MILP may take so many nodes.
_NODES = 1000
#: The most MILPs with each relaxation, and for repair.
_ROUNDS, _REPAIRS = 4, 3
#: The physics makes these choices itself.
_MODES = (GAS.engaged, GAS.passing, GAS.forward)
_WITHIN_CONE = ("exact", "nlp", "minlp", "misocp")


class Committed:
    """`dispatch` solves the same store of models once the integer variables are held."""

    def __init__(self, store: Subproblems, dispatch: Procedure) -> None:
        self.store, self.dispatch, self.main = store, dispatch, dispatch.main
        has_gas, gas = store.side != "power" and bool(store.system.gas.junctions), store.options.gas
        #: The gas equations of each relaxation in turn, and those of the answer.
        self.ladder, self.equations = ["transport"], gas.replace("exact", "nlp") if has_gas else "transport"
        if has_gas and gas != "transport":
            self.ladder.append("misocp" if gas in _WITHIN_CONE and store.system.gas.obeys_weymouth else gas)

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        if misfit(self.main[0].instance(values)):  # only the back ends know how to scale it
            return self.dispatch.solve(values, ties, deadline, enough)
        search = _Search(self, values, ties, deadline, enough)
        search.run()
        return search.answer()


def _columns(program: Program, *handles: Handle) -> np.ndarray:
    found = (program.columns.get(within(prefix, h)) for prefix in program.annotations for h in handles)
    return np.r_[*(own for own in found if own), []].astype(int)


class _Search:
    def __init__(
        self, owner: Committed, values: Values, ties: Ties, deadline: float, enough: float | None
    ) -> None:
        self.owner, self.store, self.settings = owner, owner.store, owner.store.settings
        self.values, self.ties, self.deadline, self.enough = values, ties, deadline, enough
        self.best, self.bound = Solution(owner.main[0].instance(values), stuck=True), -math.inf
        self.chosen = False
        self.history, self.tried, self.overtime = list[dict[str, Any]](), set[bytes](), overtime(deadline)

    @property
    def done(self) -> bool:
        best, enough = self.best, self.enough
        # Where any point is enough, it should still be the choice of a whole MILP.
        patient = enough == math.inf and not self.chosen
        if (
            enough is not None
            and not patient
            and (self.bound > enough or enough >= best.objective < math.inf)
        ):
            return True
        closed = self.bound == math.inf or self.settings.closed(best.objective, self.bound)
        return closed or perf_counter() > self.deadline

    def show(self, step: str, objective: float = math.inf, bound: float = -math.inf) -> str:
        objective, bound = min(objective, self.best.objective), max(bound, self.bound)
        text, gap = f"{step}: best {objective:,.0f}, bound {bound:,.0f}", objective - bound
        return f"{text}, gap {100 * gap / (abs(objective) or 1):.2f} %" if math.isfinite(gap) else text

    def note(self, step: str) -> None:
        self.history.append({"step": step, "objective": self.best.objective, "bound": self.bound})
        say(self.show(step))

    def _around_switches(self, relaxed: Solution) -> np.ndarray:
        """The columns that let each start and stop of `relaxed` move by a period."""
        program = relaxed.instance.program
        running = [program.columns.get(within(prefix, POWER.running)) for prefix in program.annotations]
        u = np.array([np.r_[own] for own in running if own])
        moves = np.pad(np.abs(np.diff(relaxed.x[u], axis=0)) > 1e-6, ((1, 1), (0, 0)))
        return np.r_[u[moves[1:] | moves[:-1]], _columns(program, UNITS.start, UNITS.stop)]

    def _instance(self, sub: Subproblem) -> Instance:
        """Units that lose nothing by running do so, since the physics may have a use for them."""
        instance = sub.instance(self.values)
        for prefix, system in () if self.store.has_own_equations else self.store.systems.items():
            if where := sub.program.columns.get(within(prefix, POWER.running)):
                free = where.start + np.flatnonzero(free_to_run(system.setting))
                instance.lower[free] = instance.upper[free]
        return instance

    def _outer(self, sub: Subproblem, instance: Instance, holds_modes: bool) -> Outer:
        program = sub.program
        whole, switch = program.integer.copy(), np.full(program.n, -1)
        whole[_columns(sub.program, *() if holds_modes else _MODES)] = False
        switch[_columns(sub.program, POWER.p_gen)] = _columns(sub.program, POWER.running)
        return Outer(instance, sub.backend.convexity, whole, switch)

    def _held(self, chosen: Solution) -> Values:
        """The integers of `chosen`, but for those of the gas pressures."""
        columns, own = chosen.instance.program.columns, self.owner.main[0].program
        modes = {within(prefix, handle) for prefix in own.annotations for handle in _MODES}
        first = self.store.get(local=self.store.nonconvex_power).program
        return {
            handle: np.where(first.integer[where], chosen[handle].round(), np.nan)
            for handle, where in first.columns.items()
            if first.integer[where].any() and handle in columns and handle not in modes
        }

    def _holding(self, held: Values) -> Any:
        already: Any = self.values.get(HELD, {})
        return self.values | {HELD: already | held}

    def judge(self, chosen: Solution) -> bool:
        """Solve the physics with the commitment of `chosen`. Returns whether that commitment is new."""
        held = self._held(chosen)
        if (key := b"".join((own + 0.0).tobytes() for own in held.values())) in self.tried:
            return False
        self.tried.add(key)
        say(self.show("dispatch"))
        given = self._holding(held)
        deadline = self.deadline if self.best.ok else self.overtime
        found = self.owner.dispatch.solve(given, self.ties, deadline, math.inf)
        self.best = found if found.objective < self.best.objective else self.best
        return True

    def _milp(self, outer: Outer, step: str, quick: Solution | None = None) -> Solution:
        """It leaves half of the time to the physics, if there is any."""
        is_all = not len(outer.nonlinear) and self.owner.equations == "transport"
        now = perf_counter()
        gap = self.settings.relative_gap * (0.999 if is_all and not outer.blocks else 0.4)
        deadline = now + (self.deadline - now) * (0.95 if is_all else 0.5)
        if quick:
            return outer.near(quick, deadline, gap, self._around_switches(quick))

        def watch(best: float, bound: float) -> None:
            if show:
                show(self.show(step, best if is_all else math.inf, bound))

        show = listener() if outer.relaxes else None
        start = outer.program.vector(self.best) if self.best.ok else None
        nodes = _NODES if self.deadline == math.inf else None
        return outer.solve(deadline, gap, nodes, start, watch if show else None)

    def _raise_bound(self, outer: Outer, found: Solution) -> None:
        self.bound = max(self.bound, found.bound if outer.relaxes else -math.inf)

    def _approximate(self, sub: Subproblem, step: str, holds_modes: bool) -> None:
        outer = self._outer(sub, instance := self._instance(sub), holds_modes)
        limits = Limits(self.deadline)
        if len(outer.convex) and (root := sub.helper("ipopt").solve(instance, None, limits)).ok:
            outer.cut(root.x)
            self.bound = max(self.bound, root.bound)
        relaxed, is_linear = outer.relaxed(self.deadline), not (outer.blocks or len(outer.convex))
        for _ in range(0 if is_linear else _ROUNDS):
            if relaxed.ok:
                outer.cut(relaxed.x)
                relaxed = outer.relaxed(self.deadline)
        self._raise_bound(outer, relaxed)
        self.note(f"{step}, without integrality")
        near = self._milp(outer, step, relaxed) if relaxed.ok and not self.done else None
        if near and near.ok and self.judge(near):
            self.note(f"{step}, rounded")
        for _ in range(1 if is_linear else _ROUNDS):
            if self.done:
                return
            before, chosen = self.bound, self._milp(outer, step)
            self._raise_bound(outer, chosen)
            is_new = chosen.ok and not self.done and self.judge(chosen)
            self.chosen = True
            self.note(step)
            if not chosen.ok or self.done or is_linear or not (is_new or self.bound > before):
                return
            outer.cut(chosen.x)
            fixed = instance.fixing(outer.whole, chosen.x[outer.whole].round())
            if (best := sub.helper("ipopt").solve(fixed, chosen.x, limits, thorough=False)).ok:
                outer.cut(best.x)
                if self.settings.closed(best.objective, self.bound):  # this relaxation has no more to give
                    return

    def _repair(self, sub: Subproblem) -> None:
        """Without any point yet, it starts from the exact equations without integrality."""
        instance, modes = self._instance(sub), _columns(sub.program, *_MODES)
        for _ in range(_REPAIRS):
            if self.done:
                return
            before, ipopt = self.best.objective, sub.helper("ipopt")
            if self.best.ok:
                x = sub.program.vector(self.best)
                outer = self._outer(sub, instance.fixing(modes, x[modes].round()), False)
            elif (root := ipopt.solve(instance, None, Limits(self.deadline), thorough=False, rough=True)).ok:
                x, outer = root.x, self._outer(sub, instance, False)
            else:
                return
            outer.cut(x)
            outer.linearise(x)
            for _ in range(1 if self.best.ok else 2 * _REPAIRS):
                if not (chosen := self._milp(outer, "repair")).ok:
                    return
                self.judge(chosen)
                if self.best.ok or perf_counter() > self.deadline:
                    break
                outer.exclude(_columns(sub.program, POWER.running), chosen.x)
            self.note("repair")
            if not self.best.objective < before:
                return

    def _search_globally(self, sub: Subproblem) -> None:
        best, nodes = self.best, OWN_NODES if self.deadline == math.inf else None
        cutoff = best.objective - self.settings.tolerance(best.objective) / 2 if best.ok else math.inf
        found = sub.helper("scip").solve(self._instance(sub), None, Limits(self.deadline, cutoff, nodes))
        self.bound = max(self.bound, min(found.bound, cutoff))
        if found.ok:
            self.judge(found)
            if not self.settings.closed(self.best.objective, found.objective):
                given = self._holding(self._held(found))
                again = self.owner.dispatch.solve(given, self.ties, self.deadline)
                self.best = again if again.objective < self.best.objective else self.best
        self.note("global search")

    def run(self) -> None:
        store, equations, nonconvex = self.store, self.owner.equations, self.store.nonconvex_power
        relaxation = store.with_convex_power()
        for gas in self.owner.ladder if relaxation else ():
            if not self.done and relaxation:
                sub = relaxation.get(gas, local=gas == "misocp" != equations)
                self._approximate(sub, f"soc and {gas}" if nonconvex else gas, gas == equations)
        if self.done:
            return
        sub = store.get(
            equations, local=nonconvex or store.options.gas == "exact" != equations != "transport"
        )
        if not sub.backend.convexity.holds(sub.instance(self.values)):
            self._repair(sub)
        if not (self.done or nonconvex) and linked_nodes(sub.program.n) and scip_takes(sub.program):
            self._search_globally(store.get("minlp") if equations == "nlp" else sub)

    def answer(self) -> Solution:
        best, late = self.best, perf_counter() > self.deadline
        message = f"{'time ran out' if late else 'the search ended'} before "
        if self.bound == math.inf and not best.ok:
            message = "even a relaxation has no solution"
        elif best.ok:
            message = (
                ""
                if self.settings.closed(best.objective, self.bound)
                else f"{message}the bound met the point"
            )
        else:
            message += "any commitment met the equations"
        bound = min(self.bound, best.objective) if self.bound < math.inf or not best.ok else -math.inf
        return best.but(bound=bound, message=message, history=self.history, stuck=not (best.ok or late))
