"""The instances: how each is built, and how its best known point and its bound are found."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo

from gaspower.models.arrays import positions
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.compiled.presolve import with_integers
from gaspower.solvers.periods.compiled import Periods
from gaspower.solvers.periods.schedule import build
from gaspower.solvers.settings import Settings

SIZES = ("small", "medium", "large")
#: By case: its size, and a state in which pressure or voltage matters.
_STATES = {
    "ieee30-gas6": ("small", "branch:10 gen:1 gen:4 supply:1=0.8"),
    "rts79-gas14": ("medium", "branch:10 gen:23 gen:24 pipe:9"),
    "rts79-belgium": ("medium", "branch:10 gen:23 gen:24 pipe:5"),
    "regional": ("medium", "bus:24 gen:1 gen:2 gen:3 pipe:6"),
}
_STEADY = (
    "dc/transport lpac/transport dc/pwl lpac/pwl-log dc/misocp soc/misocp dc/nlp ac/nlp dc/minlp ac/minlp"
)
_DAY = "dc/transport dc/misocp dc/nlp dc/minlp"
#: The nodes of the search for a proof, for a steady instance.
_NODES = 500
_SETTINGS = Settings(1e-6, 1e-6)


class Recipe(NamedTuple):
    name: str
    size: str
    #: For `build`.
    arguments: dict[str, Any]


def recipes() -> Iterator[Recipe]:
    day = {"net": "regional", "profiles": "winter-day"}
    groups: list[tuple[str, str, dict[str, Any], str]] = [
        (case, size, {"net": case, "out": out}, _STEADY) for case, (size, out) in _STATES.items()
    ]
    groups.append(("regional-cost4", "large", day | {"step_minutes": 360, "objective": "cost"}, _DAY))
    groups.append(("regional-break24", "large", day | {"out": "pipe:7@12"}, _DAY))
    for stem, size, arguments, pairs in groups:
        for power, gas in (pair.split("/") for pair in pairs.split()):
            yield Recipe(f"{stem}_{power}_{gas}", size, arguments | {"power": power, "gas": gas})


def best_known(recipe: Recipe, model: pyo.Block) -> tuple[Periods, Solution]:
    """Only work is limited, never time, so the answer can be repeated."""
    own, given = Periods(model, _SETTINGS), recipe.arguments
    instance, kind = own.instance(), own.program.kind

    def other(**changes: Any) -> Periods:
        return Periods(build(**given | changes), _SETTINGS)

    def locally(periods: Periods) -> Solution:
        return periods.local(periods.instance(), periods.program.initial, {}, math.inf)

    if kind in ("LP", "MILP"):
        found = own.sub.solve(instance, None, Limits(nodes=20 * _NODES))
        return own, _polished(own, found).but(bound=found.bound) if found.ok else found
    found = locally(own if given["gas"] == "nlp" else other(gas="nlp"))
    if given["gas"] != "nlp" and found.ok:  # A true point is one of `misocp` and `minlp` too.
        whole = own.program.vector(found)
        for prefix, built in own.copies.items():
            flow = found[f"{prefix}gas.flow"][positions(built.system.gas.pipes, built.system.gas.arcs)]
            whole[own.program.columns[f"{prefix}gas.forward"]] = flow > 0
        found = own.sub.helper("ipopt").solve(with_integers(instance, Solution(instance, whole)), whole)
    relaxation = other(gas="transport", power="soc" if given["power"] == "ac" else given["power"])
    bound = relaxation.relaxed(relaxation.instance(), relaxation.program.initial, math.inf).bound
    if recipe.size != "large" and given["power"] == "ac":
        relaxation = other(gas="misocp", power="soc")
        bound = max(bound, _searched(relaxation).bound)
    elif recipe.size != "large":
        searched = _searched(other(gas="minlp") if given["gas"] == "nlp" else own)
        bound = max(bound, searched.bound)
        if searched.ok and searched.objective < found.objective - 1e-6 * abs(searched.objective):
            found = _polished(own, Solution(instance, own.program.vector(searched)))
    return own, Solution(instance, found.x if found.ok else None, bound=bound)


def _searched(periods: Periods) -> Solution:
    return periods.sub.helper("scip").solve(periods.instance(), None, Limits(nodes=_NODES))


def _polished(own: Periods, found: Solution) -> Solution:
    exact = own.sub.continuous(found.instance, found.x)
    return exact if exact.ok else found
