"""What procedures share: the models that they draw on."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from time import perf_counter
from typing import Protocol

from gaspower.data.state import State
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.garbage import no_garbage_collection
from gaspower.engine.point import Point, Values
from gaspower.engine.settings import Settings
from gaspower.formulations.registry import claims, lookup
from gaspower.models.assembly import Maker, assemble
from gaspower.models.problem import Problem
from gaspower.models.system import System
from gaspower.parts.own import Own
from gaspower.solvers.prices import prices
from gaspower.solvers.sharing import Ties, share
from gaspower.solvers.subproblem import Subproblem

#: Objectives that differ by less than this share of the whole load count as equal.
ABSOLUTE_GAP = 1e-6
#: Without a time limit, a global search of one copy may take this many nodes, over the cube of the variables.
_PROOF_WORK = 5e11
#: Of a problem with many copies, one of up to so many variables gets so many nodes, and a larger one none.
_SMALL, LINKED_NODES = 700, 300


def settings_for(system: System) -> Settings:
    options, mw = system.options, system.load_mw
    cost = options.objective == "cost"
    gap = ABSOLUTE_GAP * (1 if cost else mw[mw > 0].sum() * system.priorities.min(initial=1.0))
    return Settings(options.gap, gap, options.solver_options, cost, options.time_limit)


def weighted_gap(problem: Problem) -> float:
    return sum(settings_for(own.system).absolute_gap * own.weight for own in problem.copies)


def overtime(deadline: float) -> float:
    """A search that runs out of time may take half as long again, to turn what it has into a valid point."""
    return deadline + max(deadline - perf_counter(), 0) / 2


def linked_nodes(variables: int) -> int:
    return LINKED_NODES if variables <= _SMALL else 0


class Procedure(Protocol):
    #: The models without which it cannot work. The user's solver must take one of them.
    main: list[Subproblem]

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        """With `enough`, it only matters whether the objective can be that low."""


class Subproblems:
    """The models of one copy of the network in each formulation, compiled on first use.

    `side` is "joint", or one half of the decoupled scheme: "power" or "gas". `make` writes the joint model.
    """

    #: Whether it has many copies of the network, and whether their integer variables are rounded first.
    linked = rounds = False
    #: Whether the objective is the package's own, whose scale and floor are known.
    standard = True
    #: A point of one copy, from which a local solver starts in each.
    guess: Point | None = None

    def __init__(self, system: System, make: Maker = assemble) -> None:
        self.system, self.systems, self.options, self.make = system, {"": system}, system.options, make
        self.side, self.power, self.settings = "joint", system.options.power, settings_for(system)
        self.made: dict[tuple[str, str, bool], Subproblem] = {}
        #: Whether the joint model holds equations that a user wrote, other than a formulation.
        self.has_own_equations = make is not assemble or any(
            isinstance(p, Own) and not p.is_bundled for p in system.equipment
        )

    @property
    def curtails(self) -> bool:
        return self.standard and self.options.objective == "curtailment"

    def values(self, state: State) -> Values:
        return self.system.indicators.values(state)

    def view(self, *, side: str | None = None, power: str | None = None) -> "Subproblems":
        """The same store of models, for one network alone or for another power formulation."""
        if power == "dc" and self.system.grid.without_reactance:
            power = "transport"
        other = copy.copy(self)
        other.side, other.power = side or self.side, power or self.power
        return other

    @property
    def is_whole(self) -> bool:
        """False for a view.

        That has free injections in place of a user's edits, and none of their equations.
        """
        return self.side == "joint" and self.power == self.options.power

    def get(self, gas: str = "transport", local: bool = False) -> Subproblem:
        key = self.power if self.side != "gas" else "", gas if self.side != "power" else "", local
        if key not in self.made:
            with no_garbage_collection():
                self.made[key] = sub = self._whole(gas, local) if self.is_whole else self._part(*key)
            if self.guess is not None:
                sub.start_from(self.guess)
        return self.made[key]

    def _whole(self, gas: str, local: bool) -> Subproblem:
        model = self.make(self.system, self.power, gas)
        return self._subproblem(partial(Program, model), gas, local, private=self.make is not assemble)

    def _part(self, power: str, gas: str, local: bool) -> Subproblem:
        system = self.system.but(relaxes_edits=True) if self.system.edits.terminals else self.system
        return Subproblem.of(assemble(system, power, gas), self.settings, self.options.solver, local=local)

    def _subproblem(
        self, compile: Callable[..., Program], gas: str, local: bool, private: bool
    ) -> Subproblem:
        # Whoever chose a formulation with integer variables, or commitment, expects a search.
        chosen = self.options.gas != "exact" and gas not in ("nlp", "transport")
        chosen |= self.options.commitment and gas == "transport" and not self.commits
        rounds = self.rounds and not chosen and gas != "minlp"
        how = {"local": local, "private": private, "rounds": rounds, "linked": self.linked}
        return Subproblem(compile, self.settings, self.options.solver, **how)

    @property
    def commits(self) -> bool:
        """Whether the procedure `Committed` chooses which units run. A named solver does so itself."""
        options = self.options
        return self.rounds and options.commitment and self.side != "gas" and options.solver is None

    def with_convex_power(self) -> "Subproblems | None":
        """The same models with power equations that are convex and relax these, if any are known."""
        return None if self.nonconvex_power else self

    def global_nodes(self, variables: int) -> int:
        """How many nodes a global search may take when there is no time limit."""
        return math.ceil(_PROOF_WORK / variables**3)

    def accepts(self, values: Values, point: Point) -> bool:
        """Whether a point of the gas network alone, joined with one of the grid, meets a user's equations."""
        return True

    @property
    def views_relax(self) -> bool:
        """Whether a view with a relaxed power formulation relaxes the joint model, objective and all."""
        return True

    @property
    def has_free_flows(self) -> bool:
        """Whether any gas flows will do that meet the package's own equations and serve the same loads."""
        return True

    def reset(self) -> None:
        for sub in self.made.values():
            sub.reset()

    @property
    def nonconvex_power(self) -> bool:
        """Whether the power equations are beyond a global solver, as the AC ones are."""
        if self.side == "gas" or not self.system.grid.buses or lookup("power", self.power).convex:
            return False
        if self.power in ("dc", "transport", "ac", "ac-rect"):
            return self.power.startswith("ac")
        sub = self.view(side="power").get()
        doubtful = sub.backend.convexity.doubtful(sub.instance({}))
        return bool((doubtful < sub.program.m).any())


