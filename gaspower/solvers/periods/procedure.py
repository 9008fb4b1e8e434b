"""A bound from relaxations, and a point of the exact equations.

A relaxation lets pipes fill and empty at impossible rates, so under `exact` its point is only a start.
"""

import math
from functools import cache

import numpy as np

from gaspower.formulations.registry import lookup
from gaspower.models.periods.horizon import Horizon
from gaspower.models.periods.problem import multi_period_problem
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.backends.choice import refusal
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.periods.compiled import Periods
from gaspower.solvers.periods.start import Start
from gaspower.solvers.procedures.base import no_garbage_collection, settings_for
from gaspower.solvers.settings import Settings

#: Up to so many variables, a global solver gets so many nodes to close a gap.
_SMALL, _NODES = 700, 300


class Procedure:
    def __init__(self, horizon: Horizon, start: Start, end_stock: str, cut_off_lives: bool) -> None:
        self.horizon, self.start, self.end_stock, options = horizon, start, end_stock, horizon.options
        self.systems = [horizon.system(t, cut_off_lives) for t in range(len(horizon.hours))]
        each = settings_for(self.systems[0])
        gap = sum(
            settings_for(system).absolute_gap * h
            for system, h in zip(self.systems, horizon.hours, strict=True)
        )
        self.settings = Settings(
            options.gap, gap, options.solver_options, each.wants_duals, options.time_limit
        )
        self.exact = options.gas == "exact" and bool(self.systems[0].gas.arcs)
        self.name = "nlp" if self.exact else "transport" if options.gas == "exact" else options.gas
        self.compiled = cache(self._compile)
        self.history: list[dict[str, object]] = []
        self._last: np.ndarray | None = None

    def _compile(self, gas: str) -> Periods:
        solver = self.horizon.options.solver if gas == self.name else None
        with no_garbage_collection():
            model = multi_period_problem(self.horizon, self.systems, self.start.pressure, gas, self.end_stock)
            for link in model.link.values():
                for j, variable in link.pressure.items():
                    variable.value = min(max(self.start.pressure[j], variable.lb), variable.ub)
            made = Periods(
                model,
                self.settings
                if gas == self.name
                else Settings(self.settings.relative_gap, self.settings.absolute_gap),
                solver,
            )
        if solver and not made.sub.named:
            raise refusal(solver, made.program.kind)
        made.program.initial = made.everywhere(self.start.point)
        return made

    def _note(self, step: str, objective: float, bound: float) -> None:
        self.history.append({"step": step, "objective": objective, "bound": bound})

    def solve(
        self, deadline: float, changes: dict[str, np.ndarray] | None = None, enough: float | None = None
    ) -> Solution:
        """With `enough`, it only matters whether the objective can be that low."""
        relaxed, bound = None, -math.inf
        if self.exact:
            first = self.compiled("transport")
            relaxed = first.relaxed(first.instance(changes), first.program.initial, deadline)
            self._note("transport", math.nan, bound := relaxed.bound)
            if bound == math.inf or (enough is not None and bound > enough):
                return Solution(relaxed.instance, bound=bound, message=relaxed.message)
        main = self.compiled(self.name)
        instance, sub = main.instance(changes), main.sub
        options = self.horizon.options
        chosen = self.name not in ("nlp", "transport") or (options.commitment and self.name == "transport")
        branches = chosen and lookup("power", options.power).kind != "exact"
        if main.program.kind in ("LP", "MILP") or branches or (sub.named and sub.solver != "ipopt"):
            found = sub.solve(instance, None, Limits(deadline))
        else:
            start = main.program.initial if self._last is None else self._last
            found = main.local(
                instance,
                start,
                relaxed if relaxed and relaxed.ok else {},
                deadline,
                max(bound, enough) if enough and enough < math.inf else bound,
            )
            self._last = found.x if found.ok else self._last
            found = found if self.exact else sub.confirmed(found, deadline)
        found = found.but(bound=min(max(found.bound, bound), found.objective))
        self._note(self.name, found.objective, found.bound)
        return found if enough is not None or branches else self._tightened(found, deadline)

    def _tightened(self, found: Solution, deadline: float) -> Solution:
        def is_open() -> bool:
            return not found.infeasible and not self.settings.closed(found.objective, found.bound)

        if lookup("power", self.horizon.options.power).kind == "exact" or self.horizon.options.gas == "nlp":
            return found  # The user chose a local method.
        main = self.compiled(self.name)
        if self.exact and is_open():
            convex = self.compiled("misocp")
            start = convex.program.vector(found) if found.ok else convex.program.initial
            bound = convex.relaxed(convex.instance(), start, deadline).bound
            found = found.but(bound=min(max(found.bound, bound), found.objective))
            self._note("misocp, without integrality", found.objective, found.bound)
        if is_open() and (main.program.n <= _SMALL or deadline < math.inf or not (found.ok or self.exact)):
            whole = self.compiled("minlp") if self.exact else main
            cutoff = found.objective - self.settings.tolerance(found.objective) / 2 if found.ok else math.inf
            limits = Limits(deadline, cutoff, _NODES if deadline == math.inf else None)
            other = whole.sub.helper("scip").solve(whole.instance(), None, limits)
            bound = max(found.bound, min(other.bound, cutoff))
            if other.ok:
                polished = main.sub.continuous(found.instance, main.program.vector(other), deadline)
                if polished.objective < found.objective:
                    found = Solution(found.instance, polished.x, duals=polished.duals)
            found = found.but(bound=min(bound, found.objective))
            self._note("global search", found.objective, found.bound)
        return found
