"""What the reports of a schedule and of a plan both say: what is proved, what is secured, and the call."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.schema import OWN_KINDS
from gaspower.errors import listed
from gaspower.formulations.registry import is_built_in, registered
from gaspower.reports.pages.blocks import headline, listing, record, remarks, section
from gaspower.reports.pages.markup import Html, join, tag
from gaspower.reports.style import MUTED, OWN
from gaspower.reports.words import number, percent
from gaspower.resilience.record import run_record

if TYPE_CHECKING:
    from gaspower.planning.result import Expansion
    from gaspower.problems.schedule.result import Schedule

Solved: TypeAlias = "Schedule | Expansion"
_STATUSES = {
    "optimal": "Optimal: proved the best for the chosen model, within the gap",
    "feasible": "Feasible: valid for the chosen model, but not proved the best",
    "infeasible": "It is proved that the chosen model has no solution",
    "failed": "No solution was found, and it is not proved that there is none",
}
#: A residual above this is no rounding error.
_EXACT = 1e-4


def top(
    result: Solved, title: str, about: str, answer: tuple[str, str], indices: Mapping[str, str], unit: str
) -> Html:
    """The headline of a result that has a solution. `unit` is that of its objective."""
    proved, apart = math.isfinite(result.bound), abs(result.objective - result.bound)
    gap = 0.0 if apart < 1e-9 else apart / max(abs(result.objective), 1e-9)
    proof = {
        "Objective": f"{number(result.objective, 6)} {unit}".strip(),
        "Proved bound": f"{number(result.bound, 6)} {unit}".strip() if proved else "No bound",
        "Gap": percent(round(gap, 6)) if proved else "Unknown",
        "Residual": number(result.residual, 2),
    }
    notes = [_sentence(result.message)] * bool(result.message)
    if result.residual > _EXACT:
        notes.append(
            "The residual is the worst relative violation of the exact equations, and here it is not small. "
            "The flows and pressures are those of the chosen formulations, and may not be physical."
        )
    if result.not_secured:
        notes.append(f"Not secured, since their loss splits the grid: {listed(result.not_secured, 10)}.")
    return headline(title, about, [*answer, _STATUSES[result.status]], {**indices, **proof}, remarks(notes))


def unsolved(result: Solved, title: str, about: str, indices: Mapping[str, str]) -> Html:
    cause = _sentence(result.message or "the solver gave no cause")
    notes = remarks([cause], tag("strong", "There is no solution."))
    return headline(title, about, ["Status", result.status.title(), _STATUSES[result.status]], indices, notes)


def _sentence(message: str) -> str:
    return f"{message[:1].upper()}{message[1:].rstrip('.')}."


def precaution_marks(result: Solved) -> dict[str, tuple[str, list[str]]]:
    return {"Opened": (MUTED, result.opened), "Its failure binds": (OWN[1], result.binding)}


def precautions(result: Solved) -> Html:
    found, table = [], result.contingencies
    if table is not None and result.ok:
        lead = f"The answer holds after any one of {table.secured.sum():,} failures."
        if result.security_cost >= 0:
            lead += f" That adds {number(result.security_cost)} to the objective."
        roles = dict.fromkeys(result.binding, "Binds the answer")
        roles |= dict.fromkeys(result.not_secured, "Not secured: it splits the grid")
        rows = [listing(result.net, "Failure", {"Effect": pd.Series(roles)})] if roles else []
        found.append(
            section("security", "Security", lead + " No failure binds it." * (not result.binding), *rows)
        )
    if result.options.switching and result.ok:
        rows = [listing(result.net, "Opened", pd.DataFrame(index=result.opened))] if result.opened else []
        lead = f"The operator opens {len(result.opened) or 'none'} of the branches."
        found.append(section("switching", "Switching", lead, *rows))
    return join(found)


def repeat(result: Solved, command: str, net: Network, hazard: Any = None) -> Html:
    """The call as Python, in which a variable stands for an object that was passed."""
    given = dict(result.arguments)
    case, source = given.pop("net", net), given.get("hazard")
    run = run_record(case, source, net, hazard, {}, result.options)
    if not result.arguments:
        return record(run)
    objects = []

    def code(name: str, value: Any) -> str:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, str | int | float | list | dict):
            return "float('inf')" if value == math.inf else repr(value)
        objects.append(name)
        return name

    words = [code("model" if case is None else "net", case)]
    words += [f"{name}={code(name, value)}" for name, value in given.items() if not _is_default(name, value)]
    lead = f"The run took {number(result.seconds, 2)} s."
    lead += f" It was given these objects, which the report does not hold: {listed(objects)}." * bool(objects)
    own = [kind for kind in OWN_KINDS if len(net.table(kind))]
    chosen = {"power": result.options.power, "gas": result.options.gas}
    own += [name for c, name in chosen.items() if name in registered(c) and not is_built_in(c, name)]
    lead += f" First run your own code that registers {listed(own)}." * bool(own)
    call = f"import gaspower as gp\n\nresult = gp.{command}({', '.join(words)})"
    return record(run, tag("p", lead), tag("pre", call))


def _is_default(name: str, value: Any) -> bool:
    return value is None or (name in ("out", "secure", "surprise", "seed") and not value)
