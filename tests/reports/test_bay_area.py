"""From a network and a ShakeMap to a report, in one command."""

import json

import gaspower as gp

PLACES = {
    "Moss Landing": (-121.78, 36.80),
    "Watsonville": (-121.76, 36.91),
    "Santa Cruz": (-122.03, 36.97),
    "Gilroy": (-121.57, 37.01),
    "San Jose": (-121.89, 37.34),
    "Palo Alto": (-122.14, 37.44),
    "San Francisco": (-122.42, 37.77),
    "Oakland": (-122.27, 37.80),
    "Livermore": (-121.77, 37.68),
}


def bay_area():
    """Real towns, joined by invented lines and pipes."""
    x, y = zip(*PLACES.values(), strict=True)
    nodes = {"id": range(9), "name": list(PLACES), "x": x, "y": y}
    lines = [(0, 1), (1, 2), (0, 3), (3, 4), (2, 4), (4, 5), (5, 6), (6, 7), (7, 8), (8, 4)]
    pipes = [(8, 7), (8, 5), (5, 6)]
    return gp.Network(
        "Synthetic Bay Area",
        coordinates="lonlat",
        buses=nodes | {"demand_mw": [0, 60, 120, 70, 700, 250, 800, 500, 100], "base_kv": 230},
        branches=[
            {"id": i, "from_bus": a, "to_bus": b, "x_pu": 0.02, "rating_mva": 1200}
            for i, (a, b) in enumerate(lines, 1)
        ],
        gens={"id": [1, 2, 3], "bus": [0, 8, 7], "p_max_mw": [1200, 1800, 500]},
        junctions=[
            {"id": i, "name": name, "x": x[i], "y": y[i], "p_min": 20, "p_max": 60}
            for i, name in enumerate(PLACES)
            if i >= 5
        ],
        pipes=[
            {"id": i, "from_junction": a, "to_junction": b, "k": 8, "diameter_m": 0.6}
            for i, (a, b) in enumerate(pipes, 1)
        ],
        supplies={"id": [1], "junction": [8], "flow_max": [150]},
        demands={"id": [1, 2, 3], "junction": [6, 7, 5], "flow": [12, 8, 3]},
        plants={"id": [1], "gen": [3], "junction": [7], "fuel_1": [2.0]},
    )


def test_report_straight_from_the_loma_prieta_shakemap(cli, shared_data, tmp_path):
    gp.save(bay_area(), tmp_path / "bay")
    grid = shared_data / "shakemap" / "lomaprieta_1989_grid.xml"
    quick = ["--estimator", "sampling", "--samples", 40, "--workers", 0, "--json"]
    code, out, _ = cli("assess", tmp_path / "bay", "--hazard", grid, "--output", tmp_path / "out", *quick)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert code == 0 and json.loads(out)["expected_shed_mw"] > 0
    leaders = [c["id"] for c in json.loads(out)["components"] if (c["importance_ci95"] or [0])[0] > 0]
    assert (f"If {leaders[0]} " if leaders else "No one component") in page
    assert "ShakeMap PGA (g)" in page and "122°W" in page and "Santa Cruz" in page
