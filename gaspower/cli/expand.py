"""`gaspower expand`."""

import argparse
from pathlib import Path
from typing import Any

from gaspower.cli.common import (
    add_case,
    add_model_options,
    add_objective,
    add_security,
    figure,
    model_options,
    named,
    print_json,
    print_precautions,
    save_figure,
)

_OWN = ("objective", "budget", "profiles", "hours", "secure", "response_minutes", "hazard", "samples", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add_objective(parser, ("building", "total"))
    parser.add_argument("--budget", type=float, metavar="COST", help="the most that the plan may cost")
    parser.add_argument("--profiles", metavar="FILE.csv", help="the periods to serve, perhaps with weights")
    parser.add_argument(
        "--hours", type=float, metavar="H", help="of running, in all (default: those of the profiles, or 1)"
    )
    add_security(parser)
    parser.add_argument("--hazard", metavar="NAME|FILE", help="build and harden for the least expected shed")
    parser.add_argument("--samples", type=int, metavar="N", help="the states to plan for (default 100)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of the random draws (default 0)")
    parser.add_argument(
        "--output", metavar="DIR", help="write the plan, the new case, a map and report.html here"
    )
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.planning.expand import expand

    plan = expand(
        args.case, **{name: getattr(args, name) for name in _OWN}, **model_options(args), progress=True
    )
    if args.output and plan.ok:
        from gaspower.reports import plot_expansion

        plan.save(args.output)
        save_figure(plot_expansion(plan), args.output, "expansion.png")
    if args.output:
        from gaspower.reports import write_report

        write_report(plan, Path(args.output, "report.html"))
    print_json(plan.to_dict()) if args.json else _print(plan)
    return 0 if plan.ok else 1


def _print(plan: Any) -> None:
    print(f"status     {plan.status}" + (f" ({plan.message})" if plan.message else ""))
    if not plan.ok:
        return
    bound = f"{plan.bound:,.2f}" if plan.bound > -float("inf") else "none"
    print(f"objective  {plan.objective:,.2f} (proved bound: {bound})")
    print(f"building   {plan.building_cost:,.2f}")
    rows = plan.candidates[plan.candidates.built].drop(columns="built").dropna(axis=1, how="all")
    if plan.measures is None:
        print(f"running    {plan.running_cost:,.2f} in {plan.hours:,g} h")
    else:
        sheds = map(figure, (plan.expected_shed_before_mw, plan.expected_shed_after_mw, *plan.gain_ci95))
        print(f"hardening  {plan.hardening_cost:,.2f}")
        print(
            "shed       {} MW expected before, {} after; the gain's 95 % interval is {} to {}".format(*sheds)
        )
    if plan.holds:
        print("check      the plan holds under the exact equations too")
    print_precautions(plan, 11)
    print(f"residual   {plan.residual:.1e}")
    for title, table in (("Build", rows), ("Harden", plan.measures)):
        if table is not None:
            text = named(table, plan.net).to_string(index=False, float_format="{:,.2f}".format, na_rep="")
            print(f"\n{title}\n{text}" if len(table) else f"\n{title} nothing.")
