"""A large model is differentiated on arrays, and a small one by CasADi. The two must agree."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gaspower as gp
from gaspower.engine.compiled import program
from gaspower.engine.compiled.derivatives import Derivatives
from gaspower.engine.compiled.symbols import Symbols

SMOOTH = [pyo.sin, pyo.cos, pyo.atan, pyo.tanh, pyo.asinh, abs, lambda a: a**2, lambda a: a**3, lambda a: -a]
OF_A_FRACTION = [pyo.asin, pyo.acos, pyo.atanh, pyo.tan, pyo.sinh, pyo.cosh, pyo.exp]
OF_A_POSITIVE = [pyo.sqrt, pyo.log, pyo.log10, pyo.acosh, lambda a: a**1.7, lambda a: 1 / a]


def on_arrays(patch):
    patch.setattr(program, "MANY_NODES", 0)
    patch.setattr(program, "_WIDE", 0)


def random_model(rng):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4))
    model.p = pyo.Param(range(2), initialize=lambda *_: rng.normal(), mutable=True)
    made = [*model.x.values(), *model.p.values(), 1.0 + 0 * model.x[0]]

    def pick(items):
        return items[rng.integers(len(items))]

    for _ in range(14):
        a, b = pick(made), pick(made)
        choices = [
            a + b,
            a * b,
            a - 2 * b,
            a / (1 + b * b),
            (2 + pyo.sin(a)) ** pyo.cos(b),
            pyo.Expr_if(model.p[0] >= 0, a, b),
            pick(SMOOTH)(a + 0.1),
            pick(OF_A_FRACTION)(pyo.sin(a) / 2),
            pick(OF_A_POSITIVE)(2 + a * a),
        ]
        made.append(pick(choices))
    model.rows = pyo.Constraint(range(6), rule=lambda _, i: made[-1 - i] + model.x[i % 4] <= model.p[1])
    model.objective = pyo.Objective(expr=made[-7] * model.x[1] + made[-1])
    return model


def everything(own, x):
    p, n, m = own.default, own.n, own.m
    both, (_, rows, columns), hessian = own.linearise(x, p), own.jacobian, own.hessian
    weights = np.linspace(1, 2, 1 + (own.row_degree > 1).sum())
    return [
        own.objective(x, p),
        own.gradient(x, p),
        both[:m],
        sparse.coo_array((both[m:], (rows, columns)), (m, n)).toarray(),
        sparse.coo_array((hessian.entries(x, p, weights), (hessian.rows, hessian.columns)), (n, n)).toarray(),
        own.sensitivity(x, p, np.cos(np.arange(n + m))),
        *own.bounds(p),
    ]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_values_and_derivatives_agree(seed):
    model, x = random_model(rng := np.random.default_rng(seed)), rng.normal(size=4)
    small = program.Program(model)
    with pytest.MonkeyPatch.context() as patch:
        on_arrays(patch)
        large = program.Program(model)
    assert isinstance(small.algebra, Symbols) and isinstance(large.algebra, Derivatives)
    for one, other in zip(everything(small, x), everything(large, x), strict=True):
        assert other == pytest.approx(one, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"power": "ac", "gas": "transport"},
        {"gas": "pwl", "segments": 2},
        {"objective": "cost", "value_of_lost_load": 1e3},
    ],
    ids=["ac", "pwl", "cost"],
)
def test_answers_agree(options, monkeypatch):
    small = gp.solve("rts79-gas14", "pipe:1 gen:23 gen:24 branch:11", **options)
    on_arrays(monkeypatch)
    large = gp.solve("rts79-gas14", "pipe:1 gen:23 gen:24 branch:11", **options)
    assert large.status == small.status and small.shed_mw > 100
    assert large.objective == pytest.approx(small.objective, rel=1e-5)
