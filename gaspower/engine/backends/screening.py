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
_ROUGH = {"tol": 1e3, "constr_viol_tol": 0.05, "dual_inf_tol": 1e9, "compl_inf_tol": 1e3, "max_iter": 50}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {"warm_start_init_point": "yes", "mu_init": 0.1} | {f"warm_start_{name}": 1e-3 for name in _PUSHES}


def loaded(instance: Instance, limits: np.ndarray, x: np.ndarray) -> np.ndarray:
    """By row, whether it is needed near `x`. `limits` marks the rows that may wait."""
    program, (*_, low, high) = instance.program, instance.bounds()
    flat, values = (program.linearise(own, instance.p)[: program.m] for own in (program.initial, x))
    far = (_NEAR * (low - flat) < values - flat) & (values - flat < _NEAR * (high - flat))
    waits = limits & far & (low < high) & (low - _KEPT <= values) & (values <= high + _KEPT)
    return (np.isfinite(low) | np.isfinite(high)) & ~waits


def screened(
    make: Callable[[np.ndarray, dict[str, Any]], Nlp],
    instance: Instance,
    limits: np.ndarray,
    start: np.ndarray,
    usual: np.ndarray | None,
    deadline: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The point and its duals, or None.

    `make` gives a solver for some rows. If `start` is the optimum of another state, `usual` marks the rows
    that are `loaded` there. Most states need no others, and so share one solver.
    """
    program, (*_, low, high) = instance.program, instance.bounds()
    kept = (np.isfinite(low) | np.isfinite(high)) & ~(limits & (low < high)) if usual is None else usual

    def solve(start: np.ndarray, options: dict[str, Any], duals: np.ndarray | None = None) -> Any:
        verdict, *found = make(np.flatnonzero(kept), options).solve(instance, start, None, duals)
        return found if verdict == "Solve_Succeeded" else None

    found: Any = solve(start, _ROUGH) if usual is None else (start, None)
    for turn in range(_ROUNDS + 1):
        if found is None:
            break
        if turn:
            values = program.linearise(found[0], instance.p)[: program.m]
            if (kept | ((low - _KEPT <= values) & (values <= high + _KEPT))).all():
                return found
        if turn == _ROUNDS or perf_counter() > deadline:
            break
        kept = kept | loaded(instance, limits, found[0])
        # The rough point is no start: it can lie in the basin of a worse optimum.
        found = solve(found[0], _WARM, found[1]) if turn and usual is None else solve(start, {})
    return None
