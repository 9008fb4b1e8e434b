"""`gaspower diagnose`"""

import argparse

from gaspower.cli.common import add_case, add_model_options, add_objective, model_options, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--out", action="append", default=[], metavar="ID,ID", help="failed components")
    add_objective(parser)
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    import gaspower as gp

    diagnosis = gp.diagnose(args.case, ",".join(args.out), objective=args.objective, **model_options(args))
    print_json(diagnosis.to_dict()) if args.json else print(diagnosis)
    return 0 if diagnosis.ok else 1
