"""Solve one model as it stands. Where a local solver was only a first try, SCIP follows."""

import math
from functools import cached_property

from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.choice import scip_takes
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.point import Values
from gaspower.engine.proof import status
from gaspower.formulations.handles import GAS
from gaspower.solvers.procedures.base import LINKED_NODES, Subproblems, finish
from gaspower.solvers.sharing import Ties
from gaspower.solvers.subproblem import Subproblem

#: The nodes that SCIP may take on a user's equations, to improve on a local optimum or to prove it.
OWN_NODES = 10_000


class Direct:
    def __init__(self, store: Subproblems, sub: Subproblem) -> None:
        self.store, self.sub, self.main = store, sub, [sub]
        self._insists = store.is_whole and (store.has_own_equations or store.linked)
        self.rebranch = sub.has(GAS.forward) and sub.solver != "ipopt"

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        sub = self.sub
        found = self._first(sub.instance(values), deadline)
        if self._insists:
            found = sub.confirmed(found, deadline)
            step = self.store.options.gas.replace("exact", "transport")
            history = [{"step": step, "objective": found.objective, "bound": found.bound}]
            if enough is None and self._needs_global_search(found):
                found = self._searched(found, deadline)
                history.append({"step": "global search", "objective": found.objective, "bound": found.bound})
            return finish(sub, found, ties, deadline, self.rebranch).but(history=history * self.store.linked)
        return finish(sub, found, ties, deadline, self.rebranch)

    def _first(self, instance: Instance, deadline: float) -> Solution:
        sub = self.sub
        if self.store.standard and not sub.linked:
            return sub.solve_near_intact(instance, deadline)
        if not sub.linked or sub.solver != "ipopt":
            return sub.solve(instance, None, Limits(deadline))
        found = sub.solve(instance, sub.program.initial if sub.last is None else sub.last, Limits(deadline))
        sub.last = found.x if found.ok else sub.last
        return found

    def _needs_global_search(self, found: Solution) -> bool:
        sub = self.sub
        if sub.named or sub.solver != "ipopt" or status(found, sub.settings) in ("optimal", "infeasible"):
            return False
        lacks_integers = sub.program.declares_integers and not found.ok and not self.store.rounds
        return (lacks_integers or not self._local_by_choice) and scip_takes(sub.program)

    @cached_property
    def _local_by_choice(self) -> bool:
        """Whether a formulation, such as `ac` or `nlp`, brings equations for a local solver."""
        program = self.sub.program
        ours = {id(part) for built in program.annotations.values() for part in built.formulated}
        rows = self.sub.backend.convexity.doubtful(self.sub.instance({}))
        return any(id(program.constraints[i].parent_component()) in ours for i in rows if i < program.m)

    def _searched(self, found: Solution, deadline: float) -> Solution:
        sub, instance, tolerance = self.sub, found.instance, self.sub.settings.tolerance
        nodes: int | None = OWN_NODES
        if self.store.rounds:
            nodes = self.store.global_nodes(sub.program.n) if found.ok else LINKED_NODES
            nodes = None if deadline < math.inf else nodes
        if nodes == 0:
            return found
        other = sub.helper("scip").solve(
            instance, found.x if found.ok else None, Limits(deadline, nodes=nodes)
        )
        if other.objective < found.objective - tolerance(other.objective) / 2:
            polished = sub.continuous(instance, other.x, deadline)
            close = polished.objective <= other.objective + tolerance(other.objective) / 4
            x, duals = (polished.x, polished.duals) if close else (other.x, None)
            found = Solution(instance, x, bound=found.bound, duals=duals)
        elif found.ok and other.infeasible:  # they contradict each other, so nothing is proved
            return found
        bound = min(max(found.bound, other.bound), found.objective)
        return found.but(bound=bound, message=found.message or other.message)
