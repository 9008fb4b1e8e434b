"""`gaspower instances`."""

import argparse

from gaspower.cli.common import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="for the instances and their manifest")
    parser.add_argument(
        "--size", default="large", help="the largest to write: small, medium or large (default)"
    )
    parser.add_argument("--format", help="mps, lp or nl, wherever that holds the class")
    parser.add_argument("--check", action="store_true", help="write nothing; let SCIP verify the solutions")


def run(args: argparse.Namespace) -> int:
    from gaspower.analysis.instances.library import check_instances, write_instances

    if args.check:
        table = check_instances(args.folder)
    else:
        table = write_instances(args.folder, size=args.size, form=args.format, progress=not args.json)
        table = table[["class", "variables", "integers", "constraints", "best_known", "bound", "status"]]
    if args.json:
        print_json({"instances": table.reset_index().to_dict("records")})
    else:
        print(table.rename_axis(None).to_string(float_format="{:.7g}".format))
    return int(args.check and not table.accepted.all())
