"""Solve outage states: one with `solve`, or many with a `Solver` that compiles once."""

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.state import State, StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.case import Case
from gaspower.models.result import Result
from gaspower.models.tables import make_tables, shed_shares
from gaspower.solvers.backends.choice import check_installed
from gaspower.solvers.engine import Engine
from gaspower.solvers.procedures.base import Answer
from gaspower.solvers.procedures.rescue import Rescue, without
from gaspower.solvers.stage import Ties

_SOLVER_OPTIONS = {"solver", "solver_options", "time_limit", "gap"}


class Solver:
    """Compiles a network's model once, and then solves any number of outage states.

    `net` is a network, a bundled name or a path, and `options` are the fields of `Options`. It may also
    be a model from `build`, with your own additions; then only the solver's options may be given.
    """

    def __init__(self, net: Network | str | Path | pyo.ConcreteModel, **options: Any) -> None:
        self._model = net if isinstance(net, pyo.Block) else None
        if self._model is not None:
            if not hasattr(self._model, "case") or options.keys() - _SOLVER_OPTIONS:
                raise InputError(
                    f"a model must come from `build`, and takes only {', '.join(sorted(_SOLVER_OPTIONS))}"
                )
            built = self._model.case
            self.net, self.options = built.net, replace(built.options, **options)
        else:
            self.net, self.options = as_network(net).copy(), Options.of(options)
        lookup("power", self.options.power)
        if self.options.gas not in GAS_PROCEDURES:
            lookup("gas", self.options.gas)
        if self.options.solver is not None:
            check_installed(self.options.solver)
        self._components = dict.fromkeys(self.net.components)
        self._tidy = False  # whether negative loads are curtailed only as needed, which costs a second solve
        self._engines: dict[bool, Engine] = {}
        if self.options.policy == "optimal":
            self._engine(closable=False)

    def _engine(self, closable: bool) -> Engine:
        """Leaks and shut-in junctions need binaries, so they get a model of their own when first met."""
        closable = closable if self._model is None else self._model.case.closable
        if closable not in self._engines:
            self._engines[closable] = Engine(Case(self.net, self.options, closable), self._model)
        return self._engines[closable]

    @cached_property
    def _policy(self) -> Any:
        from gaspower.solvers.policies import make_policy

        return make_policy(self.net, self.options)

    def reset(self) -> None:
        """Forget hot starts, so that what follows does not depend on what came before."""
        for engine in self._engines.values():
            engine.reset()

    def solve(self, out: StateLike = (), share: bool = True) -> Result:
        """Solve with the components in `out` damaged. A failure is a status, not an exception.

        Where several dispatches shed the same total, `share` spreads it over the loads in proportion to
        demand. Without it the totals come sooner, and the split is the solver's.
        """
        started = perf_counter()
        state = parse_state(out, self._components)
        if self.options.policy == "optimal":
            result = self._optimise(state, share, started + (self.options.time_limit or math.inf))
        else:
            result = self._policy.solve(state)
        result.seconds, result._options = perf_counter() - started, vars(self.options)
        return result

    def _optimise(self, state: State, share: bool, deadline: float) -> Result:
        engine = self._engine(closable=any(outage.leak_m for outage in state))
        answer = engine.procedure.solve(engine.indicators.values(state), self._ties(engine, share), deadline)
        if not answer.ok and self._model is None and perf_counter() < deadline:
            if self.options.objective == "curtailment":
                engine, answer = self._rescue(engine, state, answer, share, deadline)
            elif answer.status != "infeasible":
                answer = self._prove_infeasible(engine, state, answer, deadline)
        return self._result(engine, state, answer)

    def _ties(self, engine: Engine, share: bool) -> Ties:
        if self._tidy:
            return engine.all_ties
        return engine.load_ties if share or self.options.scheme == "decoupled" else {}

    def _rescue(
        self, engine: Engine, state: State, failure: Answer, share: bool, deadline: float
    ) -> tuple[Engine, Answer]:
        case, tripped, shut = engine.case, [], {}
        if case.grid.buses:
            tripped = Rescue(case, engine.indicators, engine.power_alone, deadline).trips(state)
        if case.gas.junctions:
            shut = Rescue(case, engine.indicators, engine.gas_alone, deadline).shut_ins(state)
        if not tripped and not shut and case.gas.plants:  # an island whose plants can get no fuel
            tripped = Rescue(case, engine.indicators, engine.procedure, deadline).trips(state)
        if not tripped and not shut:
            return engine, failure
        engine = self._engine(closable=case.closable or bool(shut))
        values = engine.indicators.values(without(state, tripped)) | shut
        answer = engine.procedure.solve(values, self._ties(engine, share), deadline)
        notes = [answer.message] if answer.message else []
        if shut:
            notes.append("the pressure limits cannot all be met, so junctions are shut in")
        if tripped:
            notes.append(
                f"no power flow was found within the limits until {' '.join(tripped)} was switched off"
            )
            if answer.ok:  # other switching may do better
                answer.bound = engine.procedure.main[0].instance(engine.indicators.values(state)).floor()
                closed = engine.procedure.main[0].closed(answer.objective, answer.bound)
                answer.status = "optimal" if closed else "feasible"
        answer.message = "; ".join(notes)
        return engine, answer

    @staticmethod
    def _prove_infeasible(engine: Engine, state: State, failure: Answer, deadline: float) -> Answer:
        """A local solver's failure proves nothing, but an infeasible relaxation does."""
        stages = engine.stages
        stages = stages.view(power="soc") if stages.power in ("ac", "ac-rect") else stages
        values = engine.indicators.values(state)
        pressures = engine.case.gas.junctions and not engine.stages.nonconvex_power
        for gas in ("transport", "misocp") if pressures else ("transport",):
            stage = stages.get(gas)
            if stage.solve(stage.instance(values), None, deadline).status == "infeasible":
                return Answer("infeasible", message="even a convex relaxation has no solution")
        return failure

    def _result(self, engine: Engine, state: State, answer: Answer) -> Result:
        if not answer.ok:
            return Result(
                net=self.net,
                state=state,
                status="infeasible" if answer.status == "infeasible" else "failed",
                load_shed_mw=np.full(len(engine.load_mw), np.nan),
                message=answer.message,
                _history=answer.history,
            )
        point = answer.point
        if self._model is not None:
            engine.procedure.main[0].load_into_model(point)
            self._model.state = state
        share = np.concatenate([point["power.shed"], point["gas.shed"]])[engine.counted]
        shed = shed_shares(share) * engine.load_mw
        power, gas = float(shed[: engine.power_loads].sum()), float(shed[engine.power_loads :].sum())
        nothing = not power and not gas and self.options.objective == "curtailment" and self._model is None
        if self.options.objective == "cost" and (power or gas):
            answer.message = answer.message or "load that is cut off is shed, and has no part in the cost"
        objective = 0.0 if nothing else answer.objective
        return Result(
            net=self.net,
            state=state,
            status=answer.status,
            objective=objective,
            bound=0.0 if nothing else min(answer.bound, objective),
            power_shed_mw=power,
            gas_shed_mw=gas,
            load_shed_mw=shed,
            message=answer.message,
            _history=answer.history,
            _residual=lambda: engine.residual.worst(point),
            _tables=lambda: make_tables(engine.case, point),
        )


def solve(
    net: Network | str | Path | pyo.ConcreteModel, out: StateLike | None = None, **options: Any
) -> Result:
    """Solve one outage state. A model from `build` keeps its own state unless `out` is given."""
    started = perf_counter()
    solver = Solver(net, **options)
    solver._tidy = True
    result = solver.solve(getattr(net, "state", ()) if out is None else out)
    result.seconds = perf_counter() - started
    return result
