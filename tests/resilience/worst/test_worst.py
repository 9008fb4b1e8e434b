import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp
from gaspower.hazards.places.geometry import distance_to_path
from gaspower.resilience.worst.choices import Choices
from gaspower.resilience.worst.dual import Dual
from gaspower.resilience.worst.master import choose


def mesh(seed, n=6):
    """Uneven reactances and ratings, so that loop flows congest it."""
    rng = np.random.default_rng(seed)
    ends = (
        np.array([(i, (i + 1) % n) for i in range(n)] + [rng.choice(n, 2, replace=False) for _ in range(4)])
        + 1
    )
    branches = {"from_bus": ends[:, 0], "to_bus": ends[:, 1], "x_pu": 10 ** rng.uniform(-2, -0.5, len(ends))}
    return gp.Network(
        buses={"demand_mw": rng.uniform(-10, 60, n), "x": rng.uniform(0, 50, n), "y": rng.uniform(0, 50, n)},
        branches=branches | {"rating_mva": rng.uniform(10, 120, len(ends))},
        gens={"bus": rng.integers(1, n + 1, 3), "p_max_mw": rng.uniform(40, 200, 3)},
    )


def brute_force(net, ids, k, allowed=lambda out: True):
    solver = gp.Solver(net)
    sets = (out for n in range(k + 1) for out in combinations(ids, n) if allowed(out))
    return max(solver.solve(out, share=False).shed_mw for out in sets)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["branch", "branch,gen", "branch,bus"]))
def test_no_bound_is_below_the_true_worst(seed, k, kinds):
    net = mesh(seed)
    choices = Choices(net, k, kinds, None, None, None)
    true, dual = brute_force(net, choices.ids, k), Dual(net, gp.Options(), choices)
    alone = gp.solve(net, {*choices.ids, *(f"branch:{i}" for i in net.branches.index)}).shed_mw
    spread = max(alone - true, 0) / dual.mw_per_spread
    assert choose(dual.model(spread), 10**5)[1] == pytest.approx(true, abs=0.01)
    found = gp.worst(net, k, kinds=kinds, method="search", max_solves=5, workers=0)
    assert found.bound_mw is None or found.bound_mw >= true - 1e-3
    assert gp.solve(net, found.out).shed_mw == pytest.approx(found.shed_mw, abs=1e-4)


@pytest.mark.parametrize(("k", "mw"), [(2, 194), (5, 842)])
def test_the_published_worst_cases(cli, k, mw):
    found = json.loads(cli("worst", "rts79", "--k", k, "--json", "--workers", 0, "--max-solves", 1500)[1])
    assert found["shed_mw"] == pytest.approx(mw) and len(found["out"]) == k
    assert (found["status"], found["bound_mw"]) == ("optimal", pytest.approx(mw))
    if k == 2:
        assert [row["shed_mw"] for row in found["sets"]] == pytest.approx([194, 136, 74, 71, 5, 5, 5, 5, 0])


def test_the_search_agrees_with_enumeration_across_both_networks():
    each = {"kinds": "pipe,gen", "workers": 0}
    listed, found = (gp.worst("rts79-gas14", 2, method=method, **each) for method in ("enumerate", "search"))
    assert found.shed_mw == pytest.approx(listed.shed_mw) and found.states_solved < listed.states_solved
    assert (listed.status, found.status, found.bound_mw) == ("optimal", "feasible", None)
    assert found.out == listed.out == ["pipe:4", "pipe:9"]


@pytest.mark.parametrize("method", ["enumerate", "search"])
def test_a_budget(method):
    net, costs = mesh(1), {"gen": 2, "branch:1": 0.5}
    ids = [name for name in net.components if not name.startswith("bus")]
    true = brute_force(net, ids, 3, lambda out: sum(costs.get(c, costs.get(c[:3], 1)) for c in out) <= 2.5)
    found = gp.worst(net, kinds="branch,gen", budget=2.5, costs=costs, method=method, workers=0)
    assert found.shed_mw == pytest.approx(true) and found.sets.cost.max() <= 2.5


@pytest.mark.parametrize("seed", range(3))
def test_no_circle_on_a_fine_grid_is_missed(seed):
    net = mesh(seed)
    choices, xy = Choices(net, 3, "branch,bus", None, None, 6), net.buses[["x", "y"]]
    paths = {f"bus:{i}": xy.loc[[i]] for i in xy.index}
    paths |= {f"branch:{r.Index}": xy.loc[[r.from_bus, r.to_bus]] for r in net.branches.itertuples()}
    grid = np.mgrid[-6:56:0.2, -6:56:0.2].reshape(2, -1).T
    touched = np.unique(
        [distance_to_path(grid, paths[name].to_numpy()) <= 6 for name in choices.ids], axis=1
    ).T
    assert all((choices.inside >= row).all(axis=1).any() for row in touched)
    listed, found = (
        gp.worst(net, 3, kinds="branch,bus", radius_km=6, method=m, workers=0)
        for m in ("enumerate", "search")
    )
    centre = listed.sets[["x", "y"]].to_numpy()[:1]
    assert all(distance_to_path(centre, paths[name].to_numpy()) <= 6.0001 for name in listed.out)
    assert found.shed_mw == pytest.approx(listed.shed_mw)


def test_a_circle_in_degrees_is_centred_on_its_failures():
    found = gp.worst("regional", kinds="bus", radius_km=1, gas="transport", workers=0)
    places = gp.load("regional").buses.loc[[name[4:] for name in found.out], ["x", "y"]]
    assert np.hypot(*((places - found.sets[["x", "y"]].iloc[0]) * [85.6, 111.2]).to_numpy().T).max() < 1.02


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "k, a budget or a radius"),
        (["--k", -1], "k must be"),
        (["--k", 2, "--kinds", "line"], "unknown kind"),
        (["--k", 2, "--kinds", "pipe"], "nothing in service"),
        (["--budget", 2, "--costs", "branch:99=1"], "unknown key"),
        (["--budget", 2, "--costs", "branch"], "--costs takes"),
        (["--radius-km", 0], "must be above 0"),
    ],
)
def test_bad_input(cli, flags, message):
    code, _, error = cli("worst", "rts79", *flags)
    assert code == 2 and message in error
