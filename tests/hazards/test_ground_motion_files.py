import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gaspower as gp
from gaspower.seismic import Hazard, load_hazard

ONE_CURVE = {"bus": {"model": "lognormal", "median": 0.3, "beta": 0.4}, "others": "none"}


def grid_text(columns, lons=(-122.2, -122.0, -121.8), lats=(37.3, 37.1, 36.9)):
    """A ShakeMap whose `columns` map (name, units) to a function of longitude and latitude."""
    names = [("LON", "dd"), ("LAT", "dd"), *columns]
    fields = [f'<grid_field index="{i + 1}" name="{n}" units="{u}"/>' for i, (n, u) in enumerate(names)]
    rows = [[(x + 180) % 360 - 180, y, *(f(x, y) for f in columns.values())] for y in lats for x in lons]
    return "\n".join(
        [
            '<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap" event_id="test">',
            '<event magnitude="6.9" event_description="Synthetic"/>',
            f'<grid_specification nlon="{len(lons)}" nlat="{len(lats)}"/>',
            *fields,
            "<grid_data>",
            *(" ".join(f"{value:.6f}" for value in row) for row in rows),
            "</grid_data></shakemap_grid>",
        ]
    )


def pga(lon, lat):
    return 30 + 50 * (lon + 122) - 20 * (lat - 37)


VERSION_3 = {("PGA", "pctg"): pga, ("PGV", "cms"): lambda x, y: 25, ("MMI", "intensity"): lambda x, y: 7}
VERSION_4 = {("MMI", "intensity"): lambda x, y: 7, ("PGA", "%g"): pga, ("PGV", "cm/s"): lambda x, y: 25}


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "grid.xml").write_text(grid_text(VERSION_4))
    return tmp_path / "grid.xml"


@pytest.mark.parametrize("columns", [VERSION_3, VERSION_4])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_shakemap_alone_is_a_hazard(tmp_path, bay_area, chances, columns, encoding):
    (tmp_path / "grid.xml").write_text(grid_text(columns), encoding)
    hazard = load_hazard(tmp_path / "grid.xml")
    wanted = pga(bay_area.buses.x, bay_area.buses.y).to_numpy() / 100
    sites = hazard.sites(bay_area)
    assert sites.pga_g[:3].to_numpy() == pytest.approx(wanted)
    assert sites.loc["pipe:1", ["pgv_cm_s", "intensity"]].tolist() == pytest.approx([25, 7])
    assert chances(hazard, bay_area)["bus:2"] == pytest.approx(norm.cdf(np.log(wanted[1] / 0.5) / 0.4))
    assert hazard.damage(bay_area).enumerable
    values, label = hazard.shaking(bay_area, [[-122, -125]], [[37, 37]])
    assert label == "ShakeMap PGA (g)"
    assert values == pytest.approx(np.array([[0.3, np.nan]]), nan_ok=True)


def test_a_grid_across_the_date_line(tmp_path, network_at):
    (tmp_path / "grid.xml").write_text(grid_text({("PGA", "%g"): lambda x, y: x - 150}, (179, 180, 181)))
    net = network_at([(179.5, 37), (-179.5, 37), (-179.2, 37.2)], "lonlat")
    sites = load_hazard(tmp_path / "grid.xml").sites(net)
    assert sites.pga_g[:3].tolist() == pytest.approx([0.295, 0.305, 0.308])


def test_the_uncertainty_file_beside_a_grid_is_used(grid, bay_area):
    plain = load_hazard(grid)
    grid.with_name("uncertainty.xml").write_text(grid_text({("STDPGA", "ln(g)"): lambda x, y: 0.3}))
    hazard = load_hazard(grid).copy(fragility=ONE_CURVE)
    assert "uncertainty.xml" in " ".join(hazard.assumptions())
    assert load_hazard(grid).fingerprint() != plain.fingerprint()
    damage = hazard.damage(bay_area)
    assert not damage.enumerable
    residuals = 0.4 * norm.ppf(damage.fields(np.random.default_rng(0), 20_000)[:, 1])
    assert (residuals.mean(), residuals.std()) == pytest.approx((np.log(0.28 / 0.3), 0.3), abs=0.006)
    assert (
        Hazard(shaking={"model": "shakemap", "file": grid, "uncertainty": False}).damage(bay_area).enumerable
    )
    with pytest.raises(gp.InputError, match="It is an uncertainty file"):
        load_hazard(grid.with_name("uncertainty.xml"))


