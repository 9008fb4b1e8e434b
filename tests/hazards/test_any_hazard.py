"""Measures of one's own, from tables and GeoTIFFs, and a `Damage` of one's own."""

import numpy as np
import pytest
from scipy.stats import norm

import gaspower as gp
from gaspower.seismic import Damage, Hazard

WIND = {"model": "lognormal", "measure": "wind_m_s", "median": 50, "beta": 0.2}


def failing(*speeds):
    return norm.cdf(np.log(np.array(speeds) / 50) / 0.2)


def storm(source, **keys):
    return Hazard(measures={"wind_m_s": source}, **{"fragility": {"bus": WIND}} | keys)


def raster(path, values, crs="EPSG:4326", corner=(-122.1, 37.2), cell=0.1, **profile):
    rasterio = pytest.importorskip("rasterio")
    values = np.array(values, ndmin=3)
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    transform = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    with rasterio.open(
        path, "w", crs=crs, transform=transform, dtype=values.dtype, **shape, **profile
    ) as file:
        file.write(values)
    return path


def test_a_level_and_no_earthquake_classes(small):
    damage = storm(45).damage(small)
    assert damage.components == ["bus:1", "bus:2", "bus:3"]
    assert damage.probabilities() == pytest.approx(failing(45, 45, 45))
    assert list(storm(45).sites(small).wind_m_s) == [45] * 3
    small.buses.fragility = ["none", "hazus-substation-anchored", ""]
    with pytest.warns(gp.InputWarning, match="a measure that the hazard lacks, and take their kind's: bus:2"):
        assert storm(45).damage(small).components == ["bus:2", "bus:3"]


