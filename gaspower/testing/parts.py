"""Hold a user's part to the conventions that all equipment follows."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.terminals import rows_of
from gaspower.errors import InputError, unknown
from gaspower.formulations.options import AnyOptions, Options
from gaspower.models.built import copies
from gaspower.models.result import Result
from gaspower.parts.own import Own
from gaspower.parts.part import PARTS, Part
from gaspower.problems.schedule.schedule import schedule
from gaspower.problems.solve import solve
from gaspower.problems.steady import build_steady
from gaspower.solvers.solver import Solver

_NOISE_MW, _RESIDUAL = 0.02, 1e-5
#: So many units are each failed, derated and cut off.
_UNITS = 3
_HOURS = 2
Faults = Iterator[tuple[str, str]]


def check_part(kind: str, net: Network | str | Path, **options: Unpack[AnyOptions]) -> pd.DataFrame:
    """Check a registered part on a small network of yours that has some of it.

    A failed unit must be as good as absent, a sound one must be able to idle, `violation` must agree with the
    equations, and `converts` must be true if it is claimed. It raises an `AssertionError` that lists every
    fault, or returns the shed of each trial beside the shed without the unit.

    Args:
        kind: The part's `kind`.
        net: A network, or the path of one.
        options: The fields of `Options`, such as `power="ac"`.

    Example:
        >>> @gp.register_part
        ... class Backup(gp.Part):
        ...     kind, table = "backup", "backups"
        ...     columns = [gp.Column("bus", refers_to="bus")]
        ...
        ...     def terminals(self, row):
        ...         return {"output": gp.Terminal("power", row.bus, 0, 60)}
        >>> net = gp.Network(buses={"demand_mw": [100]}, backups={"bus": [1]})
        >>> gp.testing.check_part("backup", net).shed_mw.round().tolist()
        [40.0, 70.0, 100.0, 100.0]
    """
    if kind not in PARTS:
        raise unknown("registered part", kind, PARTS)
    if options.keys() & {"objective", "policy", "scheme"}:
        raise InputError("the check sets objective, policy and scheme itself")
    part, net = PARTS[kind], as_network(net).copy()
    if not net.table(kind).in_service.any():
        raise InputError(f"{net.name} has no {kind} in service: give it the table {part.table}")
    rows: list[tuple[Any, ...]] = []
    faults = [*_steady_faults(part, net, options, rows), *_schedule_faults(part, net, options, rows)]
    if faults:
        lines = (f"  {check}: {fault}" for check, fault in dict.fromkeys(faults))
        raise AssertionError("\n".join([f"the part {kind!r} does not conform:", *lines]))
    return pd.DataFrame(rows, columns=["check", "out", "shed_mw", "shed_without_mw", "residual"])


def _steady_faults(part: Part, net: Network, options: Any, rows: list[tuple[Any, ...]]) -> Faults:
    """Each trial is added to `rows`."""
    solver, system = Solver(net, **options), copies(model := _built(net, options))[""].system
    own = next(each for each in system.equipment if isinstance(each, Own) and each.part is part)
    for i in list(own.rows)[:_UNITS]:
        name, absent = f"{part.kind}:{i}", net.copy(**{part.table: net.table(part.kind).drop(i)})
        trials = [("idling", "", ""), ("idling", f"{name}=0.5", ""), ("outages", name, "")]
        trials += [("outages", node, node) for node in dict.fromkeys(e.place for e in own.ends[i].values())]
        without = Solver(absent, **options)
        for check, out, rest in trials:
            result, other = solver.solve(out, share=False), without.solve(rest, share=False)
            rows.append((check, out, result.shed_mw, other.shed_mw, result.residual))
            yield from _trial_faults(check, out, result, other)
            if result.ok and not out and own.equations(model):
                yield from _blind_spots(part, own, i, result)
        costs = [solve(n, out, objective="cost", **options) for n, out in ((net, name), (absent, ""))]
        yield from _cost_faults(name, *costs)
        if part.converts:
            yield from _sources(own, i, _built(net, options))


def _built(net: Network, options: Any) -> pyo.ConcreteModel:
    return build_steady(net, **options | {"gas": "transport"})


def _trial_faults(check: str, out: str, result: Result, without: Result) -> Faults:
    where = f"with {out or 'nothing'} out"
    if not result.ok:
        yield check, f"{where} there is no solution: multiply constant terms by `b.on`"
        return
    more = result.shed_mw - without.shed_mw
    if more > _NOISE_MW or (check == "outages" and more < -_NOISE_MW):
        yield check, f"{where} it sheds {result.shed_mw:.2f} MW, and {without.shed_mw:.2f} without the unit"
    if result.residual > max(_RESIDUAL, 10 * without.residual):
        yield "violation", f"{where} the residual is {result.residual:.1e}: `violation` and `add` disagree"


def _blind_spots(part: Part, own: Own, i: str, result: Result) -> Faults:
    """Some point far outside the equations must show in `violation`."""
    solved = {f"{name}_mvar": 0.0 for name in own.ends[i]} | result.table(part.table).loc[i].to_dict()
    amounts = {f"{name}_mw": 2 * max(end.high_mw, -end.low_mw) + 1 for name, end in own.ends[i].items()}
    amounts |= {name: 2 * abs(solved[name]) + 1 for name in part.reports}
    moved = (solved | {name: solved[name] + sign * mw} for name, mw in amounts.items() for sign in (1, -1))
    if not any(part.violation(own.rows[i], SimpleNamespace(**each)) > 0 for each in moved):
        yield "violation", "`add` writes equations, but `violation` notices no point that misses them"


def _sources(own: Own, i: str, model: pyo.ConcreteModel) -> Faults:
    """With any one input held at zero, a converter must give nothing."""
    unit, ends = model.component(own.part.table).unit[i], own.ends[i]
    model.objective.deactivate()
    for name in ("p_balance", "q_balance"):
        getattr(model.power, name, pyo.Constraint()).deactivate()
    model.gas.balance.deactivate()
    outputs = [unit.component(f"{name}_mw") for name, end in ends.items() if end.high_mw > 0]
    inputs = [name for name, end in ends.items() if end.low_mw < 0 and end.high_mw <= 0]
    model.most = pyo.Objective(expr=sum(outputs), sense=pyo.maximize)
    for name in inputs or [""] * all(end.low_mw >= 0 for end in ends.values()):
        model.del_component("starved")
        model.starved = pyo.Constraint(expr=unit.injection[name] == 0 if name else pyo.Constraint.Skip)
        if (mw := solve(model).objective) > _NOISE_MW:
            yield "converts", f"it claims `converts`, but gives {mw:.2f} MW without {name or 'any input'}"


def _schedule_faults(part: Part, net: Network, options: Any, rows: list[tuple[Any, ...]]) -> Faults:
    """Where the part idles in a steady state, these trials are added to `rows`, with their mean shed."""
    links, table = type(part).link is not Part.link, net.table(part.kind)
    if links and type(part).link_violation is Part.link_violation:
        yield "violation", "`link` writes equations, but there is no `link_violation` to check them"
    i, chosen = table.index[table.in_service][0], Options.of(options)
    name, absent = f"{part.kind}:{i}", net.copy(**{part.table: table.drop(i)})
    exact = chosen.gas in ("exact", "nlp") and chosen.power in ("dc", "ac", "ac-rect")
    run: Any = partial(schedule, hours=_HOURS, **options)
    without = run(absent).energy_not_served_mwh / _HOURS if part.needs_time else np.nan
    for out in ("", f"{name}@1", name):
        day, where = run(net, out), f"in a schedule with {out or 'nothing'} out"
        if not day.ok:
            yield "links", f"{where} there is no solution: a failed unit must be able to idle"
            continue
        if exact and day.residual > _RESIDUAL:
            yield (
                "violation",
                f"{where} the residual is {day.residual:.1e}: the checks and the equations disagree",
            )
        if part.needs_time:
            rows.append(("links", out, day.energy_not_served_mwh / _HOURS, without, day.residual))
        if links and not out and type(part).link_violation is not Part.link_violation:
            yield from _blind_links(part, rows_of(table)[i], day.table(part.table).xs(i, level="id"))
    if part.needs_time:
        yield from _cost_faults(name, run(net, name, objective="cost"), run(absent, objective="cost"))
    if links and type(part).advance is not Part.advance and not run(net, window_hours=1).ok:
        yield "links", "a rolling horizon has no solution: `advance` and `link` disagree"


def _blind_links(part: Part, row: Any, table: pd.DataFrame) -> Faults:
    """Some large change in one period must show in `link_violation`."""
    solved = table.to_dict("records")
    for t, name, sign in product(range(_HOURS), table.select_dtypes(float), (1, -1)):
        moved = [SimpleNamespace(**each) for each in solved]
        setattr(moved[t], name, solved[t][name] + sign * 1e6)
        if part.link_violation(row, moved, [1.0] * _HOURS) > 0:
            return
    yield "violation", "`link` writes equations, but `link_violation` notices no point that misses them"


def _cost_faults(name: str, failed: Any, without: Any) -> Faults:
    if without.ok and not np.isclose(failed.objective, without.objective, rtol=1e-3, atol=1e-3):
        amounts = f"{failed.objective:.6g}, and without it {without.objective:.6g}"
        yield "cost", f"with {name} out the cost is {amounts}: multiply constant terms by `b.on`"
