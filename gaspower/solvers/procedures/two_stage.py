"""Two-stage gas (Wang, Hou, Yu and Jia): a mixed-integer model, then the NLP with its binaries fixed."""

import numpy as np

from gaspower.models.arrays import positions
from gaspower.models.indicators import Values
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.compiled.presolve import with_integers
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
        self._pipes = self.second.program.columns["gas.flow"].start + positions(gas.pipes, gas.arcs)

    def solve(self, values: Values, ties: Ties, deadline: float) -> Solution:
        first = self.first.solve(self.first.instance(values), None, deadline)
        if not first.ok:
            return first.but(message=f"first stage: {first.message}")
        sub = self.second
        whole = sub.instance(values)
        instance = with_integers(whole, first)
        start = sub.program.vector(first)
        # A direction binary means nothing where the first stage sent no gas, so those pipes stay two-way.
        flow = start[self._pipes]
        np.maximum.at(instance.lower, self._pipes[flow > _NO_FLOW], 0)
        np.minimum.at(instance.upper, self._pipes[flow < -_NO_FLOW], 0)
        second = sub.solve(instance, start, deadline)
        history = [
            {"step": self.first_name, "status": first.status, "objective": first.objective},
            {"step": "nlp", "status": second.status, "objective": second.objective},
        ]
        if not second.ok:  # those binaries fit no true flow: let the local solver choose them
            second = sub.solve(whole, start, deadline)
            history.append(
                {"step": "nlp, binaries released", "status": second.status, "objective": second.objective}
            )
        answer = finish(sub, second, ties, deadline)
        answer.history = history
        answer.bound = min(max(whole.floor(), first.bound if self._bounds else -np.inf), answer.objective)
        if answer.ok:
            answer.status = "optimal" if sub.settings.closed(answer.objective, answer.bound) else "feasible"
        return answer