def test_a_table_by_id_or_by_place(small, tmp_path):
    (path := tmp_path / "wind.csv").write_text("id,wind_m_s\nbus:1,40\nbus:2,60\nbus:3,45\ngen:2,70\n")
    found = storm(path, fragility=dict.fromkeys(("bus", "line", "gen"), WIND)).damage(small).probabilities()
    halves = [failing(40, 60).mean(), failing(60, 45).mean()]
    assert found == pytest.approx([*failing(40, 60, 45), *halves, *failing(40, 70)])
    path.write_text("x,y,gust\n1,1,80\n11,1,120\n")
    with pytest.warns(gp.InputWarning, match="zero wind_m_s is used there: bus:3"):
        found = storm({"file": path, "column": "Gust", "factor": 0.5}).damage(small).probabilities()
    assert found == pytest.approx([*failing(40, 60), 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,wind_m_s\nbus:1,-4\n", "line 2: wind_m_s cannot be -4"),
        ("id,wind_m_s\nbus:1,4\nbus:1,5\n", "line 3: this id is given twice"),
        ("id,wind_m_s\nbus:1,\n", "line 2: wind_m_s is empty"),
        ("id,wind\nbus:1,4\n", "'wind_m_s' is missing"),
        ("town,wind_m_s\nA,4\n", "an id such as bus:3, or lon and lat"),
        ("id,wind_m_s\n1,40\n", "no component at risk has a value of wind_m_s"),
        ("lon,lat,wind_m_s\n1,1,40\n", "its coordinates are lonlat"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not in the network")
def test_bad_tables(small, tmp_path, text, cause):
    (tmp_path / "wind.csv").write_text(text)
    with pytest.raises(gp.InputError, match=cause):
        storm(tmp_path / "wind.csv").damage(small)


def test_a_curve_in_a_measure_that_is_not_given():
    with pytest.raises(gp.InputError, match="unknown measure 'wind_m_s'. Valid: depth_m"):
        Hazard(measures={"depth_m": 1}, fragility={"bus": WIND})
    with pytest.raises(gp.InputError, match="unknown measure 'pga_g'"):
        storm(40, fragility={"bus": "hazus-substation-anchored"})


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:4326", 0.01), ("EPSG:32610", 900), ("EPSG:3857", 1200)])
def test_a_geotiff_beside_the_librarys_own_sampling(bay_area, tmp_path, crs, cell):
    rasterio, warp = pytest.importorskip("rasterio"), pytest.importorskip("rasterio.warp")
    corner = np.ravel(warp.transform("EPSG:4326", crs, [-122.123], [37.234]))
    path = raster(tmp_path / "w.tif", np.random.default_rng(0).uniform(30, 70, (40, 30)), crs, corner, cell)
    with rasterio.open(path) as file:
        places = zip(
            *warp.transform("EPSG:4326", crs, list(bay_area.buses.x), list(bay_area.buses.y)), strict=True
        )
        speeds = np.ravel(list(file.sample(places)))
    assert storm(path).damage(bay_area).probabilities() == pytest.approx(failing(*speeds))
    assert storm(path).shaking(bay_area, [-121.9, 0], [37.175, 0])[0] == pytest.approx(
        [speeds[0], np.nan], nan_ok=True
    )


def test_no_data_scales_bands_and_longitudes_past_180(bay_area, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    values = np.array([np.zeros((2, 2)), [[300, 400], [-9, -9]]], "int16")
    path = raster(tmp_path / "w.tif", values, corner=(237.85, 37.25), cell=0.2, nodata=-9)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (1, 0.1), (0, 5)
    with pytest.raises(gp.InputError, match="has 2 bands"):
        storm(path)
    with pytest.warns(gp.InputWarning, match="zero wind_m_s is used there: bus:3"):
        found = storm({"file": path, "band": 2}).damage(bay_area).probabilities()
    assert found == pytest.approx([*failing(45, 35), 0])


@pytest.mark.filterwarnings("ignore:.*georef")
def test_bad_rasters(bay_area, tmp_path):
    ones = np.ones((4, 4))
    (tmp_path / "text.tif").write_text("<VRTDataset/>")
    for path, cause in [
        (
            raster(tmp_path / "a.tif", ones, corner=(10, 50)),
            r"the map of wind_m_s misses the network, which lies from \(-122",
        ),
        (raster(tmp_path / "b.tif", ones, crs=None), "b.tif has no projection"),
        (raster(tmp_path / "c.tif", -9999 * ones), "c.tif has -9999 at .*If that stands for no data"),
        (tmp_path / "text.tif", "not a GeoTIFF"),
    ]:
        with pytest.raises(gp.InputError, match=cause):
            storm(path).damage(bay_area)
    with pytest.raises(gp.InputError, match="a raster does not say what it measures"):
        gp.assess(bay_area, tmp_path / "a.tif")


def test_a_raster_of_shaking_takes_the_default_classes(bay_area, tmp_path):
    path = raster(tmp_path / "pga.tif", np.full((4, 4), 0.3))
    uniform = Hazard(shaking={"model": "uniform", "pga_g": 0.3}).damage(bay_area)
    assert Hazard(measures={"pga_g": path}).damage(bay_area).probabilities() == pytest.approx(
        uniform.probabilities()
    )


class Floods(Damage):
    """Both buses flood together, one time in ten."""

    def fields(self, rng, n):
        return np.repeat(rng.random((n, 1)) < 0.1, len(self.outages), axis=1)

    def probabilities(self):
        return np.full(len(self.outages), 0.1)


def test_a_damage_of_ones_own(small, tmp_path):
    floods = Floods([gp.Outage("bus:2"), gp.Outage("bus:3")])
    hazard = Hazard("flood", damage=floods, rate_per_year=0.5, repair={"work": {"bus": {"hours": 4}}})
    risk = gp.assess(small, hazard, recovery=True, annual=True, rel_error=0.05, workers=0, output=tmp_path)
    assert risk.annual_shed_mw == pytest.approx(5, rel=0.08) and risk.distribution().shed_mw.tolist() == [
        0,
        100,
    ]
    assert risk.expected_energy_not_served_mwh == pytest.approx(40, rel=0.08)
    gp.reports.write_report(gp.assess(small, floods, samples=100, workers=0), tmp_path / "report.html")
    assert "the class Floods" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(gp.InputError, match="does not say what hardening would change"):
        gp.harden(small, floods, budget=1)


@pytest.mark.parametrize(
    ("outages", "cause"),
    [
        (["bus:9"], "unknown component 'bus:9'"),
        (["bus:1=0.5", "bus:2", "bus:1"], "must stand together: bus:1"),
        ([f"bus:1=0.{i + 10}" for i in range(11)], "probabilities of bus:1 must be 0 or more, and 1 at most"),
    ],
)
def test_a_bad_damage(small, outages, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.assess(small, Floods(outages))


def test_a_hazards_damage_keeps_its_sites_and_states(small):
    hazard, arguments = storm(50, sites={"within_m": 15_000}), {"recovery": True, "samples": 20, "workers": 0}
    first, second = (gp.assess(small, own, **arguments) for own in (hazard, hazard.damage(small)))
    assert first.to_dict()["recovery_curve"] == second.to_dict()["recovery_curve"]
    assert (
        second.components.site["bus:2"] == "bus:1" and "times of an earthquake's damage" in second.notes[-1]
    )
