"""Expansion planning: the candidates to build, so that every period can be operated."""

import copy
import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from gaspower.data.candidates import built, full_size
from gaspower.data.network import Network
from gaspower.data.profiles import Profiles
from gaspower.data.schema import COMPONENT
from gaspower.data.state import Outage, merged
from gaspower.data.terminals import rows_of
from gaspower.errors import listed, warn
from gaspower.formulations.options import Options
from gaspower.formulations.registry import claims
from gaspower.models.design import Choice, Choices, Conditional, Plan
from gaspower.models.problem import Copy, Problem
from gaspower.models.system import System, steady_system
from gaspower.problems.operation import Operation, Outcome
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.horizon import Horizon
from gaspower.problems.schedule.start import starting_condition
from gaspower.problems.security.security import Securing, Security
from gaspower.solvers.procedures.design import Effort, Search, Verdict, gas_ladder
from gaspower.solvers.switching import openable, openings


def all_built(net: Network) -> Network:
    return built(net, dict.fromkeys(net.candidates.index, 1.0))


def offers(net: Network, system: System) -> tuple[dict[str, Choice], tuple[Conditional, ...]]:
    """A choice for each candidate that `system` has, and the outage that stands for not building it."""
    found = {}
    for name, row in rows_of(net.candidates).items():
        cost, size = (
            0.0 if math.isnan(row.cost) else row.cost,
            not math.isnan(row.size_cost) and full_size(net, name),
        )
        found[name] = Choice(
            cost, row.size_cost * size if size else None, row.size_min / (size or 1), row.group, row.required
        )
    found = {name: own for name, own in found.items() if name in system.indicators.slots}
    return found, tuple(Conditional(Outage(name), (name,)) for name, own in found.items() if not own.required)


def warn_of_absent(net: Network, considered: Collection[str]) -> None:
    if absent := [name for name in net.candidates.index if name not in considered]:
        cause = "a store needs profiles, and any candidate needs its nodes in service"
        warn(f"{net.name}: these candidates are not considered, since {cause}: {listed(absent)}")


def _alike(net: Network, choices: dict[str, Choice], distinct: Collection[str]) -> list[tuple[str, str]]:
    """Of equal branches or pipes the first are built, which spares the search their permutations."""
    groups = defaultdict(list)
    for name, choice in choices.items():
        kind, _, row = name.partition(":")
        if kind in ("branch", "pipe"):
            cells = net.table(kind).loc[row].drop([column.name for column in COMPONENT])
            groups[kind, choice, name in distinct, repr(cells.tolist())].append(name)
    return [pair for names in groups.values() for pair in zip(names, names[1:], strict=False)]


class Periods:
    """The operation of `net` with every candidate built: one state, or the rows of `profiles` in turn.

    Gas is steady in each. Together they count for so many `hours`, if given.
    """

    def __init__(
        self, net: Network, options: Options, profiles: Profiles | None, hours: float | None
    ) -> None:
        self.net, self.options, self.hours, self.horizon = all_built(net), options, hours or 1.0, None
        if profiles:
            length = float(profiles.hours[-1])
            whole = Horizon(self.net, options, profiles, (), None, 60 * length, None, linepack=False)
            self.horizon = whole.window(0.0, length, [], *profiles.hours[1:-1])
            weights = profiles.counts(profiles.hours)
            self.hours = hours or float(weights.sum())
            self.horizon.weights = weights * self.hours / weights.sum()

    @property
    def repeats(self) -> float:
        """How many times the objective of `problem` counts."""
        return 1.0 if self.horizon else self.hours

    def but(self, options: Options) -> "Periods":
        other = copy.copy(self)
        other.options, other.horizon = options, self.horizon and self.horizon.but(options=options)
        return other

    def problem(self, shares: Plan) -> Problem:
        """With some candidates at a share of their greatest size."""
        if self.horizon is None:
            system = steady_system(built(self.net, shares), self.options, closable=False)
            return Problem(self.net.name, [Copy(system, ())], [])
        scaled = {id(net): built(net, shares) for net in self.horizon.nets}
        horizon = self.horizon.but(nets=[scaled[id(net)] for net in self.horizon.nets])
        return Day(horizon, starting_condition(horizon), None)


class Expanding:
    """With `runs`, the objective has the running cost beside the building cost."""

    def __init__(
        self, net: Network, periods: Periods, securing: Securing | None, runs: bool, budget: float
    ) -> None:
        self.periods, base = periods, periods.problem({})
        first, options = base.copies[0], periods.options
        choices, outages = offers(net, first.system)
        alike = [] if options.switching else _alike(net, choices, securing.components if securing else ())
        self.candidates = list(choices)
        switches, openable_ = openings(openable(first) if options.switching else ())
        self.choices = Choices(
            choices | switches,
            outages + openable_,
            budget=budget,
            runs=runs * periods.repeats,
            serves_all=True,
            alike=alike,
        )
        worst = merged((), (own.outage for own in self.choices.outages))
        self.security = securing and Security(securing, base, worst)
        self.whole = Operation(base, self.security)
        self._sized = lru_cache(2)(lambda shares: Operation(periods.problem(dict(shares)), self.security))

    def operation(self, plan: Plan) -> Operation:
        shares = frozenset((name, share) for name, share in plan.items() if share != 1)
        return self._sized(shares) if shares else self.whole

    def operate(self, plan: Plan, deadline: float, any_point: bool = False) -> Outcome:
        operation, state = self.operation(plan), self.choices.state(plan)
        outcome = operation.solve(state, deadline, enough=math.inf if any_point else None)
        is_open = any_point and not (outcome.found.ok or outcome.found.infeasible)
        return operation.solve(state, deadline) if is_open else outcome

    def search(self, deadline: float) -> Search:
        base, choices = self.whole.base, self.choices
        store, power = self.whole.compiled(base)[0], base.options.power

        def judge(plan: Plan) -> Verdict:
            if choices.cuts_off(self.operation(plan).base.copies, plan):
                return Verdict(math.inf, math.inf)
            return self.operate(plan, deadline, any_point=not choices.runs).verdict

        local = store.nonconvex_power and not claims("power", power, "ac")
        relaxed = "soc" if store.nonconvex_power and not local else power
        everything = {name: 1.0 for name in self.candidates if choices.offers[name].required}
        for name in self.candidates:
            everything |= {name: 1.0} if choices.admits(everything | {name: 1.0}) else {}
        settings = replace(store.settings, absolute_gap=store.settings.absolute_gap * (choices.runs or 1))
        search = Search(
            choices, self.whole.problem, judge, settings, deadline, -math.inf if choices.runs else 0.0
        )
        return search.run(Effort(relaxed, gas_ladder(base), local=local), [{}], [everything])
