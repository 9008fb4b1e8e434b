"""Each kind of problem as one Pyomo model, from the arguments that a manifest records."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.core as pyo

from gaspower.data.bundled import bundled_cases
from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.engine.compiled.instance import Solution
from gaspower.errors import InputError, listed, unknown
from gaspower.formulations.options import Options
from gaspower.models.design import Choices, Design
from gaspower.models.problem import Copy, Problem
from gaspower.planning.expand import planning_options, planning_periods
from gaspower.problems.build import build
from gaspower.problems.expansion import Expanding, warn_of_absent
from gaspower.problems.operation import Operation
from gaspower.problems.scenarios import Scenarios
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.inputs import read_horizon
from gaspower.problems.schedule.start import starting_condition
from gaspower.problems.security.security import Securing, Security
from gaspower.problems.steady import one_state, steady_state
from gaspower.solvers.switching import openable, openings

_STEPS = ("hours", "step_minutes", "segment_km")
_DAY = ("profiles", *_STEPS, "end_stock")
_SECURE = ("secure", "response_minutes")
#: By the function that solves it, the arguments that a problem takes beside the case and the options.
PROBLEMS = {
    "solve": ("out", *_SECURE),
    "schedule": ("out", *_DAY, *_SECURE),
    "expand": ("budget", "profiles", "hours", *_SECURE),
    "scenarios": ("scenarios", "first_stage", "weights", "cvar", "risk_weight", *_DAY),
}
_NO_MODEL = {
    "scheme": "only the joint scheme is one model",
    "policy": "a shedding rule is no model",
    "bound": "write the relaxation as an instance of its own",
    "solver": "`compare` chooses the solvers",
    "solver_options": "`compare` chooses the solvers",
    "gap": "`compare` sets it",
    "hazard": "a plan under a hazard is chosen for some samples and judged on others",
    "window_hours": "a rolling horizon is a series of models",
}


class SingleModel(NamedTuple):
    model: pyo.ConcreteModel
    #: If it has choices to build or to open: whether the true problem may cost as little under those of a
    #: solution, given a deadline. The model lets an island be dead or alive, so it is a relaxation.
    holds: Callable[[Solution, float], bool] | None = None


def check_arguments(problem: str, arguments: Mapping[str, Any]) -> None:
    if problem not in PROBLEMS:
        raise unknown("problem", problem, PROBLEMS)
    valid = ["net", *PROBLEMS[problem], *(option.name for option in fields(Options))]
    for name, value in arguments.items():
        if name in _NO_MODEL and value != getattr(Options(), name, None):
            raise InputError(f"an instance takes no {name}={value!r}: {_NO_MODEL[name]}")
        if name not in valid and (others := [own for own, names in PROBLEMS.items() if name in names]):
            raise InputError(f"the problem {problem} takes no {name}, which is for {listed(others)}")
        if name not in valid:
            raise unknown("argument", name, valid)


def case_in(folder: Path, name: str) -> Network:
    """A bundled case, or one that is saved with the library."""
    return as_network(name if name in bundled_cases() else folder / name)


def single_model(problem: str, arguments: Mapping[str, Any], folder: Path) -> SingleModel:
    check_arguments(problem, arguments)
    given = dict(arguments)
    net = case_in(folder, given.pop("net"))
    if problem == "scenarios":
        return SingleModel(_scenarios(net, given))
    own = {name: given.pop(name, None) for name in PROBLEMS[problem]}
    return _expansion(net, own, given) if problem == "expand" else _operation(net, own, Options.of(given))


def _scenarios(net: Network, given: dict[str, Any]) -> pyo.ConcreteModel:
    outages, first_stage = given.pop("scenarios", None), given.pop("first_stage", None)
    if not isinstance(outages, Mapping) or not isinstance(first_stage, str | list):
        raise InputError("this problem needs `scenarios`, a dict of names and outages, and `first_stage`")
    if given.get("switching"):
        raise InputError("scenarios have no switching")
    if "commitment" in first_stage:
        given["commitment"] = True
    risk = {name: given.pop(name) for name in ("weights", "cvar", "risk_weight") if name in given}
    models = {name: build(net, out, **given) for name, out in outages.items()}
    return Scenarios(models, first_stage=first_stage, **risk).model()


def _operation(net: Network, own: dict[str, Any], options: Options) -> SingleModel:
    base: Problem
    if "profiles" in own:
        steps = (own[name] for name in _STEPS)
        horizon = read_horizon(net, own["out"] or (), own["profiles"], options, own["end_stock"], *steps)
        base = Day(horizon, starting_condition(horizon), own["end_stock"])
    else:
        system, outages = steady_state(net, own["out"] or (), False, options)
        base = Problem(net.name, [Copy(system, outages)], [])
    securing = Securing.of(own["secure"], own["response_minutes"], net, options)
    choices = Choices(*openings(openable(base.copies[0]))) if options.switching else None
    worst = choices.state(dict.fromkeys(choices.offers, 1.0)) if choices else None
    operation = Operation(base, securing and Security(securing, base, worst))
    return _whole(operation, choices, lambda plan: operation)


def _expansion(net: Network, own: dict[str, Any], given: dict[str, Any]) -> SingleModel:
    objective, options = planning_options(given, own["budget"])
    periods, securing, _ = planning_periods(
        net, options, objective, own["profiles"], own["hours"], own["secure"], own["response_minutes"]
    )
    budget = math.inf if own["budget"] is None else own["budget"]
    expanding = Expanding(net, periods, securing, objective == "total", budget)
    warn_of_absent(net, expanding.candidates)
    return _whole(expanding.whole, expanding.choices, expanding.operation)


def _whole(operation: Operation, choices: Choices | None, under: Callable[..., Operation]) -> SingleModel:
    """With a copy for every failure. `under` gives the operation of a plan."""
    if operation.security:
        operation.security.include_all()
    problem, gas = operation.problem(), operation.base.options.gas
    if choices is None:
        is_one_state = len(problem.every) == 1 and not problem.links
        return SingleModel(one_state(problem.copies[0], gas) if is_one_state else problem.model(gas))

    def holds(found: Solution, deadline: float) -> bool:
        if choices.cuts_off((planned := under(plan := choices.read(found))).base.copies, plan):
            return False
        least = planned.solve(choices.state(plan), deadline).found.bound
        total = choices.cost(plan) + (choices.runs and choices.runs * least)
        return least < math.inf and total <= found.objective + 1e-4 * max(abs(found.objective), 1)

    return SingleModel(Design(problem, choices).model(gas), holds)
