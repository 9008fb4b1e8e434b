"""Solve a day. Where it has no point, try the milder rules that the conventions allow."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.state import State
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values
from gaspower.errors import listed
from gaspower.models.exchange import shortfall_price
from gaspower.models.system import System
from gaspower.problems.schedule.day import Day
from gaspower.problems.schedule.run import Run
from gaspower.problems.schedule.sources import Source
from gaspower.problems.schedule.trajectory import Trajectory
from gaspower.solvers.procedures.base import Subproblems
from gaspower.solvers.procedures.choice import procedures_by_side
from gaspower.solvers.procedures.rescue import remedy, rescued, without
from gaspower.solvers.shortage import served_shares, short_reserves, shortage

#: The gap within which the cause of a failure is sought.
_ROUGHLY = 1e-3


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
    struck = horizon.before is not None and horizon.before[1] != horizon.states[0]
    if horizon.before and (struck or not cost) and _has_a_past(horizon.nets[0]).any():
        day = day.but(before=None)
        yield day, "no point was found in which the units keep to their rules at first, so they may trip"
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
        basis = basis.but(options=replace(basis.options, scheme="joint"))
        return (own := Subproblems(basis, day.make)), procedures_by_side(own)

    @cache
    def of_period(system: System, basis: System, state: State) -> tuple[list[str], Values]:
        return remedy(*store(judged(basis)), state, deadline, partial(_values, judged(system)))

    found = [
        of_period(own.system, basis, own.state) for own, basis in zip(day.copies, day.bases, strict=False)
    ]
    if not any(tripped or shut for tripped, shut in found):
        return None
    states = [without(own.state, tripped) for own, (tripped, _) in zip(day.copies, found, strict=True)]
    every = list(dict.fromkeys(name for tripped, _ in found for name in tripped))
    return day.but(states=states, shut_ins=[shut for _, shut in found]), every


def _values(system: System, state: State) -> Values:
    return system.indicators.values(state) | system.numbers


def with_cause(source: Source, failed: Run, failure: Solution, deadline: float) -> Solution:
    """Under cost, say what is short, by letting load and reserve go unserved at a very high price.

    The stocks must still be refilled. If that has no point either, the units' obligations are the suspect.
    """
    day = source.current(source.day)
    hopeless = not (failure.stuck or failure.infeasible) or perf_counter() > deadline
    is_case = source.run is Run or (not failed.is_plain and "survive" not in failure.message)
    if not is_case or day.options.objective != "cost" or hopeless:
        return failure
    price, net = shortfall_price(day.copies[0].system), day.horizon.net
    options = replace(day.options, priorities=False, value_of_lost_load=price, scheme="joint", gap=_ROUGHLY)
    soft = {"reserve": net.reserves[["shortfall_cost"]].clip(upper=price / 2)}
    other = day.but(day.end_stock or "total", options=options, nets=day.horizon.with_cells(soft).nets)
    run, found = solve_day(Source(other, options), other, deadline)
    if found.ok:
        return failure.but(message=_short(day, run.trajectory(found), failure.message))
    obliged = net.gens.index[(net.gens.must_run & options.commitment) | _has_a_past(net)]
    free = other.but(before=None, nets=other.horizon.with_cells({"gen": net.gens[["must_run"]] & False}).nets)
    if len(obliged) and solve_day(Source(free, options), free, deadline)[1].ok:
        cause = "more output than can be used is forced by must_run, or by the state at hour 0, of some of"
        return failure.but(message=f"{cause} {listed('gen:' + obliged)} ({failure.message})")
    return failure


def _has_a_past(net: Network) -> pd.Series:
    return (net.gens.initial_hours > 0) | (net.gens.initial_mw > 0)


def _short(day: Day, trajectory: Trajectory, message: str) -> str:
    system, hours = day.copies[0].system, day.horizon.hours
    demand = np.array([own.system.load_mw.clip(0) for own in day.copies])
    served = np.array(
        [served_shares(own.system, own.system.indicators.values(own.state)) for own in day.copies]
    )
    shed = hours @ (trajectory.shed_mw - demand * (1 - served))
    loads = pd.DataFrame({"demand_mw": hours @ demand, "shed_mw": shed}, system.load_ids)
    return shortage(message, loads, "MWh", short_reserves(day.horizon.net, trajectory.tables.get("reserves")))
