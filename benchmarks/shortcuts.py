"""Each hand-written shortcut, switched off on a workload where it pays most."""

import math
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from printing import print_table
from workloads import Work, Workloads

import gaspower as gp
from gaspower.engine.backends import crash, highs, ipopt, lazy
from gaspower.engine.backends.dense import DenseLp
from gaspower.engine.compiled import program
from gaspower.engine.compiled.instance import Solution
from gaspower.models.problem import Problem
from gaspower.solvers import sharing, subproblem
from gaspower.solvers.local_search import LocalSearch
from gaspower.solvers.procedures.delivery import Delivery
from gaspower.solvers.procedures.exact import Exact, _Search
from gaspower.solvers.subproblem import Subproblem

#: A run that is shorter than this many seconds gets the best of three turns.
_SHORT = 1.5


class Shortcut(NamedTuple):
    name: str
    switched_off: AbstractContextManager
    where: str
    workload: Callable[[Workloads], Work]


def _returning(owner: Any, name: str, value: Any = None) -> Any:
    return patch.object(owner, name, lambda *_: value)


def _by_highs(work: Callable[..., Any]) -> Callable[..., Any]:
    return _returning(DenseLp, "solve")(work)


def _around(owner: Any, name: str, change: Callable[..., Any]) -> Any:
    """`change` gets the method as it was, and then its arguments."""
    method = getattr(owner, name)
    return patch.object(owner, name, lambda *given, **named: change(method, *given, **named))


def _starting_with(owner: type, name: str, value: Any) -> Any:
    def begin(init: Any, self: Any, *given: Any, **named: Any) -> None:
        init(self, *given, **named)
        setattr(self, name, value)

    return _around(owner, "__init__", begin)


def _rebuilt(solve: Any, solver: gp.Solver, *given: Any) -> Any:
    return solve(gp.Solver(solver.net), *given)


def _cold(solve: Any, solver: gp.Solver, *given: Any) -> Any:
    solver.reset()
    return solve(solver, *given)


