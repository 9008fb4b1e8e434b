"""`gaspower study NAME`"""

import argparse
from pathlib import Path

from gaspower.cli.common import print_json
from gaspower.errors import InputError, unknown
from gaspower.studies import STUDIES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="; ".join(f"{k}: {v}" for k, v in STUDIES.items()))
    parser.add_argument(
        "--output", metavar="DIR", help="folder for the tables and figures (default study-NAME)"
    )
    parser.add_argument("--quick", action="store_true", help="a rough run, to see that the study works")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of the samples (default 0)")
    parser.add_argument("--workers", type=int, metavar="N", help="most processes to use (default: all cores)")


def run(args: argparse.Namespace) -> int:
    if args.name not in STUDIES:
        raise unknown("study", args.name, STUDIES)
    folder = Path(args.output or f"study-{args.name}")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--output needs a folder, but {nearest} is a file")
    from gaspower.studies.study import Study

    study = Study(args.name, args.quick, args.seed, args.workers).run()
    files = study.save(folder)
    if args.json:
        head = {"study": study.name, "quick": study.quick, "seed": study.seed}
        print_json(head | {"comparison": study.rows, "notes": study.notes, "files": list(map(str, files))})
    else:
        print(f"{study}\n\n{len(files)} tables and figures are in {folder}")
    return 0
