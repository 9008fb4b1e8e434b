"""Integers with a local solver: a depth-first branch and bound of limited size, with Ipopt at each node."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from gaspower.solvers.backends.ipopt import Ipopt
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import presolve

#: Nodes to spend on improving a point, once there is one.
_SPARE_NODES = 24


def branch(
    ipopt: Ipopt,
    instance: Instance,
    start: np.ndarray | None,
    deadline: float,
    guess: Callable[[Solution], np.ndarray],
) -> Solution:
    """`guess` proposes whole values from a relaxed point. The result is proved only where it meets the
    bound of the first relaxation."""
    root = ipopt.solve(instance, start, deadline)
    if not root.ok:
        return root
    tolerance = ipopt.settings.tolerance(root.objective)
    best = Solution(instance, "stuck", message="Ipopt found no point with whole values of the binaries")
    stack: list[tuple[Instance, Solution]] = [(instance, root)]
    nodes, budget = 0, 4 * len(instance.open_integers()) + _SPARE_NODES
    while (
        stack and nodes < budget and best.objective > root.objective + tolerance and perf_counter() < deadline
    ):
        given, parent = stack.pop()
        node = presolve(given, keep_equalities=True)
        if node is None or parent.objective > best.objective - tolerance:
            continue
        relaxed = root if given is instance else ipopt.solve(node, parent.x, deadline, thorough=False)
        nodes += 1
        if relaxed.objective > best.objective - tolerance or not relaxed.ok:
            continue
        undecided, wanted = node.open_integers(), guess(relaxed)
        rounded = relaxed
        if len(undecided):
            rounded = ipopt.solve(
                node.fixing(undecided, wanted[undecided]), relaxed.x, deadline, thorough=False
            )
            pick = undecided[np.argmax(np.abs(relaxed.x - wanted)[undecided])]
            whole = wanted[pick]
            other = whole - 1 if whole >= node.upper[pick] else whole + 1
            stack += [(node.fixing([pick], value), relaxed) for value in (other, whole)]
        if rounded.objective < best.objective:
            budget = budget if best.ok else nodes + _SPARE_NODES
            best = rounded
    if not best.ok:
        return best
    bound = root.bound if math.isfinite(root.bound) else instance.floor()
    return Solution(instance, "feasible", best.x, bound=bound, duals=best.duals)
