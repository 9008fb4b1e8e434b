"""Two-stage gas (Wang, Hou, Yu and Jia): a mixed-integer model, then the NLP with its binaries fixed."""

import numpy as np

from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.presolve import with_integers
from gaspower.engine.point import Values
from gaspower.engine.proof import status
from gaspower.formulations.handles import GAS
from gaspower.parts.arrays import positions
from gaspower.solvers.procedures.base import Subproblems, finish
from gaspower.solvers.sharing import Ties

_NO_FLOW = 1e-6


class TwoStage:
    """Beside AC power, the first stage uses DC power."""

    def __init__(self, subproblems: Subproblems, first: str) -> None:
        self.first_name = first
        self.first = (subproblems.view(power="dc") if subproblems.nonconvex_power else subproblems).get(first)
        self.second = subproblems.get("nlp", local=True)
        self.main = [self.first, self.second]
        self._bounds = first == "misocp" and not subproblems.nonconvex_power
        gas = subproblems.system.gas
        self._pipes = self.second.program.columns[GAS.flow].start + positions(gas.pipes, gas.arcs)

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        sub, limits = self.second, Limits(deadline)
        first = self.first.solve(self.first.instance(values), None, limits)
        if first.infeasible and self._bounds:
            return first.but(message=f"first stage: {first.message}")
        whole, steps = sub.instance(values), {self.first_name: first}
        bound = max(whole.floor(), first.bound if self._bounds else -np.inf)
        start = sub.program.vector(first) if first.ok else None
        if start is not None:
            instance = with_integers(whole, first)
            # A direction binary means nothing where the first stage sent no gas, so those pipes stay two-way.
            flow = start[self._pipes]
            np.maximum.at(instance.lower, self._pipes[flow > _NO_FLOW], 0)
            np.minimum.at(instance.upper, self._pipes[flow < -_NO_FLOW], 0)
            steps["nlp"] = second = sub.solve(instance, start, limits).but(bound=bound)
        if start is None or not second.ok:  # an approximation proves nothing: let the local solver choose
            steps["nlp, binaries released"] = second = sub.solve(whole, start, limits)
        history = [
            {"step": step, "status": status(found, sub.settings), "objective": found.objective}
            for step, found in steps.items()
        ]
        second = finish(sub, second, ties, deadline)
        return second.but(bound=min(max(bound, second.bound), second.objective), history=history)
