"""Declarations that every block uses."""

from collections.abc import Callable, Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import is_potentially_variable


def indicator(index: Any, default: float = 1.0) -> pyo.Param:
    """A value that the outage state fixes. It can change without rebuilding the model."""
    return pyo.Param(index, initialize=default, mutable=True, within=pyo.NonNegativeReals)


def start_at(variable: pyo.Var, values: Mapping[Any, float] | float) -> None:
    """As `initialize`, which would work out each bound to check the value against it."""
    own = values if isinstance(values, Mapping) else dict.fromkeys(variable.index_set(), values)
    variable.set_values(own, skip_validation=True)


def mark(b: pyo.Block, feature: str) -> None:
    """Note that the block has a feature. A component's name would not do: a formulation may use any."""
    setattr(b, feature, True)


def between(b: pyo.Block, name: str, index: Any, rule: Callable[[Any], tuple[Any, Any, Any]]) -> None:
    """Require low ≤ body ≤ high. Unlike those of a ranged Pyomo constraint, the limits may hold variables.

    Args:
        b: The block to add to.
        name: The limits become the constraints `name_low` and `name_high`, or bounds where that says the
            same.
        index: What to range over.
        rule: From an index to `(low, body, high)`. Either limit may be None.

    Example:
        >>> b = pyo.ConcreteModel()
        >>> b.x, b.on = pyo.Var([1]), pyo.Var(within=pyo.Binary)
        >>> gp.formulations.between(b, "x", [1], lambda i: (0, b.x[i], 5 * b.on))
        >>> print(b.x[1].lower, b.x_high[1].expr)
        0 x[1]  <=  5*on
    """
    lows, highs = {}, {}
    for i in index:
        low, body, high = rule(i)
        variable = getattr(body, "is_variable_type", lambda: False)()
        if low is not None:
            if variable and body.lower is None and not is_potentially_variable(low):
                body.setlb(low)
            else:
                lows[i] = body >= low
        if high is not None:
            if variable and body.upper is None and not is_potentially_variable(high):
                body.setub(high)
            else:
                highs[i] = body <= high
    for side, rows in (("low", lows), ("high", highs)):
        if rows:
            b.add_component(f"{name}_{side}", pyo.Constraint(list(rows), rule=rows))


def binaries_as_complementarity(b: pyo.Block) -> None:
    """Restate each binary z of the block as 0 ≤ z ≤ 1 with z·(1 − z) ≤ 0, which an NLP solver accepts.

    The compiled path finds these variables in the attribute `switches`, and rounds them itself.
    """
    switches = [z for z in b.component_data_objects(pyo.Var) if z.is_binary()]
    for z in switches:
        z.domain = pyo.UnitInterval
    b.integrality = pyo.Constraint(range(len(switches)), rule=[z * (1 - z) <= 0 for z in switches])
    b.integrality.switches = [(z, row.expr) for z, row in zip(switches, b.integrality.values(), strict=True)]


def make_room(b: pyo.Block, names: str) -> None:
    """Rename a formulation's own components that have these names, or Pyomo would drop them for ours."""
    for name in names.split():
        if (own := b.component(name)) is not None:
            b.del_component(own)
            b.add_component(unique_component_name(b, f"own_{name}"), own)


def add_balance(b: pyo.Block, name: str, nodes: Any, surplus: Mapping[str, Any], named: bool) -> None:
    """The constraint  surplus = 0  at each node that has anything attached.

    With `named`, each surplus is an Expression, so that it is still known inside a row that a user rewrites.
    """
    attached = [i for i in nodes if not isinstance(surplus[i], int | float)]
    make_room(b, name)
    if named:
        make_room(b, own := name.replace("balance", "surplus"))
        b.add_component(own, surplus := pyo.Expression(nodes, initialize=surplus))
    rows = {i: surplus[i] == 0 for i in attached}
    b.add_component(name, pyo.Constraint(nodes, rule=lambda b, i: rows.get(i, pyo.Constraint.Skip)))
