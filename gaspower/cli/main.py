"""The `gaspower` command. Each subcommand is a module with `add_arguments(parser)` and `run(args)`.

Those modules import the library inside `run`, so that start-up stays quick.
"""

import argparse
import atexit
import gc
import io
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import Any, NoReturn

from gaspower.cli.common import only_json
from gaspower.engine.garbage import collect_seldom
from gaspower.errors import InputError, InputWarning, unknown
from gaspower.version import __version__

#: After Ctrl-C, a command has so many seconds to store what it has solved.
_GRACE = 3.0
COMMANDS = {
    "solve": "least curtailment or cost, for one outage state or a file of them",
    "schedule": "least curtailment or cost over many periods, with linepack, storage and ramps",
    "expand": "what to build, for the least cost or the least expected shed",
    "assess": "expected curtailment under a hazard, and the components that matter most",
    "harden": "the best hardening plan for a budget, or the cheapest for a target",
    "restore": "the order of repairs with the least energy not served",
    "worst": "the set of at most k failures that sheds most",
    "instances": "write or check a library of LP to MINLP instances, for solver developers",
    "compare": "formulations, solvers and schemes side by side",
    "notebooks": "copy the teaching notebooks, with or without their answers",
    "study": "run one of the four published studies",
    "convert": "join power, gas and link files into one case",
    "check": "list every problem in a case",
    "diagnose": "degrees of freedom, scaling, and why a model is infeasible",
    "list": "bundled cases, hazards, formulations and solvers",
}
EXAMPLES = {
    "solve": "rts79-gas14 --out pipe:9,branch:27 --power ac",
    "schedule": "regional --profiles winter-day --out supply:2@6 --output day/",
    "expand": "corridor --objective total --hours 8760 --secure branch --output plan/",
    "assess": "regional --hazard m6.5 --rel-error 0.05 --recovery --output results/",
    "harden": "rts79-gas14 --hazard m7.25 --budget 1500",
    "restore": "regional --damage damage.csv --crews power=2,gas=1 --output repairs/",
    "worst": "rts79-gas14 --k 2 --kinds branch,pipe",
    "instances": "library/ --case rts79-gas14 --out gen:23,gen:24,pipe:9 --gas pwl,misocp",
    "compare": "belgium --gas pwl,misocp,exact",
    "notebooks": "course/ --no-answers",
    "study": "fuel-supply",
    "convert": "grid.m buses.csv --to mycase",
    "check": "mycase",
    "diagnose": "rts79 --out branch:10 --power ac --shunts fixed",
    "list": "--json",
}


class _Formatter(argparse.HelpFormatter):
    """Keeps an example on one line, so that it can be copied."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        prose, mark, example = text.partition("example:\n")
        return f"{super()._fill_text(prose, width, indent)}\n\n{mark}{example}".strip()


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="gaspower", description="Coupled gas and power networks under earthquakes.")
    parser.add_argument("--version", action="version", version=f"gaspower {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    if chosen is not None and chosen not in COMMANDS:
        raise unknown("command", chosen, COMMANDS)
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False, formatter_class=_Formatter
        )
        if name == chosen:
            module = import_module(f"gaspower.cli.{name}")
            module.add_arguments(command)
            command.add_argument(
                "--json", action="store_true", default=argparse.SUPPRESS, help="print only JSON"
            )
            command.epilog = f"{command.epilog or ''}example:\n  gaspower {name} {EXAMPLES[name]}"
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


class _Watchdog(threading.Thread):
    """Ends the process after Ctrl-C, even if a library holds the interrupt back or drops it."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.interrupted, self._ending = False, threading.Lock()

    def arm(self) -> None:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._ear, self._mouth = socket.socketpair()
            self._mouth.setblocking(False)
            signal.set_wakeup_fd(self._mouth.fileno(), warn_on_full_buffer=False)
            signal.signal(signal.SIGINT, self._interrupt)
            self.start()

    def _interrupt(self, *_: Any) -> None:
        if not self.interrupted:  # a second Ctrl-C must not break into the tidying up
            self.interrupted = True
            raise KeyboardInterrupt

    def run(self) -> None:
        while signal.SIGINT not in self._ear.recv(64):
            pass
        time.sleep(_GRACE)
        self.end()

    def end(self) -> int:
        """A process that is ours ends at once, with its workers: freeing a large model takes seconds."""
        with self._ending, suppress(OSError, ValueError):
            try:
                print("interrupted", file=sys.stderr, flush=True)
            finally:
                if self.is_alive():
                    os._exit(130)
        return 130


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0 is success, 1 a model with no solution, 2 bad input, and 130 Ctrl-C."""
    watchdog = _Watchdog()
    try:
        if argv is None and threading.current_thread() is threading.main_thread():  # the process is ours
            watchdog.arm()
            collect_seldom()
            atexit.register(gc.freeze)  # the system takes the memory back sooner than Python would
        code = _run(sys.argv[1:] if argv is None else argv)
    except BaseException as error:  # a library may turn the interrupt into an error of its own
        if not (watchdog.interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        return watchdog.end()
    return watchdog.end() if watchdog.interrupted else code


def _run(argv: Sequence[str]) -> int:
    # The matrices are small, and parallel work is by process: library threads only compete.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):  # a redirected stream may have a code page without ± or ²
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        try:
            args = _parse(argv)
            with only_json() if args.json or (args.command == "solve" and args.states) else nullcontext():
                for path in getattr(args, "plugin", ()):
                    import_module("gaspower.data.plugins").load_plugin(path)
                return args.run(args)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
