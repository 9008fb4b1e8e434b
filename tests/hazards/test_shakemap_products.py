import json

import numpy as np
import pytest
from contourpy import contour_generator

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")
LON, LAT = np.linspace(10, 12, 81), np.linspace(45, 46, 41)


def pga(lon, lat):
    return 0.8 / (1 + 10 * np.hypot((lon - 10.8) * 0.7, lat - 45.6))


def field(path, lon, lat):
    net = gp.Network(buses={"lon": [10.5], "lat": [45.5], "base_kv": [20]})
    return gp.seismic.load_hazard(path).shaking(net, lon, lat)[0]


@pytest.mark.parametrize("order", ["yx", "xy"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_coverage_in_any_order(tmp_path, order, step):
    lat = LAT[::step]
    values = np.log(pga(*np.meshgrid(LON, lat, indexing="xy" if order == "yx" else "ij")))
    coverage = {
        "type": "Coverage",
        "domain": {
            "axes": {"x": {"values": LON.tolist()}, "y": {"start": lat[0], "stop": lat[-1], "num": 41}}
        },
        "parameters": {"PGA": {"unit": {"symbol": {"value": "ln(g)"}}}},
        "ranges": {
            "PGA": {"axisNames": list(order), "shape": values.shape, "values": values.ravel().tolist()}
        },
    }
    (path := tmp_path / "pga.covjson").write_text(json.dumps(coverage))
    assert field(path, LON[[3, 50]], LAT[[30, 5]]) == pytest.approx(pga(LON[[3, 50]], LAT[[30, 5]]))
    del coverage["parameters"]
    path.write_text(json.dumps(coverage))
    with pytest.raises(gp.InputError, match="pga.covjson: .*no 'parameters'"):
        field(path, 0, 0)


def test_contours_give_back_their_field(tmp_path):
    lines = contour_generator(LON, LAT, 100 * pga(*np.meshgrid(LON, LAT)))
    for name, unit, factor in (("pga", "pctg", 1), ("pgv", "cms", 2)):
        features = [
            {
                "properties": {"value": level * factor, "units": unit},
                "geometry": {
                    "type": "MultiLineString",
                    "coordinates": [part.tolist() for part in lines.lines(level)],
                },
            }
            for level in (10, 20, 50)
        ]
        (tmp_path / f"cont_{name}.json").write_text(
            json.dumps({"type": "FeatureCollection", "features": features})
        )
    lon, lat = np.linspace(10.9, 11.6, 9), np.full(9, 45.6)
    net = gp.Network(buses={"lon": lon, "lat": lat, "base_kv": 20})
    with pytest.warns(gp.InputWarning, match="no value above their highest, 50 pctg"):
        sites = gp.seismic.load_hazard(tmp_path / "cont_pga.json").sites(net)
    assert sites.pga_g.to_numpy() == pytest.approx(pga(lon, lat), rel=0.15)
    assert sites.pgv_cm_s.to_numpy() == pytest.approx(200 * sites.pga_g.to_numpy())


def test_the_published_products(shared_data):
    near = field(shared_data / "shakemap-northridge" / "Northridge_PGA.covjson", [-118.5, -117], [34.25, 33])
    assert 0.4 < near[0] < 1 and near[1] < 0.03
    napa = field(
        shared_data / "shakemap-contours" / "2014_South_Napa" / "cont_pga.json",
        [-122.3, -122.42],
        [38.3, 37.77],
    )
    assert napa[0] >= 0.2 > 0.05 > napa[1]


def test_only_distribution_lines_fail_by_default():
    net = gp.Network(
        buses={"base_kv": [20, 20, 230, 230, None, None]},
        branches={"from_bus": [1, 3, 5], "to_bus": [2, 4, 6], "x_pu": 0.1},
    )
    hazard = gp.seismic.Hazard(shaking={"model": "uniform", "pga_g": 0.6})
    assert [c for c in hazard.damage(net).components if c.startswith("branch")] == ["branch:1"]
    assert any("Transmission lines" in line for line in hazard.assumptions())
    former = hazard.copy(fragility={"line": "hazus-circuit-unanchored"})
    assert sum(c.startswith("branch") for c in former.damage(net).components) == 3
