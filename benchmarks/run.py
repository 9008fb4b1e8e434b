"""Run the benchmarks, and print Markdown tables. They need the `bench` extra.

python benchmarks/run.py                    every part
python benchmarks/run.py dc ac --quick      two parts, at a small size
python benchmarks/run.py gas --write        one part, and put its tables into docs/benchmarks.md
"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import manual
from printing import PRINTED

PARTS = {
    "dc": "DC shedding beside PYPOWER, pandapower, Egret and a bare highspy loop",
    "ac": "AC shedding beside PYPOWER and pandapower",
    "large": "large grids and long horizons at least cost, beside plain models and PyPSA",
    "gas": "`exact` gas beside `minlp`",
    "built": "a built model beside its case",
    "main_job": "the README's assessment in each power formulation, and with bounds",
    "heavy": "10,000 heavily damaged states, in DC and AC",
    "california": "a real grid under real ShakeMaps, and GasLib-582 (needs --shared)",
    "pressures": "states of the US Northeast with leaks, and of Belgium, beside SCIP (needs --shared)",
    "northeast": "an assessment of the US Northeast (needs --shared)",
    "restoration": "ordering repairs (needs --shared)",
    "recovery": "the expected recovery of `regional` (needs --shared)",
    "observed": "California's recoveries beside those of real earthquakes (needs --shared)",
    "annual": "risk per year from 10,000 events (needs --shared)",
    "periods": "a day with linepack, and how it scales (needs --shared)",
    "commitment": "unit commitment beside Egret, with exact gas, and rolling (needs --shared)",
    "planning": "expansion, and N-1 security beside PyPSA (needs --shared)",
    "worst": "worst cases beside published ones (needs --shared)",
    "shortcuts": "the slowdown without each shortcut (needs --shared)",
    "large_ac": "AC curtailment on 1,888 to 10,000 buses",
    "sweeps": "whole assessments: samples, memory, workers and source zones",
    "estimators": "the solves that `hybrid` saves",
    "intervals": "how often the estimators' intervals cover the exact value",
    "pglib": "the cost objective against PGLib's baseline",
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {name:13}{summary}" for name, summary in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--quick", action="store_true", help="a few small cases, to see that it works")
    parser.add_argument("--buses", type=int, nargs="+", default=[], choices=[24, 118, 300, 1354])
    parser.add_argument(
        "--peers", nargs="+", default=[], choices=["pypower", "pandapower", "egret", "highspy"]
    )
    parser.add_argument(
        "--shared", type=Path, help="the folder with other people's files in data/, and states in reference/"
    )
    parser.add_argument("--write", action="store_true", help="replace the tables in docs/benchmarks.md")
    args = parser.parse_args()
    for part in set(args.parts) - set(PARTS):
        parser.error(f"unknown part {part!r}: choose from {', '.join(PARTS)}")
    if args.write:
        if args.quick or args.buses or args.peers:
            parser.error("--write is for whole parts: leave out --quick, --buses and --peers")
        places = manual.places(manual.PAGE)
        for part in ["machine", *args.parts]:
            if places.count(part) != 1:
                parser.error(f"{manual.PAGE.name} must have one pair of markers for {part}")
        args.parts = args.parts or [part for part in PARTS if part in places]
    return args


def _machine() -> str:
    names = {"pyomo": "Pyomo", "highspy": "HiGHS", "casadi": "CasADi", "pyscipopt": "PySCIPOpt"}
    libraries = ", ".join(f"{name} {version(package)}" for package, name in names.items())
    machine = f"{platform.system()} {platform.machine()} with {os.cpu_count()} cores"
    return f"The last run was on {machine}, Python {platform.python_version()}, {libraries}."


def _run(part: str, args: argparse.Namespace) -> None:
    if part in ("dc", "ac"):
        import_module("per_state").main(part, args.quick, args.buses, args.peers)
    elif "--shared" in PARTS[part]:
        import_module(part).main(args.shared, quick=args.quick)
    else:
        import_module(part).main(quick=args.quick)


def main() -> None:
    args = _arguments()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy loads
    print(_machine(), end="\n\n")
    for part in args.parts or PARTS:
        if "--shared" in PARTS[part] and not args.shared:
            print(f"The part `{part}` is skipped: give its files with --shared.\n")
            continue
        PRINTED.clear()
        _run(part, args)
        if args.write:
            manual.write(manual.PAGE, {"machine": _machine(), part: "\n\n".join(PRINTED)})


if __name__ == "__main__":
    main()