SHORTCUTS = [
    Shortcut(
        "compiling once for all states",
        _around(gp.Solver, "solve", _rebuilt),
        "DC, 24 buses",
        lambda w: w.grid(24, 100),
    ),
    Shortcut(
        "compiling one period for all",
        _around(Problem, "program", lambda make, *given, **how: make(*given, **how | {"private": True})),
        "`rts79`, 96 hours",
        lambda w: w.schedule("rts79", 96),
    ),
    Shortcut("hot starts", _around(gp.Solver, "solve", _cold), "DC, 118 buses", lambda w: w.grid(118, 100)),
    Shortcut(
        "equal shares without a QP",
        _returning(highs, "equal_shares"),
        "DC, 24 buses",
        lambda w: w.grid(24, 400),
    ),
    Shortcut(
        "no sharing where nothing ties",
        _returning(sharing, "_may_tie", True),
        "AC, `rts79-gas14`",
        lambda w: w.shaken("rts79-gas14", "m7.25", 80, power="ac"),
    ),
    Shortcut(
        "derivatives on arrays",
        patch.object(program, "MANY_NODES", math.inf),
        "AC at least cost, 1,354 buses",
        lambda w: w.least_cost(1354, "ac"),
    ),
    Shortcut(
        "flows in the first basis",
        patch.object(crash, "MANY_EQUATIONS", math.inf),
        "DC, 118 buses, 24 hours",
        lambda w: w.dc_day(118, 24),
    ),
    Shortcut(
        "shift factors for many periods",
        patch.object(highs, "_MANY_FLOWS", math.inf),
        "DC, 1,354 buses, 24 hours",
        lambda w: w.dc_day(1354, 24),
    ),
    Shortcut(
        "rounding the batteries' binaries",
        _returning(highs.HighsBackend, "_by_rounding"),
        "DC, 118 buses, 24 hours",
        lambda w: w.dc_day(118, 24),
    ),
    Shortcut(
        "only the loaded ratings for Ipopt",
        patch.object(ipopt, "_MANY_LIMITS", math.inf),
        "AC at least cost, 2,869 buses",
        lambda w: w.least_cost(2869, "ac"),
    ),
    Shortcut(
        "the reduced LP",
        patch.object(subproblem, "LARGE", math.inf),
        "California, totals only",
        lambda w: w.california(4),
    ),
    Shortcut(
        "its lazy limits",
        patch.object(lazy, "_NEAR", 1e9),
        "California, where HiGHS takes over",
        lambda w: _by_highs(_by_highs(w.california)(4)),
    ),
    Shortcut(
        "Newton steps from the intact AC optimum",
        _returning(subproblem, "project"),
        "AC, 24 buses",
        lambda w: w.grid(24, 80, power="ac"),
    ),
    Shortcut(
        "the binaries of recent states",
        _starting_with(Subproblem, "_recent", deque(maxlen=0)),
        "`regional`, three leaks",
        lambda w: w.leaking("regional", 3, 12),
    ),
    Shortcut(
        "Newton steps to true pressures",
        _starting_with(Exact, "delivers", False),
        "`rts79-gas14`",
        lambda w: w.shaken("rts79-gas14", "m7.25", 160),
    ),
    Shortcut(
        "their second start, at half load",
        _around(Delivery, "_starts", lambda _, delivery, *given: [delivery.intact]),
        "`rts79-gas14`",
        lambda w: w.shaken("rts79-gas14", "m7.25", 160),
    ),
    Shortcut(
        "their third, from the state's own gas network",
        _starting_with(Delivery, "tries_anchors", False),
        "AC, `rts79-gas14`, a generator and a gas arc out",
        lambda w: w.one_of_each("rts79-gas14", [("pipe", "compressor"), "gen"], 120, power="ac"),
    ),
    Shortcut(
        "holding the relaxation's shed",
        _around(_Search, "deliver", lambda _, search, *given: Solution(search.instance)),
        "`regional`, very heavy damage",
        lambda w: w.damaged("regional", 0.4, 160),
    ),
    Shortcut(
        "SQP in place of Ipopt",
        _around(Subproblem, "search", lambda search, *given, quick=False: search(*given)),
        "`belgium`",
        lambda w: w.shaken("belgium", "random", 160),
    ),
    Shortcut(
        "tangents in place of SCIP",
        _returning(_Search, "_tangents_prove", False),
        "`belgium`",
        lambda w: w.shaken("belgium", "random", 160),
    ),
    Shortcut(
        "no cone beside working compressors",
        _starting_with(Exact, "cone_needs_leaks", False),
        "`regional`, damage that needs SCIP",
        lambda w: w.hard_damage(),
    ),
    Shortcut(
        "no roots of pressures away from leaks",
        _returning(_Search, "_free_idle_pressures"),
        "`regional`, leaks that need SCIP",
        lambda w: w.hard_leaks(),
    ),
    Shortcut(
        "one-way compressors kept running",
        _returning(LocalSearch, "keep_running"),
        "the GasLib-40 day",
        lambda w: w.day(24),
    ),
]


def _timed(shortcut: Shortcut, workloads: Workloads, off: bool) -> tuple[float, np.ndarray]:
    seconds: list[float] = []
    while not seconds or (len(seconds) < 3 and min(seconds) < _SHORT and not workloads.quick):
        with shortcut.switched_off if off else nullcontext():
            work, started = shortcut.workload(workloads), process_time()
            objectives = np.array(work())
            seconds.append(process_time() - started)
    return min(seconds), objectives


def row(shortcut: Shortcut, workloads: Workloads) -> dict[str, Any]:
    (seconds, ours), (slower, plain) = (_timed(shortcut, workloads, off) for off in (False, True))
    agree = np.isclose(ours, plain, rtol=1e-4, atol=0.01, equal_nan=True)
    found = {
        "shortcut": shortcut.name,
        "workload": shortcut.where,
        "answers that agree": f"{agree.sum()}/{len(agree)}",
    }
    return found | {"seconds": seconds, "times slower without it": slower / seconds}


def main(shared: Path, quick: bool = False) -> None:
    with warnings.catch_warnings(action="ignore"):
        rows = [row(shortcut, Workloads(shared, quick)) for shortcut in SHORTCUTS]
    print_table("CPU time on one core", rows)
