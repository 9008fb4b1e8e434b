"""The README's assessment in each power formulation, and with proved bounds."""

from commands import run
from printing import print_table

OPTIONS = ("dc", "lpac", "soc", "ac", "ac --bound soc", "ac --bound qc")


def main(quick: bool = False) -> None:
    rows = []
    for options in OPTIONS:
        words = "assess rts79-gas14 --hazard m7.25 --workers 0 --json --power " + options
        done = run(*words.split(), *["--max-solves", 20] * quick)
        found = done.json
        row = {"`--power`": f"`{options}`", "expected shed, MW": found["expected_shed_mw"]}
        row |= {"proved lower limit, MW": found.get("proved_shed_mw"), "states": found["states_solved"]}
        rows.append(row | {"seconds": done.cpu_seconds})
    print_table("CPU time of the command", rows)
