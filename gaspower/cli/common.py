"""The model options that several commands share, and JSON output."""

import argparse
import ctypes
import io
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from gaspower.data.units import share
from gaspower.errors import InputError, listed

_FLAGS: dict[str, dict[str, Any]] = {
    "power": {"help": "dc (default), ac, ac-rect, soc, qc, lpac, transport, or your own"},
    "gas": {
        "help": "exact (default), two-stage, pwl, pwl-log, pwl-sos2, misocp, nlp, minlp, transport or yours"
    },
    "scheme": {"help": "joint (default), decoupled or admm"},
    "policy": {"help": "optimal (default), sensitivity or serviceability"},
    "susceptance": {"help": "DC susceptance: matpower (default) or powermodels"},
    "shunts": {"help": "switched (default) or fixed"},
    "commitment": {"action": "store_true", "help": "choose which units run, with their minimums and starts"},
    "switching": {"action": "store_true", "help": "the operator may open branches"},
    "segments": {"type": int, "metavar": "N", "help": "pieces of each Weymouth curve (default 8)"},
    "bound": {"nargs": "?", "const": "soc", "metavar": "soc|qc", "help": "bound AC answers by a relaxation"},
    "solver": {"help": "highs, ipopt, scip, gurobi, or any installed Pyomo solver"},
    "time_limit": {"type": float, "metavar": "SECONDS", "help": "for each state"},
    "gap": {"type": share, "help": "relative optimality gap (default 1e-5)"},
}


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a bundled case or a path")


def add_plugins(parser: Any) -> None:
    """`main` runs these files before the command."""
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run your code, to register formulations and parts",
    )


def add_model_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model options")
    for name, settings in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", default=None, **settings)
    add_plugins(group)
    group.add_argument("--no-priorities", action="store_true", help="weigh every load alike")
    group.add_argument(
        "--solver-option", action="append", default=[], metavar="NAME=VALUE", help="passed to --solver"
    )


def add_objective(parser: Any, names: tuple[str, str] = ("curtailment", "cost")) -> None:
    parser.add_argument("--objective", default=names[0], help=f"{names[0]} (default) or {names[1]}")
    parser.add_argument(
        "--value-of-lost-load",
        metavar="COST|power=COST,gas=COST",
        help="under cost, shed load at this price per MWh",
    )


def add_security(parser: Any) -> None:
    parser.add_argument(
        "--secure",
        default="",
        metavar="KIND,KIND",
        help="hold after any one failure, such as branch,gen,pipe",
    )
    parser.add_argument(
        "--response-minutes",
        type=float,
        metavar="M",
        help="for outputs to ramp after it (default 10, but none change after a branch fails)",
    )


def print_precautions(result: Any, width: int) -> None:
    lines = {"opened": " ".join(result.opened) or "no branch"} if result.options.switching else {}
    if result.contingencies is not None:
        cost = f", which adds {figure(result.security_cost)} to the objective" * (result.security_cost >= 0)
        lines["secure"] = f"against {result.contingencies.secured.sum():,} failures{cost}"
        lines["binding"] = listed(result.binding, 10)
        lines["left out"] = (
            result.not_secured and f"{listed(result.not_secured, 10)}, whose loss splits the grid"
        )
    for name, text in lines.items():
        if text:
            print(f"{name:{width}}{text}")


def _by_carrier(text: str) -> float | dict[str, float]:
    try:
        pairs = [item.split("=") for item in text.split(",")]
        return {name.strip(): float(value) for name, value in pairs} if "=" in text else float(text)
    except ValueError:
        raise InputError(
            f"--value-of-lost-load takes a number, or power=COST,gas=COST, not {text!r}"
        ) from None


def model_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for the flags that were given."""
    options = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    if getattr(args, "value_of_lost_load", None) is not None:
        options["value_of_lost_load"] = _by_carrier(args.value_of_lost_load)
    if args.no_priorities:
        options["priorities"] = False
    for pair in args.solver_option:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--solver-option takes NAME=VALUE, not {pair!r}")
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        options.setdefault("solver_options", {})[name] = value
    return options


_json_stream: TextIO | None = None


@contextmanager
def only_json() -> Iterator[None]:
    """Keep standard output for `print_json`. All else, a solver's own log too, goes to standard error."""
    global _json_stream
    sys.stdout.flush()
    saved = os.dup(1)
    with open(saved, "w", closefd=False) as duplicate:
        _json_stream = duplicate if sys.stdout is sys.__stdout__ else sys.stdout
        os.dup2(2, 1)
        try:
            with redirect_stdout(sys.stderr):
                yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            _json_stream = None
    os.close(saved)


def print_json(value: Any) -> None:
    """One line of strict JSON: NaN and infinity become null."""
    try:
        text = json.dumps(value, allow_nan=False) + "\n"
    except (TypeError, ValueError):  # Plain data need not wait for numpy and pandas.
        from gaspower.data.output import json_text

        text = json_text(value, None)
    print(text, end="", file=_json_stream or sys.stdout, flush=True)


def figure(value: float) -> str:
    """Four significant digits, and every digit before the point."""
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def save_figure(figure: Any, folder: str, name: str) -> None:
    from gaspower.data.output import atomic_write

    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    atomic_write(os.path.join(folder, name), picture.getvalue())


def save_rounds(result: Any, folder: str) -> None:
    if "cost" in result.history:
        from gaspower.reports import plot_rounds

        save_figure(plot_rounds(result), folder, "rounds.png")


def named(table: Any, net: Any) -> Any:
    """A table by component id, with the id and the component's name or place as its first columns."""
    from gaspower.data.names import describe

    known = dict.fromkeys(net.components)
    ids = [key if key in known else re.sub(r"[=~][^=~]*$", "", key) for key in table.index]
    table = table.rename_axis("id").reset_index()
    names = ["".join(filter(str.isprintable, describe(net, key)))[:30] for key in ids]
    if any(names):
        table.insert(1, "name", names)
    return table
