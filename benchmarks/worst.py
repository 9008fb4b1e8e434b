"""Worst cases beside published ones (Sundar, Coffrin, Nagarajan and Bent 2018), and beside enumeration."""

import json
import sys
import warnings
from importlib import import_module
from pathlib import Path
from time import process_time
from unittest.mock import patch

from printing import print_table

import gaspower as gp


def published(folder: Path, buses: int, k: int) -> dict:
    with warnings.catch_warnings(action="ignore", category=gp.InputWarning):
        net = gp.load(folder / f"nesta_case{buses}_ieee_rts.m")
    theirs = 100 * json.loads((folder / f"det_{k}_{buses}.json").read_text())["solution"][0]["load_shed"]
    started, found = process_time(), gp.worst(net, k, workers=0)
    row = {
        "buses": buses,
        "k": k,
        "published": round(theirs),
        "found": round(found.shed_mw),
        "bound": found.bound_mw or "none",
        "proved": "yes" if found.status == "optimal" else "no",
    }
    row |= {"solves": found.states_solved, "seconds": process_time() - started}
    print(*row.values(), file=sys.stderr)
    return row


def main(shared: Path, quick: bool = False) -> None:
    sizes = [(24, 2)] if quick else [(buses, k) for buses in (24, 73) for k in range(2, 16)]
    print_table(
        "Worst cases in DC, MW",
        [published(shared / "data" / "nk-sundar", *size) for size in sizes],
        "CPU seconds on one core.",
    )
    with patch.object(import_module("gaspower.resilience.worst.worst"), "covers_all", return_value=False):
        rows = [published(shared / "data" / "nk-sundar", 24, k) for k in ([2] if quick else [4, 5, 6])]
    print_table("The same without covering", rows)
    rows = []
    for case, k in [("rts79-gas14", 2), ("rts79-gas14", 3), ("regional", 2)][: 1 if quick else None]:
        both = {method: gp.worst(case, k, method=method) for method in ("search", "enumerate")}
        rows.append(
            {"case": case, "k": k}
            | {m: f"{r.shed_mw:.2f} MW, {r.states_solved} solves" for m, r in both.items()}
        )
    print_table("The search beside enumeration", rows, "Branches and pipes, with exact gas.")
