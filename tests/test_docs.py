"""Run what the README, the first page and the how-to pages give to run, and check what they state."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import gaspower as gp

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    ROOT / "README.md",
    *(
        ROOT / "docs" / f"{name}.md"
        for name in ("getting-started", "heat", "commitment", "expansion", "security", "scenarios", "annual")
    ),
]
PAGES += sorted(ROOT.glob("docs/how-to/*.md"))
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\s+)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")


def says(printed, stated):
    """The same words. Other versions of the solvers may draw other samples, so numbers need only be near."""
    ours, theirs = ([float(n.replace(",", "")) for n in NUMBER.findall(text)] for text in (printed, stated))
    close = pytest.approx(theirs, rel=0.02 if "interval" in stated else 1e-3)
    return NUMBER.sub("0", printed).split() == NUMBER.sub("0", stated).split() and ours == close


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_is_true(page, tmp_path, monkeypatch, cli, capfd):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, checked = {"__name__": "page"}, 0
    for file, language, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(text, "utf-8")
        if language == "python":
            exec(text, names)
            stated, printed = re.findall(r"^print\(.*\)  # (.*)", text, re.MULTILINE), capfd.readouterr().out
            assert len(stated) == len(printed.splitlines())
            assert all(map(says, printed.splitlines(), stated)), printed
            checked += len(stated)
        elif command := re.search(r"(?:^\$ |\.venv/bin/)gaspower (.*)\n((?s:.*))", text):
            code, printed, _ = cli(*shlex.split(command[1]))
            assert code == 0
            for line in filter(None, command[2].splitlines()):
                assert any(says(each, line) for each in printed.splitlines()), printed
                checked += 1
    assert checked >= 2


def test_the_citation_has_this_version():
    assert f"version: {gp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
