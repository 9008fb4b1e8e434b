"""Gas networks in which pressure binds, beside commit bd4ec59: the US Northeast with leaks, and Belgium."""

import json
import tempfile
from pathlib import Path

from commands import check_out, run
from printing import print_table

BASELINE = "bd4ec59"
HAZARD = Path(__file__).parents[1] / "examples" / "new-york-m7.toml"


def _states(name: str, case: object, states: Path, earlier: Path) -> dict:
    now, before = (run("solve", case, "--states", states, code=code) for code in (None, earlier))
    lines = [[json.loads(line) for line in done.output.splitlines()] for done in (now, before)]
    solving = [sum(line["seconds"] for line in each) for each in lines]
    wide = [sum(r["objective"] - r["bound"] > 0.01 * r["objective"] + 1e-3 for r in each) for each in lines]
    return {
        "states": f"{name}, {len(lines[0])}",
        "seconds": now.seconds,
        "speed-up": before.seconds / now.seconds,
        "without start-up": solving[1] / solving[0],
        "gaps over 1 %": f"{wide[0]} (was {wide[1]})",
        "mean shed, MW": "{:.1f} (was {:.1f})".format(
            *(sum(r["shed_mw"] for r in each) / len(each) for each in lines)
        ),
    }


def main(shared: Path, quick: bool = False) -> None:
    files = [shared / "data" / "gaspowermodels" / name for name in ("EP36.m", "NG146.m", "NG146-EP36.json")]
    with tempfile.TemporaryDirectory() as folder:
        earlier, case = check_out(BASELINE, Path(folder)), Path(folder, "northeast")
        run("convert", *files, "--to", case, code=earlier)
        run("assess", "belgium", "--hazard", "random", *["--samples", 20] * quick, "--output", folder)
        rows = [_states("Belgium", "belgium", Path(folder, "states.csv"), earlier)]
        if not quick:
            rows.append(_states("Northeast", case, shared / "reference" / "northeast-m7-states.csv", earlier))
        run("convert", *files, "--to", case := Path(folder, "as read now"))
        done = run(
            "assess",
            case,
            "--hazard",
            HAZARD,
            *(["--samples", 6] if quick else ["--rel-error", 0.05]),
            "--json",
        )
    text = "{:.0f} MW ({:.0f} to {:.0f})".format(done.json["expected_shed_mw"], *done.json["ci95"])
    note = f"`solve --states` beside commit {BASELINE}. "
    note += f"The Northeast assessment gives {text} in {done.seconds:.0f} s."
    print_table("Gas networks in which pressure binds", rows, note)
