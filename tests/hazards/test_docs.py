import re
import tomllib
from pathlib import Path

import pytest

import gaspower as gp
from gaspower.seismic import Hazard

DOCS = Path(__file__).parents[2] / "docs"


def examples(language):
    pages = [(DOCS / name).read_text(encoding="utf-8") for name in ("hazards.md", "fragility.md")]
    return re.findall(rf"```{language}\n(.*?)```", "\n".join(pages), re.DOTALL)


@pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")
def test_every_toml_example_damages_the_bundled_case():
    net = gp.load("rts79-gas14")
    assert len(examples("toml")) == 10
    for example in examples("toml"):
        tables = {"shaking": {"model": "uniform", "intensity": 7}} | tomllib.loads(example)
        tables.pop("format_version", None)
        if "grid_km" in tables["shaking"]:
            tables["shaking"]["grid_km"] = 20
        assert Hazard(**tables).damage(net).probabilities().max() > 1e-3


def test_the_python_example_prints_what_it_says(capsys):
    [example] = examples("python")
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("# ")[2].strip()
