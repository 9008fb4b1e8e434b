"""The cheapest plan that serves the load, with its check in the exact physics."""

import math
from dataclasses import replace
from time import perf_counter

import pandas as pd

from gaspower.data.candidates import after_building
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.engine.proof import status
from gaspower.errors import listed
from gaspower.formulations.options import Options
from gaspower.formulations.power.reactance import linear_power
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.design import Plan
from gaspower.models.result import Precautions, Result
from gaspower.planning.result import Expansion, candidate_table
from gaspower.problems.expansion import Expanding, Periods, all_built, warn_of_absent
from gaspower.problems.operation import Outcome
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.inputs import lacks_pipes
from gaspower.problems.schedule.result import Schedule, Tabulated
from gaspower.problems.schedule.run import trajectory_of
from gaspower.problems.security.security import Securing
from gaspower.problems.solve import steady_result
from gaspower.solvers.procedures.design import Search
from gaspower.solvers.solver import Solver
from gaspower.solvers.switching import opened


def least_cost(
    net: Network, periods: Periods, securing: Securing | None, runs: bool, budget: float, own: str = ""
) -> Expansion:
    """`own` names the periods among the case's profiles, if it takes those unasked."""
    options = periods.options
    limit = options.time_limit or math.inf
    expanding = Expanding(net, periods, securing, runs, budget)
    warn_of_absent(net, expanding.candidates)
    search, security = expanding.search(perf_counter() + limit), expanding.security
    result = Expansion(
        before=net, net=net, options=options, status=search.status, history=pd.DataFrame(search.history)
    )
    result.contingencies = security.table(security.in_model) if security else None
    if not result.ok:
        return replace(result, message=_cause(net, expanding, search, securing, perf_counter() + limit))
    plan, outcome = search.plan, search.verdict.answer
    if not runs and (cheapest := expanding.operate(plan, perf_counter() + limit)).found.ok:
        outcome = cheapest
    result.candidates = candidate_table(net, expanding.choices, plan)
    result.net = after_building(net, {name: plan[name] for name in result.build})
    if own and periods.horizon:
        result.net.profiles[own] = periods.horizon.profiles.scaled(plan)
    result.opened = opened(plan, expanding.whole.base.copies[0])
    result.objective, result.bound, result.hours = search.objective, search.bound, periods.hours
    result.running_cost = outcome.found.objective * periods.repeats
    result.operation = _operation(result, expanding.operation(plan).base, outcome)
    if security:
        insecure = Expanding(net, periods, None, runs, budget).search(perf_counter() + limit)
        result.security_cost = max(search.objective - insecure.objective, 0.0)
        is_free = search.settings.closed(search.objective, insecure.objective)
        unbuilt = net.candidates.index.difference(result.build)
        result.contingencies = security.table(() if is_free else security.in_model).drop(
            unbuilt, errors="ignore"
        )
    result.holds, failure = _in_exact_physics(net, periods, securing, plan, perf_counter() + limit)
    result.message = "; ".join(filter(None, [search.message, failure, _unscaled(periods, plan) * (not own)]))
    return result


