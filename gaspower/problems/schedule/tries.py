"""Solve a day. Where it has no point, try the milder rules that the conventions allow."""

import math
from collections.abc import Iterator
from functools import cache, partial
from time import perf_counter
from typing import Any

from gaspower.data.state import State
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values
from gaspower.errors import listed
from gaspower.models.system import System
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import Source
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.procedures.choice import procedures_by_side
from gaspower.solvers.procedures.rescue import remedy, rescued, without


def solve_day(source: Source, day: Day, deadline: float) -> tuple[Run, Solution]:
    """The answer, with the run that gave it."""
    first = run = source.run(day)
    if (found := run.solve(deadline)).ok:
        return run, found
    tried = [day := source.current(day)]
    for each, message in _milder(day):
        if perf_counter() < deadline:
            tried.append(each)
            if (found := (run := source.run(each)).solve(deadline)).ok:
                return run, found.but(message=message)
    rescues = [(day, False), *[(tried[-1], True)] * (len(tried) > 1)]
    for each, steady in rescues if day.options.objective != "cost" else ():
        if perf_counter() < deadline and (mended := _switched(each, steady, deadline)):
            again = (other := source.run(mended[0])).solve(deadline)
            floor = sum(sub.instance(first.values).floor() for sub in first.procedure.main[:1])
            shut = any(mended[0].horizon.shut_ins)
            if again.ok:
                return other, rescued(again, mended[1], shut, floor if first.curtails else -math.inf)
    return run, found


def _milder(day: Day) -> Iterator[tuple[Day, str]]:
    """Each day with what its result then says."""
    horizon, cost = day.horizon, day.options.objective == "cost"
    total = "no point was found that refills each pipe, so only their total is refilled"
    totals = bool(horizon.room) and cost and day.end_stock is None
    if totals:
        yield day.but("total"), total
    if horizon.room and not cost:
        day = day.but(lives_on_linepack=False)
        yield day, "no point was found in which the parts without supply stay alive"
    idle = day.but(lives_on_stores=False)
    if stores := _stores(day, idle):
        message = f"no point was found in which {listed(stores)} keep an island alive, so they may idle"
        yield idle, message
        if totals:
            yield idle.but("total"), f"{message}; {total}"


def _stores(day: Day, idle: Day) -> list[str]:
    pairs = zip(*(each.copies[0].system.terminals.connections for each in (day, idle)), strict=True)
    return list(dict.fromkeys(one.owner for one, other in pairs if one != other))


def _switched(day: Day, steady: bool, deadline: float) -> tuple[Day, list[str]] | None:
    """The day with each period rescued as a single state is, and all that is switched off in it.

    A period on its own takes its stores to be inexhaustible. If `steady`, it has none.
    """

    @cache
    def judged(system: System) -> System:
        return system.but(period=None) if steady else system

    @cache
    def store(basis: System) -> tuple[Subproblems, Any]:
        return (own := Subproblems(basis, day.make)), procedures_by_side(own)

    @cache
    def of_period(system: System, basis: System, state: State) -> tuple[list[str], Values]:
        return remedy(*store(judged(basis)), state, deadline, partial(_values, judged(system)))

    found = [
        of_period(own.system, basis, own.state) for own, basis in zip(day.copies, day.bases, strict=True)
    ]
    if not any(tripped or shut for tripped, shut in found):
        return None
    states = [without(own.state, tripped) for own, (tripped, _) in zip(day.copies, found, strict=True)]
    every = list(dict.fromkeys(name for tripped, _ in found for name in tripped))
    return day.but(states=states, shut_ins=[shut for _, shut in found]), every


def _values(system: System, state: State) -> Values:
    return system.indicators.values(state) | system.numbers
