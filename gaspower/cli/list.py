"""`gaspower list`"""

import argparse
from typing import Any

from gaspower.cli.common import add_plugins, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plugins(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.data.io import bundled_cases, load
    from gaspower.formulations.registry import GAS_PROCEDURES, registered
    from gaspower.solvers.backends.choice import classes, installed_solvers

    listing: dict[str, list[dict[str, Any]]] = {"cases": []}
    for name in bundled_cases():
        net = load(name)
        sizes = {"buses": len(net.buses), "junctions": len(net.junctions)}
        listing["cases"].append({"name": name, **sizes, "hazards": ["random", *net.hazards]})
    for carrier in ("power", "gas"):
        formulations = registered(carrier).values()
        listing[carrier] = [{"name": f.name, "kind": f.kind, "summary": f.summary} for f in formulations]
    listing["gas"][:0] = [{"name": n, "kind": "procedure", "summary": s} for n, s in GAS_PROCEDURES.items()]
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
