"""`gaspower assess`."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gaspower.cli.common import add_case, add_model_options, figure, model_options, named, print_json
from gaspower.data.units import share
from gaspower.errors import InputError

_SHOWN = 10
_SWEEP: dict[str, dict[str, Any]] = {
    "samples": {"type": int, "metavar": "N", "help": "fix the sample size (sampling: 10,000 by default)"},
    "rel_error": {
        "type": share,
        "metavar": "SHARE",
        "help": "stop when half the 95 %% interval is this share of the estimate (hybrid: 0.01 by default)",
    },
    "max_solves": {
        "type": int,
        "metavar": "N",
        "help": "stop at about so many states (default: by the model)",
    },
    "seed": {"type": int, "metavar": "S", "help": "of the random draws (default 0)"},
    "workers": {"type": int, "metavar": "N", "help": "the most solver processes (default: all cores)"},
    "scheduler": {"metavar": "ADDRESS", "help": "solve on this Dask cluster"},
    "output": {"metavar": "DIR", "help": "write the results here, and keep solved states for later runs"},
}


def add_hazard(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--hazard", required=True, metavar="NAME|FILE", help="random, one of the case's, or a file"
    )


def add_crews(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--crews", metavar="N|power=N,gas=M", help="one pool of crews, or one for each carrier"
    )
    parser.add_argument(
        "--kw-per-customer",
        metavar="KW|power=KW,gas=KW",
        help="estimate the customers of loads that list none",
    )


def add_recovery(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--recovery", action="store_true", help=purpose)
    add_crews(parser)
    parser.add_argument(
        "--annual", action="store_true", help="per year too, from the rates of the hazard's events"
    )
    parser.add_argument("--ordering", help="of each state's repairs: priority (default) or search")


def _by_carrier(flag: str, text: str, number: type) -> Any:
    try:
        if "=" not in text:
            return number(text)
        pairs = [part.split("=") for part in text.split(",")]
        if len(found := {name.strip(): number(value) for name, value in pairs}) == len(pairs):
            return found
    except ValueError:
        pass
    what = "a whole number" if number is int else "a number"
    raise InputError(f"--{flag} takes {what}, or numbers by carrier such as power=N,gas=M, not {text!r}")


def add_sweep_options(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    for name, settings in _SWEEP.items():
        if name not in without:
            parser.add_argument(f"--{name.replace('_', '-')}", **settings)
    add_model_options(parser)


def sweep_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {
        name: getattr(args, name)
        for name in (*_SWEEP, "recovery", "ordering", "annual")
        if getattr(args, name, None) is not None
    }
    for name, number in (("crews", int), ("kw_per_customer", float)):
        if (text := getattr(args, name, None)) is not None:
            given[name] = _by_carrier(name.replace("_", "-"), text, number)
    return given | model_options(args) | {"progress": True}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_hazard(parser)
    parser.add_argument(
        "--estimator", default="hybrid", help="hybrid (default), sampling, enumeration or iise"
    )
    parser.add_argument("--order", type=int, metavar="K", help="enumerate states with up to K outages")
    add_recovery(parser, "follow the repairs too: energy not served, and the recovery curve")
    add_sweep_options(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.resilience.assess import assess

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ states", RuntimeWarning)  # The notes say so.
        result = assess(
            args.case, args.hazard, estimator=args.estimator, order=args.order, **sweep_options(args)
        )
    if args.output is not None:
        from gaspower.reports import write_report

        write_report(result, Path(args.output, "report.html"))
    print_result(args, result, _print)
    return 0 if result.states.shed_mw.notna().any() else 1


def print_result(args: argparse.Namespace, result: Any, print_text: Callable[[Any], None]) -> None:
    if args.json:
        print_json(result.to_dict())
    else:
        print_text(result)
    for note in result.notes:
        print(f"note: {note}" if args.json else f"\n{note}", file=sys.stderr if args.json else sys.stdout)
    if args.output is not None and not args.json:
        print(f"\nWritten to {args.output}")


def _ranged(value: float, unit: str, ends: Any) -> str:
    return f"{figure(value)}{unit}" + ("   95 % interval {} to {}".format(*map(figure, ends)) if ends else "")


def _print_annual(annual: Any) -> None:
    screened = f" ({annual.states_screened:,} states screened)" * bool(annual.states_screened)
    print(f"\nPer year, with {figure(annual.rate_per_year)} events a year" + screened)
    print(f"{'Annual shed':28}{_ranged(annual.shed_mw, ' MW', annual.ci95)}")
    if annual.energy_not_served_mwh is not None:
        energy = _ranged(annual.energy_not_served_mwh, " MWh", annual.energy_ci95)
        print(f"{'Annual energy not served':28}{energy}")
    for carrier, hours in annual.customer_hours.items():
        print(f"{f'Annual {carrier} customer-hours':28}{figure(hours)}")
    print("\nThe shed that is exceeded once in so many years")
    print(annual.return_periods.dropna(axis=1).reset_index().to_string(index=False, float_format=figure))
    if len(annual.events) > 1 and len(top := annual.events[annual.events.annual_shed_mw > 0].head(_SHOWN)):
        print("\nEvents that matter most")
        print(top.reset_index().to_string(index=False, float_format=figure, max_colwidth=40))


def _print(result: Any) -> None:
    from gaspower.data.names import carriers_in, dependences

    options, net = result.options, result.net
    model = [f"power {options.power}"] * net.has_power + [f"gas {options.gas}"] * net.has_gas
    model += [options.scheme] * (net.has_power and net.has_gas)
    print(f"{net.name} under {result.hazard.name} ({', '.join(model)}; {result.estimator} estimator)\n")

    def with_interval(name: str, unit: str = " MW") -> str:
        ends = result.ci95 if name == "expected_shed_mw" else result.intervals.get(name)
        return _ranged(getattr(result, name), unit, ends)

    reused = f", {result.states_reused:,} of them reused" if result.states_reused else ""
    lines = [("Expected shed (EDNS)", with_interval("expected_shed_mw"))]
    present = carriers_in(net)
    for own in present if len(present) > 1 else ():
        lines.append((f"  {own}", with_interval(f"expected_{own}_shed_mw")))
        for name, (shed, cause) in dependences(net).items():
            lines += [(f"    due to {cause} damage", with_interval(name))] * (
                shed == own and cause in present
            )
    if bounds := result.bounds:
        gap = 100 * (1 - bounds["expected_bound_mw"] / (result.expected_shed_mw or float("nan")))
        proved = f"{figure(bounds['proved_shed_mw'])} MW".replace("nan MW", "none for this hazard")
        lines.append(
            ("At the states' bounds", f"{figure(bounds['expected_bound_mw'])} MW   a gap of {gap:.3g} %")
        )
        lines.append(("Proved lower limit", proved))
    for carrier, out in result.customers_out.items():
        ends = result.intervals.get(f"expected_{carrier}_customers_out")
        lines.append((f"{carrier.title()} customers out", _ranged(out, "", ends)))
    if recovery := result.recovery:
        energy = _ranged(recovery.expected_energy_not_served_mwh, " MWh", result.energy_ci95)
        lines.append(("Expected energy not served", energy))
        for carrier, hours in recovery.customer_hours.items():
            ends = recovery.customer_hours_ci95.get(carrier)
            lines.append((f"{carrier.title()} customer-hours", _ranged(hours, "", ends)))
        lines.append(
            (
                "Time to 90 % restored",
                _ranged(recovery.hours_to_90_percent, " h", recovery.hours_to_90_percent_ci95),
            )
        )
        lines.append(("Time to the last repair", f"{figure(recovery.last_repair_hour)} h"))
    lines += [
        ("Probability of shed (PLC)", with_interval("shed_probability", "")),
        ("Served fraction", f"{result.served_fraction:.6f}"),
        ("CVaR at 95 %, 99 %", f"{figure(result.cvar(0.95))} MW, {figure(result.cvar(0.99))} MW"),
        ("States", f"{result.states_solved:,} solved{reused}; {result.states_failed:,} failed"),
    ]
    for label, text in lines:
        print(f"{label:28}{text}")
    if result.annual:
        _print_annual(result.annual)
    top = result.ranking.head(_SHOWN).drop(columns="shed_given_failure_mw").dropna(axis=1, how="all")
    if ((together := top.pop("site").map(result.components.site.value_counts())) > 1).any():
        top["at_its_site"] = together
    top = top.rename(columns={"importance_low_mw": "low_mw", "importance_high_mw": "high_mw"})
    if len(top):
        print("\nComponents that matter most (importance: the drop in expected shed if it never failed)")
        print(named(top, net).to_string(index=False, float_format=figure))
    elif result.expected_shed_mw > 0:
        print("\nThe solves do not show that any one component matters.")
    if result.states_failed:
        print("\nFailed states")
        print(result.failures.head(_SHOWN).to_string(index=False, max_colwidth=60))
