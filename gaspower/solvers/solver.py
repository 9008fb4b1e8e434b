"""Solve outage states: one with `solve`, or many with a `Solver` that compiles once."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import numpy as np
import pyomo.core as pyo

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.state import State, StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.problem import set_state
from gaspower.models.result import Result
from gaspower.models.system import System
from gaspower.models.tables import make_tables, shed_shares
from gaspower.solvers.backends.choice import check_installed
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.procedures.base import Procedure, Subproblems
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.rescue import Rescue, without
from gaspower.solvers.sharing import Ties, load_ties

_SOLVER_OPTIONS = {"solver", "solver_options", "time_limit", "gap"}


class Solver:
    """Compiles a network's model once, and then solves any number of outage states.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`, with your own
            additions; then only the solver's options may be given.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> solver = gp.Solver("rts79")
        >>> [round(solver.solve(out).shed_mw) for out in ("bus:3", "bus:4")]
        [180, 74]
    """

    def __init__(self, net: Network | str | Path | pyo.ConcreteModel, **options: Unpack[AnyOptions]) -> None:
        self._model = net if isinstance(net, pyo.Block) else None
        if self._model is not None:
            if not hasattr(self._model, "system") or options.keys() - _SOLVER_OPTIONS:
                raise InputError(
                    f"a model must come from `build`, and takes only {', '.join(sorted(_SOLVER_OPTIONS))}"
                )
            built = self._model.system
            self.net, self.options = built.net, replace(built.options, **options)
        else:
            self.net, self.options = as_network(net).copy(), Options.of(options)
        lookup("power", self.options.power)
        if self.options.gas not in GAS_PROCEDURES:
            lookup("gas", self.options.gas)
        if self.options.solver is not None:
            check_installed(self.options.solver)
        self._components = dict.fromkeys(self.net.components)
        self._stores: dict[bool, Subproblems] = {}
        self._procedure, self._ties = cache(self._make_procedure), cache(self._make_ties)
        if self.options.policy == "optimal":
            self._procedure(self._store(closable=False), "joint")

    def _store(self, closable: bool) -> Subproblems:
        """Leaks and shut-in junctions need binaries, so they get models of their own when first met."""
        closable = closable if self._model is None else self._model.system.closable
        if closable not in self._stores:
            self._stores[closable] = Subproblems(System(self.net, self.options, closable))
        return self._stores[closable]

    def _make_procedure(self, store: Subproblems, side: str) -> Procedure:
        return make_procedure(store.view(side=side), self._model, check_solver=side == "joint")

    def _make_ties(self, store: Subproblems, injections: bool) -> Ties:
        return load_ties(store.system, store.nonconvex_power, injections)

    @cached_property
    def _policy(self) -> Any:
        from gaspower.solvers.policies import make_policy

        return make_policy(self.net, self.options)

    def models(self) -> list[dict[str, Any]]:
        """Each model compiled so far: its `solver`, `model_class`, sizes, and whether it is `reactive`."""
        return [sub.describe() for store in self._stores.values() for sub in store.made.values()]

    def reset(self) -> None:
        """Forget hot starts, so that what follows does not depend on what came before."""
        for store in self._stores.values():
            for sub in store.made.values():
                sub.reset()

    def solve(self, out: StateLike = (), share: bool = True, *, keep_injections: bool = False) -> Result:
        """Solve one outage state. A failure is a status, not an exception.

        Args:
            out: The damaged components, such as "pipe:9,gen:3=0.5".
            share: Where several dispatches shed the same total, spread it over the loads in proportion to
                demand. Without it the totals come sooner, and the split is the solver's.
            keep_injections: Curtail negative loads, which is free, only as far as needed.
        """
        started = perf_counter()
        state = parse_state(out, self._components)
        if self.options.policy == "optimal":
            store = self._store(closable=any(outage.leak_m for outage in state))
            ties = self._ties(store, keep_injections) if share or self.options.scheme == "decoupled" else {}
            result = self._optimise(store, state, ties, started + (self.options.time_limit or math.inf))
        else:
            result = self._policy.solve(state)
        result.seconds, result.options = perf_counter() - started, self.options
        return result

    def _optimise(self, store: Subproblems, state: State, ties: Ties, deadline: float) -> Result:
        found = self._procedure(store, "joint").solve(store.system.indicators.values(state), ties, deadline)
        if not found.ok and self._model is None and perf_counter() < deadline:
            if self.options.objective == "curtailment":
                store, found = self._rescue(store, state, found, ties, deadline)
            elif found.status != "infeasible":
                found = _prove_infeasible(store, state, found, deadline)
        return self._result(store.system, state, found)

    def _rescue(
        self, store: Subproblems, state: State, failure: Solution, ties: Ties, deadline: float
    ) -> tuple[Subproblems, Solution]:
        system, tripped, shut = store.system, [], {}
        if system.grid.buses:
            tripped = Rescue(system, self._procedure(store, "power"), deadline).trips(state)
        if system.gas.junctions:
            shut = Rescue(system, self._procedure(store, "gas"), deadline).shut_ins(state)
        if not tripped and not shut and system.gas.plants:  # an island whose plants can get no fuel
            tripped = Rescue(system, self._procedure(store, "joint"), deadline).trips(state)
        if not tripped and not shut:
            return store, failure
        store = self._store(closable=system.closable or bool(shut))
        procedure, indicators = self._procedure(store, "joint"), store.system.indicators
        found = procedure.solve(indicators.values(without(state, tripped)) | shut, ties, deadline)
        notes = [found.message] if found.message else []
        if shut:
            notes.append("the pressure limits cannot all be met, so junctions are shut in")
        if tripped:
            notes.append(
                f"no power flow was found within the limits until {' '.join(tripped)} was switched off"
            )
            if found.ok:  # other switching may do better
                found.bound = procedure.main[0].instance(indicators.values(state)).floor()
                found.status = (
                    "optimal" if store.settings.closed(found.objective, found.bound) else "feasible"
                )
        return store, found.but(message="; ".join(notes))

    def _result(self, system: System, state: State, found: Solution) -> Result:
        made = partial(Result, net=self.net, state=state, message=found.message, _history=found.history)
        counted = system.load_mw > 0
        if not found.ok:
            status = "infeasible" if found.status == "infeasible" else "failed"
            return made(status=status, load_shed_mw=np.full(counted.sum(), np.nan))
        if self._model is not None:
            set_state(self._model, state)
            found.instance.program.set_values(found.x)
        shed = (shed_shares(np.concatenate([found["power.shed"], found["gas.shed"]])) * system.load_mw)[
            counted
        ]
        power, gas = (float(part.sum()) for part in np.split(shed, [(system.power_load_mw > 0).sum()]))
        nothing = not power and not gas and self.options.objective == "curtailment" and self._model is None
        cut_off = self.options.objective == "cost" and bool(power or gas)
        objective = 0.0 if nothing else found.objective
        return made(
            status=found.status,
            objective=objective,
            bound=0.0 if nothing else min(found.bound, objective),
            power_shed_mw=power,
            gas_shed_mw=gas,
            load_shed_mw=shed,
            message=found.message or "load that is cut off is shed, and has no part in the cost" * cut_off,
            _residual=lambda: system.residual.worst(found),
            _tables=lambda: make_tables(system, found),
        )


def _prove_infeasible(store: Subproblems, state: State, failure: Solution, deadline: float) -> Solution:
    """A local solver's failure proves nothing, but an infeasible relaxation does."""
    relaxed = store.view(power="soc") if store.power in ("ac", "ac-rect") else store
    values = store.system.indicators.values(state)
    pressures = store.system.gas.junctions and not store.nonconvex_power
    for gas in ("transport", "misocp") if pressures else ("transport",):
        sub = relaxed.get(gas)
        if (found := sub.solve(sub.instance(values), None, deadline)).status == "infeasible":
            return found.but(message="even a convex relaxation has no solution")
    return failure


def solve(
    net: Network | str | Path | pyo.ConcreteModel, out: StateLike | None = None, **options: Unpack[AnyOptions]
) -> Result:
    """Solve one outage state, for least curtailment or least cost.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those. A model
            keeps its own state unless this is given.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> round(gp.solve("rts79", out="bus:3").shed_mw)
        180
    """
    started = perf_counter()
    result = Solver(net, **options).solve(
        getattr(net, "state", ()) if out is None else out, keep_injections=True
    )
    result.seconds = perf_counter() - started
    return result