def test_a_shakemap_that_misses_the_network(grid, bay_area, small, network_at):
    hazard = load_hazard(grid)
    with pytest.raises(gp.InputError, match="misses the network"):
        hazard.damage(network_at([(10, 50), (10.1, 50), (10.2, 50)], "lonlat"))
    with pytest.raises(gp.InputError, match="coordinates are lonlat"):
        hazard.damage(small)
    bay_area.buses.loc["3", "y"] = 36.5
    with pytest.warns(gp.InputWarning, match="zero shaking is used there: .*bus:3"):
        hazard.damage(bay_area)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"\n[^\n]*\n</grid_data>", "\n</grid_data>", "8 rows do not fill a grid"),
        (r"(\n[^\n]*){3}\n</grid_data>", "\n</grid_data>", "nlat × nlon is 3 × 3"),
        ("28.000000", "28,0", "row 5 of grid_data is not 5 numbers"),
        ("28.000000", "inf", r"PGA is inf at \(-122, 37.1\)"),
        ("28.000000", "-999", "PGA is -999"),
        ("%g", "furlongs", "unknown unit 'furlongs'"),
        ("grid_data", "other", "not a ShakeMap grid"),
        ("-121.800000", "-121.0", "not evenly spaced"),
        ('index="4"', 'index="9"', "indices must run from 1 to 5"),
    ],
)
def test_a_broken_shakemap(grid, old, new, message):
    grid.write_text(re.sub(old, new, grid.read_text()))
    with pytest.raises(gp.InputError, match=f"grid.xml.*{message}"):
        load_hazard(grid)


@pytest.mark.parametrize(
    ("name", "pga_column"),
    [("lomaprieta_1989_grid", 2), ("lomaprieta_1989_crop_grid", 2), ("hawaii_2018_v4_grid", 3)],
)
def test_site_values_match_real_grids(shared_data, network_at, name, pga_column):
    path = shared_data / "shakemap" / f"{name}.xml"
    rows = np.loadtxt(path.read_text().split("grid_data>")[1].rstrip("</").splitlines())
    nodes = rows[np.argsort(rows[:, pga_column])[[-1, -40, -300]]]
    sites = load_hazard(path).sites(network_at(nodes[:, :2], "lonlat"))[:3]
    assert sites.pga_g.to_numpy() == pytest.approx(nodes[:, pga_column] / 100, rel=1e-3)
    assert sites.pgv_cm_s.to_numpy() == pytest.approx(nodes[:, pga_column + 1], rel=1e-3)


def test_the_bay_area_under_loma_prieta(shared_data, bay_area):
    full, crop = (
        load_hazard(shared_data / "shakemap" / f"lomaprieta_1989_{n}.xml") for n in ("grid", "crop_grid")
    )
    assert full.sites(bay_area).pga_g.to_numpy() == pytest.approx(
        crop.sites(bay_area).pga_g.to_numpy(), rel=0.35
    )
    assert full.damage(bay_area).enumerable and not crop.damage(bay_area).enumerable


GMF = """#,,,"generated_by='OpenQuake engine'"
event_id,gmv_PGA,gmv_SA(1.0),custom_site_id
0,3.0E-01,1.0E-01,north
0,6.0E-01,2.0E-01,south
7,1.5E-01,3.0E-01,south
"""
MESH = "custom_site_id,lon,lat\nsouth,-122.0,36.98\nnorth,-121.95,37.14\n"


@pytest.fixture
def gmf(tmp_path):
    (tmp_path / "gmf-data_12.csv").write_text(GMF)
    (tmp_path / "sitemesh_12.csv").write_text(MESH)
    return tmp_path / "gmf-data_12.csv"


def test_each_openquake_event_is_a_scenario(gmf, bay_area):
    hazard = load_hazard(gmf)
    assert hazard.sites(bay_area).pgv_cm_s["bus:3"] == pytest.approx(0.25 * 37.24 * 2.54, rel=1e-3)
    [(weights, rows)] = hazard.copy(fragility=ONE_CURVE).damage(bay_area).scenarios()
    high = norm.cdf(np.log(2) / 0.4)
    assert weights == pytest.approx([0.5, 0.5])
    assert rows == pytest.approx(np.array([[0.5, 0.5, high], [0, 0, 1 - high]]))
    more = Hazard(shaking={"model": "openquake", "file": gmf, "events": 10}, fragility=ONE_CURVE)
    assert more.damage(bay_area).probabilities() == pytest.approx([0.05, 0.05, 0.1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("01,north", "01,east", "line 3: the site east is not in sitemesh_12.csv"),
        ("7,1.5", "0,1.5", "line 5: this event and site are given twice"),
        ("6.0E-01", "", "line 4: gmv_pga is empty"),
        ("6.0E-01", "-1", "line 4: gmv_pga cannot be -1"),
        ("event_id", "e", "needs a column event_id"),
    ],
)
def test_a_broken_openquake_file(gmf, old, new, message):
    gmf.write_text(GMF.replace(old, new))
    with pytest.raises(gp.InputError, match=message):
        load_hazard(gmf)


