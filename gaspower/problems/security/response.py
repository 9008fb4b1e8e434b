"""What may change after a failure, and the check of one failure against a plan that is given."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.state import State
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Handle, Point, Values, own_handle
from gaspower.formulations.handles import POWER
from gaspower.models.problem import Copy, Problem
from gaspower.models.system import System
from gaspower.parts.arrays import column, positions
from gaspower.parts.base import Planned
from gaspower.solvers.procedures.base import ProblemSubproblems
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.direct import Direct

#: A plan survives a failure if it misses no limit by more, in per unit.
TOLERANCE = 1e-6
#: The parameter that is 1 at each bus that makes up a change in the losses.
SLACK = own_handle("slack")


class Members(dict[Handle, Sequence[Any]]):
    """By handle, the components of a block."""

    def __init__(self, block: Any) -> None:
        self.block = block

    def __missing__(self, handle: Handle) -> Sequence[Any]:
        return self.setdefault(handle, list(attrgetter(handle)(self.block).values()))


def slack_buses(system: System, state: State) -> np.ndarray:
    """In each island, the reference bus if it has a generator, or else the bus of the largest one."""
    grid, values = system.grid, system.indicators.values(state)
    at = positions(column(grid.gens, "bus", object), grid.buses)
    room = (column(grid.gens, "p_max") - column(grid.gens, "p_min")) * values[POWER.gen_on]
    ranked = at[np.lexsort((-room, -values[POWER.reference][at] * (room > 0)))]
    best = ranked[np.unique(values[POWER.reference_of][ranked], return_index=True)[1]]
    return 1.0 * np.isin(np.arange(len(grid.buses)), best)


def ties(
    copy: Copy, after: Any, plan: Planned, hours: float | None, slack: Sequence[Any]
) -> Iterator[tuple[Any, Any, Any]]:
    """Between a plan and the block `after` a failure. Without `hours`, each bus injects as it did."""
    grid, is_whole = copy.system.grid, copy.side == "joint"
    for part in copy.system.equipment if is_whole else ():
        yield from part.respond(after, plan, hours)
    if hours is not None:
        return
    now, place = Members(after), {k: n for n, k in enumerate(grid.branches)}
    shunts = {i: n for n, i in enumerate(after.power.SHUNTS)} if is_whole else {}
    for (i, bus), is_slack in zip(grid.buses.items(), slack, strict=True):
        terms = [(1.0, POWER.p_from, place[k]) for k in bus.leaving]
        terms += [(1.0, POWER.p_to, place[k]) for k in bus.entering]
        terms += [(bus.g_shunt, POWER.shunt, shunts[i])] if bus.g_shunt and i in shunts else []
        if terms:
            change = sum(factor * (now[handle][n] - plan[handle][n]) for factor, handle, n in terms)
            yield -grid.injection_max * is_slack, change, grid.injection_max * is_slack


class _Parameters(Members):
    """A plan as parameters of a model, which are made as they are asked for and entered in `names`."""

    def __init__(self, model: pyo.Block, point: Point, names: dict[Handle, str]) -> None:
        self.block, self.point, self.names = model, point, names

    def __missing__(self, handle: Handle) -> Sequence[Any]:
        values = dict(enumerate(self.point[handle].tolist()))
        made = pyo.Param(list(values), initialize=values, mutable=True, within=pyo.Reals)
        self.block.add_component(self.names.setdefault(handle, f"planned_{len(self.names)}"), made)
        return self.setdefault(handle, list(made.values()))


class Check:
    """By how much a plan misses its ties, at least. It is compiled once, for all failures of one system."""

    def __init__(self, like: Problem, copy: Copy, hours: float | None, sample: Point) -> None:
        self.names = dict[Handle, str]()

        def link(m: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
            m.missed, m.ties = pyo.Var(bounds=(0, None), initialize=0), pyo.ConstraintList()
            m.slack = pyo.Param(range(len(copy.system.grid.buses)), initialize=0, mutable=True)
            plan = _Parameters(m, sample, self.names)
            for low, body, high in ties(copy, blocks[0], plan, hours, list(m.slack.values())):
                m.ties.add(body + m.missed >= low)
                m.ties.add(body - m.missed <= high)
            m.objective = pyo.Objective(expr=m.missed)

        problem = Problem("check", [copy], [link], make=like.make)
        problem.templates = like.templates
        store = ProblemSubproblems(problem, standard=False)
        store.settings = replace(store.settings, absolute_gap=TOLERANCE / 2, wants_duals=False)
        self.procedure = Direct(store, store.get()) if copy.side == "flows" else make_procedure(store, False)

    def solve(self, copy: Copy, plan: Point, slack: Values, deadline: float) -> Solution:
        system = copy.system
        values = system.indicators.values(copy.state) | system.numbers | (copy.changes or {})
        values |= {own_handle(name): plan[handle] for handle, name in self.names.items()}
        return self.procedure.solve(values | slack, {}, deadline, TOLERANCE)
