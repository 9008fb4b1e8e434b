"""Numbers that a solver would drop, overlook or take as infinite never lead to a false proof."""

import math
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import gaspower as gp

BUILT_IN = ["highs", "scip", "ipopt"]
BY_PYOMO = ["appsi_highs", *["gurobi"] * bool(find_spec("gurobipy"))]


def model_of(cost, *rows, x=(0, 10), y=(0, None), sense=pyo.minimize, whole=False):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=x), pyo.Var(bounds=y, within=pyo.Integers if whole else pyo.Reals)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(m.x, m.y))
    m.cost = pyo.Objective(expr=cost(m.x, m.y), sense=sense)
    return m


#: Each model, and its optimum by hand.
LINEAR = {
    "dropped": (lambda: model_of(lambda x, y: -x, lambda x, y: x <= 1e-11 * y, y=(0, 4e11)), -4),
    "overlooked": (lambda: model_of(lambda x, y: -x, lambda x, y: x <= 1e-8 * y, y=(0, 4e8)), -4),
    "only way out": (lambda: model_of(lambda x, y: x, lambda x, y: x + 1e-12 * y >= 12, y=(0, 5e12)), 7),
    "limited by a row": (
        lambda: model_of(lambda x, y: -x, lambda x, y: x <= 1e-13 * y, lambda x, y: y + x <= 3e13),
        -3,
    ),
    "large": (lambda: model_of(lambda x, y: -x, lambda x, y: 1e16 * x <= y, y=(0, 6e16)), -6),
    "small row": (lambda: model_of(lambda x, y: -x, lambda x, y: 1e-12 * x <= 2e-12), -2),
    "small cost": (lambda: model_of(lambda x, y: x - 1e-11 * y, lambda x, y: x >= 1, y=(0, 5e11)), -4),
    "large cost": (lambda: model_of(lambda x, y: 1e21 * x + 3e21 * y, lambda x, y: x + y >= 12), 16e21),
    "vast limit": (lambda: model_of(lambda x, y: y, lambda x, y: x + y >= 1, y=(0, 1e22), sense=-1), 1e22),
    "vast need": (lambda: model_of(lambda x, y: x + 1e-21 * y, lambda x, y: y >= 3e21), 3),
    "vast for none": (lambda: model_of(lambda x, y: x + y, lambda x, y: x - y <= 3.5, y=(-1e30, 1e30)), -3.5),
    "at zero": (lambda: model_of(lambda x, y: 1e-12 * y - x, lambda x, y: x + 1e-12 * y <= 5), -5),
    "small variable": (
        lambda: model_of(lambda x, y: 2e11 * y - x, lambda x, y: x + 1e11 * y <= 3, y=(0, 5e-11)),
        -3,
    ),
    "rather small row": (lambda: model_of(lambda x, y: -x, lambda x, y: 2e-6 * x <= 1e-6), -0.5),
    "fixed": (lambda: model_of(lambda x, y: x, lambda x, y: x >= 1e-10 * y, y=(2e10, 2e10)), 2),
}
NONLINEAR = {
    "square": (lambda: model_of(lambda x, y: -y / 1e6, lambda x, y: 1e-12 * y**2 <= x - 1, y=(0, 1e7)), -3),
    "beside a square": (lambda: model_of(lambda x, y: -x, lambda x, y: x**2 <= 1e-11 * y, y=(0, 9e11)), -3),
    "product": (lambda: model_of(lambda x, y: x, lambda x, y: 1e-11 * x * y >= 8, y=(0, 2e11)), 4),
    "within exp": (
        lambda: model_of(lambda x, y: -x, lambda x, y: x <= pyo.exp(1e-11 * y), y=(0, 1e11)),
        -math.e,
    ),
    "behind a linear term": (
        lambda: model_of(lambda x, y: -y / 1e10, lambda x, y: y + 1e-10 * y**2 <= 6e10, y=(0, 1e11)),
        -2,
    ),
    "hidden square": (
        lambda: model_of(lambda x, y: x, lambda x, y: x >= 1e-3 * y + 1e-10 * y**2 - 100, y=(1e5, 2e5)),
        1,
    ),
}


