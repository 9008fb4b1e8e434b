"""`gaspower list`"""

import argparse
from pathlib import Path
from typing import Any

from gaspower.cli.common import add_plugins, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plugins(parser)


def _rows(path: Path) -> int:
    return len(path.read_text("utf-8").splitlines()) - 1 if path.exists() else 0


def run(args: argparse.Namespace) -> int:
    from gaspower.data.bundled import bundled_cases
    from gaspower.data.plugins import load_entry_points
    from gaspower.data.schema import OWN_KINDS, TABLES
    from gaspower.engine.backends.choice import classes, installed_solvers
    from gaspower.formulations.registry import GAS_PROCEDURES, summaries

    listing: dict[str, list[dict[str, Any]]] = {"cases": []}
    for name, folder in bundled_cases().items():
        sizes = {table: _rows(folder / f"{table}.csv") for table in ("buses", "junctions")}
        hazards = [path.stem for path in sorted(folder.glob("hazards/*.toml"))]
        listing["cases"].append({"name": name, **sizes, "hazards": ["random", *hazards]})
    for carrier in ("power", "gas"):
        listing[carrier] = summaries(carrier)
    listing["gas"][:0] = [{"name": n, "kind": "procedure", "summary": s} for n, s in GAS_PROCEDURES.items()]
    load_entry_points()
    if own := [{"name": kind, "table": TABLES[kind].name} for kind in OWN_KINDS]:
        listing["parts"] = own
    listing["solvers"] = [{"name": name, "takes": list(classes(name))} for name in installed_solvers()]
    if args.json:
        print_json(listing)
        return 0
    for title, rows in listing.items():
        header = [title.upper(), *list(rows[0])[1:]]
        cells = [[", ".join(v) if isinstance(v, list) else str(v) for v in row.values()] for row in rows]
        widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
        for line in [header, *cells]:
            print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
        print()
    print("Any other installed Pyomo solver works too, by its name.")
    return 0
