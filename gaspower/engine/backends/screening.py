"""Ipopt with only those limits that come near to binding.

Most rows of an AC model are ratings, and few of them bind. A solved state near by, or a rough solve without
any of them, shows which are loaded. A point is taken only if it keeps every row, and is then a local optimum
of the whole model.
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from gaspower.engine.backends.nlp import Nlp
from gaspower.engine.compiled.instance import Instance

#: A row joins once it has gone this share of the way from its value at the flat start to its limit.
_NEAR = 0.2
_ROUNDS, _KEPT = 5, 1e-8
_ROUGH = {"tol": 1e3, "constr_viol_tol": 1e-2, "dual_inf_tol": 1e9, "compl_inf_tol": 1e3, "max_iter": 50}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {"warm_start_init_point": "yes", "mu_init": 0.1} | {f"warm_start_{name}": 1e-3 for name in _PUSHES}


def screened(
    make: Callable[[np.ndarray, dict[str, Any]], Nlp],
    instance: Instance,
    limits: np.ndarray,
    start: np.ndarray,
    is_solved: bool,
    deadline: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The point and its duals, or None.

    `limits` marks the rows that may wait, and `make` gives a solver for the others. `is_solved` says that
    `start` is the optimum of another state.
    """
    program, (*_, low, high) = instance.program, instance.bounds()
    waiting, bounded = limits & (low < high), np.isfinite(low) | np.isfinite(high)
    flat = program.linearise(program.initial, instance.p)[: program.m]

    def solve(start: np.ndarray, options: dict[str, Any], duals: np.ndarray | None = None) -> Any:
        verdict, *found = make(np.flatnonzero(bounded & ~waiting), options).solve(
            instance, start, None, duals
        )
        return found if verdict == "Solve_Succeeded" else None

    found: Any = (start, None) if is_solved else solve(start, _ROUGH)
    for turn in range(_ROUNDS + 1):
        if found is None:
            break
        values = program.linearise(found[0], instance.p)[: program.m]
        passed = waiting & ~((low - _KEPT <= values) & (values <= high + _KEPT))
        if turn and not passed.any():
            return found
        if turn == _ROUNDS or perf_counter() > deadline:
            break
        waiting &= ~passed & (_NEAR * (low - flat) < values - flat) & (values - flat < _NEAR * (high - flat))
        # The rough point is no start: it can lie in the basin of a worse optimum.
        found = solve(found[0], _WARM, found[1]) if turn and not is_solved else solve(start, {})
    return None
