"""The best plan under a `Risk` polynomial, as a mixed-integer linear program."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from gaspower.resilience.estimators.states import Picks
from gaspower.resilience.hardening.measures import NOTHING, SPARE
from gaspower.resilience.hardening.risk import Risk

_NODES = 2000  # A limit on nodes, unlike one on time, gives the same plan on every machine.
_SLACK = 1 + 1e-9  # so that a budget equal to a plan's cost buys it


class Choice(NamedTuple):
    plan: np.ndarray  # the variant of each component
    proved: bool  # the best under the polynomial


def _reduced(risk: Risk, allowed: np.ndarray, most: int) -> dict[Picks, float]:
    """The terms in the variables that are free. Past the `most` largest, products are left out."""
    free = np.asarray(allowed[:, NOTHING + 1 :].any(axis=1))
    variants = allowed.shape[1]
    merged: dict[Picks, float] = defaultdict(float, {(): 0.0})
    for term, value in risk.terms.items():
        if all(allowed.flat[v] for v in term):
            merged[tuple(v for v in term if free[v // variants])] += value
    products = sorted((term for term in merged if len(term) > 1), key=lambda term: -abs(merged[term]))
    for term in products[most:]:
        del merged[term]
    return merged


def _model(
    terms: dict[Picks, float], costs: np.ndarray, allowed: np.ndarray, unit: float
) -> pyo.ConcreteModel:
    variants = costs.shape[1]
    components = sorted({v // variants for term in terms for v in term})
    offers = {i: [i * variants + int(v) for v in np.flatnonzero(allowed[i])] for i in components}
    products = [term for term in terms if len(term) > 1]

    m = pyo.ConcreteModel()
    m.chosen = pyo.Var([v for offer in offers.values() for v in offer], domain=pyo.Binary)
    m.one_each = pyo.Constraint(components, rule=lambda m, i: sum(m.chosen[v] for v in offers[i]) == 1)
    m.all_of = pyo.Var(range(len(products)), bounds=(0, 1))
    m.product = pyo.ConstraintList()
    for k, term in enumerate(products):
        # Only the side that less risk would press against is needed.
        if terms[term] > 0:
            m.product.add(m.all_of[k] >= sum(m.chosen[v] for v in term) - (len(term) - 1))
        else:
            for v in term:
                m.product.add(m.all_of[k] <= m.chosen[v])
    m.cost = pyo.Expression(expr=sum(float(costs.flat[v]) * m.chosen[v] for v in m.chosen))
    m.risk = pyo.Expression(
        expr=sum(value / unit * m.chosen[term[0]] for term, value in terms.items() if len(term) == 1)
        + sum(terms[term] / unit * m.all_of[k] for k, term in enumerate(products))
    )
    return m


def _solve(m: pyo.ConcreteModel, shape: tuple[int, ...], gap: float) -> Choice | None:
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0, "mip_max_nodes": _NODES}
    result = SolverFactory("highs").solve(
        m, load_solutions=False, raise_exception_on_nonoptimal_result=False, solver_options=options
    )
    if result.incumbent_objective is None:
        return None
    result.solution_loader.load_vars()
    plan = np.full(shape[0], NOTHING)
    for v in m.chosen:
        if m.chosen[v].value > 0.5:
            plan[v // shape[1]] = v % shape[1]
    return Choice(plan, result.termination_condition == TerminationCondition.convergenceCriteriaSatisfied)


def _unit(terms: dict[Picks, float]) -> float:
    return 1e-4 * max((abs(value) for term, value in terms.items() if term), default=0.0)


def best_within(risk: Risk, costs: np.ndarray, budget: float, *, rough: bool = False) -> Choice:
    """The plan of least risk that costs no more than `budget`."""
    allowed = np.isfinite(costs) & (costs <= budget * _SLACK)
    terms = _reduced(risk, allowed, 500 if rough else 3000)
    choice = Choice(np.full(len(costs), NOTHING), True)
    if unit := _unit(terms):
        m = _model(terms, costs, allowed, unit)
        if np.isfinite(budget):
            m.budget = pyo.Constraint(expr=m.cost <= budget * _SLACK)
        m.objective = pyo.Objective(expr=m.risk)
        choice = _solve(m, costs.shape, 1e-2 if rough else 1e-6) or choice._replace(proved=False)
    return choice._replace(plan=_polished(risk, costs, choice.plan, budget))


def cheapest_for(risk: Risk, costs: np.ndarray, target_mw: float, safest: np.ndarray) -> Choice:
    """The cheapest plan whose risk is at most `target_mw`, which the plan `safest` is known to meet."""
    allowed = np.isfinite(costs)
    terms = _reduced(risk, allowed, 3000)
    unit, goal = _unit(terms), target_mw
    for _ in range(5 if unit else 0):
        m = _model(terms, costs, allowed, unit)
        m.target = pyo.Constraint(expr=m.risk <= (goal - terms[()]) / unit)
        m.objective = pyo.Objective(expr=m.cost)
        if (choice := _solve(m, costs.shape, 1e-6)) is None:
            break
        if (over := risk(choice.plan) - target_mw) <= 1e-9 * target_mw:
            return choice
        goal -= 1.01 * over + 1e-5 * unit  # The terms that were left out matter after all.
    return Choice(safest, False)


def _polished(risk: Risk, costs: np.ndarray, plan: np.ndarray, budget: float) -> np.ndarray:
    """Drop measures that gain nothing, and spend the rest on gains too small for the MILP to see."""
    plan, every = plan.copy(), np.arange(len(plan))
    noise = 1e-12 * abs(risk(np.full(len(plan), NOTHING)))
    for _ in range(10 * costs.size):
        changes, spent = risk.changes(plan), costs[every, plan]
        affordable = np.isfinite(costs) & (spent.sum() - spent[:, None] + costs <= budget * _SLACK)
        gains = np.where(affordable, -changes, 0)
        idle = np.flatnonzero((plan >= SPARE) & (changes[:, NOTHING] <= noise))
        if len(idle):
            plan[idle[np.argmax(spent[idle])]] = NOTHING
        elif gains.max() > 2 * noise:
            component, variant = np.unravel_index(np.argmax(gains), gains.shape)
            plan[component] = variant
        else:
            break
    return plan
