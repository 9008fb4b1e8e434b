"""Find the best known point of an instance, and a proved bound."""

import math
from collections.abc import Callable
from functools import cache

import pyomo.core as pyo

from gaspower.analysis.comparison import MATCH
from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.choice import scip_takes
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import with_integers
from gaspower.engine.point import Values, within
from gaspower.engine.proof import FEASIBLE
from gaspower.engine.settings import Settings
from gaspower.models.built import copies
from gaspower.models.problem import frames
from gaspower.solvers.loading import with_directions
from gaspower.solvers.subproblem import Subproblem

#: The nodes of a global search. A MILP gets twenty times as many.
_NODES = 500
#: A nonlinear model with more variables gets that search only if it has no point yet.
_LARGE = 1500
#: A point of `nlp` is one of these too, and `transport` relaxes them.
_WEYMOUTH = ("misocp", "nlp", "minlp")
_AC = ("ac", "ac-rect")
_SETTINGS = Settings(1e-6, 1e-6)


def best_known(model: pyo.Block, restate: Callable[[str, str], pyo.Block], deadline: float) -> Solution:
    """`restate` gives the model in another power and gas formulation.

    Without a deadline only work is limited, so the answer can be repeated.
    """
    own, instance = compiled(model)
    if own.program.kind in ("LP", "MILP"):
        found = own.solve(instance, None, Limits(deadline, nodes=20 * _NODES))
        return Solution(instance, _polished(own, found).x, bound=found.bound) if found.ok else found
    first = next(iter(copies(model).values()))
    power, gas = first.system.options.power, first.system.options.gas

    @cache
    def form(*names: str) -> tuple[Subproblem, Instance]:
        return (own, instance) if names == (power, gas) else compiled(restate(*names))

    def searched(*names: str) -> Solution:
        (sub, its), limits = form(*names), Limits(deadline, nodes=_NODES)
        return sub.helper("scip").solve(its, None, limits) if scip_takes(sub.program) else Solution(its)

    def adopted(other: Solution) -> Solution:
        if other.instance is instance or not other.ok:
            return other
        systems = {prefix: built.system for prefix, built in copies(model).items()}
        whole = own.program.vector(with_directions(systems, other))
        return own.helper("ipopt").solve(with_integers(instance, Solution(instance, whole)), whole)

    is_ac, is_weymouth = power in _AC and first.system.net.has_power, gas in _WEYMOUTH
    convex = "soc" if is_ac else power
    relaxation, loose = form(convex, "transport" if is_weymouth else gas)
    relaxed = relaxation.bounding(loose, None, deadline)
    local, smooth = form(power, "nlp" if is_weymouth else gas)
    search = local.search(smooth, deadline, relaxed.bound)
    if relaxed.ok and relaxation.solver != "ipopt":  # Its integer variables have integer values.
        search.relax_and_round(relaxed, local.program.vector(relaxed), thorough=True)
    if not search.over:
        search.unaided(local.program.initial)
    found, bounds = adopted(search.best), [relaxed.bound]
    is_open, is_small = not _SETTINGS.closed(found.objective, bounds[0]), own.program.n <= _LARGE
    if is_open and is_ac and is_small:
        bounds.append(searched(convex, "misocp" if is_weymouth else gas).bound)
    if is_open and math.inf not in bounds and (not found.ok or (is_small and not is_ac)):
        other = searched(power, "minlp" if gas == "nlp" else gas)
        bounds.append(other.bound)
        if other.ok and other.objective < found.objective - 1e-6 * abs(other.objective):
            found = _polished(own, Solution(instance, own.program.vector(other)))
    # A bound that the point contradicts is a solver's error, and proves nothing.
    most = found.objective + MATCH[0] + MATCH[1] * abs(found.objective)
    bound = max((bound for bound in bounds if bound <= most), default=-math.inf)
    return Solution(instance, found.x if found.ok else None, bound=bound)


def compiled(
    model: pyo.Block, solver: str | None = None, settings: Settings = _SETTINGS
) -> tuple[Subproblem, Instance]:
    built = copies(model)
    sub = Subproblem.of(model, settings, solver, private=True, rounds=solver is None, linked=len(built) > 1)
    for _, frame in frames(model):
        sub.start_from(frame.problem.guess or Values())
    values = {within(p, h): own for p, copy in built.items() for h, own in copy.values(copy.state).items()}
    return sub, sub.instance(values)


def _polished(own: Subproblem, found: Solution) -> Solution:
    """With its integer variables fixed. SCIP tries where that point is not accurate enough to be checked."""
    exact = own.continuous(found.instance, found.x)
    if exact.ok and found.instance.violation(exact.x) > FEASIBLE:
        exact = own.helper("scip").solve(found.with_integers_fixed(), None, Limits(nodes=1))
    return exact if exact.ok else found
