"""Solve outage states: one with `solve`, or many with a `Solver` that compiles once."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np
import pyomo.core as pyo

from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.data.state import State, StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.point import Point
from gaspower.models.result import Result
from gaspower.models.system import System
from gaspower.solvers.backends.choice import check_installed
from gaspower.solvers.circulation import Calmed
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.hints import repair_hints
from gaspower.solvers.own_model import OwnModel
from gaspower.solvers.procedures.base import Procedure, Subproblems
from gaspower.solvers.procedures.bound import relaxation_bound
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.direct import Direct
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.procedures.infeasibility import prove_infeasible
from gaspower.solvers.procedures.rescue import Rescue, rescued, with_shut_ins_of, without
from gaspower.solvers.proof import status
from gaspower.solvers.results import make_result
from gaspower.solvers.sharing import Ties, load_ties
from gaspower.solvers.subproblem import Subproblem

Out = StateLike | Mapping[str, StateLike] | None


class Solver:
    """Compiles a network's model once, and then solves any number of outage states.

    Args:
        net: A network, the name of a bundled case, or a path. Or a Pyomo model, such as one from `build`
            with your own additions, which is read afresh at each solve. It takes only the solver's options.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> solver = gp.Solver("rts79")
        >>> [round(solver.solve(out).shed_mw) for out in ("bus:3", "bus:4")]
        [180, 74]
    """

    def __init__(self, net: Network | str | Path | pyo.Block, **options: Unpack[AnyOptions]) -> None:
        self._own = OwnModel(net, options) if is_model(net) else None
        if self._own:
            self.net, self.options = self._own.net, self._own.options
        else:
            self.net, self.options = as_network(net).copy(), Options.of(options)
            lookup("power", self.options.power)
            if self.options.gas not in GAS_PROCEDURES:
                lookup("gas", self.options.gas)
            if self.options.bound and self.options.policy != "optimal":
                raise InputError("a shedding rule has no bound: leave out one of the two")
            if self.options.solver is not None:
                check_installed(self.options.solver)
        self._components = dict.fromkeys(self.net.components)
        self._stores: dict[bool, Subproblems] = {}
        self._procedure, self._ties = cache(self._make_procedure), cache(self._make_ties)
        if self.options.policy == "optimal" and not self._own:
            self._procedure(self._store(closable=False), "joint")

    def _store(self, closable: bool) -> Subproblems:
        """Leaks and shut-in junctions need binaries, so they get models of their own when first met."""
        if closable not in self._stores:
            self._stores[closable] = Subproblems(System(self.net, self.options, closable))
        return self._stores[closable]

    def _make_procedure(self, store: Subproblems, side: str) -> Procedure:
        return make_procedure(store.view(side=side), check_solver=side == "joint")

    def _make_ties(self, store: Subproblems, injections: bool) -> Ties:
        return load_ties(store.system, store.nonconvex_power, injections)

    @cached_property
    def _policy(self) -> Any:
        from gaspower.solvers.policies import make_policy

        return make_policy(self.net, self.options)

    def _subproblems(self) -> list[Subproblem]:
        made = [sub for store in self._stores.values() for sub in store.made.values()]
        return [self._own.sub, *made] if self._own else made

    def models(self) -> list[dict[str, Any]]:
        """Each model compiled so far: its `solver`, `model_class`, sizes, and whether it is `reactive`."""
        return [sub.describe() for sub in self._subproblems()]

    def reset(self) -> None:
        """Forget hot starts, so that what follows does not depend on what came before."""
        for sub in self._subproblems():
            sub.reset()

    def solve(self, out: Out = (), share: bool = True, *, keep_injections: bool = False) -> Result:
        """Solve one outage state. A failure is a status, not an exception.

        Args:
            out: The damaged components, such as "pipe:9,gen:3=0.5". None leaves a model in its own state.
                For a model with several copies of the blocks, a dict from their names to states.
            share: Where several dispatches shed the same total, spread it over the loads in proportion to
                demand. Without it the totals come sooner, and the split is the solver's.
            keep_injections: Curtail negative loads, which is free, only as far as needed.
        """
        started = perf_counter()
        deadline = started + (self.options.time_limit or math.inf)
        if self._own:
            result = self._own.result(
                self._solve_own(self._own, out, deadline), share, keep_injections, deadline
            )
        elif self.options.policy == "optimal":
            state = parse_state(() if out is None else out, self._components)
            store = self._store(closable=any(outage.leak_m for outage in state))
            ties = self._ties(store, keep_injections) if share or self.options.scheme == "decoupled" else {}
            result = self._optimise(store, state, ties, deadline)
        else:
            result = self._policy.solve(parse_state(() if out is None else out, self._components))
        result.seconds, result.options = perf_counter() - started, self.options
        return result

    def _solve_own(self, own: OwnModel, out: Out, deadline: float) -> Solution:
        return own.optimise(own.instance(out), deadline)

    def _optimise(self, store: Subproblems, state: State, ties: Ties, deadline: float) -> Result:
        found = self._procedure(store, "joint").solve(store.system.indicators.values(state), ties, deadline)
        curtails = self.options.objective == "curtailment"
        if found.ok and self.options.bound and store.nonconvex_power:
            found = relaxation_bound(store, state, found, deadline)
        if not found.ok and curtails:
            store, found = self._rescue(store, state, found, ties, deadline)
        elif not found.ok and not found.infeasible:
            found = prove_infeasible(store, state, found, deadline)
        exact = (
            self.options.gas in (*GAS_PROCEDURES, "nlp", "minlp") and found.ok and bool(store.system.gas.arcs)
        )
        point: Point = Calmed(store, found) if exact and (ties or not curtails) else found
        result = make_result(store.system, state, found, store.settings, point)
        if curtails and result.shed_mw == 0:  # what is left of the objective is the solver's noise
            result.objective = result.bound = 0.0
            result.status = status(found.but(objective=0.0, bound=0.0), store.settings)
        return result

    def _rescue(
        self, store: Subproblems, state: State, failure: Solution, ties: Ties, deadline: float
    ) -> tuple[Subproblems, Solution]:
        """The conventions allow more than the model does, so its having no point proves nothing."""
        system, tripped, shut = store.system, [], {}
        if system.grid.buses:
            tripped = Rescue(system, self._procedure(store, "power"), deadline).trips(state)
        if system.gas.junctions:
            shut = Rescue(system, self._procedure(store, "gas"), deadline).shut_ins(state)
        if not tripped and not shut and system.gas.plants:  # an island whose plants can get no fuel
            tripped = Rescue(system, self._procedure(store, "joint"), deadline).trips(state)
        if not tripped and not shut:
            return store, failure.but(bound=-math.inf)
        store = self._store(closable=system.closable or bool(shut))
        procedure, indicators = self._procedure(store, "joint"), store.system.indicators
        values = indicators.values(without(state, tripped)) | shut
        found = procedure.solve(values, ties, deadline)
        if shut and isinstance(procedure, Direct) and procedure.sub.solver == "ipopt":
            found = with_shut_ins_of(Exact(store), procedure, found, values, ties, deadline)
        floor = sum(sub.instance(indicators.values(state) | shut).floor() for sub in procedure.main[:1])
        return store, rescued(found, tripped, bool(shut), floor)


class SweepSolver(Solver):
    """For an assessment, in which every state needs an answer: the user's own model is rescued too."""

    def hints(self, state: State) -> np.ndarray:
        """For each outage, a guess at the MW that its repair would save, whatever the formulation."""
        store = self._store(closable=False)
        sub = store.view(power="dc").get()
        solved = sub.solve(
            sub.instance(store.system.indicators.values(tuple(o for o in state if not o.leak_m)))
        )
        return repair_hints(store.system, solved, state)

    @cached_property
    def searches_globally(self) -> bool:
        """Whether a point above its bound marks an unfinished search. A local method's seldom meets it."""
        if self.options.bound:
            return True
        if self.options.policy != "optimal" or self.options.scheme != "joint":
            return False
        main = [self._own.sub] if self._own else self._procedure(self._store(closable=False), "joint").main
        return all(sub.solver != "ipopt" for sub in main)

    def _solve_own(self, own: OwnModel, out: Out, deadline: float) -> Solution:
        instance = own.instance(out)
        found, built = own.optimise(instance, deadline, many=True), own.copies[""]
        if found.ok or not built.system.grid.buses:
            return found
        store, state = self._store(closable=False), tuple(o for o in built.state if not o.leak_m)
        tripped = Rescue(store.system, self._procedure(store, "power"), deadline).trips(state)
        if not tripped:
            return found
        again = own.optimise(own.instance(without(built.state, tripped)), deadline)
        return rescued(again, tripped, False, instance.floor())


def solve(net: Network | str | Path | pyo.Block, out: Out = None, **options: Unpack[AnyOptions]) -> Result:
    """Solve one outage state, for least curtailment or least cost.

    Args:
        net: A network, the name of a bundled case, or a path. Or a Pyomo model, such as one from `build`,
            which is left at the solution.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those. A model keeps its own
            state unless this is given.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> round(gp.solve("rts79", out="bus:3").shed_mw)
        180
    """
    started = perf_counter()
    result = Solver(net, **options).solve(out, keep_injections=True)
    result.seconds = perf_counter() - started
    return result
