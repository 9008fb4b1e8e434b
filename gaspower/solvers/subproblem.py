"""One compiled model with its solvers: the step from which every procedure is made."""

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.models.indicators import Values
from gaspower.models.system import System
from gaspower.solvers.backends.base import Backend, Settings
from gaspower.solvers.backends.choice import classes, default_solver, is_local, make_backend
from gaspower.solvers.backends.ipopt import IpoptBackend
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import presolve, with_integers
from gaspower.solvers.compiled.program import Program
from gaspower.solvers.compiled.projection import project
from gaspower.solvers.local_search import LocalSearch


class Subproblem:
    """The user's solver is used if it takes the model's class; a `local` one needs a local solver."""

    def __init__(
        self, model: pyo.ConcreteModel, system: System, settings: Settings, local: bool = False
    ) -> None:
        self.system = system
        self.program = program = Program(model)
        named = self.system.options.solver
        self.named = named is not None and program.kind in classes(named) and (is_local(named) or not local)
        self.solver = str(named) if self.named else "ipopt" if local else default_solver(program)
        self.settings = settings
        self._own_settings = replace(settings, options={})
        self.backend = make_backend(self.solver, program, settings if self.named else self._own_settings)
        self._helpers: dict[str, Backend] = {self.solver: self.backend}
        # The binaries of a MILP solution that lost nothing avoidable often do as well in the next state.
        self._recent: deque[Solution] = deque(maxlen=8)

    def helper(self, name: str) -> Any:
        """A built-in solver on the same model, for the work that the chosen one cannot do."""
        if name not in self._helpers:
            self._helpers[name] = make_backend(name, self.program, self._own_settings)
        return self._helpers[name]

    def describe(self) -> dict[str, Any]:
        program = self.program
        sizes = {"variables": program.n, "integers": int(program.integer.sum()), "constraints": program.m}
        return {
            "solver": self.solver,
            "model_class": program.kind,
            **sizes,
            "reactive": "power.q_gen" in program.columns,
        }

    def reset(self) -> None:
        self._recent.clear()
        for backend in self._helpers.values():
            backend.reset()

    def instance(self, values: Values) -> Instance:
        return Instance.of(self.program, values)

    def search(self, instance: Instance, deadline: float, target: float) -> LocalSearch:
        return LocalSearch(self.helper("ipopt"), self.system.gas, instance, deadline, target)

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        if not isinstance(self.backend, IpoptBackend):
            solution = self._solve_other(instance, start, deadline, cutoff)
        elif len(instance.open_integers()):
            search = self.search(instance, deadline, instance.floor())
            root = search.unaided(start)
            solution = search.result(root.bound) if root.ok else root
        else:
            solution = self.backend.solve(instance, start, deadline)
        if solution.status == "feasible" and self.settings.closed(solution.objective, solution.bound):
            solution.status, solution.message = "optimal", ""
        return solution

    def _solve_other(
        self, instance: Instance, start: np.ndarray | None, deadline: float, cutoff: float
    ) -> Solution:
        reuses = self.program.kind == "MILP" and not self.named
        for earlier in self._recent if reuses else ():
            whole = np.flatnonzero(self.program.integer)
            again = self.helper("highs-lp").solve(
                instance.fixing(whole, earlier.x[whole].round()), None, deadline
            )
            if self.settings.closed(again.objective, floor := instance.floor()):
                return Solution(instance, "optimal", again.x, bound=floor)
        solution = self.backend.solve(instance, start, deadline, cutoff)
        if reuses and self.settings.closed(solution.objective, instance.floor()):
            self._recent.appendleft(solution)
        if solution.status == "failed" and not self.named and self.solver != "scip" and deadline == math.inf:
            return self.helper("scip").solve(instance, start)
        return solution

    @cached_property
    def _intact(self) -> Solution:
        return self.solve(self.instance(self.system.indicators.values(())))

    def solve_near_intact(self, instance: Instance, deadline: float) -> Solution:
        """As `solve`, but first try to prove that no more is lost than what is cut off.

        An interior-point solution of the intact network lies well inside its limits, so most states have
        a feasible point a few Newton steps from it.
        """
        if (
            not isinstance(self.backend, IpoptBackend)
            or self.system.options.objective == "cost"
            or not self._intact.ok
        ):
            return self.solve(instance, None, deadline)
        if not self.named and (corner := instance.cheapest_corner()):
            best = instance.fixing(corner[0], corner[1])
            reduced = presolve(with_integers(best, self._intact) if self.program.integer.any() else best)
            if reduced is not None and (x := project(reduced, self._intact.x)) is not None:
                return Solution(instance, "optimal", x)
        return self.solve(instance, self._intact.x, deadline)
