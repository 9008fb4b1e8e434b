"""Many periods: a day of GasLib-40 with IEEE-24, how building it scales, and survival on linepack."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from time import process_time

from printing import print_table
from yardstick import cpu_yardstick

import gaspower as gp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import others_days


def compiling(shared: Path, periods: int) -> dict:
    net, day = others_days.raheli(shared / "data")
    each = {"profiles": day, "objective": "cost", "gas": "nlp"}
    gp.Solver(gp.build(net, hours=1, **each))  # loads the libraries
    started, before = process_time(), getrusage(RUSAGE_SELF).ru_maxrss
    gp.Solver(gp.build(net, step_minutes=1440 / periods, **each))
    gained = getrusage(RUSAGE_SELF).ru_maxrss - before
    return {"periods": periods, "seconds": process_time() - started, "MB": gained / 1024}


def main(shared: Path, quick: bool = False) -> None:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:  # first, since a child inherits the peak
        rows = list(fresh.map(compiling, [shared] * 2, (2, 4) if quick else (24, 240)))
    print_table("Building and compiling a day", rows, "Memory is what the peak of a fresh process gains.")

    (net, day), yardstick = others_days.raheli(shared / "data"), cpu_yardstick(shared)
    started = process_time()
    found = gp.schedule(net, profiles=day, objective="cost", hours=2 if quick else 24)
    row = {"cost": round(found.objective), "gap, %": 100 * found.gap, "residual": f"{found.residual:.0e}"}
    row |= {"seconds": (seconds := process_time() - started), "yardsticks": seconds / yardstick}
    print_table("A day of GasLib-40 and IEEE-24", [row], f"A yardstick is {yardstick:.2f} s.")

    israel, rows = others_days.israel(shared / "data"), []
    for km, minutes in [(200, 60), (25, 60), (25, 15), (10, 5)][: 1 if quick else None]:
        found = gp.schedule(israel, "supply:1", hours=4, segment_km=km, step_minutes=minutes)
        rows.append(
            {
                "segments, km": km,
                "step, minutes": minutes,
                "linepack, t": f"{found.start_linepack_t:,.1f}",
                "hours served": found.survival_hours,
            }
        )
    print_table("The Israeli network without supply 1", rows, "The reference is 12,353.9 t and 3.258 h.")