def _operation(result: Expansion, problem: object, outcome: Outcome) -> Result | Schedule:
    """Without any row for what is not built."""
    absent = result.candidates.index[~result.candidates.built]
    ids = {
        table.name: [n.partition(":")[2] for n in absent if n.startswith(f"{kind}:")]
        for kind, table in TABLES.items()
    }
    for name in ("plants", "chps", "batteries"):
        table = getattr(result.net, name)
        ids[name] += table.index[table.gen.isin(ids["gens"])].tolist()

    def present(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {name: own[~own.index.isin(ids.get(name, ()), "id")] for name, own in tables.items()}

    found = outcome.found
    if not isinstance(problem, Day):
        steady = steady_result(outcome, (), Precautions(opened=result.opened))
        return replace(steady, net=result.net, _tables=lambda: present(steady._tables()))  # noqa: SLF001
    trajectory = trajectory_of(problem, outcome)
    shedding = trajectory.periods.index[trajectory.periods.shed_mw > 1e-6 * trajectory.periods.demand_mw]
    return Schedule(
        net=result.net,
        options=result.options,
        status=status(found, outcome.store.settings),
        start="Gas is steady in each period.",
        start_linepack_t=0.0,
        start_pressures=pd.Series(dtype=float),
        objective=found.objective,
        bound=found.bound,
        survival_hours=float([*shedding, problem.horizon.edges[-1]][0]),
        opened=result.opened,
        _trajectory=Tabulated(trajectory.residual, trajectory.periods, present(trajectory.tables)),
    )


def _exact(net: Network, options: Options) -> dict[str, str]:
    """By carrier, the exact formulation, where the chosen one relaxes or approximates it."""
    power = lookup("power", options.power)
    found = {"power": "ac"} if power.law and power.kind != "exact" else {}
    found |= {"power": "dc"} if options.power == "transport" and linear_power(all_built(net)) == "dc" else {}
    if options.gas not in GAS_PROCEDURES and (gas := lookup("gas", options.gas)).law and gas.kind != "exact":
        found |= {} if lacks_pipes(net) else {"gas": "exact"}
    return {carrier: name for carrier, name in found.items() if getattr(net, f"has_{carrier}")}


def _in_exact_physics(
    net: Network, periods: Periods, securing: Securing | None, plan: Plan, deadline: float
) -> tuple[bool | None, str]:
    """Whether the plan holds there, and if not, what to say. Each network is tried alone first."""
    exact, words = _exact(net, periods.options), {"ac": "AC", "dc": "DC", "exact": "exact gas"}
    for changes in [{carrier: name} for carrier, name in exact.items()] + [exact] * (len(exact) > 1):
        other = periods.but(replace(periods.options, solver=None, solver_options={}, **changes))  # type: ignore[arg-type]
        found = Expanding(net, other, securing, False, math.inf).operate(plan, deadline, True).found
        if not found.ok:
            physics = " and ".join(words[name] for name in changes.values())
            return False, f"no {physics} point {'exists' if found.infeasible else 'was found'} for this plan"
    return True if exact else None, ""


def _unscaled(periods: Periods, plan: Plan) -> str:
    targets = periods.horizon.profiles.targets if periods.horizon else ()
    named = [
        f"{k}:{i}" for k, i, column in targets if plan.get(f"{k}:{i}", 1) != 1 and column in TABLES[k].size
    ]
    return f"to use the profiles with the new case, scale those of {listed(named)} to their sizes" * bool(
        named
    )


def _cause(
    net: Network, expanding: Expanding, search: Search, securing: Securing | None, deadline: float
) -> str:
    """Why there is no plan."""
    periods, budget, security = expanding.periods, expanding.choices.budget, expanding.security
    goal = "serves all load"
    goal += (
        f" and survives the failure of {listed(security.in_model[::-1])}"
        if security and security.in_model
        else ""
    )
    if budget < math.inf:
        least = Expanding(net, periods, securing, False, math.inf).search(deadline)
        if budget < least.objective < math.inf:
            how = (
                "is too small: the cheapest plan"
                if search.status == "infeasible"
                else "buys no plan that was found: one"
            )
            return f"the budget of {budget:,.10g} {how} that {goal} costs {least.objective:,.10g}"
    message = (
        f"no plan {goal}"
        if search.status == "infeasible"
        else f"no plan was found that {goal}: {search.message}"
    )
    if periods.horizon is None and perf_counter() < deadline:
        physics: dict = {
            name: getattr(periods.options, name) for name in ("power", "gas", "susceptance", "time_limit")
        }
        short = Solver(periods.net, **physics).solve(share=False).shed_mw
        message += f". With every candidate built, {short:,.4g} MW are shed" * bool(short > 0)
    return message