@pytest.mark.parametrize("solver", BUILT_IN)
@pytest.mark.parametrize("name", LINEAR)
def test_a_badly_scaled_linear_model_is_solved(name, solver):
    make, optimum = LINEAR[name]
    result = gp.solve(make(), solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_badly_scaled_nonlinear_model_is_solved(name):
    make, optimum = NONLINEAR[name]
    result = gp.solve(make(), solver="scip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))


@pytest.mark.parametrize("solver", BY_PYOMO)
@pytest.mark.parametrize("name", ["dropped", "only way out", "small row", "small cost", "vast need"])
def test_a_solver_that_gets_the_unscaled_model_proves_nothing_false(name, solver):
    make, optimum = LINEAR[name]
    result = gp.solve(make(), solver=solver)
    assert result.status != "infeasible" and not result.bound > optimum + 1e-5
    if result.status == "optimal":
        assert result.objective == pytest.approx(optimum)
    else:
        assert "no proof" in result.message


@settings(max_examples=10)
@given(st.integers(0, 10**6))
@example(222)
@example(508)
def test_the_units_of_variables_and_rows_change_no_verdict(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(1, 5)
    a = rng.uniform(-3, 3, (m, n)).round(1) * (rng.random((m, n)) < 0.7)
    b, c, most = (
        rng.uniform(-3, 8, m).round(1),
        rng.uniform(-3, 3, n).round(1),
        rng.uniform(1, 10, n).round(1),
    )
    a[np.arange(m), rng.integers(0, n, m)] = rng.choice([-1, 1], m)
    top = rng.choice([4, 7, 12])
    units, factors = (10.0 ** (rng.integers(-top, top + 1, k) * (rng.random(k) < 0.5)) for k in (n, m))
    plain = linprog(c, a, b, bounds=[(0, each) for each in most])
    for solver in BUILT_IN:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(n), bounds={j: (0, most[j] * units[j]) for j in range(n)})
        x = np.array([model.x[j] / units[j] for j in range(n)])
        model.rows = pyo.Constraint(
            range(m), rule={i: factors[i] * a[i] @ x <= factors[i] * b[i] for i in range(m)}
        )
        model.cost = pyo.Objective(expr=c @ x)
        result = gp.solve(model, solver=solver)
        assert result.ok == plain.success
        assert not result.ok or result.objective == pytest.approx(plain.fun, abs=2e-3, rel=1e-3)


def test_a_parameter_that_turns_small_is_noticed():
    m = pyo.ConcreteModel()
    m.rate, m.stock = (pyo.Param(initialize=value, mutable=True) for value in (1, 4))
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, m.stock))
    m.limit, m.cost = pyo.Constraint(expr=m.x <= m.rate * m.y), pyo.Objective(expr=-m.x)
    solver = gp.Solver(m)
    for rate, stock, optimum in ((1, 4, -4), (1e-12, 6e12, -6), (1e-25, 2e25, -2), (1e-12, 1, 0), (2, 4, -8)):
        m.rate, m.stock = rate, stock
        result = solver.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


def test_prices_and_shares_of_shed_keep_their_units():
    def solved(per_mwh):
        net = gp.Network(
            buses={"demand_mw": [60, 20]},
            branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
            gens={"bus": [1], "p_max_mw": [200]},
        )
        m = gp.build(net)
        m.dual, m.fuel = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Var(bounds=(0, 40 * per_mwh))
        m.burn = pyo.Constraint(expr=100 * m.power.p_gen["1"] <= m.fuel / per_mwh)
        result = gp.solve(m)
        return [*result.loads.shed_mw, m.fuel.value / per_mwh, m.dual[m.burn], result.bound]

    assert solved(3.6e9) == pytest.approx([30, 10, 40, -1, 40], rel=1e-5)


def test_real_infeasibility_is_still_proved():
    m = model_of(lambda x, y: x, lambda x, y: x + 1e-12 * y >= 16, y=(0, 5e12))
    assert gp.solve(m).status == "infeasible"


def test_an_integer_cannot_be_scaled_so_it_is_refused():
    m = model_of(lambda x, y: -x, lambda x, y: x <= 1e-20 * y, y=(0, 4e20), whole=True)
    with pytest.raises(gp.InputError, match=r"rows\[1\].*too small for an integer"):
        gp.solve(m)


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("big_m", [1e9, 1e13])
def test_nothing_slips_through_a_large_big_m(big_m, solver):
    m = model_of(lambda x, y: 3 * y - x, lambda x, y: x <= big_m * y, y=(0, 1), whole=True)
    result = gp.solve(m, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-7))


@pytest.mark.parametrize("solver", ["highs", "scip", "appsi_highs"])
@pytest.mark.parametrize("big_m", [1e30, math.inf])
def test_a_big_m_that_no_solver_takes_is_refused_by_name(big_m, solver):
    m = model_of(lambda x, y: 3 * y - x, lambda x, y: x <= big_m * y, y=(0, 1), whole=True)
    with pytest.raises(gp.InputError, match=r"rows\[1\] has a coefficient of -(1e\+30|inf) on y"):
        gp.solve(m, solver=solver)


def test_an_infinite_factor_in_a_function_is_refused_by_name():
    m = model_of(lambda x, y: -x, lambda x, y: pyo.exp(x) <= math.inf * y, y=(0, 1), whole=True)
    with pytest.raises(gp.InputError, match=r"rows\[1\]"):
        gp.solve(m, solver="scip")


def test_a_harmless_small_coefficient_keeps_the_proof_with_any_solver():
    for solver in BUILT_IN + BY_PYOMO:
        result = gp.solve(model_of(lambda x, y: x, lambda x, y: x + 1e-14 * y >= 2, y=(0, 50)), solver=solver)
        assert (result.status, result.objective) == ("optimal", pytest.approx(2))
