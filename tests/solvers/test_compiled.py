"""The compiled path against plain Pyomo solves of the same model, and models that users extend."""

import numpy as np
import pyomo.environ as pyo
import pytest

import gaspower as gp


def random_states(net, count, chance, seed=7):
    rng = np.random.default_rng(seed)
    return [[c for c in net.components if rng.random() < chance] for _ in range(count)]


@pytest.mark.parametrize(
    ("case", "options", "solver", "count"),
    [
        ("rts79", {}, "appsi_highs", 25),
        ("rts79-gas14", {"gas": "transport"}, "appsi_highs", 25),
        ("rts79-gas14", {"gas": "pwl", "segments": 3}, "appsi_highs", 5),
        ("belgium", {"gas": "misocp"}, "scip_direct", 4),
        ("rts79-gas14", {"gas": "minlp"}, "scip_direct", 3),
    ],
)
def test_compiled_agrees_with_plain_pyomo(case, options, solver, count):
    net = gp.load(case)
    compiled, model = gp.Solver(net, **options), gp.build(net, **options)
    objectives = []
    for out in random_states(net, count, 0.08):
        gp.set_state(model, out)
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
        objectives.append(pyo.value(model.objective))
        assert compiled.solve(out).objective == pytest.approx(objectives[-1], rel=2e-4, abs=0.05)
    assert max(objectives) > 10


def test_the_ac_point_satisfies_the_pyomo_model():
    model = gp.build("rts79", "branch:27", power="ac")
    result = gp.solve(model)
    assert (
        pyo.value(model.objective)
        == pytest.approx(result.shed_mw, abs=1e-3)
        == pytest.approx(44.117, abs=0.01)
    )
    rows = list(model.component_data_objects(pyo.Constraint))
    assert min(min(row.lslack(), row.uslack()) for row in rows) > -1e-6


def test_a_model_can_be_extended():
    model = gp.build("rts79", power="dc")
    model.my_limit = pyo.Constraint(expr=sum(model.power.p_gen.values()) <= 27)
    result = gp.solve(model)
    assert result.shed_mw == pytest.approx(150)
    assert result.loads.shed_mw.to_numpy() == pytest.approx(result.loads.demand_mw.to_numpy() * 150 / 2850)


def test_indicators_that_multiply_variables_are_updated():
    model = gp.build("rts79")
    power = model.power
    model.tied = pyo.Constraint(expr=sum(power.p_gen.values()) * (2 - power.branch_on["1"]) <= 40)
    solver = gp.Solver(model)
    assert [solver.solve(out).shed_mw for out in ("", "branch:1", "")] == pytest.approx([0, 850, 0])


@pytest.mark.parametrize("options", [{}, {"power": "ac"}, {"gas": "pwl", "segments": 2}])
def test_reset_makes_a_batch_independent_of_history(options):
    net = gp.load("rts79-gas14")
    before, batch = random_states(net, 4, 0.05, seed=1), random_states(net, 6, 0.05, seed=2)
    fresh, used = gp.Solver(net, **options), gp.Solver(net, **options)
    for out in before + batch[::-1]:
        used.solve(out)
    used.reset()
    for out in batch:
        assert fresh.solve(out).load_shed_mw.tobytes() == used.solve(out).load_shed_mw.tobytes()


def test_shared_shed_does_not_depend_on_the_solver():
    out = "gen:23 gen:24 gen:33 branch:11"
    splits = [gp.solve("rts79", out, solver=solver).load_shed_mw for solver in ("highs", "ipopt", "scip")]
    assert splits[0].sum() > 500
    assert splits[1] == pytest.approx(splits[0], abs=0.01)
    assert splits[2] == pytest.approx(splits[0], abs=0.01)


def test_decoupled_never_beats_a_proved_joint_optimum():
    net = gp.load("rts79-gas14")
    joint, apart = gp.Solver(net), gp.Solver(net, scheme="decoupled")
    for out in random_states(net, 10, 0.08):
        best, other = joint.solve(out), apart.solve(out)
        assert best.status == "optimal"
        assert other.residual < 1e-5
        assert other.objective >= best.bound - 0.01


def test_the_network_is_neither_changed_nor_followed():
    net = gp.load("rts79")
    solver = gp.Solver(net)
    assert net == gp.load("rts79")
    net.buses["demand_mw"] *= 2
    assert solver.solve().shed_mw == 0
    assert gp.solve(net).shed_mw == pytest.approx(5700 - 3405)
