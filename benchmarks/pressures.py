"""Gas networks in which pressure binds, beside SCIP on the `minlp` model: the US Northeast, and Belgium."""

import json
import tempfile
from pathlib import Path

import pandas as pd
from commands import run
from northeast import converted
from printing import print_table

#: SCIP's time limit for each state, in seconds.
LIMIT = 10


def _beside_scip(name: str, case: object, states: Path, limit: float) -> list[dict]:
    tools = {"`exact`": [], "SCIP": ["--gas", "minlp", "--solver", "scip", "--time-limit", limit]}
    found = {}
    for tool, words in tools.items():
        lines = run("solve", case, "--states", states, *words, may_fail=True).output.splitlines()
        found[tool] = pd.DataFrame(map(json.loads, lines))[["objective", "bound", "seconds"]].astype(float)
    best = pd.concat([own.objective for own in found.values()], axis=1).min(axis=1)
    margin = 0.01 * best + 1e-3
    return [
        {
            "case": name,
            "tool": tool,
            "states": len(own),
            "with an answer": own.objective.notna().sum(),
            "within 1 % of the best": (own.objective <= best + margin).sum(),
            "proved to 1 %": (own.objective <= own.bound + margin).sum(),
            "seconds": own.seconds.sum(),
            "ratio": own.seconds.sum() / found["`exact`"].seconds.sum(),
        }
        for tool, own in found.items()
    ]


def main(shared: Path, quick: bool = False) -> None:
    leaks, limit = pd.read_csv(shared / "reference" / "northeast-m7-states.csv"), 1 if quick else LIMIT
    with tempfile.TemporaryDirectory() as folder:
        leaks[: 2 if quick else None].to_csv(states := Path(folder, "leaks.csv"), index=False)
        rows = _beside_scip("Northeast", converted(shared, folder), states, limit)
        run("assess", "belgium", "--hazard", "random", *["--samples", 20] * quick, "--output", folder)
        rows += _beside_scip("Belgium", "belgium", Path(folder, "states.csv"), limit)
    print_table("Beside SCIP", rows, f"Times leave out start-up. SCIP has {limit} s for each state.")
