"""`solve`: one steady state."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Unpack

import pyomo.core as pyo

from gaspower.data.io import as_network, is_model
from gaspower.data.network import Network
from gaspower.data.state import State, StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.options import AnyOptions, Options
from gaspower.models.problem import Copy, Problem
from gaspower.models.result import Precautions, Result
from gaspower.models.system import steady_system
from gaspower.problems.operation import Operation, Outcome, operate
from gaspower.problems.security.security import Securing
from gaspower.solvers.least_flows import least_flows
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.procedures.choice import procedures_by_side
from gaspower.solvers.procedures.rescue import remedy, rescued, without
from gaspower.solvers.results import make_result, without_noise
from gaspower.solvers.solver import OneState, Out


def solve(
    net: Network | str | Path | pyo.Block,
    out: Out = None,
    *,
    secure: str | Iterable[str] = (),
    response_minutes: float | None = None,
    **options: Unpack[AnyOptions],
) -> Result:
    """Solve one outage state, for least curtailment or least cost.

    Args:
        net: A network, the name of a bundled case, or a path. Or a Pyomo model, such as one from `build`,
            which is left at the solution.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those. A model keeps its own
            state unless this is given.
        secure: Kinds or ids, such as "branch,gen,pipe". The answer then holds after any one of them fails.
        response_minutes: The time in which outputs may change after such a failure, within their ramps.
            By default it is 10, but no output changes after a branch fails.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> round(gp.solve("rts79", out="bus:3").shed_mw)
        180
    """
    started = perf_counter()
    if secure or response_minutes is not None:
        if is_model(net):
            raise InputError("`secure` takes a case, not a model: write your equipment as a part")
        case, chosen, given = as_network(net).copy(), Options.of(options), () if out is None else out
        result = _secure(case, given, chosen, Securing.of(secure, response_minutes, case, chosen))  # type: ignore[arg-type]
    else:
        result = OneState(net, **options).solve(out, keep_injections=True)
    result.seconds = perf_counter() - started
    return result


def _secure(net: Network, out: StateLike, options: Options, securing: Securing | None) -> Result:
    state, deadline = (
        parse_state(out, dict.fromkeys(net.components)),
        perf_counter() + (options.time_limit or math.inf),
    )
    system = steady_system(net, options, any(outage.leak_m for outage in state))
    outcome, precautions = operate(
        Operation(Problem(net.name, [Copy(system, state)], [])), securing, deadline, share=True
    )
    if not outcome.found.ok and options.objective == "curtailment":
        tripped, shut = remedy(store := Subproblems(system), procedures_by_side(store), state, deadline)
        if tripped or shut:
            own = Copy(
                system.but(closable=system.closable or bool(shut)), without(state, tripped), changes=shut
            )
            outcome, precautions = operate(
                Operation(Problem(net.name, [own], [])), securing, deadline, share=True
            )
            outcome = outcome._replace(found=rescued(outcome.found, tripped, bool(shut), 0.0))
    return steady_result(outcome, state, precautions)


def steady_result(outcome: Outcome, state: State, precautions: Precautions) -> Result:
    found, store = outcome.found, outcome.store
    point = outcome.points[0] if found.ok else found
    point = least_flows(store, found, True) if type(store) is Subproblems else point
    result = without_noise(make_result(store.system, state, found, store.settings, point), store, found)
    if found.ok:
        result._residual = lambda: max(store.system.residual.worst(point), outcome.residual())  # noqa: SLF001
    return replace(result, options=store.options, **vars(precautions))
