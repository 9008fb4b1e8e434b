"""The README's assessment in each power formulation, and with proved bounds."""

from commands import run
from printing import print_table

OPTIONS = ("dc", "lpac", "soc", "ac", "ac --bound soc", "ac --bound qc")


def main(quick: bool = False) -> None:
    rows = []
    for options in OPTIONS:
        words = "assess rts79-gas14 --hazard m7.25 --workers 0 --json --power " + options
        done = run(*words.split(), *["--max-solves", 20] * quick)
        found, row = done.json, {"--power": options, "seconds": done.seconds}
        row |= {"shed, MW": found["expected_shed_mw"], "states": found["states_solved"]}
        row |= {"ms a state": 1e3 * done.seconds / found["states_solved"]}
        rows.append(row | {"proved, MW": found.get("proved_shed_mw", "")})
    print_table("The main job", rows, "Wall time of the command on one core.")
