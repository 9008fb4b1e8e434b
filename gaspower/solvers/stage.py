"""One compiled model with its solver: the step from which every procedure is made."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.models.case import Case
from gaspower.models.indicators import Indicators, Values
from gaspower.models.point import Point
from gaspower.solvers.backends.base import Backend, Penalty, Settings
from gaspower.solvers.backends.choice import classes, default_solver, is_local, make_backend
from gaspower.solvers.backends.ipopt import Ipopt
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import presolve
from gaspower.solvers.compiled.program import Program
from gaspower.solvers.compiled.projection import project
from gaspower.solvers.local_search import LocalSearch

#: By variable name: the MW at stake, and the value at which all of it is lost.
Ties = Mapping[str, tuple[np.ndarray, Any]]


class Stage:
    """The user's solver is used if it takes the model's class; a `local` stage needs a local solver."""

    def __init__(self, model: pyo.ConcreteModel, case: Case, settings: Settings, local: bool = False) -> None:
        self.case = case
        self.program = program = Program(model)
        named = self.case.options.solver
        self.named = named is not None and program.kind in classes(named) and (is_local(named) or not local)
        self.solver = str(named) if self.named else "ipopt" if local else default_solver(program)
        self.settings = settings
        self._own_settings = replace(settings, options={})
        self.backend = make_backend(self.solver, program, settings if self.named else self._own_settings)
        self._helpers: dict[str, Backend] = {self.solver: self.backend}
        self._allowed: tuple[Any, Any] = (None, None)  # the last instance, and what presolving made of it
        # The binaries of a MILP solution that lost nothing avoidable often do as well in the next state.
        self._recent: deque[Solution] = deque(maxlen=8)

    def helper(self, name: str) -> Any:
        """A built-in solver on the same model, for the work that the chosen one cannot do."""
        if name not in self._helpers:
            self._helpers[name] = make_backend(name, self.program, self._own_settings)
        return self._helpers[name]

    def reset(self) -> None:
        self._recent.clear()
        for backend in self._helpers.values():
            backend.reset()

    def instance(self, values: Values) -> Instance:
        return Instance.of(self.program, values)

    def vector(self, point: Point, base: np.ndarray | None = None) -> np.ndarray:
        """x from whatever `point` has under the same names, and otherwise from `base`."""
        x = (self.program.initial if base is None else base).copy()
        for name, where in self.program.columns.items():
            if name in point and len(point[name]) == where.stop - where.start:
                x[where] = point[name]
        return x

    def load_into_model(self, point: Point) -> None:
        """Leave the Pyomo model's indicators and variables at `point`, as a Pyomo solver would."""
        program = self.program
        given = {name: point[name] for name in program.slots if name in point}
        for parameter, value in zip(
            program.parameters, program.parameter_vector(given).tolist(), strict=True
        ):
            parameter.value = value
        for variable, value in zip(program.variables, self.vector(point).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def with_integers(self, instance: Instance, point: Point) -> Instance:
        """Fix the integers that `point` has, as far as this state allows them."""
        x = self.vector(point, np.full(self.program.n, np.nan))
        if self._allowed[0] is not instance:
            self._allowed = (instance, presolve(instance, keep_equalities=True) or instance)
        allowed = self._allowed[1]
        given = np.flatnonzero(self.program.integer & ~np.isnan(x))
        return instance.fixing(given, np.clip(x[given].round(), allowed.lower[given], allowed.upper[given]))

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        if not isinstance(self.backend, Ipopt):
            solution = self._solve_other(instance, start, deadline, cutoff)
        elif len(instance.open_integers()):
            search = LocalSearch(self, instance, deadline, instance.floor())
            root = search.unaided(start)
            solution = search.result(root.bound) if root.ok else root
        else:
            solution = self.backend.solve(instance, start, deadline)
        if solution.status == "feasible" and self.closed(solution.objective, solution.bound):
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
            if self.closed(again.objective, floor := instance.floor()):
                return Solution(instance, "optimal", again.x, bound=floor)
        solution = self.backend.solve(instance, start, deadline, cutoff)
        if reuses and self.closed(solution.objective, instance.floor()):
            self._recent.appendleft(solution)
        if solution.status == "failed" and not self.named and self.solver != "scip" and deadline == math.inf:
            return self.helper("scip").solve(instance, start)
        return solution

    def closed(self, objective: float, bound: float) -> bool:
        return math.isfinite(objective) and objective - bound <= self.settings.tolerance(objective)

    @cached_property
    def _intact(self) -> Solution:
        return self.solve(self.instance(Indicators(self.case).values(())))

    def solve_near_intact(self, instance: Instance, deadline: float) -> Solution:
        """As `solve`, but first try to prove that no more is lost than what is cut off.

        An interior-point solution of the intact network lies well inside its limits, so most states have
        a feasible point a few Newton steps from it.
        """
        if (
            not isinstance(self.backend, Ipopt)
            or self.case.options.objective == "cost"
            or not self._intact.ok
        ):
            return self.solve(instance, None, deadline)
        if not self.named and (corner := instance.cheapest_corner()):
            best = instance.fixing(corner[0], corner[1])
            reduced = presolve(self.with_integers(best, self._intact) if self.program.integer.any() else best)
            if reduced is not None and (x := project(reduced, self._intact.x)) is not None:
                return Solution(instance, "optimal", x)
        return self.solve(instance, self._intact.x, deadline)

    def share(self, solution: Solution, ties: Ties, deadline: float, rebranch: bool = False) -> Solution:
        """Among the points with this objective, the one with least Σ MW·(u + u²), where u is the share lost.

        That loses equal shares wherever the network allows. `rebranch` lets the integers change too.
        """
        program, instance = self.program, solution.instance
        penalty = Penalty(np.zeros(program.n), np.zeros(program.n))
        for name, (mw, whole) in ties.items():
            if name in program.columns:
                penalty.linear[program.columns[name]] = mw / whole
                penalty.quadratic[program.columns[name]] = mw / whole**2
        if not solution.ok or not self._may_tie(solution, penalty):
            return solution
        if rebranch and len(instance.open_integers()):
            solution = self._moved(solution, self.helper("scip").break_ties(solution, penalty, deadline))
        x = None
        if self.program.kind in ("LP", "MILP"):
            x = self._break_linear_ties(solution, penalty, deadline)
        if x is None:
            x = self.helper("ipopt").break_ties(solution, penalty, deadline)
        return self._moved(solution, x)

    def _break_linear_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        highs = (
            self.helper("highs-lp") if self.solver != "highs" or self.program.integer.any() else self.backend
        )
        if highs is not self.backend:  # its method needs the duals of a vertex
            solution = highs.solve(solution.with_integers_fixed(), None, deadline)
        return highs.break_ties(solution, penalty, deadline)

    def _may_tie(self, solution: Solution, penalty: Penalty) -> bool:
        instance, n = solution.instance, self.program.n
        loose = (penalty.quadratic > 0) & instance.free()
        if not (solution.x - instance.lower[:n])[loose].max(initial=0) > 1e-7:
            return False
        if solution.duals is None:
            return True
        loose &= np.abs(solution.duals()[:n]) <= 1e-5 * penalty.linear
        priced = self.program.gradient(solution.x, instance.p)[loose] != 0
        # The objective fixes the value of a single priced variable.
        return len(priced) > 1 or not priced.all()

    @staticmethod
    def _moved(solution: Solution, x: np.ndarray | None) -> Solution:
        if x is None:
            return solution
        return Solution(
            solution.instance,
            solution.status,
            x,
            bound=solution.bound,
            duals=solution.duals,
            message=solution.message,
        )

    def prices(self, solution: Solution) -> Values:
        """The duals of the balances, with any integers fixed."""
        if solution.duals is None:
            solution = self.helper("ipopt").solve(solution.with_integers_fixed(), solution.x)
        if solution.duals is None:
            return {}
        duals = np.append(solution.duals()[self.program.n :], np.nan)
        return {name: duals[rows] for name, rows in self._balances.items()}

    @cached_property
    def _balances(self) -> dict[str, list[int]]:
        names = {"power.price": "power.p_balance", "gas.price": "gas.balance"}
        model = self.program.model
        return {
            price: self.program.row_positions(name)
            for price, name in names.items()
            if hasattr(model, name.split(".")[0])
        }
