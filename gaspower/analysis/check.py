"""List every problem in a case at once."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from gaspower.data import plausibility
from gaspower.data.formats.draft import Draft
from gaspower.data.io import locate, read_draft
from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS, TABLES
from gaspower.data.text import read_toml
from gaspower.data.units import Gas
from gaspower.data.validation import Problem, conform_all
from gaspower.errors import InputError, InputWarning, unknown
from gaspower.formulations.power.reactance import linear_power
from gaspower.hazards.fragility.classes import NAMES
from gaspower.hazards.fragility.pipes import MATERIALS
from gaspower.hazards.keys import slug
from gaspower.hazards.places.layout import PIPE_ROLES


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
    gas, coordinates = draft.settings.get("gas", Gas()), draft.settings["coordinates"]
    frames, problems = conform_all(draft.tables, gas, coordinates)
    yield from problems
    yield from plausibility.doubts(frames, gas, coordinates)
    yield from plausibility.missing_reactances(frames)
    yield from _unknown_names(frames, draft.settings["hazards"].values())


def _unknown_names(frames: plausibility.Frames, hazards: Iterable[str]) -> Iterator[Problem]:
    """Materials and fragility classes that are neither built in nor defined by one of the case's hazards."""
    own = [read_toml(path) for path in hazards if path.endswith(".toml")]
    for column, table, built_in in (("material", "materials", MATERIALS), ("fragility", "classes", NAMES)):
        defined = (name for hazard in own if isinstance(hazard.get(table), dict) for name in hazard[table])
        valid = [*built_in, *map(slug, defined)]
        for kind in PIPE_ROLES if column == "material" else COMPONENT_KINDS:
            for row, name in frames[kind][column].items():
                if name and slug(name) not in valid:
                    cause = (
                        f"{unknown(column, name, valid)} `assess` refuses it, unless the hazard defines it"
                    )
                    yield Problem(TABLES[kind].name, row, cause, "warning")


def _shed(net: Network) -> Iterator[Problem]:
    from gaspower.problems.solve import solve

    loads = net.loads
    if not len(loads):
        yield Problem("", "", "the case has no load", "warning")
        return
    result = solve(net, power=linear_power(net))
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
