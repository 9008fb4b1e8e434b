import csv
import os

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaspower import InputError, InputWarning
from gaspower.data import table_file, text
from gaspower.data.output import atomic_write, write_csv, write_files

CLEAN = "id,flow rate,name\n1,0.25,Liège\n2,1234.5,Gent\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def file(tmp_path):
    def write(content, name="file.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("id,flow rate", "ID,Flow_Rate"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("\n", ",,\n\n,,,,\n"),
        "Flows, by town; 2024\n\n" + CLEAN,
        ",id,flow rate,name\n0,1,0.25,Liège\n1,2,1234.5,Gent\n",
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("1234,5", "1.234,5"),
        SEMICOLONS.replace("1234,5", "1\xa0234,5"),
    ],
)
def test_tables_as_people_save_them(file, content):
    frame = table_file.read_table(file(content), required=["id"], numeric=["flow_rate"])
    assert frame.to_dict("list") == {"id": ["1", "2"], "flow_rate": [0.25, 1234.5], "name": ["Liège", "Gent"]}


def test_a_code_page_is_read_with_a_warning(file):
    with pytest.warns(InputWarning, match="line 2.*Windows-1252"):
        assert table_file.read_table(file(CLEAN.encode("cp1252"))).name[2] == "Liège"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;x\n1;1.234\n", "line 2: x '1.234' is ambiguous"),
        ("id;x\n1;0,5\n2;1.234\n", "line 3: x '1.234' is ambiguous"),
        ('id,x\n1,"1,234"\n', "line 2: x '1,234' is ambiguous"),
        ("id,x\n1,0,5\n", "line 2: '5' has no column header.*decimal comma"),
        ("id,x\n\n1,2\n2,n/a\n", "line 4: x 'n/a' is not a number"),
        ("id,x,X\n1,2,3\n", "'x' is given twice"),
        ('id,x\n"1,2\n3,4\n', "line 2: not valid CSV"),
        ("name,x\na,1\n", "'id' is missing"),
        ("\n\n", "empty"),
        (b"PK\x03\x04\x00\x00\x14\x08" * 9, "binary"),
    ],
)
def test_doubtful_tables_name_the_cause(file, content, message):
    with pytest.raises(InputError, match=message):
        table_file.read_table(file(content), required=["id"], numeric=["x"])


@pytest.mark.parametrize(
    ("reader", "content"),
    [
        (text.read_json, "[" * 70 + "]" * 70),
        (text.read_json, "[" * 100_000),
        (text.read_toml, "a = " + "[" * 100_000),
        (text.read_toml, "a." * 100_000 + "a = 1"),
        (text.read_xml, "<a>" * 100_000),
    ],
    ids=["json", "json-open", "toml", "toml-key", "xml"],
)
def test_nesting_is_limited(file, reader, content):
    with pytest.raises(InputError, match="deeper than the limit of 64"):
        reader(file(content))


def test_size_is_limited(file):
    path = file("")
    os.truncate(path, text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        table_file.read_table(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(file, encoding):
    with pytest.raises(InputError, match="entities"):
        text.read_xml(file('<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>'.encode(encoding)))


def test_xml_follows_its_declared_encoding(file):
    content = '<?xml version="1.0" encoding="windows-1251"?><a>Уфа</a>'
    assert text.read_xml(file(content.encode("cp1251"))).text == "Уфа"


def test_a_repeated_json_key_is_refused(file):
    with pytest.raises(InputError, match="'a' is given twice"):
        text.read_json(file('{"a": 1, "a": 2}'))


@given(names=st.lists(st.text("=+-@'\",;\t\n<>é1 ").map(str.strip), min_size=1, max_size=5))
def test_written_text_is_no_formula_and_reads_back(tmp_path, names):
    path = tmp_path / "out.csv"
    write_csv(pd.DataFrame({"value": -1.5, "name": names}), path)
    with open(path, encoding="utf-8-sig", newline="") as stream:
        assert not any(row["name"].startswith(tuple("=+-@")) for row in csv.DictReader(stream))
    frame = table_file.read_table(path, ["name"], ["value"])
    assert (frame.name.tolist(), set(frame.value)) == (names, {-1.5})


def test_a_failed_write_changes_nothing(tmp_path):
    atomic_write(tmp_path / "a", "old")
    with pytest.raises(InputError, match="cannot write"):
        write_files({tmp_path / "a": "new", tmp_path / "a" / "b": "below a file"})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize(
    "row",
    [
        "7,1.5e-3,ab",
        "7,,ab",
        "7,True,ab",
        "7,nan,ab",
        "7,1,",
        "7,1",
        "7,1,a,b\n8,1",
        "\n7,1,a",
        "7,0x1,a",
        "a,b,c",
    ],
)
@pytest.mark.parametrize("top", ["", '#,,"a note"\r\n'])
@pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")
def test_a_large_table_is_read_as_a_small_one(tmp_path, monkeypatch, top, row):
    from gaspower.data import table_file

    def read():
        try:
            return table_file.read_table(tmp_path / "t.csv", numeric=["a", "b"]).to_csv()
        except ValueError as error:
            return str(error)

    (tmp_path / "t.csv").write_bytes(f"{top}A,b,c\r\n{row}\r\n{row}\r\n".encode())
    small = read()
    monkeypatch.setattr(table_file, "_LARGE_BYTES", 0)
    assert read() == small
