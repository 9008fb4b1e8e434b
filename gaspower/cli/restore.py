"""`gaspower restore`."""

import argparse
import warnings
from typing import Any

from gaspower.cli.assess import add_crews, add_sweep_options, print_result, sweep_options
from gaspower.cli.common import add_case, figure, named, save_figure
from gaspower.errors import InputError

_SHOWN = 20


def _point(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--depot takes X,Y, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--damage", required=True, metavar="FILE.csv", help="with the columns id and hours")
    add_crews(parser)
    parser.add_argument("--order", metavar="ID,ID", help="evaluate this order, and do not search")
    parser.add_argument("--hazard", metavar="NAME|FILE", help="take crews and missing hours from this hazard")
    parser.add_argument(
        "--speed-km-h", type=float, metavar="V", help="crews travel between jobs at this speed"
    )
    parser.add_argument("--depot", metavar="X,Y", help="where they start; write --depot=X,Y if X is negative")
    parser.add_argument("--method", default="auto", help="auto (default), exact or search")
    add_sweep_options(parser, without=("samples", "rel_error", "seed"))


def run(args: argparse.Namespace) -> int:
    from gaspower.resilience.restoration.restore import restore

    own = {name: getattr(args, name) for name in ("order", "hazard", "speed_km_h", "method")}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ states", RuntimeWarning)  # The notes say so.
        result = restore(
            args.case, args.damage, depot=args.depot and _point(args.depot), **own, **sweep_options(args)
        )
    if args.output is not None:
        from gaspower.reports import plot_gantt, plot_recovery

        save_figure(plot_recovery(result), args.output, "restoration_curve.png")
        save_figure(plot_gantt(result), args.output, "restoration_gantt.png")
    print_result(args, result, _print)
    return int(result.status == "failed")


def _print(result: Any) -> None:
    jobs, curve = result.jobs, result.curve
    print(f"{result.net.name}: {len(jobs)} repairs, until hour {figure(curve.hour.iloc[-1])}\n")
    print(f"Energy not served  {figure(result.energy_not_served_mwh)} MWh ({result.status})")
    print(f"Bound              {figure(result.bound_mwh)} MWh")
    print(f"Shed at first      {figure(curve.shed_mw.iloc[0])} MW")
    for carrier, hours in result.customer_hours.items():
        print(f"Customer-hours     {figure(hours)} of {carrier}")
    if len(jobs):
        shown = jobs[["crew", "start_hour", "end_hour"]].head(_SHOWN)
        shown["shed_after_mw"] = curve.set_index("hour").shed_mw.reindex(shown.end_hour).to_numpy()
        print("\n" + named(shown, result.net).to_string(index=False, float_format=figure))
        print(
            f"and {len(jobs) - _SHOWN} more, which --output and --json give\n" if len(jobs) > _SHOWN else ""
        )
        print(result.rules.reset_index().to_string(index=False, float_format=figure))
