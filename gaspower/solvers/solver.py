"""Solve outage states: one with `solve`, or many with a `Solver` that compiles once."""

import math
from collections.abc import Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

import pyomo.core as pyo

from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.data.state import State, StateLike, merged, parse_state
from gaspower.engine.backends.choice import check_installed
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.registry import GAS_PROCEDURES, claims, lookup
from gaspower.models.exchange import shortfall_price
from gaspower.models.problem import Copy, Problem
from gaspower.models.result import Result
from gaspower.models.system import steady_system
from gaspower.parts.generator import Generators
from gaspower.solvers.least_flows import least_flows
from gaspower.solvers.own_model import OwnModel, model_options
from gaspower.solvers.procedures.base import Procedure, Subproblems
from gaspower.solvers.procedures.bound import relaxation_bound
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.design import Verdict
from gaspower.solvers.procedures.direct import Direct
from gaspower.solvers.procedures.edited import EditedProcedure, EditedSubproblems
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.procedures.infeasibility import prove_infeasible
from gaspower.solvers.procedures.rescue import remedy, rescued, with_shut_ins_of, without
from gaspower.solvers.results import make_result, without_noise
from gaspower.solvers.sharing import Ties, load_ties
from gaspower.solvers.shortage import served_shares, short_reserves, shortage
from gaspower.solvers.subproblem import Subproblem
from gaspower.solvers.switching import opened, switch

