"""List every problem in a case at once."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gaspower.data import plausibility
from gaspower.data.formats.draft import Draft
from gaspower.data.io import locate, read_draft
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.units import Gas
from gaspower.data.validation import Problem, conform, cross_check
from gaspower.errors import InputError, InputWarning

_TIME_LIMIT_S = 60.0


def check(case: Any, *more: Any) -> pd.DataFrame:
    """Every problem in what `load` would read, errors first. An empty table means that none was found.

    The columns are `severity` ("error" or "warning"), `table`, `row` (the id), `cause`, and `place` (file
    and line). A case without errors is also solved once, with nothing failed, to see if it sheds load.

    Args:
        case: Anything that `load` takes.
        more: Further parts of the case.

    Example:
        >>> len(gp.check("rts79"))
        0
    """
    parts = locate([case, *more])
    found: list[tuple[str, Problem]] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            draft = read_draft(parts)
            found += draft.faults
            found += [(draft.place(problem), problem) for problem in _problems(draft)]
            if not any(problem.severity == "error" for _, problem in found):
                found += [(draft.place(problem), problem) for problem in _shed(draft.network())]
        except InputError as error:
            found.append(("", Problem("", "", str(error))))
    notes = dict.fromkeys(str(warning.message) for warning in caught if warning.category is InputWarning)
    found += [("", Problem("", "", note, "warning")) for note in notes]
    rows = [(p.severity, p.table, p.row, p.cause, place) for place, p in found]
    rows.sort(key=lambda row: row[0])
    return pd.DataFrame(rows, columns=["severity", "table", "row", "cause", "place"], dtype=object)


def _problems(draft: Draft) -> Iterator[Problem]:
    frames = {}
    for kind, table in TABLES.items():
        frames[kind], problems = conform(table, draft.tables.get(table.name))
        yield from problems
    yield from cross_check(frames)
    yield from plausibility.implausible_units(frames, draft.settings.get("gas", Gas()))
    yield from plausibility.misplaced(frames, draft.settings["coordinates"])
    yield from plausibility.islands(frames)


def _shed(net: Network) -> Iterator[Problem]:
    from gaspower.solvers.solver import solve

    loads = net.loads
    if not len(loads):
        yield Problem("", "", "the case has no load", "warning")
        return
    result = solve(net, time_limit=_TIME_LIMIT_S)
    if not result.ok:
        cause = f"with nothing failed, the solve ends as {result.status}: {result.message}"
        yield Problem("", "", cause, "error" if result.status == "infeasible" else "warning")
        return
    proof = "" if result.status == "optimal" else ", in the best solution found"
    for (name, demand), shed in zip(loads.demand_mw.items(), result.load_shed_mw, strict=True):
        if shed > 1e-3 + 1e-5 * demand:
            kind, _, row = name.partition(":")
            cause = f"sheds {shed:.4g} of {demand:g} MW with nothing failed{proof}"
            yield Problem(TABLES[kind].name, row, cause, "warning")
