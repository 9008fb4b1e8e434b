"""Take needless circulation out of the gas flows that a result reports."""

from functools import cached_property

import numpy as np

from gaspower.models.point import Overlay, Point
from gaspower.solvers.backends.base import Penalty
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.compiled.presolve import with_integers
from gaspower.solvers.procedures.base import Subproblems


class Calmed:
    """The point of `found`, with the least flows that serve the same loads in the same modes.

    That takes a solve, so it waits until a table or the residual is read.
    """

    def __init__(self, store: Subproblems, found: Solution) -> None:
        self.store, self.found = store, found

    @cached_property
    def _point(self) -> Point:
        system, found = self.store.system, self.found
        gas = system.gas
        has_loop = found["gas.arc_on"].sum() > len(gas.junctions) - len(np.unique(found["gas.island"]))
        if not has_loop or len(gas.pipes) == len(gas.arcs) or "gas.engaged" not in found:
            return found
        sub = self.store.view(side="gas").get("nlp", local=True)
        asked = {
            "coupling.request": found["gas.fuel"],
            "coupling.allowed_mw": np.full(len(system.grid.drives), np.inf),
        }
        instance, program = (
            with_integers(sub.instance({**found.instance.values, **asked}), found),
            sub.program,
        )
        start, columns = program.vector(found), program.columns
        named = [
            columns["gas.shed"],
            columns["gas.fuel"],
            *[columns["gas.supply"]] * (system.options.objective == "cost"),
        ]
        electric = np.array([gas.stages[s].electric for s in gas.stages if gas.work_matters(s)], bool)
        held = np.r_[*named, np.r_[columns["gas.work"]][electric]].astype(int)
        penalty = Penalty(np.zeros(program.n), np.zeros(program.n))
        penalty.quadratic[columns["gas.flow"]] = 1.0
        calm = sub.helper("sqp").least(instance.fixing(held, start[held]), start, penalty)
        if calm is None:
            return found
        calmed = Solution(instance, calm)
        return Overlay({name: calmed[name] for name in columns if name.startswith("gas.")}, found)

    def __getitem__(self, name: str) -> np.ndarray:
        return (self._point if name.startswith("gas.") and name != "gas.shed" else self.found)[name]

    def __contains__(self, name: str) -> bool:
        return name in self.found
