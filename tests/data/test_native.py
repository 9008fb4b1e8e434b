import json
import re
import warnings
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp
from gaspower.data.io import bundled_cases
from gaspower.data.schema import TABLES

pytestmark = pytest.mark.filterwarnings(
    "error::gaspower.errors.InputWarning", "ignore::gaspower.data.plausibility.Doubt"
)


@pytest.fixture(params=["", ".xlsx"])
def suffix(request):
    if request.param:
        pytest.importorskip("openpyxl")
    return request.param


@pytest.fixture
def workbook(sample):
    """Load the sample workbook after `edit` has changed it."""
    openpyxl = pytest.importorskip("openpyxl")

    def load(edit):
        book = openpyxl.load_workbook(sample("case-v1.xlsx"))
        edit(book)
        book.save(sample("edited.xlsx"))
        return gp.load(sample("edited.xlsx"))

    return load


def test_version_1_is_still_read(sample, suffix):
    net = gp.load(sample(f"case-v1{suffix}"))
    assert (net.name, net.base_mva, net.gas.flow_unit) == ("town", 50, "MW")
    assert net.buses[["demand_mw", "reference", "name", "Owner"]].values.tolist() == [
        [0, True, "Zürich", "city"],
        [1234.5, False, "=1+1", ""],
    ]
    assert net.plants.loc["1", ["junction", "fuel_1"]].tolist() == ["b", 2]


@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_read_back_equal_with_their_hazards(name, suffix, tmp_path):
    net = gp.load(name)
    gp.save(net, tmp_path / f"copy{suffix}")
    copy = gp.load(tmp_path / f"copy{suffix}")
    assert copy == net
    assert (copy.name, copy.description.strip()) == (name, net.description.strip())
    assert copy.hazards.keys() == net.hazards.keys()
    for hazard, path in copy.hazards.items():
        assert Path(path).is_relative_to(tmp_path)
        assert Path(path).read_bytes() == Path(net.hazards[hazard]).read_bytes()


TEXT = st.text("=+-@'\",;<>é#07. \n") | st.sampled_from(["<script>", "=1+1", "007", "1e3", "NA", "true"])


@settings(max_examples=10)
@given(rows=st.lists(st.tuples(TEXT, st.floats(allow_nan=False, allow_infinity=False)), max_size=5))
def test_any_text_and_number_reads_back_equal(rows, suffix, tmp_path):
    buses = {name.strip(): {"id": name, "name": name, "Note": name, "demand_mw": mw} for name, mw in rows}
    buses[""] = {"id": "last", "x": 0.1 + 0.2}
    net = gp.Network(extra_columns={"buses": ["Note"]}, buses=list(buses.values()))
    gp.save(net, tmp_path / f"case{suffix}")
    assert gp.load(tmp_path / f"case{suffix}") == net


def test_only_columns_that_say_something_are_written(sample, tmp_path):
    gp.save(sample("case-v1"), tmp_path / "out")
    assert (tmp_path / "out/gens.csv").read_text() == "id,bus,p_max_mw\n1,1,1500\n"


def test_saving_again_drops_old_tables_and_keeps_other_files(sample):
    folder = sample("case-v1")
    (folder / "notes.txt").write_text("mine")
    gp.save("rts79", folder)
    assert gp.load(folder) == gp.load("rts79")
    assert (folder / "notes.txt").read_text() == "mine"
    with pytest.raises(gp.InputError, match="not a case"):
        gp.save("rts79", folder.parent)


def test_files_that_a_hazard_names_are_saved_too(sample, tmp_path):
    sample("case-v1/hazards/table.toml").write_text('probabilities = "odds.csv"')
    sample("case-v1/hazards/odds.csv").write_text("id,probability\n")
    gp.save(sample("case-v1"), tmp_path / "out")
    assert {path.name for path in (tmp_path / "out/hazards").iterdir()} == {
        "dig.toml",
        "table.toml",
        "odds.csv",
    }


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("case.toml", "version = 1", "version = 9", "version 9 is newer"),
        ("case.toml", "base_mva", "base_mav", "unknown setting 'base_mav'. Nearest: base_mva"),
        ("case.toml", 'flow_unit = "MW"', "", "need flow_unit"),
        ("case.toml", '[gas]\nflow_unit = "MW"\npressure_unit = "bar"', "", "gas tables need their units"),
        (
            "buses.csv",
            "demand_mw",
            "demnad_mw",
            "buses.csv: unknown column 'demnad_mw'. Rename it to demand_mw",
        ),
        ("branches.csv", "rating_mva", "rating", "Rename it to rating_mva"),
        ("buses.csv", "=1+1,\n", "=1+1,\nTotal,1234.5,,,\n", "line 4: this row looks like a total"),
        ("junctions.csv", "id,p_min,p_max\n", "", "no header row"),
        ("pipes.csv", "\n1,a,b", "\n\n1,a,c", "pipes.csv, line 3: pipes, id 1: to_junction c is not in"),
    ],
)
def test_mistakes_name_their_place(sample, name, old, new, message):
    with pytest.raises(gp.InputError, match=message):
        gp.load(sample(f"case-v1/{name}", (old, new)).parent)


