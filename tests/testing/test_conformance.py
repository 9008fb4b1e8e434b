import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower.formulations import add_directions, add_pressures, registered
from gaspower.testing import check_formulation

BUILT_IN = [(carrier, name) for carrier in ("power", "gas") for name in registered(carrier)]


@pytest.mark.parametrize(("carrier", "name"), BUILT_IN)
def test_every_built_in_conforms(carrier, name):
    table = check_formulation(carrier, name)
    assert set(table.check) == {"bound order", "outages", "islands"}
    if name == "transport":  # the trials are hard enough to tell it from the physics
        assert (table.exact_shed_mw - table.shed_mw).max() > 10


def flows(b, grid, switched=True, rated=True, gain=1.0):
    def limits(b, k):
        limit = grid.branches[k].rating * b.branch_capacity[k] if rated else 10
        return -limit * (b.branch_on[k] if switched else 1), limit * (b.branch_on[k] if switched else 1)

    b.p_from = pyo.Var(b.BRANCHES, bounds=limits)
    b.p_to = pyo.Expression(b.BRANCHES, rule=lambda b, k: -gain * b.p_from[k])


def angles_that_stay_tied(b, grid):
    flows(b, grid)
    b.theta = pyo.Var(b.BUSES)

    @b.Constraint(b.BRANCHES)
    def law(b, k):
        branch = grid.branches[k]
        return b.p_from[k] == branch.susceptance * (b.theta[branch.from_bus] - b.theta[branch.to_bus])


def cone(b, gas, factor=1.0):
    add_pressures(b, gas)
    add_directions(b, gas)
    b.law = pyo.Constraint(b.PIPES, rule=lambda b, a: factor * b.size[a] ** 2 <= gas.pipes[a].k * b.loss[a])


def pressures_that_stay_tied(b, gas):
    cone(b, gas)
    b.tied = pyo.Constraint(b.PIPES, rule=lambda b, a: b.gap[a] == 0)


def forward_only(b, gas):
    cone(b, gas)
    b.ahead = pyo.Constraint(b.PIPES, rule=lambda b, a: b.flow[a] >= 0)


def gas_from_nowhere(b, gas):
    b.extra = pyo.Var(bounds=(0, 1))
    b.balance["3"] = b.balance["3"].body + b.extra == b.balance["3"].upper


def always_on(b, gas):
    b.busy = pyo.Constraint(expr=b.supply["1"] >= 0.1)


WRONG = {
    "ignores outages": ("power", "relaxation", lambda b, g: flows(b, g, switched=False), "has failed, but"),
    "ignores ratings": ("power", "relaxation", lambda b, g: flows(b, g, rated=False), "over its rating"),
    "gains power": ("power", "relaxation", lambda b, g: flows(b, g, gain=1.1), "from nothing"),
    "ties angles": ("power", "approximation", angles_that_stay_tied, "outages, with branch:2 out"),
    "is not exact": ("power", "exact", flows, "misses the exact equations"),
    "is far off": ("power", "approximation", flows, "bound order"),
    "cuts off points": ("gas", "relaxation", lambda b, g: cone(b, g, 1.2), "its kind is relaxation, but"),
    "ties pressures": ("gas", "relaxation", pressures_that_stay_tied, "outages, with pipe:7 out"),
    "cannot reverse": ("gas", "relaxation", forward_only, "bound order"),
    "makes gas": ("gas", "relaxation", gas_from_nowhere, "junction:3 is out of balance"),
    "needs its source": ("gas", "relaxation", always_on, "islands, with supply:1,supply:7 out: no solution"),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_formulation_is_caught(name):
    carrier, kind, build, fault = WRONG[name]
    gp.register_formulation(carrier, name, kind=kind)(lambda b, data, options: build(b, data))
    with pytest.raises(AssertionError, match=fault):
        check_formulation(carrier, name)


def test_bad_arguments():
    with pytest.raises(gp.InputError, match="Nearest: misocp"):
        check_formulation("gas", "misoc")
    with pytest.raises(gp.InputError, match="unknown carrier"):
        check_formulation("heat", "dc")
