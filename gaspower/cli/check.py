"""`gaspower check`: list every problem in a case."""

import argparse

from gaspower.cli.common import add_case, add_plugins, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("more", nargs="*", metavar="FILE", help="further files of the case, as for convert")
    add_plugins(parser)


def run(args: argparse.Namespace) -> int:
    from gaspower.analysis.check import check

    problems = check(args.case, *args.more).to_dict("records")
    errors = sum(problem["severity"] == "error" for problem in problems)
    counts = {"errors": errors, "warnings": len(problems) - errors}
    if args.json:
        print_json(counts | {"problems": problems})
    else:
        for problem in problems:
            row = problem["table"] + (f", id {problem['row']}" if problem["row"] else "")
            print(": ".join(filter(None, (problem["severity"], problem["place"], row, problem["cause"]))))
        summary = ", ".join(f"{n} {word[:-1] if n == 1 else word}" for word, n in counts.items())
        print(summary if problems else "No problems found.")
    return 2 if errors else 0
