import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from gaspower.engine.backends.base import Penalty
from gaspower.engine.backends.dense import DenseLp


def congested(rng, n=60, m=100):
    """The columns are flows, generators, loads and the misfits of Ohm's law. The rows are buses and loops."""
    ends = [(rng.integers(i), i) for i in range(1, n)] + [rng.choice(n, 2, False) for _ in range(m - n + 1)]
    incidence, tree = np.zeros((n, m)), n - 1
    incidence[np.transpose(ends), range(m)] = [[-1], [1]]
    loops = np.c_[-np.linalg.solve(incidence[1:, :tree], incidence[1:, tree:]).T.round(), np.eye(m - tree)]
    loops, unit = loops * rng.uniform(0.1, 1, m), np.eye(n)
    matrix = sparse.block_array(
        [[incidence, unit[:, ::4], -unit, None], [loops, None, None, loops]], format="csc"
    )
    rating = rng.uniform(0.3, 2, m)
    low = np.r_[-rating, np.zeros(n // 4 + n + m)]
    high = np.r_[rating, rng.uniform(2, 8, n // 4), rng.uniform(0.5, 1.5, n), np.zeros(m)]
    return matrix, np.r_[np.zeros(m + n // 4), -np.ones(n), np.zeros(m)], low, high


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_optimum_and_its_duals_prove_that(seed):
    rng = np.random.default_rng(seed)
    matrix, cost, *intact = congested(rng)
    lp = DenseLp(matrix, rhs := np.zeros(matrix.shape[0]), cost, intact)
    for _ in range(6):
        low, high = intact * rng.choice([1, 1, 1, 0.4], len(cost))
        failed = rng.choice(100, 3)
        low[failed], high[failed], low[failed - 100], high[failed - 100] = 0, 0, -np.inf, np.inf
        z, duals = lp.solve(low, high, np.inf)
        least, priced = (
            linprog(cost, A_eq=matrix, b_eq=rhs, bounds=np.c_[low, high]).fun,
            np.abs(duals) > 1e-9,
        )
        assert cost @ z == pytest.approx(least, abs=1e-6)
        assert np.abs(matrix @ z).max() < 1e-9 and np.maximum(low - z, z - high).max() < 1e-6
        assert duals[priced] @ np.where(duals > 0, low, high)[priced] == pytest.approx(least, abs=1e-6)


def test_the_same_run_gives_the_same_bits_after_a_reset():
    rng = np.random.default_rng(0)
    matrix, cost, *intact = congested(rng)
    lp, runs = DenseLp(matrix, np.zeros(matrix.shape[0]), cost, intact), []
    states = [intact * rng.choice([1, 0.4], len(cost)) for _ in range(3)]
    for _ in range(2):
        lp.reset()
        runs.append([lp.solve(*state, np.inf)[0].tobytes() for state in states])
    assert runs[0] == runs[1]


def test_ties_are_shared_as_far_as_the_lines_allow():
    """A source of 3 feeds three loads of 2, each by its own line. The first line carries only 0.5."""
    matrix = sparse.csc_array(
        np.block([[-np.ones(3), 1, np.zeros(3)], [np.eye(3), np.zeros((3, 1)), -np.eye(3)]])
    )
    low, high, cost = np.zeros(7), np.array([0.5, 9, 9, 3, 2, 2, 2]), np.r_[np.zeros(4), -np.ones(3)]
    lp = DenseLp(matrix, np.zeros(4), cost, [low, high])
    z, _ = lp.solve(low, high, np.inf)
    assert lp.break_ties(z, Penalty(0 * cost, -cost), np.inf)[4:] == pytest.approx(
        [0.5, 1.25, 1.25], abs=1e-5
    )
    assert lp.break_ties(z.copy(), Penalty(0 * cost, -cost), np.inf) is None
    assert lp.solve(np.r_[np.zeros(4), 1, 0, 0], high, np.inf) is None
    assert lp.solve(low, high, deadline=0) is None
