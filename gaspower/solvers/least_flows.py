"""Take needless circulation out of the gas flows that a result reports."""

from functools import cached_property

import numpy as np

from gaspower.engine.backends.base import Penalty
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.presolve import with_integers
from gaspower.engine.point import Handle, Overlay, Point
from gaspower.formulations.handles import GAS
from gaspower.formulations.registry import GAS_PROCEDURES
from gaspower.models.exchange import asking_fuel, exchanges_only_fuel
from gaspower.solvers.procedures.base import Subproblems


def least_flows(store: Subproblems, found: Solution, shared: bool) -> Point:
    """The point to report. A solve for totals alone, which has not `shared` its shed, needs no better one."""
    exact = (
        store.options.gas in (*GAS_PROCEDURES, "nlp", "minlp") and found.ok and bool(store.system.gas.arcs)
    )
    may_circulate = exact and (shared or store.options.objective == "cost") and store.has_free_flows
    return LeastFlows(store, found) if may_circulate and not store.linked else found


class LeastFlows:
    """The point of `found`, with the least flows that serve the same loads in the same modes.

    That takes a solve, so it waits until a table or the residual is read.
    """

    def __init__(self, store: Subproblems, found: Solution) -> None:
        self.store, self.found = store, found

    @cached_property
    def _point(self) -> Point:
        system, found = self.store.system, self.found
        gas = system.gas
        has_loop = found[GAS.arc_on].sum() > len(gas.junctions) - len(np.unique(found[GAS.island]))
        if not has_loop or len(gas.pipes) == len(gas.arcs) or GAS.engaged not in found:
            return found
        if not exchanges_only_fuel(system):
            return found
        sub = self.store.view(side="gas").get("nlp", local=True)
        asked = asking_fuel(system, found[GAS.fuel])
        instance, program = (
            with_integers(sub.instance({**found.instance.values, **asked}), found),
            sub.program,
        )
        start, columns = program.vector(found), program.columns
        named = [
            columns[GAS.shed],
            columns[GAS.fuel],
            *[columns[GAS.supply]] * (system.options.objective == "cost"),
        ]
        electric = np.array([gas.stages[s].electric for s in gas.stages if gas.work_matters(s)], bool)
        held = np.r_[*named, np.r_[columns[GAS.work]][electric]].astype(int)
        penalty = Penalty(np.zeros(program.n), np.zeros(program.n))
        penalty.quadratic[columns[GAS.flow]] = 1.0
        x = sub.helper("sqp").least(instance.fixing(held, start[held]), start, penalty)
        if x is None:
            return found
        least = Solution(instance, x)
        return Overlay({name: least[name] for name in columns if name.startswith("gas.")}, found)

    def __getitem__(self, name: Handle) -> np.ndarray:
        return (self._point if name.startswith("gas.") and name != GAS.shed else self.found)[name]

    def __contains__(self, name: Handle) -> bool:
        return name in self.found
