"""Find the set of failures that sheds most."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gaspower.data.network import Network
from gaspower.data.state import Outage
from gaspower.errors import InputError, unknown, whole_number
from gaspower.formulations.options import AnyOptions, Options
from gaspower.resilience.restoration.losses import Solved
from gaspower.resilience.setup import Folder, is_large, network_and_options, open_sweep
from gaspower.resilience.worst.choices import Choices, Failures
from gaspower.resilience.worst.cover import covers_all
from gaspower.resilience.worst.dual import Dual
from gaspower.resilience.worst.master import choose
from gaspower.resilience.worst.plain import has_only_downhill_flows, is_plain
from gaspower.resilience.worst.result import WorstCase, describe
from gaspower.resilience.worst.search import Sheds, generate, swap
from gaspower.sweep.job import make_solver, rough_seconds

if TYPE_CHECKING:
    from pyomo.core import Block

METHODS = ("auto", "enumerate", "search")
#: The default budget of solves: so many rough seconds, within these limits.
_WORK_SECONDS, _SOLVES = 150, (2000, 20_000)
_MOST_STATES = 5_000_000
#: The nodes of each dual MILP: to find sets, and to prove a bound.
_FINDING, _PROVING = 300, 2000


def worst(
    net: "Network | Folder | Block",
    k: int | None = None,
    *,
    kinds: str | Sequence[str] | None = None,
    budget: float | None = None,
    costs: Mapping[str, float] | None = None,
    radius_km: float | None = None,
    top: int = 10,
    method: str = "auto",
    max_solves: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: Folder | None = None,
    progress: bool = False,
    **options: Unpack[AnyOptions],
) -> WorstCase:
    """The set of at most k failures that sheds most, and the next worst.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`.
        k: The most failures. It may be left out where there is a budget or a radius.
        kinds: The kinds of component that may fail; branches and pipes by default.
        budget: The most that the failures may cost.
        costs: By kind or by id; 1 by default.
        radius_km: All the failures must touch one circle of this radius.
        top: How many sets to list.
        method: "enumerate", "search", or "auto" to enumerate where that fits in `max_solves`.
        max_solves: About so many states may be solved.
        workers: The most processes to use: all cores by default, and 0 to solve in this process.
        scheduler: The address of a Dask scheduler, or a client.
        output: A folder for the results and the solved states, which later runs reuse.
        progress: Show a progress bar.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> gp.worst("rts79", 2, workers=0)
        <Worst case of rts79: branch:19 branch:23 sheds 194 MW (optimal)>
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    whole_number("max_solves", max_solves, 1)
    whole_number("top", top, 1)
    source, (net, model) = (
        net,
        network_and_options(net, options, ["k", "kinds", "budget", "costs", "radius_km", "top", "method"]),
    )
    choices = Choices(net, k, kinds, budget, costs, radius_km)
    solves = max_solves or int(np.clip(round(_WORK_SECONDS / rough_seconds(net, model), -2), *_SOLVES))
    most = {"auto": solves, "enumerate": _MOST_STATES, "search": 0}[method]
    every = choices.listed(most)
    if method == "enumerate" and every is None:
        raise InputError(f"there are over {most:,} sets to enumerate: use the search")
    with open_sweep(net, model, workers, scheduler, output, progress, source) as sweep:
        sheds = Sheds(choices, Solved(sweep, float(net.loads.demand_mw.sum()), is_large(net)))
        if every is not None:
            sheds.load(every)
            bound = sheds.most if choices.complete and not np.isnan(list(sheds.mw.values())).any() else None
        else:
            bound = _search(net, model, sheds, solves, source if sweep.job.is_model else None)
        sets = _needed(sheds, top)
    result = describe(net, model, sheds, sets, bound, "search" if every is None else "enumerate")
    if output is not None:
        result.save(output)
    return result


def _search(net: Network, model: Options, sheds: Sheds, solves: int, edited: Any) -> float | None:
    """A proved bound, or None. The proofs are about the case, and say nothing of an `edited` model."""
    dual = None if is_large(net) else Dual(net, model, sheds.choices)
    plain = dual and edited is None and sheds.choices.complete and is_plain(dual.system, model)
    if dual:
        _attempt(dual, sheds, 0, _FINDING)
        if plain and covers_all(dual.system, sheds, solves):
            swap(sheds, solves)
            return sheds.most
    generate(sheds, make_solver(net if edited is None else edited, asdict(model)))
    swap(sheds, solves)
    if not dual or not dual.frees or edited is not None:
        return None
    before = sheds.most
    _attempt(dual, sheds, 0.3, _FINDING)
    bound = _dual_bound(dual, sheds) if plain and has_only_downhill_flows(dual.system) else math.inf
    if sheds.most > before:
        swap(sheds, solves)
    return max(bound, sheds.most) if bound < sheds.solved.demand_mw else None


def _attempt(dual: Dual, sheds: Sheds, spread: float, nodes: int) -> float:
    chosen, bound = choose(dual.model(spread), nodes)
    sheds.load([chosen or ()])
    return bound


def _dual_bound(dual: Dual, sheds: Sheds) -> float:
    """Rule out the sets that shed over half way from the worst known to the most possible, then the rest.

    The more they shed, the less their prices can differ, and the easier the MILP is.
    """
    lost = sorted({*sheds.choices.ids, *(f"branch:{k}" for k in dual.system.grid.branches)})
    bound = alone = sheds.solved([tuple(map(Outage, lost))])[0].shed_mw
    for share in (0.5, 1.0):
        if not (gap := share * (alone - sheds.most)) > 0:
            break
        proved = _attempt(dual, sheds, gap / dual.mw_per_spread, _PROVING)
        bound = min(bound, max(proved, alone - gap))
        if proved > alone - gap:
            break
    return bound


def _needed(sheds: Sheds, top: int) -> list[Failures]:
    """The worst sets in which every failure adds to the shed."""
    tolerance, found = 1e-6 * sheds.solved.demand_mw, list[Failures]()
    for failures in sheds.ranked()[: 200 * top]:
        while True:
            sheds.load(fewer := [failures[:n] + failures[n + 1 :] for n in range(len(failures))])
            if (
                same := next((f for f in fewer if sheds.mw[f] >= sheds.mw[failures] - tolerance), None)
            ) is None:
                break
            failures = same
        found += [failures] * (failures not in found)
        if len(found) == top or not failures:
            break
    return sorted(found, key=lambda failures: -round(sheds.mw[failures] / tolerance))
