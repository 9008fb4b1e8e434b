import numpy as np
import pytest

import gaspower as gp
from gaspower.models.system import System
from gaspower.resilience.restoration.losses import Solved
from gaspower.resilience.setup import open_sweep
from gaspower.resilience.worst.choices import Choices
from gaspower.resilience.worst.cover import covers_all
from gaspower.resilience.worst.plain import is_plain
from gaspower.resilience.worst.search import Sheds

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")


def awkward(seed):
    """Congested, with parallel, radial and unrated branches, phase shifts, series capacitors and pumps."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 8)
    tree = [(i, rng.integers(i)) for i in range(1, n) if rng.random() < 0.95]
    ends = np.array(tree + [rng.choice(n, 2, replace=False) for _ in range(rng.integers(2, 8))]) + 1

    def some(size, share):
        return rng.random(size) < share * (rng.random() < 0.5)

    m = len(ends)
    buses = {"demand_mw": np.r_[30, rng.uniform(-15, 60, n - 1)], "shunt_mw": 5.0 * some(n, 0.3)}
    buses |= {"in_service": np.r_[True, ~some(n - 1, 0.1)]}
    branches = {
        "from_bus": ends[:, 0],
        "to_bus": ends[:, 1],
        "x_pu": 10 ** rng.uniform(-3, 0, m) * np.where(some(m, 0.1), -0.1, 1),
        "rating_mva": rng.uniform(10, 120, m) * ~some(m, 0.2),
        "shift_deg": rng.uniform(-1, 1, m) * some(m, 0.2),
    }
    gens = {"bus": rng.integers(1, n + 1, 4), "p_max_mw": rng.uniform(20, 150, 4)}
    return gp.Network(
        buses=buses | {"x": rng.uniform(0, 50, n), "y": rng.uniform(0, 50, n)},
        branches=branches,
        gens=gens | {"p_min_mw": -20.0 * some(4, 0.3)},
    )


def limits(seed):
    return {"k": 1 + seed % 3, "kinds": ["branch", "branch,gen"][seed % 2]} | [
        {"budget": None, "costs": None, "radius_km": None},
        {"budget": 2.5, "costs": {"gen": 1.5, "branch:1": 0.5}, "radius_km": None},
        {"budget": None, "costs": None, "radius_km": 4},
    ][max(seed % 5 - 2, 0)]


@pytest.mark.parametrize("seed", range(8))
def test_covering_finds_the_worst_set_unaided(seed):
    net, options = awkward(seed), gp.Options()
    choices, system = Choices(net, **limits(seed)), System(net, options)
    every = list(choices.every())
    assert sorted(tuple(row) for block in choices.blocks(7) for row in block.tolist()) == sorted(every[1:])
    with open_sweep(net, options, 0, None, None, False) as sweep:
        sheds = Sheds(choices, Solved(sweep, float(net.loads.demand_mw.sum()), False))
        assert is_plain(system, options) and covers_all(system, sheds, 1000)
        bound = sheds.most
        sheds.load(every)
    assert bound == pytest.approx(sheds.most, abs=1e-4)


def test_the_intact_grid_can_be_the_worst():
    """The shift drives 87 MW round the pair, so together they carry 25 MW, and either alone 100."""
    pair = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 100, "shift_deg": [0, 10]}
    net = gp.Network(buses={"demand_mw": [0, 110]}, branches=pair, gens={"bus": [1], "p_max_mw": [200]})
    with open_sweep(net, gp.Options(), 0, None, None, False) as sweep:
        sheds = Sheds(Choices(net, 1, None, None, None, None), Solved(sweep, 110, False))
        assert covers_all(System(net, gp.Options()), sheds, 10)
    assert sheds.most == pytest.approx(110 - 2 * (100 - 500 * np.radians(10)))


def test_covering_stops_at_the_limit_on_solves():
    net, options = gp.load("rts79"), gp.Options()
    with open_sweep(net, options, 0, None, None, False) as sweep:
        sheds = Sheds(Choices(net, 3, None, None, None, None), Solved(sweep, 2850, False))
        assert not covers_all(System(net, options), sheds, 10)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("rts79-gas14", {}),
        ("rts79", {"power": "ac"}),
        ("rts79", {"commitment": True}),
        ("rts79", {"shunts": "fixed"}),
    ],
)
def test_other_models_are_not_plain(case, options):
    assert not is_plain(System(gp.load(case), gp.Options()), gp.Options(**options))


@pytest.mark.parametrize(
    "more",
    [
        {"buses": {"demand_mw": [10, 50], "priority": [1, 2]}},
        {"buses": {"demand_mw": [10, 50], "shunt_mw": [0, -5]}},
        {"branches": {"from_bus": [1], "to_bus": 2, "x_pu": 0, "r_pu": 0.1}},
        {"dc_lines": {"from_bus": [1], "to_bus": 2, "p_min_mw": 0, "p_max_mw": 10}},
        {"converters": {"input": ["bus:1"], "output": "bus:2", "efficiency": 0.9, "capacity_mw": 10}},
    ],
)
def test_other_grids_are_not_plain(more):
    tables = {
        "buses": {"demand_mw": [10, 50]},
        "branches": {"from_bus": [1], "to_bus": 2, "x_pu": 0.1},
        "gens": {"bus": [1], "p_max_mw": 100},
    }
    found = [
        is_plain(System(gp.Network(**own), gp.Options()), gp.Options()) for own in (tables, tables | more)
    ]
    assert found == [True, False]


def test_a_dead_island_does_not_spoil_the_dual_bound():
    branches = {"from_bus": [1, 1, 3], "to_bus": [2, 2, 4], "x_pu": 0.1, "rating_mva": 30}
    gens = {"bus": [1], "p_max_mw": 100}
    net = gp.Network(buses={"demand_mw": [10, 50, 0, 5]}, branches=branches, gens=gens)
    found = gp.worst(net, 1, method="search", max_solves=1, workers=0)
    assert found.bound_mw == pytest.approx(25)
