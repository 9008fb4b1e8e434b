"""The procedure that a set of options asks for."""

from collections.abc import Callable
from functools import cache

from gaspower.data.carriers import OPERATORS
from gaspower.engine.backends.choice import refusal
from gaspower.solvers.procedures.base import Procedure, Subproblems
from gaspower.solvers.procedures.borrowed import BorrowedIntegers
from gaspower.solvers.procedures.decoupled import Decoupled
from gaspower.solvers.procedures.direct import Direct
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.procedures.two_stage import TwoStage

_FIRST_STAGES = {"two-stage": "pwl", "two-stage-soc": "misocp"}


def make_procedure(subproblems: Subproblems, check_solver: bool = True) -> Procedure:
    system, options = subproblems.system, subproblems.options
    has_both = (system.grid.buses or system.setting.heat) and system.gas.junctions
    if subproblems.side == "joint" and options.scheme != "joint" and has_both:
        return _between_operators(subproblems)
    procedure = _for_formulation(subproblems)
    if check_solver and options.solver is not None and not any(sub.named for sub in procedure.main):
        raise refusal(options.solver, procedure.main[-1].program.kind)
    return committing(subproblems, procedure)


def committing(store: Subproblems, dispatch: Procedure) -> Procedure:
    if not (store.commits and store.is_whole and store.system.grid.gens):
        return dispatch
    from gaspower.solvers.procedures.committed import Committed

    return Committed(store, dispatch)


def _between_operators(store: Subproblems) -> Procedure:
    options = store.options
    if options.scheme == "decoupled" and options.objective == "curtailment" and not store.linked:
        return Decoupled(store.system, *(make_procedure(store.view(side=side)) for side in OPERATORS))
    from gaspower.solvers.procedures.admm import Admm
    from gaspower.solvers.procedures.quotes import Quotes

    return (Admm if options.scheme == "admm" else Quotes)(store, make_procedure)


def procedures_by_side(store: Subproblems) -> Callable[[str], Procedure]:
    return cache(lambda side: make_procedure(store.view(side=side), check_solver=False))


def _for_formulation(subproblems: Subproblems) -> Procedure:
    options = subproblems.options
    # Unless the user names a solver, AC power always goes to a local one.
    local = subproblems.nonconvex_power and options.solver is None
    if subproblems.side == "power" or not subproblems.system.gas.junctions:
        return Direct(subproblems, subproblems.get(local=local))
    if options.gas == "exact" or (options.gas == "minlp" and local):
        return Exact(subproblems)
    if options.gas in _FIRST_STAGES:
        return TwoStage(subproblems, _FIRST_STAGES[options.gas])
    sub = subproblems.get(options.gas, local=local)
    if local and sub.program.declares_integers and options.gas != "transport" and not subproblems.linked:
        return BorrowedIntegers(subproblems, options.gas)
    return Direct(subproblems, sub)
