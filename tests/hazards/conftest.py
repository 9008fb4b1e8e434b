import copy

import numpy as np
import pandas as pd
import pytest

import gaspower as gp


def make_network(places, coordinates="km"):
    """Three buses and three junctions, each in a chain, at the three places."""
    x, y = np.array(places, dtype=float).T
    return gp.Network(
        "small",
        coordinates=coordinates,
        buses={"x": x, "y": y, "base_kv": [115, 230, 500], "demand_mw": [0, 40, 60]},
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": [0.1, 0.1]},
        gens={"bus": [1, 3], "p_max_mw": [300, 50]},
        junctions={"x": x, "y": y, "p_max": [70, 70, 70]},
        pipes={"from_junction": [1, 2], "to_junction": [2, 3], "k": [1, 1], "diameter_m": [0.3, 0.6]},
        supplies={"junction": [1], "flow_max": [10]},
        demands={"junction": [3], "flow": [2]},
    )


@pytest.fixture(scope="session")
def network_at():
    return make_network


@pytest.fixture(scope="session")
def _small():
    return make_network([(0, 0), (10, 0), (10, 20)])


@pytest.fixture
def small(_small):
    """Its first line and pipe are 10 km long, and its second 20 km."""
    return copy.deepcopy(_small)


@pytest.fixture
def bay_area():
    """A synthetic network near San Jose, Los Gatos and Santa Cruz."""
    return make_network([(-121.9, 37.175), (-122.0, 37.1), (-122.025, 36.975)], "lonlat")


@pytest.fixture(scope="session")
def chances():
    """The probability of each mode, by its text."""

    def find(hazard, net):
        damage = hazard.damage(net)
        return pd.Series(damage.probabilities(), [str(mode) for mode in damage.modes])

    return find
