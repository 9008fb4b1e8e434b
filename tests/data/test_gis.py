"""Networks from GIS layers, and cases as GeoPackages."""

import json
import math
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp

pyogrio, pyproj, shapely = map(pytest.importorskip, ("pyogrio", "pyproj", "shapely"))
Point, Line = shapely.Point, shapely.LineString
pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")

UTM = "EPSG:32650"
#: On the central meridian of that zone, 117° E, where the map's scale is 0.9996.
A, B, C = (500_000, 4_400_000), (500_000, 4_409_996), (510_000, 4_400_000)
GAS_UNITS = 'format_version = 3\n[gas]\nflow_unit = "kg/s"\npressure_unit = "bar"\n'


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def layer(path, shapes, crs=UTM, layer=None, options=None, **columns):
    """Write a layer as a GIS would, with GDAL."""
    frame = pd.DataFrame(columns)
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            str(path),
            None if shapes is None else shapely.to_wkb(np.array(shapes, dtype=object)),
            [np.array(frame[name]) for name in frame],
            list(frame),
            layer=layer,
            geometry_type=None if shapes is None else "Unknown",
            crs=crs,
            layer_options=options,
        )
    return str(path)


def buses(path="buses.geojson", **columns):
    return layer(path, [Point(A), Point(B), Point(C)], **{"id": list("abc")} | columns)


def lines(*shapes, path="lines.geojson", **columns):
    return layer(path, shapes or [Line([A, B])], **columns)


def near(place, east=0, north=0):
    return place[0] + east, place[1] + north


def ends(net):
    return net.branches[["from_bus", "to_bus"]].sum(axis=1).tolist()


