"""What a schedule is made from: a case, a built model of one period, or a built model of many."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import pyomo.core as pyo

from gaspower.data.profiles import with_values
from gaspower.data.state import StateLike
from gaspower.errors import InputError, listed
from gaspower.formulations.options import Options
from gaspower.models.assembly import assemble
from gaspower.models.edited import Edited, Lost
from gaspower.models.system import System
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.inputs import ProfilesLike, check_end_stock, read_horizon
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.start import starting_condition
from gaspower.solvers.own_model import model_options


class Source(NamedTuple):
    day: Day
    options: Options
    #: Prepares to solve that day, or another with the same periods.
    run: Callable[[Day], Run] = Run
    #: The names of the variables that the user added to each period.
    variables: Sequence[str] = ()
    #: That day, or another, with the data and edits that a user's model has now.
    current: Callable[[Day], Day] = lambda day: day


def of_case(
    case: Any, out: StateLike, options: Options, profiles: ProfilesLike, end_stock: str | None, *steps: Any
) -> Source:
    horizon = read_horizon(case, out, profiles, options, end_stock, *steps)
    return Source(Day(horizon, starting_condition(horizon), end_stock), horizon.options)


def of_model(
    model: Any,
    out: StateLike,
    given: Mapping[str, Any],
    profiles: ProfilesLike,
    end_stock: str | None,
    *steps: Any,
) -> Source:
    options, edited = model_options(model, given), Edited(model)
    if any(root is model and isinstance(frame.problem, Day) for root, frame in edited.frames):
        if profiles is not None or any(step not in (None, math.inf) for step in steps):
            raise InputError(
                "this model has its periods already: give the profiles, hours and steps to `build`. "
                "A rolling horizon takes a case, or a model of one period"
            )
        check_end_stock(end_stock)
        many = BuiltDay(edited, options)
        return Source(many.day(out or None, end_stock), options, many.run, current=many.current)
    if edited.blocks.get("") is not model:
        raise InputError(
            f"a schedule takes a model from `build`, and this holds {len(edited.blocks)}: use `solve`"
        )
    return _repeated(edited, out, options, profiles, end_stock, *steps)


def _repeated(
    edited: Edited,
    out: StateLike,
    options: Options,
    profiles: ProfilesLike,
    end_stock: str | None,
    *steps: Any,
) -> Source:
    """Each period is the user's model, with the period's own numbers and with stores and linepack added."""
    built, own_objective = edited.copies[""], edited.has_own_objective
    if built.has_indicators_by_hand:
        raise InputError(
            "a schedule sets the indicators itself: give it outages, in place of those set by hand"
        )
    objectives = list(edited.model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        raise InputError(
            f"a schedule sums one objective that is minimised, and this has {listed(objectives) or 'none'}"
        )
    exact = options.gas == "exact" and not built.system.edits.own_law
    horizon = read_horizon(
        built.system.net,
        out or built.state,
        profiles,
        options if exact else replace(options, gas=built.gas),
        end_stock,
        *steps,
    )
    horizon.edits = [built.system.edits] * len(horizon.hours)

    def make(system: System, power: str, gas: str) -> pyo.ConcreteModel:
        try:
            model = edited.onto(
                assemble(system, power, gas), relaxing=gas in ("transport", "misocp") and gas != built.gas
            )
        except Lost as error:
            if gas == "nlp" != built.gas:  # the edits hold direction binaries
                return make(system, power, "minlp")
            hint = (
                ". A schedule cuts long pipes into segments: raise segment_km, or build the model with "
                "`hours`"
            )
            raise Lost(f"{error}{hint * any(len(ids) > 1 for ids in horizon.segments.values())}") from None
        return _with_objective_as_total(model) if own_objective else model

    make(horizon.systems()[0], options.power, built.gas)  # refuses what cannot be kept, before any solve
    ours = {id(component) for _, _, component in built.generated.components}
    names = [v.name for v in edited.model.component_objects(pyo.Var) if id(v) not in ours]
    day = Day(horizon, starting_condition(horizon, make), end_stock, make=make)
    return Source(day, options, lambda each: Run(each, own_objective=own_objective), names)


def _with_objective_as_total(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """The periods' totals are what a schedule sums. Whatever held the former total keeps its meaning."""
    (objective,), total = model.component_data_objects(pyo.Objective, active=True), model.total
    former = {id(total): total.expr}
    for row in model.component_data_objects((pyo.Constraint, pyo.Objective, pyo.Expression)):
        if row is not total and any(
            own is total for own in pyo.expr.identify_components(row.expr, {type(total)})
        ):
            row.set_value(pyo.expr.replace_expressions(row.expr, former, remove_named_expressions=False))
    total.set_value(objective.expr)
    objective.deactivate()
    model.objective.set_value(total)
    model.objective.activate()
    return model


class BuiltDay:
    """A user's model of many periods, which can be put under other outages and end conditions."""

    def __init__(self, edited: Edited, options: Options) -> None:
        self.edited, self.options = edited, options
        self.built: Day = next(frame.problem for root, frame in edited.frames if root is edited.model)  # type: ignore[assignment]

    def current(self, day: Day) -> Day:
        periods = list(self.edited.copies.values())
        nets = [
            reduce(with_values, own.changes, net)
            for own, net in zip(periods, self.built.horizon.nets, strict=True)
        ]
        return day.but(nets=nets, edits=[own.system.edits for own in periods])

    def day(self, out: StateLike | None, end_stock: str | None = None) -> Day:
        built = self.built
        if out is None and end_stock in (None, built.end_stock):
            return built
        horizon = built.horizon if out is None else built.horizon.with_outages(out)
        return self.current(Day(horizon, built.start, end_stock or built.end_stock))

    def run(self, day: Day) -> Run:
        if day is self.built:
            return Run(day, self.edited.model, self.options)
        if any(own.has_indicators_by_hand for own in self.edited.copies.values()):
            raise InputError(
                "a schedule sets the indicators itself: give it outages, in place of those set by hand"
            )
        return Run(day, self.edited.restated(day), self.options)
