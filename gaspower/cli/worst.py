"""`gaspower worst`."""

import argparse
from typing import Any

from gaspower.cli.assess import add_sweep_options, print_result, sweep_options
from gaspower.cli.common import add_case, figure
from gaspower.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--k", type=int, metavar="K", help="the most failures")
    parser.add_argument("--kinds", metavar="KIND,KIND", help="what may fail (default: branch,pipe)")
    parser.add_argument("--budget", type=float, metavar="COST", help="the most that the failures may cost")
    parser.add_argument(
        "--costs", default="", metavar="KIND=COST,ID=COST", help="of each failure (default 1)"
    )
    parser.add_argument("--radius-km", type=float, metavar="KM", help="all failures touch one such circle")
    parser.add_argument("--top", type=int, default=10, metavar="N", help="sets to list (default 10)")
    parser.add_argument("--method", default="auto", help="auto (default), enumerate or search")
    add_sweep_options(parser, without=("samples", "rel_error", "seed"))


def run(args: argparse.Namespace) -> int:
    from gaspower.resilience.worst.worst import worst

    try:
        costs = {
            name.strip(): float(cost)
            for name, cost in (part.split("=") for part in args.costs.split(",") if part)
        }
    except ValueError:
        raise InputError(
            f"--costs takes KIND=COST or ID=COST, with commas between, not {args.costs!r}"
        ) from None
    own = {name: getattr(args, name) for name in ("kinds", "budget", "radius_km", "top", "method")}
    result = worst(args.case, args.k, costs=costs, **own, **sweep_options(args))
    print_result(args, result, _print)
    return int(result.status == "failed")


def _print(result: Any) -> None:
    from gaspower.data.names import titled

    print(f"Worst set  {', '.join(titled(result.net, name) for name in result.out) or 'none'}")
    print(f"Shed       {figure(result.shed_mw)} MW ({result.status})")
    print(f"Bound      {'not proved' if result.bound_mw is None else figure(result.bound_mw) + ' MW'}")
    print(f"States     {result.states_solved:,} solved ({result.method})\n")
    places = dict.fromkeys(("x", "y"), "{:.3f}".format)
    print(result.sets.to_string(index=False, float_format=figure, formatters=places))
