"""The expected recovery of `regional` from an earthquake."""

from pathlib import Path

from california import yardstick_alone
from commands import run
from printing import print_timed


def main(shared: Path, quick: bool = False) -> None:
    effort = ["--samples", 6] if quick else ["--rel-error", 0.05]
    done = run("assess", "regional", "--hazard", "m6.5", "--recovery", *effort, "--json")
    text = "{:,.0f} MWh ({:,.0f} to {:,.0f})".format(
        done.json["expected_energy_not_served_mwh"], *done.json["energy_ci95"]
    )
    row = done.row("`assess regional --recovery {} {}`".format(*effort), text)
    print_timed("Expected energy not served", [row], yardstick_alone(shared))
