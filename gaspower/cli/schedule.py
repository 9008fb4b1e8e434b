"""`gaspower schedule`."""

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
    print_json,
    print_precautions,
    save_figure,
    save_rounds,
)

_SHOWN = 48


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--profiles", metavar="FILE.csv", help="loads and capacities over time")
    parser.add_argument("--hours", type=float, metavar="H", help="default: those of the profiles, or 24")
    parser.add_argument("--step-minutes", type=float, metavar="M", help="of each period (default 60)")
    parser.add_argument(
        "--segment-km", type=float, metavar="KM", help="the longest piece of pipe (default 25)"
    )
    parser.add_argument(
        "--out", action="append", default=[], metavar="ID@HOUR,ID@HOUR", help="failures, and when"
    )
    add_objective(parser)
    add_security(parser)
    parser.add_argument("--end-stock", help="under cost, refill each of the pipes, or only their total")
    parser.add_argument(
        "--window-hours", type=float, metavar="H", help="roll: plan again after so many hours"
    )
    parser.add_argument(
        "--look-ahead-hours", type=float, metavar="H", help="beyond each window (default: half a window)"
    )
    parser.add_argument(
        "--surprise", action="store_true", help="no plan knows of an outage before it happens"
    )
    parser.add_argument("--output", metavar="DIR", help="write the tables, a plot and report.html here")
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.problems.schedule.schedule import schedule

    names: tuple[str, ...] = ("profiles", "hours", "step_minutes", "segment_km", "end_stock", "objective")
    names += ("window_hours", "look_ahead_hours", "surprise", "secure", "response_minutes")
    result = schedule(
        args.case,
        ",".join(args.out),
        **{n: getattr(args, n) for n in names},
        **model_options(args),
        progress=True,
    )
    if args.output and result.ok:
        from gaspower.reports import plot_schedule

        result.save(args.output)
        save_figure(plot_schedule(result), args.output, "schedule.png")
        save_rounds(result, args.output)
    if args.output:
        from gaspower.reports import write_report

        write_report(result, Path(args.output, "report.html"))
    print_json(result.to_dict()) if args.json else _print(result)
    return 0 if result.ok else 1


def _print(result: Any) -> None:
    print(f"status      {result.status}" + (f" ({result.message})" if result.message else ""))
    print(
        f"start       {result.start}"
        + f" The pipes hold {figure(result.start_linepack_t)} t." * bool(result.start_linepack_t)
    )
    if not result.ok:
        return
    cost, bound = (
        result.options.objective == "cost",
        f"{result.bound:.2f}" if result.bound > -1e300 else "none",
    )
    print(f"objective   {result.objective:.2f}{'' if cost else ' MWh'} (proved bound: {bound})")
    heat = f", of which {figure(result.heat_shed_mwh)} is heat" * ("heat_shed_mw" in result.periods)
    print(f"not served  {figure(result.energy_not_served_mwh)} MWh{heat}")
    if "renewable_curtailed_mw" in result.periods:
        print(f"curtailed   {figure(result.renewable_curtailed_mwh)} MWh of renewable output")
    if result.options.commitment and len(units := result.settlement):
        print(f"uplift      {figure(units.uplift.sum())}, to {(units.uplift > 0.005).sum()} of the units")
    print_precautions(result, 12)
    print(f"survival    {result.survival_hours:.2f} h")
    print(f"residual    {result.residual:.1e}\n")
    columns = ["demand_mw", "shed_mw", *["objective"] * cost, *["linepack_t"] * bool(result.start_linepack_t)]
    table = result.periods[columns].rename(columns={"objective": "cost_per_hour"}).reset_index()
    print(table.to_string(index=False, float_format=figure, max_rows=_SHOWN))