#: The options that a search for what is short shares with the solve that failed.
_PHYSICS = ("power", "gas", "susceptance", "commitment", "segments", "tighten", "time_limit", "switching")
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

    #: Taking circulation out of the gas flows costs more than a solve, so by default only tables get that.
    _loads_least_flows = False

    def __init__(self, net: Network | str | Path | pyo.Block, **options: Unpack[AnyOptions]) -> None:
        self._own = OwnModel(net, model_options(net, options)) if is_model(net) else None
        if self._own:
            self._prepare(self._own.net, self._own.options)
        else:
            self._prepare(as_network(net).copy(), Options.of(options))

    def _prepare(self, net: Network, options: Options) -> None:
        self.net, self.options = net, options
        lookup("power", options.power)
        if options.gas not in GAS_PROCEDURES:
            lookup("gas", options.gas)
        if options.bound and options.policy != "optimal":
            raise InputError("a shedding rule has no bound: leave out one of the two")
        if options.solver is not None:
            check_installed(options.solver)
        self._components = dict.fromkeys(net.components)
        self._stores: dict[bool, Subproblems] = {}
        self._procedure, self._ties = cache(self._make_procedure), cache(self._make_ties)
        self._transport = cache(lambda store: make_procedure(store.view(power="transport"), False))
        if options.policy == "optimal" and not self._own:
            self._procedure(self._store(closable=False), "joint")

    def _store(self, closable: bool) -> Subproblems:
        """Leaks and shut-in junctions need binaries, so they get models of their own when first met."""
        if closable not in self._stores:
            self._stores[closable] = self._make_store(closable)
        return self._stores[closable]

    def _make_store(self, closable: bool) -> Subproblems:
        return Subproblems(steady_system(self.net, self.options, closable))

    def _make_procedure(self, store: Subproblems, side: str) -> Procedure:
        if isinstance(store, EditedSubproblems) and side == "joint":
            return EditedProcedure(store, many=True)
        return make_procedure(store.view(side=side), check_solver=side == "joint")

    def _make_ties(self, store: Subproblems, injections: bool) -> Ties:
        return load_ties(store.system, store.nonconvex_power and store.standard, injections)

    @cached_property
    def _policy(self) -> Any:
        from gaspower.solvers.policies import make_policy

        return make_policy(self.net, self.options)

    def _subproblems(self) -> list[Subproblem]:
        stores = [self._own.store] if self._own else self._stores.values()
        return [sub for store in stores for sub in store.made.values()]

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
            result = self._solve_own(self._own, out, share, keep_injections, deadline)
        elif self.options.policy == "optimal":
            state = parse_state(() if out is None else out, self._components)
            store = self._store(closable=any(outage.leak_m for outage in state))
            ties = self._ties(store, keep_injections) if share or self.options.scheme == "decoupled" else {}
            result = self._optimise(store, state, ties, deadline)
        else:
            result = self._policy.solve(parse_state(() if out is None else out, self._components))
        result.seconds, result.options = perf_counter() - started, self.options
        return result

    def _solve_own(self, own: OwnModel, out: Out, share: bool, injections: bool, deadline: float) -> Result:
        values = own.values(out)
        self.net, store, ties = own.net, own.store, own.ties(injections) if share else {}
        found = own.procedure.solve(values, ties, deadline)
        if found.ok and self.options.bound and not store.linked:
            found = self._with_bound(store, own.edited.copies[""].state, found, deadline)
        point = least_flows(store, found, bool(ties))
        own.load(found, point if self._loads_least_flows and point is not found else None)
        return without_noise(own.result(found, point), store, found)

    def _optimise(self, store: Subproblems, state: State, ties: Ties, deadline: float) -> Result:
        found = self._procedure(store, "joint").solve(store.values(state), ties, deadline)
        tripped, shut, branches = list[str](), Values(), list[str]()
        if found.ok and self.options.bound and not self.options.switching:
            found = self._with_bound(store, state, found, deadline)
        if not found.ok and self.options.objective == "curtailment":
            store, found, tripped, shut = self._rescue(store, state, found, ties, deadline)
        if self.options.switching:
            own = Copy(store.system, state, changes=shut)
            found, branches = self._switch(store, own, found, tripped, ties, deadline)
        if not found.ok and self.options.objective == "cost":
            if not (found.infeasible or self.options.switching):
                found = prove_infeasible(store, state, found, deadline)
            if found.stuck or found.infeasible:
                found = self._with_shortage(store, state, found, deadline)
        result = make_result(
            store.system, state, found, store.settings, least_flows(store, found, bool(ties))
        )
        result.opened = branches
        return without_noise(result, store, found)

    @cached_property
    def _curtailing(self) -> "Solver":
        given: Any = {name: getattr(self.options, name) for name in _PHYSICS}
        return Solver(self.net, **given, shunts="fixed", priorities=False)

    def _with_shortage(
        self, store: Subproblems, state: State, failure: Solution, deadline: float
    ) -> Solution:
        """Say what is short, by solving for least curtailment."""
        if perf_counter() > deadline or not (result := self._curtailing.solve(state)).ok:
            return failure
        served, loads = (
            served_shares(store.system, store.values(state))[store.system.load_mw > 0],
            result.loads,
        )
        short = loads.shed_mw - loads.demand_mw * (1 - served)
        reserve = ""
        if (self.net.reserves.shortfall_cost == math.inf).any() and (soft := self._sparing.solve(state)).ok:
            reserve = short_reserves(self.net, soft.reserves)
        return failure.but(message=shortage(failure.message, loads.assign(shed_mw=short), "MW", reserve))

    @cached_property
    def _sparing(self) -> "Solver":
        """One in which reserve may fall short."""
        price = shortfall_price(self._store(closable=False).system)
        reserves = self.net.reserves.assign(shortfall_cost=self.net.reserves.shortfall_cost.clip(upper=price))
        options: dict[str, Any] = vars(self.options) | {"scheme": "joint"}
        return Solver(self.net.copy(reserves=reserves), **options)

    def _with_bound(self, store: Subproblems, state: State, found: Solution, deadline: float) -> Solution:
        if not store.nonconvex_power:
            return found
        if not claims("power", self.options.power, "ac") or not store.views_relax:
            cause = "it does not claim the law ac" if store.views_relax else "the model was edited"
            return found.but(
                message=found.message
                or f"{self.options.bound} gives no bound for {self.options.power}: {cause}"
            )
        return relaxation_bound(store, state, found, deadline)

    def _rescue(
        self, store: Subproblems, state: State, failure: Solution, ties: Ties, deadline: float
    ) -> tuple[Subproblems, Solution, list[str], Values]:
        """The conventions allow more than the model does, so its having no point proves nothing.

        With the answer come what was switched off, and the indicator that lets junctions be shut in.
        """
        tripped, shut = remedy(store, partial(self._procedure, store), state, deadline)
        if not tripped and not shut:
            return store, failure.but(bound=-math.inf), [], {}
        store = self._store(closable=store.system.closable or bool(shut))
        procedure = self._procedure(store, "joint")
        values = store.values(without(state, tripped)) | shut
        found = procedure.solve(values, ties, deadline)
        if shut and isinstance(procedure, Direct) and procedure.sub.solver == "ipopt":
            found = with_shut_ins_of(Exact(store), procedure, found, values, ties, deadline)
        floor = sum(sub.instance(store.values(state) | shut).floor() for sub in procedure.main[:1])
        return store, rescued(found, tripped, bool(shut), floor), tripped, shut

    def _switch(
        self, store: Subproblems, own: Copy, found: Solution, tripped: list[str], ties: Ties, deadline: float
    ) -> tuple[Solution, list[str]]:
        """The best answer over all sets of opened branches. `found` has only those `tripped` by a rescue."""
        procedure, changes = self._procedure(store, "joint"), own.changes or {}
        start = [name for name in tripped if name.startswith("branch:")]
        values = store.values(own.state) | changes
        floor = procedure.main[0].instance(values).floor() if store.curtails else -math.inf
        own = own._replace(state=without(own.state, [name for name in tripped if name not in start]))
        if self.options.power == "dc" and not (tripped or store.settings.closed(found.objective, floor)):
            floor = max(floor, self._any_path(store, values, deadline))
        if store.settings.closed(found.objective, floor):
            return found.but(bound=min(floor, found.objective)), start

        def solve(more: State, ties: Ties | None = None) -> Verdict:
            answer = procedure.solve(store.values(merged(own.state, more)) | changes, ties or {}, deadline)
            return Verdict(answer.objective, answer.bound, answer)

        problem, point = Problem(self.net.name, [own], []), found if found.ok else None
        how: Any = {"point": point, "nonconvex": store.nonconvex_power, "floor": floor, "start": start}
        search = switch(lambda: problem, solve, store.settings, deadline, **how)
        branches, bound = opened(search.plan, own), search.bound if len(start) == len(tripped) else floor
        best = solve(search.choices.state(search.plan), ties).answer if branches != start else found
        best = best if best.ok else search.verdict.answer or found
        message = "; ".join(
            filter(None, [found.message * bool(changes or len(tripped) > len(start)), search.message])
        )
        bound = min(bound, best.objective) if best.ok or not store.curtails else -math.inf
        return best.but(
            bound=bound, history=search.history, message=message or best.message * (not best.ok)
        ), branches

    def _any_path(self, store: Subproblems, values: Values, deadline: float) -> float:
        """A bound for DC switching: power may take any path. It needs units that can idle in an island."""
        system = store.system
        strained = any(any(p.strains().values()) for p in system.equipment if not isinstance(p, Generators))
        if store.curtails and (strained or self.options.shunts == "fixed"):
            return -math.inf
        return self._transport(store).solve(values, {}, deadline).bound


class OneState(Solver):
    """For a single solve, which leaves the least flows in a user's model too."""

    _loads_least_flows = True
