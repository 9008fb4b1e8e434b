"""`gaspower solve`"""

import argparse
import sys
from functools import partial
from typing import Any

from gaspower.cli.common import (
    add_case,
    add_model_options,
    add_objective,
    add_security,
    model_options,
    named,
    print_json,
    print_precautions,
    save_rounds,
)
from gaspower.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--out", action="append", default=[], metavar="ID,ID", help="failed components")
    parser.add_argument(
        "--states", metavar="FILE.csv", help="solve each row's column `out`; prints JSON lines"
    )
    add_objective(parser)
    add_security(parser)
    parser.add_argument("--output", metavar="DIR", help="write the solved tables here, as CSV")
    parser.add_argument(
        "--export", metavar="FILE", help="write the model as .lp, .mps or .nl, and do not solve"
    )
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    import gaspower as gp

    if args.states and (args.out or args.output or args.export):
        raise InputError("--states cannot be combined with --out, --output or --export")
    net, out = gp.load(args.case), ",".join(args.out)
    options = model_options(args) | {"objective": args.objective}
    security: dict[str, Any] = {"secure": args.secure, "response_minutes": args.response_minutes}
    security = security if args.secure or args.response_minutes is not None else {}
    if args.states:
        return _solve_states(net, args.states, options, security)
    if args.export and security:
        raise InputError("--secure adds contingencies as it solves, so there is no one model to export")
    if args.export:
        gp.export(gp.build(net, out, **options), args.export)
        print_json({"written": args.export}) if args.json else print(f"wrote {args.export}")
        return 0
    result = gp.solve(net, out, **security, **options)
    if args.output and result.ok:
        result.save(args.output)
        save_rounds(result, args.output)
    print_json(result.to_dict()) if args.json else _print_result(result, args.objective)
    return 0 if result.ok else 1


def _solve_states(net: Any, path: str, options: dict[str, Any], security: dict[str, Any]) -> int:
    from tqdm import tqdm

    from gaspower.data.states_file import read_states
    from gaspower.problems.solve import solve
    from gaspower.solvers.solver import Solver

    states = read_states(path, net)
    answer = (
        partial(solve, net, **security, **options)
        if security
        else partial(Solver(net, **options).solve, share=False)
    )
    solved: dict[Any, dict[str, Any]] = {}
    for state in tqdm(
        states, unit="state", delay=2, disable=True if sys.__stdout__ and sys.__stdout__.isatty() else None
    ):
        if state not in solved:
            solved[state] = answer(state).to_dict()
        print_json(solved[state])
    return int(any(summary["status"] in ("infeasible", "failed") for summary in solved.values()))


def _print_result(result: Any, objective: str) -> None:
    from gaspower.data.names import renewables
    from gaspower.models.result import shed_by_carrier

    print(f"status     {result.status}" + (f" ({result.message})" if result.message else ""))
    if not result.ok:
        if result.contingencies is None and not result.options.switching:
            print("`gaspower diagnose` with the same arguments looks for the cause.")
        return
    unit = "per hour" if objective == "cost" else "MW"
    bound = f"{result.bound:.3f}" if result.bound > -float("inf") else "none"
    bound += f"; gap {100 * result.gap:.3g} %" if result.options.bound else ""
    print(f"objective  {result.objective:.3f} {unit} (proved bound: {bound})")
    print(f"shed       {result.shed_mw:.3f} MW ({shed_by_carrier(result)})")
    if renewables(result.net):
        print(f"curtailed  {result.renewable_curtailed_mw:.3f} MW of renewable output")
    print_precautions(result, 11)
    print(f"residual   {result.residual:.1e}")
    print(f"seconds    {result.seconds:.2f}")
    shed = result.loads[result.loads.shed_mw > 5e-4].sort_values("shed_mw", ascending=False)
    if len(shed):
        shown = named(shed[["demand_mw", "shed_mw"]].head(15).round(3), result.net)
        print(f"\n{shown.to_string(index=False)}")
        if len(shed) > 15:
            print(f"and {len(shed) - 15} more loads; --output writes them all")
