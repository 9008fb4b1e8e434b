"""The solver that each process of a sweep holds."""

from functools import cached_property
from pathlib import Path
from typing import Unpack

import numpy as np
import pyomo.core as pyo

from gaspower.data.io import is_model
from gaspower.data.network import Network
from gaspower.data.state import State
from gaspower.formulations.options import AnyOptions
from gaspower.models.edited import Edited
from gaspower.solvers.hints import repair_hints
from gaspower.solvers.own_model import model_options, only_copy
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.procedures.edited import EditedSubproblems
from gaspower.solvers.solver import Solver
from gaspower.solvers.subproblem import Subproblem


class SweepSolver(Solver):
    """For an assessment, in which every state needs an answer.

    A user's model is treated as a case is: it is read once, may have leaks, and is rescued.
    """

    def __init__(self, net: Network | str | Path | pyo.Block, **options: Unpack[AnyOptions]) -> None:
        self._edited = Edited(net) if is_model(net) else None
        if self._edited:
            self._own = None
            self._prepare(only_copy(net, "an assessment").system.net, model_options(net, options))
        else:
            super().__init__(net, **options)

    def _make_store(self, closable: bool) -> Subproblems:
        if self._edited:
            return EditedSubproblems(self._edited, self.options, closable)
        return super()._make_store(closable)

    @cached_property
    def _plain(self) -> Subproblems:
        """Without any edits."""
        return super()._make_store(closable=False) if self._edited else self._store(closable=False)

    def _subproblems(self) -> list[Subproblem]:
        plain = vars(self).get("_plain") if self._edited else None
        return [*super()._subproblems(), *(plain.made.values() if plain else ())]

    def hints(self, state: State) -> np.ndarray:
        """For each outage, a guess at the MW that its repair would save, whatever the formulation."""
        sub = self._plain.view(power="dc").get()
        solved = sub.solve(sub.instance(self._plain.values(tuple(o for o in state if not o.leak_m))))
        return repair_hints(self._plain.system, solved, state)

    @cached_property
    def searches_globally(self) -> bool:
        """Whether a point above its bound marks an unfinished search. A local method's seldom meets it."""
        if self.options.bound:
            return True
        if self.options.policy != "optimal" or self.options.scheme != "joint":
            return False
        return all(
            sub.solver != "ipopt" for sub in self._procedure(self._store(closable=False), "joint").main
        )
