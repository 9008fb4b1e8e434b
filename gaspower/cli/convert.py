"""`gaspower convert`: join power, gas, link and GIS files into one case."""

import argparse
import warnings

from gaspower.cli.common import add_plugins, print_json
from gaspower.errors import InputWarning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="power, gas, link, GIS and table files, or cases"
    )
    parser.add_argument(
        "--to", required=True, metavar="PATH", help="a case folder, an .xlsx workbook or a .gpkg file"
    )
    parser.add_argument(
        "--snap-m", type=float, metavar="M", help="how far a GIS line may end from its node (default: 100)"
    )
    add_plugins(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.data.io import load, save
    from gaspower.data.schema import TABLES

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        net = load(*args.files, **({} if args.snap_m is None else {"snap_m": args.snap_m}))
    notes = [str(warning.message) for warning in caught if warning.category is InputWarning]
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=1)
    save(net, args.to)
    counts = {table.name: len(net.table(kind)) for kind, table in TABLES.items() if len(net.table(kind))}
    if args.json:
        print_json({"path": args.to, "tables": counts, "warnings": notes})
    else:
        print(f"Wrote {args.to}: {', '.join(f'{count} {name}' for name, count in counts.items())}")
    return 0