def test_a_misspelt_table_is_an_error(sample):
    sample("case-v1/demands.csv").rename(sample("case-v1/demand.csv"))
    with pytest.raises(gp.InputError, match="Rename it to demands"):
        gp.load(sample("case-v1"))


def test_an_unknown_column_is_kept_with_a_warning(sample):
    with pytest.warns(gp.InputWarning, match="'load' is not one of buses"):
        net = gp.load(sample("case-v1/buses.csv", ("demand_mw", "load")).parent)
    assert net.buses.load.tolist() == ["0", "1234.5"]


def test_ids_written_as_floats(sample):
    clean = gp.load(sample("case-v1"))
    assert gp.load(sample("case-v1/branches.csv", ("1,1,2,", "1.0,1.0,2.0,")).parent) == clean


def test_an_unknown_case_names_the_nearest():
    with pytest.raises(gp.InputError, match="Nearest: belgium"):
        gp.load("belgum")


def test_a_loose_table_sets_columns(sample):
    path = sample("buses.csv")
    path.write_text("id,lon,lat\n2,8.5,47.4\n")
    net = gp.load(sample("case-v1"), path)
    assert net.coordinates == "lonlat"
    assert net.buses.loc["2", ["x", "y", "demand_mw"]].tolist() == [8.5, 47.4, 1234.5]
    path.write_text("id,lon,lat\n3,8.5,47.4\n")
    with pytest.raises(gp.InputError, match="line 2: the id 3 is not in the case"):
        gp.load(sample("case-v1"), path)


def test_a_loose_table_never_mixes_degrees_and_km(sample):
    path = sample("buses.csv")
    path.write_text("id,lon,lat\n2,8.5,47.4\n")
    net = gp.load("rts79", path)
    assert net.buses.x.dropna().to_dict() == {"2": 8.5}
    path.write_text("id,x,y\n3,8.6,47.5\n")
    assert gp.load(net, path).coordinates == "lonlat"


def test_one_table_is_not_taken_for_its_case(sample):
    with pytest.raises(gp.InputError, match="name its folder"):
        gp.load(sample("case-v1/gens.csv"))


def test_a_workbook_holds_no_formula(sample, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    gp.save(sample("case-v1"), tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["buses"]["D3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_workbook_with_titles_and_other_spellings(workbook, sample):
    def edit(book):
        sheet = book["gens"]
        sheet.title = " GENS"
        sheet["C1"], sheet["C2"] = "P max MW", "1500,0"
        sheet.insert_rows(1, 2)
        sheet["A1"] = "Generators of the town"

    assert workbook(edit) == gp.load(sample("case-v1"))


@pytest.mark.parametrize(("value", "message"), [("=2*3", "formula in B3 has no value"), ("#N/A", "B3 holds")])
def test_cells_without_a_value_are_not_defaulted(workbook, value, message):
    with pytest.raises(gp.InputError, match=message):
        workbook(lambda book: book["buses"].cell(3, 2, value))


def test_a_merged_cell_holds_for_each_row(workbook):
    assert workbook(lambda book: book["junctions"].merge_cells("B2:B3")).junctions.p_min.tolist() == [30, 30]


def test_a_workbook_with_other_sheets_is_not_overwritten(workbook, sample):
    with pytest.warns(gp.InputWarning, match="sheet notes was not read"):
        net = workbook(lambda book: book.create_sheet("notes").append(["mine"]))
    with pytest.raises(gp.InputError, match="'notes' would be lost"):
        gp.save(net, sample("edited.xlsx"))


def test_a_workbook_that_unpacks_too_large(sample, monkeypatch):
    pytest.importorskip("openpyxl")
    monkeypatch.setattr("gaspower.data.workbook.MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(sample("case-v1.xlsx"), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**20))
    with pytest.raises(gp.InputError, match="limit of 1 MB"):
        gp.load(sample("case-v1.xlsx"))


def test_convert(cli, sample, tmp_path):
    warnings.filterwarnings("ignore", message=".*gens 2 stop")
    files = [sample(name) for name in ("links.json", "four_junction.m", "three_bus.m")]
    code, out, _ = cli("convert", *files, "--to", tmp_path / "out", "--json")
    assert (code, json.loads(out)["tables"]["plants"]) == (0, 2)
    assert gp.load(tmp_path / "out") == gp.load(*files)
    code, _, err = cli("convert", files[0], "--to", tmp_path / "none")
    assert code == 2
    assert "needs its power file" in err
    assert not (tmp_path / "none").exists()


def test_the_docs_list_every_column_with_its_meaning():
    docs = Path(__file__).parents[2] / "docs"
    page, columns = ((docs / f"{name}.md").read_text("utf-8") for name in ("cases", "columns"))
    rows = re.findall(r"(?m)^\| `(\w+)` \| ([\w, ]+) \| (.*?) \| (.*) \|$", columns)
    listed = {(table, name, doc) for name, tables, _, doc in rows for table in tables.split(", ")}
    assert listed == {(t.name, column.name, column.doc) for t in TABLES.values() for column in t.columns}
    assert all(f"`{name}`" in page for name in bundled_cases())
