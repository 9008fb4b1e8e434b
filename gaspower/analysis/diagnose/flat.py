"""One state of a compiled model as a plain Pyomo model, which is what IDAES can judge."""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import RangedExpression, replace_expressions
from pyomo.repn import generate_standard_repn

from gaspower.engine.compiled.instance import Instance


def flatten(instance: Instance, x: np.ndarray, fix: bool = True) -> pyo.ConcreteModel:
    """Variables `x` and constraints `c`, numbered as in the program, with numbers for the indicators.

    Limits that meet become equalities. With `fix` they also fix variables, and constraints that are left
    without a free variable are switched off.
    """
    program, n = instance.program, instance.program.n
    limits = [
        (low if low > -np.inf else None, high if high < np.inf else None)
        for low, high in zip(instance.lower.tolist(), instance.upper.tolist(), strict=True)
    ]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), bounds=lambda _, i: limits[i])
    for variable, value, free in zip(model.x.values(), x.tolist(), instance.free(), strict=True):
        variable.set_value(value, skip_validation=True)
        variable.fixed = fix and not free
    leaves = zip(
        [*program.variables, *program.parameters], [*model.x.values(), *instance.p.tolist()], strict=True
    )
    substitutes = {id(old): new for old, new in leaves}
    model.c = pyo.Constraint(range(program.m))
    for i, (row, (low, high)) in enumerate(zip(program.constraints, limits[n:], strict=True)):
        body = replace_expressions(
            row.expr.args[1] if isinstance(row.expr, RangedExpression) else row.body,
            substitutes,
            remove_named_expressions=True,
        )
        if (low is not None or high is not None) and pyo.is_potentially_variable(body):
            model.c[i] = body == low if low == high else (low, body, high)
            if generate_standard_repn(body, quadratic=False).is_constant():
                model.c[i].deactivate()
    return model
