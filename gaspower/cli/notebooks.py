"""`gaspower notebooks`."""

import argparse
from pathlib import Path

from gaspower.cli.common import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="for the copies")
    parser.add_argument("--no-answers", action="store_true", help="leave out the answers to the exercises")
    parser.add_argument("--overwrite", action="store_true", help="replace copies in DIR that were changed")


def run(args: argparse.Namespace) -> int:
    from gaspower.data.notebooks import copy_notebooks

    paths = copy_notebooks(Path(args.folder).expanduser(), not args.no_answers, args.overwrite)
    if args.json:
        print_json({"notebooks": list(map(str, paths)), "answers": not args.no_answers})
    else:
        print(*paths, sep="\n")
        print("\nOpen them with `jupyter lab`, after `pip install jupyterlab` in this environment.")
    return 0
