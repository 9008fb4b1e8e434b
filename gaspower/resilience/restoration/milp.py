"""The ordering problem as one Pyomo model: the blocks for each period, and binaries that link them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any, Unpack

import pyomo.core as pyo

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.errors import InputError, listed, warn
from gaspower.formulations.options import AnyOptions, Options
from gaspower.hazards import keys
from gaspower.models.problem import Copy, Problem, forget
from gaspower.models.switching import Switches
from gaspower.models.system import System
from gaspower.problems.steady import gas_equations
from gaspower.resilience.restoration.inputs import CrewsLike, DamageTable, read_work
from gaspower.resilience.restoration.work import Work
from gaspower.resilience.setup import Folder

_MOST_PERIODS = 500


def build_restoration(
    net: Network | Folder,
    damage: DamageTable,
    *,
    crews: CrewsLike = None,
    step_hours: float | None = None,
    **options: Unpack[AnyOptions],
) -> pyo.ConcreteModel:
    """The problem of `restore` as a plain, time-indexed MILP, whose objective is in MWh.

    `start[job, t]` is 1 if a crew begins that job in period t, and `period[t]` holds the network's blocks.

    Args:
        net: A network, the name of a bundled case, or a path.
        damage: As for `restore`.
        crews: A number for one pool, or numbers by carrier; 1 by default.
        step_hours: The length of a period, to which hours are rounded up. By default, the longest that
            divides them all.
        options: The fields of `Options`. Here `gas` is "transport" by default, and `priorities` is off.

    Example:
        >>> model = gp.build_restoration("rts79", {"bus:4": 2, "bus:3": 3})
        >>> round(gp.solve(model).objective), round(model.start["bus:3", 0].value)
        (910, 1)
    """
    net = as_network(net)
    ids, work = read_work(net, damage, None, {"crews": crews})
    if options.get("objective", "curtailment") != "curtailment":
        raise InputError("restoration minimises energy not served, so the objective must be curtailment")
    step, steps = _grid(work, ids, step_hours)
    chosen = Options.of({"gas": "transport", "priorities": False, **options})
    system = System(net.copy(), chosen, closable=any(outage.leak_m for outage in work.outages))
    link = partial(_link_repairs, net, ids, work, step, steps)
    problem = Problem(f"restoration of {net.name}", [Copy(system)] * _horizon(work, step, steps), [link])
    return forget(problem.model(gas_equations(chosen)))


def _link_repairs(
    net: Network,
    ids: list[str],
    work: Work,
    step: float,
    steps: Any,
    m: pyo.ConcreteModel,
    blocks: Sequence[Any],
) -> None:
    periods = range(len(blocks))
    pools = {pool: [ids[j] for j in range(work.n) if work.pools[j] == pool] for pool in work.sizes}
    length = {name: steps(hours) for name, hours in zip(ids, work.hours, strict=True)}
    m.JOBS = pyo.Set(initialize=ids)
    m.start = pyo.Var(m.JOBS, m.PERIODS, within=pyo.Binary)
    m.started = pyo.Expression(
        m.JOBS, m.PERIODS, rule=lambda m, j, t: sum(m.start[j, s] for s in periods[: t + 1])
    )
    m.done = pyo.Var(m.JOBS, m.PERIODS, bounds=(0, 1))
    m.once = pyo.Constraint(
        m.JOBS,
        rule=lambda m, j: m.started[j, max(len(periods) - length[j], 0) if length[j] else periods[-1]] == 1,
    )
    m.only_once = pyo.Constraint(m.JOBS, rule=lambda m, j: m.started[j, periods[-1]] <= 1)
    for name, pool in zip(ids, work.pools, strict=True):
        if pool is None:
            m.start[name, 0].fix(1)

    @m.Constraint(m.JOBS, m.PERIODS)
    def finishing(m: Any, j: str, t: int) -> Any:
        return m.done[j, t] == (m.started[j, t - length[j]] if t >= length[j] else 0)

    m.busy = pyo.Expression(
        list(pools), m.PERIODS, rule=lambda m, p, t: sum(m.started[j, t] - m.done[j, t] for j in pools[p])
    )
    m.crews = pyo.Constraint(list(pools), m.PERIODS, rule=lambda m, p, t: m.busy[p, t] <= work.sizes[p])

    @m.Constraint([(pool, j) for pool in pools for j in pools[pool]], m.PERIODS)
    def no_idling(m: Any, pool: str, j: str, t: int) -> Any:
        return m.busy[pool, t] >= work.sizes[pool] * (1 - m.started[j, t])

    for t, block in enumerate(blocks):
        left = [
            work.resets[j][1] if j in work.resets and steps(work.resets[j][0]) <= t else own
            for j, own in enumerate(work.damage)
        ]
        Switches(block, {o: 1 - m.done[j, t] for j, own in zip(ids, left, strict=True) for o in own}).apply()

    # What even the intact network sheds counts only until the last repair.
    most = float((net.loads.demand_mw * net.loads.priority.clip(lower=1)).sum())
    m.over = pyo.Var(m.PERIODS, within=pyo.Binary)
    m.over_if_done = pyo.Constraint(m.JOBS, m.PERIODS, rule=lambda m, j, t: m.over[t] <= m.done[j, t])
    m.shed_mw = pyo.Var(m.PERIODS, within=pyo.NonNegativeReals)
    m.counted = pyo.Constraint(
        m.PERIODS, rule=lambda m, t: m.shed_mw[t] >= m.period[t].total - most * m.over[t]
    )
    m.objective = pyo.Objective(expr=step * sum(m.shed_mw.values()))


def _grid(work: Work, ids: list[str], step_hours: float | None) -> tuple[float, Any]:
    """The step, and a function from hours to whole steps."""
    hours = work.hours + [hour for hour, _ in work.resets.values()]
    if step_hours is None:
        parts = [Fraction(each).limit_denominator(10_000) for each in hours]
        common = math.lcm(*(part.denominator for part in parts))
        step = math.gcd(*(int(part * common) for part in parts)) / common or 1.0
    else:
        step = keys.positive(step_hours, keys.Place("step_hours"))

    def steps(hours: float) -> int:
        return math.ceil(hours / step - 1e-6)

    names = ids + [ids[j] for j in work.resets]
    if rounded := [name for name, h in zip(names, hours, strict=True) if steps(h) - h / step > 1e-6]:
        warn(f"the hours of these are rounded up to steps of {step:g} h: {listed(rounded)}")
    return step, steps


def _horizon(work: Work, step: float, steps: Any) -> int:
    """No schedule without idling takes more periods (Graham's bound)."""
    ends = [1, *map(steps, work.hours)]
    for pool, size in work.sizes.items():
        own = [steps(hours) for hours, each in zip(work.hours, work.pools, strict=True) if each == pool]
        ends.append((sum(own) - max(own)) // size + max(own) + (min(own) == 0))
    if max(ends) > _MOST_PERIODS:
        raise InputError(f"steps of {step:g} h would make {max(ends):,} periods: give a longer step_hours")
    return max(ends)
