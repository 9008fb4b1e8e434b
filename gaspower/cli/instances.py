"""`gaspower instances`."""

import argparse
import sys

from gaspower.cli.common import add_model_options, add_objective, add_security, model_options, print_json
from gaspower.errors import InputError, listed

_OWN = (
    *("case", "problem", "out", "objective", "budget", "secure", "response_minutes"),
    *("profiles", "hours", "step_minutes", "segment_km", "end_stock"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="for the instances and their manifest")
    parser.add_argument(
        "--size", default="large", help="the largest to write: small, medium or large (default)"
    )
    parser.add_argument("--format", help="mps, lp or nl, wherever that holds the class")
    parser.add_argument("--check", action="store_true", help="write nothing; let SCIP verify the solutions")
    own = parser.add_argument_group("your own problem", "Each flag is as for the command that solves it.")
    own.add_argument("--case", metavar="CASE", help="a name or a path, in place of the bundled problems")
    own.add_argument("--problem", choices=("solve", "schedule", "expand"), help="solve by default")
    own.add_argument("--out", action="append", metavar="ID,ID", help="failures; in a schedule, ID@HOUR")
    own.add_argument("--profiles", metavar="FILE.csv", help="loads and capacities over time")
    own.add_argument("--hours", type=float, metavar="H", help="of a schedule, or of running in an expansion")
    own.add_argument("--step-minutes", type=float, metavar="M", help="of each period (default 60)")
    own.add_argument("--segment-km", type=float, metavar="KM", help="the longest piece of pipe (default 25)")
    own.add_argument("--end-stock", help="under cost, refill each of the pipes, or only their total")
    own.add_argument("--budget", type=float, metavar="COST", help="the most that an expansion may cost")
    add_objective(own, ("curtailment", "cost; in an expansion, building (default) or total"))
    add_security(own)
    add_model_options(parser)
    parser.set_defaults(objective=None, secure=None)
    parser.epilog = (
        "--power and --gas take lists, such as --gas pwl,misocp, and need no --case. --time-limit is for the "
        "search for each instance's solution."
    )


def run(args: argparse.Namespace) -> int:
    from gaspower.analysis.instances.library import NoSolution, write_instances
    from gaspower.analysis.instances.manifest import check_instances

    args.out = args.out and ",".join(args.out)
    given = {name: getattr(args, name) for name in _OWN if getattr(args, name) is not None}
    given |= model_options(args)
    if args.check and given:
        raise InputError(f"--check writes nothing, so these do not apply: {listed(given)}")
    if args.check:
        table = check_instances(args.folder)
    else:
        try:
            table = write_instances(
                args.folder, size=args.size, form=args.format, progress=not args.json, **given
            )
        except NoSolution as error:
            print(f"nothing is written: {error}", file=sys.stderr)
            return 1
        table = table[["class", "variables", "integers", "constraints", "best_known", "bound", "status"]]
    if args.json:
        print_json({"instances": table.reset_index().to_dict("records")})
    else:
        print(table.rename_axis(None).to_string(float_format="{:.7g}".format))
    return int(args.check and not table.accepted.all())
