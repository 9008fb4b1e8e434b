"""The benchmarks' own script writes the tables of the manual."""

from importlib import import_module
from pathlib import Path

import pytest

PAGE = "Before ±\n<!-- begin a -->\nold\n<!-- end a -->\nBetween\n<!-- begin ab -->\nkept\n<!-- end ab -->\n"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return import_module


def test_a_printed_table_replaces_only_the_text_between_its_markers(script, tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE, "utf-8")
    printing = script("printing")
    printing.print_timed("Times", [{"run": "a|b", "states": 1200, "seconds": 1.0}, {"run": "c"}], 3.0)
    for _ in range(2):
        script("manual").write(page, {"a": printing.PRINTED[-1]})
    table = """
**Times.** A yardstick is 3.00 s.

| run | states | seconds | yardsticks |
|---|---|---|---|
| a\\|b | 1,200 | 1 | 0.333 |
| c |  |  |  |
"""
    assert page.read_text("utf-8") == PAGE.replace("old", table)
    assert list(tmp_path.iterdir()) == [page]


@pytest.mark.parametrize(
    ("text", "new", "message"),
    [
        (PAGE, {"ab": "new", "c": "new"}, "one pair of markers for c"),
        (PAGE * 2, {"a": "new"}, "one pair of markers for a"),
        (PAGE.replace("<!-- end a -->\n", ""), {"a": "new"}, "one pair of markers for a"),
        (PAGE, {"ab": "new", "a": ""}, "nothing to write for a"),
    ],
    ids=["missing", "twice", "unclosed", "empty"],
)
def test_a_refused_text_leaves_the_page_as_it_was(script, tmp_path, text, new, message):
    (page := tmp_path / "page.md").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=message):
        script("manual").write(page, new)
    assert page.read_text("utf-8") == text


def test_the_manual_has_one_place_for_each_part(script):
    manual = script("manual")
    parts = {"machine", *script("run").PARTS} - {"observed"}  # that one is in docs/validation.md
    assert sorted(manual.places(manual.PAGE)) == sorted(parts)
