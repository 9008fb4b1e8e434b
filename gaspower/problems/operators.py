"""One operator's own problem as a plain Pyomo model, for researchers who write a scheme of their own."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from gaspower.data.carriers import OPERATORS
from gaspower.errors import unknown
from gaspower.models.exchange import crossings
from gaspower.models.problem import Problem, forget
from gaspower.models.trade import operator_problem


def operator_model(problem: Problem, operator: str, gas: str) -> pyo.ConcreteModel:
    """`exchange_mw[t, terminal]` is the injection there, and `cost` the operator's own objective."""
    if operator not in OPERATORS:
        raise unknown("operator", operator, OPERATORS)
    ends = [own.connection for own in crossings(problem.copies[0].system)]
    names = [f"{end.owner.removeprefix('drive:')}@{end.terminal.place}" for end in ends]
    names = [name + f"#{names[:k].count(name) + 1}" * (name in names[:k]) for k, name in enumerate(names)]

    def link(m: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
        m.TERMINALS = pyo.Set(initialize=names)
        m.exchange_mw = pyo.Expression(
            m.PERIODS, m.TERMINALS, rule=lambda m, t, name: blocks[t].coupling.exchanged_mw[names.index(name)]
        )
        m.cost = pyo.Expression(expr=pyo.quicksum(m.weight[t] * b.total for t, b in enumerate(blocks)))
        m.objective = pyo.Objective(expr=m.cost)

    return forget(operator_problem(problem, operator, link).model(gas))
