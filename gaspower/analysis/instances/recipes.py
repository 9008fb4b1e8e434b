"""The instances: how each is built, and how its best known point and its bound are found."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo

from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import with_integers
from gaspower.engine.point import Values, within
from gaspower.engine.settings import Settings
from gaspower.models.built import copies
from gaspower.models.problem import frames
from gaspower.problems.build import build
from gaspower.solvers.loading import with_directions
from gaspower.solvers.subproblem import Subproblem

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


def best_known(recipe: Recipe, model: pyo.Block) -> Solution:
    """Only work is limited, never time, so the answer can be repeated."""
    given = recipe.arguments

    def other(**changes: Any) -> tuple[Subproblem, Instance]:
        return _compiled(build(**given | changes))

    own, instance = _compiled(model)
    if own.program.kind in ("LP", "MILP"):
        found = own.solve(instance, None, Limits(nodes=20 * _NODES))
        return _polished(own, found).but(bound=found.bound) if found.ok else found
    local, smooth = (own, instance) if given["gas"] == "nlp" else other(gas="nlp")
    search = local.search(smooth, math.inf, -math.inf)
    search.unaided(local.program.initial)
    found = search.best
    if given["gas"] != "nlp" and found.ok:  # A true point is one of `misocp` and `minlp` too.
        systems = {prefix: built.system for prefix, built in copies(model).items()}
        whole = own.program.vector(with_directions(systems, found))
        found = own.helper("ipopt").solve(with_integers(instance, Solution(instance, whole)), whole)
    relaxation, loose = other(gas="transport", power="soc" if given["power"] == "ac" else given["power"])
    bound = relaxation.bounding(loose, None, math.inf).bound
    if recipe.size != "large" and given["power"] == "ac":
        bound = max(bound, _searched(*other(gas="misocp", power="soc")).bound)
    elif recipe.size != "large":
        searched = _searched(*(other(gas="minlp") if given["gas"] == "nlp" else (own, instance)))
        bound = max(bound, searched.bound)
        if searched.ok and searched.objective < found.objective - 1e-6 * abs(searched.objective):
            found = _polished(own, Solution(instance, own.program.vector(searched)))
    return Solution(instance, found.x if found.ok else None, bound=bound)


def _compiled(model: pyo.Block) -> tuple[Subproblem, Instance]:
    built = copies(model)
    sub = Subproblem.of(model, _SETTINGS, rounds=True, linked=len(built) > 1)
    for _, frame in frames(model):
        sub.start_from(frame.problem.guess or Values())
    values = {within(p, h): own for p, copy in built.items() for h, own in copy.values(copy.state).items()}
    return sub, sub.instance(values)


def _searched(sub: Subproblem, instance: Instance) -> Solution:
    return sub.helper("scip").solve(instance, None, Limits(nodes=_NODES))


def _polished(own: Subproblem, found: Solution) -> Solution:
    exact = own.continuous(found.instance, found.x)
    return exact if exact.ok else found
