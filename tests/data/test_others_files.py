"""Small stand-ins for other people's files, each with the value that it has at home or by hand."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gaspower as gp

FILES = Path(__file__).parents[1] / "faults" / "files"
pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")


@pytest.fixture
def run(cli, monkeypatch):
    def in_folder(folder, command):
        if folder.startswith("pp-"):
            pytest.importorskip("pandapower")
        monkeypatch.chdir(FILES / folder)
        return cli(*command.split())

    return in_folder


@pytest.mark.parametrize(
    ("folder", "command", "objective"),
    [
        *(("vector-group-ac-blackout", f"feeder.m --power {power}", 0) for power in ("ac", "ac-rect", "soc")),
        ("positive-qmin-blackout", "grid.m --power ac --out branch:1", 0),
        ("cut-off-negative-load-cost", "grid.m --objective cost --out branch:2", 800),
        ("ac-rect-one-sided-angle", "grid.m --objective cost --power ac-rect", 3233.47),
        ("matpower-unit-conversion-refused", "feeder.m --objective cost", 10),
        ("inf-pmax-refused", "grid.m --objective cost", 500),
        ("zero-reactance-dc-refused", "grid.m", 0),
        ("pp-isolated-load-vanishes", "net.json", 40),
        ("pp-slack-gen-no-capacity", "net.json", 0),
        ("pp-loads-netted", "net.json --out bus:2", 40),
        ("pp-gen-voltage-limits", "net.json --objective cost --power ac", 899.435),
        ("slack-pressure", "slack.m", 644.67),
        ("compressor-min-ratio", "minratio.m", 2500),
        ("gaslib-height-no-unit", "hill.net", 0),
        ("zero-length-pipe", "len0.m", 0),
    ],
)
def test_solve(run, folder, command, objective):
    code, out, err = run(folder, f"solve {command} --json")
    assert code == 0, err
    assert json.loads(out)["objective"] == pytest.approx(objective, abs=0.01)
    assert json.loads(out)["residual"] < 1e-5 or "soc" in command


def test_a_unit_that_cannot_idle_is_stopped_and_no_branch_opened():
    result = gp.solve(FILES / "positive-qmin-blackout" / "grid.m", "branch:1", power="ac")
    assert "until gen:3 was switched off" in result.message


def test_a_dead_link_stops_its_generator(tmp_path):
    net = gp.load(*(FILES / "link-status-off" / name for name in ("grid.m", "gas.m", "links.json")))
    gp.save(net, tmp_path / "c")
    result = gp.solve(tmp_path / "c")
    assert (result.power_shed_mw, result.gas_shed_mw) == pytest.approx((100, 0), abs=1e-3)


def test_a_station_closes_only_if_the_case_says_that_it_may():
    net = gp.load(FILES / "compressor-cannot-close" / "case")
    assert gp.solve(net).shed_mw == pytest.approx(1323, abs=1)
    net.compressors["may_close"] = True
    result = gp.solve(net)
    assert (result.shed_mw, result.compressors["mode"].tolist()) == (0, ["closed"])


def chances(folder, hazard):
    damage = gp.seismic.load_hazard(FILES / folder / hazard).damage(FILES / folder.partition("/")[0] / "case")
    return pd.Series(damage.probabilities(), map(str, damage.outages))


def test_openquake_sites_and_events_without_rows():
    control = chances("oq-station-sites/control", "gmf-data_1.csv")
    assert control.max() > 0.1
    pd.testing.assert_series_equal(chances("oq-station-sites", "gmf-data_1.csv"), control)
    folder = FILES / "oq-events-without-rows"
    two = gp.seismic.Hazard(shaking={"model": "openquake", "file": folder / "gmf-data_1.csv", "events": 2})
    assert chances(folder.name, "gmf-data_1.csv").tolist() == pytest.approx(
        two.damage(folder / "case").probabilities() / 5
    )


def test_a_masked_shakemap():
    folder = FILES / "shakemap-masked-nan"
    assert gp.seismic.load_hazard(folder / "grid.xml").sites(folder / "case").pga_g.max() == pytest.approx(
        0.3
    )


def test_large_welded_steel():
    assert chances("ala-k2-large-steel", "hazard.toml")["pipe:1"] == pytest.approx(0.103, abs=1e-3)


def test_the_antimeridian(run, tmp_path):
    code, _, err = run("antimeridian", f"assess case --hazard hazard.toml --workers 0 --output {tmp_path}")
    assert code == 0 and "zero shaking" not in err
    (path,) = tmp_path.glob("*.geojson")
    shapes = [feature["geometry"] for feature in json.loads(path.read_text("utf-8"))["features"]]
    ((west, east),) = (shape["coordinates"] for shape in shapes if "Line" in shape["type"])
    assert [x for x, _ in west + east] == pytest.approx([179.9, 180, -180, -179.9])


@pytest.mark.parametrize(
    ("folder", "command", "code", "said"),
    [
        ("oq-pgv-divided-by-100", "assess case --hazard gmf-data_1.csv", 0, "PGV is 1 cm/s for each g"),
        ("geojson-null-geometry", "assess case --hazard zones.geojson", 0, "no geometry, and are skipped"),
        ("gmm-top-km", "assess case --hazard cb14-15.toml", 2, "CB14 gives no answer"),
        ("degrees-read-as-km", "check case", 0, "look like degrees"),
        ("degrees-read-as-km", "solve case", 0, "look like degrees"),
        ("lost-minus-sign", "check case", 0, "its ends are 9,5"),
        ("assess-hides-unit-warnings", "assess case --hazard pp.csv", 0, "an implausible"),
        ("pandas3-text-column", "assess case --hazard gmf-data.csv", 2, "gmf-data.csv, line"),
    ],
)
def test_what_the_user_is_told(run, folder, command, code, said):
    found, out, err = run(folder, command + " --workers 0" * command.startswith("assess"))
    assert (found, said in out + err) == (code, True), out + err


def test_the_report_lists_the_warnings(run, tmp_path):
    run("assess-hides-unit-warnings", f"assess case --hazard pp.csv --workers 0 --output {tmp_path}")
    assert "an implausible" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("gmm", ["BSSA14", "ASB14"])
def test_a_model_that_ignores_the_depth_says_so(gmm):
    with pytest.warns(gp.InputWarning, match="top_km has no effect"):
        gp.seismic.Hazard(
            shaking={"model": "gmm", "gmm": gmm, "magnitude": 7, "epicentre": [0, 0], "top_km": 5}
        )


def test_output_in_a_windows_code_page():
    done = subprocess.run(
        [sys.executable, "-m", "gaspower", "assess", "case", "--hazard", "p.csv", "--workers", "0"],
        cwd=FILES / "windows-redirected-output",
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert (done.returncode, b"MW" in done.stdout) == (0, True), done.stderr


def test_check_knows_materials_and_names_lon(tmp_path):
    net = gp.load(FILES / "lost-minus-sign" / "case")
    net.pipes["material"] = "steel"
    assert gp.check(net).cause.str.contains("unknown material 'steel'").sum() == 2
    with pytest.raises(gp.InputError, match="lon 'west' is not a number"):
        gp.Network(buses={"lon": ["west"], "lat": [1]})
