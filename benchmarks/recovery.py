"""The expected recovery of `regional` from an earthquake."""

from pathlib import Path

from commands import run
from printing import print_timed
from yardstick import cpu_yardstick


def main(shared: Path, quick: bool = False) -> None:
    effort = ["--samples", 6] if quick else ["--rel-error", 0.05]
    done = run("assess", "regional", "--hazard", "m6.5", "--recovery", *effort, "--json")
    text = "{:,.0f} MWh ({:,.0f} to {:,.0f})".format(
        done.json["expected_energy_not_served_mwh"], *done.json["energy_ci95"]
    )
    row = done.row("`assess regional --recovery {} {}`".format(*effort), text)
    print_timed(
        "Expected energy not served",
        [row | {"seconds": done.cpu_seconds}],
        cpu_yardstick(shared),
        "Times are the CPU time of all processes.",
    )
