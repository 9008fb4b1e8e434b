"""Search for the worst failures with the real model: constraint generation, and swaps."""

import math
from collections.abc import Iterable

import numpy as np
import pyomo.core as pyo

from gaspower.data.schema import TABLES
from gaspower.data.state import Outage, State
from gaspower.data.terminals import terminals_of
from gaspower.models.result import Result
from gaspower.resilience.restoration.losses import Solved
from gaspower.resilience.worst.choices import Choices, Failures
from gaspower.resilience.worst.master import choose, forbid
from gaspower.solvers.solver import Solver

#: The most rounds of constraint generation, the nodes of each, and how many in a row may bring nothing.
_ROUNDS, _NODES, _PATIENCE = 60, 20, 25
#: Swaps start from so many of the worst sets.
_STARTS = 6


class Sheds:
    """MW by set of failures. One whose solve fails is NaN."""

    def __init__(self, choices: Choices, solved: Solved) -> None:
        self.choices, self.solved = choices, solved
        self.mw: dict[Failures, float] = {}

    def state(self, failures: Failures) -> State:
        return tuple(Outage(self.choices.ids[i]) for i in failures)

    def load(self, sets: Iterable[Failures]) -> None:
        new = [failures for failures in dict.fromkeys(sets) if failures not in self.mw]
        self.mw |= {
            each: o.shed_mw for each, o in zip(new, self.solved(list(map(self.state, new))), strict=True)
        }

    def ranked(self) -> list[Failures]:
        """The worst first, and of equals the smallest."""
        digits = -int(math.log10(1e-6 * self.solved.demand_mw))
        solved = [each for each, mw in self.mw.items() if not math.isnan(mw)]
        return sorted(solved, key=lambda each: (-round(self.mw[each], digits), len(each), each))

    @property
    def most(self) -> float:
        return float(np.nanmax([0.0, *self.mw.values()]))


def carried_mw(result: Result, ids: list[str]) -> np.ndarray:
    """What passes through each component."""
    mw, found = result.net.gas.mw_per_flow, dict[str, float]()
    for kind, table in TABLES.items():
        rows = result.table(table.name)
        for column, factor in (("p_from_mw", 1), ("p_mw", 1), ("flow", mw), ("served", mw), ("served_mw", 1)):
            for row, size in (
                (rows[column].abs() * factor).items() if column in rows and not table.terminals else ()
            ):
                found[f"{kind}:{row}"] = found.get(f"{kind}:{row}", 0.0) + size
                for end in {"bus", "from_bus", "to_bus", "junction", "from_junction", "to_junction"} & {
                    *rows
                }:
                    node = f"{end.rpartition('_')[2]}:{rows[end][row]}"
                    found[node] = found.get(node, 0.0) + size
        for row in result.table(table.name).index if table.terminals else ():
            for name, terminal in terminals_of(kind, result.net.table(kind).loc[[row]])[row].items():
                size = abs(rows[f"{name}_mw"][row])
                found[f"{kind}:{row}"] = max(found.get(f"{kind}:{row}", 0.0), size)
                found[terminal.place] = found.get(terminal.place, 0.0) + size
    return np.array([found.get(name, 0.0) for name in ids])


def generate(sheds: Sheds, solver: Solver) -> None:
    """Take a further failure to cost at most what it carried (Salmerón, Wood and Baldick 2009).

    That holds for plain network flow, but not with angles or pressures. So it proves nothing.
    """
    m, todo, idle = sheds.choices.block(), list(dict.fromkeys([(), *sheds.ranked()[:_STARTS]])), 0
    m.shed = pyo.Var(bounds=(0, sheds.solved.demand_mw))
    m.objective = pyo.Objective(expr=m.shed, sense=pyo.maximize)
    for _ in range(_ROUNDS):
        before = sheds.most
        sheds.load(todo)
        for failures in todo:
            forbid(m, failures)
            if (result := solver.solve(sheds.state(failures), share=False)).ok:
                carried = carried_mw(result, sheds.choices.ids).round(3).tolist()
                m.limits.add(
                    m.shed <= result.shed_mw + sum(mw * m.out[i] for i, mw in enumerate(carried) if mw)
                )
        idle = 0 if sheds.most > before + 1e-6 else idle + 1
        chosen, hope = choose(m, _NODES)
        if chosen is None or hope <= sheds.most + 1e-6 or idle == _PATIENCE:
            return
        todo = [chosen]


def swap(sheds: Sheds, solves: int) -> None:
    """Drop, add or exchange one failure of each of the worst sets, until those stay the worst."""
    choices, tried = sheds.choices, set[Failures]()
    while fresh := [each for each in sheds.ranked()[:_STARTS] if each not in tried]:
        tried.add(here := fresh[0])
        fewer = [here, *(here[:n] + here[n + 1 :] for n in range(len(here)))]
        near = [tuple(sorted({*rest, i})) for rest in fewer for i in range(len(choices.ids))]
        new = [each for each in dict.fromkeys(fewer + near) if each not in sheds.mw and choices.allows(each)]
        if (left := solves - len(sheds.mw)) <= 0:
            return
        sheds.load(new[:: math.ceil(len(new) / left) or 1])
