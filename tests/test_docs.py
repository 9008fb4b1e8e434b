"""Run every example of the manual, and check what it states.

| a block of | is |
|---|---|
| `python` | run. Each `print(...)  # text` must print that text |
| `console` | run, for each line `$ gaspower ...`. The lines below it must be among those printed |
| `toml` | loaded as a hazard, or as a part of one |
| any, after "Save this as `NAME`:" | written to that file, for the blocks that follow |

A comment `<!-- needs MODULE -->` before a block skips it where that is not installed, and
`<!-- exits with 1 -->` gives its exit code.
"""

import re
import shlex
import shutil
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest

import gaspower as gp

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
#: These are no reference to a feature, so they need not open with an example.
WITHOUT_EXAMPLE = {"api", "benchmarks", "getting-started", "internals", "upgrading", "validation"}
BLOCK = re.compile(
    r"(?:Save\sthis\sas\s`(\S+)`:\s+)?(?:<!-- ([^\n]*) -->\n)?^```(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL
)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def says(printed, stated):
    """The same words. Other versions of the solvers may draw other samples, so numbers need only be near."""
    ours, theirs = ([float(n.replace(",", "")) for n in NUMBER.findall(text)] for text in (printed, stated))
    close = pytest.approx(theirs, rel=0.02 if "interval" in stated else 1e-3)
    return NUMBER.sub("0", printed).split() == NUMBER.sub("0", stated).split() and ours == close


def run_python(text, names, capfd):
    exec(text, names)
    stated, printed = re.findall(r"^print\(.*\)  # (.*)", text, re.MULTILINE), capfd.readouterr().out
    assert len(stated) == len(printed.splitlines()), printed
    assert all(map(says, printed.splitlines(), stated)), printed


def run_commands(text, exit_code, cli):
    commands = re.findall(r"(?:^\$ |\.venv/bin/)gaspower (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)
    assert len(commands) >= text.count("$ ")
    for command, stated in commands:
        code, printed, errors = cli(*shlex.split(command))
        assert code == exit_code, errors
        for line in set(stated.splitlines()) - {"", "..."}:
            assert any(says(each, line) for each in printed.splitlines()), printed


def load_as_hazard(text):
    keys = tomllib.loads(text)
    keys.pop("format_version", None)
    if not {"shaking", "measures"} & set(keys):
        keys["shaking"] = {"model": "uniform", "intensity": 7}
    if "grid_km" in keys.get("shaking", {}):
        keys["shaking"]["grid_km"] = 20
    assert gp.seismic.Hazard(**keys).damage(gp.load("rts79-gas14")).probabilities().max() > 1e-3


@pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_page_is_true(page, tmp_path, monkeypatch, cli, capfd):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, missing = {"__name__": "page"}, []
    for file, comment, language, text in BLOCK.findall(page.read_text("utf-8")):
        if absent := [module for module in re.findall(r"needs (\w+)", comment) if not find_spec(module)]:
            missing += absent
            continue
        if file:
            Path(file).write_text(text, "utf-8")
        if language == "python":
            run_python(text, names, capfd)
        elif language == "toml" and not file:
            load_as_hazard(text)
        else:
            run_commands(text, int("exits with 1" in comment), cli)
    if missing:
        pytest.skip(f"the other examples hold, but some need {', '.join(missing)}")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_escapes_the_tests(page):
    text = page.read_text("utf-8")
    blocks = BLOCK.findall(text)
    assert {language for _, _, language, _ in blocks} <= {"python", "console", "toml", "text", "{eval-rst}"}
    assert not any(
        re.search(r"(?m)^(gaspower |import )", code) for *_, kind, code in blocks if kind == "text"
    )
    if page.stem not in WITHOUT_EXAMPLE and page.parent.name == "docs":
        assert re.search(r"```(python|console)", text.partition("\n## ")[0])


def test_the_citation_has_this_version():
    assert f"version: {gp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
