"""Voltages to start a large AC model from. A flat start drives vast flows through its tapped transformers."""

import numpy as np

from gaspower.formulations.power.data import Grid

_LARGE_BUSES = 500
_ROUNDS = 6


def start_voltages(grid: Grid) -> tuple[dict[str, float], dict[str, float]]:
    """Magnitudes and angles by bus. On a large grid they are those with the least flows at no load."""
    if len(grid.buses) < _LARGE_BUSES or not grid.branches:
        return grid.flat_start, grid.start_angle
    import casadi as ca  # its sparse matrices are loaded by now, and SciPy's take a quarter of a second

    place, branches = {i: n for n, i in enumerate(grid.buses)}, grid.branches.values()
    ends = [place[br.from_bus] for br in branches] + [place[br.to_bus] for br in branches]
    rows, ones = [*range(len(branches))] * 2, np.ones(len(branches))
    admittance = ca.diag(ca.DM([1 / abs(br.impedance) for br in branches]))

    def fit(turns: np.ndarray, wanted: np.ndarray, pull: np.ndarray, towards: np.ndarray) -> np.ndarray:
        """Least squares for  x_from/turns − x_to = wanted."""
        across = ca.DM.triplet(rows, ends, np.r_[1 / turns, -ones].tolist(), len(branches), len(place))
        normal = across.T @ admittance @ across + ca.diag(ca.DM(pull.tolist()))
        given = across.T @ (admittance @ ca.DM(wanted.tolist())) + ca.DM((pull * towards).tolist())
        return np.array(ca.ldl_solve(given, *ca.ldl(normal, True)).nonzeros())

    low, high = np.array([(bus.v_min, bus.v_max) for bus in grid.buses.values()]).T
    middle, pull = np.clip((low + high) / 2, *np.clip([[0.9], [1.1]], low, high)), np.ones(len(place))
    for _ in range(_ROUNDS):
        voltage = fit(np.array([br.tap for br in branches]), 0 * ones, pull, middle)
        pull[np.minimum(voltage - low, high - voltage) < (high - low) / 10] *= 5
    angle = np.array(list(grid.start_angle.values()))
    left = np.angle(np.exp([1j * (br.shift - grid.start_difference(br)) for br in branches]))
    angle += fit(
        ones, left, np.array([1e6 if bus.reference else 1e-6 for bus in grid.buses.values()]), 0 * angle
    )
    return dict(zip(place, voltage.clip(low, high).tolist(), strict=True)), dict(
        zip(place, angle.tolist(), strict=True)
    )
