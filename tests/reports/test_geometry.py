import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaspower.reports import plot_network
from gaspower.reports.geometry import Geometry
from gaspower.reports.layout import complete


@given(st.data(), st.integers(1, 25))
def test_layout_keeps_given_places_and_fills_the_rest(data, n):
    node = st.integers(0, n - 1)
    edges = np.array(data.draw(st.lists(st.tuples(node, node), max_size=40)), dtype=int).reshape(-1, 2)
    known = sorted(data.draw(st.sets(node)))
    places = np.full(n, np.nan, complex)
    places[known] = np.random.default_rng(n).normal(0, 50, (len(known), 2)) @ [1, 1j]
    found = complete(places, edges)
    assert np.isfinite(found).all() and (found[known] == places[known]).all()
    assert len(set(found.round(6))) == n
    assert (complete(places, edges) == found).all()


@pytest.mark.parametrize("side", [6, 40])
def test_a_square_grid_is_laid_out_as_one(side):
    nodes = np.arange(side**2).reshape(side, side)
    edges = np.hstack([[grid[1:].ravel(), grid[:-1].ravel()] for grid in (nodes, nodes.T)]).T
    found = complete(np.full(side**2, np.nan, complex), edges)[nodes]
    across, up = found[1:, 1:] - found[1:, :-1], found[1:, 1:] - found[:-1, 1:]
    areas = (across.conj() * up).imag
    assert (areas / np.median(areas)).min() > 0.3  # No cell is folded or squashed.


def test_a_kilometre_is_as_long_both_ways_across_the_date_line(feeder):
    net = feeder(coordinates="lonlat")
    net.buses[["x", "y"]] = [[179.5, 59.5], [-179.5, 59.5], [-179.5, 60.5]]
    (ax,) = plot_network(net).axes
    assert ax.get_aspect() == pytest.approx(2)
    assert np.ptp(ax.get_xlim()) < 4
    assert ax.xaxis.get_major_formatter()(180.5) == "179.5°W"


def test_routes_of_the_case_and_of_the_hazard_are_followed(feeder):
    net = feeder()
    net.branches.loc["1", "route"] = "0 -10; 40 -10"
    geometry = Geometry(net, {"branch:2": np.array([[50.0, 0], [50, 30]])})
    assert geometry.paths["branch:1"].tolist() == [[0, 0], [0, -10], [40, -10], [40, 0]]
    assert geometry.paths["branch:2"].tolist() == [[40, 30], [50, 30], [50, 0], [40, 0]]
    assert geometry.points(["branch:1", "gen:1"]).tolist() == [[20, -10], [0, 0]]


def test_parallel_lines_are_drawn_apart(feeder):
    net = feeder(branches={"id": [1, 2, 3], "from_bus": [1, 2, 2], "to_bus": [2, 1, 1], "x_pu": 0.1})
    middles = Geometry(net).points(["branch:1", "branch:2", "branch:3"])
    assert sorted(np.sign(middles[:, 1])) == [-1, 0, 1]


def test_one_place_for_all_is_no_layout(feeder):
    net = feeder()
    net.buses[["x", "y"]] = 0.0
    geometry = Geometry(net)
    assert not geometry.placed and len(np.unique(geometry.points(["bus:1", "bus:2", "bus:3"]), axis=0)) == 3