class ProblemSubproblems(Subproblems):
    """The same for a problem with many copies."""

    linked = rounds = True

    def __init__(self, problem: Problem, standard: bool = True, power: str | None = None) -> None:
        """`power` replaces the problem's own formulation."""
        super().__init__(problem.copies[0].system, problem.make)
        self.power = power or self.power
        #: Whether its copies are whole networks in a steady state, which get the proofs of a single one.
        self._is_steady = self.system.period is None and problem.copies[0].side == "joint"
        if len(problem.every) == 1 and self._is_steady and not self.system.decisions:
            self.linked = self.rounds = False
        self.problem, self.systems, self.guess, self.standard = (
            problem,
            problem.systems,
            problem.guess,
            standard,
        )
        self.settings = replace(self.settings, absolute_gap=weighted_gap(problem))
        self.side = problem.copies[0].side
        #: The side and the power formulation of the problem's own models.
        self._own = self.side, self.power

    @property
    def is_whole(self) -> bool:
        return (self.side, self.power) == self._own

    def _whole(self, gas: str, local: bool) -> Subproblem:
        return self._subproblem(partial(self.problem.program, gas, self.power), gas, local, private=True)

    def with_convex_power(self) -> Subproblems | None:
        if self.nonconvex_power and claims("power", self.power, "ac") and self.make is assemble:
            return self._with_soc
        return super().with_convex_power()

    @cached_property
    def _with_soc(self) -> Subproblems:
        return ProblemSubproblems(self.problem, self.standard, "soc")

    def global_nodes(self, variables: int) -> int:
        return max(linked_nodes(variables), super().global_nodes(variables) // 2 * self._is_steady)


def finish(
    sub: Subproblem, solution: Solution, ties: Ties, deadline: float, rebranch: bool = False
) -> Solution:
    """A copy with ties broken, and under the cost objective with prices."""
    extra = prices(sub, solution) if solution.ok and sub.settings.wants_duals else {}
    return (share(sub, solution, ties, deadline, rebranch) if ties else solution).but(extra=extra)
