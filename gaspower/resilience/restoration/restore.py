"""Schedule the repairs of one state of damage."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gaspower.data.customers import Customers, KwEach
from gaspower.data.network import Network
from gaspower.errors import InputError, unknown, whole_number
from gaspower.formulations.options import AnyOptions, Options
from gaspower.resilience.restoration.exact import Exact, states_needed
from gaspower.resilience.restoration.inputs import CrewsLike, DamageTable, read_order, read_work
from gaspower.resilience.restoration.losses import Losses, Solved
from gaspower.resilience.restoration.relighting import relighter
from gaspower.resilience.restoration.restoration import Restoration, describe
from gaspower.resilience.restoration.rules import rules_of_thumb, sizes_mw
from gaspower.resilience.restoration.search import Search
from gaspower.resilience.restoration.work import Order
from gaspower.resilience.setup import Folder, hazard_and_network, is_large, network_and_options, open_sweep
from gaspower.seismic import Hazard
from gaspower.sweep.job import rough_seconds

if TYPE_CHECKING:
    from pyomo.core import Block

METHODS = ("auto", "exact", "search")
#: The default budget of solves: so many rough seconds, within these limits.
_WORK_SECONDS, _SOLVES = 75, (1000, 20_000)
#: Beyond these, "auto" does not try, or gives up, the exact method.
_EXACT_JOBS, _LABELS = 14, 150_000
_MOST_STATES = 2_000_000


def restore(
    net: "Network | Folder | Block",
    damage: DamageTable,
    *,
    crews: CrewsLike = None,
    order: str | Sequence[str] | None = None,
    hazard: Hazard | Folder | None = None,
    speed_km_h: float | None = None,
    depot: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    kw_per_customer: KwEach = None,
    method: str = "auto",
    max_solves: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: Folder | None = None,
    progress: bool = False,
    **options: Unpack[AnyOptions],
) -> Restoration:
    """The order of repairs with the least energy not served, beside the rules of thumb.

    Args:
        net: A network, the name of a bundled case, or a path. Or a model from `build`.
        damage: One crew's hours of work by outage. Or a file or DataFrame with the columns `id` and `hours`,
            and perhaps `elapsed`, `reset_hours`, `reset_capacity` and `damage_state`.
        crews: A number for one pool, or numbers by carrier. The hazard's by default, or else 1.
        order: Evaluate this order, and do not search.
        hazard: Take the crews, and any hours that are missing, from its `[repair]` table and from Hazus.
        speed_km_h: Crews travel between jobs in straight lines, at this speed.
        depot: Where they start: a point, or one by carrier. By default they start at their first job.
        kw_per_customer: For loads whose `customers` are empty: one number, or numbers by carrier.
        method: "exact", "search", or "auto" for the exact method where it fits in `max_solves`.
        max_solves: About so many states may be solved, besides those of the rules of thumb.
        workers: The most processes to use: all cores by default, and 0 to solve in this process.
        scheduler: The address of a Dask scheduler, or a client.
        output: A folder for the results and the solved states, which later runs reuse.
        progress: Show a progress bar.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> plan = gp.restore("rts79", {"bus:4": 2, "bus:3": 3}, workers=0)
        >>> plan.order, round(plan.energy_not_served_mwh)
        (['bus:3', 'bus:4'], 910)
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    whole_number("max_solves", max_solves, 1)
    source, (net, model) = net, network_and_options(net, options, ["crews", "order", "method", "max_solves"])
    known, net = (None, net) if hazard is None else hazard_and_network(hazard, net, source)
    ids, work = read_work(net, damage, known, {"crews": crews, "speed_km_h": speed_km_h, "depot": depot})
    customers = Customers(net, kw_per_customer)
    lighting = relighter(net, known, customers)
    given = None if order is None else read_order(order, net, work)
    if method == "exact" and given is None and states_needed(work) > _MOST_STATES:
        raise InputError(f"{len(work.queued)} jobs are too many for the exact method: use the search")
    solves, large = max_solves or default_solves(net, model), is_large(net)
    with open_sweep(net, model, workers, scheduler, output, progress, source) as sweep:
        losses = Losses(work, Solved(sweep, float(net.loads.demand_mw.sum()), large))
        rules = rules_of_thumb(sizes_mw(net, work.outages), work.hours)
        starts, floor = list(rules.values()), 0.0
        losses.energies(starts)
        best, complete = None, False
        if method != "search" and (fits(losses, solves) or (method == "exact" and given is None)):
            best, complete = exactly(losses, starts, math.inf if method == "exact" else _LABELS)
        proved = complete and all(outcome.status == "optimal" for outcome in losses.solved.known.values())
        if proved and best is not None:
            floor = losses.energies([best])[0]
        elif work.n:
            from gaspower.resilience.restoration.relaxation import Relaxation

            relaxation = Relaxation(net, model, work)
            floor = 0.0 if sweep.job.is_model else relaxation.bound(large)  # The user's edits may loosen it.
            starts += [relaxation.dive()] if given is None and not complete else []
        if given is not None:
            best = given
        elif not complete or best is None:
            best = Search(losses, solves).run(starts) if work.queued else starts[0]
        shared = Solved(sweep, losses.solved.demand_mw, large, totals=False)
        result = describe(
            net, model, ids, work.by_start(best), rules, floor, losses, shared, customers, lighting
        )
    if result.status == "failed":
        warnings.warn(result.notes[0], RuntimeWarning, stacklevel=2)
    if output is not None:
        result.save(output)
    return result


def default_solves(net: Network, model: Options) -> int:
    return int(np.clip(round(_WORK_SECONDS / rough_seconds(net, model), -2), *_SOLVES))


def fits(losses: Losses, solves: int) -> bool:
    """Whether the exact method is worth trying."""
    work = losses.work
    return not work.queued or (len(work.queued) <= _EXACT_JOBS and states_needed(work) <= solves)


def exactly(losses: Losses, starts: Sequence[Order], labels: float = _LABELS) -> tuple[Order, bool]:
    """The best order and True, or the best of `starts` and False if the labels ran out."""
    energy, order = min(zip(losses.energies(starts), starts, strict=True))
    if not losses.work.queued:
        return order, True
    exact = Exact(losses)
    if len(losses.work.queued) > 8:  # every state is now known, and a better order prunes more
        order = Search(losses, 1000).run(starts)
        energy = losses.energies([order])[0]
    better, complete = exact.best(energy * (1 - 1e-12), labels)
    return better or order, complete
