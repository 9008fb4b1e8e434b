"""`gaspower compare`"""

import argparse
from typing import Any

from gaspower.cli.common import (
    add_case,
    add_model_options,
    add_objective,
    model_options,
    print_json,
    save_figure,
)

_RATIOS = (1, 2, 10, 100)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--states",
        default="6",
        metavar="FILE.csv|N",
        help="a file with the column `out`, or how many to draw",
    )
    parser.add_argument("--seed", type=int, default=0, help="for the drawn states")
    add_objective(parser)
    parser.add_argument(
        "--classes", metavar="LP,MILP", help="where CASE is a folder from `gaspower instances`"
    )
    parser.add_argument("--output", metavar="DIR", help="write the tables and profile.png here")
    add_model_options(parser)
    parser.epilog = (
        "--power, --gas, --solver and --scheme take lists, such as --gas pwl,misocp. With neither --power "
        "nor --gas, every formulation is tried. Without --time-limit, the solves share two minutes."
    )


def run(args: argparse.Namespace) -> int:
    import gaspower as gp

    states = int(args.states) if args.states.removeprefix("-").isdecimal() else args.states
    own = {name: getattr(args, name) for name in ("seed", "objective", "classes", "output")}
    comparison = gp.compare(args.case, states, progress=True, **own, **model_options(args))
    print_json(comparison.to_dict()) if args.json else _print(comparison, args.objective)
    if args.output:
        save_figure(gp.reports.plot_profile(comparison), args.output, "profile.png")
    return 0 if comparison.runs.objective.notna().any() else 1


def _print(comparison: Any, objective: str) -> None:
    table, profile = comparison.table.rename_axis(None), comparison.profile
    if len(comparison.by_class):
        print(f"{comparison.net.name}: {comparison.options['time_limit']:g} s for each run.")
        print("Times are geometric means, shifted by 1 s. A miss counts as the limit.\n")
        print(_text(comparison.by_class, {"solved": ".0%", "matched": ".0%", "shifted_seconds": ".2f"}))
    elif len(table):
        count, limit = comparison.runs.out.nunique(), comparison.options["time_limit"]
        print(f"{comparison.net.name}: means over {count} states, with {limit:g} s for each.")
        print(
            "The gap is to the best answer that satisfies the exact equations; the residual is the worst.\n"
        )
        amounts = ["objective" if objective == "cost" else "shed_mw", "bound", "gap", "worst_gap"]
        table[amounts] = table[amounts].round(3) + 0.0
        formats = {"solved": ".0%", "matched": ".0%", **dict.fromkeys(amounts, ".3f"), "residual": ".0e"}
        print(_text(table, formats))
        formats = {
            "used": "",
            "model_class": "",
            **dict.fromkeys(["variables", "integers", "constraints"], ".0f"),
        }
        shifted = {"shifted_seconds": ".4f"}
        print(f"\n{_text(table, formats | {'build_seconds': '.2f', 'solve_seconds': '.4f'} | shifted)}")
    if len(table):
        shares = profile.reindex(_RATIOS, method="ffill").T.rename(columns="{}x".format)
        print("\nStates matched within a multiple of the fastest time:")
        print(_text(shares.rename_axis(columns=None), dict.fromkeys(shares, ".0%")))
    if len(comparison.skipped):
        print("\nCannot run:")
        for *names, reason in comparison.skipped.itertuples(index=False):
            print(f"  {'/'.join(filter(None, names))}: {reason}")


def _text(table: Any, formats: dict[str, str]) -> str:
    formatters = {name: f"{{:{form}}}".format for name, form in formats.items()}
    return table[list(formats)].to_string(formatters=formatters, na_rep="-")
