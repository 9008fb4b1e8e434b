"""Among dispatches that shed the same total, find the one that shares it in proportion to demand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gaspower.data.islands import island_labels
from gaspower.engine.backends.base import Penalty
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Handle, within
from gaspower.formulations.handles import GAS, NODAL, POWER
from gaspower.models.system import System
from gaspower.solvers.subproblem import Subproblem

#: By variable: the MW at stake, and the value at which all of it is lost.
Ties = Mapping[Handle, tuple[np.ndarray, Any]]

_INJECTION_WEIGHT = 0.01
_TRACE = 1e-7


def load_ties(system: System, nonconvex_power: bool, injections: bool, prefix: str = "") -> Ties:
    """The loads, and with `injections` the negative loads, which are then curtailed only as needed."""
    if system.options.objective == "cost" and not system.options.value_of_lost_load:
        return {}
    mw, buses = system.load_mw, system.load_spans["power"]
    at_stake = np.abs(mw) * _INJECTION_WEIGHT * injections
    at_stake[mw > 0] = mw[mw > 0] * system.priorities
    if nonconvex_power:  # losses leave no ties among loads
        at_stake[buses] *= (mw[buses] < 0) | _have_lossless_neighbours(system)
    return {
        within(prefix, NODAL[carrier].shed): (at_stake[span], 1.0)
        for carrier, span in system.load_spans.items()
    }


def _have_lossless_neighbours(system: System) -> np.ndarray:
    """By power load, whether another can be reached from it over branches without resistance."""
    place = {i: n for n, i in enumerate(system.grid.buses)}
    lossless = [br for br in system.grid.branches.values() if not br.impedance.real > 0]
    labels = island_labels(len(place), [(place[br.from_bus], place[br.to_bus]) for br in lossless])
    own = np.array([labels[place[i]] for i in system.loads or ()], int)
    return np.bincount(own)[own] > 1


def share(
    sub: Subproblem, solution: Solution, ties: Ties, deadline: float, rebranch: bool = False
) -> Solution:
    """Among the points with this objective, the one with least Σ MW·(u + u²), where u is the share lost.

    That loses equal shares wherever the network allows. `rebranch` lets the integers change too.
    """
    program = sub.program
    shares = (solution.x[program.columns[name]] for name in ties if name in program.columns)
    if not solution.ok or not any(np.count_nonzero(own > _TRACE) for own in shares):
        return solution
    penalty = Penalty(np.zeros(program.n), np.zeros(program.n))
    for name, (mw, whole) in ties.items():
        if name in program.columns:
            penalty.linear[program.columns[name]] = mw / whole
            penalty.quadratic[program.columns[name]] = mw / whole**2
    if not _may_tie(solution, penalty):
        return solution
    if rebranch and len(solution.instance.open_integers()):
        solution = _moved(solution, sub.helper("scip").break_ties(solution, penalty, deadline))
    x = _break_linear_ties(sub, solution, penalty, deadline) if program.kind in ("LP", "MILP") else None
    if (
        x is None
        and solution.duals is None
        and GAS.pi in program.columns
        and POWER.q_gen not in program.columns
    ):
        x = sub.helper("sqp").break_ties(solution, penalty, deadline)
    return _moved(solution, sub.helper("ipopt").break_ties(solution, penalty, deadline) if x is None else x)


def _break_linear_ties(sub: Subproblem, solution: Solution, penalty: Penalty, deadline: float) -> Any:
    if sub.solver == "highs" and not sub.program.declares_integers and solution.duals is not None:
        return sub.backend.break_ties(solution, penalty, deadline)
    vertex = sub.continuous(solution.instance, solution.x, deadline)  # its method needs the duals of one
    return sub.helper("highs-lp").break_ties(vertex, penalty, deadline)


def _may_tie(solution: Solution, penalty: Penalty) -> bool:
    instance, n = solution.instance, len(solution.x)
    loose = (penalty.quadratic > 0) & instance.free()
    if not (solution.x - instance.lower[:n])[loose].max(initial=0) > _TRACE:
        return False
    if solution.duals is None:
        return True
    loose &= np.abs(solution.duals()[:n]) <= 1e-5 * penalty.linear
    priced = instance.program.gradient(solution.x, instance.p)[loose] != 0
    # The objective fixes the value of a single priced variable.
    return len(priced) > 1 or not priced.all()


def _moved(solution: Solution, x: np.ndarray | None) -> Solution:
    if x is None:
        return solution
    return Solution(
        solution.instance, x, bound=solution.bound, duals=solution.duals, message=solution.message
    )
