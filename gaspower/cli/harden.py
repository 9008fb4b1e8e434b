"""`gaspower harden`."""

import argparse
from typing import Any

from gaspower.cli.assess import add_hazard, add_recovery, add_sweep_options, print_result, sweep_options
from gaspower.cli.common import figure, named, save_figure
from gaspower.data.units import share

_OWN = ("target_mw", "target_mwh", "value_per_mwh", "years", "discount_rate")
_BENEFITS = {
    "annual_benefit_mw": "Saved          {} MW of shed a year",
    "annual_benefit_mwh": "Saved          {} MWh a year",
    "benefit_per_cost": "               {} for each unit of cost",
    "benefit_cost_ratio": "Benefit/cost   {}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_hazard(parser)
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--budget", type=float, metavar="COST", help="find the best plan for this much")
    goal.add_argument(
        "--target-mw", type=float, metavar="MW", help="find the cheapest plan for this expected shed"
    )
    goal.add_argument(
        "--target-mwh", type=float, metavar="MWH", help="or for this expected energy not served"
    )
    add_recovery(parser, "minimise the expected energy not served, in place of the shed")
    parser.add_argument(
        "--value-per-mwh", type=float, metavar="COST", help="of energy not served: gives benefit over cost"
    )
    parser.add_argument("--years", type=float, metavar="N", help="that the measures last (default 50)")
    parser.add_argument("--discount-rate", type=share, metavar="SHARE", help="for each year (default 0.03)")
    add_sweep_options(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.resilience.hardening.harden import harden

    plan = harden(
        args.case,
        args.hazard,
        budget=args.budget,
        **{name: getattr(args, name) for name in _OWN},
        **sweep_options(args),
    )
    if args.output is not None:
        from gaspower.reports import plot_frontier

        save_figure(plot_frontier(plan), args.output, "frontier.png")
    print_result(args, plan, _print)
    return 0 if plan.met else 1


def _print(plan: Any) -> None:
    unit = plan.currency or "the unit of the case's costs"
    print(f"{plan.before.net.name} under {plan.before.hazard.name} (costs in {unit})\n")
    print(_text(named(plan.measures, plan.net)) if plan.harden else "Harden nothing.")
    print(f"\nCost           {plan.cost:.6g} {plan.currency}")
    before, after = plan.expected_shed_before_mw, plan.expected_shed_after_mw
    print(f"Expected shed  {figure(before)} MW before, {figure(after)} MW after")
    low, high = plan.check.ci95
    checked = figure(plan.check.expected_shed_mw)
    print(f"Check          {checked} MW after, 95 % interval {figure(low)} to {figure(high)}")
    if plan.check.recovery:
        energies = plan.expected_energy_before_mwh, plan.expected_energy_after_mwh, *plan.check.energy_ci95
        print(
            "Energy lost    {} MWh before, {} MWh after, 95 % interval {} to {}".format(
                *map(figure, energies)
            )
        )
    for name, value in plan.benefit.items() if plan.harden else ():
        print(_BENEFITS[name].format(figure(value)))
    if len(plan.schemes):
        print("\nNamed schemes")
        print(_text(plan.schemes.drop(columns="harden").reset_index()))
    print("\nBest plans by cost")
    counts = [len(ids.split()) for ids in plan.frontier.harden]
    print(_text(plan.frontier.drop(columns="harden").assign(components=counts)))


def _text(table: Any) -> str:
    return table.to_string(index=False, float_format=figure, formatters={"cost": "{:.6g}".format}, na_rep="-")