def test_openquake_fields_with_their_own_coordinates(tmp_path, bay_area):
    (tmp_path / "fields.csv").write_text("eid,lon,lat,gmv_PGV\n0,-121.95,37.14,20\n0,-122.0,36.98,30\n")
    with pytest.warns(gp.InputWarning, match="no column gmv_PGA, so PGA is converted from gmv_pgv"):
        hazard = load_hazard(tmp_path / "fields.csv")
    assert hazard.sites(bay_area).pgv_cm_s[:3].tolist() == [20, 20, 30]


def test_openquake_needs_its_sitemesh(gmf):
    gmf.with_name("sitemesh_12.csv").unlink()
    with pytest.raises(gp.InputError, match="needs its sitemesh"):
        load_hazard(gmf)


def test_a_real_openquake_export(shared_data, network_at):
    path = shared_data / "openquake" / "oq_case22_gmf-data.csv"
    net = network_at([(83.31382, 29.23617), (83.31382, 29.46117), (85.00417, 27.3875)], "lonlat")
    damage = load_hazard(path).copy(fragility=ONE_CURVE).damage(net)
    rows = pd.read_csv(path, skiprows=1)
    at_site = rows.gmv_PGA[rows.custom_site_id == "tuu7y3dp"]
    wanted = norm.cdf(np.log(at_site / 0.3) / 0.4).sum() / rows.event_id.nunique()
    assert damage.probabilities()[2] == pytest.approx(wanted)


def write_geojson(path, *features, **members):
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": shape, "coordinates": points}}
        for shape, points, properties in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def square(x, y, half):
    return [[x + a * half, y + b * half, 0] for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


def test_geojson_zones_with_holes_and_parts(tmp_path, bay_area):
    path = write_geojson(
        tmp_path / "zones.geojson",
        (
            "MultiPolygon",
            [[square(-122, 37, 1), square(-122, 37.1, 0.01)], [square(0, 0, 1)]],
            {"PGA_g": 0.2},
        ),
        ("Point", [0, 0], {}),
        ("Polygon", [square(-122, 37, 2)], {"pga_g": 0.5, "OBJECTID": 2, "name": 5}),
    )
    assert load_hazard(path).sites(bay_area).pga_g[:3].tolist() == [0.2, 0.5, 0.2]


@pytest.mark.parametrize(
    ("properties", "members", "message"),
    [
        ({"susceptibility": "high", "probabilty": 0.1}, {}, "feature 1: unknown property 'probabilty'"),
        ({"susceptibility": "hi"}, {}, "feature 1: susceptibility: unknown susceptibility 'hi'"),
        ({"susceptibility": "high"}, {"crs": {"properties": {"name": "EPSG:3857"}}}, "EPSG:3857"),
    ],
)
def test_bad_geojson_zones(tmp_path, properties, members, message):
    path = write_geojson(tmp_path / "z.geojson", ("Polygon", [square(0, 0, 1)], properties), **members)
    with pytest.raises(gp.InputError, match=message):
        Hazard(shaking={"model": "uniform", "pga_g": 0.3}, liquefaction={"zones": path})


def test_routes_from_geojson_equal_the_route_column(tmp_path, grid, bay_area):
    hazard = load_hazard(grid)
    straight = hazard.damage(bay_area).probabilities()
    backwards = [[-121.85, 37.0], [-121.82, 37.1]]
    routes = write_geojson(tmp_path / "r.geojson", ("LineString", backwards, {"id": "pipe:1"}))
    routed = hazard.copy(routes=routes).damage(bay_area).probabilities()
    bay_area.pipes.loc["1", "route"] = "-121.82 37.1; -121.85 37.0"
    assert routed == pytest.approx(hazard.damage(bay_area).probabilities())
    assert routed.sum() > straight.sum() + 0.1
    with pytest.raises(gp.InputError, match="routes: unknown line or pipe 'pipe:7'"):
        hazard.copy(routes={"pipe:7": backwards}).damage(bay_area)