def load(*files, **options):
    """The network, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return gp.load(*files, **options), "\n".join(str(warning.message) for warning in caught)


def as_drawn(net, suffix, seed=0):
    """The files of a network in UTM, in which only shapes, up to 30 m off, say what is joined to what."""
    rng, move = np.random.default_rng(seed), pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform
    at = {
        kind: {row.Index: np.array(move(row.x, row.y)) for row in net.table(kind).itertuples()}
        for kind in ("bus", "junction")
    }
    gp.save(net, "tables")
    Path("case.toml").write_text(Path("tables/case.toml").read_text())
    files = ["case.toml"]
    for path in Path("tables").glob("*.csv"):
        frame = pd.read_csv(path, dtype=str, keep_default_na=False).drop(columns=["x", "y"], errors="ignore")
        links = [name for name in frame if name.removeprefix("from_").removeprefix("to_") in at][:2]
        if path.stem in ("batteries", "storages"):  # a shapefile cuts some of their names alike
            files.append(path)
            continue
        if links:
            stops = [[at[name.split("_")[-1]][row[name]] for name in links] for _, row in frame.iterrows()]
            stops = np.array(stops) + rng.uniform(-20, 20, np.shape(stops))
            shapes = shapely.linestrings(stops) if len(links) == 2 else shapely.points(stops[:, 0])
        else:
            shapes = shapely.points(list(at["bus" if path.stem == "buses" else "junction"].values()))
        columns = {name.upper(): frame[name] for name in frame if name not in links}
        files.append(layer(path.stem + suffix, shapes, **columns))
    return files


@pytest.fixture(scope="module")
def regional():
    net, rng = gp.load("regional"), np.random.default_rng(1)
    states = [[], *(rng.choice(net.components, 12, replace=False).tolist() for _ in range(40))]

    def sheds(other):
        solver = gp.Solver(other, power="transport", gas="transport")
        return [solver.solve(out, share=False).shed_mw for out in states]

    expected = sheds(net)
    assert len(set(np.round(expected))) > 30
    return net, sheds, pytest.approx(expected, abs=1e-4)


def test_regional_as_a_geopackage_is_the_same_case(regional):
    net, sheds, expected = regional
    gp.save(net, "regional.gpkg")
    back, notes = load("regional.gpkg")
    assert (back, notes, sheds(back)) == (net, "", expected)
    assert (back.name, list(back.hazards), list(back.profiles)) == (
        "regional",
        list(net.hazards),
        ["winter-day"],
    )
    kinds = dict(pyogrio.list_layers("regional.gpkg"))
    assert [kinds[name] for name in ("case", "buses", "pipes", "gens")] == [
        None,
        "Point",
        "LineString",
        "Point",
    ]


@pytest.mark.parametrize("suffix", [".geojson", ".shp"])
def test_regional_as_drawn_gives_the_same_transport_answers(regional, suffix):
    net, sheds, expected = regional
    back = gp.load(as_drawn(net.copy(branches=net.branches.drop(columns="x_pu")), suffix))
    assert ends(back) == ends(net)
    assert back.buses.x.tolist() == pytest.approx(net.buses.x.tolist(), abs=1e-8)
    assert sheds(back) == expected
    assert back.branches.x_pu.isna().tolist() == net.branches.transformer.tolist()


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([(179.98, -17), (-122, 38), (20, 78)]))
def test_lines_snap_to_the_nodes_that_they_were_drawn_between(seed, corner):
    rng, earth = np.random.default_rng(seed), pyproj.Geod(ellps="WGS84")
    spots = np.array([divmod(n, 5) for n in rng.choice(25, 6, replace=False)]) / 50 + corner
    spots[:, 0] = (spots[:, 0] + 180) % 360 - 180
    pairs = [rng.choice(6, 2, replace=False) for _ in range(8)]
    drawn = [
        [earth.fwd(*spots[i], rng.uniform(0, 360), rng.uniform(0, 98))[:2] for i in own] for own in pairs
    ]
    nodes = layer("nodes.geojson", shapely.points(spots), "EPSG:4326", id=range(6))
    net = gp.load(lines(*map(Line, drawn), crs="EPSG:4326"), nodes)
    assert ends(net) == [f"{i}{j}" for i, j in pairs]
    assert net.branches.length_km.tolist() == pytest.approx([earth.inv(*a, *b)[2] / 1e3 for a, b in drawn])


def test_impedance_follows_from_voltage_and_length():
    Path("case.toml").write_text("format_version = 1\nbase_mva = 50")
    Path("buses.csv").write_text("id,base_kv\na,110\nb,110\n")  # voltages may come from another file
    shapes = [Line([A, B])] * 4
    given = {
        "Voltage": [None, 110_000, None, None],
        "x_pu": [None, None, 0.5, None],
        "transformer": list("NNNY"),
    }
    net, notes = load("case.toml", buses(), lines(*shapes, **given))
    row = net.branches.loc["1"]
    assert (row.length_km, row.rating_mva) == pytest.approx((10, 0), abs=1e-4)
    assert (row.r_pu, row.b_pu) == pytest.approx((1.188 / 242, 2.8274e-5 * 242), rel=1e-4)
    assert net.branches.x_pu.tolist() == pytest.approx(
        [3.9 / 242, 3.9 / 242, 0.5, math.nan], 1e-4, nan_ok=True
    )
    assert "branches 1, 2 have no x_pu: it is estimated from voltage and length, by PyPSA's" in notes
    assert "have no rating_mva, so their flows have no limit" in notes
    assert "not read" not in notes
    net, notes = load(buses(), lines())
    assert net.branches.x_pu.isna().all()
    assert "only --power transport" in notes


@pytest.mark.parametrize(
    ("columns", "kv"),
    [
        ({"VOLTAGE": [220_000, 20_000, -999_999]}, [220, 20, math.nan]),
        ({"voltage": ["220 kV", "400V", "220000;110000"]}, [220, 0.4, math.nan]),
        ({"v_nom": [380, 10.5, None]}, [380, 10.5, math.nan]),
        ({"voltage_v": [400, 11_000, 0]}, [0.4, 11, math.nan]),
    ],
)
def test_voltages_are_read_with_their_units(columns, kv):
    assert gp.load(buses(**columns)).buses.base_kv.tolist() == pytest.approx(kv, nan_ok=True)


def test_voltage_chooses_among_the_buses_of_one_place():
    nodes = layer("substations.geojson", [Point(A), Point(A), Point(B)], id=list("lhb"), kV=[110, 220, 220])
    net = gp.load(nodes, lines(kv=[220]), layer("transformers.geojson", [Point(A)], x_pu=[0.1]))
    assert net.branches.transformer.to_dict() == {"lines-1": False, "transformers-1": True}
    assert ends(net) == ["hb", "hl"]
    with pytest.raises(gp.InputError, match="feature 1: branch 1 has a tie: its start .* buses l, h"):
        gp.load(nodes, lines())


def test_a_dangling_line_is_named_and_the_distance_can_be_set(cli):
    files = buses(), lines(Line([A, C]), Line([A, near(B, 250)]), id=["L1", "L2"])
    code, _, err = cli("convert", *files, "--to", "case")
    assert (code, Path("case").exists()) == (2, False)
    assert "lines.geojson, feature 2: branch L2 is dangling: its end is 250 m from the nearest bus, b." in err
    assert gp.check(*files).query("severity == 'error'").row.tolist() == ["L2"]
    code, _, err = cli("convert", *files, "--to", "case", "--snap-m", 300)
    assert (code, ends(gp.load("case"))) == (0, ["ac", "ab"])
    assert "up to 250 m away (id L2)" in err
    with pytest.raises(gp.InputError, match="snap_m must be a distance"):
        gp.load(*files, snap_m=math.nan)


def test_outlines_parts_heights_and_units():
    yard = shapely.box(*near(A, -400, -400), *near(A, 400, 400))
    nodes = layer("grid.gpkg", [yard, Point(*B, 9), None], layer="Substations", demand_mw=[0, 30, 0])
    bend = near(A, 0, 5000)
    parts = shapely.MultiLineString([[(*bend, 1), (*B, 1)], [(*near(A, 0, 400), 1), (*bend, 1)]])
    layer(nodes, [parts], layer="PowerLines", rating_mva=[20], Owner=["=us"], rating=[1])
    layer(nodes, [Point(near(A, 390))], layer="plants", p_max_mw=[50])
    layer(nodes, [Line([A, C])], crs=None, layer="roads")
    layer(nodes, [], layer="pipes", k=[])
    net, notes = load(nodes)
    assert net.buses.x.tolist() == pytest.approx([117, 117, math.nan], nan_ok=True)
    assert (ends(net), net.gens.bus.tolist(), net.branches.owner.tolist()) == (["12"], ["1"], ["=us"])
    assert list(map(float, net.branches.route["1"].split())) == pytest.approx([117, 39.79496], abs=1e-4)
    assert gp.solve(net, power="transport").shed_mw == pytest.approx(10)
    for note in (
        "roads was not read",
        "pipes: the layer has no features",
        "not used in branches: owner, rating",
    ):
        assert note in notes


def test_layers_of_other_names_are_known_by_their_shapes():
    net, notes = load(Path(buses()).rename("sites.json"), lines(path="wires.geojson"))
    assert ends(net) == ["ab"]
    assert "wires.geojson is read as branches, by its shapes" in notes
    net, notes = load(buses("ElectricJunctions.shp"), lines(path="planned_lines.geojson"))
    assert ends(net) == ["ab"]
    assert "planned_lines.geojson is read as branches, by its name" in notes
    with pytest.raises(gp.InputError, match="sites.json: its name does not say what it holds"):
        gp.load("sites.json", buses("towers.geojson"))


def test_gas_layers_need_their_units_and_derive_k():
    files = buses("nodes.shp", p_max=[70] * 3), lines(path="pipelines.shp", diameter_m=[0.5])
    with pytest.raises(gp.InputError, match="name a case.toml among the files"):
        gp.load(*files)
    Path("case.toml").write_text(GAS_UNITS)
    with zipfile.ZipFile("gas.zip", "w") as archive:
        for path in [*Path().glob("nodes.*"), *Path().glob("pipelines.*")]:
            archive.write(path, f"gas/{path}")
    pipe = {"from_junction": [1], "to_junction": [2], "diameter_m": [0.5], "length_km": [10]}
    k = gp.Network(junctions={"p_max": [70, 70]}, pipes=pipe).pipes.k["1"]
    for given_files in ("gas.zip", [*files, "nodes.dbf"]):
        assert gp.load("case.toml", given_files).pipes.k["1"] == pytest.approx(k, rel=1e-4)


def test_a_layer_sets_columns_of_a_case_by_id():
    net = gp.Network(buses={"id": list("abc")}, branches={"from_bus": ["b"], "to_bus": ["a"], "x_pu": [0.2]})
    drawn = Line([A, near(A, 0, 1000), near(A, 0, 5000), B])
    back = gp.load(net, buses(), lines(drawn, id=[1]))
    north = [float(point.split()[1]) for point in back.branches.route["1"].split(";")]
    assert (ends(back), back.branches.x_pu["1"], north) == (
        ["ba"],
        0.2,
        pytest.approx([39.795, 39.759], abs=1e-3),
    )
    with pytest.raises(gp.InputError, match="has branches already, so this layer needs their id"):
        gp.load(net, buses(), lines(drawn))


def test_ids_may_be_keys():
    layer("buses.gpkg", [Point(A), Point(B)], options={"FID": "id"}, id=[7, 3], demand_mw=[1, 2])
    assert gp.load("buses.gpkg").buses.demand_mw.to_dict() == {"3": 2, "7": 1}
    feature = {
        "type": "Feature",
        "id": 9,
        "properties": None,
        "geometry": {"type": "Point", "coordinates": [8, 50]},
    }
    Path("buses.json").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}), "utf-16")
    assert gp.load("buses.json").buses.y.to_dict() == {"9": 50}


def without_crs(path):
    content = json.loads(Path(path).read_text())
    del content["crs"]
    return text(path, json.dumps(content))


def text(path, content):
    Path(path).write_text(content)
    return path


def cut_short(path):
    Path(path).write_bytes(Path(path).read_bytes()[:-20])
    return path


FAULTS = {
    "the end of this shapefile is missing": lambda: cut_short(buses("buses.shp")),
    "feature 2: buses, id a: the id is used twice": lambda: [buses(id=list("aab")), lines()],
    "base_mva must be": lambda: [text("case.toml", "format_version=1\nbase_mva=0"), buses(), lines(kv=[20])],
    "buses.shp: the layer has no projection": lambda: buses("buses.shp", crs=None),
    "layer buses: the layer has no projection": lambda: buses("buses.gpkg", crs=None),
    "feature 1: 500000, 4400000 are not a longitude and a latitude": lambda: without_crs(buses()),
    "may mix kV and V": lambda: buses(voltage=[110, 220_000, 0]),
    "feature 2: kv 20000 is too high for kV": lambda: buses(kv=[110, 20_000, 0]),
    "feature 2: demand_mw '1,234' is ambiguous": lambda: buses(demand_mw=["1", "1,234", ""]),
    "feature 3: buses, id c: demand_mw 'x' is not a number": lambda: buses(demand_mw=[1, 2, "x"]),
    "two attributes stand for demand_mvar": lambda: buses(demand_mva=[1] * 3, demand_mvar=[2] * 3),
    "discharge_ is cut short, and may be": lambda: buses("batteries.shp", discharge_efficiency=[1] * 3),
    "efficien_1 is cut short": lambda: buses("converters.shp", efficiency_2=[1] * 3, efficiency=[2] * 3),
    "feature 1: its MultiLineString has 2 parts": lambda: lines(
        shapely.MultiLineString([[A, B], [C, near(C, 5)]])
    ),
    "feature 1: this is a line, but buses are points": lambda: lines(path="buses.geojson"),
    "has neither a shape nor from_bus and to_bus": lambda: [buses(), lines(Line([A, B]), None)],
    "has both ends at bus a": lambda: [buses(), lines(Line([A, near(A, 9)]))],
    "no buses have a position": lines,
    "the nodes are in km": lambda: [text("buses.csv", "id,x,y\na,1,2"), lines()],
    "this is not a GeoPackage": lambda: text("a.gpkg", "<OGRVRTDataSource/>"),
    "a.gpkg: cannot be read": lambda: text("a.gpkg", "SQLite format 3\0 and no more"),
    "a.zip: cannot be unpacked": lambda: text("a.zip", "PK"),
    "feature 1: not a valid GeoJSON feature": lambda: text("a.geojson", '{"features": [{"geometry": [1]}]}'),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_layers_are_refused(message):
    with pytest.raises(gp.InputError, match=message):
        gp.load(FAULTS[message]())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    monkeypatch.delitem(sys.modules, "gaspower.data.formats.gis_layers", raising=False)
    with pytest.raises(gp.InputError, match="needs the 'gis' extra"):
        __import__("gaspower.data.formats.gis_layers")


@pytest.mark.parametrize("coordinates", ["lonlat", "km"])
def test_a_geopackage_keeps_every_cell(coordinates):
    net = gp.Network(
        coordinates=coordinates,
        buses={"id": ["007", "é", "3"], "x": [1 / 3, 1, None], "y": [2, 2.1, None], "base_kv": [110] * 3},
        branches={"from_bus": ["007", "é"], "to_bus": ["é", "3"], "route": ["0.50 2;0.7 2", "1 3"]},
        gens={"bus": ["3"], "p_max_mw": [math.inf], "FID": ["'=x"], "geom": ["1.0"], "kV": ["9999"]},
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        gp.save(net, "a.gpkg")
    assert any("km have no projection" in str(own.message) for own in caught) == (coordinates == "km")
    assert gp.load("a.gpkg") == net
    gp.save(net.copy(gens=net.gens[:0]), "a.gpkg")
    assert not len(gp.load("a.gpkg").gens)


def test_a_geopackage_of_others_is_kept_and_a_newer_one_refused():
    before = Path(buses("buses.gpkg")).read_bytes()
    with pytest.raises(gp.InputError, match="layers that would be lost"):
        gp.save("garver", "buses.gpkg")
    assert Path("buses.gpkg").read_bytes() == before
    layer("buses.gpkg", None, layer="case", setting=["format_version"], value=["99"])
    with pytest.raises(gp.InputError, match="format version 99 is newer"):
        gp.load("buses.gpkg")
