"""An assessment of the US Northeast, in which pipes leak and pressure binds."""

import tempfile
from pathlib import Path

from commands import run
from printing import print_table

HAZARD = Path(__file__).parents[1] / "examples" / "new-york-m7.toml"


def converted(shared: Path, folder: str) -> Path:
    files = [shared / "data" / "gaspowermodels" / name for name in ("EP36.m", "NG146.m", "NG146-EP36.json")]
    run("convert", *files, "--to", case := Path(folder, "northeast"))
    return case


def main(shared: Path, quick: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder:
        effort = ["--samples", 6] if quick else ["--rel-error", 0.05]
        done = run("assess", converted(shared, folder), "--hazard", HAZARD, *effort, "--json")
    text = "{:,.0f} ({:,.0f} to {:,.0f})".format(done.json["expected_shed_mw"], *done.json["ci95"])
    row = {"hazard": f"`examples/{HAZARD.name}`", "expected shed, MW": text, "minutes": done.seconds / 60}
    print_table("An assessment of the Northeast", [row], "With `{} {}`, on every core.".format(*effort))
